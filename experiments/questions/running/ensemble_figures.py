"""Figures of one ensemble beside its ODE."""

import itertools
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
from experiments.questions.running import phrases
from experiments.questions.running.ensembles import Outcome
from experiments.report import style, words
from experiments.scenario.variant import Variant
from odes.model import Model
from odes.model.colours import BLUE, PALETTE, RED, compartment_colours

_SHOWN_RUNS = 30


def variant_colours(summary: words.Findings) -> dict[str, str]:
    return dict(zip(summary["findings"], itertools.chain([style.INK], itertools.cycle(PALETTE)), strict=False))


def paths(ensemble: Ensemble, names: Sequence[str]) -> NDArray[Any]:
    """The curves as an array of shape (runs, days, compartments)."""
    return (
        ensemble.curves[list(names)]
        .to_numpy()
        .reshape(len(ensemble.runs), len(ensemble.curves) // len(ensemble.runs), len(names))
    )


def shown_runs(outcome: Outcome, found: words.Findings) -> NDArray[np.bool_]:
    """The runs that curves describe. Where they split, a mean or a band over both kinds would be like neither."""
    sizes = outcome.ensemble.runs["final_size"].to_numpy()
    return sizes > found["fates"]["take_off_size"] if phrases.is_split(found) else np.ones(len(sizes), dtype=bool)


def draw_curves(ax: Axes, outcome: Outcome, model: Model, found: words.Findings) -> Axes:
    """Every compartment: the runs' mean and bands, and the ODE."""
    names = model.compartments
    runs = paths(outcome.ensemble, names)[shown_runs(outcome, found)]
    limit = paths(outcome.limit, names)[0] if outcome.limit else runs.mean(axis=0)
    colours = compartment_colours(names)
    shown = [i for i in range(len(names)) if runs[:, :, i].any() or limit[:, i].any()]
    handles: list[Any] = []
    for i in shown:
        colour = colours[names[i]]
        _draw_bands(ax, runs[:, :, i], colour)
        handles.append(Line2D([], [], color=colour, lw=2.5, label=style.label(names[i])))
        if outcome.limit and not outcome.is_ode:
            ax.plot(limit[:, i], color=colour, lw=2.6, ls=style.DASHES, alpha=0.45)
            ax.plot(limit[:, i], color=style.INK, lw=0.9, ls=(0, (4 * 2.6 / 0.9, 2.5 * 2.6 / 0.9)), zorder=3)
    style.legend(ax, handles if outcome.is_ode else handles + _key(outcome, found, "#777777"))
    mean = runs.mean(axis=0)
    style.time_frame(ax, style.last_day_of_note(mean, limit))
    leading = max(sorted(model.infectious or names), key=lambda name: np.max(mean - mean[0], axis=0)[names.index(name)])
    column = names.index(leading)
    what = "the ODE's" if outcome.is_ode else "the run's" if len(runs) == 1 else "the mean curve of"
    title = f"{_among(found)}{what} {leading} is highest at {_top(mean[:, column])}"
    if outcome.limit and not outcome.is_ode:
        title += f", and the ODE's at {_top(limit[:, column])}"
    return style.finish(ax, words.capital(title), "Time (days)", "People")


def draw_infectious(ax: Axes, outcome: Outcome, variant: Variant, found: words.Findings) -> Axes:
    """The infectious alone, with single runs: a mean of runs that peak on different days is lower than any."""
    names = variant.plan.model.infectious
    every = paths(outcome.ensemble, names).sum(axis=2)
    single = [np.column_stack([np.arange(len(run)), run]) for run in every[:_SHOWN_RUNS]]
    ax.add_collection(LineCollection(single, color=RED, lw=0.5, alpha=0.35, zorder=2))
    runs = every[shown_runs(outcome, found)]
    _draw_bands(ax, runs, RED)
    label = f"First {words.counted(min(len(every), _SHOWN_RUNS), 'run')}"
    handles = [Line2D([], [], color=RED, lw=0.6, label=label), *_key(outcome, found, RED)]
    curves, peak, day = [runs.mean(axis=0)], runs.max(axis=1).mean(), runs.argmax(axis=1).mean()
    handles += ax.plot(day, peak, "o", color=RED, mec=style.INK, label="Mean of the peaks", zorder=4, clip_on=False)
    title = f"{_among(found)}the peak averages {words.amount(peak)} on day {day:,.0f}"
    if outcome.limit:
        curves.append(paths(outcome.limit, names)[0].sum(axis=1))
        ax.plot(curves[-1], color=style.INK, lw=1.4, ls=style.DASHES)
        title += f", and the ODE's is {_top(curves[-1])}"
    title += f", counting only to day {found['days']:,}" * bool(found["still_rising"])
    if variant.capacity is not None and set(variant.capacity_of) == set(names):
        handles.append(style.capacity_line(ax, variant.capacity, phrases.capacity_text(found["capacity"])))
    style.legend(ax, handles)
    style.time_frame(ax, max(style.last_day_of_note(np.column_stack(curves)), math.ceil(day)))
    return style.finish(ax, words.capital(title), "Time (days)", f"Infectious people ({' + '.join(names)})")


def draw_final_sizes(ax: Axes, outcome: Outcome, found: words.Findings) -> Axes:
    runs = outcome.ensemble.runs
    sizes = runs["final_size"].to_numpy()
    limit = found["ode"]["final_size"] if found["ode"] else sizes.mean()
    large = sizes > found["fates"]["take_off_size"]
    over = runs["end_day"].notna().to_numpy() & bool(found["fates"]["died_out_early"]["count"])
    groups = [
        ("Took off", large, RED),
        ("Died out", ~large & over, BLUE),
        ("Small, but not over", ~large & ~over, style.GREY),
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
        handles.append(
            ax.axvline(
                limit,
                color=style.INK,
                lw=1.4,
                ls=style.DASHES,
                label=f"{phrases.ode_label(found)}: {words.amount(limit)}",
            )
        )
    style.legend(ax, handles)
    style.thousands(ax.xaxis)
    ax.locator_params("x", nbins=6)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    size = found["final_size"]
    title = f"The middle 90% of the runs have {words.amount(size['q05'])} to {words.amount(size['q95'])} infections"
    if phrases.is_split(found):
        title = (
            f"{words.capital(words.percent(large.mean()))} of the runs took off, to an average of "
            f"{words.amount(sizes[large].mean())} infections, and the rest have at most {sizes[~large].max():,.0f}"
        )
    return style.finish(ax, title, "Final size (infections)", "Runs")


def _among(found: words.Findings) -> str:
    if not phrases.is_split(found):
        return ""
    return f"in the {words.percent(found['fates']['took_off']['share'])} of runs that took off, "


def _top(curve: NDArray[Any]) -> str:
    return f"{words.amount(curve.max())} on day {curve.argmax():,}"


def _draw_bands(ax: Axes, runs: NDArray[Any], colour: str) -> None:
    days = np.arange(runs.shape[1])
    for tail in (0.05, 0.25) if len(runs) > 1 else ():
        low, high = np.quantile(runs, [tail, 1 - tail], axis=0)
        ax.fill_between(days, low, high, color=colour, alpha=0.17, lw=0)
    ax.plot(days, runs.mean(axis=0), color=colour, lw=2.2)


def _key(outcome: Outcome, found: words.Findings, colour: str) -> list[Any]:
    label = "Mean of the runs\nthat took off" if phrases.is_split(found) else "Mean of all runs"
    return [
        Line2D([], [], color=colour, lw=2.2, label=label),
        Patch(color=colour, alpha=0.32, lw=0, label="Middle 50% of them"),
        Patch(color=colour, alpha=0.17, lw=0, label="Middle 90% of them"),
        *[Line2D([], [], color=style.INK, lw=1.2, ls=style.DASHES, label=phrases.ode_label(found))]
        * bool(outcome.limit),
    ]
