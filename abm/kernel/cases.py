"""The kernel's bookkeeping: the counts, and who infected whom."""

import math

import numpy as np

from abm.kernel.compiler import part, unsigned
from abm.kernel.orders import Orders, end_illness
from abm.kernel.queue import set_at_risk
from abm.kernel.state import State
from abm.kernel.tables import Tables
from abm.runtime.protocol import ENTERED, INFECTION, INFECTIOUS
from abm.runtime.record import NOBODY


@part
def note_case(state: State, person: int, compartment: int, source: int, layer: int, gathering: int, place: int) -> None:
    run, who = state.run[0], state.people[person]
    who.infections += 1
    who.moves = 0
    if run.recording:
        _end_case(state, person, run.now)
        case = state.cases[run.cases]
        case.time = run.now
        case.source = source
        case.target = person
        case.layer = layer
        case.gathering = gathering
        case.place = place
        case.compartment = compartment
        case.parent = NOBODY if source == NOBODY else state.people[source].case
        case.generation = 0 if source == NOBODY else state.cases[case.parent].generation + 1
        case.infectious = case.ended = case.isolated = np.nan
        case.isolated_by = NOBODY
        state.people[person].case = run.cases
        _notify(state.orders, state, INFECTION, 0, run.cases)
    run.cases += 1


@part
def note_move(tables: Tables, state: State, person: int, new: int, time: float) -> None:
    old, state.people[person].compartment = state.people[person].compartment, new
    run, before, after = state.run[0], tables.compartments[old], tables.compartments[new]
    group = unsigned(tables.membership[person]) if len(tables.membership) else 0
    day = unsigned(max(math.ceil(time), state.queue.marks[0].day))
    state.counts[group, old] -= 1
    state.counts[group, new] += 1
    state.changes[day, group, old] -= 1
    state.changes[day, group, new] += 1
    if state.changes.shape[2] > state.counts.shape[1]:
        state.changes[day, group, state.counts.shape[1] + new] += old != new
    if after.outcomes != before.outcomes:
        for outcome in range(state.tallies.shape[1]):
            leaving = (before.outcomes >> outcome & 1) - (after.outcomes >> outcome & 1)
            state.tallies[group, outcome, 0] += leaving > 0
            state.tallies[group, outcome, 1] += leaving * time
    if after.at_risk != before.at_risk:
        set_at_risk(state.queue, person, after.at_risk)
        run.at_risk += 1 if after.at_risk else -1
    run.circulating += int(after.circulating) - int(before.circulating)
    if before.infected:
        run.last_recovery = max(run.last_recovery, time)
    if not run.recording:
        return
    case = state.people[person].case
    if state.people[person].moves or state.people[person].infections:
        _notify(state.orders, state, ENTERED, new, person)
    if not after.infected:
        _end_case(state, person, time)
    elif after.infectious and np.isnan(state.cases[case].infectious):
        state.cases[case].infectious = time
        _notify(state.orders, state, INFECTIOUS, 0, case)


@part
def _end_case(state: State, person: int, time: float) -> None:
    case = state.people[person].case
    if case != NOBODY and np.isnan(state.cases[case].ended):
        state.cases[case].ended = time
        end_illness(state.orders, person, time, state.queue.marks[0].day)


@part
def _notify(orders: Orders | None, state: State, kind: int, compartment: int, subject: int) -> None:
    if orders is None:
        return
    run = state.run[0]
    if kind & run.wanted:
        state.notices[run.notices, 0] = kind + compartment
        state.notices[run.notices, 1] = subject
        run.notices += 1
