"""Seasonal forcing."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from abm.interventions.base import Intervention
from abm.interventions.targets import check_target
from odes.model.errors import number
from odes.model.start import MAX_DAYS

if TYPE_CHECKING:
    from abm.runtime.control import Control
    from abm.runtime.plan import Plan


@dataclass(kw_only=True)
class Seasonal(Intervention):
    """Throughout day d, multiply a parameter or a layer by 1 + amplitude · cos(2π (d - peak_day) / period).

    Parameters
    ----------
    amplitude
        From 0 to 1.
    period
        The days in a cycle.
    peak_day
        A day on which the factor is highest.
    parameter, layer
        The name of the parameter, or else of the contact layer, to multiply.

    Examples
    --------
    >>> winter = Seasonal(parameter="beta", amplitude=0.2, peak_day=15)
    """

    amplitude: float
    period: float = 365
    peak_day: float = 0
    parameter: str | None = None
    layer: str | None = None

    def __post_init__(self) -> None:
        number(self.amplitude, "amplitude", least=0, most=1)
        number(self.period, "period", least=2)  # A daily step cannot follow a shorter cycle.
        number(self.peak_day, "peak_day", least=-MAX_DAYS, most=MAX_DAYS)

    def check(self, plan: "Plan") -> None:
        check_target(plan, self.parameter, self.layer, 1 - self.amplitude, 1 + self.amplitude)

    def factor_on(self, day: float) -> float:
        return 1 + self.amplitude * math.cos(2 * math.pi * (day - self.peak_day) / self.period)

    def on_day(self, run: "Control") -> None:
        run.scale(self.factor_on(run.now), parameter=self.parameter, layer=self.layer)
