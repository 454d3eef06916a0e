"""A layer on which one case can infect many people at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from abm.contacts.layers import Layer
from abm.contacts.sizes import NEGLIGIBLE, Sizes, size_law
from odes.model.errors import number, positive


@dataclass(frozen=True, kw_only=True, eq=False)
class Gatherings(Layer):
    """An infectious person attends gatherings, and infects each other guest with some probability.

    The rate of attendance follows from the layer's share, so the mean-field limit stays as it was.

    Parameters
    ----------
    sizes
        The number of guests, the infectious one included, at the gathering that a random guest is at (the size-biased
        distribution). One size, a list, ``{"distribution": "poisson", "mean": 8}``, the same with ``"geometric"``, or
        ``{"distribution": "power_law", "exponent": 2, "largest": 500}``. All start at 2.
    weights
        How likely each size in a list is. By default, all are alike.
    probability
        The chance that a susceptible guest is infected.
    share
        This layer's share of the contact rate, relative to the other layers'. Default: 1.
    weekdays, hours
        A timetable, as for `Mixed`.

    Examples
    --------
    >>> Gatherings(sizes=[5, 50], weights=[3, 1], probability=0.5).exposures()
    7.625
    """

    sizes: Sizes
    probability: float
    weights: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        number(positive(self.probability, "probability"), "probability", least=NEGLIGIBLE, most=1)
        self.exposures()

    @cached_property
    def law(self) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        """The possible sizes and their probabilities."""
        return size_law(self.sizes, self.weights, least=2)

    @cached_property
    def cumulative(self) -> NDArray[np.float64]:
        """The running total of the probabilities, ending on exactly 1."""
        return np.append(np.cumsum(self.law[1])[:-1], 1.0)

    def exposures(self, cap: float = math.inf) -> float:
        """The mean number of infectious contacts at a gathering, when those larger than `cap` are cancelled."""
        sizes, chances = self.law
        return float(self.probability * (chances @ ((sizes - 1) * (sizes <= cap))))
