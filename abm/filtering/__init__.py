"""The chain of compartment counts set against reports: by particles, or by the linear noise approximation."""
