"""What a sample of offspring counts says about R and superspreading."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

# Beyond this k, no sample tells a negative binomial from a Poisson.
LARGEST_K = 1e4
_SMALLEST_K = 1e-5


def dispersion(offspring: ArrayLike) -> tuple[float, float, float]:
    """The negative binomial's k by maximum likelihood, and its 95% profile interval.

    Infinity means no more spread than Poisson. Whatever k is, the best R is the sample's mean.
    """
    frequencies = np.bincount(np.asarray(offspring, dtype=int))
    counts = np.flatnonzero(frequencies)
    frequencies = frequencies[counts]
    mean = counts @ frequencies / frequencies.sum()
    if mean == 0:
        return math.nan, math.nan, math.nan

    def misfit(log_k: float) -> float:
        k = math.exp(log_k)
        terms = (
            special.gammaln(counts + k) - special.gammaln(k) - counts * math.log(k + mean) - k * math.log1p(mean / k)
        )
        return float(-(frequencies @ terms))

    ends = math.log(_SMALLEST_K), math.log(LARGEST_K)
    best = optimize.minimize_scalar(misfit, bounds=ends, method="bounded", options={"xatol": 1e-8})
    level = best.fun + special.chdtri(1, 0.05) / 2
    low, high = (
        math.exp(optimize.brentq(lambda x: misfit(x) - level, best.x, end)) if misfit(end) > level else beyond
        for end, beyond in zip(ends, (0.0, math.inf), strict=True)
    )
    return math.exp(best.x) if best.x < ends[1] - 1 else math.inf, low, high


def top_share(offspring: ArrayLike, top: float = 0.2) -> float:
    """The share of all infections that the `top` share of cases caused."""
    caused = np.concatenate([[0], np.cumsum(np.sort(np.asarray(offspring))[::-1])])
    if caused[-1] == 0:
        return math.nan
    return float(np.interp(top, np.linspace(0, 1, len(caused)), caused) / caused[-1])
