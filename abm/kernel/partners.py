"""Whom a contact is with."""

from typing import Any

from abm.kernel.compiler import part, search
from abm.kernel.orders import survives
from abm.kernel.state import State
from abm.kernel.tables import GRAPH, MATRIX, MIXED, WEIGHTED_GRAPH, Tables
from abm.kernel.timing import draw_met, is_log
from abm.runtime.record import NOBODY
from abm.sampling import streams


@part
def strength(tables: Tables, channel: Any, person: int) -> float:
    if channel.kind == GRAPH or channel.kind == WEIGHTED_GRAPH:
        first, end = tables.offsets[channel.number, person], tables.offsets[channel.number, person + 1]
        if channel.kind == GRAPH:
            return float(end - first)
        return tables.cumulative[channel.first_weight + end] - tables.cumulative[channel.first_weight + first]
    return tables.mixing[channel.number, tables.membership[person], -1] if channel.kind == MATRIX else 1.0


@part
def draw_partner(
    tables: Tables, state: State, channel: Any, person: int, key: int, window: int, days: float
) -> tuple[int, int]:
    """The first draw, which takes no account of who is in circulation; and on a graph, the edge that it followed.

    On a log, the contact is so many `days` into a `window`, and its partner may be NOBODY.
    """
    if is_log(tables.timing, channel.layer):
        return draw_met(tables.timing, channel, window, days, key), 0
    if channel.kind == MIXED:
        return int(streams.uniform(key, 1) * len(state.people)), 0
    if channel.kind == MATRIX:
        row = tables.mixing[channel.number, tables.membership[person]]
        return _member(tables, search(row, 0, len(row) - 1, streams.uniform(key, 1) * row[-1]), key, 2), 0
    edge = draw_edge(tables, channel, person, key)
    partner = tables.neighbours[channel.first_neighbour + edge]
    if channel.has_places:
        seat, last = draw_seat(tables, channel, partner, key)
        partner = tables.rosters[seat]
        if partner == person:
            partner = tables.rosters[last]
    return partner, edge


@part
def draw_edge(tables: Tables, channel: Any, person: int, key: int) -> int:
    first, end = tables.offsets[channel.number, person], tables.offsets[channel.number, person + 1]
    point = streams.uniform(key, 1) * strength(tables, channel, person)
    if channel.kind == GRAPH:
        return int(first + int(point))
    point += tables.cumulative[channel.first_weight + first]
    return int(search(tables.cumulative, channel.first_weight + first, end - first, point) - channel.first_weight)


@part
def draw_seat(tables: Tables, channel: Any, place: int, key: int) -> tuple[int, int]:
    """Any seat of a place but the last; and the last, which stands in for the person's own."""
    first, last = tables.seats[channel.first_place + place], tables.seats[channel.first_place + place + 1] - 1
    return first + int(streams.uniform(key, 2) * (last - first)), last


@part
def visitor(tables: Tables, channel: Any, visit: int) -> int:
    """The person whose edge to a place this is."""
    return search(tables.offsets[channel.number], 0, tables.offsets.shape[1] - 1, visit)


@part
def is_accepted(tables: Tables, state: State, channel: Any, person: int, partner: int, key: int) -> bool:
    if is_log(tables.timing, channel.layer) and partner == NOBODY:
        return False
    if len(tables.acceptance) and not streams.accepts(key, partner, tables.acceptance[partner]):
        return False
    return survives(state.orders, channel, person, partner, key)


@part
def redraw_partner(tables: Tables, state: State, channel: Any, partner: int, key: int) -> int:
    """Draw again while the partner is out of circulation. On a graph, or if everyone is, the contact is lost."""
    attempt = 1
    while partner != NOBODY and not tables.compartments[state.people[partner].compartment].circulating:
        attempt += 1
        if channel.kind == MIXED and state.run[0].circulating:
            partner = int(streams.uniform(key, attempt) * len(state.people))
        elif channel.kind == MATRIX and _circulates(tables, state, tables.membership[partner]):
            partner = _member(tables, tables.membership[partner], key, attempt + 1)
        else:
            break
    return partner


@part
def draw_guests(tables: Tables, state: State, channel: Any, host: int, key: int) -> int:
    """Attend a gathering. Leave the exposed guests in `state.guests`, and return their number."""
    row = search(tables.size_bounds, channel.first_size, channel.sizes, streams.uniform(key, 1))
    if tables.sizes[row] > channel.cap:
        return 0
    others = state.run[0].circulating - tables.compartments[state.people[host].compartment].circulating
    state.present[host] = True
    exposed = 0
    for seat in range(min(tables.sizes[row] - 1, others)):
        guest = streams.branch(key, 2 + seat)
        if streams.uniform(guest, 0) < channel.probability:
            person, attempt = host, 0
            while state.present[person] or not tables.compartments[state.people[person].compartment].circulating:
                attempt += 1
                person = int(streams.uniform(guest, attempt) * len(state.people))
            state.present[person] = True
            state.guests[exposed] = person
            exposed += 1
    state.present[host] = False
    accepted = 0
    for i in range(exposed):
        state.present[state.guests[i]] = False
        state.guests[accepted] = state.guests[i]
        accepted += is_accepted(tables, state, channel, host, state.guests[i], key)
    return accepted


@part
def _member(tables: Tables, group: int, key: int, n: int) -> int:
    first, end = tables.group_bounds[group], tables.group_bounds[group + 1]
    return tables.members[first + int(streams.uniform(key, n) * (end - first))]


@part
def _circulates(tables: Tables, state: State, group: int) -> bool:
    present = 0
    for compartment in range(state.counts.shape[1]):
        present += state.counts[group, compartment] * tables.compartments[compartment].circulating
    return present > 0
