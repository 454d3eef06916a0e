"""The fast engine: the people of the Mesa engine, in arrays."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.director import Director, notices_wanted
from abm.kernel import loop, queue
from abm.kernel.state import new_state
from abm.kernel.tables import tabulate, write_rates
from abm.plan import Plan, Rates
from abm.record import Record


class FastEngine:
    """Runs one plan again and again in the same arrays. Offers `abm.protocol.PeopleEngine`."""

    def __init__(self, plan: Plan, days: int, recording: bool) -> None:
        self.plan = plan
        self.days = days
        self.recording = recording
        self.tables = tabulate(plan)
        modes = {"recording": recording, "steered": bool(plan.interventions)}
        self.state = new_state(self.tables, plan.population.size, days, wanted=notices_wanted(plan), **modes)
        self._run = self.state.run[0]
        self._blank = plan.seeding.blank()

    def run(self, key: int) -> Record:
        seeding = self.plan.seeding
        write_rates(self.tables, self.plan, self.plan.rates)
        self.state.compartment[:] = self._blank
        self.state.isolation[:] = 0
        draws = np.array(seeding.draws(key), dtype=np.uint64).reshape(-1, 3)
        loop.begin(self.tables, self.state, np.uint64(key), seeding.usual, draws)
        director = Director(self.plan, self, "fast", key, self.days)
        director.run_to(self.days)
        still_infected = self.state.counts.sum(axis=0) @ self.tables.compartments["infected"]
        record = Record(
            counts=self.state.curve.sum(axis=1),
            final_size=self.case_count(),
            end_day=math.nan if still_infected else float(self._run["last_recovery"]),
            cases=self.state.cases[: self.case_count()].copy() if self.recording else None,
            costs=director.costs(),
        )
        if not self.plan.population.groups:
            return record
        infections = np.bincount(self.tables.membership, self.state.people["infections"], len(self.state.counts))
        return replace(record, group_counts=self.state.curve.copy(), group_infections=infections.astype(np.int64))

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
        return list(self.state.counts.sum(axis=0).tolist())

    def case(self, number: int) -> Any:
        return self.state.cases[number]

    def case_count(self) -> int:
        return int(self._run["cases"])

    def latest_case(self, person: int) -> int:
        return int(self.state.people["case"][person])

    def compartment(self, person: int) -> int:
        return int(self.state.compartment[person])

    def compartments(self) -> NDArray[np.int16]:
        return self.state.compartment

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
        while queue.room(self.state.queue) <= (movers + 1) * self.state.clocks.shape[1]:
            self.state = self.state._replace(queue=queue.grown(self.state.queue))
        for name, each in (("cases", 1), ("notices", 2)):
            while 0 < len(array := getattr(self.state, name)) < self._run[name] + each * movers:
                self.state = self.state._replace(**{name: np.concatenate([array, array])})  # type: ignore[arg-type]
