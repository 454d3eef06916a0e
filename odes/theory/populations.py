"""Separate populations in one model, such as hosts and their vectors, or strata with no flow between them."""

import numpy as np

from odes.model import InputError, Model
from odes.model.errors import suggest
from odes.model.start import initial_counts, susceptible_classes
from odes.solving.strata import Initial, Strata
from odes.theory.markov import Array, Mask, among

Size = float | Strata


def populations(model: Model) -> dict[str, Mask]:
    """Each population by the compartment in which its susceptible people start, with all that they can reach.

    A class that shares the infections of S, such as people vaccinated beforehand, is part of that population.
    """
    found: dict[str, set[str | None]] = {}
    for name in susceptible_classes(model):
        caught = {flow.target for flow in model.flows if flow.infector and flow.source == name}
        for home, members in found.items():
            plainer = home == "S" or (home[0] in "Ss" and name[0] not in "Ss")
            if name in members or (plainer and caught <= members):
                members |= model.onward(name)
                break
        else:
            found[name] = model.onward(name)
    return {home: among(model, members) for home, members in found.items()}


def members_of(model: Model, population: str | None) -> Mask:
    """The compartments of the population that is named by any one of its own; with None, all."""
    if population is None:
        return among(model, model.compartments)
    if not isinstance(population, str) or population not in model.compartments:
        raise InputError(f'population: "{population}" is not a compartment. {suggest(population, model.compartments)}')
    position = model.compartments.index(population)
    holding = [members for members in populations(model).values() if members[position]]
    if len(holding) != 1:
        raise InputError(
            f'population: "{population}" does not belong to just one population. '
            f"Name one of {', '.join(populations(model))}."
        )
    return holding[0]


def population_sizes(model: Model, size: float, initial: Initial) -> dict[str, float]:
    """How many of the people on day 0 belong to each population."""
    counts, found = np.array(initial_counts(model, size, initial)), populations(model)
    if not found:
        return {}
    members = np.array(list(found.values()))
    for position in np.flatnonzero(~members.any(axis=0)):
        # Nobody comes here, so it belongs with those whom its people go on to join.
        members[:, position] = members @ among(model, model.onward(model.compartments[position]))
    # A compartment that several share is divided in proportion to what each has of its own.
    own = members @ (counts * (members.sum(axis=0) == 1))
    claims = members * np.maximum(own, 1e-300)[:, None]
    shares = claims / np.where(claims.any(axis=0), claims.sum(axis=0), 1)
    return dict(zip(found, (shares @ counts).tolist(), strict=True))


def before_infection(model: Model, counts: Array) -> Array:
    """The counts with each index case given back to the susceptible of its own population."""
    index = counts * among(model, model.infected)
    others = counts - index
    restored, found = others.copy(), list(populations(model).values())
    for position in np.flatnonzero(index):
        own = [members for members in found if members[position]] or [np.ones(len(counts), bool)]
        susceptible = others * among(model, model.susceptible) * np.any(own, axis=0)
        restored += index[position] * susceptible / (susceptible.sum() or 1)
    return restored
