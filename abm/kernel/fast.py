"""The fast engine: the people of the Mesa engine, in arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.kernel import batch, loop, queue, timing
from abm.kernel.state import NOTICES_A_MOVE, SPARE_ROOM, State, new_state, reserve
from abm.kernel.tables import tabulate, write_rates
from abm.runtime.costs import NO_COSTS
from abm.runtime.plan import Plan
from abm.runtime.record import Record
from odes.model.memory import check_memory

# A batch has as many runs as hold about this many people.
_BATCH_PEOPLE = 250_000


class FastEngine:
    """Runs one plan again and again in the same arrays. For a plan with interventions, see `abm.kernel.steered`."""

    def __init__(self, plan: Plan, days: int, recording: bool) -> None:
        self.plan = plan
        self.days = days
        self.recording = recording
        self.tables = tabulate(plan)
        self.state = self._new_state()
        self._run = self.state.run[0]
        self._blank = plan.seeding.blank()
        self._infected = np.flatnonzero(self.tables.compartments["infected"][: len(plan.model.compartments)]).tolist()
        write_rates(self.tables, plan, plan.rates)

    def _new_state(self) -> State:
        return new_state(self.tables, self.plan, self.days, recording=self.recording)

    def run(self, keys: Sequence[int]) -> list[Record]:
        # Cases, groups and tallies are read from the state, which only a batch's last run leaves behind.
        alone = self.recording or self.plan.population.groups or self.state.tallies.size
        size = 1 if alone else 1 + _BATCH_PEOPLE // len(self._blank)
        return [record for first in range(0, len(keys), size) for record in self._play(keys[first : first + size])]

    def first_generations(self, keys: Sequence[int], last: int) -> list[NDArray[Any]]:
        """The cases of runs in which those beyond generation `last` infect nobody. The engine must be recording.

        With timetables or logs, each run begins at a random point of them.
        """
        before, self._run["last_generation"] = self._run["last_generation"], last
        cases = []
        for key in keys:
            if self.tables.timing:
                timing.start_anywhere(self.tables.timing, key)
            cases += [record.cases for record in self._play([key]) if record.cases is not None]
        self._run["last_generation"] = before
        return cases

    def _play(self, keys: Sequence[int]) -> list[Record]:
        outcomes = np.array([(key, 0, 0, False, False) for key in keys], batch.OUTCOME)
        curves = np.empty((len(keys), self.days + 1, *self.state.changes.shape[1:]), np.int64)
        runs = batch.Batch(self._blank, np.empty_like(self._blank), self._draws(keys), outcomes, curves)
        while batch.play(self.tables, self.state, runs, self.plan.seeding.usual, self.days) != loop.REACHED:
            self._make_room(len(self.state.guests))
        return [
            self._record(curve, curve[-1], count, last_recovery)
            for curve, (_, count, last_recovery, *_) in zip(curves, outcomes.tolist(), strict=True)
        ]

    def _draws(self, keys: Sequence[int]) -> NDArray[np.uint64]:
        draws = [self.plan.seeding.draws(key) for key in keys]
        return np.array(draws, dtype=np.uint64).reshape(len(keys), len(draws[0]), 5)

    def _record(self, curve: NDArray[np.int64], census: NDArray[np.int64], count: int, last_recovery: float) -> Record:
        entries, known = None, self.state.counts.shape[1]
        if self.plan.counts_entries:
            curve, census, entries = curve[..., :known], census[:, :known], curve[..., known:]
        end_day = math.nan if any(row[i] for row in census.tolist() for i in self._infected) else last_recovery
        cases = self.state.cases[:count].copy() if self.recording else None
        tallies = (
            self.plan.outcomes.of_moves(census, self.state.tallies, self.days) if self.state.tallies.size else None
        )
        if not self.plan.population.groups:
            return Record(curve[:, 0], count, end_day, cases, costs=NO_COSTS, tallies=tallies, entries=entries)
        infections = np.bincount(self.tables.membership, self.state.people["infections"], len(self.state.counts))
        grouped = curve, infections.astype(np.int64)
        return Record(curve.sum(axis=1), count, end_day, cases, *grouped, NO_COSTS, tallies, entries=entries)

    @property
    def now(self) -> float:
        return float(self._run["now"])

    def case_count(self) -> int:
        return int(self._run["cases"])

    def _make_room(self, movers: int) -> None:
        """The kernel allocates nothing, so its arrays are grown here."""
        while queue.room(self.state.queue) <= reserve(self.state, movers) + SPARE_ROOM:
            self._check_growth(self.state.queue.pool, 6)
            self.state = self.state._replace(queue=queue.grown(self.state.queue))
        for name, each in (("cases", 1), ("notices", NOTICES_A_MOVE)):
            while 0 < len(array := getattr(self.state, name)) < self._run[name] + each * movers:
                self.state = self.state._replace(**{name: self._doubled(array, self._run[name])})  # type: ignore[arg-type]

    def _doubled(self, array: NDArray[Any], used: int) -> NDArray[Any]:
        """Only what is in use is copied, since memory that is never touched costs nothing."""
        self._check_growth(array, 2)
        larger = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
        larger[:used] = array[:used]
        return larger

    def _check_growth(self, array: NDArray[Any], copies: int) -> None:
        what = f"Going on beyond day {self.now:,.0f}, after {self.case_count():,} infections,"
        fix = "Use fewer people or days, or the engine counts or ode."
        check_memory(2 * array.nbytes, what, fix, addresses=copies * array.nbytes)
