"""A scenario's ODE and its R0."""
