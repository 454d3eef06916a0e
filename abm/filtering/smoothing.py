"""Fixed-lag smoothing: each day's particles are weighed by the reports of the days that follow."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
ENOUGH = 50  # Effective particles, to put about one beyond each end of a 95% interval.

# From the counts by particle, any group and compartment, and the contact factors, to named values for each particle.
Measure = Callable[[NDArray[np.float64], NDArray[np.float64]], Mapping[str, NDArray[np.float64]]]


def effective_size(weights: NDArray[np.float64]) -> float:
    """Kish's formula: how many equally weighted particles would be as good."""
    return float(weights.sum() ** 2 / np.square(weights).sum())


class _View(NamedTuple):
    """A day's particles, as they are weighed `lag` days later."""

    rows: NDArray[np.intp]
    weights: NDArray[np.float64]
    lag: int
    support: float


@dataclass
class _Day:
    values: Mapping[str, NDArray[np.float64]]
    families: NDArray[np.intp]  # Particles of one family count as one draw.
    ancestors: NDArray[np.intp]  # For each present particle, its row on that day.
    view: _View | None = None


class Smoother:
    """Resampling thins out the ancestors. A day that has too few at the full lag takes a shorter one."""

    def __init__(self) -> None:
        self.quantiles: dict[str, list[NDArray[np.float64]]] = {}
        self.support: list[float] = []
        self.lags: list[int] = []
        self._open: deque[_Day] = deque()

    def add(self, values: Mapping[str, NDArray[np.float64]], families: NDArray[np.intp]) -> None:
        self._open.append(_Day(values, families, np.arange(len(families))))

    def weigh(self, weights: NDArray[np.float64]) -> None:
        for lag, day in enumerate(reversed(self._open)):
            support = effective_size(np.bincount(day.families[day.ancestors], weights).astype(float))
            if day.view is None or support >= min(ENOUGH, day.view.support):
                day.view = _View(day.ancestors, weights, lag, support)

    def keep(self, chosen: NDArray[np.intp]) -> None:
        for day in self._open:
            day.ancestors = day.ancestors[chosen]

    def settle(self, *, leaving: int) -> None:
        """Give their quantiles to all days but the latest `leaving`."""
        while len(self._open) > leaving:
            day = self._open.popleft()
            assert day.view is not None
            self.support.append(day.view.support)
            self.lags.append(day.view.lag)
            for name, values in day.values.items():
                found = np.quantile(values[day.view.rows], LEVELS, weights=day.view.weights, method="inverted_cdf")
                self.quantiles.setdefault(name, []).append(found)
