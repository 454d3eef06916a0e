"""Estimates from runs and from offspring counts, each with its interval."""
