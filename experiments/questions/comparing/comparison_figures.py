"""Figures of variants side by side."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from experiments.questions.comparing import comparison_words
from experiments.questions.running import phrases
from experiments.questions.running.ensemble_figures import paths, shown_runs, variant_colours
from experiments.questions.running.ensembles import Outcome
from experiments.questions.running.measures import MEASURES
from experiments.report import style, words
from experiments.scenario.variant import Variant
from experiments.scenario.variants import BASELINE
from experiments.statistics.estimates import excludes_zero

MOST_ROWS = 60
_PANELS_A_LINE, _MOST_PANELS = 5, 10


def draw_variants(
    ax: Axes, variants: Mapping[str, Variant], outcomes: Mapping[str, Outcome], summary: words.Findings
) -> Axes:
    """The compartments that capacity is about, or else the infectious, for every variant."""
    colours = variant_colours(summary)
    handles: list[Any] = []
    means, tops = {}, {}
    split = any(map(phrases.is_split, summary["findings"].values()))
    kinds = {frozenset(variant.watched) for variant in variants.values()}
    for name, outcome in outcomes.items():
        watched, colour = variants[name].watched, colours[name]
        chosen = shown_runs(outcome, summary["findings"][name])
        runs = paths(outcome.ensemble, watched)[chosen].sum(axis=2)
        means[name] = runs.mean(axis=0)
        label = style.label(name) + f": {style.label(' + '.join(watched))}" * (len(kinds) > 1)
        label += f"\n(the {words.percent(chosen.mean())} that took off)" * (not chosen.all())
        handles += ax.plot(means[name], color=colour, lw=2.2, label=label)
        # Outbreaks from few cases vary so much in their timing that a mean curve says little of their height.
        tops[name] = float(runs.max(axis=1).mean() if split else means[name].max())
        if split:
            ax.plot(runs.argmax(axis=1).mean(), tops[name], "o", color=colour, mec="white", zorder=4, clip_on=False)
        if not outcome.is_ode:
            ax.fill_between(
                range(runs.shape[1]), *np.quantile(runs, [0.25, 0.75], axis=0), color=colour, alpha=0.15, lw=0
            )
            if outcome.limit:
                ax.plot(paths(outcome.limit, watched)[0].sum(axis=1), color=colour, lw=1, ls=style.DASHES)
    if not words.is_lone_ode(summary):
        handles.append(Patch(color="#777777", alpha=0.2, lw=0, label="Middle 50% of runs"))
        handles += [Line2D([], [], color="#777777", marker="o", ls="", label="Mean of the peaks")] * split
        if any(outcome.limit for outcome in outcomes.values()):
            label = f"{phrases.ode_label(summary['findings'][BASELINE])}, where it applies"
            handles.append(Line2D([], [], color="#777777", lw=1, ls=style.DASHES, label=label))
    capacities = [found["capacity"] for found in summary["findings"].values() if "capacity" in found]
    levels = {(one["people"], phrases.capacity_text(one)) for one in capacities if not phrases.counts_held(one)}
    handles += [style.capacity_line(ax, *level) for level in sorted(levels)]
    style.legend(ax, handles)
    # Variants are seen on one scale, so a curve has settled when it has on that scale.
    style.time_frame(ax, style.last_day_of_note(*(one[:, None] for one in means.values()), scale=max(tops.values())))
    rising = any(curve.argmax() == len(curve) - 1 for curve in means.values())
    what = (
        f"The {'ODE' if words.is_lone_ode(summary) else 'mean curve'} {'has so far reached' if rising else 'peaks at'}"
    )
    if split:
        what = f"In the runs shown, the peak {'so far ' * rising}averages"
    title = f"{what} {words.extremes(tops, words.amount)}"
    counted = f"People in {' + '.join(variants[BASELINE].watched)}" if len(kinds) == 1 else "People"
    if all(set(one.watched) == set(one.plan.model.infectious) for one in variants.values()) and len(kinds) == 1:
        counted = f"Infectious people ({' + '.join(variants[BASELINE].watched)})"
    return style.finish(ax, title, "Time (days)", counted)


def difference_figure(summary: words.Findings) -> Figure:
    """A panel for each outcome, and a row for each variant against its reference."""
    pairs, colours = comparison_words.main_pairs(summary)[:MOST_ROWS], variant_colours(summary)
    labels = {
        "final_size": f"{MEASURES['final_size']}\n(infections)",
        "peak": f"{MEASURES['peak']}\n(people)",
        "peak_day": f"{MEASURES['peak_day']}\n(days)",
        "days_above_capacity": "Above capacity\n(days)",
        "major": "Major outbreak\n(percentage points)",
    }
    own = [summary["objective"], *(key for found in summary["findings"].values() for key in found["telling"])]
    texts = {key: textwrap.fill(phrases.extra_label(key, summary["findings"].values()), 20) for key in own}
    labels = {
        key: (texts | labels)[key] for key in (*own[:_MOST_PANELS], *labels) if any(key in pair for pair in pairs)
    }
    lines = math.ceil(len(labels) / _PANELS_A_LINE)
    figure = style.new_figure(0.6 + lines * (1.1 + 0.45 * len(pairs)), 10)
    grid = figure.subplots(lines, math.ceil(len(labels) / lines), sharey=True, squeeze=False)
    axes = grid.ravel()
    for spare in axes[len(labels) :]:
        spare.remove()
    for ax, (key, label) in zip(axes, labels.items(), strict=False):
        ax.axvline(0, color=style.GREY, lw=1)
        unit = 100 if key == "major" else 1
        for row, pair in enumerate(pairs):
            if estimate := pair.get(key):
                colour = colours[pair["variant"]]
                sure = estimate["se"] is None or excludes_zero(estimate)
                if "range_low" in estimate:
                    ends = [estimate["range_low"], estimate["range_high"]]
                    ax.plot(ends, [row, row], color=colour, lw=9, alpha=0.25, solid_capstyle="butt")
                if estimate["se"] is not None:
                    ax.plot([unit * estimate["low"], unit * estimate["high"]], [row, row], color=colour, lw=2)
                ax.plot(unit * estimate["mean"], row, "o", color=colour, ms=6, mfc=colour if sure else "white")
        style.finish(ax, "", label, "")
        style.thousands(ax.xaxis)
        ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        ax.margins(x=0.1)
        ax.grid(axis="y", color="#EEEEEE")
        ax.tick_params(axis="y", length=0)
        ax.spines["left"].set_visible(False)
    axes[0].set_yticks(
        range(len(pairs)), [f"{style.label(pair['variant'])}\n− {style.label(pair['against'])}" for pair in pairs]
    )
    axes[0].set_ylim(len(pairs) - 0.5, -0.5)
    return style.headed(figure, comparison_words.largest_difference(summary, pairs))
