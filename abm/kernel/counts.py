"""The counts engine: Gillespie's direct method on the numbers in each compartment."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.kernel.compiler import entry, part, record_type, unsigned
from abm.kernel.draws import draw
from abm.kernel.loop import EVENTS_PER_CALL
from abm.runtime.costs import NO_COSTS
from abm.runtime.plan import Plan, Rates
from abm.runtime.record import Record
from abm.runtime.scheduler import Scheduler
from abm.runtime.transfers import Transfers
from abm.sampling import streams

# A flow's rate is multiplied by the counts at `source` and `infector`. Where it has none, they point past
# the compartments, at a count that is always 1.
FLOW = record_type(
    rate=np.float64,
    bound=np.float64,  # The running total of the flows' present rates.
    source=np.uint32,
    infector=np.uint32,
    target=np.uint32,
    circulation=np.int32,  # The change in the number in circulation.
    per_head=np.bool_,
    infects=np.bool_,
    from_infected=np.bool_,
)
RUN = record_type(
    key=np.uint64,
    now=np.float64,
    last_recovery=np.float64,
    spent=np.float64,  # How much of the wait for the next event had passed when the rates last changed.
    events=np.int64,
    cases=np.int64,
    circulating=np.int64,
    day=np.int64,  # The next to be recorded.
)

_PURPOSE = streams.purpose("counts")
_DRAWS_AHEAD = 64


class CountsEngine:
    """Offers `abm.runtime.protocol.Engine` and `abm.runtime.transfers.NumbersEngine`."""

    def __init__(self, plan: Plan, days: int) -> None:
        self._transfers = Transfers(plan, days) if plan.interventions or plan.population.timetables else None
        model = self._transfers.expansion.model if self._transfers else plan.model
        self.plan = plan
        self.days = days
        position = {name: i for i, name in enumerate([*model.compartments, None])}
        circulating = set(model.compartments) - set(model.out_of_circulation)
        rows = [
            (
                *(rate, 0, position[flow.source], position[flow.infector], position[flow.target]),
                (flow.target in circulating) - (flow.source in circulating),
                bool(flow.infector) and model.incidence == "standard",
                model.infects(flow),
                flow.source in model.infected,
            )
            for flow, rate in zip(model.flows, self._flow_rates(plan.rates), strict=True)
        ]
        self.flows = np.array(rows, dtype=FLOW)
        self._infected = np.array([name in model.infected for name in position])
        self._circulating = np.array([name in circulating for name in position])
        self._draws = np.empty((2, _DRAWS_AHEAD))

    def run(self, keys: Sequence[int]) -> list[Record]:
        known = len(self.plan.model.compartments)
        rest = [0] * (len(self._infected) - known - 1) + [1]
        starts = [self.plan.seeding.counts(key) + rest for key in keys]
        counts = np.array(starts, np.int64).reshape(len(keys), len(self._infected))
        curves = np.empty((len(keys), self.days + 1, known), np.int64)
        runs = np.zeros(len(keys), RUN)
        runs["key"] = [streams.branch(key, _PURPOSE) for key in keys]
        runs["cases"], runs["circulating"] = counts @ self._infected, counts @ self._circulating
        # For each flow, if any outcome needs them: the number of moves along it, and the total of their times.
        moves = np.zeros((len(keys), len(self.flows) * bool(len(self.plan.outcomes.members)), 2))
        costs: list[Mapping[str, float]] = [NO_COSTS] * len(keys)
        arrays = runs, counts, curves, moves
        if transfers := self._transfers:
            costs = [self._steer(transfers, key, *(one[i : i + 1] for one in arrays)) for i, key in enumerate(keys)]
        else:
            self._runs, self._counts, self._curves, self._moves = arrays
            self.advance(float(self.days), self.days)
        end_days = np.where(counts @ self._infected, math.nan, runs["last_recovery"])
        tallied = transfers.outcomes if transfers else self.plan.outcomes
        tallies = tallied.of_flows(counts[:, :-1], moves, self.days) if moves.size else None
        outcomes = zip(curves, runs["cases"].tolist(), end_days.tolist(), costs, strict=True)
        return [
            Record(curve, cases, end_day, costs=cost, tallies=None if tallies is None else tallies[i : i + 1])
            for i, (curve, cases, end_day, cost) in enumerate(outcomes)
        ]

    def _steer(self, transfers: Transfers, key: int, *arrays: NDArray[Any]) -> Mapping[str, float]:
        self.flows["rate"] = self._flow_rates(self.plan.rates)
        self._runs, self._counts, curves, self._moves = arrays
        self._curves = np.empty((1, self.days + 1, len(self._infected) - 1), np.int64)
        self._scheduler = Scheduler(self.plan, self, "counts", key, self.days, transfers.stand_ins(self))
        self._scheduler.follow_timetables().run_to(self.days)
        curves[:] = transfers.expansion.by_compartment(self._curves)
        return self._scheduler.costs()

    def advance(self, until: float, through: int) -> list[list[int]]:
        first, arrays = 0, (self._runs, self._counts, self._curves, self._moves, self._draws)
        while first < len(self._runs):
            first = _advance(self.flows, *arrays, until, through, first)
        return []

    def census(self) -> list[int]:
        counts = self._counts[0, :-1]
        return list((self._transfers.expansion.by_compartment(counts) if self._transfers else counts).tolist())

    def numbers(self) -> NDArray[np.int64]:
        return self._counts[:, :-1]

    def move(self, people: NDArray[np.int64]) -> None:
        self._catch_up()
        for flow in np.flatnonzero(people[0]):
            row, moved = self.flows[flow], people[0, flow]
            self._counts[0, row["source"]] -= moved
            self._counts[0, row["target"]] += moved
            self._runs["circulating"] += moved * row["circulation"]
            self._runs["cases"] += moved * row["infects"]
            if self._moves.size:
                self._moves[0, flow] += moved, moved * self._scheduler.now

    def set_rates(self, rates: Rates) -> None:
        self._catch_up()
        self.flows["rate"] = self._flow_rates(rates)

    def _flow_rates(self, rates: Rates) -> Any:
        mixed = self.plan.well_mixed(rates)
        return self._transfers.expansion.rates(mixed) if self._transfers else mixed

    def _catch_up(self) -> None:
        """Count the wait so far, before the total rate changes."""
        # The last bound is the total rate since the last event.
        self._runs["spent"] += (self._scheduler.now - self._runs["now"]) * self.flows["bound"][-1]
        self._runs["now"] = self._scheduler.now


@entry
def _advance(
    flows: NDArray[Any],
    runs: NDArray[Any],
    counts: NDArray[np.int64],
    curves: NDArray[np.int64],
    moves: NDArray[np.float64],
    draws: NDArray[np.float64],
    until: float,
    through: int,
    first: int,
) -> int:
    """Take the runs from `first` on to `until`, recording the days up to `through`. Return the next unfinished one."""
    i = first
    for _ in range(EVENTS_PER_CALL // _DRAWS_AHEAD):
        draw(runs[i].key, runs[i].events, draws[0], draws[1])
        i += _play(flows, runs[i], counts[i], curves[i], moves[i], draws, until, through)
        if i == len(runs):
            break
    return i


@part
def _play(
    flows: NDArray[Any],
    run: Any,
    counts: NDArray[np.int64],
    curve: NDArray[np.int64],
    moves: NDArray[np.float64],
    draws: NDArray[np.float64],
    until: float,
    through: int,
) -> bool:
    """Play an event for each column of draws, or fewer if `until` is reached, and say whether it was."""
    # Where the number in circulation is constant, an event's rates need not wait for a division by it.
    changing, steady = False, run.circulating
    for i in range(len(flows)):
        changing |= flows[i].circulation != 0
    for n in range(_DRAWS_AHEAD):
        total = total_rate(flows, counts, run.circulating) if changing else total_rate(flows, counts, steady)
        due = run.now + (draws[0, n] - run.spent) / total
        while run.day < due and run.day <= through:
            for compartment in range(curve.shape[1]):
                curve[run.day, compartment] = counts[compartment]
            run.day += 1
        if not due <= until:
            return True
        run.now = due
        run.spent = 0.0
        run.events += 1
        chosen = choose_flow(flows, draws[1, n] * total)
        move_along(flows[chosen], run, counts)
        if len(moves):
            moves[chosen, 0] += 1
            moves[chosen, 1] += due
    return False


@part
def total_rate(flows: NDArray[Any], counts: NDArray[np.int64], circulating: int) -> float:
    per_head = 1 / max(circulating, 1)
    total = 0.0
    for i in range(len(flows)):
        flow = flows[i]
        total += flow.rate * (per_head if flow.per_head else 1.0) * counts[flow.source] * counts[flow.infector]
        flow.bound = total
    return total


@part
def choose_flow(flows: NDArray[Any], point: float) -> int:
    chosen = 0
    for i in range(len(flows) - 1):
        chosen += flows[i].bound <= point
    return int(unsigned(chosen))


@part
def move_along(flow: Any, run: Any, counts: NDArray[np.int64]) -> None:
    counts[flow.source] -= 1
    counts[flow.target] += 1
    counts[len(counts) - 1] = 1
    run.circulating += flow.circulation
    run.cases += flow.infects
    run.last_recovery = run.now if flow.from_infected else run.last_recovery
