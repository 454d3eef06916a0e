"""The law for the size of the gathering, or of the place, that a random member is in."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odes.model.errors import InputError, choice, number, positive, whole
from odes.model.start import MAX_SIZE

LARGEST = 1_000_000
NEGLIGIBLE = 1e-12

Sizes = int | Sequence[int] | Mapping[str, Any]

_KEYS = {"poisson": ("mean",), "geometric": ("mean",), "power_law": ("exponent", "largest")}


def size_law(given: Any, listed_weights: Any, least: int) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """The possible sizes, from `least` up, and their probabilities."""
    sizes, weights = _distribution(given, least) if isinstance(given, Mapping) else _listed(given, least)
    if listed_weights is not None:
        items = np.asarray(listed_weights, dtype=object)
        if isinstance(given, Mapping) or items.shape != sizes.shape:
            raise InputError("weights must be a list with one number for each in a list of sizes.")
        weights = np.array([number(weight, "weights", least=0, most=MAX_SIZE) for weight in items])
        positive(weights.sum(), "weights, added up,")
    return sizes[weights > 0].astype(np.int32), weights[weights > 0] / weights.sum()


def _listed(given: Any, least: int) -> tuple[NDArray[Any], NDArray[np.float64]]:
    listed = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
    if not listed:
        raise InputError("sizes is empty. Give at least one size.")
    return np.array([whole(size, "sizes", least=least, most=LARGEST) for size in listed]), np.ones(len(listed))


def _distribution(given: Mapping[str, Any], least: int) -> tuple[NDArray[Any], NDArray[Any]]:
    from scipy import stats

    name = choice(given.get("distribution"), "sizes.distribution", _KEYS)
    if set(given) != {"distribution", *_KEYS[name]}:
        raise InputError(f'sizes: the distribution "{name}" takes exactly the keys {" and ".join(_KEYS[name])}.')
    if name == "power_law":
        sizes = np.arange(least, whole(given["largest"], "sizes.largest", least=least, most=LARGEST) + 1)
        return sizes, sizes ** -number(given["exponent"], "sizes.exponent", least=0, most=20)
    mean = number(given["mean"], "sizes.mean", least=least, most=LARGEST / 50)
    extra = mean - least
    law = stats.poisson(extra, loc=least) if name == "poisson" else stats.geom(1 / (mean - (least - 1)), loc=least - 1)
    sizes = np.arange(least, int(law.isf(NEGLIGIBLE)) + 1 if extra else least + 1)
    return sizes, law.pmf(sizes)
