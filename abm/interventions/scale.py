"""Lockdowns, closures and anything else that multiplies a rate."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from abm.interventions.targets import check_target
from abm.interventions.window import Switched
from odes.model.errors import InputError, number

if TYPE_CHECKING:
    from abm.runtime.control import Control
    from abm.runtime.plan import Plan


@dataclass(kw_only=True)
class Scale(Switched):
    """Multiply a parameter or a layer's contacts by a factor: a lockdown, a closure, or masks.

    Parameters
    ----------
    factor
        What to multiply by. The factors of several interventions multiply.
    parameter, layer
        The name of the parameter, or else of the contact layer, to multiply.
    start, end
        It is in force from day `start` up to day `end`. By default, always.
    on_above
        Within those days, come on only when the watched count on a whole day is above this.
    off_below, length
        Then go off when it is below this, or after so many days. It can come on again.
    watch
        The compartments to count. By default, the infectious ones.

    Examples
    --------
    >>> dated = Scale(parameter="beta", factor=0.3, start=20, end=50)
    >>> triggered = Scale(parameter="beta", factor=0.3, on_above=100, off_below=20)
    """

    factor: float
    parameter: str | None = None
    layer: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        number(self.factor, "factor", least=0, most=1e6)

    def check(self, plan: "Plan") -> None:
        super().check(plan)
        check_target(plan, self.parameter, self.layer, self.factor)
        if self.parameter and self.factor != 1 and plan.model.parameters.get(self.parameter) == 0:
            raise InputError(
                f"parameter {self.parameter} is 0, so no factor can change it. To start it on a date, give it its "
                "later value, and scale it by 0 until then."
            )

    def switch(self, run: "Control", on: bool) -> None:
        run.scale(self.factor if on else 1, parameter=self.parameter, layer=self.layer)
        run.restrict(on and self.factor != 1)
