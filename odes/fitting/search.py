"""Find the best fit: screen widely, then polish several starts."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from odes.fitting.problem import FINE, MEDIUM, ROUGH, Problem, slopes
from odes.solving.stages import Floats

Progress = Callable[[], None]  # Called after each start that is polished, and each side of a profile.

# Half of the points screened lie within the first factor of the guess, and half within the second.
_NEAR, _FAR = math.log(10), math.log(100)
_BEST_STARTS = 3
_BATCH = 512
# Optima whose costs or places agree this closely are taken to be one.
_SAME_COST, _SAME_PLACE = 1e-4, 0.01


class Optimum(NamedTuple):
    point: Floats
    cost: float
    converged: bool

    def differs(self, other: "Optimum") -> bool:
        apart = np.abs(self.point - other.point).max() > _SAME_PLACE
        return bool(apart and not math.isclose(self.cost, other.cost, rel_tol=_SAME_COST))


def search(problem: Problem, screen: int, seed: int, progress: Progress = lambda: None) -> list[Optimum]:
    """The distinct optima found, best first. With `screen` 0, only the guess is polished."""
    starts = [np.array([unknown.scaled(unknown.guess) for unknown in problem.unknowns])]
    if screen:
        starts += _promising(problem, _candidates(problem, starts[0], screen, seed))
    found = []
    for start in starts:
        found.append(polish(problem, start))
        progress()
    found.sort(key=lambda optimum: optimum.cost)
    distinct = [polish(problem, found[0].point, final=True)]
    for optimum in found[1:]:
        if optimum.converged and optimum.cost > distinct[-1].cost * (1 + 10 * _SAME_COST):
            # A start can stall on a slope, which a fresh descent tells from a true optimum.
            optimum = polish(problem, optimum.point)
            if optimum.converged and all(optimum.differs(one) for one in distinct):
                distinct.append(optimum)
    return sorted(distinct, key=lambda optimum: optimum.cost)


def most_starts(problem: Problem, screen: int) -> int:
    return 1 + (_BEST_STARTS + 2 * len(problem.unknowns) * (screen >= _BATCH)) * bool(screen)


# SciPy divides by slopes, which vanish where an unknown has stopped mattering.
@np.errstate(divide="ignore", invalid="ignore")
def polish(problem: Problem, start: Floats, held: int | None = None, *, final: bool = False) -> Optimum:
    """Descend from `start`, leaving the coordinate `held` where it is. Only a `final` descent gives every digit."""
    residuals = partial(problem.residuals, tolerance=FINE if final else MEDIUM)
    free = [i for i in range(len(start)) if i != held]
    if not free:
        return Optimum(start, float(problem.costs(start)[0]), True)

    def whole(part: Floats) -> Floats:
        point = start.copy()
        point[free] = part
        return point

    low, high = problem.limits[:, free]
    result = optimize.least_squares(
        lambda part: residuals(whole(part))[0],
        np.clip(start[free], low, high),
        jac=lambda part: slopes(residuals, whole(part), free, exact=final),
        bounds=(low, high),
        ftol=1e-12 if final else 1e-6,
        xtol=1e-9 if final else 1e-6,
        gtol=None,
        max_nfev=300 if final else 50,
    )
    return Optimum(whole(result.x), 2 * float(result.cost), result.status > 0)


def _candidates(problem: Problem, guess: Floats, count: int, seed: int) -> Floats:
    """Evenly spread points. The wider half fills any bounds that the user gave."""
    unit = qmc.Halton(len(guess), rng=seed).random(count)
    bounds = np.array([unknown.bounds for unknown in problem.unknowns]).T
    near = np.clip([guess - _NEAR, guess + _NEAR], *problem.limits)
    far = np.where(np.isfinite(bounds), bounds, [guess - _FAR, guess + _FAR])
    halves = zip(np.array_split(unit, 2), (near, far), strict=True)
    return np.concatenate([low + part * (high - low) for part, (low, high) in halves])


def _promising(problem: Problem, points: Floats) -> list[Floats]:
    """The best few that lie apart, and for each unknown the best at either extreme, where another valley may be."""
    batches = np.array_split(points, math.ceil(len(points) / _BATCH))
    points = points[np.argsort(np.concatenate([problem.costs(batch, ROUGH) for batch in batches]), kind="stable")]
    starts: list[Floats] = []
    for point in points:
        if len(starts) < _BEST_STARTS and all(np.abs(point - start).max() > 1 for start in starts):
            starts.append(point)
    for column in points.T if len(points) >= _BATCH else ():
        low, high = np.quantile(column, [0.1, 0.9])
        starts += [points[np.argmax(column <= low)], points[np.argmax(column >= high)]]
    return list(np.unique(starts, axis=0))
