"""The findings of a run in words, the same for the terminal and the page."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rich.cells import cell_len

from experiments.findings import EXTRAS, MEASURES
from experiments.report.text import shortened, visible
from experiments.scenario.variants import BASELINE

Findings = Mapping[str, Any]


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
    """A mean and the half-width of its interval, to the same decimal."""
    if estimate["se"] is None:
        return amount(estimate["mean"], signed=signed)
    margin = estimate["high"] - estimate["mean"]
    decimals = 0 if margin >= 10 or margin == 0 else 1 if margin >= 0.1 else 2
    sign = "+" if signed and estimate["mean"] else ""
    return f"{estimate['mean']:{sign},.{decimals}f} ± {margin:,.{decimals}f}".replace("-", "−")


def percent(share: float) -> str:
    """Never rounded to all or none."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.0%}" if share == 0 or 0.1 <= share <= 0.99 or share >= 1 else f"{share:.1%}"


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def named(variant: str) -> str:
    """A variant's name as it stands in a sentence."""
    return "the baseline" if variant == BASELINE else f"“{variant}”"


def extremes(values: Mapping[str, float], spell: Callable[[float], str], unit: str = "") -> str:
    """The highest and the lowest value, each with its variant; or just the value, if all are alike."""
    low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
    rest = f" in {named(high)}, and {spell(values[low])} in {named(low)}"
    return f"{spell(values[high])}{unit}{rest if low != high else ''}"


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


def extra_label(key: str, findings: Iterable[Findings]) -> str:
    """The label of a cost; or of the days above capacity, with what is counted if all variants count the same."""
    capacities = {capacity_text(found["capacity"]) for found in findings if "capacity" in found}
    if key == "days_above_capacity" and len(capacities) == 1:
        return f"Days above {capacities.pop()}"
    return EXTRAS.get(key, key.replace("_", " ").capitalize())


def load_sentences(findings: Mapping[str, Findings]) -> list[str]:
    """What a planner has to provide for. With several variants, each figure names its own."""
    lines = []
    where = {name: f" in {named(name)}" * (len(findings) > 1) for name in findings}
    chances: dict[str, list[str]] = {}
    for name, found in findings.items():
        if "capacity" in found and (over := found["capacity"]["exceeded"]):
            chance = f"{percent(over['share'])} ({percent(over['low'])} to {percent(over['high'])}){where[name]}"
            chances.setdefault(capacity_text(found["capacity"]), []).append(chance)
    for capacity, parts in chances.items():
        lines.append(
            f"The chance of ever passing the capacity of {capacity}, with its 95% interval, is {listed(parts)}."
        )
    if needs := [
        f"{math.ceil(found['peak_isolated']['q95']):,}{where[name]}"
        for name, found in findings.items()
        if found.get("peak_isolated", {}).get("mean") and found["peak_isolated"]["se"] is not None
    ]:
        lines.append(f"The most people isolated at once is, in about 95% of the runs, no more than {listed(needs)}.")
    return lines


def outcome_table(found: Findings) -> Table:
    shown = MEASURES | {
        key: extra_label(key, [found]) for key in EXTRAS if key in found and (found[key]["mean"] or "capacity" in key)
    }
    limit = found["ode"]
    if "major" not in found:
        return Table(["", "ODE"], [[label, amount(limit[key])] for key, label in shown.items()])
    rows = [
        [label, interval(found[key]), f"{amount(found[key]['q05'])} to {amount(found[key]['q95'])}"]
        + ([amount(limit[key])] if limit else [])
        for key, label in shown.items()
    ]
    return Table(["", "Mean, 95% interval", "Middle 90% of runs", *["ODE"] * bool(limit)], rows)


def against_ode(found: Findings) -> str:
    """The headline, without its full stop."""
    size = found["final_size"]
    if not found["ode"]:
        return f"{'This one run gives' if size['se'] is None else 'The runs average'} {amount(size['mean'])} infections"
    limit = found["ode"]["final_size"]
    if "major" not in found:
        return f"The ODE gives {amount(limit)} infections"
    if size["se"] is None:
        return f"This one run gives {amount(size['mean'])} infections, and the ODE {amount(limit)}"
    start = f"The runs average {amount(size['mean'])} infections"
    gap = size["mean"] / limit - 1 if limit else 0.0
    if abs(gap) < 0.001:
        return f"{start}, within 0.1% of the ODE's {amount(limit)}"
    if size["low"] <= limit <= size["high"]:
        return f"{start}, within sampling error of the ODE's {amount(limit)}"
    return f"{start}, {percent(abs(gap))} {'above' if gap > 0 else 'below'} the ODE's {amount(limit)}"


def dying_out(found: Findings, runs: int) -> str:
    lost = found["died_out"]
    limit = f"{int(found['major_size']):,} infections or fewer"
    if lost["count"] == 0:
        return f"No run died out ({limit})."
    text = (
        f"{percent(lost['share'])} of the runs died out ({lost['count']:,} of {runs:,}, with {limit}; "
        f"95% interval {percent(lost['low'])} to {percent(lost['high'])})."
    )
    if found["final_size_if_major"]:
        text += f" The major outbreaks average {interval(found['final_size_if_major'])} infections."
    return text


def k_text(k: Findings | None, *, interval: bool = False) -> str:
    """What follows the letter k. In the summary, an infinite value is None."""
    if k is None:
        return "unknown"
    if k["high"] is None:
        return f"above {k['low']:.3g}" if interval else "as for Poisson"
    return f"= {k['estimate']:.3g}" + f" ({k['low']:.3g} to {k['high']:.3g})" * interval


def offspring_sentence(found: Findings) -> str:
    if not found["cases"]:
        return "R and k are not given, because some index cases are still infected on the last day."
    r, k = interval(found["r"]), k_text(found["k"], interval=True)
    return f"The {found['cases']:,} early cases counted have R = {r} and k {k}."


def group_sentence(groups: Findings) -> str:
    rates = {name: 100 * one["final_size"]["mean"] / one["size"] for name, one in groups.items() if one["size"]}
    low, high = min(rates, key=rates.__getitem__), max(rates, key=rates.__getitem__)
    return f"Infections per 100 people range from {rates[low]:.0f} (group {low}) to {rates[high]:.0f} (group {high})."


def settings(table: Any) -> str:
    """An intervention's or a layer's table in a line."""
    if not isinstance(table, Mapping):
        return str(table)
    listed = ", ".join(f"{key} = {value}" for key, value in table.items() if key != "kind")
    return f"{table['kind']} ({listed})" if listed else str(table["kind"])


def sentences(found: Findings, runs: int) -> list[str]:
    lines = [against_ode(found) + "."]
    if "major" in found:
        lines.append(dying_out(found, runs))
    lines += load_sentences({BASELINE: found})
    if "groups" in found:
        lines.append(group_sentence(found["groups"]))
    if "offspring" in found:
        lines.append(offspring_sentence(found["offspring"]))
    if found["unfinished"]:
        which = f"In {counted(found['unfinished'], 'run')} someone" if "major" in found else "Someone"
        lines.append(f"{which} is still infected on day {found['days']:,}, where the count of infections stops.")
    return lines
