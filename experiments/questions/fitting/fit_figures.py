"""Figures of a fit and of how far it can be believed."""

import datetime
import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter

from experiments.questions.fitting import fit_words
from experiments.questions.fitting.predictions import Predictor
from experiments.report import style, words
from odes.fitting.estimation import Estimation
from odes.model.colours import BLUE, PALETTE, SKY

_MARKS = {
    "fitted": ("o", None, "Data"),
    "filled": ("x", None, "Filled in"),
    "later": ("o", "white", "Later data, not fitted"),
}


def draw_fit(ax: Axes, table: pd.DataFrame, summary: words.Findings) -> Axes:
    handles: list[Any] = []
    for (name, rows), colour in _by_series(table):
        ax.fill_between(rows["day"], rows["data_low"], rows["data_high"], color=colour, alpha=0.12, lw=0)
        ax.fill_between(rows["day"], rows["low"], rows["high"], color=colour, alpha=0.25, lw=0)
        handles += ax.plot(rows["day"], rows["fit"], color=colour, lw=2, label=style.label(name))
        _draw_points(ax, rows, "observed", colour)
    for use in table["use"].dropna().unique():
        marker, face, label = _MARKS[use]
        handles.append(Line2D([], [], ls="", marker=marker, color="#555555", mfc=face, ms=4, label=label))
    handles.append(Patch(color="#777777", alpha=0.35, lw=0, label="95% band of the fit"))
    handles.append(Patch(color="#777777", alpha=0.12, lw=0, label="95% band of the data"))
    if r0 := summary["r0"]:
        handles.append(
            Line2D([], [], ls="", label=f"R0 = {fit_words.figure(r0['estimate'], 3)}\n({fit_words.span(r0)})")
        )
    style.legend(ax, handles)
    _frame(ax, table)
    return style.finish(ax, fit_words.headline(summary), _time_axis(ax, table), "People")


def draw_residuals(ax: Axes, table: pd.DataFrame, summary: words.Findings) -> Axes:
    fitted = table[table["use"].isin(["fitted", "filled"])]
    handles = []
    for (name, rows), colour in _by_series(fitted):
        handles += ax.plot(rows["day"], rows["residual"], color=colour, lw=0.7, label=style.label(name))
        _draw_points(ax, rows, "residual", colour)
    ax.axhline(0, color=style.GREY, lw=1)
    style.legend(ax, handles)
    in_runs = any(warning["kind"] == "correlated_residuals" for warning in summary["warnings"])
    largest = f"The largest miss is {fit_words.figure(fitted['residual'].abs().max(), 2)} standard deviations"
    title = "The misses come in runs, which independent noise does not" if in_runs else largest
    return style.finish(ax, title, _time_axis(ax, table), "Data − fit (standard deviations)")


def sensitivity_figure(estimation: Estimation, predictor: Predictor, table: pd.DataFrame) -> Figure:
    """The fit as each unknown alone moves by a standard error."""
    problem, point = estimation.problem, estimation.best.point
    figure, axes = style.panels(len(point), 2.5, sharex=True, sharey=True)
    widths = {}
    for i, (ax, unknown) in enumerate(zip(axes, problem.unknowns, strict=True)):
        error = np.sqrt(estimation.covariance[i, i])
        moved = np.clip(point + np.outer(np.linspace(-1, 1, 9), error * np.eye(len(point))[i]), *problem.limits)
        curves = predictor.curves(problem.natural(moved), predictor.last_shown)
        for ((_, rows), colour), curve in zip(_by_series(table), curves, strict=True):
            ax.fill_between(rows["day"], np.fmin.reduce(curve), np.fmax.reduce(curve), color=colour, alpha=0.3, lw=0)
            ax.plot(rows["day"], rows["fit"], color=colour, lw=1.2)
            _draw_points(ax, rows, "observed", colour, 2)
        widths[unknown.name] = np.nansum(np.ptp(curves, axis=1))
        _frame(ax, table)
        style.finish(
            ax,
            unknown.name + (" ± 1 standard error" if error else ": no error"),
            _time_axis(ax, table),
            "People",
            small=True,
        )
        ax.label_outer()
    return style.headed(figure, f"The doubt about {max(widths, key=widths.__getitem__)} moves the curve most")


