"""A finished fit: the estimates, their errors, and what is wrong with them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from odes.fitting.problem import Problem, slopes
from odes.fitting.profiles import Side, walk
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

    @property
    def reach(self) -> float:
        """The number of standard errors in a 95% interval."""
        return self.problem.noise(self.best.cost)[1]

    def interval(self, index: int) -> tuple[float, float]:
        """By the profile, in natural units. An open end is the user's bound, or else 0, 1 or infinity."""
        unknown = self.problem.unknowns[index]
        ends = zip(self.profiles[index], unknown.bounds, strict=True)
        low, high = (float(unknown.natural(bound if side.end is None else side.end)) for side, bound in ends)
        return low, high

    def errors(self, function: Callable[[Floats], Floats]) -> Floats:
        """The standard errors of any function of rows of natural values, by the delta method."""
        jacobian = slopes(lambda points: function(self.problem.natural(points)), self.best.point)
        return np.asarray(np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", jacobian, self.covariance, jacobian), 0)))


def estimate(problem: Problem, screen: int, seed: int, progress: Progress = lambda: None) -> Estimation:
    best, *others = search(problem, screen, seed, progress)
    for _ in range(_ROUNDS):
        problem, best = _settle_k(problem, best)
        everything = _covariance(problem, best, list(range(len(best.point))))
        errors = np.sqrt(np.diag(everything))
        profiles = []
        for index, error in enumerate(errors):
            profiles.append((walk(problem, best, index, -1, error), walk(problem, best, index, 1, error)))
            progress()
        # A profile crosses ridges that a descent cannot, and may find a lower valley.
        lowest = min((side.best for sides in profiles for side in sides), key=lambda optimum: optimum.cost)
        if best.cost - lowest.cost < 1e-3 * problem.noise(best.cost)[0]:
            break
        best = polish(problem, lowest.point, final=True)
    states = [_state(problem, best, index, sides) for index, sides in enumerate(profiles)]
    covariance = _covariance(problem, best, [index for index, state in enumerate(states) if state == FREE])
    others = [other._replace(cost=float(problem.costs(other.point)[0])) for other in others]
    others = [other for other in others if other.differs(best)]
    return Estimation(problem, best, others, profiles, states, covariance, everything / np.outer(errors, errors))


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
        _, strengths, directions = np.linalg.svd(slopes(problem.means, best.point, free) * weights[:, None], False)
        strengths = np.maximum(strengths, max(1e-7 * strengths.max(), 1e-100))
        covariance[np.ix_(free, free)] = problem.noise(best.cost)[0] * (directions.T / strengths**2) @ directions
    return covariance


def _state(problem: Problem, best: Optimum, index: int, sides: tuple[Side, Side]) -> str:
    unknown = problem.unknowns[index]
    if any(abs(best.point[index] - bound) < _TOUCHING for bound in unknown.bounds):
        return AT_BOUND
    down, up = (side.is_flat and math.isinf(bound) for side, bound in zip(sides, unknown.bounds, strict=True))
    return FREE if down == up else RUNS_UP if up else RUNS_DOWN
