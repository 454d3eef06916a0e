"""The population that R0 refers to: where everyone settles while there is no infection."""

from typing import Any

import numpy as np

from odes.model import InputError, Model
from odes.model.definition import check_model
from odes.model.errors import Undefined, number, positive
from odes.model.start import MAX_SIZE, usual_compartment
from odes.theory.markov import Array, Mask, Tidy, among, bystanders, moves, paths, settle

# The work grows as the cube of this, or faster.
MAX_COMPARTMENTS = 100
# Of a rate or a size. Below it, a mean stay or a product of a few would overflow.
SMALLEST = 1e-100


def checked_size(size: float) -> float:
    return number(positive(size, "size"), "size", least=SMALLEST, most=MAX_SIZE)


def require_workable(model: Model) -> None:
    """Refuse a model that no figure can be given for."""
    check_model(model)
    if not model.infectious:
        raise Undefined("The model has no contact flow, so nothing is transmitted.")
    if len(model.compartments) > MAX_COMPARTMENTS:
        raise Undefined(
            f"The model has {len(model.compartments):,} compartments, and the theory takes at most {MAX_COMPARTMENTS}. "
            "Write a chain of stages as one compartment with a gamma duration."
        )
    for flow, rate in zip(model.flows, model.rates(), strict=True):
        if 0 < rate < SMALLEST:
            raise Undefined(f"The rate of {flow.place} is {rate:.3g}, too small to work with. Make it 0, or larger.")


def quiet_moves(model: Model, rates: Array) -> Array:
    """The moves that go on while nobody is being infected."""
    return moves(model, rates, (not model.infects(flow) for flow in model.flows))


def import_moves(model: Model, rates: Array) -> Array:
    """The infections that need no contact."""
    return moves(model, rates, (model.infects(flow) and not flow.infector for flow in model.flows))


def visited(matrix: Array, occupied: Mask) -> Mask:
    """Where a matrix of moves can take new arrivals, and the people in the `occupied` compartments."""
    return np.asarray(np.append(occupied, True) @ paths(matrix))[:-1]


def disease_free(model: Model, rates: Array, size: Any, tidy: Tidy = np.asarray) -> Array:
    """The steady counts that follow when all start susceptible and no case is imported.

    Under standard incidence only their proportions matter, and `size` may be None.
    """
    usual = usual_compartment(model)
    if usual not in model.susceptible or usual in model.infected:
        raise Undefined("Everyone whom a contact can change is already infected, so there is no disease-free state.")
    require_one_population(model)
    home, matrix = among(model, [usual]), quiet_moves(model, rates)
    start = home.astype(int).astype(rates.dtype)
    standard = model.incidence == "standard"
    if standard and (visited(matrix, home) & ~bystanders(model)).sum() == 1:
        return start  # Whether they grow or dwindle, the susceptible are everyone.
    counts = settle(model, matrix, start * (1 if size is None else size), tidy)
    if size is None and _needs_size(model, matrix, start):
        cause = "Here some people stay for ever while others come and go" if standard else "Under mass action"
        raise InputError(f"size is missing. {cause}, the answer depends on the number of people. Give size.")
    if not (counts[among(model, model.susceptible)] != 0).any():
        raise Undefined(
            f"Even without infection everyone leaves {usual} for good, so there is no steady susceptible "
            "population for this figure to refer to."
        )
    return counts


def require_one_population(model: Model) -> None:
    """Refuse susceptible classes whose sizes only the initial counts could give.

    A class that shares the infections of S, such as people vaccinated beforehand, is simply empty.
    """
    usual = usual_compartment(model)
    every = moves(model, np.ones(len(model.flows)), [True] * len(model.flows))
    reached = dict(zip(model.compartments, visited(every, among(model, [usual])), strict=True))
    for flow in model.flows:
        apart = flow.infector and flow.source and flow.target and not reached[flow.source]
        if apart and flow.source not in model.infected and not (usual == "S" and reached[str(flow.target)]):
            raise Undefined(
                f"No flow leads from {usual} to {flow.source}, so the model does not say how people are divided "
                "between them, and this figure depends on that."
            )


def _needs_size(model: Model, matrix: Array, start: Array) -> bool:
    if not matrix[-1].any():
        return model.incidence == "mass_action"
    closed = matrix.copy()
    closed[-1] = 0
    return bool(settle(model, closed, start)[~bystanders(model)].any())
