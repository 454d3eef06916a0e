"""Superspreading: the law of the personal multiplier on a case's contacts, as a quadrature rule.

A case's contacts are Poisson with a mean proportional to stay · multiplier. They are negative binomial with
dispersion k when that product is Gamma(k, 1/k), whose mean square is 1 + 1/k.
"""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from odes.model import Model
from odes.model.errors import Undefined, positive
from odes.theory.markov import Array


class Rule(NamedTuple):
    """The mean of f is ``weights @ f(nodes)``. The nodes are in rising order."""

    nodes: Array
    weights: Array


class Accuracy(NamedTuple):
    step: float
    reach: float  # At 3 the outermost quantiles are 2e-14 from the ends, and at 4 they are 6e-38.
    error: float  # Allowed in the first two moments, as a share.


FINE = Accuracy(1 / 64, 4, 1e-9)
ROUGH = Accuracy(1 / 8, 3, 1e-3)  # Where each node costs differential equations of its own.
UNIFORM = Rule(np.ones(1), np.ones(1))
# A quantile that underflows is still above 0, which matters to someone who is infectious for ever.
_SMALLEST = 1e-100


def multiplier_rule(model: Model, dispersion: float | None, accuracy: Accuracy = FINE) -> Rule:
    """The multiplier's law, of mean 1, given the stay in the first infectious compartment."""
    if dispersion is None:
        return UNIFORM
    k = positive(dispersion, "dispersion")
    name = model.infectious[0]
    stay = model.stay(name)
    spread = stay.variance
    if math.isclose(k * spread, 1):
        return UNIFORM
    if k * spread > 1:
        raise Undefined(
            f"dispersion {k:g} cannot be reached: the stay in {name} ({stay}) alone gives k = {1 / spread:.4g}, and "
            f'differences between people can only lower it. Use a smaller k, or set durations.{name} to "fixed".'
        )
    # The mean squares of independent factors multiply.
    variance = (1 / k - spread) / (1 + spread)
    if stay.distribution in ("exponential", "gamma"):
        law = stats.beta(k, 1 / spread - k, scale=1 / (spread * k))
    else:
        law = stats.gamma(1 / variance, scale=variance)
    with warnings.catch_warnings():
        # SciPy may doubt its outermost quantiles. They weigh nothing, and the moments are checked.
        warnings.simplefilter("ignore", RuntimeWarning)
        nodes, weights = _tanh_sinh(law, accuracy)
        moments = [weights.sum(), weights @ nodes, weights @ nodes**2]
    if not np.allclose(moments, [1, 1, 1 + variance], rtol=accuracy.error, atol=0):
        raise Undefined(f"The theory cannot average accurately over a dispersion as extreme as {k:g}.")
    return Rule(nodes / moments[1], weights)


def _tanh_sinh(law: Any, accuracy: Accuracy) -> Rule:
    """A rule over the quantiles of a SciPy law, which a singular density or a long tail does not upset."""
    steps = np.arange(-accuracy.reach, accuracy.reach + accuracy.step / 2, accuracy.step)
    tails = special.expit(-np.pi * np.sinh(np.abs(steps)))
    weights = np.cosh(steps) * tails * (1 - tails)
    nodes = np.concatenate([law.ppf(tails[steps < 0]), law.isf(tails[steps >= 0])])
    kept = np.isfinite(nodes)
    return Rule(np.maximum(nodes[kept], _SMALLEST), weights[kept] / weights.sum())
