"""Superspreading: the law of the personal multiplier on a case's contacts, as a quadrature rule."""

import math

import numpy as np
from scipy import special, stats

from odes.model import InputError, Model
from odes.model.errors import positive
from odes.theory.markov import Array


def multipliers(model: Model, dispersion: float | None, step: float = 1 / 32) -> tuple[Array, Array]:
    """Values of mean 1 and their probabilities, such that stay · multiplier has variance 1 / `dispersion`."""
    if dispersion is None:
        return np.ones(1), np.ones(1)
    k = positive(dispersion, "dispersion")
    name = model.infectious[0]
    stay = model.stay(name)
    variance = stay.variance
    if math.isclose(k * variance, 1):
        return np.ones(1), np.ones(1)
    if k * variance > 1:
        raise InputError(
            f"dispersion {k:g} cannot be reached: the stay in {name} ({stay}) alone gives k = {1 / variance:.4g}. "
            f'Use a smaller k, or set durations.{name} to "fixed".'
        )
    if stay.distribution in ("exponential", "gamma"):
        law = stats.beta(k, 1 / variance - k)
    else:
        # The mean squares of independent factors multiply: 1 + 1/k = (1 + variance) · (1 + 1/shape).
        law = stats.gamma((1 + variance) / (1 / k - variance))
    # The tanh-sinh rule over quantiles copes with densities that are infinite at either end.
    nodes = np.arange(-3, 3 + step / 2, step)
    tails = special.expit(-math.pi * np.abs(np.sinh(nodes)))
    weights = np.cosh(nodes) * tails * (1 - tails)
    weights /= weights.sum()
    values = np.maximum(np.where(nodes < 0, law.ppf(tails), law.isf(tails)), 1e-100)
    return values / (weights @ values), weights
