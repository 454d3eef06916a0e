"""`fit` and `rank`: parameters from case counts."""
