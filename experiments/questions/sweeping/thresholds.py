"""R0 at a point, and where it passes 1 between points."""

import itertools
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from abm.runtime.plan import Plan
from experiments.meanfield.reproduction import MEASURED, Reproduction, exact_r0, scenario_r0
from experiments.questions.sweeping.axes import Axis
from experiments.questions.sweeping.design import Design
from experiments.questions.sweeping.keys import changes_people
from experiments.scenario.family import Family
from experiments.scenario.variant import Variant
from odes.model.errors import InputError

Crossing = dict[str, Any]
Scan = Mapping[float, tuple[float, str | None]]  # R0 and its kind, by value.

_ROUNDING = 1e-9
_REFINEMENTS = 3  # Further measurements of R0 that close in on a lone key's crossing.
_SCAN = 17  # Values along a line, or lines across a map.


def effort_per_point(design: Design) -> float:
    """For measuring R0. A small sweep has the precision of `describe`, and a large one shares that work out."""
    return float(np.clip(10 / len(design), 0.01, 1))


class Thresholds:
    """The crossings along one key, or along lines through a grid of two.

    A key that leaves the people alone is scanned finely, when the sweep has those people at hand. Any other is
    scanned at the points alone, and builds further populations only to close in on a crossing. An R0 that has to be
    measured is scanned at the points alone too.
    """

    def __init__(self, design: Design, family: Family) -> None:
        self._family = family
        self._axes = design.axes if len(design.axes) <= (2 if design.method == "grid" else 1) else ()
        self._found: list[Crossing] = []
        self._waiting = [(axis, at) for axis in self._axes if _is_free(axis) for at in self._lines(axis, fine=True)]

    def visit(self, values: Mapping[str, Any], variant: Variant) -> None:
        """Scan the lines that have the same people as this point."""
        waiting, self._waiting = self._waiting, []
        for axis, at in waiting:
            if any(changes_people(key) and values[key] != value for key, value in at.items()):
                self._waiting.append((axis, at))
                continue
            if variant.calibrated and exact_r0(variant.plan) is None:
                continue  # Each value would be calibrated by runs, only to show that R0 has to be measured.
            # At an end of the range R0 may be infinite, as where a rate of recovery is 0.
            low, *inner, high = _spread(axis)
            near = [] if axis.step else [low + 1e-9 * (inner[0] - low), high - 1e-9 * (high - inner[-1])]
            self._search(axis, at, {value: self._r0(axis, at, value) for value in (low, *inner, *near, high)})

    def finish(self, points: pd.DataFrame) -> list[Crossing]:
        exact = bool(self._found)
        for axis in self._axes:
            for at in self._lines(axis, fine=False) if axis.numeric else ():
                rows = points
                for other in self._axes:
                    if other is not axis:
                        rows = rows[rows[other.key] == rows[other.key].unique()[other.values.index(at[other.key])]]
                if (rows["r0_kind"] == MEASURED).any():
                    self._search_measured(axis, at, rows.sort_values(axis.key))
                elif not (exact or _is_free(axis)):
                    kinds = zip(rows["r0"], rows["r0_kind"], strict=True)
                    self._search(axis, at, dict(zip(rows[axis.key].tolist(), kinds, strict=True)))
            exact = bool(self._found)
        return self._found

    def _lines(self, axis: Axis, *, fine: bool) -> list[dict[str, Any]]:
        for other in self._axes:
            if other is not axis:
                values = sorted(other.values) if other.numeric else list(other.values)
                some = [values[i] for i in np.unique(np.linspace(0, len(values) - 1, 2 * _SCAN).round().astype(int))]
                return [{other.key: value} for value in (_spread(other) if fine and _is_free(other) else some)]
        return [{}]

    def _r0(self, axis: Axis, at: Mapping[str, Any], value: float) -> tuple[float, str | None]:
        found = self._ask(exact_r0, axis, at, value)
        return (found.value, found.kind) if found and found.value is not None else (math.nan, None)

    def _ask(
        self, r0_of: Callable[[Plan], Reproduction | None], axis: Axis, at: Mapping[str, Any], value: float
    ) -> Reproduction | None:
        try:
            found = r0_of(self._family.member({**at, axis.key: value}).plan)
        except InputError:  # A value between two valid ones need not be valid.
            found = None
        if changes_people(axis.key):
            self._family.cache.release()
        return found

    def _search_measured(self, axis: Axis, at: Mapping[str, Any], rows: pd.DataFrame) -> None:
        """A crossing lies between two points that are surely on opposite sides of 1. Noise makes none."""
        scan = list(rows[[axis.key, "r0", "r0_se"]].dropna().itertuples(index=False, name=None))
        sure = [point for point in scan if abs(point[1] - 1) > max(3 * point[2], _ROUNDING)]
        measure = partial(scenario_r0, seed=self._family.seed)
        for first, last in itertools.pairwise(sure):
            if (rising := last[1] > 1) == (first[1] > 1):
                continue
            inner = [point for point in scan if first[0] <= point[0] <= last[0]]
            low, high = next(pair for pair in itertools.pairwise(inner) if (pair[1][1] > 1) == rising)
            for _ in range(0 if at else _REFINEMENTS):
                value = _straight_crossing(low, high)
                value = axis.step * round(value / axis.step) if axis.step else float(f"{value:.6g}")
                found = self._ask(measure, axis, at, value) if low[0] < value < high[0] else None
                if not (found and found.value is not None):
                    break
                point = (value, found.value, found.se)
                low, high = (low, point) if (found.value > 1) == rising else (point, high)
            slope = abs(last[1] - first[1]) / (last[0] - first[0])
            crossing = {
                "value": _straight_crossing(low, high),
                "exact": False,
                "between": [first[0], last[0]] if axis.step else None,
                "se": max(low[2], high[2]) / slope,
            }
            self._found.append({"key": axis.key, **crossing, "r0_kind": MEASURED, "rising": rising, "at": dict(at)})

    def _search(self, axis: Axis, at: Mapping[str, Any], scan: Scan) -> None:
        gaps = {value: scan[value][0] - 1 for value in sorted(scan)}
        clear = [value for value, gap in gaps.items() if not abs(gap) <= _ROUNDING]

        def excess(value: float) -> float:
            return gaps[value] if value in gaps else self._r0(axis, at, value)[0] - 1

        for low, high in itertools.pairwise(clear):
            if gaps[low] * gaps[high] < 0 and scan[low][1] == scan[high][1]:
                found = (_among_whole if axis.step else _among_real)(excess, low, high, axis)
                if found:
                    side = {"r0_kind": scan[low][1], "rising": bool(gaps[high] > 0)}
                    self._found.append({"key": axis.key, **found, **side, "at": dict(at)})


