"""The Mesa engine: the readable statement of what people do."""
