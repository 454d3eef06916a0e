"""An observed series as the whole counts that the stochastic chain is held to."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.filtering.reports import OUTSET, Reports
from experiments.observations.series import Series
from odes.model import InputError, Model
from odes.model.errors import whole
from odes.model.expression import Tree


def reports_of(series: Series, model: Model, lengths: NDArray[np.int64], law: str, *, scaled: bool = False) -> Reports:
    """`lengths` are the days that each value covers, if it counts new entries. A `scaled` one may have a factor."""
    series.check_law(law)
    kind, compartments = _observed(series, model, scaled)
    how: dict[str, Any] = {"group": series.group, "delay": series.delay, "effects": series.effects}
    usable = series.fitted & ~series.filled
    days, values = series.days[usable].tolist(), series.values[usable].tolist()
    counts = {day: whole(value, f'"{series.name}" on day {day:,}') for day, value in zip(days, values, strict=True)}
    if kind == "cumulative":
        since = dict(zip(days, [OUTSET, *days[:-1]], strict=True))
        return Reports(series.name, compartments, _rises(series.name, counts, since), since, **how)
    lengths = lengths[usable]
    if kind == "new" and (close := np.flatnonzero(np.diff(days) < lengths[1:])).size:
        raise InputError(
            f'"{series.name}": the reports on days {days[close[0]]:,} and {days[close[0] + 1]:,} each cover '
            f"{lengths[close[0] + 1]} days, so they count the same cases twice. Give periods that do not overlap."
        )
    since = dict(zip(days, (days - lengths).tolist(), strict=True)) if kind == "new" else {}
    return Reports(series.name, compartments, counts, since, **how)


def _rises(name: str, totals: dict[int, int], since: dict[int, int]) -> dict[int, int]:
    rises = {day: total - totals.get(since[day], 0) for day, total in totals.items()}
    for day, rise in rises.items():
        if rise < 0:
            raise InputError(
                f'"{name}" is cumulative, but falls from {totals[since[day]]:,} to {totals[day]:,} on day {day:,}. '
                "Correct the value that is wrong, or leave its cell blank."
            )
    return rises


def _observed(series: Series, model: Model, scaled: bool) -> tuple[str, tuple[str, ...]]:
    """Whether the series is of a "total", or of "new" or "cumulative" entries, and of which compartments."""
    tree = _without_factor(series.formula.tree, model) if scaled else series.formula.tree
    terms = _terms(tree)
    if all(term in model.compartments for term in terms) and len(set(terms)) == len(terms):
        return "total", tuple(map(str, terms))
    kind, _, name = str(tree).partition("_")
    if kind in ("new", "cumulative") and name in model.compartments:
        return kind, (name,)
    who = "engine counts" if scaled else "particle filter"
    raise InputError(
        f'fit.observe: the {who} cannot follow "{series.name}" as "{series.formula.text}". Give a sum of '
        'different compartments, such as "I + Q", or one name such as "new_I" or "cumulative_I". '
        "For the share that is reported, set fit.reporting."
    )


def _without_factor(tree: Tree, model: Model) -> Tree:
    """As in "p * new I"."""

    def is_factor(part: Tree) -> bool:
        if isinstance(part, tuple):
            return all(map(is_factor, part[1:]))
        return str(part).removeprefix("new_").removeprefix("cumulative_") not in model.compartments

    if isinstance(tree, tuple) and tree[0] in ("*", "/") and is_factor(tree[2]):
        return _without_factor(tree[1], model)
    return (
        _without_factor(tree[2], model) if isinstance(tree, tuple) and tree[0] == "*" and is_factor(tree[1]) else tree
    )


def _terms(tree: Tree) -> list[Tree]:
    return [*_terms(tree[1]), *_terms(tree[2])] if isinstance(tree, tuple) and tree[0] == "+" else [tree]
