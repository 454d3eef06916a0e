"""How much of an outcome's spread is doubt about the parameters, and how much is chance."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from experiments.statistics.estimates import Estimate, Floats

# A polynomial has at most one term for so many draws, and at most so many in all.
_DRAWS_A_TERM, _MOST_TERMS, _DEGREE = 4, 120, 5
_FEW = 30  # Draws, or runs.


class Doubt:
    """An analysis of variance, in which runs of the same draw differ by chance alone.

    Parameters
    ----------
    values
        The drawn values, with a row for each draw. There must be two draws or more.
    draws
        The draw of each run, and then of each replicate. A draw with a lone run is taken to have no chance in it.
    runs
        How many of those are runs. They alone set the weights of the draws.
    """

    def __init__(self, values: Floats, draws: NDArray[np.intp], runs: int) -> None:
        self._draws, self._counts = draws, np.bincount(draws)
        self._weights = np.bincount(draws[:runs]) / runs
        self._bases = _polynomials(values)

    def of(self, outcomes: Floats, mean: Estimate) -> Estimate:
        """The parameters' share of the variance, and the middle 95% of the expected outcome over the draws.

        That range is never narrower than the interval of the `mean`, since it is placed no better.
        """
        weights, counts = self._weights, self._counts
        means = np.bincount(self._draws, outcomes) / counts
        luck = outcomes - means[self._draws]
        chance = np.bincount(self._draws, luck**2) / np.maximum(counts - 1, 1)
        ends = _quantiles(self._expected(means, chance / counts), weights, [0.025, 0.975])
        found = {"range_low": min(ends[0], mean["low"]), "range_high": max(ends[1], mean["high"])}
        if np.ptp(outcomes) <= 1e-12 * np.abs(outcomes).max():
            return found | dict.fromkeys(("parameter_share", "parameter_share_low", "parameter_share_high"))
        # A draw's mean has chance in it too, which is taken out.
        gaps = means - weights @ means
        between = gaps**2 - (1 - weights) * chance / counts
        total = weights @ (between + chance)
        share = float(weights @ between / total)
        # The delta method over the draws. Where they are few, that over their runs may give more.
        variance = float(np.sum((weights * (between - share * (between + chance))) ** 2))
        if len(means) < _FEW:
            influence = 2 * (1 - share) * gaps[self._draws] * luck - share * (luck**2 - chance[self._draws])
            of_runs = np.sum(((weights / counts)[self._draws] * influence) ** 2)
            variance = max(variance, float(of_runs + 2 * np.sum(((1 - share) * weights * chance / counts) ** 2)))
        error = math.sqrt(variance) / total
        margin = float(special.stdtrit(max(len(means), len(outcomes) // 2) - 1, 0.975)) * error
        share, low, high = np.clip([share, share - margin, max(share, 0) + margin], 0, 1).tolist()
        if len(outcomes) < _FEW and chance.any():  # One stray run can then pass for nearly all the variance.
            low, high = 0.0, 1.0
        return found | {"parameter_share": share, "parameter_share_low": low, "parameter_share_high": high}

    def _expected(self, means: Floats, noise: Floats) -> Floats:
        """Stand-ins for the draws' expected outcomes, with their spread. `noise` is the variance of each mean.

        The polynomial that best predicts a draw that is left out gives the trend. What it misses is shrunk until it
        has only the variance that chance does not account for.
        """
        fits = [(basis @ (basis.T @ means), 1 - (basis**2).sum(axis=1)) for basis in self._bases]
        trend, free = min(fits, key=lambda fit: np.mean(((means - fit[0]) / np.maximum(fit[1], 1e-9)) ** 2))
        missed = means - trend
        kept = math.sqrt(max(0.0, 1 - free @ noise / (missed @ missed))) if missed.any() else 0.0
        return np.asarray(np.clip(trend + kept * missed, means.min(), means.max()))


def best_shares(outcomes: Floats, tolerance: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """From outcomes by variant and run: in how many runs each variant alone is lowest, and in how many it ties."""
    lowest = np.isclose(outcomes, outcomes.min(axis=0), rtol=tolerance, atol=tolerance)
    alone = lowest.sum(axis=0) == 1
    return (lowest & alone).sum(axis=1), (lowest & ~alone).sum(axis=1)


def _polynomials(values: Floats) -> list[Floats]:
    """For each degree from 0, an orthonormal basis. A key that is always positive counts by its logarithm."""
    columns = [np.log(one) if one.min() > 0 else one for one in values.T]
    columns = [(one - one.mean()) / one.std() for one in columns if np.ptp(one)]
    terms, bases = list[Floats](), list[Floats]()
    for degree in range(_DEGREE + 1):
        if degree and math.comb(len(columns) + degree, degree) > min(len(values) / _DRAWS_A_TERM, _MOST_TERMS):
            break
        for factors in itertools.combinations_with_replacement(columns, degree):
            terms.append(np.prod([np.ones(len(values)), *factors], axis=0))
        vectors, sizes, _ = np.linalg.svd(np.column_stack(terms), full_matrices=False)
        bases.append(vectors[:, sizes > 1e-9 * sizes[0]])
    return bases


def _quantiles(values: Floats, weights: Floats, levels: list[float]) -> list[float]:
    order = np.argsort(values)
    return list(values[order][np.searchsorted(weights[order].cumsum(), levels)].tolist())
