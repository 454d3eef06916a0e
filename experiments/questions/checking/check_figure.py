"""The one figure of a check: the ladder of steps, and the runs by their fate."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from abm.ensemble import Ensemble
from experiments.questions.checking import check_words
from experiments.questions.checking.equations import CLASSIC, NAMES
from experiments.questions.running.ensemble_figures import paths
from experiments.questions.running.ensembles import Outcome
from experiments.report import style, words
from experiments.scenario.variant import Variant
from experiments.scenario.variants import BASELINE
from odes.model.colours import BLUE, GREEN, PINK, RED, SKY

_UNITS = {"final_size": "infections", "peak": "people", "peak_day": "days"}
_TOLERANCE = "#CFE8DD"
_SHOWN_RUNS, _MOST_PANELS = 40, 12


def check_figure(variant: Variant, outcome: Outcome, solved: Mapping[str, Ensemble], summary: words.Findings) -> Figure:
    measures = list(summary["outcomes"])[:_MOST_PANELS]
    lines = math.ceil(len(measures) / 3)
    height = lines * (1.5 + 0.42 * len(summary["steps"]))
    figure = style.new_figure(height + 4.6, 10)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[height + 0.4, 3.7])[:, 0]
    for ax, measure in itertools.zip_longest(top.subplots(lines, 3, sharey=True, squeeze=False).ravel(), measures):
        if measure:
            draw_ladder(ax, summary, measure)
        else:
            ax.remove()
    unsure = any(causes[1:] for causes in summary["causes"].values())
    handles = [
        Patch(color=_TOLERANCE, label="Tolerance round the ODE"),
        Line2D([], [], color=style.INK, marker="o", ms=5, label="Mean of all runs, with 95% interval"),
        *[Line2D([], [], color=RED, lw=3, label="Possible main cause" if unsure else "Main cause")]
        * bool(summary["main_cause"]),
    ]
    top.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)

    names, table = variant.plan.model.infectious, outcome.ensemble.runs
    runs = paths(outcome.ensemble, names).sum(axis=2)
    limits = {name: paths(limit, names)[0].sum(axis=1) for name, limit in solved.items()}
    fates = summary["findings"][BASELINE]["fates"]
    major = (table["final_size"] > fates["take_off_size"]).to_numpy()
    panels = [part for part in (major, ~major) if part.any()]
    axes = iter(bottom.subplots(1, len(panels), squeeze=False, width_ratios=[2, 1][: len(panels)])[0])
    if major.any():
        _draw_taking_off(next(axes), runs[major], limits, words.percent(major.mean()))
    if not major.all():
        fate = "died out" if fates["died_out_early"]["count"] == (~major).sum() else "stayed small"
        _draw_dying_out(
            next(axes),
            runs[~major],
            None if major.any() else limits[CLASSIC],
            f"{words.percent(1 - major.mean())} {fate}",
        )
    return style.headed(figure, check_words.headline(summary))


def draw_ladder(ax: Axes, summary: words.Findings, measure: str) -> Axes:
    """One outcome, from the ODE at the top down to the full scenario."""
    outcome, steps = summary["outcomes"][measure], summary["steps"]
    ax.axvspan(outcome["ode"] - outcome["allowed"], outcome["ode"] + outcome["allowed"], color=_TOLERANCE, lw=0)
    ax.plot(outcome["ode"], 0, "D", color=style.INK, mfc="white", ms=6, zorder=3)
    for row, (step, found) in enumerate(steps.items(), start=1):
        one = found[measure]
        blamed = step in summary["causes"].get(measure, ())
        ax.plot(
            [one["mean"] - one["move"], one["mean"]],
            [row - 1, row],
            color=RED if blamed else style.GREY,
            lw=3 if blamed else 1.2,
        )
        if one["se"] is not None:
            ax.plot([one["low"], one["high"]], [row, row], color=style.INK, lw=1.5)
        ax.plot(one["mean"], row, "o", color=style.INK, ms=5, zorder=3)
    ax.set_yticks(range(len(steps) + 1), ["classic ODE", *(f"+ {step}" for step in steps)])
    ax.set_ylim(len(steps) + 0.4, -0.4)
    ax.use_sticky_edges = False
    ax.margins(x=0.08)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    style.thousands(ax.xaxis)
    if in_millions := ax.get_xlim()[1] >= 1e6:
        ax.xaxis.set_major_formatter(lambda value, _: f"{value / 1e6:,.10g}")
    name = words.capital(check_words.outcomes(summary)[measure])
    unit = " of ".join(filter(None, ["millions" * bool(in_millions), _UNITS.get(measure)]))
    label = f"{name} ({unit})" if unit else name
    return style.finish(ax, f"{name}: {outcome['verdict']}", label, "", small=True)


def aligned(runs: NDArray[Any], limit: NDArray[Any]) -> NDArray[np.float64]:
    """Shift each run in time, so that it first reaches half its own peak when `limit` reaches half of its."""
    days = np.arange(runs.shape[1])
    return np.array([np.interp(days + _half_rise(run) - _half_rise(limit), days, run) for run in runs])


def _half_rise(curve: NDArray[Any]) -> float:
    half = curve.max() / 2
    day = int(np.argmax(curve >= half))
    return day - (curve[day] - half) / (curve[day] - curve[day - 1]) if day else 0.0


def _draw_taking_off(ax: Axes, runs: NDArray[Any], limits: Mapping[str, NDArray[Any]], share: str) -> None:
    classic = limits[CLASSIC]
    runs = aligned(runs, classic)
    ax.plot(runs[:_SHOWN_RUNS].T, color=RED, lw=0.5, alpha=0.25)
    ax.plot(runs.mean(axis=0), color=RED, lw=2.4, label="Mean of aligned runs")
    # From a random start the pairwise and edge-based curves are often one and the same.
    if "pairwise" in limits and np.allclose(limits["pairwise"], limits.get("edge_based", np.nan), atol=0.01):
        limits = {name: limit for name, limit in limits.items() if name != "edge_based"}
    for (name, limit), colour in zip(limits.items(), (style.INK, BLUE, GREEN, PINK, SKY, style.GREY), strict=False):
        ax.plot(
            aligned(limit[None], classic)[0], color=colour, lw=1.4, ls=style.DASHES, label=words.capital(NAMES[name])
        )
    ax.legend(frameon=False)
    style.time_frame(ax, style.last_day_of_note(np.column_stack([runs.mean(axis=0), classic])))
    style.finish(
        ax,
        f"{words.capital(share)} took off, here aligned with the ODE",
        "Aligned time (days)",
        "Infectious people",
        small=True,
    )


def _draw_dying_out(ax: Axes, runs: NDArray[Any], limit: NDArray[Any] | None, title: str) -> None:
    shown = runs[:_SHOWN_RUNS]
    ax.plot(shown.T, color=BLUE, lw=0.7, alpha=0.35)
    ax.plot(runs.mean(axis=0), color=BLUE, lw=2.4, label="Mean")
    if limit is not None:
        ax.plot(limit, color=style.INK, lw=1.4, ls=style.DASHES, label="Classic ODE")
    ax.legend(frameon=False)
    style.time_frame(ax, style.last_day_of_note(shown.T))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    style.finish(ax, words.capital(title), "Time (days)", "Infectious people", small=True)
