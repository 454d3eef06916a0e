"""The part of a report that is about the hours in which contacts and infections happen."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from experiments.report import style, words
from experiments.report.page import Picture, Section
from odes.model.colours import RED


def when_sections(summary: words.Findings) -> list[Section]:
    found = {name: one["where"] for name, one in summary["findings"].items() if "by_hour" in one.get("where", ())}
    if not found:
        return []
    first, where = next(iter(found.items()))
    among = f" in {words.named(first)}" * (len(summary["findings"]) > 1)
    caption = (
        "Contacts are those of all layers up to the last day, before any intervention. Infections are those by contact "
        f"in the first {words.counted(where['runs'], 'run')}. Hours count from the time of day at which day 0 falls."
    )
    picture = Picture("hours", _draw_hours(style.new_axes(), where["by_hour"], among).figure, caption)
    return [Section("When infections happen", [], [], [picture])]


def _draw_hours(ax: Axes, hours: words.Findings, among: str) -> Axes:
    contacts, infections = np.array(hours["contacts"]), np.array(hours["infections"])
    shares = infections / (infections.sum() or 1)
    bars = ax.bar(np.arange(24) + 0.5, shares, 0.9, color=RED, alpha=0.75, label="Infections")
    line = ax.stairs(contacts, np.arange(25), color=style.INK, lw=1.8, label="Contacts")
    ax.set(xlim=(0, 24), xticks=range(0, 25, 3))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.grid(axis="y", color="#E6E6E6")
    style.legend(ax, [bars, line])
    top = int(shares.argmax())
    title = (
        f"In these runs{among}, the hour from {top}:00 has the largest share of infections: "
        f"{words.percent(shares[top])}, with {words.percent(contacts[top])} of the contacts"
    )
    title = title if infections.any() else f"In these runs{among}, no contact infects anyone"
    return style.finish(ax, title, "Hour of the day", "Share in that hour")
