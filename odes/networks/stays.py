"""What the theory needs of a stay's exact law: its Laplace transform."""

import functools
import math
from typing import Any

import numpy as np
from scipy import stats

from odes.model.stay import Stay
from odes.networks.quadrature import Rule, fine_rule
from odes.solving.stages import Floats


def gamma_shape(stay: Stay) -> float | None:
    """The shape of a gamma or exponential stay, and None for any other."""
    return (stay.shape or 1.0) if stay.distribution in ("exponential", "gamma") else None


def log_transform(stay: Stay, s: Floats) -> Floats:
    """log E[exp(−s·X)] for a stay X of mean 1, and infinity where that diverges."""
    if stay.distribution == "fixed":
        return -s
    with np.errstate(all="ignore"):
        if shape := 1.0 if stay == Stay("weibull", 1.0) else gamma_shape(stay):
            return np.where(s > -shape, -shape * np.log1p(s / shape), math.inf)
        distinct, positions = np.unique(s, return_inverse=True)
        rule = _rule(stay)
        terms = np.expm1(-distinct[:, None] * rule.nodes) * rule.weights
        change = np.maximum(terms.sum(axis=1), -1)
        # A tail longer than exponential has no transform below 0. A shorter one may still outrun the rule.
        long_tail = stay.distribution == "lognormal" or (stay.shape or 1) < 1
        diverges = (distinct < 0) & (long_tail | (terms[:, -1] > 1e-14 * change))
        return np.where(diverges, math.inf, np.log1p(change))[positions]


@functools.lru_cache(maxsize=64)
def _rule(stay: Stay) -> Rule:
    return fine_rule(_law(stay))


def _law(stay: Stay) -> Any:
    family = {"lognormal": stats.lognorm, "weibull": stats.weibull_min}[stay.distribution]
    return family(stay.shape, scale=1 / family(stay.shape).mean())
