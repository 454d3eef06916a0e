"""The Laplace transform of a stay of mean 1: L(s), the mean of exp(−s · stay)."""

import functools
import math

import numpy as np
from scipy import special

from odes.model.stay import Stay
from odes.theory.markov import Array

# The trapezoid rule converges geometrically on these smooth integrands; this step reaches rounding error.
_STEP = 0.05


def gamma_shape(stay: Stay) -> float | None:
    """The stay's shape as a gamma distribution, if it is one."""
    if stay.distribution == "gamma":
        return stay.shape
    return 1.0 if stay in (Stay(), Stay("weibull", 1.0)) else None


def tail_rate(stay: Stay) -> float:
    """The exponential rate at which long stays become rare. L(s) is finite for s above minus this."""
    if shape := gamma_shape(stay):
        return shape
    heavy = stay.distribution == "lognormal" or (stay.shape or 1) < 1
    return 0.0 if heavy else math.inf


def log_transform(stay: Stay, s: Array | float) -> Array:
    """The logarithm of L(s), from which both L and 1 − L follow without cancellation."""
    s = np.asarray(s)
    if stay.distribution == "fixed":
        return -s
    if shape := gamma_shape(stay):
        return np.asarray(-shape * np.log1p(s / shape))
    lengths, log_weights = quadrature(stay)
    exponents = -s[..., None] * lengths
    change = np.expm1(np.minimum(exponents, 700)) @ np.exp(log_weights)
    small = np.abs(change) < 0.1
    return np.where(small, np.log1p(change * small), special.logsumexp(exponents + log_weights, axis=-1))


@functools.lru_cache(maxsize=64)
def quadrature(stay: Stay) -> tuple[Array, Array]:
    """Lengths of a lognormal or Weibull stay, and the logarithms of their probabilities."""
    assert stay.shape is not None
    if stay.distribution == "lognormal":
        normal = np.arange(-12, 13, _STEP)
        lengths, log_weights = np.exp(stay.shape * normal - stay.shape**2 / 2), -(normal**2) / 2
    else:
        # A Weibull draw is a power of an exponential one, whose logarithm is the variable here.
        logs = np.arange(-40, 14, _STEP)
        lengths, log_weights = np.exp(logs / stay.shape) / math.gamma(1 + 1 / stay.shape), logs - np.exp(logs)
    return lengths, log_weights - special.logsumexp(log_weights)