def _straight_crossing(low: tuple[Any, ...], high: tuple[Any, ...]) -> float:
    """Between two pairs of a value and its R0."""
    return float(low[0] + (high[0] - low[0]) * (1 - low[1]) / (high[1] - low[1]))


def _is_free(axis: Axis) -> bool:
    return axis.numeric and not changes_people(axis.key)


def _spread(axis: Axis) -> list[float]:
    values = (np.geomspace if axis.log else np.linspace)(min(axis.values), max(axis.values), _SCAN).tolist()
    return sorted({axis.step * round(one / axis.step) if axis.step else float(f"{one:.15g}") for one in values})


def _among_real(excess: Callable[[float], float], low: float, high: float, axis: Axis) -> Crossing | None:
    """Each value of a generator's setting gives another graph, so R0 may jump across 1 without being 1 anywhere."""
    rough = axis.key.endswith((".mean_degree", ".rewire", ".exponent"))
    try:
        root = optimize.brentq(excess, low, high, xtol=(1e-3 if rough else 1e-14) * (high - low))
    except ValueError:  # R0 is undefined somewhere between.
        return None
    return {"value": float(f"{root:.12g}"), "exact": not rough and abs(excess(root)) < 1e-6, "between": None}


def _among_whole(excess: Callable[[float], float], low: float, high: float, axis: Axis) -> Crossing | None:
    """The neighbouring whole values on either side, and a straight line between them."""
    below, above = excess(low), excess(high)
    while high - low > axis.step:
        middle = low + (high - low) // (2 * axis.step) * axis.step
        if not low < middle < high:
            break
        if math.isnan(gap := excess(middle)):
            break
        if abs(gap) <= _ROUNDING:
            return {"value": middle, "exact": True, "between": None}
        low, below, high, above = (middle, gap, high, above) if gap * below > 0 else (low, below, middle, gap)
    return {"value": low + (high - low) * below / (below - above), "exact": False, "between": [low, high]}
