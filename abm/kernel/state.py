"""Everything that changes during a run of the fast engine."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.kernel.queue import Queue, new_queue
from abm.kernel.tables import Tables, record_type
from abm.record import CASE

RUN = record_type(
    key=np.uint64,
    now=np.float64,
    last_recovery=np.float64,
    cases=np.int64,
    at_risk=np.int64,
    circulating=np.int64,
    recording=np.bool_,
)
PERSON = record_type(infections=np.int32, moves=np.int32, generation=np.int32)
CLOCK = record_type(due=np.float64, strength=np.float64, key=np.uint64, rung=np.int32, partner=np.int32)


class State(NamedTuple):
    run: NDArray[Any]  # One record.
    # Apart from the rest of the person: every contact reads it, and this small it stays in the cache.
    compartment: NDArray[np.int16]
    people: NDArray[Any]
    clocks: NDArray[Any]  # For each person the stay's clock, then one for each channel.
    counts: NDArray[np.int64]
    curve: NDArray[np.int64]
    cases: NDArray[Any]
    queue: Queue


def new_state(tables: Tables, size: int, days: int, recording: bool) -> State:
    width = 1 + int(tables.compartments["channels"].max())
    run = np.zeros(1, RUN)
    run["recording"] = recording
    return State(
        run=run,
        compartment=np.empty(size, np.int16),
        people=np.empty(size, PERSON),
        clocks=np.empty((size, width), CLOCK),
        counts=np.empty(len(tables.compartments), np.int64),
        curve=np.empty((days + 1, len(tables.compartments)), np.int64),
        cases=np.empty(size + 1 if recording else 0, CASE),
        queue=new_queue((size + 2) * width),
    )
