"""Profile likelihoods: how much worse the fit gets as one unknown moves and the others make up for it."""

import math
from dataclasses import dataclass

import numpy as np

from odes.fitting.problem import Problem
from odes.fitting.search import Optimum, polish
from odes.solving.stages import Floats

_SHORTEST_STEP, _LONGEST_STEP = 1e-10, 3.0  # Data with no noise has errors that are lost in rounding.
# A profile that stays within this many standard errors of the best, all the way to the limit, is flat.
_FLAT = 0.05


@dataclass(frozen=True)
class Side:
    """One direction of a profile: the points passed, and how many standard errors worse the fit is at each."""

    places: list[float]
    heights: list[float]
    end: float | None  # Where it leaves the 95% interval, if it does before the limit.
    best: Optimum
    inside: list[Floats]  # The whole points within the interval, its end included.

    @property
    def is_flat(self) -> bool:
        return self.end is None and max(self.heights) < _FLAT


def walk(problem: Problem, best: Optimum, index: int, direction: int, error: float, unit: float, reach: float) -> Side:
    """Step away from the optimum until the fit is `reach` standard errors worse.

    `error` is the standard error at the optimum, and `unit` the cost that a step of that length adds.
    """
    limit = problem.limits[max(direction, 0), index]
    points, heights, lowest = [best.point], [0.0], best
    step = float(np.clip(0.8 * error, 1e-6, 0.4))
    while heights[-1] < reach and direction * (limit - points[-1][index]) > 1e-9:
        move = direction * min(step, abs(limit - points[-1][index]))
        # The others are likely to carry on as they went.
        trend = (points[-1] - points[-2]) / (points[-1][index] - points[-2][index]) if len(points) > 1 else 0
        start = points[-1] + move * trend
        start[index] = points[-1][index] + move
        found = polish(problem, start, index)
        height = math.sqrt(max(found.cost - best.cost, 0) / unit)
        if (
            height > heights[-1] + _FLAT
            and _is_level(points, heights, index)
            and _is_stopped(problem, found.point, index)
        ):
            break  # The ridge goes on, and only the search's own limit on another unknown would end it.
        if height > heights[-1] + 1.5 and step > max(1e-3 * min(error, 1), _SHORTEST_STEP):
            step /= 2
            continue
        step = min(step * (2 if height < heights[-1] + 0.5 else 1), _LONGEST_STEP)
        points.append(found.point)
        heights.append(height)
        lowest = min(lowest, found, key=lambda optimum: optimum.cost)
    places = [float(point[index]) for point in points]
    if heights[-1] < reach:
        return Side(places, heights, None, lowest, points)
    edge = points[-2] + (points[-1] - points[-2]) * (reach - heights[-2]) / (heights[-1] - heights[-2])
    return Side(places, heights, float(edge[index]), lowest, [*points[:-1], edge])


def _is_level(points: list[Floats], heights: list[float], index: int) -> bool:
    """Whether the last step was a long one that changed nothing."""
    return len(points) > 1 and abs(points[-1][index] - points[-2][index]) > 1 and abs(heights[-1] - heights[-2]) < _FLAT


def _is_stopped(problem: Problem, point: Floats, index: int) -> bool:
    """Whether another unknown is at a limit that is no bound of the user's."""
    return any(
        abs(point[i] - limit) < 0.01 and math.isinf(bound)
        for i, unknown in enumerate(problem.unknowns)
        for limit, bound in zip(unknown.limits, unknown.bounds, strict=True)
        if i != index
    )
