"""The ODE's solution over as many days as it takes, at times that need not be whole days."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odes.model import Model
from odes.model.start import MAX_DAYS
from odes.solving.delays import MAX_STAYS
from odes.solving.solver import ABSOLUTE_TOLERANCE, COARSE_TOLERANCE, MAX_DENSE, Solver
from odes.theory.markov import Array

SAMPLES = 256
CLOSE_SAMPLES = 4096


class Samples(NamedTuple):
    times: Array
    counts: Array
    infections: Array


class Course:
    """A solver whose "day" is stretched or shrunk, by scaling every rate, to the spacing wanted."""

    def __init__(self, model: Model, counts: list[float]) -> None:
        self.model, self.start = model, counts
        self.rates = np.array(model.rates())
        self.solver = Solver(model, counts, 1)
        self.times = np.zeros(1)
        exits = dict(zip(model.compartments, self.solver.equations.exit_rates, strict=True))
        crowd = sum(counts) if model.incidence == "mass_action" else 1
        paces = [rate * crowd for flow, rate in zip(model.flows, self.rates, strict=True) if flow.infector]
        paces = [pace for pace in (*paces, *exits.values()) if pace] or [1.0]
        self.shortest, self.longest = 1 / max(paces), 1 / min(paces)
        fixed = [rate for name, rate in exits.items() if rate and model.stay(name).distribution == "fixed"]
        self.horizon = min([10.0 * MAX_DAYS, *(MAX_STAYS / rate for rate in fixed)])
        coarse = self.solver.delays or len(self.solver.state) > MAX_DENSE
        # Fewer people than this are lost in the solver's tolerance.
        self.floor = 100 * (COARSE_TOLERANCE * sum(counts) if coarse else ABSOLUTE_TOLERANCE)

    def unfold(self) -> Iterator[Samples]:
        """The solution so far, each time over twice as long, up to the horizon."""
        until = min(self.shortest, self.horizon)
        while self.times[-1] < self.horizon * (1 - 1e-9):
            yield self._advance(until, SAMPLES)
            until = min(2 * until, self.horizon)

    def close_up(self, begin: float, end: float) -> Samples:
        """The solution between two times, finely sampled."""
        again = Course(self.model, self.start)
        if begin > 0:
            again._advance(begin, SAMPLES)
        return Samples(*(part[-CLOSE_SAMPLES - 1 :] for part in again._advance(end, CLOSE_SAMPLES)))

    def _advance(self, until: float, samples: int) -> Samples:
        now = self.times[-1]
        self.solver.equations.set_rates((self.rates * (until - now) / samples).tolist())
        self.times = np.concatenate([self.times, np.linspace(now, until, samples + 1)[1:]])
        self.solver.advance(len(self.times) - 1)
        curve = self.solver.curve()
        return Samples(self.times, curve[list(self.model.compartments)].to_numpy(), curve["infections"].to_numpy())
