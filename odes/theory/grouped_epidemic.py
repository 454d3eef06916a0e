"""One epidemic among groups, from start to finish."""

import numpy as np
from scipy import interpolate

from odes.model import Model
from odes.model.errors import Undefined
from odes.solving.solver import Solver
from odes.solving.strata import Strata
from odes.theory.disease_free import import_moves, require_workable
from odes.theory.generations import ROUNDING, invasion
from odes.theory.markov import among
from odes.theory.populations import Initial

_HORIZONS = (1000, 4000, 16_000)  # Days.
# An epidemic is over once the infected have fallen to this share of their highest number.
_SPENT = 1e-8


class GroupedEpidemic:
    """It is solved over ever longer times, until the infection has burnt out. Between whole days, a spline serves."""

    def __init__(self, model: Model, strata: Strata, initial: Initial, population: str | None = None) -> None:
        require_workable(model)
        if population is not None:
            raise Undefined("Among groups, this figure counts all populations together.")
        self._model = model
        _require_an_end(model, strata, initial)
        for days in _HORIZONS:
            solver = Solver.among(model, strata, initial, days)
            solver.advance(days)
            self._counts, self._totals = solver.daily()
            self._infected = self._counts @ among(model, model.infected)
            if self._infected[-1] <= min(_SPENT * self._infected.max(), 0.5):
                return
        raise Undefined(f"The epidemic among the groups is not over after {days:,} days.")

    def final_size(self) -> float:
        return float(self._infected[0] + self._totals[-1] @ [self._model.infects(flow) for flow in self._model.flows])

    def peak(self) -> tuple[float, float]:
        heights = self._counts @ among(self._model, self._model.infectious)
        top = int(heights.argmax())
        if not top or any(stay.distribution == "fixed" for stay in self._model.durations.values()):
            return float(heights[top]), float(top)  # A spline would overshoot where the curve has a corner.
        times = np.linspace(top - 1, top + 1, 2001)
        close = interpolate.CubicSpline(np.arange(len(heights)), heights)(times)
        return float(close.max()), float(times[close.argmax()])

    def length(self) -> float:
        ongoing = np.flatnonzero(self._infected >= 1 - ROUNDING)
        if not len(ongoing):
            return 0.0
        before, after = np.log(np.maximum(self._infected[ongoing[-1] : ongoing[-1] + 2], 1e-300))
        return float(ongoing[-1] + max(before, 0) / (before - after))


def _require_an_end(model: Model, strata: Strata, initial: Initial) -> None:
    """A trough between two waves can be deep enough to pass for the end."""
    if not any(model.onward(name).intersection(model.susceptible) for name in model.infected):
        return
    if import_moves(model, np.array(model.highest_rates())).any():
        raise Undefined("Cases keep being imported, so the epidemic never ends.")
    cases, counts = invasion(model, strata, initial)
    if cases.reproduction(counts) > 1 + ROUNDING:
        raise Undefined("People become susceptible again, so the epidemic among the groups need never end.")
