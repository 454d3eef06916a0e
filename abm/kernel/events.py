"""What happens to people: the compiled twin of `abm.agents.person`."""

from typing import Any

import numpy as np

from abm.kernel.cases import note_case, note_move
from abm.kernel.clocks import await_contacts, queue_stay, reading_due, schedule_stay
from abm.kernel.compiler import part, routine
from abm.kernel.orders import keep_allowed
from abm.kernel.partners import draw_guests, draw_partner, is_accepted, redraw_partner, strength, visitor
from abm.kernel.state import State, own_row
from abm.kernel.tables import GATHERINGS, Tables
from abm.kernel.timing import reading_at, time_of
from abm.runtime.record import NOBODY
from abm.sampling import streams
from abm.sampling.dispersion import multiplier
from odes.model.superspreading import UNIFORM

# How many stays to play at a time. Without a bound, a rapid cycle of them would never return.
STAYS_AHEAD = 16


@part
def enter(tables: Tables, state: State, person: int, compartment: int) -> None:
    """Begin a stay, and with it any infectious contacts. Private stays are played at once: see `abm.kernel.clocks`."""
    run, who = state.run[0], state.people[person]
    if tables.compartments[state.people[person].compartment].interruptible:
        for slot in range(state.clocks.shape[1]):
            state.clocks[person, slot].due = np.inf
    now, played = run.now, 0
    while True:
        rules = tables.compartments[own_row(tables, state, person, compartment)]
        note_move(tables, state, person, compartment, now)
        who.moves += 1
        who.due = np.inf
        if rules.exits == 0 and rules.channels == 0:
            return
        key = _episode(state, person, who.moves)
        length = streams.stay_length(streams.branch(key, streams.STAY), rules.distribution, rules.shape)
        schedule_stay(state, rules, person, now, length)
        all_queued = _begin_contacts(tables, state, rules, person, now, key)
        if not (all_queued and rules.private and who.due < run.horizon and played < STAYS_AHEAD):
            queue_stay(state, person)
            return
        compartment, now, played = _choose_exit(tables, rules, key).target, who.due, played + 1


@routine
def put_into(tables: Tables, state: State, person: int, compartment: int) -> None:
    """For the healthy, an infected compartment makes an imported case."""
    if tables.compartments[compartment].infected and not tables.compartments[state.people[person].compartment].infected:
        note_case(state, person, compartment, NOBODY, NOBODY, NOBODY, NOBODY)
    enter(tables, state, person, compartment)


@part
def happen(tables: Tables, state: State, time: float, tag: int, partner: int) -> None:
    """Play an event: the end of a stay, a contact whose partner is known, or a contact clock that fires.

    A clock that was replaced or set again has left its old event in the queue, which then does nothing.
    """
    run, row, person = state.run[0], (tag >> 32) - 1, tag & 0xFFFFFFFF
    run.now = time
    gathering = place = NOBODY
    if row == NOBODY:
        if state.people[person].due != time:
            return
        rules = tables.compartments[own_row(tables, state, person, state.people[person].compartment)]
        way = _choose_exit(tables, rules, _episode(state, person, state.people[person].moves))
        state.guests[0] = person
        movers, target, infects, source, layer = 1, way.target, way.infects, NOBODY, NOBODY
    else:
        channel = tables.channels[row]
        state.guests[0] = partner
        exposed, visit = (1, person) if partner != NOBODY else _fire(tables, state, channel, person)
        movers = _keep_susceptible(state, channel, exposed)
        target, infects, source, layer = channel.becomes, True, person, channel.layer
        if channel.has_places and movers and run.recording:
            source, place = visitor(tables, channel, visit), tables.neighbours[channel.first_neighbour + visit]
        movers = keep_allowed(state.orders, channel, source, place, time, state.guests, movers)
        if channel.kind == GATHERINGS and movers:
            gathering = run.gatherings
            run.gatherings += 1
    for i in range(movers):
        if infects:
            note_case(state, state.guests[i], target, source, layer, gathering, place)
        enter(tables, state, state.guests[i], target)


@part
def _begin_contacts(tables: Tables, state: State, rules: Any, person: int, now: float, key: int) -> bool:
    """Say whether all of the stay's contacts are queued, so that no clock will fire."""
    run, personal = state.run[0], 1.0
    if run.recording and rules.channels and state.cases[state.people[person].case].generation > run.last_generation:
        return True
    if rules.family != UNIFORM:
        personal = multiplier(_episode(state, person, 0), rules.family, rules.a, rules.b)
    if len(tables.infectiousness):
        personal *= tables.infectiousness[person]
    all_queued = True
    for row in range(rules.first_channel, rules.first_channel + rules.channels):
        channel = tables.channels[row]
        own, weight = streams.branch(key, channel.purpose), strength(tables, channel, person) * personal
        reading = reading_at(tables.timing, channel, person, now)
        all_queued &= await_contacts(tables, state, channel, person, now, reading, own, weight, 0)
    return all_queued


@part
def _fire(tables: Tables, state: State, channel: Any, person: int) -> tuple[int, int]:
    """Make a contact or attend a gathering. Leave the exposed in `state.guests`; return their number, and any visit."""
    clock, now = state.clocks[person, channel.slot], state.run[0].now
    if clock.due != now:
        return 0, 0
    key, reading = streams.branch(clock.key, clock.fired), reading_due(state.readings, state, channel, person)
    await_contacts(tables, state, channel, person, now, reading, clock.key, clock.strength, clock.fired + 1)
    if channel.kind == GATHERINGS:
        return draw_guests(tables, state, channel, person, key), 0
    _, window, days = time_of(tables.timing, channel, person, reading, now)
    partner, visit = draw_partner(tables, state, channel, person, key, window, days)
    state.guests[0] = partner = redraw_partner(tables, state, channel, partner, key)
    return int(is_accepted(tables, state, channel, person, partner, key)), visit


@part
def _keep_susceptible(state: State, channel: Any, exposed: int) -> int:
    infected = 0
    for i in range(exposed):
        guest = state.guests[i]
        if state.people[guest].compartment == channel.susceptible:
            state.guests[infected] = guest
            infected += 1
    return infected


@part
def _episode(state: State, person: int, moves: int) -> int:
    return streams.episode_key(state.run[0].key, person, state.people[person].infections, moves)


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
