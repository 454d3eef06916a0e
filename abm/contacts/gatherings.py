"""A layer on which one case can infect many people at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.contacts.layers import Layer
from odes.model.errors import InputError, choice, number, positive, whole
from odes.model.start import MAX_SIZE

MAX_GATHERING = 1_000_000

_KEYS = {"poisson": ("mean",), "geometric": ("mean",), "power_law": ("exponent", "largest")}
_NEGLIGIBLE = 1e-12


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

    Examples
    --------
    >>> Gatherings(sizes=[5, 50], weights=[3, 1], probability=0.5).exposures()
    7.625
    """

    sizes: int | Sequence[int] | Mapping[str, Any]
    probability: float
    weights: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        number(positive(self.probability, "probability"), "probability", least=_NEGLIGIBLE, most=1)
        self.exposures()

    @cached_property
    def law(self) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        """The possible sizes and their probabilities."""
        sizes, weights = _distribution(self.sizes) if isinstance(self.sizes, Mapping) else _listed(self.sizes)
        if self.weights is not None:
            given = np.asarray(self.weights, dtype=object)
            if isinstance(self.sizes, Mapping) or given.shape != sizes.shape:
                raise InputError("weights must be a list with one number for each in a list of sizes.")
            weights = np.array([number(weight, "weights", least=0, most=MAX_SIZE) for weight in given])
            positive(weights.sum(), "weights, added up,")
        return sizes[weights > 0].astype(np.int32), weights[weights > 0] / weights.sum()

    @cached_property
    def cumulative(self) -> NDArray[np.float64]:
        """The running total of the probabilities, ending on exactly 1."""
        return np.append(np.cumsum(self.law[1])[:-1], 1.0)

    def exposures(self, cap: float = math.inf) -> float:
        """The mean number of infectious contacts at a gathering, when those larger than `cap` are cancelled."""
        sizes, chances = self.law
        return float(self.probability * (chances @ ((sizes - 1) * (sizes <= cap))))


def _listed(given: Any) -> tuple[NDArray[Any], NDArray[np.float64]]:
    listed = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
    if not listed:
        raise InputError("sizes is empty. Give at least one size.")
    return np.array([whole(size, "sizes", least=2, most=MAX_GATHERING) for size in listed]), np.ones(len(listed))


def _distribution(given: Mapping[str, Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    from scipy import stats

    name = choice(given.get("distribution"), "sizes.distribution", _KEYS)
    if set(given) != {"distribution", *_KEYS[name]}:
        raise InputError(f'sizes: the distribution "{name}" takes exactly the keys {" and ".join(_KEYS[name])}.')
    if name == "power_law":
        sizes = np.arange(2, whole(given["largest"], "sizes.largest", least=2, most=MAX_GATHERING) + 1)
        return sizes, sizes ** -number(given["exponent"], "sizes.exponent", least=0, most=20)
    mean = number(given["mean"], "sizes.mean", least=2, most=MAX_GATHERING / 50)
    law = stats.poisson(mean - 2, loc=2) if name == "poisson" else stats.geom(1 / (mean - 1), loc=1)
    sizes = np.arange(2, int(law.isf(_NEGLIGIBLE)) + 1 if mean > 2 else 3)
    return sizes, law.pmf(sizes)
