"""Solve one model for many sets of rates at once."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odes.fitting.integrator import FLOW, STAGE, TALLY, System, integrate
from odes.model import Model
from odes.solving.equations import Equations
from odes.solving.stages import Floats


class Paths(NamedTuple):
    """By set of rates and whole day. A set that cannot be solved is NaN."""

    counts: Floats  # For each compartment.
    totals: Floats  # Along each flow so far.


class BatchSolver:
    """For well-mixed models whose rates change only at the times in `changes`, which begin with 0.

    `pulses` has a row for each of those, as `integrate` takes it, and `pools` has each flow's.
    """

    def __init__(
        self, model: Model, changes: Floats, pulses: Floats | None = None, pools: Sequence[int] | None = None
    ) -> None:
        self.equations = equations = Equations(model, ())
        self.changes = changes
        self._pulses = np.zeros((len(changes), 1)) if pulses is None else pulses
        position = {name: i for i, name in enumerate([*model.compartments, None])}
        owner = equations.owner
        stages = zip(equations.entry, equations.speed, equations.last, equations.circulating[owner], owner, strict=True)
        flows = [
            (bool(flow.infector), position[flow.source], position[flow.target], position[flow.infector], pool)
            for flow, pool in zip(model.flows, pools or [0] * len(model.flows), strict=True)
        ]
        self._system = System(
            stages=np.array(list(stages), STAGE),
            flows=np.array(flows, FLOW),
            standard=model.incidence == "standard",
            smallest=1.0,
            tally=np.zeros(len(position), TALLY),
            work=np.zeros((9, len(owner) + len(flows))),
            matrix=np.zeros((len(owner) + len(flows), len(owner))),
        )
        # From stages to compartments.
        self._sum = np.eye(len(model.compartments))[owner]

    def at(self, changes: Floats, pulses: Floats) -> "BatchSolver":
        """The same model, with other times."""
        other = copy.copy(self)
        other.changes, other._pulses = changes, pulses
        return other

    def solve(self, rates: Floats, starts: Floats, days: int, tolerance: float) -> Paths:
        """`rates` is by set, change and flow, and `starts` by set and compartment."""
        bounds = np.append(self.changes[self.changes <= days], float(days))
        paths = np.empty((len(starts), days + 1, self._system.work.shape[1]))
        paths[:, 0] = self.equations.start(starts).reshape(len(starts), -1)
        solved = np.asarray(((rates >= 0) & (rates < np.inf)).all(axis=(1, 2)) & (starts >= 0).all(axis=1))
        system = self._system._replace(smallest=float(np.min(starts, initial=1.0, where=starts > 0)))
        integrate(system, bounds, rates, self._pulses, paths, tolerance, solved)
        paths[~solved] = np.nan
        stages = len(self._sum)
        return Paths(
            paths[..., :stages] if stages == starts.shape[1] else paths[..., :stages] @ self._sum, paths[..., stages:]
        )