def profile_figure(estimation: Estimation, summary: words.Findings) -> Figure:
    figure, axes = style.panels(len(estimation.profiles), 2.3, sharey=True)
    each = zip(axes, estimation.problem.unknowns, estimation.profiles, estimation.reaches, strict=True)
    for ax, unknown, (down, up), reach in each:
        values = unknown.natural(np.array([*down.places[::-1], *up.places]))
        ax.plot(values, [*down.heights[::-1], *up.heights], "o-", color=BLUE, ms=3, label="Profile")
        ax.axhline(reach, color=style.INK, lw=1, ls=":", label="Edge of the 95% interval")
        if values.max() > 30 * values.min() and not unknown.fraction:
            ax.set_xscale("log")
            ax.xaxis.set_minor_formatter(NullFormatter())
        ax.set_ylim(-0.1, estimation.reaches.max() + 1.3)
        style.finish(ax, "", unknown.name, "Worse than the best\n(standard errors)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return style.headed(figure, _pinned(summary))


def draws_figure(draws: pd.DataFrame, summary: words.Findings) -> Figure:
    figure, axes = style.panels(draws.shape[1], 2.3)
    for ax, (name, one) in zip(axes, summary["parameters"].items(), strict=True):
        low, high = draws[name].quantile([0.002, 0.998])
        is_wide = high > 30 * low > 0 and not one["fraction"]
        ax.hist(
            draws[name],
            (np.geomspace if is_wide else np.linspace)(low, high + 1e-12 * high, 26).tolist(),
            color=BLUE,
            label="Draws",
        )
        ax.axvspan(one["low"], one["high"], color=SKY, alpha=0.2, lw=0, zorder=0, label="95% interval")
        ax.axvline(one["estimate"], color=style.INK, lw=1.2, label="Estimate")
        ax.xaxis.set_major_locator(MaxNLocator(4))
        if is_wide:
            ax.set_xscale("log")
            ax.xaxis.set_minor_formatter(NullFormatter())
        style.finish(ax, "", name, "Draws")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return style.headed(
        figure, _pinned(summary) if summary["sampling"]["converged"] else "The sample has not converged"
    )


def _pinned(summary: words.Findings) -> str:
    kinds = ("poorly_determined", "runs_off", "at_bound", "learnt_nothing", "reporting_unknown")
    loose = dict.fromkeys(warning["about"][0] for warning in summary["warnings"] if warning["kind"] in kinds)
    return f"The data does not pin down {', '.join(loose)}" if loose else "The data pins down every unknown"


def draw_posterior(ax: Axes, samples: pd.Series, summary: words.Findings) -> Axes:
    found = summary["posterior"]["r0"]
    ax.hist(
        samples,
        bins=40,
        range=tuple(samples.quantile([0.002, 0.998])),
        density=True,
        color=BLUE,
        label="Posterior",
    )
    ax.axvspan(found["low"], found["high"], color=SKY, alpha=0.2, lw=0, zorder=0, label="95% interval")
    ax.legend(frameon=False)
    return style.finish(ax, fit_words.posterior_sentences(summary["posterior"])[0].rstrip("."), "R0", "Density")


def _by_series(table: pd.DataFrame) -> Any:
    return zip(table.groupby("series", sort=False), itertools.cycle(PALETTE), strict=False)


def _draw_points(ax: Axes, rows: pd.DataFrame, column: str, colour: str, size: float = 4) -> None:
    for use, points in rows.groupby("use"):
        marker, face, _ = _MARKS[str(use)]
        ax.plot(points["day"], points[column], marker, color=colour, mfc=face, ms=size)


def _frame(ax: Axes, table: pd.DataFrame) -> None:
    """Neither the vast bands of a poor fit nor its parting from later data may flatten the data."""
    style.time_frame(ax, int(table["day"].max()))
    ax.set_xlim(right=1.02 * table["day"].max())
    asked_for = table["day"] > table["day"][table["observed"].notna()].max()
    seen = pd.concat([table["observed"], table["fit"][(table["use"] == "fitted") | asked_for]])
    ax.set_ylim(min(0, 1.1 * seen.min()), 1.3 * seen.max() or 1)


def _time_axis(ax: Axes, table: pd.DataFrame) -> str:
    """Mark the days as dates, where the data has them, and return the axis's label."""
    if "date" not in table:
        return "Time (days)"
    start = table["date"].iloc[0]

    def spelled(day: float, _position: float) -> str:
        date = start + datetime.timedelta(days=day)
        return f"{date:%b %Y}" if table["day"].max() > 365 else f"{date.day} {date:%b}"

    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 1.4, 2, 2.8, 7, 10]))
    ax.xaxis.set_major_formatter(spelled)
    return f"Date (day 0 is {start})"
