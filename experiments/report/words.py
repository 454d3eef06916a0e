"""The spelling of numbers, names and tables, and the sentences that several commands share."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rich.cells import cell_len

from experiments.findings import EXTRAS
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

    def lines(self) -> list[str]:
        """For the terminal."""
        rows = [self.header, *self.rows] if any(self.header) else self.rows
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


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def setting(summary: Findings, found: Findings) -> str:
    scope = f"{counted(found['size'], 'person', 'people')}, {counted(found['days'], 'day')}"
    if summary["engine"] == "ode":
        return f"{scope}, the ODE alone"
    return f"{scope}, {counted(summary['runs'], 'run')} on the {summary['engine']} engine, seed {summary['seed']}"


def capacity_text(capacity: Findings) -> str:
    return f"{capacity['people']:,.10g} in {' + '.join(capacity['of'])}"


def extra_label(key: str, findings: Collection[Findings]) -> str:
    """The label of a cost; or of the days above capacity, with what is counted if all variants count the same."""
    capacities = {capacity_text(found["capacity"]) for found in findings if "capacity" in found}
    if key == "days_above_capacity" and len(capacities) == 1:
        return f"Days above {capacities.pop()}"
    bound = key.endswith("isolated") and any(found.get("traces") for found in findings)
    return EXTRAS.get(key, key.replace("_", " ").capitalize()) + ", at least" * bound


def is_split(found: Findings) -> bool:
    """Whether a variant's runs either took off or stayed small, so that their mean is like none of them."""
    return bool(found.get("fates") and found["fates"]["split"])


def load_sentences(findings: Mapping[str, Findings]) -> list[str]:
    """What a planner has to provide for. With several variants, each figure names its own."""
    lines = []
    where = {name: f" in {named(name)}" * (len(findings) > 1) for name in findings}
    chances: dict[str, list[str]] = {}
    for name, found in findings.items():
        if "capacity" in found and (over := found["capacity"]["exceeded"]):
            when = f"by day {found['days']:,}" if found["cut_off"] else "at any time"
            chances.setdefault(f"{capacity_text(found['capacity'])} {when}", []).append(chance(over) + where[name])
    for capacity, parts in chances.items():
        lines.append(f"The chance of passing the capacity of {capacity}, with its 95% interval, is {listed(parts)}.")
    needs: dict[bool, list[str]] = {}
    for name, found in findings.items():
        if (peak := found.get("peak_isolated", {})).get("mean") and peak["se"] is not None:
            needs.setdefault(found["traces"], []).append(f"{math.ceil(peak['q95']):,}{where[name]}")
    if False in needs:
        lines.append(
            f"The most people isolated at once is, in about 95% of the runs, no more than {listed(needs[False])}."
        )
    if True in needs:
        lines.append(
            f"The places that isolation needs, for about 95% of the runs, are at least {listed(needs[True])}. That is "
            "a lower bound, as are the person-days: only contacts who were infected are isolated here, and real "
            "tracing isolates uninfected contacts too."
        )
    return lines


def k_text(k: Findings | None, *, interval: bool = False) -> str:
    """What follows the letter k. In the summary, an infinite value is None."""
    if k is None:
        return "unknown"
    if k["high"] is None:
        return f"above {k['low']:.3g}" if interval else "as for Poisson"
    return f"= {k['estimate']:.3g}" + f" ({k['low']:.3g} to {k['high']:.3g})" * interval


def group_sentence(found: Findings) -> str:
    groups = {name: one for name, one in sorted(found["groups"].items()) if one["size"]}
    rates = {name: 100 * one["final_size"]["mean"] / one["size"] for name, one in groups.items()}
    low, high = min(rates, key=rates.__getitem__), max(rates, key=rates.__getitem__)
    least, most = (f"{rates[name]:.0f}" if rates[name] >= 10 else f"{rates[name]:.2g}" for name in (low, high))
    what = "Averaged over all runs, infections" if is_split(found) else "Infections"
    if least == most:
        return f"{what} per 100 people are {least} in every group."
    return f"{what} per 100 people range from {least} (group {low}) to {most} (group {high})."


def settings(table: Any) -> str:
    """An intervention's or a layer's table in a line."""
    if not isinstance(table, Mapping):
        return str(table)
    listed = ", ".join(f"{key} = {value}" for key, value in table.items() if key != "kind")
    return f"{table['kind']} ({listed})" if listed else str(table["kind"])
