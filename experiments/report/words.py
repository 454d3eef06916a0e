"""The spelling of numbers, names and tables."""

import itertools
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rich.cells import cell_len

from experiments.report.text import shortened, visible
from experiments.scenario.variants import BASELINE

Findings = Mapping[str, Any]

# R on day 0 is set beside R0 where they differ by more than this share.
ALIKE = 0.02


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    text: bool = False  # Words rather than numbers.
    wrap: int = 0  # In the terminal, the header is broken into lines of this width, so that the columns stay narrow.

    def lines(self) -> list[str]:
        """For the terminal."""
        rows = [*self._header_rows(), *self.rows] if any(self.header) else self.rows
        # Every row is padded to the longest name, but a table of words ends in whole sentences.
        cells = [
            [visible(cell) if self.text and i else shortened(visible(cell), 60) for i, cell in enumerate(row)]
            for row in rows
        ]
        widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

        def padded(column: int, cell: str) -> str:
            space = " " * (widths[column] - cell_len(cell))
            return space + cell if column and not self.text else cell + space

        return ["   ".join(itertools.starmap(padded, enumerate(row))).rstrip() for row in cells]

    def _header_rows(self) -> list[list[str]]:
        if not self.wrap:
            return [self.header]
        cells = [
            textwrap.wrap(shortened(visible(cell), 120), self.wrap, break_long_words=False) for cell in self.header
        ]
        height = max(map(len, cells))
        return [list(row) for row in zip(*([""] * (height - len(cell)) + cell for cell in cells), strict=True)]


def amount(value: float, *, signed: bool = False) -> str:
    """A number of people or days, with decimals only where they matter."""
    decimals = 0 if abs(value) >= 100 or float(value).is_integer() else 1 if abs(value) >= 1 else 2
    return f"{value:{'+' if signed and value else ''},.{decimals}f}".replace("-", "−")


def interval(estimate: Findings, *, signed: bool = False) -> str:
    """A mean and the half-width of its interval, to the same decimal; or its ends, where it is lopsided."""
    if estimate["se"] is None:
        return amount(estimate["mean"], signed=signed)
    near, margin = sorted((estimate["mean"] - estimate["low"], estimate["high"] - estimate["mean"]))
    lopsided = near < 0.8 * margin
    step = near if lopsided and near > 0 else margin
    decimals = 0 if step >= 10 or step == 0 else 1 if step >= 0.1 else 2
    mean, low, high = (
        f"{estimate[key]:{'+' if signed and estimate[key] else ''},.{decimals}f}".replace("-", "−")
        for key in ("mean", "low", "high")
    )
    return f"{mean} ({low} to {high})" if lopsided else f"{mean} ± {margin:,.{decimals}f}"


def is_lone_ode(summary: Findings) -> bool:
    """Whether there are no runs to average. Under [uncertainty] the ODE has runs too, one for each draw."""
    return summary["engine"] == "ode" and "uncertainty" not in summary


def chance(share: Findings) -> str:
    """A share of the runs, with its interval."""
    return f"{percent(share['share'])} ({percent(share['low'])} to {percent(share['high'])})"


def percent(share: float) -> str:
    """Never rounded to all or none."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.0%}" if share == 0 or 0.1 <= share <= 0.99 or share >= 1 else f"{share:.1%}"


def r_text(r: Findings, digits: int = 3) -> str:
    """A reproduction number, with the half-width of its 95% interval if it is measured. It is never rounded to 1."""
    if r["se"]:
        decimals = max(0, 1 - math.floor(math.log10(1.96 * r["se"])))
        return f"{r['value']:,.{decimals}f} ± {1.96 * r['se']:,.{decimals}f}"
    texts = (f"{r['value']:,.{more}g}" for more in range(digits, 10))
    return next((text for text in texts if text != "1"), "1")


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def named(variant: str) -> str:
    """A variant's name as it stands in a sentence."""
    return "the baseline" if variant == BASELINE else f"“{variant}”"


def extremes(values: Mapping[str, float], spell: Callable[[float], str], unit: str = "") -> str:
    """The highest and the lowest value, each with its variant; or just the value, if all are alike."""
    low, high = (pick(sorted(values), key=values.__getitem__) for pick in (min, max))
    rest = f" in {named(high)}, and {spell(values[low])} in {named(low)}"
    return f"{spell(values[high])}{unit}{rest if spell(values[low]) != spell(values[high]) else ''}"


def listed(parts: Sequence[str], joint: str = "and") -> str:
    return f" {joint} ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def settings(table: Any) -> str:
    """An intervention's or a layer's table in a line."""
    if not isinstance(table, Mapping):
        return str(table)
    listed = ", ".join(f"{key} = {_setting(value)}" for key, value in table.items() if key != "kind")
    return f"{table['kind']} ({listed})" if listed else str(table["kind"])


def _setting(value: Any) -> str:
    """Nearly as a scenario has it."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {_setting(one)}' for key, one in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_setting, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
