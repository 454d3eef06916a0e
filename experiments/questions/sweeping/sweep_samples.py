"""Figures of many points: outcomes against each key and against R0, and the sensitivity indices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from experiments.questions.sweeping import sweep_marks, sweep_words
from experiments.questions.sweeping.axes import Axis
from experiments.questions.sweeping.design import Design
from experiments.report import style
from experiments.report.words import Findings, amount, capital, is_lone_ode
from odes.model.colours import BLUE, ORANGE, RED

_COLOURS = {"prcc": BLUE, "first_order": BLUE, "total": ORANGE}
_BINS = 8
_COLUMNS = 4


def draw_indices(ax: Axes, design: Design, summary: Findings) -> Axes:
    handles = _bars(ax, design, summary, sweep_words.lead(summary))
    if design.method == "sobol":
        style.legend(ax, handles)
    return style.finish(ax, sweep_words.influence(design, summary, sweep_words.lead(summary)), _index_label(design), "")


def index_panels(design: Design, summary: Findings, measures: Sequence[str]) -> Figure:
    figure, axes = style.panels(len(measures), 1.3 + 0.45 * len(design.axes))
    for ax, measure in zip(axes, measures, strict=True):
        handles = _bars(ax, design, summary, measure)
        title = sweep_words.influence(design, summary, measure, brief=True)
        style.finish(ax, "", _index_label(design), "", small=True)
        ax.set_title(style.wrapped(title, 42), loc="left", fontsize=10.5)
    if design.method == "sobol":
        figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return style.headed(figure, sweep_words.influence(design, summary, measures[0]))


def scatter_panels(design: Design, points: pd.DataFrame, summary: Findings, measures: Sequence[str]) -> Figure:
    """A panel for each outcome and key. With many keys there is room for the first outcome alone."""
    count = len(design.axes)
    measures = measures if count <= _COLUMNS else measures[:1]
    columns = min(count, _COLUMNS)
    rows = -(-count // columns) * len(measures)
    figure = style.new_figure(1.1 + 2.3 * rows, 10 if count > 1 else 8.5)
    axes = figure.subplots(rows, columns, squeeze=False, sharey="row").ravel()
    for spare in axes[count * len(measures) :]:
        spare.remove()
    for i, (measure, axis) in enumerate((measure, axis) for measure in measures for axis in design.axes):
        handles = _scatter(axes[i], design, axis, points, measure)
        handles += sweep_marks.threshold_marks(axes[i], axis, summary)
        sweep_marks.value_frame(axes[i], measure)
        name = sweep_marks.unit_label(measure).replace(" (", "\n(")
        style.finish(axes[i], "", style.short(axis.label), name * (i % columns == 0))
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return style.headed(figure, sweep_words.headline(design, points, summary))


def draw_against_r0(ax: Axes, points: pd.DataFrame, summary: Findings) -> Axes:
    """`points` have one kind of R0."""
    r0, sizes = points["r0"], points["final_size_mean"]
    handles: list[Any] = [_dots(ax, r0, sizes, "A point's ODE" if is_lone_ode(summary) else "A point's mean")]
    name = sweep_words.r0_name(summary, points["r0_kind"].iloc[0], brief=True)
    title = f"Final size ranges from {amount(sizes.min())} to {amount(sizes.max())} "
    title += f"over an R0 of {r0.min():.3g} to {r0.max():.3g}"
    if r0.min() < 1 < r0.max():
        handles.append(ax.axvline(1, color=RED, lw=1.6, ls=":", label="R0 = 1"))
        title = f"Final size is at most {amount(sizes[r0 < 1].max())} where R0 is below 1, "
        title += f"and up to {amount(sizes[r0 >= 1].max())} above"
    if r0.min() > 0 and r0.max() > 15 * r0.min():
        sweep_marks.log_scale(ax, r0.min(), r0.max())
    style.legend(ax, handles)
    sweep_marks.value_frame(ax, "final_size")
    return style.finish(ax, title, capital(name), sweep_marks.unit_label("final_size"))


def draw_key_by_key(ax: Axes, design: Design, points: pd.DataFrame, summary: Findings) -> Axes:
    """Of a grid: the objective at each value of each key, averaged over the other keys."""
    measure = sweep_words.lead(summary)
    means = points[f"{measure}_mean"].to_numpy().reshape(design.shape)
    for i, axis in enumerate(design.axes):
        averages = np.moveaxis(means, i, 0).reshape(len(axis.values), -1).mean(axis=1)
        ax.plot(averages, [i] * len(averages), "o-", color=BLUE, lw=2, ms=6)
        for end, side in ((averages.argmin(), -1), (averages.argmax(), 1)) if np.ptp(averages) else ():
            where: dict[str, Any] = {
                "ha": "left" if side > 0 else "right",
                "va": "center",
                "textcoords": "offset points",
            }
            ax.annotate(sweep_marks.tick(axis.values[end]), (averages[end], i), (8 * side, 0), **where)
    _key_rows(ax, design)
    ax.margins(x=0.2)
    style.thousands(ax.xaxis)
    title = sweep_words.headline(design, points, summary)
    return style.finish(ax, title, f"{sweep_marks.unit_label(measure)}, averaged over the other keys", "")


def _scatter(ax: Axes, design: Design, axis: Axis, points: pd.DataFrame, measure: str) -> list[Any]:
    x, y = points[axis.key], points[f"{measure}_mean"]
    if not axis.numeric:
        x = pd.Series(pd.factorize(x)[0])
    bins = x if design.method == "grid" or x.nunique() <= _BINS else x.rank() * _BINS // (len(x) + 1)
    dots = _dots(ax, x, y, "A point")
    line = "o" + "-" * axis.numeric
    label = "Mean over the other keys" if len(design.axes) > 1 else "Mean of neighbouring points"
    means = ax.plot(x.groupby(bins).median(), y.groupby(bins).mean(), line, color=style.INK, ms=4, label=label)
    sweep_marks.key_scale(ax, axis, narrow=len(design.axes) > 1)
    return [dots, *means]


def _dots(ax: Axes, x: pd.Series, y: pd.Series, label: str) -> Any:
    many = len(x) > 400
    size, alpha = (7, 0.3) if many else (22, 0.65)
    return ax.scatter(x, y, size, BLUE, alpha=alpha, lw=0, label=label, rasterized=many)


def _bars(ax: Axes, design: Design, summary: Findings, measure: str) -> list[Any]:
    found = [summary["sensitivity"][measure][axis.key] for axis in design.axes]
    names = list(found[0])
    height = 0.7 / len(names)
    for i, name in enumerate(names):
        estimate, low, high = np.array([list(one[name].values()) for one in found], dtype=float).T
        rows = np.arange(len(found)) + (i - (len(names) - 1) / 2) * height
        ax.barh(rows, estimate, height * 0.92, color=_COLOURS[name])
        ax.errorbar(
            estimate, rows, xerr=np.abs([estimate - low, high - estimate]), fmt="none", color=style.INK, capsize=3
        )
    ax.axvline(0, color=style.GREY, lw=1)
    left, right = ax.get_xlim()
    ax.set_xlim((-1.03, 1.03) if design.method == "lhs" else (min(left, -0.02), max(right, 1)))
    _key_rows(ax, design)
    return [Patch(color=_COLOURS[name], label=sweep_words.INDICES[name]) for name in names]


def _key_rows(ax: Axes, design: Design) -> None:
    ax.set_yticks(range(len(design.axes)), [style.label(axis.label) for axis in design.axes])
    ax.set_ylim(len(design.axes) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x", color="#E6E6E6")


def _index_label(design: Design) -> str:
    return "Partial rank correlation" if design.method == "lhs" else "Sobol index (share of the variance)"
