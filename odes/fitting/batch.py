"""Solve one model for many sets of rates at once."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from odes.fitting.integrator import ABSOLUTE, System, derivative, integrate
from odes.model import Model
from odes.solving.equations import Equations
from odes.solving.stages import Floats

# An explicit method that needs more steps a day than this has met a stiff problem, and LSODA takes over.
_STEPS_A_DAY = 40


class Paths(NamedTuple):
    """By set of rates and whole day. A set that cannot be solved is NaN."""

    counts: Floats  # For each compartment.
    totals: Floats  # Along each flow so far.


class BatchSolver:
    """For well-mixed models whose rates change only at the times in `changes`, which begin with 0."""

    def __init__(self, model: Model, changes: Floats) -> None:
        self.equations = equations = Equations(model, ())
        self.changes = changes
        position = {name: i for i, name in enumerate(model.compartments)} | {None: -1}
        ends = (
            np.array([position[getattr(flow, role)] for flow in model.flows])
            for role in ("source", "target", "infector")
        )
        stages = equations.entry, equations.speed, equations.last, equations.owner
        self._system = System(*stages, *ends, equations.circulating, model.incidence == "standard")  # type: ignore[call-arg, arg-type]
        self._work = np.empty((8, len(equations.owner) + len(model.flows)))
        self._tally = np.empty((len(model.compartments), 5))

    def solve(self, rates: Floats, starts: Floats, days: int, tolerance: float) -> Paths:
        """`rates` is by set, change and flow, and `starts` by set and compartment."""
        times = np.union1d(np.arange(days + 1.0), self.changes[self.changes < days])
        pieces = np.searchsorted(self.changes, times, side="right") - 1
        paths = np.full((len(starts), len(times), self._work.shape[1]), np.nan)
        paths[:, 0] = self.equations.start(starts).reshape(len(starts), -1)
        budget = _STEPS_A_DAY * (len(times) + 20)
        for i in np.flatnonzero(((rates >= 0) & (rates < np.inf)).all(axis=(1, 2)) & (starts >= 0).all(axis=1)):
            if not integrate(
                self._system, times, pieces, rates[i], paths[i], tolerance, budget, self._work, self._tally
            ):
                self._solve_stiff(times, pieces, rates[i], paths[i], tolerance)
        paths, stages = paths[:, times % 1 == 0], len(self.equations.owner)
        return Paths(np.add.reduceat(paths[..., :stages], self.equations.first, axis=-1), paths[..., stages:])

    def _solve_stiff(self, times: Floats, pieces: Any, rates: Floats, path: Floats, tolerance: float) -> None:
        change = self._work[0]
        # Called thousands of times with the same types, so the dispatcher's look-up is worth skipping.
        derivative(self._system, rates[0], path[0], change, self._tally)
        compiled = next(iter(derivative.overloads.values())).entry_point  # type: ignore[attr-defined]

        def slope(state: Floats, _time: float, now: Floats) -> Floats:
            compiled(self._system, now, state, change, self._tally)
            return change

        with warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            try:
                for piece in np.unique(pieces[:-1]):
                    span = slice(np.searchsorted(pieces, piece), np.searchsorted(pieces, piece, side="right") + 1)
                    options = {"rtol": tolerance, "atol": ABSOLUTE * tolerance, "mxstep": 20_000}
                    path[span] = odeint(slope, path[span][0], times[span], (rates[piece],), **options)
            except ODEintWarning:
                path[1:] = np.nan
