"""Loading what the coming events will read. In a large population, waiting for memory would be most of the cost."""

import math
from typing import Any

from abm.kernel.clocks import CONTACTS_AHEAD
from abm.kernel.compiler import part, prefetch
from abm.kernel.partners import draw_edge, draw_seat, strength
from abm.kernel.queue import upcoming
from abm.kernel.state import State
from abm.kernel.tables import WEIGHTED_GRAPH, Tables
from abm.runtime.record import NOBODY
from abm.sampling import streams

# A population smaller than this stays in the cache.
_CROWD = 10_000
_SEATS = 300_000  # And so do rosters with fewer than this.


@part
def fetch_ahead(tables: Tables, state: State) -> None:
    if len(state.people) < _CROWD:
        return
    for place in upcoming(state.queue, 2):
        person = _subject(state.queue.pool[place])
        prefetch(state.people, person)
        prefetch(state.people, person + 1)  # A record may end in the next line of the cache.
        for graph in range(len(tables.offsets)):
            prefetch(tables.offsets, graph * tables.offsets.shape[1] + person)
    # A bucket later, it is known where their edges lie.
    for graph in range(len(tables.offsets)):
        for place in upcoming(state.queue, 1):
            _fetch_edges(tables, tables.graphs[graph], _subject(state.queue.pool[place]))
    # And in their own bucket, which places those edges lead to.
    for i in range(state.queue.marks[0].heap if len(tables.rosters) >= _SEATS else 0):
        if state.queue.heap[i].partner != NOBODY:
            _fetch_seats(tables, state, state.queue.heap[i])


@part
def fetch_records(state: State) -> None:
    """What only policies read: the orders of both people in a contact, and the case of the one who acts."""
    if len(state.people) < _CROWD:
        return
    for place in upcoming(state.queue, 2):
        event = state.queue.pool[place]
        prefetch(state.orders.standing, _subject(event))
        prefetch(state.orders.standing, event.tag & 0xFFFFFFFF)
        prefetch(state.people, event.tag & 0xFFFFFFFF)
    for place in upcoming(state.queue, 1):
        # In a place, the tag has a visit and not a person. The guess is then wrong, which does no harm.
        case = state.people[min(state.queue.pool[place].tag & 0xFFFFFFFF, len(state.people) - 1)].case
        prefetch(state.cases, case)
        prefetch(state.cases, case + 1)


@part
def _fetch_seats(tables: Tables, state: State, event: Any) -> None:
    """The first partners in places of someone whom this contact is about to infect. A wrong guess does no harm."""
    person = _subject(event)
    who, cause = state.people[person], tables.channels[(event.tag >> 32) - 1]
    if who.compartment != cause.susceptible:
        return
    rules, moves = tables.compartments[cause.becomes], 1
    if rules.channels == 0 and rules.exits:  # An incubation is played at once.
        rules, moves = tables.compartments[tables.exits[rules.first_exit].target], 2
    stay = streams.episode_key(state.run[0].key, person, who.infections + 1, moves)
    days = streams.stay_length(streams.branch(stay, streams.STAY), rules.distribution, rules.shape) / rules.exit_rate
    for row in range(rules.first_channel, rules.first_channel + rules.channels):
        channel = tables.channels[row]
        if not channel.has_places:
            continue
        key = streams.branch(stay, channel.purpose)
        # The waits add up to the stay where the product of their uniform numbers falls to this.
        product, least = 1.0, math.exp(-days * channel.rate * strength(tables, channel, person))
        for number in range(CONTACTS_AHEAD):
            contact = streams.branch(key, number)
            product *= streams.uniform(contact, 0)
            if not product > least:
                break
            place = tables.neighbours[channel.first_neighbour + draw_edge(tables, channel, person, contact)]
            prefetch(tables.rosters, draw_seat(tables, channel, place, contact)[0])


@part
def _fetch_edges(tables: Tables, layer: Any, person: int) -> None:
    first, end = tables.offsets[layer.number, person], tables.offsets[layer.number, person + 1]
    prefetch(tables.neighbours, layer.first_neighbour + first)
    prefetch(tables.neighbours, layer.first_neighbour + end - 1)
    if layer.kind == WEIGHTED_GRAPH:
        for quarter in range(5):
            prefetch(tables.cumulative, layer.first_weight + first + (end - first) * quarter // 4)


@part
def _subject(event: Any) -> int:
    return (event.partner if event.partner != NOBODY else event.tag) & 0xFFFFFFFF
