"""The part of a report that shows what was drawn, and how the outcome follows it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.questions.running import doubt_words
from experiments.report import style, words
from experiments.report.page import Picture, Section
from experiments.statistics.estimates import Floats
from odes.model.colours import BLUE, ORANGE

_PANELS, _DOTS = 6, 2000


def doubt_section(
    summary: words.Findings,
    sentences: Sequence[str],
    tables: Sequence[words.Table],
    values: pd.DataFrame,
    shown: tuple[str, str, Floats, words.Findings],
) -> Section:
    """`shown` is the figure's outcome: its name in a sentence, its label, its value in each run, and its estimate."""
    what, label, outcomes, estimate = shown
    pictures = []
    if doubt_words.has_spread(estimate):
        varied = values.loc[:, values.nunique() > 1]
        caption = (
            "Each dot is a run. The band holds the mean that would be expected at 95% of the draws: it has the doubt "
            "about the parameters in it, and not the chance in single runs."
        )
        caption += f" The first {_DOTS:,} runs are shown." * (len(outcomes) > _DOTS)
        caption += f" The first {_PANELS} keys are shown." * (varied.shape[1] > _PANELS)
        title = f"Doubt about the parameters makes {doubt_words.share_text(estimate)} of the variance in {what}"
        figure = _scatter(varied.iloc[:_DOTS, :_PANELS], outcomes[:_DOTS], estimate, label)
        pictures.append(Picture("uncertainty", style.headed(figure, title), caption))
    filled = [table for table in (*tables, doubt_words.source_table(summary)) if table.rows]
    return Section("Doubt about the parameters", sentences, filled, pictures)


def _scatter(values: pd.DataFrame, outcomes: Floats, estimate: words.Findings, label: str) -> Figure:
    figure, axes = style.panels(values.shape[1], 3.0, sharey=True)
    for ax, (key, drawn) in zip(axes, values.items(), strict=True):
        text = f"Mean at 95% of the draws: {doubt_words.span(estimate)}"
        handles = [
            *ax.plot(np.asarray(drawn), outcomes, "o", color=BLUE, ms=3, mew=0, alpha=0.6, label="A run"),
            ax.axhline(estimate["mean"], color=style.INK, lw=1.2, label=f"Mean: {words.amount(estimate['mean'])}"),
            ax.axhspan(estimate["range_low"], estimate["range_high"], color=ORANGE, alpha=0.2, lw=0, label=text),
        ]
        style.finish(ax, "", str(key), label)
        style.thousands(ax.yaxis)
        ax.locator_params(nbins=6)
        ax.tick_params(labelleft=True)
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure
