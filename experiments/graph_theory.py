"""A scenario in the terms of the network equations."""

from typing import Any

import numpy as np

from abm.contacts.rewiring import is_directed
from abm.plan import Plan
from odes.model.errors import Undefined


def network_settings(plan: Plan) -> dict[str, Any]:
    """The degrees and keywords for `odes.networks`, or `Undefined` where those equations cannot apply."""
    people = plan.population
    if len(people.adjacency) > 1:
        raise Undefined("The network equations take one graph, and this scenario has several.")
    ((name, graph),) = people.adjacency.items()
    beyond = {
        "directed edges": is_directed(people, name),
        "unequal weights": graph.cumulative is not None,
        "groups": people.matrices,
        "gatherings": people.gatherings,
    }
    if found := [what for what, present in beyond.items() if present]:
        raise Undefined(f"The network equations cannot express {' or '.join(found)}.")
    return {"degrees": np.diff(graph.offsets), "dispersion": people.dispersion, "mixed_share": 1 - people.shares[name]}


def expected_start(plan: Plan) -> dict[str, float]:
    return dict(zip(plan.model.compartments, plan.seeding.expected, strict=True))


def random_start(plan: Plan) -> dict[str, float]:
    """The start for equations that place everyone at random."""
    if plan.seeding.named:
        raise Undefined("The network equations place index cases at random, and this scenario names them.")
    return expected_start(plan)
