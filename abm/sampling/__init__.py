"""Random numbers that are addressed by their purpose, and the times of events."""
