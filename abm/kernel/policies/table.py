"""The compiled policies as arrays: their settings, and what they keep during a run."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.kernel.compiler import part, record_type
from abm.kernel.heap import EVENT
from abm.sampling import streams

RANDOM_TESTS, SCHEDULED_TESTS, ENTRY_TESTS, TRACING, CLUSTER_REMOVAL, QUARANTINE, CLOSURE, IMPORTATION, VACCINATION = (
    range(9)
)
EVERYONE = -1

# Each kind reads the fields that it has a use for. Most are named as in its class.
POLICY = record_type(
    key=np.uint64,
    **dict.fromkeys(("start", "end", "delay", "rate", "every", "within", "doses"), np.float64),
    **dict.fromkeys(("probability", "coverage", "specificity", "false_length", "false_delay"), np.float64),
    days=np.float64,  # Of isolation, quarantine or closure. It is infinite if isolation lasts as long as the infection.
    rounds=np.float64,
    lookback=np.float64,
    least_days=np.float64,
    sensitivity=np.float64,  # The highest.
    count=np.int64,  # The size of a cluster, the steps of tracing, the cases that close a place, or those imported.
    gathering=np.int64,  # The latest at which a cluster grew, and by how many.
    guests=np.int64,
    first=np.int64,  # Its run of `lists`.
    last=np.int64,
    # Where a closure's share of each array begins.
    first_unit=np.int64,
    first_offset=np.int64,
    first_visit=np.int64,
    first_place=np.int64,  # Of the layer whose places it closes, or -1 if it goes by an attribute.
    kind=np.int32,
    row=np.int32,  # In the arrays that have one for each policy.
    position=np.int32,  # Among the plan's interventions.
    who=np.int32,  # Its row of `chosen`, or EVERYONE.
    marks=np.int32,  # Its row of `marks`.
    source=np.int32,
    target=np.int32,
    **dict.fromkeys(("forward", "backward", "memoryless", "by_compartment"), np.bool_),
    whole=np.bool_,  # It cuts people off from all layers.
)
# What a policy knows of a person. All but the phase is about one case of theirs, and `count` starts at -1.
MARK = record_type(phase=np.float64, time=np.float64, count=np.int32, case=np.int32)
# A case's offspring, as a chain.
FAMILY = record_type(**dict.fromkeys(("episode", "offspring", "eldest", "youngest", "sibling"), np.int32))
UNIT = record_type(first=np.int64, found=np.int64, reopens=np.float64)
SEAT = record_type(time=np.float64, found=np.int32, member=np.int32)  # The first two list those found in the unit.
TIMER = record_type(number=np.int64, days=np.float64, subject=np.int32, other=np.int32, row=np.int32, action=np.int32)
AGENDA = record_type(
    last_day=np.float64,
    serial=np.int64,  # Of the latest timer, here or in Python. It settles their order at any one time.
    timers=np.int64,  # How many are waiting.
    used=np.int64,  # How many rows of `timers` have ever been.
    free=np.int64,  # The first of a chain of those that can be used again.
    heard=np.int64,  # Of the notices.
    linked=np.int64,  # Of the cases.
    widest=np.int64,  # The most offspring that a case has.
    reach=np.int64,  # The most units that a person is in.
    movers=np.int64,  # The most people whom an event or an action moves.
    doses=np.int64,
    false_positives=np.int64,
)


class Policies(NamedTuple):
    agenda: NDArray[Any]  # One record.
    rows: NDArray[Any]
    # By policy and compartment: the sensitivity, or NaN; and whether entering it leads to a test.
    sensitivities: NDArray[np.float64]
    entered: NDArray[np.bool_]
    # By policy and layer: whether it cuts people off there, and whether it quarantines their partners there.
    cuts: NDArray[np.bool_]
    calls: NDArray[np.bool_]
    chosen: NDArray[np.bool_]
    marks: NDArray[Any]
    lists: NDArray[np.int32]  # Candidates for importation; and those who wait for a dose, inverted if it would fail.
    # The closures' `Units`, end to end.
    units: NDArray[Any]
    seats: NDArray[Any]
    offsets: NDArray[np.int64]
    visits: NDArray[np.int32]
    findings: NDArray[np.int32]  # By person.
    # For a call on logs: those who were met, and by person the days of it. Between calls, all days are 0.
    met: NDArray[np.int32]
    days_met: NDArray[np.float64]
    # By case: whether it has been found; and if tracing or clusters need it, its offspring.
    found: NDArray[np.bool_]
    families: NDArray[Any]
    daily: NDArray[np.int64]  # By day: the tests that were events, less those that were missed; and the findings.
    heap: NDArray[Any]  # Each event has a timer's serial as its tag, and its row as its partner.
    timers: NDArray[Any]


TESTS, FINDINGS = range(2)


def new_timers(capacity: int) -> Mapping[str, NDArray[Any]]:
    return {"heap": np.empty(capacity, EVENT), "timers": np.empty(capacity, TIMER)}


@part
def in_force(policy: Any, time: float) -> bool:
    return bool(policy.start <= time < policy.end)


@part
def applies_to(policies: Policies, policy: Any, person: int) -> bool:
    return bool(policy.who == EVERYONE or policies.chosen[policy.who, person])


@part
def case_key(policy: Any, person: int, episode: int) -> int:
    """As `Control.random` goes on from a case."""
    return streams.branch(policy.key, (episode << 32) + person)


@part
def draw(key: int, n: int) -> float:
    """What `Control.random` gives, where `n` is the last of its keys."""
    return streams.uniform(streams.branch(key, n), 0)
