"""Outcomes along one key of a grid, and the epidemic curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.questions.sweeping import sweep_marks, sweep_words
from experiments.questions.sweeping.design import Design
from experiments.report import style
from experiments.report.words import Findings, amount, is_lone_ode
from odes.model.colours import BLUE

_LINES = 8


def draw_outcome(ax: Axes, design: Design, points: pd.DataFrame, summary: Findings) -> Axes:
    (axis,) = design.axes
    measure = sweep_words.lead(summary)
    style.legend(ax, _against_key(ax, design, points, summary, measure))
    title = sweep_words.headline(design, points, summary)
    return style.finish(ax, title, axis.key, sweep_marks.unit_label(measure))


def outcome_panels(design: Design, points: pd.DataFrame, summary: Findings, measures: Sequence[str]) -> Figure:
    figure, axes = style.panels(len(measures), 3.1)
    handles: dict[str, Any] = {}
    for ax, measure in zip(axes, measures, strict=True):
        handles |= {one.get_label(): one for one in _against_key(ax, design, points, summary, measure)}
        title = sweep_words.course(design, points, measure, brief=True)
        style.finish(ax, title, design.axes[0].key, sweep_marks.unit_label(measure), small=True)
    labels = [label.replace("\n", " ") for label in handles]
    figure.legend(handles.values(), labels, loc="outside lower center", ncols=4, frameon=False)
    return style.headed(figure, sweep_words.course(design, points, measures[0]))


def draw_curves(
    ax: Axes, design: Design, points: pd.DataFrame, curves: Mapping[int, pd.Series], summary: Findings
) -> Axes:
    """Curves whose R0 is below 1 are dashed, if others' is above."""
    (axis,) = design.axes
    below = points["r0"] < 1 if summary["thresholds"] else np.zeros(len(points), dtype=bool)
    handles: list[Any] = []
    for (point, curve), colour in zip(curves.items(), sweep_marks.value_colours(axis, len(curves)), strict=True):
        label = sweep_marks.tick(axis.values[point]) + "  (R0 < 1)" * bool(below[point])
        handles += ax.plot(curve, color=colour, lw=2.2, ls=(0, (3, 1.2)) if below[point] else "-", label=label)
    ax.legend(handles=handles, title=style.label(axis.label), loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    tops = {point: float(curve.max()) for point, curve in curves.items()}
    days = style.last_day_of_note(*(curve.to_numpy()[:, None] for curve in curves.values()), scale=max(tops.values()))
    style.time_frame(ax, days)
    high, low = (pick(order, key=tops.__getitem__) for pick, order in ((max, list(tops)), (min, list(tops)[::-1])))
    what = "curve" if is_lone_ode(summary) else "mean curve"
    title = f"The {what} peaks at {amount(tops[high])} people"
    if amount(tops[high]) != amount(tops[low]):
        title += f" {sweep_words.at(axis, high)}, and {amount(tops[low])} {sweep_words.at(axis, low)}"
    return style.finish(ax, title, "Time (days)", "Infectious people")


def draw_families(ax: Axes, design: Design, points: pd.DataFrame, summary: Findings) -> Axes:
    """Of two keys: the objective along the one with more numbers, as a line for some values of the other."""
    measure = sweep_words.lead(summary)
    along, across = sorted(design.axes, key=lambda axis: (not axis.numeric, -len(axis.values)))
    numbers = np.arange(len(points)).reshape(design.shape)
    numbers = numbers.T if along is design.axes[0] else numbers
    order = sweep_marks.in_order(across)
    shown = [order[i] for i in np.unique(np.linspace(0, len(order) - 1, _LINES).round().astype(int))]
    handles: list[Any] = []
    for i, colour in zip(shown, sweep_marks.value_colours(across, len(shown)), strict=True):
        rows = points.iloc[numbers[i][sweep_marks.in_order(along)]]
        x = rows[along.key] if along.numeric else np.arange(len(rows))
        name = sweep_marks.tick(across.values[i])
        handles += ax.plot(
            x, rows[f"{measure}_mean"], "o-" if len(x) <= 25 else "-", ms=4, lw=2, color=colour, label=name
        )
        ax.fill_between(x, rows[f"{measure}_low"], rows[f"{measure}_high"], color=colour, alpha=0.2, lw=0)
        below = ((rows["r0"] < 1) & bool(summary["thresholds"])).to_numpy()
        ax.plot(np.asarray(x)[below], rows[f"{measure}_mean"][below], "o", ms=5, color=colour, mfc="white", zorder=3)
    if summary["thresholds"]:
        handles.append(Line2D([], [], marker="o", ls="", ms=5, color=style.INK, mfc="white", label="R0 < 1"))
    sweep_marks.key_scale(ax, along)
    sweep_marks.value_frame(ax, measure)
    ax.legend(
        handles=handles, title=style.label(across.label), loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False
    )
    title = sweep_words.headline(design, points, summary)
    return style.finish(ax, title, along.key, sweep_marks.unit_label(measure))


def _against_key(ax: Axes, design: Design, points: pd.DataFrame, summary: Findings, measure: str) -> list[Any]:
    (axis,) = design.axes
    ax.use_sticky_edges = False
    rows = points.iloc[sweep_marks.in_order(axis)]
    x = rows[axis.key].to_numpy() if axis.numeric else np.arange(len(rows))
    mean, low, high = (rows[f"{measure}_{part}"].to_numpy() for part in ("mean", "low", "high"))
    line = "o" * (len(x) <= 40 or not axis.numeric) + "-" * axis.numeric
    handles: list[Any] = []
    if is_lone_ode(summary):
        handles += ax.plot(x, mean, line, color=style.INK, lw=2, ms=5, label="ODE")
    else:
        label = "Mean, 95% interval" if summary["runs"] > 1 else "The one run"
        bars = np.clip([mean - low, high - mean], 0, None) if summary["runs"] > 1 else None
        marks: dict[str, Any] = {"ms": 5, "lw": 2, "elinewidth": 1.2, "capsize": 2.5 * (len(x) <= 40)}
        handles.append(ax.errorbar(x, mean, bars, fmt=line, color=BLUE, label=label, zorder=3, **marks))
        if measure != "major" and summary["runs"] > 1:
            bottom, top = rows[f"{measure}_q05"], rows[f"{measure}_q95"]
            band: dict[str, Any] = {"color": BLUE, "alpha": 0.16, "lw": 0, "label": "Middle 90% of runs"}
            spread = (
                ax.fill_between(x, bottom, top, **band)
                if axis.numeric
                else ax.bar(x, top - bottom, 0.4, bottom, **band)
            )
            handles.append(spread)
        if measure != "major" and (limit := rows[f"{measure}_ode"]).notna().any():
            look: dict[str, Any] = (
                {"ls": style.DASHES} if axis.numeric else {"ls": "", "marker": "_", "ms": 26, "mew": 1.6}
            )
            handles += ax.plot(
                x,
                limit,
                color=style.INK,
                lw=1.3,
                label="ODE" + " at own values" * ("uncertainty" in summary),
                zorder=4,
                **look,
            )
    sweep_marks.key_scale(ax, axis)
    handles += sweep_marks.threshold_marks(ax, axis, summary)
    sweep_marks.value_frame(ax, measure, from_zero=axis.numeric)
    return handles
