"""Whom a contact is with."""

from typing import Any

from abm import streams
from abm.kernel.compiler import part
from abm.kernel.state import State
from abm.kernel.tables import Tables
from abm.record import NOBODY


@part
def strength(tables: Tables, channel: Any, person: int) -> float:
    if channel.graph == NOBODY:
        return 1.0
    first, end = tables.offsets[channel.graph, person], tables.offsets[channel.graph, person + 1]
    if channel.first_weight == NOBODY:
        return float(end - first)
    return tables.cumulative[channel.first_weight + end] - tables.cumulative[channel.first_weight + first]


@part
def draw_partner(tables: Tables, state: State, channel: Any, person: int, key: int) -> int:
    """The first draw, which takes no account of who is in circulation."""
    if channel.graph == NOBODY:
        return int(streams.uniform(key, 1) * len(state.compartment))
    first, end = tables.offsets[channel.graph, person], tables.offsets[channel.graph, person + 1]
    point = streams.uniform(key, 1) * strength(tables, channel, person)
    if channel.first_weight == NOBODY:
        return tables.neighbours[channel.first_neighbour + first + int(point)]
    point += tables.cumulative[channel.first_weight + first]
    span = end - first
    while span > 1:
        half = span >> 1
        first += half * (tables.cumulative[channel.first_weight + first + half] <= point)
        span -= half
    return tables.neighbours[channel.first_neighbour + first]


@part
def redraw_partner(tables: Tables, state: State, partner: int, key: int) -> int:
    """Draw again while the partner is out of circulation. If everyone is, the contact comes to nothing."""
    attempt = 1
    while not tables.compartments[state.compartment[partner]].circulating and state.run[0].circulating > 0:
        attempt += 1
        partner = int(streams.uniform(key, attempt) * len(state.compartment))
    return partner
