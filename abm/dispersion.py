"""Superspreading: a personal multiplier that makes a case's number of contacts negative binomial.

Contacts are Poisson with a mean of R0 · stay · multiplier, so they are negative binomial with dispersion k
when stay · multiplier is Gamma(k, 1/k). The stay already supplies some of that spread.
"""

import math

from abm import streams
from odes.model import InputError, Model

UNIFORM, BETA, GAMMA = range(3)
_PURPOSE = 2  # Beside the stay and the exit.

Law = tuple[int, float, float]


def multiplier_law(model: Model, k: float | None) -> Law:
    """The multiplier's family and its two shapes, given the stay in the first infectious compartment."""
    if k is None:
        return UNIFORM, 0.0, 0.0
    if not model.infectious:
        raise InputError("dispersion has no effect, because the model has no contacts. Remove it.")
    name = model.infectious[0]
    stay = model.stay(name)
    spread = stay.variance
    if math.isclose(k * spread, 1):
        return UNIFORM, 0.0, 0.0
    if k * spread > 1:
        raise InputError(
            f"dispersion {k:g} cannot be reached: the stay in {name} ({stay}) alone gives k = {1 / spread:.4g}, and "
            f'differences between people can only lower it. Use a smaller k, or set durations.{name} to "fixed".'
        )
    if stay.distribution in ("exponential", "gamma"):
        # Gamma(m) · Beta(k, m - k) is Gamma(k).
        return BETA, k, 1 / spread - k
    # Exact for a fixed stay; otherwise it matches the variance.
    return GAMMA, (1 + spread) / (1 / k - spread), 0.0


def multiplier(key: int, family: int, a: float, b: float) -> float:
    """A draw of mean 1, from the key of an infection."""
    if family == UNIFORM:
        return 1.0
    own = streams.branch(key, _PURPOSE)
    x = streams.gamma(streams.branch(own, 0), a)
    if family == GAMMA or x == 0:
        return x / a
    return (a + b) / a * x / (x + streams.gamma(streams.branch(own, 1), b))
