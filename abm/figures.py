"""A quick look at an ensemble or an outbreak."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from odes.model.colours import compartment_colours
from odes.model.errors import InputError, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KEYS = ("run", "day")


def axes_to_plot_on(given: object) -> "Axes":
    """Those given, or else new ones that a notebook or `pyplot.show` will display."""
    from matplotlib.axes import Axes

    if given is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(8.5, 4.6), layout="constrained").add_subplot()
    if not isinstance(given, Axes):
        raise InputError(f"ax must be Matplotlib axes to draw on, not {shown(given)}. Leave it out for new ones.")
    return given


def draw_curves(curves: pd.DataFrame, ax: "Axes | None") -> "Axes":
    """`curves` has a row for each run and whole day. Several runs are shown by their mean and their middle 90%."""
    ax = axes_to_plot_on(ax)
    names = [name for name in curves.columns if name not in _KEYS]
    runs = curves["run"].nunique()
    lines = []
    for name, colour in compartment_colours(names).items():
        counts = curves[name].to_numpy().reshape(runs, -1)
        lines += ax.plot(counts.mean(axis=0), color=colour, lw=2)
        if runs > 1:
            ax.fill_between(
                range(counts.shape[1]), *np.quantile(counts, [0.05, 0.95], axis=0), color=colour, alpha=0.2, lw=0
            )
    ax.legend(lines, names, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    ax.set_title(f"Mean and middle 90% of {runs:,} runs" if runs > 1 else "One run", loc="left")
    ax.set(xlabel="Time (days)", ylabel="People")
    ax.set_ylim(bottom=0)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
