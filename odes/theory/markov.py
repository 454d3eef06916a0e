"""One person's moves between compartments, as a Markov chain.

The arithmetic takes arrays of numbers or of SymPy expressions, so a figure and its formula share one derivation.
"""

from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odes.model import Model
from odes.model.errors import Undefined

Array = NDArray[Any]
Mask = NDArray[np.bool_]
# Simplifies each formula in an array.
Tidy = Callable[[Array], Array]


def among(model: Model, names: Collection[str | None]) -> Mask:
    return np.array([name in names for name in model.compartments])


def occupied(counts: Array) -> Mask:
    """The compartments that hold someone in any row."""
    return np.asarray(counts.reshape(-1, counts.shape[-1]).any(axis=0))


def moves(model: Model, rates: Array, chosen: Iterable[bool]) -> Array:
    """The rates of the chosen flows, from row to column. The last row and column are the outside world."""
    places = [*model.compartments, None]
    matrix = np.zeros((len(places), len(places)), dtype=rates.dtype)
    for flow, rate, wanted in zip(model.flows, rates, chosen, strict=True):
        if wanted:
            matrix[places.index(flow.source), places.index(flow.target)] += rate
    return matrix


def paths(links: Array) -> Mask:
    """Whether the column can be reached from the row, in any number of steps or none."""
    found = (links != 0) | np.eye(len(links), dtype=bool)
    for k in range(len(found)):
        found |= found[:, [k]] & found[k]
    return found


def recurrent(matrix: Array) -> Mask:
    """The compartments to which a person is sure to keep returning, given a matrix of `moves`."""
    leads = paths(matrix[:-1, :-1])
    return np.asarray((leads <= leads.T).all(axis=1) & ~(leads @ (matrix[:-1, -1] != 0)))


def time_spent(steps: Array, leaks: Array, tidy: Tidy = np.asarray) -> Array:
    """The mean time in the column's state, from a start in the row's, before leaking away.

    This inverts diag(total rate) − steps without a subtraction (Grassmann, Taksar and Heyman 1985), so
    rates of very different sizes cost no accuracy. Leading axes hold independent chains.
    """
    steps, leaks = steps.copy(), leaks[..., None].copy()
    size = steps.shape[-1]
    times = np.zeros_like(steps) + np.eye(size, dtype=int)
    for k in range(size):
        row, rest = slice(k, k + 1), slice(k + 1, None)
        total = tidy(leaks[..., row, :] + steps[..., row, rest].sum(axis=-1, keepdims=True))
        for part in (steps[..., rest], leaks, times):
            part[..., row, :] = tidy(part[..., row, :] / total)
            part[..., rest, :] += steps[..., rest, row] * part[..., row, :]
    for k in reversed(range(size)):
        row, rest = slice(k, k + 1), slice(k + 1, None)
        times[..., row, :] = tidy(times[..., row, :] + steps[..., row, rest] @ times[..., rest, :])
    return times


def bystanders(model: Model) -> Mask:
    """The compartments whose numbers do not enter the force of infection."""
    uncounted = model.compartments if model.incidence == "mass_action" else model.out_of_circulation
    return among(model, set(uncounted) - {*model.susceptible, *model.infected})


def settle(model: Model, matrix: Array, start: Array, tidy: Tidy = np.asarray) -> Array:
    """The counts that a matrix of `moves` leads to from `start`. Bystanders who pile up for ever count as 0."""
    steps, departures, arrivals = matrix[:-1, :-1], matrix[:-1, -1], matrix[-1, :-1]
    leads, kept = paths(steps), recurrent(matrix)
    fed = (arrivals != 0) @ leads
    visited = fed | ((start != 0) @ leads)
    if (piling := fed & kept & ~bystanders(model)).any():
        raise Undefined(
            f"People keep arriving and pile up in {model.compartments[piling.argmax()]}, so the population has no "
            "steady state."
        )
    passing = visited & ~kept
    leaks = departures[passing] + steps[np.ix_(passing, kept)].sum(axis=1)
    times = time_spent(steps[np.ix_(passing, passing)], leaks, tidy)
    counts = np.zeros_like(start)
    counts[passing] = arrivals[passing] @ times
    landed = start + start[passing] @ times @ steps[passing]
    for members in np.unique(leads[visited & kept & ~fed], axis=0):
        counts[members] = landed[members].sum() * _stationary(steps[np.ix_(members, members)], tidy)
    return tidy(counts)


def _stationary(steps: Array, tidy: Tidy) -> Array:
    """The long-run shares of a closed class: its states' times between two visits to the first."""
    others = steps[0, 1:] @ time_spent(steps[1:, 1:], steps[1:, 0], tidy)
    times = np.concatenate([[1], others])
    return times / times.sum() if len(others) else np.ones(1, dtype=int)
