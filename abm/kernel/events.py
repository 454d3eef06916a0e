"""What happens to people: the compiled twin of `abm.person`."""

from typing import Any

import numpy as np

from abm import streams
from abm.clock import on_whole_day
from abm.kernel.compiler import part
from abm.kernel.partners import draw_partner, redraw_partner, strength
from abm.kernel.queue import push
from abm.kernel.state import State
from abm.kernel.tables import Tables
from abm.record import NOBODY

# How many fruitless contacts to pass over at a time. Without a bound, an endless stay would never return.
LOOK_AHEAD = 64


@part
def enter(tables: Tables, state: State, person: int, compartment: int) -> None:
    """Begin a stay, and with it any infectious contacts."""
    run, who, rules = state.run[0], state.people[person], tables.compartments[compartment]
    _count_move(tables, state, state.compartment[person], compartment)
    state.compartment[person] = compartment
    who.moves += 1
    for number in range(state.clocks.shape[1]):
        state.clocks[person, number].due = np.inf
    if rules.exits == 0 and rules.channels == 0:
        return
    key = streams.episode_key(run.key, person, np.int64(who.infections), who.moves)  # type: ignore[arg-type]
    stay = state.clocks[person, 0]
    stay.key = key
    if rules.exit_rate > 0:
        length = streams.stay_length(streams.branch(key, streams.STAY), rules.distribution, rules.shape)
        stay.due = run.now + length / rules.exit_rate
        if rules.distribution == streams.FIXED:
            stay.due = on_whole_day(stay.due, run.now)
        push(state.queue, stay.due, person)
    for number in range(1, rules.channels + 1):
        channel, clock = tables.channels[rules.first_channel + number - 1], state.clocks[person, number]
        clock.key = streams.branch(key, channel.purpose)
        clock.rung = 0
        clock.strength = strength(tables, channel, person)
        _await_contact(tables, state, channel, person, number)


@part
def ring(tables: Tables, state: State, person: int, number: int) -> tuple[int, int]:
    """Act on the clock that has come due. Return who moves to which compartment, or NOBODY."""
    rules = tables.compartments[state.compartment[person]]
    if number == 0:
        way = _choose_exit(tables, rules, state.clocks[person, 0].key)
        if way.infects:
            fall_ill(state, person, NOBODY, NOBODY)
        return person, way.target
    channel, clock = tables.channels[rules.first_channel + number - 1], state.clocks[person, number]
    partner = clock.partner
    if channel.redraws:
        partner = redraw_partner(tables, state, partner, streams.branch(clock.key, clock.rung))
    clock.rung += 1
    _await_contact(tables, state, channel, person, number)
    if state.compartment[partner] != channel.susceptible:
        return NOBODY, NOBODY
    fall_ill(state, partner, person, channel.layer)
    return partner, channel.becomes


@part
def fall_ill(state: State, person: int, source: int, layer: int) -> None:
    run, who = state.run[0], state.people[person]
    who.infections += 1
    who.moves = 0
    if run.recording:
        who.generation = 0 if source == NOBODY else state.people[source].generation + 1
        case = state.cases[run.cases]
        case.time = run.now
        case.source = source
        case.target = person
        case.layer = layer
        case.gathering = NOBODY
        case.generation = who.generation
    run.cases += 1


@part
def _await_contact(tables: Tables, state: State, channel: Any, person: int, number: int) -> None:
    """Queue the person's next contact that could infect anyone.

    The partner is drawn now, so that contacts with people who can never be infected need not be queued.
    """
    clock = state.clocks[person, number]
    clock.due = np.inf
    if clock.strength == 0 or channel.rate == 0 or state.run[0].at_risk == 0:
        return
    due = state.run[0].now
    last = clock.rung + LOOK_AHEAD
    while True:
        key = streams.branch(clock.key, clock.rung)
        due += streams.exponential(key, 0) / clock.strength / channel.rate
        if due >= state.clocks[person, 0].due:
            return
        partner = draw_partner(tables, state, channel, person, key)
        met = tables.compartments[state.compartment[partner]]
        if met.at_risk or channel.redraws or clock.rung == last:
            break
        clock.rung += 1
    clock.due = due
    clock.partner = partner
    push(state.queue, due, number << 32 | person)


@part
def _choose_exit(tables: Tables, rules: Any, key: int) -> Any:
    chosen = rules.first_exit
    if rules.exits > 1:
        remaining = streams.uniform(key, streams.EXIT) * rules.exit_rate
        for position in range(rules.first_exit, rules.first_exit + rules.exits):
            if tables.exits[position].rate > 0:
                chosen = position
                remaining -= tables.exits[position].rate
                if remaining < 0:
                    break
    return tables.exits[chosen]


@part
def _count_move(tables: Tables, state: State, old: int, new: int) -> None:
    run, before, after = state.run[0], tables.compartments[old], tables.compartments[new]
    state.counts[old] -= 1
    state.counts[new] += 1
    run.at_risk += int(after.at_risk) - int(before.at_risk)
    run.circulating += int(after.circulating) - int(before.circulating)
    if before.infected:
        run.last_recovery = run.now
