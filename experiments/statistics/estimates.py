"""Means and shares from runs, each with its 95% confidence interval."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Estimate = dict[str, Any]
Floats = NDArray[np.float64]

# Beyond this skewness, Student's interval falls short on the side of the long tail.
_SKEWED = 1.0
# A bias under this many standard errors changes the coverage by about 0.1%.
_NEGLIGIBLE = 0.1


class Rare(NamedTuple):
    """A class of runs that a sample may hold too few of, or none."""

    value: float  # What such a run would give.
    chance: float = 1.0  # The largest share of all runs that the class can have.


def mean(values: ArrayLike, rare: Iterable[Rare] = (), *, least: float = -math.inf) -> Estimate:
    """The mean, its standard error, and its interval. One value gives no interval.

    The interval is Student's, stretched to allow for each `rare` class: as far as if one more run had been of that
    class, but no further than the class's whole `chance` could move the mean. The furthest value of a skewed
    sample is such a class too. No mean can be below `least`.
    """
    sample = np.asarray(values, dtype=float)
    centre = float(sample.mean())
    if len(sample) < 2:
        return {"mean": centre, "se": None, "low": None, "high": None}
    error = _deviation(sample) / math.sqrt(len(sample))
    margin = float(special.stdtrit(len(sample) - 1, 0.975)) * error
    low, high = centre - margin, centre + margin
    for value, chance in {*rare, *map(Rare, long_tail(sample))}:
        shift = chance * (value - centre)
        if abs(shift) <= max(_NEGLIGIBLE * error, 1e-9 * abs(centre), 1e-6):
            continue
        if shift > 0:
            high = max(high, min(_upper_limit(sample, value), centre + margin + shift))
        else:
            low = min(low, max(-_upper_limit(-sample, -value), centre - margin + shift))
    return {"mean": centre, "se": error, "low": max(low, min(least, centre)), "high": high}


def spread(values: ArrayLike, rare: Iterable[Rare] = (), *, least: float = -math.inf) -> Estimate:
    """The mean, and how single runs scatter around it."""
    sample = np.asarray(values, dtype=float)
    quantiles = dict(zip(("q05", "median", "q95"), np.quantile(sample, [0.05, 0.5, 0.95]).tolist(), strict=True))
    return mean(sample, rare, least=least) | {"sd": _deviation(sample) if len(sample) > 1 else None} | quantiles


def share(count: int, total: int) -> Estimate:
    """A proportion with the Clopper-Pearson interval, which holds at 0 and at 1 too."""
    return {
        "count": count,
        "share": count / total,
        "low": float(special.betaincinv(count, total - count + 1, 0.025)) if count else 0.0,
        "high": float(special.betaincinv(count + 1, total - count, 0.975)) if count < total else 1.0,
    }


def ratio(parts: ArrayLike, wholes: ArrayLike) -> Estimate | None:
    """The share that the parts have of the wholes, pooled over runs. It is None if all the wholes are 0.

    The error comes from how the runs scatter about that share. Where few runs hold nearly all of the total, those set
    the degrees of freedom.
    """
    part, whole = np.asarray(parts, float), np.asarray(wholes, float)
    if not whole.any():
        return None
    centre, counting = float(part.sum() / whole.sum()), float(whole.sum() ** 2 / (whole @ whole))
    if counting < 2:
        return {"mean": centre, "se": None, "low": None, "high": None}
    error = math.sqrt(np.sum((part - centre * whole) ** 2) * counting / (counting - 1)) / whole.sum()
    margin = float(special.stdtrit(counting - 1, 0.975)) * error
    # Few events say too little of their own scatter, so it is never taken for less than that of independent ones.
    plain = share(round(part.sum()), round(whole.sum()))
    low, high = min(centre - margin, plain["low"]), max(centre + margin, plain["high"])
    return {"mean": centre, "se": error, "low": max(low, 0.0), "high": min(high, 1.0)}


def paired_shares(first: ArrayLike, second: ArrayLike, chance: float = 1.0) -> Estimate:
    """The difference of two paired proportions. `chance` is the largest share of pairs that can disagree."""
    difference = np.asarray(first, dtype=int) - np.asarray(second, dtype=int)
    found = mean(difference, [Rare(-1, chance), Rare(1, chance)], least=-1)
    return found if found["se"] is None else found | {"high": min(found["high"], 1.0)}


def paired_subsets(
    first: Floats, in_first: NDArray[np.bool_], second: Floats, in_second: NDArray[np.bool_]
) -> Estimate:
    """The mean of some runs of one ensemble, less the mean of some runs of another that is paired with it.

    The error comes from each pair's influence on the difference, which is the delta method for a ratio of means.
    """
    gap = float(first[in_first].mean() - second[in_second].mean())
    fewest, pairs = int(min(in_first.sum(), in_second.sum())), len(first)
    if fewest < 2:
        return {"mean": gap, "se": None, "low": None, "high": None}

    def influence(values: Floats, chosen: NDArray[np.bool_]) -> Floats:
        count = int(chosen.sum())
        scale = math.sqrt(pairs * (pairs - 1) / (count * (count - 1)))
        return np.where(chosen, values - values[chosen].mean(), 0) * scale

    found = mean(influence(first, in_first) - influence(second, in_second))
    # The smaller subset sets the degrees of freedom.
    wider = float(special.stdtrit(fewest - 1, 0.975) / special.stdtrit(pairs - 1, 0.975))
    return {"mean": gap, "se": found["se"], "low": gap + wider * found["low"], "high": gap + wider * found["high"]}


def excludes_zero(estimate: Estimate) -> bool:
    return estimate["se"] is not None and not estimate["low"] <= 0 <= estimate["high"]


def long_tail(sample: Floats) -> list[float]:
    """The furthest value on the side to which a sample is skewed, if it is."""
    if len(sample) < 3 or not _deviation(sample):
        return []
    skewness = float(np.mean(((sample - sample.mean()) / sample.std()) ** 3))
    return [float(sample.max() if skewness > 0 else sample.min())] * (abs(skewness) > _SKEWED)


def _upper_limit(sample: Floats, extra: float) -> float:
    """Gaffke's bound: the 97.5% point of the mean of the sample and one `extra` value, under flat Dirichlet weights.

    For values of 0 and 1 it is Clopper and Pearson's bound. The point is taken from the shifted gamma distribution
    with the same first three moments.
    """
    values = np.append(sample, extra)
    count, gaps = len(values), values - values.mean()
    deviation = math.sqrt(np.mean(gaps**2) / (count + 1))
    skewness = 2 * float(np.mean((gaps / deviation) ** 3)) / ((count + 1) * (count + 2))
    if abs(skewness) < 1e-3:
        reach = special.ndtri(0.975)
    else:
        shape = 4 / skewness**2
        reach = (special.gammaincinv(shape, 0.975 if skewness > 0 else 0.025) - shape) * skewness / 2
    return float(min(values.mean() + reach * deviation, values.max()))


def _deviation(sample: Floats) -> float:
    """A cost that is the same in every run may differ in its last digits."""
    return 0.0 if np.ptp(sample) <= 1e-12 * np.abs(sample).max() else float(sample.std(ddof=1))
