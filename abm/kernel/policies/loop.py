"""A run with compiled policies: the twin of `Scheduler.run_to`, and the entry points."""

from typing import Any

import numpy as np

from abm.kernel import orders, queue
from abm.kernel.compiler import entry, part
from abm.kernel.events import happen, put_into
from abm.kernel.fetching import fetch_ahead, fetch_records
from abm.kernel.loop import EVENTS_PER_CALL, FULL, PAUSED, REACHED, has_room
from abm.kernel.policies import (
    closure,
    cluster_removal,
    entry_tests,
    families,
    importation,
    isolating,
    quarantine,
    random_tests,
    reporting,
    scheduled_tests,
    timers,
    tracing,
    vaccination,
)
from abm.kernel.policies.table import (
    CLUSTER_REMOVAL,
    ENTRY_TESTS,
    IMPORTATION,
    RANDOM_TESTS,
    SCHEDULED_TESTS,
    VACCINATION,
    Policies,
)
from abm.kernel.policies.timers import (
    ARRIVE,
    CALL,
    CLOSE,
    FALSE_RESULT,
    RANDOM_MISTAKE,
    RANDOM_TEST,
    REACH,
    REMOVE,
    RESULT,
    SCHEDULED_MISTAKE,
    SCHEDULED_TEST,
    VACCINATE,
    at,
)
from abm.kernel.state import State
from abm.kernel.tables import Tables
from abm.runtime.protocol import ENTERED, INFECTION, INFECTIOUS
from abm.runtime.record import NOBODY

# What Python can tell a compiled policy of.
START, DETECTION, FINDING, ISOLATION = range(4)


@entry
def advance(tables: Tables, state: State, policies: Policies, until: float, through: int, serial: int) -> int:
    """As the engine's own. Of the timers at `until`, play only those that come before the one with this `serial`."""
    run, marks, agenda = state.run[0], state.queue.marks[0], policies.agenda[0]
    run.horizon = until
    for _ in range(EVENTS_PER_CALL):
        if run.notices:
            families.catch_up(state, policies)
            if not _can_plan(state, policies):
                return FULL
            _hear(tables, state, policies)
            continue
        if not has_room(state, agenda.movers):
            return FULL
        if marks.heap == 0 and queue.open_bucket(state.queue):
            fetch_ahead(tables, state)
            fetch_records(state)
        time = state.queue.heap[0].time if marks.heap else np.inf
        due = policies.heap[0].time if agenda.timers else np.inf
        if due < time and due <= marks.day and (due < until or (due == until and policies.heap[0].tag < serial)):
            if not _can_plan(state, policies):
                return FULL
            _act(tables, state, policies, due)
        elif marks.heap == 0 and marks.day <= through:
            queue.open_day(state.queue, marks.day + 1)
        elif time > until:
            run.now = until
            orders.keep_books(tables, state.orders, until)
            return REACHED
        else:
            tag, partner = queue.pop(state.queue)
            happen(tables, state, time, tag, partner)
    return PAUSED


@entry
def tell(tables: Tables, state: State, policies: Policies, row: int, what: int, subject: int) -> None:
    policy = policies.rows[row]
    families.catch_up(state, policies)
    if what == DETECTION:
        reporting.on_detection(state, policies, policy, subject)
    elif what == FINDING:
        reporting.on_finding(state, policies, policy, subject)
    elif what == ISOLATION:
        isolating.on_isolation(state, policies, policy, subject)
    elif policy.kind == RANDOM_TESTS:
        random_tests.on_start(state, policies, policy)
    elif policy.kind == SCHEDULED_TESTS:
        scheduled_tests.on_start(tables, state, policies, policy)
    elif policy.kind == IMPORTATION:
        importation.await_arrival(policies, policy, policy.start, 0)
    elif policy.kind == VACCINATION:
        at(policies, policy, policy.start, VACCINATE, 0, 0)


@entry
def move(tables: Tables, state: State, policies: Policies, people: Any, compartment: int) -> None:
    for i in range(len(people)):
        put_into(tables, state, people[i], compartment)
        families.catch_up(state, policies)


@part
def _can_plan(state: State, policies: Policies) -> bool:
    spare = len(policies.timers) - policies.agenda[0].timers
    return bool(spare > timers.most_planned(policies, state.run[0].cases) and orders.has_room(state.orders))


@part
def _hear(tables: Tables, state: State, policies: Policies) -> None:
    """Give the next notice to each policy in turn."""
    agenda = policies.agenda[0]
    notice, subject = state.notices[agenda.heard, 0], state.notices[agenda.heard, 1]
    agenda.heard += 1
    if agenda.heard == state.run[0].notices:
        agenda.heard = state.run[0].notices = 0
    for i in range(len(policies.rows)):
        policy = policies.rows[i]
        if policy.kind == RANDOM_TESTS and notice == (INFECTION if policy.by_compartment else INFECTIOUS):
            random_tests.follow(tables, state, policies, policy, subject)
        elif policy.kind == SCHEDULED_TESTS and notice >= ENTERED:
            scheduled_tests.on_entering(tables, state, policies, policy, subject, notice - ENTERED)
        elif policy.kind == ENTRY_TESTS and notice >= ENTERED:
            entry_tests.on_entering(state, policies, policy, subject, notice - ENTERED)
        elif policy.kind == CLUSTER_REMOVAL and notice == INFECTION:
            cluster_removal.on_infection(state, policies, policy, subject)


@part
def _act(tables: Tables, state: State, policies: Policies, time: float) -> None:
    """Play the first timer."""
    state.run[0].now = time
    orders.keep_books(tables, state.orders, time)
    families.catch_up(state, policies)
    row = timers.take(policies)
    timer = policies.timers[row]
    policy, action, subject, number = policies.rows[timer.row], timer.action, timer.subject, timer.number
    if action == RANDOM_TEST:
        random_tests.test(tables, state, policies, policy, subject, number)
    elif action == RANDOM_MISTAKE:
        random_tests.mistake(tables, state, policies, policy, subject, number)
    elif action == SCHEDULED_TEST:
        scheduled_tests.test(tables, state, policies, policy, subject, number)
    elif action == SCHEDULED_MISTAKE:
        scheduled_tests.mistake(tables, state, policies, policy, subject, number)
    elif action in (RESULT, FALSE_RESULT):
        person, case = (state.cases[subject].target, subject) if action == RESULT else (subject, NOBODY)
        reporting.remove(tables, state, policies, policy, person, case, timer.days)
    elif action == REACH:
        tracing.reach(tables, state, policies, policy, subject, timer.other, number)
    elif action == REMOVE:
        cluster_removal.remove_cluster(tables, state, policies, policy, subject)
    elif action == CALL:
        quarantine.call(tables, state, policies, policy, subject, number, timer.days)
    elif action == CLOSE:
        closure.close(tables, state, policies, policy, subject)
    elif action == ARRIVE:
        importation.arrive(tables, state, policies, policy, number)
    else:
        vaccination.vaccinate(tables, state, policies, policy, number)
    timers.give_back(policies, row)
