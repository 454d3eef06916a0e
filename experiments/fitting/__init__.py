"""Fit a scenario to case data."""
