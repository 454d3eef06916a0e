"""Figures of one ensemble beside its ODE."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from abm.ensemble import Ensemble
from experiments.report import style, words
from experiments.running import Outcome
from experiments.scenario.loading import Variant
from odes.model.colours import BLUE, RED, compartment_colours

_SHOWN_RUNS = 30


def paths(ensemble: Ensemble, names: Sequence[str]) -> NDArray[Any]:
    """The curves as an array of shape (runs, days, compartments)."""
    return (
        ensemble.curves[list(names)]
        .to_numpy()
        .reshape(len(ensemble.runs), len(ensemble.curves) // len(ensemble.runs), len(names))
    )


def draw_curves(ax: Axes, outcome: Outcome, names: Sequence[str], found: words.Findings) -> Axes:
    """Every compartment: the runs' mean and bands, and the ODE."""
    runs, limit = paths(outcome.ensemble, names), paths(outcome.limit or outcome.ensemble, names).mean(axis=0)
    colours = compartment_colours(names)
    shown = [i for i in range(len(names)) if runs[:, :, i].any() or limit[:, i].any()]
    banded = _banded(outcome, found)
    handles: list[Any] = []
    for i in shown:
        colour = colours[names[i]]
        _draw_bands(ax, runs[:, :, i], banded, colour)
        handles.append(Line2D([], [], color=colour, lw=2.5, label=style.label(names[i])))
        if outcome.limit and not outcome.is_ode:
            ax.plot(limit[:, i], color=colour, lw=2.6, ls=style.DASHES, alpha=0.45)
            ax.plot(limit[:, i], color=style.INK, lw=0.9, ls=(0, (4 * 2.6 / 0.9, 2.5 * 2.6 / 0.9)), zorder=3)
    style.legend(ax, handles if outcome.is_ode else handles + _key(outcome, banded, "#777777"))
    style.time_frame(ax, style.last_day_of_note(runs.mean(axis=0), limit))
    return style.finish(ax, words.against_ode(found), "Time (days)", "People")


def draw_infectious(ax: Axes, outcome: Outcome, variant: Variant, found: words.Findings) -> Axes:
    """The infectious alone, with single runs: a mean of runs that peak on different days is lower than any."""
    names = variant.plan.model.infectious
    runs = paths(outcome.ensemble, names).sum(axis=2)
    single = [np.column_stack([np.arange(len(run)), run]) for run in runs[:_SHOWN_RUNS]]
    ax.add_collection(LineCollection(single, color=RED, lw=0.5, alpha=0.35, zorder=2))
    banded = _banded(outcome, found)
    _draw_bands(ax, runs, banded, RED)
    label = f"First {words.counted(min(len(runs), _SHOWN_RUNS), 'run')}"
    handles = [Line2D([], [], color=RED, lw=0.6, label=label), *_key(outcome, banded, RED)]
    curves = [runs.mean(axis=0)]
    title = f"A run peaks on average at {words.amount(found['peak']['mean'])} on day {found['peak_day']['mean']:.0f}"
    if outcome.limit:
        curves.append(paths(outcome.limit, names)[0].sum(axis=1))
        ax.plot(curves[-1], color=style.INK, lw=1.4, ls=style.DASHES)
        title += f", and the ODE at {words.amount(found['ode']['peak'])} on day {found['ode']['peak_day']:.0f}"
    if variant.capacity is not None and variant.capacity_of == names:
        handles.append(style.capacity_line(ax, variant.capacity, names))
    style.legend(ax, handles)
    style.time_frame(ax, style.last_day_of_note(np.column_stack(curves)))
    return style.finish(ax, title, "Time (days)", f"Infectious people ({' + '.join(names)})")


def draw_final_sizes(ax: Axes, outcome: Outcome, found: words.Findings) -> Axes:
    runs = outcome.ensemble.runs
    sizes = runs["final_size"].to_numpy()
    limit = found["ode"]["final_size"] if found["ode"] else sizes.mean()
    major, over = sizes > found["major_size"], runs["end_day"].notna().to_numpy()
    groups = [
        ("Major outbreak", major, RED),
        ("Died out", ~major & over, BLUE),
        ("Small, but not over", ~major & ~over, style.GREY),
    ]
    groups = [group for group in groups if group[1].any()]
    # Bins of a whole number of people, so that none holds more possible sizes than its neighbour.
    width = max(1, math.ceil(np.ptp(sizes) / 50), math.ceil(abs(limit - sizes.mean()) / 100))
    ax.hist(
        [sizes[members] for _, members, _ in groups],
        bins=np.arange(sizes.min() - 0.5, sizes.max() + width, width).tolist(),
        stacked=True,
        color=[colour for _, _, colour in groups],
        edgecolor="white",
        linewidth=0.4,
    )
    handles: list[Any] = [
        Patch(color=colour, label=f"{label}: {words.percent(members.mean())}") for label, members, colour in groups
    ]
    handles.append(ax.axvline(sizes.mean(), color=style.INK, lw=1.2, label=f"Mean: {words.amount(sizes.mean())}"))
    if found["ode"]:
        handles.append(ax.axvline(limit, color=style.INK, lw=1.4, ls=style.DASHES, label=f"ODE: {words.amount(limit)}"))
    style.legend(ax, handles)
    style.thousands(ax.xaxis)
    ax.locator_params("x", nbins=6)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    lost, size = found["died_out"]["share"], found["final_size"]
    title = (
        f"{words.percent(lost).capitalize() + ' of the runs' if lost else 'No run'} died out, and the middle 90% "
        f"have {words.amount(size['q05'])} to {words.amount(size['q95'])} infections"
    )
    return style.finish(ax, title, "Final size (infections)", "Runs")


def _banded(outcome: Outcome, found: words.Findings) -> NDArray[np.bool_]:
    """The runs that the bands describe. Bands over runs that died out and runs that did not would fill the page."""
    major = outcome.ensemble.runs["final_size"].to_numpy() > found["major_size"]
    return major if 0.25 < major.mean() < 0.96 else np.ones_like(major)


def _draw_bands(ax: Axes, runs: NDArray[Any], banded: NDArray[np.bool_], colour: str) -> None:
    days = np.arange(runs.shape[1])
    for tail in (0.05, 0.25) if len(runs) > 1 else ():
        low, high = np.quantile(runs[banded], [tail, 1 - tail], axis=0)
        ax.fill_between(days, low, high, color=colour, alpha=0.17, lw=0)
    ax.plot(days, runs.mean(axis=0), color=colour, lw=2.2)


def _key(outcome: Outcome, banded: NDArray[np.bool_], colour: str) -> list[Any]:
    of = "" if banded.all() else " of\nmajor outbreaks"
    return [
        Line2D([], [], color=colour, lw=2.2, label="Mean of all runs"),
        Patch(color=colour, alpha=0.32, lw=0, label=f"Middle 50%{of}"),
        Patch(color=colour, alpha=0.17, lw=0, label=f"Middle 90%{of}"),
        *[Line2D([], [], color=style.INK, lw=1.2, ls=style.DASHES, label="ODE")] * bool(outcome.limit),
    ]
