"""The points of a sweep: a full grid, a Latin hypercube, or Saltelli's sample for Sobol's indices."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.ensemble import MAX_RUNS
from experiments.questions.sweeping import keys
from experiments.questions.sweeping.axes import MAX_POINTS, Axis, grid_axis, range_axis, spelled
from experiments.scenario.family import Family
from experiments.scenario.whole_numbers import step_of
from odes.model.errors import InputError, choice, whole

METHODS = ("grid", "lhs", "sobol")
DEFAULT_SAMPLES = 256
_CURVES = 11


@dataclass(frozen=True, eq=False)
class Design:
    """In a grid, the first axis changes slowest. A sample has `fractions` of the way along each range."""

    method: str
    axes: tuple[Axis, ...]
    samples: int | None = None
    fractions: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return math.prod(self.shape) if self.fractions is None else len(self.fractions)

    @property
    def shape(self) -> list[int]:
        return [len(axis.values) for axis in self.axes]

    def values(self, point: int) -> dict[str, Any]:
        if self.fractions is not None:
            return {axis.key: axis.at(float(part)) for axis, part in zip(self.axes, self.fractions[point], strict=True)}
        places = np.unravel_index(point, self.shape)
        return {axis.key: axis.values[place] for axis, place in zip(self.axes, places, strict=True)}

    def cells(self, point: int) -> dict[str, Any]:
        """The values as they stand in tables, where a column is all numbers or all text."""
        values = self.values(point)
        return {key: value if self._numeric[key] else spelled(value, 15) for key, value in values.items()}

    def name(self, point: int) -> str:
        values = self.values(point)
        name = ", ".join(f"{axis.label}={self.spelled(axis, values[axis.key])}" for axis in self.axes)
        return name if self.method == "grid" else f"{point + 1}: {name}"

    def spelled(self, axis: Axis, value: Any) -> str:
        return spelled(value, self._digits[axis.key])

    def setting(self, point: int) -> str:
        """The point as it could be given to --set."""
        return ", ".join(f"{key}={spelled(value, 12)}" for key, value in self.values(point).items())

    def drawn(self) -> list[int]:
        """The few points whose curves are drawn: evenly spread along a lone key."""
        if self.method != "grid" or len(self.axes) > 1:
            return []
        (axis,) = self.axes
        order = np.argsort(axis.values) if axis.numeric else np.arange(len(self))
        return [int(order[i]) for i in np.unique(np.linspace(0, len(self) - 1, _CURVES).round().astype(int))]

    def table(self) -> pd.DataFrame:
        names = pd.Series(map(self.name, range(len(self))), name="variant")
        columns = {axis.key: [self.cells(point)[axis.key] for point in range(len(self))] for axis in self.axes}
        return names.to_frame().assign(**columns)

    def extremes(self) -> Iterator[int]:
        """The points most likely to be refused: a grid's corners and edges, or a sample's outermost values."""
        if self.fractions is not None:
            yield from map(int, (*self.fractions.argmin(axis=0), *self.fractions.argmax(axis=0)))
            return
        for corner in itertools.islice(itertools.product(*((0, size - 1) for size in self.shape)), 64):
            yield int(np.ravel_multi_index(corner, self.shape))
        for i, size in enumerate(self.shape):
            stride = math.prod(self.shape[i + 1 :])
            yield from range(0, size * stride, stride) if size < len(self) else ()

    @cached_property
    def _numeric(self) -> dict[str, bool]:
        return {axis.key: axis.numeric for axis in self.axes}

    @cached_property
    def _digits(self) -> dict[str, int]:
        """As few as keep the names apart."""
        if self.method != "grid":
            return {axis.key: 4 for axis in self.axes}
        return {
            axis.key: next(n for n in (6, 12, 17) if len({spelled(one, n) for one in axis.values}) == len(axis.values))
            for axis in self.axes
        }


def make_design(
    vary: Mapping[str, Any], method: str, samples: int | None, changes: Collection[str], family: Family
) -> Design:
    choice(method, "method", METHODS)
    if not isinstance(vary, Mapping) or not vary or not all(isinstance(key, str) for key in vary):
        raise InputError(
            "there is nothing to vary. Add --vary parameters.beta=0.1:0.5:9 "
            '(from Python, vary={"parameters.beta": "0.1:0.5:9"}).'
        )
    keys.check_keys(list(vary), changes, family)
    read = grid_axis if method == "grid" else range_axis
    axes = tuple(read(key, label, vary[key], step_of(key, family.tables)) for key, label in keys.labels(vary).items())
    if method == "grid":
        if samples is not None:
            raise InputError("samples has no meaning for a grid. Remove it, or add --method lhs or --method sobol.")
        _check_size(math.prod(len(axis.values) for axis in axes), "Use fewer values, or --method lhs.")
        return Design(method, axes)
    # A partial correlation's interval has as many degrees of freedom as there are samples beyond keys + 2.
    samples = DEFAULT_SAMPLES if samples is None else whole(samples, "samples", least=len(axes) + 3)
    if method == "sobol" and samples & (samples - 1):
        below = 1 << (samples.bit_length() - 1)
        raise InputError(f"Sobol's sequence is balanced only at powers of 2. Use {below} or {2 * below} samples.")
    _check_size(samples * (len(axes) + 2 if method == "sobol" else 1), "Use fewer samples.")
    return Design(method, axes, samples, _fractions(method, len(axes), samples, family.seed))


def check_runs(design: Design, runs: int) -> None:
    if len(design) * runs > MAX_RUNS:
        raise InputError(
            f"{len(design):,} points of {runs:,} runs make {len(design) * runs:,} runs, and a sweep has at most "
            f"{MAX_RUNS:,}. Use fewer runs or fewer points."
        )


def unit_problem(count: int) -> dict[str, Any]:
    """SALib sees the unit cube, since it knows nothing of whole numbers."""
    return {"num_vars": count, "names": [f"x{i}" for i in range(count)], "bounds": [[0.0, 1.0]] * count}


def _check_size(points: int, fix: str) -> None:
    if points > MAX_POINTS:
        raise InputError(f"this sweep has {points:,} points, and the limit is {MAX_POINTS:,}. {fix}")


def _fractions(method: str, count: int, samples: int, seed: int) -> NDArray[np.float64]:
    try:
        from SALib.sample import latin, sobol
    except ImportError:
        raise InputError(
            f'the method {method} needs SALib. In a clone of epicross, run: pip install ".[inference]"'
        ) from None
    if method == "lhs":
        return np.asarray(latin.sample(unit_problem(count), samples, seed=seed))
    return np.asarray(sobol.sample(unit_problem(count), samples, calc_second_order=False, seed=seed))
