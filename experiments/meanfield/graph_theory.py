"""A scenario in the terms that theory takes for graphs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.contacts.layers import Network
from abm.contacts.population import Population
from abm.contacts.rewiring import is_directed
from abm.runtime.plan import Plan
from odes.model.errors import Undefined


def network_settings(plan: Plan) -> dict[str, Any]:
    """The degrees and keywords for `odes.networks`, or `Undefined` where those equations cannot apply."""
    people = plan.population
    if people.places:
        raise Undefined("The network equations cannot express places, whose members all meet each other.")
    if len(people.adjacency) > 1:
        raise Undefined("The network equations take one graph, and this scenario has several.")
    (name,) = people.adjacency
    beyond = {
        "directed edges": is_directed(people, name),
        "unequal weights": weighted(people, name),
        "groups": people.matrices,
        "gatherings": people.gatherings,
        "people who differ in their rates or factors": plan.is_uneven,
    }
    if found := [what for what, present in beyond.items() if present]:
        raise Undefined(f"The network equations cannot express {' or '.join(found)}.")
    degrees = degrees_in(people, name)
    return {"degrees": degrees, "dispersion": people.dispersion, "mixed_share": 1 - people.shares[name]}


def weighted(people: Population, layer: str) -> bool:
    return people.adjacency[layer].cumulative is not None and not _is_generated(people, layer)


def degrees_in(people: Population, layer: str) -> NDArray[np.int64]:
    """Ends that a generator pairs at random may repeat an edge. As in any configuration model, each of them counts."""
    graph = people.adjacency[layer]
    return graph.strengths.astype(np.int64) if _is_generated(people, layer) else np.diff(graph.offsets)


def _is_generated(people: Population, layer: str) -> bool:
    network = people.layers[layer]
    return isinstance(network, Network) and network.anonymous and network.weights is None


def expected_start(plan: Plan) -> dict[str, float]:
    return dict(zip(plan.model.compartments, plan.seeding.expected, strict=True))


def random_start(plan: Plan) -> dict[str, float]:
    """The start for equations that place everyone at random."""
    if plan.seeding.named:
        raise Undefined("The network equations place index cases at random, and this scenario names them.")
    if plan.seeding.is_pooled:
        raise Undefined("The network equations place people at random among all, and this scenario among some.")
    return expected_start(plan)
