"""Heat maps over two keys of a grid, with the line on which R0 is 1."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.questions.sweeping import sweep_marks, sweep_words
from experiments.questions.sweeping.axes import Axis, spelled
from experiments.questions.sweeping.design import Design
from experiments.report import style
from experiments.report.words import Findings

_OUTLINE = [patheffects.withStroke(linewidth=4.5, foreground=style.INK)]


def draw_map(ax: Axes, design: Design, points: pd.DataFrame, summary: Findings) -> Axes:
    if handles := _map(ax, design, points, summary, sweep_words.lead(summary), 11):
        ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.13), frameon=False)
        _name_sides(ax, design, points)
    return style.finish(ax, sweep_words.headline(design, points, summary), *(axis.key for axis in design.axes))


def map_panels(design: Design, points: pd.DataFrame, summary: Findings, measures: Sequence[str]) -> Figure:
    figure, axes = style.panels(len(measures), 3.5)
    handles = []
    for ax, measure in zip(axes, measures, strict=True):
        handles = _map(ax, design, points, summary, measure, 6)
        title = sweep_words.course(design, points, measure, brief=True)
        style.finish(ax, title, *(axis.key for axis in design.axes), small=True)
    if handles:
        figure.legend(handles=handles, loc="outside lower center", frameon=False)
    return style.headed(figure, sweep_words.course(design, points, measures[0]))


def _map(ax: Axes, design: Design, points: pd.DataFrame, summary: Findings, measure: str, ticks: int) -> list[Any]:
    """Cells are of one size, however the values are spaced."""
    orders = [sweep_marks.in_order(axis) for axis in design.axes]
    means = points[f"{measure}_mean"].to_numpy().reshape(design.shape)[np.ix_(*orders)].T
    limits: dict[str, Any] = {"vmin": 0, "vmax": 1} if measure == "major" else {}
    image = ax.imshow(means, origin="lower", aspect="auto", interpolation="nearest", cmap="viridis", **limits)
    bar = ax.figure.colorbar(image, ax=ax, pad=0.02, label=style.plain(sweep_marks.unit_label(measure)))
    if measure == "major":
        bar.ax.yaxis.set_major_formatter("{x:.0%}")
    else:
        style.thousands(bar.ax.yaxis)
    for side, axis, order in zip((ax.xaxis, ax.yaxis), design.axes, orders, strict=True):
        every = slice(None, None, -(-len(order) // (ticks if axis.numeric else 15)))
        side.set_ticks(range(len(order))[every], [sweep_marks.tick(axis.values[i]) for i in order[every]])
    if not design.axes[0].numeric and sum(len(one.get_text()) for one in ax.get_xticklabels()) > 5 * ticks:
        ax.tick_params(axis="x", rotation=30)
    ax.set_autoscale_on(False)
    return _threshold(ax, design, summary)


def _threshold(ax: Axes, design: Design, summary: Findings) -> list[Any]:
    """The crossings are joined only where they can be nothing but one line."""
    found = summary["thresholds"]
    if not found:
        return []
    values = [one["at"] | {one["key"]: one["value"]} for one in found]
    places = np.array([[_place(axis, one[axis.key]) for axis in design.axes] for one in values])
    look: dict[str, Any] = {"color": "white", "lw": 2.2, "path_effects": _OUTLINE}
    kinds = {sweep_marks.threshold_label(summary, one): None for one in found}
    look["label"] = ", or ".join(kinds)
    numeric = [axis.numeric for axis in design.axes]
    if not all(numeric):
        reach = np.array([0 if one else 0.45 for one in numeric])
        handles = {}
        for one, place in zip(found, places, strict=True):
            # Some generators may have a network R0, and others a measured one.
            look["ls"] = "-" if one["r0_kind"] == found[0]["r0_kind"] else ":"
            look["label"] = sweep_marks.threshold_label(summary, one)
            (handles[one["r0_kind"]],) = ax.plot(*np.transpose([place - reach, place + reach]), **look)
        return list(handles.values())
    lines = {(one["key"], *one["at"].values()) for one in found}
    if len(lines) < len(found) or len(found) == 1 or len(kinds) > 1:
        return list(ax.plot(*places.T, "o", ms=4, **look))
    keys = {one["key"] for one in found}
    across = int(keys == {design.axes[0].key})
    return list(ax.plot(*places[np.argsort(places[:, across])].T, **look))


def _name_sides(ax: Axes, design: Design, points: pd.DataFrame) -> None:
    """Say which side of the line is which, at the cell of each that is nearest its middle."""
    places = np.array([[_place(axis, value) for value in points[axis.key]] for axis in design.axes]).T
    box = {"boxstyle": "round,pad=0.3", "fc": "white", "ec": "none", "alpha": 0.85}
    for text, side in (("R0 < 1", points["r0"] < 1), ("R0 > 1", points["r0"] > 1)):
        if len(cells := places[side.to_numpy()]):
            x, y = cells[np.argmin(((cells - cells.mean(axis=0)) ** 2).sum(axis=1))]
            ax.text(x, y, text, ha="center", va="center", bbox=box)


def _place(axis: Axis, value: Any) -> float:
    if not axis.numeric:
        return [spelled(one, 15) for one in axis.values].index(spelled(value, 15))
    scale: Any = np.log if axis.log else np.asarray
    return float(np.interp(scale(value), scale(sorted(axis.values)), range(len(axis.values))))
