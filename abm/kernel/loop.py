"""The fast engine's entry points."""

import numpy as np
from numpy.typing import NDArray

from abm import seeding
from abm.kernel import queue
from abm.kernel.compiler import entry, part
from abm.kernel.events import enter, fall_ill, ring
from abm.kernel.state import State
from abm.kernel.tables import Tables
from abm.record import NOBODY

# Why `advance` returned.
DONE, PAUSED, QUEUE_FULL, CASES_FULL = range(4)

# Python sees Ctrl-C only between calls.
EVENTS_PER_CALL = 2**22


@entry
def begin(tables: Tables, state: State, key: int, usual: int, draws: NDArray[np.uint64]) -> None:
    """Start a run. `state.compartment` holds the named people, and `draws` says whom else to place."""
    run = state.run[0]
    run.key = key
    run.now = run.last_recovery = 0.0
    run.cases = run.at_risk = run.circulating = 0
    queue.clear(state.queue, 0)
    for i in range(len(draws)):
        seeding.place(state.compartment, usual, draws[i, 0], int(draws[i, 1]), np.int64(draws[i, 2]))  # type: ignore[arg-type]
    _take_census(tables, state)
    for person in range(len(state.people)):
        rules = tables.compartments[state.compartment[person]]
        state.people[person].infections = state.people[person].moves = 0
        if rules.infected:
            fall_ill(state, person, NOBODY, NOBODY)
        if rules.exits or rules.channels:
            enter(tables, state, person, state.compartment[person])
        else:
            state.people[person].moves = 1


@entry
def advance(tables: Tables, state: State) -> int:
    """Run to the last day, recording each day after its events."""
    run, marks = state.run[0], state.queue.marks[0]
    for _ in range(EVENTS_PER_CALL):
        if queue.room(state.queue) < state.clocks.shape[1] + 2:
            return QUEUE_FULL
        if run.recording and run.cases == len(state.cases):
            return CASES_FULL
        time = queue.next_time(state.queue)
        if time == np.inf:
            for compartment in range(len(state.counts)):
                state.curve[marks.day, compartment] = state.counts[compartment]
            if marks.day == len(state.curve) - 1:
                return DONE
            queue.open_day(state.queue, marks.day + 1)
            continue
        tag = queue.pop(state.queue)
        number, person = tag >> 32, tag & 0xFFFFFFFF
        # A clock that was replaced or set again has left its old entry in the queue.
        if state.clocks[person, number].due == time:
            run.now = time
            mover, compartment = ring(tables, state, person, number)
            if mover != NOBODY:
                enter(tables, state, mover, compartment)
    return PAUSED


@part
def _take_census(tables: Tables, state: State) -> None:
    for compartment in range(len(state.counts)):
        count = 0
        for person in range(len(state.compartment)):
            count += state.compartment[person] == compartment
        state.counts[compartment] = count
        state.run[0].at_risk += count * tables.compartments[compartment].at_risk
        state.run[0].circulating += count * tables.compartments[compartment].circulating
