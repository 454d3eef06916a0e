"""Everything that changes during a run of the fast engine."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.interventions.compiled import only_changes_rates
from abm.kernel.compiler import part, record_type, unsigned
from abm.kernel.orders import new_orders
from abm.kernel.queue import Queue, new_queue
from abm.kernel.tables import Tables
from abm.runtime.plan import Plan
from abm.runtime.record import CASE

RUN = record_type(
    key=np.uint64,
    now=np.float64,
    horizon=np.float64,  # No intervention acts before this time.
    last_recovery=np.float64,
    cases=np.int64,
    gatherings=np.int64,
    notices=np.int64,
    at_risk=np.int64,
    circulating=np.int64,
    patience=np.int64,  # The events left before a pause.
    wanted=np.int64,  # The notices to give.
    last_generation=np.int64,  # While recording, later generations of cases make no contacts.
    recording=np.bool_,
    steered=np.bool_,  # Some intervention runs in Python, and so may change the rates.
)
# All that an event reads of a person lies together. Their stay ends when it is due.
PERSON = record_type(due=np.float64, infections=np.uint32, moves=np.uint32, case=np.int32, compartment=np.uint16)
CLOCK = record_type(due=np.float64, strength=np.float64, key=np.uint64, fired=np.int64)

# Room in the queue that is kept free for contacts drawn ahead.
SPARE_ROOM = 1024
NOTICES_A_MOVE = 3


class State(NamedTuple):
    run: NDArray[Any]  # One record.
    people: NDArray[Any]
    clocks: NDArray[Any]  # For each person, a slot for each of their channels.
    counts: NDArray[np.int64]  # By group and compartment. A population without groups is one.
    # The same for each day, less the day before. One more day takes what comes too late. If the plan counts entries,
    # those to each compartment follow the compartments.
    changes: NDArray[np.int64]
    # By group and tallied outcome: the number of exits, and the times of the exits less those of the entries.
    tallies: NDArray[np.float64]
    cases: NDArray[Any]
    queue: Queue
    guests: NDArray[np.uint32]  # Those whom the present event touches.
    present: NDArray[np.bool_]  # With gatherings: who has been drawn for the present one.
    readings: Any  # With timing, what the layer's clock shows as each of the `clocks` is due. Otherwise None.
    # With interventions only.
    parked: NDArray[np.float64]  # The remaining hazard of each clock whose rate is 0.
    orders: Any  # `Orders`, or None if they only change rates.
    notices: NDArray[np.int64]


def new_state(
    tables: Tables, plan: Plan, days: int, *, recording: bool, steered: bool = False, wanted: int = 0
) -> State:
    size, ordering = plan.population.size, not all(map(only_changes_rates, plan.interventions.values()))
    recording = recording or ordering
    width = 1 + int(tables.compartments["channels"].max())
    guests = min(int(tables.sizes.max(initial=1)), size)
    shape = len(tables.group_bounds) - 1, len(plan.model.compartments)
    run = np.zeros(1, RUN)
    run["recording"], run["steered"], run["wanted"] = recording, steered, wanted
    run["last_generation"] = np.iinfo(np.int64).max
    return State(
        run=run,
        people=np.empty(size, PERSON),
        clocks=np.empty((size, width - 1), CLOCK),
        counts=np.empty(shape, np.int64),
        changes=np.empty((days + 2, shape[0], shape[1] * (1 + plan.counts_entries)), np.int64),
        tallies=np.empty((shape[0], len(plan.outcomes.members), 2)),
        cases=np.empty(size + guests if recording else 0, CASE),
        queue=new_queue((size + guests + 2) * width + 2 * SPARE_ROOM, size),
        guests=np.empty(guests, np.uint32),
        present=np.zeros(size if len(tables.sizes) else 0, np.bool_),
        readings=np.empty((size, width - 1)) if tables.timing else None,
        parked=np.empty((size * steered, width)),
        orders=new_orders(tables, plan, days) if ordering else None,
        notices=np.empty((NOTICES_A_MOVE * size if wanted else 0, 2), np.int64),
    )


@part
def own_row(tables: Tables, state: State, person: int, compartment: int) -> int:
    """The row of the compartments' table that has this person's rates there."""
    count = state.counts.shape[1]
    return unsigned(compartment + (count * tables.membership[person] if len(tables.compartments) > count else 0))


@part
def reserve(state: State, movers: int) -> int:
    """The room in the queue that so many people need to begin their stays, if nothing is drawn ahead."""
    return (movers + 1) * (1 + state.clocks.shape[1])
