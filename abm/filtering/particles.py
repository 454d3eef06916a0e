"""Many copies of the counts chain, each with its own drifting contact rate, moved on a day at a time."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.kernel.compiler import entry, part
from abm.kernel.counts import RUN, CountsEngine, choose_flow, move_along, total_rate
from abm.kernel.loop import EVENTS_PER_CALL
from abm.runtime.plan import Plan
from abm.sampling import streams
from odes.model import InputError

_START, _WALK, _EVENTS = range(3)


class Particles:
    """A row for each particle. Its random numbers are keyed by day and row, so copies of a particle part at once."""

    def __init__(self, plan: Plan, particles: int, key: int, spread: float) -> None:
        _check_plan(plan)
        model = plan.model
        self._key = key
        self._flows = CountsEngine(plan, 0).flows
        self._rates = np.array(plan.rates.flows)
        self._contacts = np.array([bool(flow.infector) for flow in model.flows])
        self._circulating = np.array([*(name not in model.out_of_circulation for name in model.compartments), False])
        start = int(self._key_for(_START, 0))
        # The last column is the counts engine's constant 1.
        self.counts = np.array([[*plan.seeding.counts(streams.branch(start, i)), 1] for i in range(particles)])
        self.entries = self.counts.copy()  # Into each compartment so far, with those who began there.
        self.factors = np.ones(particles)
        _walk(self.factors, self._key_for(_WALK, 0), spread)

    def advance(self, day: int, drift: float) -> None:
        """Live through the day that ends at `day`."""
        _walk(self.factors, self._key_for(_WALK, day), drift)
        rates = self._rates * np.where(self._contacts, self.factors[:, None], 1.0)
        runs = np.zeros(len(rates), RUN)
        runs["circulating"] = self.counts @ self._circulating
        key, done = self._key_for(_EVENTS, day), 0
        while done < len(runs):
            done = _live_day(self._flows, rates, runs, self.counts, self.entries, key, done)
            if runs["events"][done - 1] >= EVENTS_PER_CALL:
                raise InputError(
                    f"On day {day:,} a particle has over {EVENTS_PER_CALL:,} events, too many to simulate one by one. "
                    "Begin nearer to the first report, track a smaller region, or fit the ODE instead."
                )

    def keep(self, chosen: NDArray[np.intp]) -> None:
        self.counts, self.entries, self.factors = self.counts[chosen], self.entries[chosen], self.factors[chosen]

    def _key_for(self, purpose: int, day: int) -> np.uint64:
        return np.uint64(streams.branch(streams.branch(self._key, purpose), day))


def _check_plan(plan: Plan) -> None:
    if beyond := plan.beyond_mixing:
        raise InputError(
            "The particle filter follows numbers of well-mixed people with exponential stays, so it cannot honour "
            f"{', '.join(beyond)}. Remove {'them' if beyond[1:] else 'it'}."
            + " Groups come from population.groups or group_by, and parameters by group need one value each."
            * ("groups" in beyond)
        )
    if plan.interventions:
        raise InputError(
            f"The particle filter cannot honour {', '.join(f'interventions.{name}' for name in plan.interventions)}: "
            "it estimates changes in the contact rate from the data. Remove the interventions."
        )
    if not plan.model.infectious:
        raise InputError('The model has no contact rate to follow. Add a flow such as "S + I -> I + I : beta".')


@entry
def _walk(factors: NDArray[np.float64], key: Any, deviation: float) -> None:
    for i in range(len(factors)):
        factors[i] *= math.exp(deviation * streams.normal(streams.branch(key, i)))


@entry
def _live_day(
    flows: NDArray[Any],
    rates: NDArray[np.float64],
    runs: NDArray[Any],
    counts: NDArray[np.int64],
    entries: NDArray[np.int64],
    key: Any,
    first: int,
) -> int:
    """Move particles on from `first`, and return the next one. It pauses now and then, so that Ctrl-C is heard."""
    events = 0
    for i in range(first, len(runs)):
        for j in range(len(flows)):
            flows[j].rate = rates[i, j]
        runs[i].key = streams.branch(key, i)
        _run_to_midnight(flows, runs[i], counts[i], entries[i])
        events += runs[i].events
        if events >= EVENTS_PER_CALL:
            return i + 1
    return len(runs)


@part
def _run_to_midnight(flows: NDArray[Any], run: Any, counts: NDArray[np.int64], entries: NDArray[np.int64]) -> None:
    """Waits are exponential, so the one that passes midnight can be dropped and drawn anew."""
    while run.events < EVENTS_PER_CALL:
        total = total_rate(flows, counts, run.circulating)
        run.now += streams.exponential(run.key, 2 * run.events) / total
        if not run.now <= 1:
            return
        flow = flows[choose_flow(flows, streams.uniform(run.key, 2 * run.events + 1) * total)]
        run.events += 1
        entries[flow.target] += 1
        move_along(flow, run, counts)
