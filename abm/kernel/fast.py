"""The fast engine: the people of the Mesa engine, in arrays."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.kernel import batch, loop, queue
from abm.kernel.state import SPARE_ROOM, new_state, reserve
from abm.kernel.tables import tabulate, write_rates
from abm.runtime.costs import NO_COSTS
from abm.runtime.plan import Plan, Rates
from abm.runtime.record import Record
from abm.runtime.scheduler import Scheduler, notices_wanted
from odes.model.memory import check_memory

# A batch has as many runs as hold about this many people.
_BATCH_PEOPLE = 250_000


class FastEngine:
    """Runs one plan again and again in the same arrays. Offers `abm.runtime.protocol.PeopleEngine`."""

    def __init__(self, plan: Plan, days: int, recording: bool) -> None:
        self.plan = plan
        self.days = days
        self.recording = recording
        self.tables = tabulate(plan)
        modes = {"recording": recording, "steered": bool(plan.interventions)}
        self.state = new_state(self.tables, plan, days, wanted=notices_wanted(plan), **modes)
        self._run = self.state.run[0]
        self._blank = plan.seeding.blank()
        self._infected = np.flatnonzero(self.tables.compartments["infected"][: len(plan.model.compartments)]).tolist()
        write_rates(self.tables, plan, plan.rates)

    def run(self, keys: Sequence[int]) -> list[Record]:
        if self.plan.interventions:
            return [self._steer(key) for key in keys]
        # Cases, groups and tallies are read from the state, which only a batch's last run leaves behind.
        alone = self.recording or self.plan.population.groups or self.state.tallies.size
        size = 1 if alone else 1 + _BATCH_PEOPLE // len(self._blank)
        return [record for first in range(0, len(keys), size) for record in self._play(keys[first : first + size])]

    def first_generations(self, keys: Sequence[int], last: int) -> list[NDArray[Any]]:
        """The cases of runs in which those beyond generation `last` infect nobody. The engine must be recording."""
        before, self._run["last_generation"] = self._run["last_generation"], last
        cases = [record.cases for record in self.run(keys) if record.cases is not None]
        self._run["last_generation"] = before
        return cases

    def _steer(self, key: int) -> Record:
        write_rates(self.tables, self.plan, self.plan.rates)
        self.state.isolation[:] = 0
        start, usual = self._blank.copy(), self.plan.seeding.usual
        loop.begin(self.tables, self.state, np.uint64(key), start, usual, self._draws([key])[0])
        scheduler = Scheduler(self.plan, self, "fast", key, self.days)
        scheduler.run_to(self.days)
        curve = self.state.changes[:-1].cumsum(axis=0)
        return self._record(curve, self.case_count(), float(self._run["last_recovery"]), scheduler.costs())

    def _play(self, keys: Sequence[int]) -> list[Record]:
        outcomes = np.array([(key, 0, 0, False, False) for key in keys], batch.OUTCOME)
        curves = np.empty((len(keys), self.days + 1, *self.state.counts.shape), np.int64)
        runs = batch.Batch(self._blank, np.empty_like(self._blank), self._draws(keys), outcomes, curves)
        while batch.play(self.tables, self.state, runs, self.plan.seeding.usual, self.days) != loop.REACHED:
            self._make_room(len(self.state.guests))
        return [
            self._record(curve, count, last_recovery, NO_COSTS)
            for curve, (_, count, last_recovery, *_) in zip(curves, outcomes.tolist(), strict=True)
        ]

    def _draws(self, keys: Sequence[int]) -> NDArray[np.uint64]:
        draws = [self.plan.seeding.draws(key) for key in keys]
        return np.array(draws, dtype=np.uint64).reshape(len(keys), len(draws[0]), 5)

    def _record(self, curve: NDArray[np.int64], count: int, last_recovery: float, costs: Mapping[str, float]) -> Record:
        census = self.state.counts if self.plan.interventions else curve[-1]
        end_day = math.nan if any(row[i] for row in census.tolist() for i in self._infected) else last_recovery
        cases = self.state.cases[:count].copy() if self.recording else None
        tallies = (
            self.plan.outcomes.of_moves(census, self.state.tallies, self.days) if self.state.tallies.size else None
        )
        if not self.plan.population.groups:
            return Record(curve[:, 0], count, end_day, cases, costs=costs, tallies=tallies)
        infections = np.bincount(self.tables.membership, self.state.people["infections"], len(self.state.counts))
        return Record(curve.sum(axis=1), count, end_day, cases, curve, infections.astype(np.int64), costs, tallies)

    @property
    def now(self) -> float:
        return float(self._run["now"])

    def advance(self, until: float, through: int) -> list[list[int]]:
        while (reason := loop.advance(self.tables, self.state, until, through)) != loop.REACHED:
            if reason == loop.NOTICED:
                notices: list[list[int]] = self.state.notices[: self._run["notices"]].tolist()
                self._run["notices"] = 0
                return notices
            self._make_room(len(self.state.guests))
        return []

    def set_rates(self, rates: Rates) -> None:
        old = self.tables.compartments["exit_rate"].copy(), self.tables.channels["rate"].copy()
        write_rates(self.tables, self.plan, rates)
        loop.retime(self.tables, self.state, *old)

    def census(self) -> list[int]:
        return list(map(sum, self.state.counts.T.tolist()))

    def case(self, number: int) -> Any:
        return self.state.cases[number]

    def case_count(self) -> int:
        return int(self._run["cases"])

    def latest_case(self, person: int) -> int:
        return int(self.state.people["case"][person])

    def compartment(self, person: int) -> int:
        return int(self.state.people["compartment"][person])

    def compartments(self) -> NDArray[np.int16]:
        return self.state.people["compartment"].astype(np.int16)

    def isolate(self, person: int, until: float | None) -> None:
        isolation = self.state.isolation[person]
        if until is None:
            isolation["while_ill"] = True
        else:
            isolation["until"] = max(isolation["until"], until)

    def move(self, people: NDArray[np.int64], compartment: int) -> None:
        self._make_room(len(people))
        loop.move(self.tables, self.state, people, compartment)

    def _make_room(self, movers: int) -> None:
        """The kernel allocates nothing, so its arrays are grown here."""
        while queue.room(self.state.queue) <= reserve(self.state, movers) + SPARE_ROOM:
            self._check_growth(self.state.queue.pool, 6)
            self.state = self.state._replace(queue=queue.grown(self.state.queue))
        for name, each in (("cases", 1), ("notices", 2)):
            while 0 < len(array := getattr(self.state, name)) < self._run[name] + each * movers:
                self._check_growth(array, 2)
                self.state = self.state._replace(**{name: np.concatenate([array, array])})  # type: ignore[arg-type]

    def _check_growth(self, array: NDArray[Any], copies: int) -> None:
        what = f"Going on beyond day {self.now:,.0f}, after {self.case_count():,} infections,"
        fix = "Use fewer people or days, or the engine counts or ode."
        check_memory(2 * array.nbytes, what, fix, addresses=copies * array.nbytes)
