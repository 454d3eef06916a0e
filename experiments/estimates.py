"""Means and shares from runs, each with its 95% confidence interval."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Estimate = dict[str, Any]


def mean(values: ArrayLike) -> Estimate:
    """The mean with Student's interval. One value gives no interval."""
    sample = np.asarray(values, dtype=float)
    centre = float(sample.mean())
    if len(sample) < 2:
        return {"mean": centre, "se": None, "low": None, "high": None}
    error = _deviation(sample) / math.sqrt(len(sample))
    margin = float(special.stdtrit(len(sample) - 1, 0.975)) * error
    return {"mean": centre, "se": error, "low": centre - margin, "high": centre + margin}


def spread(values: ArrayLike) -> Estimate:
    """The mean, and how single runs scatter around it."""
    sample = np.asarray(values, dtype=float)
    quantiles = dict(zip(("q05", "median", "q95"), np.quantile(sample, [0.05, 0.5, 0.95]).tolist(), strict=True))
    return mean(sample) | {"sd": _deviation(sample) if len(sample) > 1 else None} | quantiles


def share(count: int, total: int) -> Estimate:
    """A proportion with the Clopper-Pearson interval, which holds at 0 and at 1 too."""
    return {
        "count": count,
        "share": count / total,
        "low": float(special.betaincinv(count, total - count + 1, 0.025)) if count else 0.0,
        "high": float(special.betaincinv(count + 1, total - count, 0.975)) if count < total else 1.0,
    }


def paired_shares(first: ArrayLike, second: ArrayLike) -> Estimate:
    """The difference of two paired proportions, with Bonett and Price's interval.

    It counts one more discordant pair of each kind, so a sample with none still gets an interval of some width.
    """
    difference = np.asarray(first, dtype=int) - np.asarray(second, dtype=int)
    total = len(difference) + 2
    gained, lost = (np.sum(difference == 1) + 1) / total, (np.sum(difference == -1) + 1) / total
    error = math.sqrt((gained + lost - (gained - lost) ** 2) / total)
    margin = float(special.ndtri(0.975)) * error
    low, high = (float(np.clip(gained - lost + side * margin, -1, 1)) for side in (-1, 1))
    return {"mean": float(difference.mean()), "se": error, "low": low, "high": high}


def _deviation(sample: NDArray[np.float64]) -> float:
    """A cost that is the same in every run may differ in its last digits."""
    return 0.0 if np.ptp(sample) <= 1e-12 * np.abs(sample).max() else float(sample.std(ddof=1))


def excludes_zero(estimate: Estimate) -> bool:
    return estimate["se"] is not None and not estimate["low"] <= 0 <= estimate["high"]
