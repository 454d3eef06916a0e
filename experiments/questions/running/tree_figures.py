"""Figures of who infected whom."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy import stats

from experiments.questions.running import phrases
from experiments.report import style, words
from odes.model.colours import BLUE, RED, SKY

if TYPE_CHECKING:
    from experiments.questions.running.tree import Tree

CASES_SHOWN = 130
_LAST_BAR = 15


def offspring_figure(counts: Mapping[str, pd.Series], found: Mapping[str, words.Findings]) -> Figure:
    """Each variant's offspring distribution, beside the Poisson law of the same mean."""
    figure, axes = style.panels(len(counts), 2.6, sharex=True, sharey=True)
    bars = np.arange(_LAST_BAR + 1)
    for ax, (name, cases) in zip(axes, counts.items(), strict=True):
        shares = np.bincount(np.minimum(cases.index, _LAST_BAR), cases, len(bars)) / cases.sum()
        r = found[name]["r"]["mean"]
        ax.bar(bars, 100 * shares, color=BLUE, label="Share of cases")
        poisson = np.append(stats.poisson.pmf(bars[:-1], r), stats.poisson.sf(_LAST_BAR - 1, r))
        ax.plot(bars, 100 * poisson, "o", color=style.INK, mfc="white", ms=4, label="Poisson with the same R")
        ax.set_xticks(bars[::5], [*map(str, bars[:-1:5]), f"{_LAST_BAR}+"])
        style.finish(
            ax,
            f"{style.short(name)}: R = {r:.2f}, k {phrases.k_text(found[name]['k'])}",
            "Offspring (people infected)",
            "Cases (%)",
            small=True,
        )
        ax.label_outer()
    axes[0].legend(frameon=False)
    nobody = {name: float(cases[0] / cases.sum()) for name, cases in counts.items()}
    return style.headed(
        figure, f"The share of early cases who infect nobody is {words.extremes(nobody, words.percent)}"
    )


def run_to_show(trees: Mapping[str, "Tree"]) -> int:
    """The first run in which every variant that ever isolates anyone does so among the cases shown."""
    early = [tree.table[tree.table["case"] < CASES_SHOWN].dropna(subset="isolated") for tree in trees.values()]
    runs = [set(rows["run"]) for rows in early if len(rows)]
    return int(min(set.intersection(*runs), default=0)) if runs else 0


def tree_figure(trees: Mapping[str, "Tree"], run: int, sizes: Mapping[str, float]) -> Figure:
    """The start of the same run in each variant."""
    figure, axes = style.panels(len(trees), 3.9, sharex=True)
    marked = False
    for ax, (name, tree) in zip(axes, trees.items(), strict=True):
        cases = tree.table[(tree.table["run"] == run) & (tree.table["case"] < CASES_SHOWN)]
        marked |= _draw_tree(ax, cases)
        style.finish(
            ax,
            f"{style.short(name)}: {len(cases):,} of its {words.amount(sizes[name])} infections",
            "Time of infection (days)",
            "",
            small=True,
        )
    figure.legend(handles=_key(marked), loc="outside lower center", ncols=3, frameon=False)
    return style.headed(figure, f"How run {run} begins: who infected whom, up to its first {CASES_SHOWN} cases")


def draw_start(ax: Axes, cases: pd.DataFrame) -> Axes:
    """The first of one run's cases."""
    style.legend(ax, _key(_draw_tree(ax, cases[:CASES_SHOWN])))
    part = f"the first {CASES_SHOWN} of " * (len(cases) > CASES_SHOWN) + words.counted(len(cases), "case")
    return style.finish(ax, f"Who infected whom, among {part}", "Time of infection (days)", "")


def _key(marked: bool) -> list[Any]:
    handles: list[Any] = [Line2D([], [], marker="o", ls="", color=RED, ms=5, label="Case")]
    if marked:
        handles.append(Line2D([], [], marker="o", ls="", color=BLUE, mfc="white", ms=5, label="Isolated case"))
        handles.append(Patch(color=SKY, alpha=0.45, lw=0, label="Removed together with its source"))
    return handles


def _draw_tree(ax: Axes, cases: pd.DataFrame) -> bool:
    """Time runs to the right. Each case stands midway between its offspring. Returns whether any was isolated."""
    time, isolated = cases["time"].to_numpy(), cases["isolated"].to_numpy()
    offspring: dict[int, list[int]] = {}
    for case, parent in enumerate(cases["parent"].fillna(-1)):
        offspring.setdefault(parent, []).append(case)
    height = np.zeros(len(cases))

    def place(case: int, leaves: int) -> int:
        for child in offspring.get(case, ()):
            leaves = place(child, leaves)
        if case in offspring:
            height[case] = (height[offspring[case][0]] + height[offspring[case][-1]]) / 2
            return leaves
        height[case] = leaves
        return leaves + 1

    leaves = 0
    for root in offspring.get(-1, ()):
        leaves = place(root, leaves) + 1
    links = [(parent, child) for parent, children in offspring.items() if parent >= 0 for child in children]
    segments = [[(time[one], height[one]) for one in link] for link in links]
    together = [
        line for line, (parent, child) in zip(segments, links, strict=True) if isolated[parent] == isolated[child]
    ]
    ax.add_collection(LineCollection(together, colors="#B5DEF5", lw=8, capstyle="round", zorder=1))
    ax.add_collection(LineCollection(segments, colors="#777777", lw=0.6, zorder=2))
    free = np.isnan(isolated)
    ax.plot(time[free], height[free], "o", color=RED, ms=3.4)
    ax.plot(time[~free], height[~free], "o", color=BLUE, mfc="white", ms=3.8)
    ax.set_yticks([])
    ax.tick_params(labelbottom=True)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.spines["left"].set_visible(False)
    return not free.all()
