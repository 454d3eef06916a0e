"""Models E and E+, whose one parameter is each week's contact rate.

One step is one generation of infection, about a week. I and S are fractions of the population.

References
----------
Jahedi and Yorke, "When the best pandemic models are the simplest", Biology 9:353 (2020).
"""

from odes.weekly.counts import whole_weeks
from odes.weekly.inverse import Steadiest, contact_rates, steadiest_ratio
from odes.weekly.models import capped, fixed_reduction, model_e, model_e_plus
from odes.weekly.satellites import isolated_region, nursing_home, stay_uninfected

__all__ = [
    "Steadiest",
    "capped",
    "contact_rates",
    "fixed_reduction",
    "isolated_region",
    "model_e",
    "model_e_plus",
    "nursing_home",
    "stay_uninfected",
    "steadiest_ratio",
    "whole_weeks",
]
