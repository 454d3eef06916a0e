"""The chance of a major outbreak: that the branching process of early cases never dies out."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from odes.model import InputError, Model
from odes.model.errors import Undefined
from odes.model.start import MAX_SIZE, initial_counts, usual_compartment
from odes.solving.strata import Strata
from odes.theory.disease_free import checked_size, import_moves, quiet_moves, require_workable, visited
from odes.theory.drift import drifts, survival_with_drift
from odes.theory.generations import ROUNDING, Cases, GroupedCases, refuse_hidden_relapse, require_few
from odes.theory.markov import Array, Mask, among, occupied, time_spent
from odes.theory.multipliers import multiplier_rule
from odes.theory.populations import Initial, Size, before_infection
from odes.theory.transforms import log_transform


def outbreak_probability(
    model: Model, *, initial: Initial, size: Size | None = None, dispersion: float | None = None
) -> float:
    """The chance that the index cases start a major outbreak, in the limit of a large population.

    Parameters
    ----------
    model
        The compartment model.
    initial
        People by compartment on day 0. Index cases are at the start of their stay, and use up no susceptibles.
    size
        The number of people. It is needed under mass action, and if some start neither susceptible nor infected.
        Or their `odes.Strata`.
    dispersion
        The k of superspreading. Each case keeps one multiplier for its whole infection.

    Returns
    -------
    float
        The chance that the branching process of the early cases never dies out.

    Raises
    ------
    Undefined
        If cases keep being imported.

    References
    ----------
    Lloyd-Smith, Schreiber, Kopp and Getz, Nature 438:355 (2005).

    Examples
    --------
    >>> sir = Model("sir", beta=0.5, gamma=0.25)
    >>> round(outbreak_probability(sir, initial={"I": 1}), 4)
    0.5
    >>> round(outbreak_probability(sir, initial={"I": 1}, dispersion=0.1), 4)
    0.1096
    """
    require_workable(model)
    strata = size if isinstance(size, Strata) else None
    index, others = _day_zero_of_groups(model, initial, strata) if strata else _day_zero(model, initial, size)
    law = multiplier_rule(model, dispersion)
    rates = np.array(model.highest_rates() if strata else model.rates())
    present = visited(quiet_moves(model, rates), occupied(others))
    refuse_hidden_relapse(model, rates)
    if import_moves(model, rates)[np.append(present, True)].any():
        raise Undefined("Cases keep being imported, so an outbreak does not hang on the index cases.")
    cases = Cases.of(model, rates, present, starts=occupied(index))
    if not cases.names:
        return 0.0
    if strata:
        if quiet_moves(model, rates)[:-1][present].any():
            raise Undefined("The susceptible share changes while the outbreak begins, and groups cannot follow that.")
        cases = GroupedCases.among(model, strata.rates(model), strata.mixing, others, occupied(index))
        require_few(cases)
    if (source := cases.trapped & ~cases.cyclic).any():
        raise Undefined(f"People in {cases.names[source.argmax()]} infect others for ever, so no outbreak dies out.")
    if not strata and drifts(cases, others):
        if size is None:
            _require_no_size(model, rates, present)
        chances = survival_with_drift(cases, others, dispersion)
    elif cases.reproduction(others) <= 1 + ROUNDING:
        return 0.0
    else:
        chances = _survival(cases, cases.contacts(others), *law)
    members = cases.members
    if strata:
        index, chances = _by_draw(model, initial, index, members, chances.reshape(len(index), -1))
        members = np.ones(len(index), bool)
    seeds, weights = _whole_cases(index)
    failures = special.xlog1py(seeds[:, members], -np.clip(chances, 0, 1)).sum(axis=1)
    return float(abs(weights @ np.expm1(failures)))


def _day_zero_of_groups(model: Model, initial: Initial, strata: Strata) -> tuple[Array, Array]:
    counts = strata.start(model, initial)
    return counts * among(model, model.infected), np.array([before_infection(model, own) for own in counts])


def _by_draw(model: Model, initial: Initial, index: Array, members: Mask, chances: Array) -> tuple[Array, Array]:
    """The numbers of index cases, and the chance of each. One whose group is not given may fall in any."""
    draws: list[tuple[float, float]] = []
    for position, own in zip(np.flatnonzero(members), chances.T, strict=True):
        counts = index[:, position]
        if isinstance(initial.get(model.compartments[position]), Mapping):
            draws += zip(counts, own, strict=True)
        elif counts.any():
            draws.append((round(counts.sum(), 9), np.average(own, weights=counts)))
    return np.array([count for count, _ in draws]), np.array([chance for _, chance in draws])


def _whole_cases(index: Array) -> tuple[Array, Array]:
    """The ways to round the index cases, and their chances: a run rounds the running total at a uniform offset."""
    totals = np.cumsum(index)
    cuts = np.unique([0, 1, *(-totals % 1)])
    offsets = (cuts[:-1] + cuts[1:]) / 2
    return np.diff(np.floor(totals + offsets[:, None]), prepend=0), np.diff(cuts)


def _day_zero(model: Model, initial: Initial, size: Size | None) -> tuple[Array, Array]:
    """The index cases, and the population as it was before they were infected."""
    usual = usual_compartment(model, initial if isinstance(initial, Mapping) else ())
    if size is None and model.incidence == "mass_action":
        raise InputError("size is missing. Under mass action, the answer depends on the number of people. Give size.")
    if size is None and isinstance(initial, Mapping) and usual in initial:
        raise InputError(f"size is missing, and initial.{usual} is a share of it. Give size.")
    counts = np.array(initial_counts(model, MAX_SIZE if size is None else checked_size(size), initial))
    index = counts * among(model, model.infected)
    others = counts - index
    if size is None and (placed := (others > 0) & ~among(model, [usual])).any():
        name = model.compartments[placed.argmax()]
        raise InputError(f"size is missing, and initial.{name} is a share of it. Give size.")
    return index, before_infection(model, counts)


def _require_no_size(model: Model, rates: Array, present: Array) -> None:
    if quiet_moves(model, rates)[-1, :-1][present].any():
        raise InputError("size is missing. Arrivals change the susceptible share, at a pace set by it. Give size.")


def _survival(cases: Cases, contacts: Array, values: Array, weights: Array) -> Array:
    """The chance that the line of a case lasts, by the compartment in which it begins.

    If lasting lines are founded at rate h during a stay with transform L, it founds none with chance L(h). The
    map from the offspring's chances to the parent's is increasing and concave, so Newton's method descends
    from 1 to its largest fixed point.
    """
    exits, branches = cases.exit_rates, cases.branches
    ends = np.divide(cases.leaks, exits, out=np.ones_like(exits), where=exits > 0)

    def parent(offspring: Array) -> Array:
        pressures = np.outer(contacts @ offspring, values)
        logs = np.column_stack(
            [
                log_transform(stay, pressure / rate) if rate else np.full(len(values), -np.inf)
                for stay, pressure, rate in zip(cases.stays, pressures, exits, strict=True)
            ]
        )
        barren, founds = np.exp(logs), -np.expm1(logs)
        visits = time_spent(barren[..., None] * branches, founds + barren * ends)
        return np.asarray(weights @ (visits @ founds[..., None])[..., 0])

    chances = np.ones(len(exits))
    identity = np.eye(len(chances))
    for _ in range(200):
        image = parent(chances)
        slopes = np.zeros_like(identity)
        # Only the compartments in which offspring begin have a bearing on the parent.
        for entry in np.flatnonzero(contacts.any(axis=0)):
            nudge = 1e-6 * chances[entry]
            slopes[:, entry] = (parent(chances + nudge * identity[entry]) - image) / nudge
        step = np.linalg.solve(identity - slopes, chances - image)
        chances = np.clip(chances - step, 1e-3 * chances, 1)
        if np.abs(step).max() < 1e-14:
            break
    return chances
