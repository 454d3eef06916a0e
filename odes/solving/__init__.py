"""The mean-field limit of a model."""

from odes.solving.solver import solve

__all__ = ["solve"]
