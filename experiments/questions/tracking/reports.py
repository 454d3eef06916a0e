"""An observed series as the whole counts that the particle filter follows."""

import numpy as np
from numpy.typing import NDArray

from abm.filtering.reports import OUTSET, Reports
from experiments.observations.series import Series
from odes.model import InputError, Model
from odes.model.errors import whole
from odes.model.expression import Tree


def reports_of(series: Series, model: Model, lengths: NDArray[np.int64]) -> Reports:
    """`lengths` are the days that each value covers, if it counts new entries."""
    kind, compartments = _observed(series, model)
    usable = series.fitted & ~series.filled
    days, values = series.days[usable].tolist(), series.values[usable].tolist()
    counts = {day: whole(value, f'"{series.name}" on day {day:,}') for day, value in zip(days, values, strict=True)}
    if kind == "cumulative":
        since = dict(zip(days, [OUTSET, *days[:-1]], strict=True))
        return Reports(series.name, compartments, _rises(series.name, counts, since), since)
    lengths = lengths[usable]
    if kind == "new" and (close := np.flatnonzero(np.diff(days) < lengths[1:])).size:
        raise InputError(
            f'"{series.name}": the reports on days {days[close[0]]:,} and {days[close[0] + 1]:,} each cover '
            f"{lengths[close[0] + 1]} days, so they count the same cases twice. Give periods that do not overlap."
        )
    since = dict(zip(days, (days - lengths).tolist(), strict=True)) if kind == "new" else {}
    return Reports(series.name, compartments, counts, since)


def _rises(name: str, totals: dict[int, int], since: dict[int, int]) -> dict[int, int]:
    rises = {day: total - totals.get(since[day], 0) for day, total in totals.items()}
    for day, rise in rises.items():
        if rise < 0:
            raise InputError(
                f'"{name}" is cumulative, but falls from {totals[since[day]]:,} to {totals[day]:,} on day {day:,}. '
                "Correct the value that is wrong, or leave its cell blank."
            )
    return rises


def _observed(series: Series, model: Model) -> tuple[str, tuple[str, ...]]:
    """Whether the series is of a "total", or of "new" or "cumulative" entries, and of which compartments."""
    terms = _terms(series.formula.tree)
    if all(term in model.compartments for term in terms) and len(set(terms)) == len(terms):
        return "total", tuple(map(str, terms))
    kind, _, name = str(series.formula.tree).partition("_")
    if kind in ("new", "cumulative") and name in model.compartments:
        return kind, (name,)
    raise InputError(
        f'fit.observe: the particle filter cannot follow "{series.name}" as "{series.formula.text}". Give a sum of '
        'different compartments, such as "I + Q", or one name such as "new_I" or "cumulative_I". '
        "For the share that is reported, set fit.reporting."
    )


def _terms(tree: Tree) -> list[Tree]:
    return [*_terms(tree[1]), *_terms(tree[2])] if isinstance(tree, tuple) and tree[0] == "+" else [tree]
