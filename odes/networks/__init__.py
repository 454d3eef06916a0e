"""Epidemics on large random graphs with given degrees: differential equations, R0, growth and final size."""

from odes.networks.final import final_size
from odes.networks.invasion import growth_rate, r0
from odes.networks.solver import solve

__all__ = ["final_size", "growth_rate", "r0", "solve"]
