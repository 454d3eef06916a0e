"""What a study's script writes to, and its page."""
