"""`sweep`: a scenario at many values of its keys."""
