"""The fast engine's entry points."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm import seeding
from abm.kernel import queue
from abm.kernel.cases import note_case
from abm.kernel.clocks import rewind
from abm.kernel.compiler import entry, part
from abm.kernel.events import enter, ring
from abm.kernel.state import State
from abm.kernel.tables import Tables
from abm.record import NOBODY

# Why `advance` returned.
REACHED, NOTICED, PAUSED, FULL = range(4)

# Python sees Ctrl-C only between calls.
EVENTS_PER_CALL = 2**22


@entry
def begin(tables: Tables, state: State, key: Any, usual: int, draws: NDArray[Any]) -> None:
    """Start a run. `state.compartment` holds the named people, and `draws` says whom else to place."""
    run = state.run[0]
    run.key = key
    run.now = run.last_recovery = 0.0
    run.cases = run.gatherings = run.notices = run.at_risk = run.circulating = 0
    queue.clear(state.queue)
    for i in range(len(draws)):
        count: Any = np.int64(draws[i, 2])
        seeding.place(state.compartment, usual, draws[i, 0], int(draws[i, 1]), count)
    _take_census(tables, state)
    for person in range(len(state.people)):
        rules, who = tables.compartments[state.compartment[person]], state.people[person]
        who.infections = who.moves = 0
        who.case = NOBODY
        if rules.infected:
            note_case(state, person, NOBODY, NOBODY, NOBODY)
        if rules.exits or rules.channels:
            enter(tables, state, person, state.compartment[person])
        else:
            who.moves = 1
    queue.open_day(state.queue, 0)


@entry
def advance(tables: Tables, state: State, until: float, through: int) -> int:
    """Play the events up to and including `until`, and record the days up to `through`."""
    run, marks = state.run[0], state.queue.marks[0]
    for _ in range(EVENTS_PER_CALL):
        if run.notices:
            return NOTICED
        if not has_room(state, len(state.guests)):
            return FULL
        time = queue.next_time(state.queue)
        if time == np.inf and marks.day <= through:
            for group, compartment in np.ndindex(state.counts.shape):
                state.curve[marks.day, group, compartment] = state.counts[group, compartment]
            queue.open_day(state.queue, marks.day + 1)
            continue
        if time > until:
            run.now = until
            return REACHED
        tag = queue.pop(state.queue)
        number, person = tag >> 32, tag & 0xFFFFFFFF
        # A clock that was replaced or set again has left its old entry in the queue.
        if state.clocks[person, number].due == time:
            run.now = time
            ring(tables, state, person, number)
    return PAUSED


@entry
def retime(tables: Tables, state: State, old_exit_rates: NDArray[Any], old_channel_rates: NDArray[Any]) -> None:
    """Rebuild the queue after the tables' rates have changed."""
    day = state.queue.marks[0].day
    queue.clear(state.queue)
    for person in range(len(state.people)):
        rules = tables.compartments[state.compartment[person]]
        if rules.exits or rules.channels:
            rewind(tables, state, person, old_exit_rates, old_channel_rates)
    queue.open_day(state.queue, day)


@entry
def move(tables: Tables, state: State, people: NDArray[np.int64], compartment: int) -> None:
    for i in range(len(people)):
        person = people[i]
        if tables.compartments[compartment].infected and not tables.compartments[state.compartment[person]].infected:
            note_case(state, person, NOBODY, NOBODY, NOBODY)
        enter(tables, state, person, compartment)


@part
def has_room(state: State, movers: int) -> bool:
    """Whether that many people can move without overfilling the queue or the cases."""
    run = state.run[0]
    queued = queue.room(state.queue) > (movers + 1) * state.clocks.shape[1]
    return bool(queued and not (run.recording and run.cases + movers > len(state.cases)))


@part
def _take_census(tables: Tables, state: State) -> None:
    for group, compartment in np.ndindex(state.counts.shape):
        count = 0
        if len(tables.members):
            for seat in range(tables.group_bounds[group], tables.group_bounds[group + 1]):
                count += state.compartment[tables.members[seat]] == compartment
        else:
            for person in range(len(state.compartment)):
                count += state.compartment[person] == compartment
        state.counts[group, compartment] = count
        state.run[0].at_risk += count * tables.compartments[compartment].at_risk
        state.run[0].circulating += count * tables.compartments[compartment].circulating
