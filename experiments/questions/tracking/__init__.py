"""`track`: the reproduction number over time, by a particle filter."""
