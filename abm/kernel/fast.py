"""The fast engine: the people of the Mesa engine, in arrays."""

import math

import numpy as np

from abm.kernel import loop, queue
from abm.kernel.state import new_state
from abm.kernel.tables import tabulate
from abm.plan import Plan
from abm.record import Record


class FastEngine:
    """Runs one plan again and again in the same arrays."""

    def __init__(self, plan: Plan, days: int, recording: bool) -> None:
        self.plan = plan
        self.recording = recording
        self.tables = tabulate(plan)
        self.state = new_state(self.tables, plan.population.size, days, recording)
        self._blank = plan.seeding.blank()
        self._infected = self.tables.compartments["infected"]

    def run(self, key: int) -> Record:
        seeding = self.plan.seeding
        self.state.compartment[:] = self._blank
        draws = np.array(seeding.draws(key), dtype=np.uint64).reshape(-1, 3)
        loop.begin(self.tables, self.state, np.uint64(key), seeding.usual, draws)  # type: ignore[arg-type]
        while (reason := loop.advance(self.tables, self.state)) != loop.DONE:
            if reason == loop.QUEUE_FULL:
                self.state = self.state._replace(queue=queue.grown(self.state.queue))
            elif reason == loop.CASES_FULL:
                self.state = self.state._replace(cases=np.concatenate([self.state.cases] * 2))
        run = self.state.run[0]
        return Record(
            counts=self.state.curve.copy(),
            final_size=int(run["cases"]),
            end_day=math.nan if self.state.counts @ self._infected else float(run["last_recovery"]),
            cases=self.state.cases[: run["cases"]].copy() if self.recording else None,
        )
