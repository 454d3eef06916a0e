"""What every engine shares: the plan of a run, its start, its scheduling and costs, and its record."""
