"""Approximate Bayesian computation: the values whose simulated data came nearest to the real data.

What is to be near is learnt from the simulations (Fearnhead and Prangle, J R Stat Soc B 74:419, 2012). What the values
then still owe to the distance is taken out by regression (Beaumont, Zhang and Balding, Genetics 162:2025, 2002).
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import spatial

from odes.fitting.importance import Cloud, Prior
from odes.solving.stages import Floats

_NEAR, _ACCEPTED = 0.25, 0.06  # Shares of all runs: those from which the summaries are learnt, and those that count.
_PATTERNS, _PAIRED = 30, 4
_NEIGHBOURS = 5


class Accepted(NamedTuple):
    runs: NDArray[np.intp]
    raw: Cloud  # Their values as they were simulated.
    adjusted: Cloud


def accept(prior: Prior, points: Floats, log_weights: Floats, simulated: Floats, observed: Floats) -> Accepted:
    """The first three have a row for each run. The weights make the points a sample of the prior."""
    misses = simulated - observed
    near = np.argsort((misses**2).sum(axis=1), kind="stable")[: max(round(_NEAR * len(points)), 100)]
    summaries = _summaries(points[near], misses[near])
    nearest = np.argsort((summaries**2).sum(axis=1), kind="stable")[: round(len(near) * _ACCEPTED / _NEAR)]
    runs, summaries = near[nearest], summaries[nearest]
    raw = Cloud.of(points[runs], log_weights[runs])
    roots = np.sqrt(raw.weights)[:, None]
    slopes = np.linalg.lstsq(np.column_stack([roots, roots * summaries]), roots * raw.points)[0][1:]
    moved, (low, high) = raw.points - summaries @ slopes, prior.limits
    mirrored = np.clip(moved + 2 * (low - moved).clip(0) - 2 * (moved - high).clip(0), low, high)
    return Accepted(runs, raw, Cloud(mirrored, raw.weights))


def _summaries(points: Floats, misses: Floats) -> Floats:
    """How far the values that each run suggests are from those that the data suggests, in errors of such a guess."""
    centred = misses - misses.mean(axis=0)
    strengths, patterns = np.linalg.eigh(centred.T @ centred)
    useful = min(int((strengths > 1e-9 * strengths[-1]).sum()), _PATTERNS, len(points) // 25)
    linear = misses @ patterns[:, ::-1][:, :useful]
    pairs = itertools.combinations_with_replacement(linear.T[: min(_PAIRED, len(points) // 100)], 2)
    features = np.column_stack([linear, *(first * second for first, second in pairs)])
    features = np.column_stack([np.ones(len(points)), features / (features.std(axis=0) + 1e-12)])
    inverse = np.linalg.pinv(features)
    slopes, leverage = inverse @ points, np.einsum("ij,ji->i", features, inverse).clip(0, 0.99)
    # Each run's guess is made without that run, as the data's is.
    errors = (points - features @ slopes) / (1 - leverage[:, None])
    root = np.linalg.cholesky(np.atleast_2d(np.cov(errors.T)) + 1e-14 * np.eye(points.shape[1]))
    return np.asarray(np.linalg.solve(root, (points - errors - slopes[0]).T).T)


def distances(simulated: Floats, observed: Floats, accepted: NDArray[np.intp]) -> tuple[float, Floats]:
    """The mean distance from the data to the runs nearest to it; and the same from some accepted runs to the others."""
    apart = np.sort(spatial.distance.cdist([observed, *simulated[accepted[:200]]], simulated), axis=1)
    return float(apart[0, :_NEIGHBOURS].mean()), apart[1:, 1 : _NEIGHBOURS + 1].mean(axis=1)
