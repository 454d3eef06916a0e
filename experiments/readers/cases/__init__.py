"""Case counts, line lists and offspring counts."""
