"""What the report of `track` holds, and its findings in words."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from experiments.questions.running.run_page import model_section
from experiments.report import style, words
from experiments.report.page import Picture, Section
from experiments.scenario.variant import Variant
from odes.model.colours import BLUE, RED

_NUMBERS = {"effective_r": "Effective R", "basic_r": "R with nobody immune"}
_NOISES = {"poisson": "Poisson", "binomial": "binomial", "negative_binomial": "negative binomial"}
_ROWS = 10


def sentences(summary: words.Findings) -> list[str]:
    """Warnings come first, so that no number is read without them."""
    first, last = summary["first"], summary["last"]
    share = [f"{summary[key]:.2g}" for key in ("reporting", "reporting_low", "reporting_high") if key in summary]
    return [
        *summary["warnings"],
        f"The effective R is {_estimate(first, 'effective_r')} on {_when(first)}, and "
        f"{_estimate(last, 'effective_r')} on {_when(last)}: medians, with 95% intervals.",
        *(["The reported share is {} ({} to {}).".format(*share)] if share[1:] else []),
        f"The log likelihood is about {summary['log_likelihood']:,.1f}".replace("-", "−")
        + f", and the smallest effective sample size is {summary['smallest_sample_size']:,.0f}.",
    ]


def r_table(r: pd.DataFrame) -> words.Table:
    """A few evenly spaced days, which end with the last."""
    step = -(-len(r) // _ROWS)
    shown = {name: label for name, label in _NUMBERS.items() if name in r}
    dates = ["date"] if "date" in r else []
    rows = [
        [
            *(str(row[name]) for name in ["day", *dates]),
            *(_estimate(row, name) for name in shown),
            "" if row["reliable"] else "unreliable",
        ]
        for row in r.iloc[(len(r) - 1) % step :: step].to_dict("records")
    ]
    return words.Table(["Day", *map(words.capital, dates), *shown.values(), ""], rows)


def tracking_sections(
    variant: Variant, r: pd.DataFrame, reports: pd.DataFrame, summary: words.Findings
) -> list[Section]:
    caption = (
        f"Each day's estimate uses the reports at most {summary['lag']} days later, so the last {summary['lag']} days "
        "will move as more arrive. A sudden change shows as a gradual one."
    )
    course = Picture("effective-r", draw_r(style.new_axes(), r, summary).figure, caption)
    forecasts = [
        Picture(
            f"reports-{i}",
            _draw_reports(style.new_axes(), str(name), rows, summary).figure,
            "Each forecast uses only the earlier days. A cumulative series is shown by its rises.",
        )
        for i, (name, rows) in enumerate(reports.groupby("series", sort=False), 1)
    ]
    return [
        Section("", sentences(summary), [r_table(r)], [course]),
        Section("The reports", [], [], forecasts),
        Section("The filter", [_method(summary)]),
        model_section(variant, summary, "The model"),
    ]


def draw_r(ax: Axes, r: pd.DataFrame, summary: words.Findings) -> Axes:
    handles = _draw_bands(ax, r, "effective_r", RED, _NUMBERS["effective_r"])
    if "basic_r" in r:
        handles += ax.plot(r["day"], r["basic_r"], color=BLUE, ls=style.DASHES, label=_NUMBERS["basic_r"])
    handles.append(ax.axhline(1, color=style.INK, lw=1, ls=":", label="R = 1"))
    for day in summary["unreliable_days"]:
        ax.axvspan(day - 0.5, day + 0.5, color=style.GREY, alpha=0.35, lw=0)
    if summary["unreliable_days"]:
        handles.append(Patch(color=style.GREY, alpha=0.35, lw=0, label="Too few particles"))
    style.legend(ax, handles)
    style.time_frame(ax, max(len(r) - 1, 1))
    last = summary["last"]
    title = f"The effective R is {_estimate(last, 'effective_r')} on {_when(last)}"
    if summary["unreliable_days"]:
        title = "Not to be quoted on the shaded days, where the filter has degenerated"
    elif summary["warnings"]:
        title = "Not to be quoted without the warnings that head the report"
    return style.finish(ax, title, _time_label(summary), "Reproduction number")


def _draw_reports(ax: Axes, name: str, rows: pd.DataFrame, summary: words.Findings) -> Axes:
    handles = _draw_bands(ax, rows, "forecast", BLUE, "Forecast")
    handles += ax.plot(rows["day"], rows["reported"], "o", color=style.INK, ms=3, label="Reported", clip_on=False)
    style.legend(ax, handles)
    style.time_frame(ax, max(summary["last"]["day"], 1))
    inside = np.count_nonzero(rows["reported"].between(rows["forecast_low95"], rows["forecast_high95"]))
    title = f"{inside:,} of the {len(rows):,} reports of “{name}” lie within the 95% forecasts"
    return style.finish(ax, title, _time_label(summary), "People reported")


def _draw_bands(ax: Axes, table: pd.DataFrame, name: str, colour: str, label: str) -> list[Any]:
    handles: list[Any] = list(ax.plot(table["day"], table[name], color=colour, lw=2, label=label))
    for level, alpha in ((50, 0.3), (95, 0.15)):
        low, high = table[f"{name}_low{level}"], table[f"{name}_high{level}"]
        handles.append(
            ax.fill_between(table["day"], low, high, color=colour, alpha=alpha, lw=0, label=f"{level}% interval")
        )
    return handles


def _method(summary: words.Findings) -> str:
    k = f" of k = {summary['noise_k']:g}" if summary["noise_k"] else ""
    share, known = f"A share {summary['reporting']:g}", "The other rates, the start and the share reported"
    if "reporting_low" in summary:
        share, known = "An unknown share", "The other rates and the start"
    return (
        f"A bootstrap filter with {summary['particles']:,} particles, each an exact run of the counts chain. All "
        "contact rates are multiplied by one factor, whose logarithm starts with a standard deviation of "
        f"{summary['spread']:g} and takes daily steps of {summary['drift']:g}. {share} is "
        f"reported, with {_NOISES[summary['noise']]} noise{k}. {known} are "
        "taken as known: the intervals leave out any doubt about them."
    )


def _estimate(row: words.Findings, name: str) -> str:
    return f"{row[name]:.2f} ({row[f'{name}_low95']:.2f} to {row[f'{name}_high95']:.2f})"


def _when(row: words.Findings) -> str:
    return f"day {row['day']:,}" + (f" ({row['date']})" if "date" in row else "")


def _time_label(summary: words.Findings) -> str:
    last = summary["last"]
    if "date" not in last:
        return "Time (days)"
    return f"Time (days since {np.datetime64(last['date']) - np.timedelta64(last['day'], 'D')})"
