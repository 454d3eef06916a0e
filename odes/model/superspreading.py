"""Superspreading: the law of a personal multiplier that makes a case's number of contacts negative binomial.

Contacts are Poisson, with a mean that is the case's dose times its multiplier. The dose is the contact rate, added up
over the whole infection. They are negative binomial with dispersion k when that product is Gamma(k, 1/k), up to its
scale. The dose already supplies some of that spread, and the mean squares of independent factors multiply.
"""

import math

import numpy as np

from odes.model.definition import Model
from odes.model.errors import Undefined

UNIFORM, BETA, GAMMA = range(3)
_NEARLY_FIXED = 1e-3

Law = tuple[int, float, float]


def multiplier_law(model: Model, k: float | None) -> Law:
    """The multiplier's family and its two shapes. Its mean is 1."""
    if k is None:
        return UNIFORM, 0.0, 0.0
    if not model.infectious:
        raise Undefined("dispersion has no effect, because the model has no contacts. Remove it.")
    spread, stays = dose_variance(model), [model.stay(name) for name in model.infectious]
    if math.isclose(k * spread, 1) or (k * spread > 1 and stays[1:]):
        return UNIFORM, 0.0, 0.0
    if k * spread > 1:
        (name,) = model.infectious
        raise Undefined(
            f"dispersion {k:g} cannot be reached: the stay in {name} ({stays[0]}) alone gives k = {1 / spread:.4g}, "
            f'and differences between people can only lower it. Use a smaller k, or set durations.{name} to "fixed".'
        )
    if stays[0].distribution in ("exponential", "gamma") if len(stays) == 1 else spread > _NEARLY_FIXED:
        # Gamma(m) · Beta(k, m - k) is Gamma(k). A dose that adds up over several stays is close to a gamma.
        return BETA, k, 1 / spread - k
    # Exact for a fixed stay; otherwise it matches the variance.
    return GAMMA, (1 + spread) / (1 / k - spread), 0.0


def dose_variance(model: Model) -> float:
    """The variance of the dose over its squared mean. Of several kinds of case, or groups, it is the average."""
    variances = sorted(model.stay(name).variance for name in model.infectious)
    rates = model.rates_by_group(model.groups) or [model.rates()] if variances[1:] else []
    spreads = [spread for own in rates if (spread := _over_the_course(model, own)) is not None] or variances
    spread = math.fsum(spreads) / len(spreads)
    # Where it comes to one stay's, rounding must not make it otherwise.
    return next((variance for variance in variances if math.isclose(variance, spread)), float(f"{spread:.12g}"))


def _over_the_course(model: Model, rates: list[float]) -> float | None:
    """From the first two moments of the dose to come, in each compartment. None where it is 0 or endless."""
    position = {name: i for i, name in enumerate(model.infected)}
    exits = np.zeros(len(position))
    steps, caught = np.zeros((2, len(position), len(position)))
    for flow, rate in zip(model.flows, rates, strict=True):
        if flow.infector and flow.target in position:
            caught[position[flow.infector], position[flow.target]] += rate
        elif not flow.infector and flow.source in position:
            exits[position[flow.source]] += rate
            if flow.target in position:
                steps[position[flow.source], position[flow.target]] += rate
    if not exits.all():
        return None
    branches, own = steps / exits[:, None], caught.sum(axis=1) / exits
    if np.abs(np.linalg.eigvals(branches)).max() > 1 - 1e-12:
        return None
    visits = np.linalg.inv(np.eye(len(exits)) - branches)
    mean = visits @ own
    variances = np.array([model.stay(name).variance for name in position])
    square = visits @ (own**2 * (1 + variances) + 2 * own * (branches @ mean))
    # What each infectious compartment passes on is one kind of case, or a mixture that is drawn at infection.
    kinds = [row / row.sum() for row in caught if row @ mean > 0]
    if not kinds:
        return None
    distinct = np.unique(np.round(kinds, 12), axis=0)
    return max(float(np.mean(distinct @ square * distinct.sum(axis=1) / (distinct @ mean) ** 2)) - 1, 0.0)
