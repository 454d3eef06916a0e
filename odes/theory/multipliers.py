"""Superspreading: the law of the personal multiplier on a case's contacts, as a quadrature rule."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import special

from odes.model import Model
from odes.model.errors import Undefined, positive
from odes.model.superspreading import BETA, UNIFORM, multiplier_law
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
UNCHANGED = Rule(np.ones(1), np.ones(1))
# A quantile that underflows is still above 0, which matters to someone who is infectious for ever.
_SMALLEST = 1e-100


def multiplier_rule(model: Model, dispersion: float | None, accuracy: Accuracy = FINE) -> Rule:
    """The multiplier's law, of mean 1."""
    k = None if dispersion is None else positive(dispersion, "dispersion")
    family, a, b = multiplier_law(model, k)
    if family == UNIFORM:
        return UNCHANGED
    law = scipy.stats.beta(a, b, scale=(a + b) / a) if family == BETA else scipy.stats.gamma(a, scale=1 / a)
    variance = b / (a * (a + b + 1)) if family == BETA else 1 / a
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
