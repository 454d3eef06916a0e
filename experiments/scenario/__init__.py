"""Scenario files: from TOML to a checked model and population."""
