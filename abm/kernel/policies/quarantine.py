"""Quarantine of the contacts of those who are found."""

from typing import Any

from abm.kernel.compiler import part
from abm.kernel.policies.isolating import order
from abm.kernel.policies.table import Policies, applies_to, draw, in_force
from abm.kernel.policies.timers import CALL, at
from abm.kernel.state import State
from abm.kernel.tables import Tables
from abm.kernel.timing import Timing, add_met, is_log
from abm.runtime.protocol import QUARANTINED
from abm.sampling import streams


@part
def on_finding(state: State, policies: Policies, policy: Any, person: int) -> None:
    now = state.run[0].now
    if in_force(policy, now):
        at(policies, policy, now + policy.delay, CALL, person, policies.findings[person], 0, now)


@part
def call(
    tables: Tables, state: State, policies: Policies, policy: Any, person: int, finding: int, found: float
) -> None:
    """`found` is the time of the finding."""
    key, met = streams.branch(streams.branch(policy.key, person), finding), 0
    for graph in range(len(tables.graphs)):
        layer = tables.graphs[graph]
        if not policies.calls[policy.row, layer.layer]:
            continue
        if is_log(tables.timing, layer.layer):
            since = max(found - policy.lookback, 0.0)
            met = add_met(tables.timing, layer.layer, person, since, found, policies.days_met, policies.met, met)
            continue
        for edge in range(tables.offsets[layer.number, person], tables.offsets[layer.number, person + 1]):
            partners, first, end = _partners(tables, layer, layer.first_neighbour + edge)
            for i in range(first, end):
                if partners[i] != person:
                    _reach(tables, state, policies, policy, key, partners[i])
    _call_met(tables.timing, tables, state, policies, policy, key, met)


@part
def _call_met(
    timing: Timing | None, tables: Tables, state: State, policies: Policies, policy: Any, key: int, met: int
) -> None:
    if timing is None:
        return
    for i in range(met):
        other = policies.met[i]
        if policies.days_met[other] > policy.least_days:
            _reach(tables, state, policies, policy, key, other)
        policies.days_met[other] = 0


@part
def _reach(tables: Tables, state: State, policies: Policies, policy: Any, key: int, other: int) -> None:
    if applies_to(policies, policy, other) and draw(key, other) < policy.coverage:
        order(tables, state, policies, policy, QUARANTINED, other, policy.days)


@part
def _partners(tables: Tables, layer: Any, edge: int) -> tuple[Any, int, int]:
    """An array, and the run of it that an edge leads to: one neighbour, or the members of a place."""
    if not layer.has_places:
        return tables.neighbours, edge, edge + 1
    place = layer.first_place + tables.neighbours[edge]
    return tables.rosters, tables.seats[place], tables.seats[place + 1]
