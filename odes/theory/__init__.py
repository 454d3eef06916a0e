"""What a well-mixed model implies, derived from its flows.

A figure that has no meaning for a model raises `odes.Undefined`, with a sentence that says why.
"""

from odes.theory.branching import outbreak_probability
from odes.theory.critical import critical_value
from odes.theory.endemic import Endemic, endemic_state
from odes.theory.epidemic import epidemic_length, final_size, peak
from odes.theory.formula import r0_formula
from odes.theory.growth import doubling_time, growth_rate, r0_from_growth
from odes.theory.reproduction import effective_r, herd_immunity, r0

__all__ = [
    "Endemic",
    "critical_value",
    "doubling_time",
    "effective_r",
    "endemic_state",
    "epidemic_length",
    "final_size",
    "growth_rate",
    "herd_immunity",
    "outbreak_probability",
    "peak",
    "r0",
    "r0_formula",
    "r0_from_growth",
]
