"""`compare`: variants set against each other, run for run."""
