"""What happens to people: the compiled twin of `abm.agents.person`."""

from typing import Any

import numpy as np

from abm import streams
from abm.dispersion import UNIFORM, multiplier
from abm.kernel.cases import note_case, note_move
from abm.kernel.clocks import await_contact, wind_stay
from abm.kernel.compiler import part
from abm.kernel.partners import draw_guests, redraw_partner, strength
from abm.kernel.state import State
from abm.kernel.tables import Tables
from abm.record import NOBODY


@part
def enter(tables: Tables, state: State, person: int, compartment: int) -> None:
    """Begin a stay, and with it any infectious contacts."""
    run, who, rules = state.run[0], state.people[person], tables.compartments[compartment]
    note_move(tables, state, person, compartment)
    state.compartment[person] = compartment
    who.moves += 1
    for number in range(state.clocks.shape[1]):
        state.clocks[person, number].due = np.inf
    if rules.exits == 0 and rules.channels == 0:
        return
    infections: Any = np.int64(who.infections)
    key = streams.episode_key(run.key, person, infections, who.moves)
    state.clocks[person, 0].key = key
    length = streams.stay_length(streams.branch(key, streams.STAY), rules.distribution, rules.shape)
    wind_stay(state, rules, person, length)
    personal = 1.0
    if rules.family != UNIFORM:
        personal = multiplier(streams.episode_key(run.key, person, infections, 0), rules.family, rules.a, rules.b)
    for number in range(1, rules.channels + 1):
        channel, clock = tables.channels[rules.first_channel + number - 1], state.clocks[person, number]
        clock.key = streams.branch(key, channel.purpose)
        clock.rung = 0
        clock.strength = strength(tables, channel, person) * personal
        await_contact(tables, state, channel, person, number)


@part
def ring(tables: Tables, state: State, person: int, number: int) -> None:
    """Act on the clock that has come due."""
    rules = tables.compartments[state.compartment[person]]
    if number == 0:
        way = _choose_exit(tables, rules, state.clocks[person, 0].key)
        state.guests[0] = person
        movers, target, infects, source, layer, gathering = 1, way.target, way.infects, NOBODY, NOBODY, NOBODY
    else:
        channel = tables.channels[rules.first_channel + number - 1]
        movers = _contact(tables, state, channel, person, number)
        target, infects, source, layer, gathering = channel.becomes, True, person, channel.layer, NOBODY
        if channel.sizes and movers:
            gathering = state.run[0].gatherings
            state.run[0].gatherings += 1
    for i in range(movers):
        if infects:
            note_case(state, state.guests[i], source, layer, gathering)
        enter(tables, state, state.guests[i], target)


@part
def _contact(tables: Tables, state: State, channel: Any, person: int, number: int) -> int:
    """Make a contact or attend a gathering. Leave the infected in `state.guests`, and return their number."""
    clock = state.clocks[person, number]
    state.guests[0] = clock.partner
    exposed = 1
    if channel.sizes:
        exposed = draw_guests(tables, state, channel, person, streams.branch(clock.key, clock.rung))
    elif channel.drawn_late:
        state.guests[0] = redraw_partner(tables, state, channel, clock.partner, streams.branch(clock.key, clock.rung))
    clock.rung += 1
    await_contact(tables, state, channel, person, number)
    infected = 0
    for i in range(0 if _isolated(state, person) else exposed):
        guest = state.guests[i]
        if state.compartment[guest] == channel.susceptible and not _isolated(state, guest):
            state.guests[infected] = guest
            infected += 1
    return infected


@part
def _isolated(state: State, person: int) -> bool:
    run = state.run[0]
    return bool(run.steered and (state.isolation[person].while_ill or run.now < state.isolation[person].until))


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
