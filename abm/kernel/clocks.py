"""Scheduling a person's events, and the rules for drawing them ahead of their time.

Random numbers are addressed by their purpose, so an event is the same whenever it is drawn. The kernel uses that to
skip the queue, and so differs from the Mesa agents in its order of work but not in its result:

1. Nothing is drawn beyond the run's `horizon`, the next time at which an intervention could act in Python. Compiled
   policies act at any time, but they change no rate, and move only people who make no contacts.
2. A contact on a `certain` channel is drawn with its partner as the stay begins, `CONTACTS_AHEAD` at a time. A channel
   is certain if only a change of rates can change when its contacts are, or with whom. Any other contact waits for its
   clock to fire. Whether the partner is in a susceptible compartment, and whether an order keeps the two apart, is
   always asked at the contact's own time. In a place, the event names the visit, which tells the person and the place.
3. A stay in a `private` compartment is played to its end at once, `STAYS_AHEAD` at a time, provided that all its
   contacts are queued. A compartment is private if its people can never be infected again, nobody's partners
   depend on where they are, and no policy follows them.

A timetable or a log is known in advance, so it changes none of this. Contacts on such a layer are drawn by a clock of
its own, as `abm.contacts.windows` explains. On any other, the clock's reading is the time.

`abm.kernel.tables` decides which channels are certain and which compartments are private. A new kind of layer or
policy must say there whether it breaks either.
"""

from typing import Any

import numpy as np

from abm.kernel.compiler import part
from abm.kernel.partners import draw_partner, is_accepted
from abm.kernel.queue import push, room
from abm.kernel.state import State, own_row, reserve
from abm.kernel.tables import Tables
from abm.kernel.timing import following, reading_at, time_of, wait
from abm.runtime.record import NOBODY
from abm.sampling import streams
from abm.sampling.streams import on_whole_day

# How many contacts to draw at a time. Without a bound, an endless stay would never return.
CONTACTS_AHEAD = 24


@part
def schedule_stay(state: State, rules: Any, person: int, now: float, hazard: float) -> None:
    who = state.people[person]
    if rules.exit_rate == 0:
        who.due = np.inf
        _park(state, person, 0, hazard)
    elif rules.distribution == streams.FIXED:
        who.due = on_whole_day(now + hazard / rules.exit_rate, now)
    else:
        who.due = now + hazard / rules.exit_rate


@part
def queue_stay(state: State, person: int) -> None:
    if state.people[person].due < np.inf:
        push(state.queue, state.people[person].due, person, NOBODY)


@part
def await_contacts(
    tables: Tables,
    state: State,
    channel: Any,
    person: int,
    now: float,
    reading: float,
    key: int,
    strength: float,
    fired: int,
) -> bool:
    """Queue a channel's contacts from number `fired` on, and say whether that was all of them for this stay.

    They are a Poisson process from the clock's `reading` now, faster for those with more or heavier edges.
    """
    run, end = state.run[0], state.people[person].due
    idle = strength == 0 or (run.at_risk == 0 and not run.steered)
    first = fired
    reading = np.inf if idle else following(tables.timing, channel, person, reading, key, strength, fired, 0)
    due, window, days = time_of(tables.timing, channel, person, reading, now)
    certain_until = min(end, run.horizon) if channel.certain else now
    last = fired + min(CONTACTS_AHEAD, room(state.queue) - reserve(state, len(state.guests)))
    while due < certain_until and fired < last:
        reading = following(tables.timing, channel, person, reading, key, strength, fired + 1, fired + 1 - first)
        contact = streams.branch(key, fired)
        partner, visit = draw_partner(tables, state, channel, person, contact, window, days)
        if is_accepted(tables, state, channel, person, partner, contact):
            push(state.queue, due, channel.tag | (visit if channel.has_places else person), partner)
        due, window, days = time_of(tables.timing, channel, person, reading, due)
        fired += 1
    if due < end or run.steered:
        clock = state.clocks[person, channel.slot]
        clock.due, clock.strength, clock.key, clock.fired = due, strength, key, fired
        _keep_reading(state.readings, channel, person, reading)
        if channel.rate == 0:
            _park(state, person, 1 + channel.slot, np.inf if idle else wait(key, fired, strength))
        _queue_clock(state, channel, person)
    return not due < end


@part
def reading_due(readings: Any, state: State, channel: Any, person: int) -> float:
    """What the layer's clock shows as this contact clock is due."""
    if readings is None:
        return float(state.clocks[person, channel.slot].due)
    return float(readings[person, channel.slot])


@part
def _keep_reading(readings: Any, channel: Any, person: int, reading: float) -> None:
    if readings is not None:
        readings[person, channel.slot] = reading


@part
def reschedule(tables: Tables, state: State, person: int, old_exit_rates: Any, old_channel_rates: Any) -> None:
    """Queue a person's clocks again after a change of rates. Each keeps its remaining hazard."""
    own, now = own_row(tables, state, person, state.people[person].compartment), state.run[0].now
    rules = tables.compartments[own]
    if rules.exit_rate != old_exit_rates[own]:
        hazard = _hazard_left(state, person, 0, state.people[person].due - now, old_exit_rates[own])
        schedule_stay(state, rules, person, now, hazard)
    queue_stay(state, person)
    for row in range(rules.first_channel, rules.first_channel + rules.channels):
        channel = tables.channels[row]
        clock = state.clocks[person, channel.slot]
        if channel.rate != old_channel_rates[row]:
            reading = reading_at(tables.timing, channel, person, now)
            left = max(reading_due(state.readings, state, channel, person) - reading, 0.0)
            hazard = _hazard_left(state, person, 1 + channel.slot, left, old_channel_rates[row])
            _park(state, person, 1 + channel.slot, hazard)
            reading = reading + hazard / channel.rate if channel.rate > 0 else np.inf
            _keep_reading(state.readings, channel, person, reading)
            clock.due = time_of(tables.timing, channel, person, reading, now)[0]
        _queue_clock(state, channel, person)


@part
def _queue_clock(state: State, channel: Any, person: int) -> None:
    due = state.clocks[person, channel.slot].due
    if due < state.people[person].due:
        push(state.queue, due, channel.tag | person, NOBODY)


@part
def _hazard_left(state: State, person: int, number: int, left: float, rate: float) -> float:
    return left * rate if rate > 0 else state.parked[person, number]


@part
def _park(state: State, person: int, number: int, hazard: float) -> None:
    """Keep a clock's remaining hazard, which its due time does not tell while its rate is 0."""
    if state.run[0].steered:
        state.parked[person, number] = hazard
