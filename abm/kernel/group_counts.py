"""The counts engine for groups: Gillespie's direct method on the numbers by group and compartment.

As with the agents, an infector makes contacts whether or not they infect. So every rate hangs on one count alone,
and an event costs a pass over the groups, where a force of infection would cost one over their pairs.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.kernel.compiler import entry, part, record_type, unsigned
from abm.kernel.draws import logarithm
from abm.kernel.loop import EVENTS_PER_CALL
from abm.runtime.plan import Plan, Rates
from abm.runtime.record import Record
from abm.runtime.scheduler import Scheduler
from abm.runtime.transfers import Transfers
from abm.sampling import streams

FLOW = record_type(
    actor=np.uint32,  # The compartment whose people it happens to: the infector's, or else the source.
    source=np.uint32,
    target=np.uint32,
    circulation=np.int32,  # The change in the number in circulation.
    contact=np.bool_,
    from_infected=np.bool_,
)
RUN = record_type(
    key=np.uint64,
    now=np.float64,
    last_recovery=np.float64,
    total=np.float64,  # The rate of all events since the last one.
    spent=np.float64,  # How much of the wait for the next event had passed when the rates last changed.
    events=np.int64,
    day=np.int64,  # The next to be recorded.
)

_PURPOSE, _START = streams.purpose("counts"), streams.purpose("counts", "start")


class Chain(NamedTuple):
    """All but the first two have a row for each group."""

    run: NDArray[Any]  # One record.
    flows: NDArray[Any]
    rates: NDArray[np.float64]  # For one person, by flow.
    reach: NDArray[np.float64]  # The running total of the contacts that go to each group, and last to anyone.
    acceptance: NDArray[np.float64]
    counts: NDArray[np.int64]
    present: NDArray[np.int64]  # In circulation.
    bounds: NDArray[np.float64]  # The running total of the flows' rates, for all its people.
    totals: NDArray[np.float64]  # The running total of those over the groups.
    moves: NDArray[np.float64]  # By flow: the number of moves, and the total of their times.


class GroupCountsEngine:
    """Offers `abm.runtime.protocol.Engine` and `abm.runtime.transfers.NumbersEngine`."""

    def __init__(self, plan: Plan, days: int) -> None:
        self._transfers = Transfers(plan, days)
        self._expansion = self._transfers.expansion
        model, people = self._expansion.model, plan.population
        assert people.groups
        self.plan, self.days = plan, days
        position = {name: i for i, name in enumerate([*model.compartments, None])}
        self._circulating = ~np.isin(model.compartments, model.out_of_circulation)
        flows = [
            (
                *(position[name] for name in (flow.infector or flow.source, flow.source, flow.target)),
                int(self._circulating[position[flow.target]]) - int(self._circulating[position[flow.source]]),
                bool(flow.infector),
                flow.source in model.infected,
            )
            for flow in model.flows
        ]
        groups = len(people.groups.names)
        self._chain = Chain(
            run=np.zeros(1, RUN),
            flows=np.array(flows, FLOW),
            rates=np.empty((groups, len(flows))),
            reach=np.empty((groups, groups + 1)),
            acceptance=np.ones(groups) * (people.susceptibility.means if people.susceptibility else 1) / plan.ceiling,
            counts=np.empty((groups, len(model.compartments)), np.int64),
            present=np.empty(groups, np.int64),
            bounds=np.empty((groups, len(flows))),
            totals=np.empty(groups),
            moves=np.empty((groups, len(flows), 2)),
        )

    def run(self, keys: Sequence[int]) -> list[Record]:
        return [self._run(key) for key in keys]

    def _run(self, key: int) -> Record:
        plan, model, chain = self.plan, self._expansion.model, self._chain
        rng = np.random.default_rng(streams.branch(key, _START))
        chain.counts[:] = 0
        chain.counts[:, : len(plan.model.compartments)] = plan.seeding.pools.drawn(plan.seeding.numbers(key), rng)
        chain.present[:], chain.moves[:], chain.run[:] = chain.counts @ self._circulating, 0, 0
        chain.run["key"] = streams.branch(key, _PURPOSE)
        infected = np.isin(model.compartments, model.infected)
        index_cases = chain.counts @ infected
        self._curve = np.empty((self.days + 1, *chain.counts.shape), np.int64)
        self._write(plan.rates)
        self._scheduler = Scheduler(plan, self, "counts", key, self.days, self._transfers.stand_ins(self))
        self._scheduler.follow_timetables().run_to(self.days)
        cases = index_cases + (chain.moves[..., 0] @ [model.infects(flow) for flow in model.flows]).astype(np.int64)
        end_day = math.nan if (chain.counts @ infected).any() else float(chain.run["last_recovery"][0])
        tallies = self._transfers.outcomes.of_flows(chain.counts, chain.moves, self.days)
        curve = self._expansion.by_compartment(self._curve)
        return Record(
            curve.sum(axis=1), int(cases.sum()), end_day, None, curve, cases, self._scheduler.costs(), tallies
        )

    def advance(self, until: float, through: int) -> list[list[int]]:
        while not _play(self._chain, self._curve, until, through):
            continue
        return []

    def census(self) -> list[int]:
        return list(self._expansion.by_compartment(self._chain.counts.sum(axis=0)).tolist())

    def numbers(self) -> NDArray[np.int64]:
        return self._chain.counts

    def move(self, people: NDArray[np.int64]) -> None:
        self._catch_up()
        chain = self._chain
        for flow in np.flatnonzero(people.any(axis=0)):
            row, moved = chain.flows[flow], people[:, flow]
            chain.counts[:, row["source"]] -= moved
            chain.counts[:, row["target"]] += moved
            chain.present[:] += moved * row["circulation"]
            chain.moves[:, flow] += np.outer(moved, (1, self._scheduler.now))

    def set_rates(self, rates: Rates) -> None:
        self._catch_up()
        self._write(rates)

    def _catch_up(self) -> None:
        """Count the wait so far, before the total rate changes."""
        run = self._chain.run
        run["spent"] += (self._scheduler.now - run["now"]) * run["total"]
        run["now"] = self._scheduler.now

    def _write(self, rates: Rates) -> None:
        people, chain = self.plan.population, self._chain
        contacts = np.zeros_like(chain.reach)
        for name, scale in self.plan.scales.items():
            if name in people.matrices:
                contacts[:, :-1] += scale * rates.factors.get(name, 1.0) * people.matrices[name]
            else:
                contacts[:, -1] += scale * rates.factors.get(name, 1.0)
        np.cumsum(contacts, axis=1, out=chain.reach)
        strengths = chain.reach[:, -1] * (people.infectiousness.means if people.infectiousness else 1)
        chain.rates[:] = self._expansion.rates(rates.rows) * np.where(chain.flows["contact"], strengths[:, None], 1)


@entry
def _play(chain: Chain, curve: NDArray[np.int64], until: float, through: int) -> bool:
    """Play the events up to `until`, recording the days up to `through`. Say whether no pause came first."""
    run = chain.run[0]
    for group in range(len(chain.counts)):
        _add_up(chain, group)
    for _ in range(EVENTS_PER_CALL):
        key = streams.branch(run.key, run.events)
        run.total = 0.0
        for group in range(len(chain.counts)):
            run.total += chain.bounds[group, len(chain.flows) - 1]
            chain.totals[group] = run.total
        due = run.now + (-logarithm(streams.uniform(key, 0)) - run.spent) / run.total
        while run.day < due and run.day <= through:
            for group, compartment in np.ndindex(chain.counts.shape):
                curve[run.day, group, compartment] = chain.counts[group, compartment]
            run.day += 1
        if not due <= until:
            return True
        run.now, run.spent = due, 0.0
        run.events += 1
        group = _choose(chain.totals, streams.uniform(key, 1))
        chosen = _choose(chain.bounds[group], streams.uniform(key, 2))
        flow = chain.flows[chosen]
        if flow.contact:
            group = _partners_group(chain, group, key)
            susceptible = chain.counts[group, flow.source] * chain.acceptance[group]
            if not streams.uniform(key, 5) * chain.present[group] < susceptible:
                continue
        chain.counts[group, flow.source] -= 1
        chain.counts[group, flow.target] += 1
        chain.present[group] += flow.circulation
        chain.moves[group, chosen, 0] += 1
        chain.moves[group, chosen, 1] += due
        run.last_recovery = due if flow.from_infected else run.last_recovery
        _add_up(chain, group)
    return False


@part
def _add_up(chain: Chain, group: int) -> None:
    total = 0.0
    for i in range(len(chain.flows)):
        total += chain.rates[group, i] * chain.counts[group, chain.flows[i].actor]
        chain.bounds[group, i] = total


@part
def _choose(bounds: NDArray[np.float64], share: float) -> int:
    """The first of some running totals that is above this share of the last."""
    point, chosen = share * bounds[len(bounds) - 1], 0
    for i in range(len(bounds) - 1):
        chosen += bounds[i] <= point
    return int(unsigned(chosen))


@part
def _partners_group(chain: Chain, own: int, key: int) -> int:
    group = _choose(chain.reach[own], streams.uniform(key, 3))
    if group < len(chain.present):
        return group
    everyone = 0
    for group in range(len(chain.present)):
        everyone += chain.present[group]
    person, group = int(streams.uniform(key, 4) * everyone), 0
    while group < len(chain.present) - 1 and person >= chain.present[group]:
        person -= chain.present[group]
        group += 1
    return group
