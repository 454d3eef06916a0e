"""From the settings of a layer of places to its rosters."""

import graphlib
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from abm.contacts.attributes import BLANK
from abm.contacts.generators import MAX_PEOPLE
from abm.contacts.layers import Layer
from abm.contacts.places import Places
from abm.contacts.rosters import Indices, Rosters, check_memberships, generated
from abm.contacts.selection import attribute_named
from abm.sampling import streams
from odes.model.errors import InputError, prefixed, suggest

if TYPE_CHECKING:
    from abm.contacts.population import Population


def place_people(
    population: "Population", name: str, layer: Places, positions: NDArray[np.int32] | None, seed: int
) -> Rosters:
    """`positions` are those of the people whom the layer lists, unless they lead the population's."""
    size, notes, weights = population.size, [], None
    if size > MAX_PEOPLE:
        raise InputError(f"layers.{name} can place at most {MAX_PEOPLE:,} people, and there are {size:,}. Use fewer.")
    names: Sequence[Hashable]
    people: Indices
    with prefixed(f"layers.{name}: "):
        check_memberships(size)
    with prefixed(f"layers.{name}."):
        chosen = np.ones(size, bool) if layer.who is None else population.select(layer.who)
        if listed := layer.listed:
            people = listed.members if positions is None else positions[listed.members]
            people, places = people[chosen[people]], listed.places[chosen[people]]
            names, weights, notes = listed.names, listed.weights, list(listed.people.notes)
        elif layer.attribute is not None:
            attribute = attribute_named(layer.attribute, population.traits, "attribute")
            people = np.flatnonzero(chosen & (attribute.codes != BLANK))
            names, places = attribute.values.tolist(), attribute.codes[people]
        else:
            blocks = np.where(chosen, _blocks(population, layer), BLANK)
            rng = np.random.default_rng(streams.branch(seed, streams.purpose("places", name)))
            people, places = generated(blocks, layer.law, int(layer.per_person or 1), rng)
            names = range(int(places.max(initial=-1)) + 1)
    with prefixed(f"layers.{name}: "):
        rosters = Rosters.build(names, people, places, weights, layer.dilution, size)
    if layer.sizes is not None and len(names) and rosters.sizes.max() < layer.law[0].min():
        notes.append(f"Too few people can share a place to reach its sizes: the largest has {rosters.sizes.max():,}.")
    if not len(rosters.visits.neighbours):
        cause = "Every place that people share has the weight 0" if rosters.pairs else "No two people share a place"
        notes.append(f"{cause}, so its share of the contacts is lost.")
    elif unplaced := int((chosen & (np.bincount(rosters.members, minlength=size) == 0)).sum()):
        notes.append(f"People with no place: {unplaced:,}. The others make all of this layer's contacts.")
    if not chosen.all():
        each = f"{size / chosen.sum():.3g} times its share each"
        notes.append(f"The {chosen.sum():,} people selected make all of its contacts: {each}, on average.")
    population.notes += [f"Layer {name}: {' '.join(notes)}"] * bool(notes)
    return rosters


def _blocks(population: "Population", layer: Places) -> Indices:
    """For each person, the number that they share with those whom they can be placed with, or `BLANK`."""
    outer, earlier = layer.within, population.places
    if outer is None:
        return np.zeros(population.size, np.int32)
    if not isinstance(outer, str) or not (outer in earlier or outer in population.traits):
        hint = suggest(outer, [*earlier, *population.traits])
        raise InputError(f'within: "{outer}" is neither an attribute nor another layer of places. {hint}')
    if outer not in earlier:
        return population.traits[outer].codes
    if not earlier[outer].one_each:
        raise InputError(f'within: some people have several places on the layer "{outer}". Name one with one each.')
    return earlier[outer].homes()


def outermost_first(layers: Mapping[str, Layer]) -> dict[str, Places]:
    """The layers of places, each after the one that it lies within."""
    places = {name: layer for name, layer in layers.items() if isinstance(layer, Places)}
    outer = {name: [other for other in places if other == layer.within != name] for name, layer in places.items()}
    try:
        return {name: places[name] for name in graphlib.TopologicalSorter(outer).static_order()}
    except graphlib.CycleError as error:
        circle = error.args[1]
        raise InputError(f"layers.{circle[0]}.within leads round in a circle: {', '.join(circle)}. Open it.") from None
