"""What the figures of a sweep share: the scale of a key, colours by value, and the mark of R0 = 1."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from experiments.questions.running.measures import label
from experiments.questions.sweeping import sweep_words
from experiments.questions.sweeping.axes import Axis, spelled
from experiments.report import style
from experiments.report.text import visible
from experiments.report.words import Findings, capital
from odes.model.colours import PALETTE, RED

_UNITS = {
    "final_size": "Final size (infections)",
    "peak": "Peak infectious (people)",
    "peak_day": "Peak day (days from the start)",
    "major": "Major outbreaks (share of runs)",
}
_LONGEST = 22


def unit_label(measure: str) -> str:
    return _UNITS.get(measure) or label(measure)


def tick(value: Any) -> str:
    """Text is cut at the front, since paths differ at the end."""
    text = visible(spelled(value, 3))
    return style.plain(text if len(text) <= _LONGEST else f"…{text[1 - _LONGEST :]}")


def in_order(axis: Axis) -> list[int]:
    """The positions of its values: rising if they are numbers, and else as given."""
    return list(np.argsort(axis.values).tolist()) if axis.numeric else list(range(len(axis.values)))


def key_scale(ax: Axes, axis: Axis, *, narrow: bool = False) -> None:
    if not axis.numeric:
        every = slice(None, None, -(-len(axis.values) // 20))
        names = [tick(value) for value in axis.values][every]
        slanted: dict[str, Any] = (
            {"rotation": 30, "ha": "right"} if sum(map(len, names)) > (20 if narrow else 45) else {}
        )
        ax.set_xticks(range(len(axis.values))[every], names, **slanted)
        ax.set_xlim(-0.5, len(axis.values) - 0.5)
        return
    if axis.log:
        log_scale(ax, min(axis.values), max(axis.values), narrow=narrow)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4 if narrow else "auto", steps=[1, 2, 5, 10], integer=bool(axis.step)))
    style.thousands(ax.xaxis)


def log_scale(ax: Axes, low: float, high: float, *, narrow: bool = False) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < (20 if narrow else 300) * low else (1,)))
    ax.xaxis.set_minor_formatter(NullFormatter())
    style.thousands(ax.xaxis)


def value_colours(axis: Axis, count: int) -> Sequence[Any]:
    """For values in their order. The palest of viridis is lost on white."""
    if not axis.numeric and count <= len(PALETTE):
        return PALETTE[:count]
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))


def threshold_label(summary: Findings, crossing: Findings, width: int = 80) -> str:
    return textwrap.fill(f"{capital(sweep_words.r0_name(summary, crossing['r0_kind'], brief=True))} = 1", width)


def threshold_marks(ax: Axes, axis: Axis, summary: Findings) -> list[Any]:
    """A line at each crossing along a lone key. Returns their handles for a legend."""
    return [
        ax.axvline(
            one["value"],
            color=RED,
            lw=1.6,
            ls=":",
            label=style.plain(
                f"{threshold_label(summary, one, 24)}\n{sweep_words.crossing(one, style.short(axis.label))}"
            ),
        )
        for one in summary["thresholds"]
    ]


def value_frame(ax: Axes, measure: str, *, from_zero: bool = True) -> None:
    ax.grid(axis="y", color="#E6E6E6")
    if measure == "major":
        ax.set_ylim(-0.02, 1.04)
        ax.yaxis.set_major_formatter("{x:.0%}")
        return
    if from_zero:
        top = ax.dataLim.y1 if ax.dataLim.y1 > 0 else 1
        ax.set_ylim(-0.02 * top, 1.05 * top)
    style.thousands(ax.yaxis)
