"""Which parameters explain some observations, and how far that can be believed."""
