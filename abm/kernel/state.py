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
    gatherings=np.int64,
    notices=np.int64,
    at_risk=np.int64,
    circulating=np.int64,
    wanted=np.int64,  # The notices to stop for.
    recording=np.bool_,
    steered=np.bool_,  # There are interventions.
)
PERSON = record_type(infections=np.int32, moves=np.int32, case=np.int32)
CLOCK = record_type(due=np.float64, strength=np.float64, key=np.uint64, rung=np.int32, partner=np.int32)
ISOLATION = record_type(until=np.float64, while_ill=np.bool_)


class State(NamedTuple):
    run: NDArray[Any]  # One record.
    # Apart from the rest of the person: every contact reads it, and this small it stays in the cache.
    compartment: NDArray[np.int16]
    people: NDArray[Any]
    clocks: NDArray[Any]  # For each person the stay's clock, then one for each channel.
    counts: NDArray[np.int64]  # By group and compartment. A population without groups is one.
    curve: NDArray[np.int64]
    cases: NDArray[Any]
    queue: Queue
    guests: NDArray[np.int32]  # Those whom the present event touches.
    present: NDArray[np.bool_]  # With gatherings: who has been drawn for the present one.
    # With interventions only.
    parked: NDArray[np.float64]  # The work left on clocks whose rate is 0.
    isolation: NDArray[Any]
    notices: NDArray[np.int64]


def new_state(tables: Tables, size: int, days: int, *, recording: bool, steered: bool, wanted: int) -> State:
    width = 1 + int(tables.compartments["channels"].max())
    guests = min(int(tables.sizes.max(initial=1)), size)
    shape = len(tables.group_bounds) - 1, len(tables.compartments)
    run = np.zeros(1, RUN)
    run["recording"], run["steered"], run["wanted"] = recording or steered, steered, wanted
    return State(
        run=run,
        compartment=np.empty(size, np.int16),
        people=np.empty(size, PERSON),
        clocks=np.empty((size, width), CLOCK),
        counts=np.empty(shape, np.int64),
        curve=np.empty((days + 1, *shape), np.int64),
        cases=np.empty(size + guests if recording or steered else 0, CASE),
        queue=new_queue((size + guests + 2) * width),
        guests=np.empty(guests, np.int32),
        present=np.zeros(size if len(tables.sizes) else 0, np.bool_),
        parked=np.empty((size * steered, width)),
        isolation=np.empty(size * steered, ISOLATION),
        notices=np.empty((2 * size if wanted else 0, 2), np.int64),
    )
