"""A bootstrap particle filter on the exact chain of compartment counts."""
