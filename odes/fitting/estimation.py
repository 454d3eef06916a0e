"""A finished fit: the estimates, their errors, and what is wrong with them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from odes.fitting.noise import Noise
from odes.fitting.problem import Problem, slopes
from odes.fitting.profiles import Side, walk
from odes.fitting.sandwich import Sandwich
from odes.fitting.search import Optimum, Progress, polish, search
from odes.solving.stages import Floats

# How an estimate stands.
FREE, AT_BOUND, RUNS_UP, RUNS_DOWN = "free", "at_bound", "runs_up", "runs_down"

_ROUNDS = 3
_TOUCHING = 1e-4


@dataclass(frozen=True)
class Estimation:
    """All on the search scale. An unknown that is not `FREE` counts as known in `covariance`."""

    problem: Problem
    best: Optimum
    others: list[Optimum]
    profiles: list[tuple[Side, Side]]
    states: list[str]
    covariance: Floats
    correlation: Floats
    reaches: Floats  # For each unknown, the standard errors from the best fit to the end of its 95% interval.
    sandwich: Sandwich | None = None  # Where the errors come from the noise that the data shows, and not the loss's.

    def interval(self, index: int) -> tuple[float, float]:
        """By the profile, in natural units. An open end is the user's bound, or else 0, 1 or infinity."""
        unknown = self.problem.unknowns[index]
        ends = zip(self.profiles[index], unknown.bounds, strict=True)
        low, high = (float(unknown.natural(bound if side.end is None else side.end)) for side, bound in ends)
        return low, high

    def gradients(self, function: Callable[[Floats], Floats]) -> Floats:
        """Of any function of rows of natural values: a row of slopes for each of its results."""
        return slopes(lambda points: function(self.problem.natural(points)), self.best.point)

    def spread(self, gradients: Floats) -> tuple[Floats, Floats]:
        """Standard errors by the delta method, and their degrees of freedom."""
        if self.sandwich:
            return self.sandwich.spread(gradients)
        errors = np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", gradients, self.covariance, gradients), 0))
        return errors, np.full(len(errors), math.inf if self.problem.loss == "poisson" else self.problem.freedom)


def reach_of(freedom: Floats) -> Floats:
    """The standard errors from an estimate to the end of its 95% interval."""
    return np.asarray(np.where(np.isinf(freedom), special.ndtri(0.975), special.stdtrit(freedom, 0.975)))


def estimate(problem: Problem, screen: int, seed: int, progress: Progress = lambda: None) -> Estimation:
    best, *others = search(problem, screen, seed, progress)
    for _ in range(_ROUNDS):
        problem, best = _settle_k(problem, best)
        everything = _covariance(problem, best, list(range(len(best.point))))
        errors = np.sqrt(np.diag(everything))
        units, reaches = np.tile(problem.noise(best.cost), (len(errors), 1)).T
        profiles = _profiles(problem, best, errors, units, reaches, progress)
        # A profile crosses ridges that a descent cannot, and may find a lower valley.
        lowest = min((side.best for sides in profiles for side in sides), key=lambda optimum: optimum.cost)
        if best.cost - lowest.cost < 1e-3 * problem.noise(best.cost)[0]:
            break
        best = polish(problem, lowest.point, final=True)
    states = [_state(problem, best, index, sides) for index, sides in enumerate(profiles)]
    covariance = _covariance(problem, best, [index for index, state in enumerate(states) if state == FREE])
    others = [other._replace(cost=float(problem.costs(other.point)[0])) for other in others]
    others = [other for other in others if other.differs(best)]
    correlation = everything / np.outer(errors, errors)
    return Estimation(problem, best, others, profiles, states, covariance, correlation, reaches)


def sandwich_of(estimation: Estimation, noise: Noise) -> Sandwich:
    """The errors of a fit by least squares under this noise."""
    problem, free = estimation.problem, [index for index, state in enumerate(estimation.states) if state == FREE]
    return Sandwich.of(_influence(problem, estimation.best, free), noise, problem.observed)


def allowing_for(noise: Noise, estimation: Estimation, progress: Progress = lambda: None) -> Estimation:
    """The same estimates by least squares, with errors and intervals that allow for this noise.

    Each profile of the sum of squares is rescaled to have the sandwich's curvature at the optimum.
    """
    problem, best = estimation.problem, estimation.best
    influence = _influence(problem, best, list(range(len(best.point))))
    everything = Sandwich.of(influence, noise, problem.observed)
    errors, freedom = everything.spread(np.eye(len(influence)))
    errors, reaches = np.maximum(errors, 1e-100), reach_of(freedom)
    sandwich = sandwich_of(estimation, noise)
    return replace(
        estimation,
        profiles=_profiles(problem, best, errors, errors**2 / (influence**2).sum(axis=1), reaches, progress),
        covariance=sandwich.covariance,
        correlation=everything.covariance / np.outer(errors, errors),
        reaches=reaches,
        sandwich=sandwich,
    )


def _profiles(
    problem: Problem, best: Optimum, errors: Floats, units: Floats, reaches: Floats, progress: Progress
) -> list[tuple[Side, Side]]:
    profiles = []
    for index, scales in enumerate(zip(errors, units, reaches, strict=True)):
        profiles.append((walk(problem, best, index, -1, *scales), walk(problem, best, index, 1, *scales)))
        progress()
    return profiles


def _settle_k(problem: Problem, best: Optimum) -> tuple[Problem, Optimum]:
    """The negative binomial's dispersion and its mean are orthogonal, so fitting them in turn soon settles."""
    for _ in range(20):
        updated = problem.with_best_k(best.point)
        if math.isclose(updated.k, problem.k, rel_tol=1e-3):
            break
        problem, best = updated, polish(updated, best.point, final=True)
    return problem, best


def _covariance(problem: Problem, best: Optimum, free: list[int]) -> Floats:
    """The inverse of Fisher's information. A direction that the data cannot see gets a vast variance."""
    covariance = np.zeros((len(best.point),) * 2)
    if free:
        weights = 1 / np.sqrt(problem.variances(problem.means(best.point)[0]))
        _, strengths, directions = _decomposed(slopes(problem.means, best.point, free) * weights[:, None])
        covariance[np.ix_(free, free)] = problem.noise(best.cost)[0] * (directions.T / strengths**2) @ directions
    return covariance


def _influence(problem: Problem, best: Optimum, free: list[int]) -> Floats:
    """How far least squares moves each unknown for a change in each observation."""
    influence = np.zeros((len(best.point), len(problem.observed)))
    if free:
        patterns, strengths, directions = _decomposed(slopes(problem.means, best.point, free))
        influence[free] = (directions.T / strengths) @ patterns.T
    return influence


def _decomposed(jacobian: Floats) -> tuple[Floats, Floats, Floats]:
    """By singular values, none of which is quite 0."""
    patterns, strengths, directions = np.linalg.svd(jacobian, False)
    return patterns, np.maximum(strengths, max(1e-7 * strengths.max(), 1e-100)), directions


def _state(problem: Problem, best: Optimum, index: int, sides: tuple[Side, Side]) -> str:
    unknown = problem.unknowns[index]
    if any(abs(best.point[index] - bound) < _TOUCHING for bound in unknown.bounds):
        return AT_BOUND
    down, up = (side.is_flat and math.isinf(bound) for side, bound in zip(sides, unknown.bounds, strict=True))
    return FREE if down == up else RUNS_UP if up else RUNS_DOWN
