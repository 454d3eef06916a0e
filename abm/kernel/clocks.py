"""Winding a person's clocks, and queueing them."""

from typing import Any

import numpy as np

from abm import streams
from abm.clock import on_whole_day
from abm.kernel.compiler import part
from abm.kernel.partners import draw_partner
from abm.kernel.queue import push
from abm.kernel.state import State
from abm.kernel.tables import Tables

# How many fruitless contacts to pass over at a time. Without a bound, an endless stay would never return.
LOOK_AHEAD = 64


@part
def wind_stay(state: State, rules: Any, person: int, work: float) -> None:
    now, stay = state.run[0].now, state.clocks[person, 0]
    if rules.exit_rate == 0:
        _park(state, person, 0, work)
        return
    stay.due = now + work / rules.exit_rate
    if rules.distribution == streams.FIXED:
        stay.due = on_whole_day(stay.due, now)
    push(state.queue, stay.due, person)


@part
def await_contact(tables: Tables, state: State, channel: Any, person: int, number: int) -> None:
    """Contacts are a Poisson process, faster for those with more or heavier edges."""
    clock = state.clocks[person, number]
    if clock.strength == 0 or state.run[0].at_risk == 0:
        _park(state, person, number, np.inf)
    elif channel.rate == 0:
        _park(state, person, number, _wait(clock))
    else:
        clock.due = state.run[0].now + _wait(clock) / channel.rate
        _queue_contact(tables, state, channel, person, number)


@part
def rewind(tables: Tables, state: State, person: int, old_exit_rates: Any, old_channel_rates: Any) -> None:
    """Queue a person's clocks again after a change of rates. Each keeps the work that it had left."""
    compartment = state.compartment[person]
    rules = tables.compartments[compartment]
    if rules.exit_rate != old_exit_rates[compartment]:
        wind_stay(state, rules, person, _work_left(state, person, 0, old_exit_rates[compartment]))
    elif rules.exit_rate > 0:
        push(state.queue, state.clocks[person, 0].due, person)
    for number in range(1, rules.channels + 1):
        row = rules.first_channel + number - 1
        channel = tables.channels[row]
        if channel.rate != old_channel_rates[row]:
            work = _work_left(state, person, number, old_channel_rates[row])
            _park(state, person, number, work)
            if channel.rate > 0:
                state.clocks[person, number].due = state.run[0].now + work / channel.rate
        _queue_contact(tables, state, channel, person, number)


@part
def _queue_contact(tables: Tables, state: State, channel: Any, person: int, number: int) -> None:
    """Queue the first contact, from the one that is due, that falls within the stay and could infect anyone.

    The partner is drawn now, so that contacts with people who can never be infected need not be queued.
    """
    clock = state.clocks[person, number]
    last = clock.rung + LOOK_AHEAD
    while clock.due < state.clocks[person, 0].due:
        clock.partner = draw_partner(tables, state, channel, person, streams.branch(clock.key, clock.rung))
        if tables.compartments[state.compartment[clock.partner]].at_risk or channel.drawn_late or clock.rung == last:
            push(state.queue, clock.due, number << 32 | person)
            return
        clock.rung += 1
        clock.due += _wait(clock) / channel.rate


@part
def _wait(clock: Any) -> float:
    return streams.exponential(streams.branch(clock.key, clock.rung), 0) / clock.strength


@part
def _work_left(state: State, person: int, number: int, rate: float) -> float:
    return (state.clocks[person, number].due - state.run[0].now) * rate if rate > 0 else state.parked[person, number]


@part
def _park(state: State, person: int, number: int, work: float) -> None:
    state.clocks[person, number].due = np.inf
    if state.run[0].steered:
        state.parked[person, number] = work
