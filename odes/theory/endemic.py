"""The steady state in which infection persists."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from odes.model import Model
from odes.model.errors import Undefined
from odes.model.stay import Stay
from odes.theory.disease_free import checked_size, import_moves, require_workable, sized_population, sizes_from, visited
from odes.theory.generations import Cases
from odes.theory.markov import Array, among, moves, paths, recurrent, settle
from odes.theory.populations import Initial, populations
from odes.theory.stability import modes
from odes.theory.transforms import log_transform

# As a share of the population. Below this, a steady state cannot be told from the disease-free one.
MIN_PREVALENCE = 1e-11

_DIES_OUT = "No steady state with infection was found: the infection cannot sustain itself at these rates."


@dataclass(frozen=True)
class Endemic:
    """A steady state with infection, as `endemic_state` gives it.

    Attributes
    ----------
    counts
        People by compartment. One that only piles up, such as the dead of an open model, is left out.
    stable
        Whether small disturbances die away.
    eigenvalue
        The rate, per day, of the disturbance that fades slowest or grows fastest. None where a stay's long tail
        sets that pace.
    period
        The days between the waves that follow a disturbance. None if there are none to speak of.

    Examples
    --------
    >>> endemic_state(Model("sis", beta=0.5, gamma=0.25), size=1000).stable
    True
    """

    counts: dict[str, float]
    stable: bool
    eigenvalue: complex | None
    period: float | None


def endemic_state(model: Model, *, size: float, initial: Initial | None = None) -> Endemic:
    """The steady state with infection, and its stability, honouring stay shapes.

    Parameters
    ----------
    model
        The compartment model.
    size
        The number of people. In an open model, arrivals and departures set it instead.
    initial
        People by compartment on day 0. Only a model of separate populations, such as hosts and vectors, needs it, for
        their sizes.

    Returns
    -------
    Endemic
        The counts, whether they are stable, and the period of the waves around them.

    Raises
    ------
    Undefined
        If no steady state has infection.

    References
    ----------
    Hethcote, SIAM Review 42:599 (2000).

    Examples
    --------
    >>> state = endemic_state(Model("seirs", beta=0.3, sigma=0.2, gamma=0.1, xi=0.01), size=3000)
    >>> round(state.counts["S"]), round(state.counts["I"]), state.stable
    (1000, 174, True)
    """
    size = checked_size(size)
    require_workable(model)
    rates = np.array(model.rates())
    sizes = sizes_from(model, size, initial) or {sized_population(model, rates): size}
    start = np.array([sizes.get(name, 0.0) for name in model.compartments])
    matrix = moves(model, rates, [True] * len(model.flows))
    reached, kept = visited(matrix, start > 0), recurrent(matrix)
    fed = visited(matrix, np.zeros_like(kept))
    lasting = reached & (kept | fed)
    # A vector that is born anew is no use to the infection without hosts that are renewed too.
    renewed = (lasting & among(model, model.infectious)).any() and (
        Cases.of(model, rates, lasting).names or import_moves(model, rates)[np.append(lasting, True)].any()
    )
    if not (renewed or (lasting & among(model, model.infectious) & among(model, model.susceptible)).any()):
        if paths(matrix)[:-1, :-1][reached & among(model, model.infectious)][:, (start > 0) & ~lasting].any():
            raise Undefined(
                "People become susceptible again, but some leave the cycle for good and nobody replaces them. So "
                "the infection can linger while the population dwindles, but it has no steady state."
            )
        raise Undefined("Nothing renews the supply of susceptible people, so the infection cannot become endemic.")
    for members in populations(model).values() or [reached]:
        if len(np.unique(paths(matrix[:-1, :-1])[members & reached & kept & ~fed], axis=0)) + fed[members].any() > 1:
            raise Undefined(
                "Where people end up depends on the course of the epidemic, so there is no one endemic state."
            )

    counts = _balance(model, start)
    shown = ~(fed & kept)
    stable, eigenvalue, period = modes(model, counts, reached & shown)
    listed = {name: float(count) for name, count, show in zip(model.compartments, counts, shown, strict=True) if show}
    return Endemic(listed, stable, eigenvalue, period)


def _balance(model: Model, start: Array) -> Array:
    """Counts that reproduce the force of infection they arise from. The search descends from a high one."""
    infectious = among(model, model.infectious)
    circulating = ~among(model, model.out_of_circulation)
    rates = np.array(model.rates())

    def counts_under(exposure: Array) -> Array:
        return settle(model, _steady_moves(model, rates, exposure), start)

    def response(exposure: Array) -> Array:
        counts = counts_under(exposure)
        return counts * infectious / ((counts @ circulating or 1) if model.incidence == "standard" else 1)

    exposure = response(infectious * (1.0 if model.incidence == "standard" else 1e6 * start.sum()))
    for _ in range(100):
        # The geometric mean damps any swing between two values.
        exposure = np.sqrt(exposure * response(exposure))
        exposure[exposure < 1e-100] = 0

    def spread(logs: Array, alive: Array) -> Array:
        full = np.zeros_like(exposure)
        full[alive] = np.exp(np.clip(logs, -200, 100))
        return full

    def gap(logs: Array, alive: Array) -> Array:
        return np.asarray(np.log(np.maximum(response(spread(logs, alive))[alive], 1e-300)) - logs)

    # A strain that is being driven out has no balance, so those that fade fastest are dropped in turn.
    trend = np.divide(response(exposure), exposure, out=np.zeros_like(exposure), where=exposure > 0)
    for least in np.unique(trend[trend > 0]):
        alive = trend >= least
        logs = optimize.root(gap, np.log(exposure[alive]), args=(alive,), tol=1e-13).x
        counts = counts_under(spread(logs, alive))
        if np.abs(gap(logs, alive)).max() < 1e-12 and counts @ infectious > MIN_PREVALENCE * counts.sum():
            return counts
    raise Undefined(_DIES_OUT)


def _steady_moves(model: Model, rates: Array, exposure: Array) -> Array:
    """The moves of a Markov chain with the same steady state, at a constant exposure to each compartment."""
    exposures = dict(zip(model.compartments, exposure, strict=True))
    rates = rates * [exposures[flow.infector] if flow.infector else 1 for flow in model.flows]
    contacts = moves(model, rates, (bool(flow.infector) for flow in model.flows))
    exits = moves(model, rates, (not flow.infector for flow in model.flows))
    for i, name in enumerate(model.compartments):
        force, total = contacts[i].sum(), exits[i].sum()
        if force and total and model.stay(name) != Stay():
            # A stay outlasts the force of infection with chance L(force), which sets the odds of the two ways out.
            log = max(float(log_transform(model.stay(name), force / total)), -200)
            exits[i] *= force / total / np.expm1(-log)
    return contacts + exits
