"""Early exponential growth, by the Euler–Lotka equation.

The growth rate r is that at which a case just replaces itself, when what happens t days on is discounted by
exp(−r·t). A stay with transform L passes on L(r) of a person, and lasts (1 − L(r)) / r discounted days.
"""

import math

import numpy as np
from scipy import optimize

from odes.model import Model
from odes.model.definition import MAX_RATE
from odes.model.errors import Undefined, number
from odes.theory.generations import ROUNDING, Cases, invasion, radius, require_few
from odes.theory.markov import Array
from odes.theory.populations import Initial, Size
from odes.theory.transforms import log_transform, tail_rate

# Discount factors are capped at exp(this), far above any root, to keep their products finite.
_MAX_EXPONENT = 200


def growth_rate(model: Model, *, size: Size | None = None, initial: Initial | None = None) -> float:
    """The exponential growth rate of new infections while nearly everyone is susceptible.

    It solves the Euler–Lotka equation, with each stay's own distribution.

    Parameters
    ----------
    model
        The compartment model.
    size
        The number of people, which only mass action needs; or their `odes.Strata`.
    initial
        People by compartment on day 0. Only a model of separate populations, such as hosts and vectors, needs it, for
        their sizes.

    Returns
    -------
    float
        The rate per day. It is negative where R0 is below 1.

    References
    ----------
    Wallinga and Lipsitch, Proc R Soc B 274:599 (2007).

    Examples
    --------
    >>> round(growth_rate(Model("seir", beta=0.3, sigma=0.1, gamma=0.1)), 5)
    0.07321
    """
    cases, counts = _spreading(model, size, initial)
    contacts = cases.contacts(counts)

    def surplus(rate: float) -> float:
        passed, days = _discounted(cases, rate)
        return float(radius(passed[:, None] * cases.branches + days[:, None] * contacts)) - 1

    reproduction = float(cases.reproduction(counts))
    if abs(reproduction - 1) <= ROUNDING:
        return 0.0
    if reproduction > 1:
        # Nothing grows faster than the busiest compartment makes contacts.
        low = high = 2 * contacts.sum(axis=1).max()
        while low and surplus(low) <= 0:
            low, high = low / 2, low
    else:
        limit = _fastest_decline(cases)
        low, high = max(limit / 2, -cases.exit_rates.min()), 0.0
        while surplus(low) < 0:
            low, high = max(2 * low, (low + limit) / 2), low
            if math.isclose(low, limit, rel_tol=1e-14):
                return limit
    return float(optimize.brentq(surplus, low, high, xtol=1e-15 * (high - low), maxiter=500)) if low else 0.0


def doubling_time(model: Model, *, size: Size | None = None, initial: Initial | None = None) -> float:
    """The time in which new infections double while nearly everyone is susceptible.

    Parameters
    ----------
    model
        The compartment model.
    size
        The number of people, which only mass action needs; or their `odes.Strata`.
    initial
        People by compartment on day 0. Only a model of separate populations, such as hosts and vectors, needs it, for
        their sizes.

    Returns
    -------
    float
        The days: log(2) over the growth rate.

    Raises
    ------
    Undefined
        If R0 is not above 1.

    Examples
    --------
    >>> round(doubling_time(Model("sir", beta=0.528, gamma=0.146)), 2)
    1.81
    """
    cases, counts = invasion(model, size, initial)
    if cases.reproduction(counts) <= 1 + ROUNDING or (rate := growth_rate(model, size=size, initial=initial)) <= 0:
        raise Undefined("R0 is not above 1, so the number of cases never doubles.")
    return math.log(2) / rate


def r0_from_growth(model: Model, rate: float, *, size: Size | None = None, initial: Initial | None = None) -> float:
    """The R0 at which the model would grow at `rate`, with all its contact rates scaled together.

    Parameters
    ----------
    model
        The compartment model.
    rate
        The observed growth rate, per day: log(2) over the doubling time.
    size
        The number of people, which only mass action needs; or their `odes.Strata`.
    initial
        People by compartment on day 0. Only a model of separate populations, such as hosts and vectors, needs it, for
        their sizes.

    Returns
    -------
    float
        That R0. The model's own contact rates matter only by their ratios.

    Raises
    ------
    Undefined
        If no contact rate gives that growth.

    References
    ----------
    Wallinga and Lipsitch, Proc R Soc B 274:599 (2007).

    Examples
    --------
    >>> round(r0_from_growth(Model("seir", beta=1, sigma=0.2, gamma=0.1), 0.1), 6)
    3.0
    """
    rate = number(rate, "rate", least=-MAX_RATE, most=MAX_RATE)
    cases, counts = _spreading(model, size, initial)
    reproduction = float(radius(cases.next_generation(counts)))
    too_fast = Undefined(f"No contact rate gives this model a growth rate of {rate:g} a day.")
    if rate < 0 and rate <= _fastest_decline(cases):
        raise too_fast
    passed, days = _discounted(cases, rate)
    onward = passed[:, None] * cases.branches
    if radius(onward) >= 1 or passed.max() >= math.exp(_MAX_EXPONENT):
        raise too_fast
    offspring = float(radius(np.linalg.solve(np.eye(len(days)) - onward, days[:, None] * cases.contacts(counts))))
    if offspring < 1e-100 * reproduction:
        raise too_fast
    return reproduction / offspring


def _spreading(model: Model, size: Size | None, initial: Initial | None) -> tuple[Cases, Array]:
    cases, counts = invasion(model, size, initial)
    if not cases.names:
        raise Undefined("R0 is 0, so there are no chains of infection to grow or decline.")
    require_few(cases)
    return cases, counts


def _fastest_decline(cases: Cases) -> float:
    """The growth rate below which some stay's transform is infinite."""
    for name, stay in zip(cases.names, cases.stays, strict=True):
        if not tail_rate(stay):
            raise Undefined(
                f"The stay in {name} ({stay}) has so long a tail that a decline is slower than any exponential."
            )
    return float(-min(tail_rate(stay) * exits for stay, exits in zip(cases.stays, cases.exit_rates, strict=True)))


def _discounted(cases: Cases, rate: float) -> tuple[Array, Array]:
    """For each compartment, the discounted person who leaves it and the discounted days spent in it."""
    logs = np.array(
        [
            min(float(log_transform(stay, rate / exits)), _MAX_EXPONENT) if exits else -math.inf
            for stay, exits in zip(cases.stays, cases.exit_rates, strict=True)
        ]
    )
    return np.exp(logs), -np.expm1(logs) / rate if rate else 1 / cases.exit_rates
