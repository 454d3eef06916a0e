"""Findings as sentences, figures and a page."""
