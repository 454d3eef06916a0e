"""The population that R0 refers to: where everyone settles while there is no infection."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from odes.model import InputError, Model
from odes.model.definition import check_model
from odes.model.errors import Undefined, number, positive
from odes.model.start import MAX_SIZE, usual_compartment
from odes.solving.strata import Strata
from odes.theory.markov import Array, Mask, Tidy, among, bystanders, moves, paths, recurrent, settle
from odes.theory.populations import Initial, Size, population_sizes, populations

# The work grows as the cube of this, or faster.
MAX_COMPARTMENTS = 100
# Of a rate or a size. Below it, a mean stay or a product of a few would overflow.
SMALLEST = 1e-100


def checked_size(size: Size) -> float:
    if isinstance(size, Strata):
        raise Undefined("This figure is for people who are all alike, and not for groups.")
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
    for flow, rate in zip(model.flows, model.highest_rates(), strict=True):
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


def sizes_from(model: Model, size: float | None, initial: Initial | None) -> dict[str, float] | None:
    """The size of each population, where `initial` is given and there are several."""
    if initial is None:
        return None
    if size is None:
        raise InputError("size is missing, and initial places only some of the people. Give size.")
    sizes = population_sizes(model, checked_size(size), initial)
    return sizes if len(sizes) > 1 else None


def disease_free(
    model: Model, rates: Array, size: Any, tidy: Tidy = np.asarray, sizes: Mapping[str, Any] | None = None
) -> Array:
    """The steady counts that follow when all start susceptible and no case is imported.

    `sizes` are those of separate populations. Without them, `size` is that of the one which arrivals do not renew.
    Under standard incidence only proportions matter, and `size` may be None.
    """
    homes = list(populations(model))
    if not homes:
        raise Undefined("Everyone whom a contact can change is already infected, so there is no disease-free state.")
    matrix = quiet_moves(model, rates)
    if sizes is not None:
        counts = settle(model, matrix, np.array([sizes.get(name, 0) for name in model.compartments], rates.dtype), tidy)
    else:
        home = among(model, [sized_population(model, rates)])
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
            f"Even without infection everyone leaves {' and '.join(homes)} for good, so there is no steady "
            "susceptible population for this figure to refer to."
        )
    return counts


def unrenewed(model: Model, rates: Array) -> list[str]:
    """The populations whose size is what they start with, and is not set by arrivals and departures."""
    closed = quiet_moves(model, rates)
    closed[-1] = 0
    kept = recurrent(closed) & ~bystanders(model)
    return [home for home in populations(model) if (visited(closed, among(model, [home])) & kept).any()]


def sized_population(model: Model, rates: Array) -> str:
    """The population that `size` alone counts. Several are refused, since only the initial counts could divide them."""
    first, *others = unrenewed(model, rates) or [usual_compartment(model)]
    if others:
        raise Undefined(
            f"No flow leads from {first} to {others[0]}, so the model does not say how people are divided "
            "between them, and this figure depends on that. Give size and initial."
        )
    return first


def _needs_size(model: Model, matrix: Array, start: Array) -> bool:
    if not matrix[-1].any():
        return model.incidence == "mass_action"
    closed = matrix.copy()
    closed[-1] = 0
    return bool(settle(model, closed, start)[~bystanders(model)].any())
