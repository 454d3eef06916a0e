"""The findings of a sweep in words, the same for the terminal and the page."""

import math
from typing import Any

import numpy as np
import pandas as pd

from abm.runtime.costs import STATUSES
from experiments.questions.running import measures
from experiments.questions.running.measures import label
from experiments.questions.sweeping.axes import Axis, spelled
from experiments.questions.sweeping.design import Design
from experiments.report.words import (
    Findings,
    Table,
    amount,
    counted,
    interval,
    is_lone_ode,
    listed,
    named,
    percent,
    r_text,
)
from experiments.scenario.variants import BASELINE

INDICES = {"prcc": "Partial rank correlation", "first_order": "First order", "total": "Total"}
_KINDS = {
    "well_mixed": "well-mixed R0",
    "network": "network R0",
    "groups": "R0 among the groups",
    "individuals": "R0 among these people",
    "measured": "measured R0",
}
_ROWS = 30


def lead(summary: Findings) -> str:
    """The measure that comes first. Earlier versions' folders name none."""
    return str(summary.get("objective", "final_size"))


def _verb(measure: str, singular: str) -> str:
    """The form that agrees with the measure's label."""
    if measure == "major" or measure in measures.MEASURES or not measures.Noun.of(measure).is_plural:
        return singular
    return "are" if singular == "is" else singular.removesuffix("s")


def setting(summary: Findings) -> str:
    points = counted(summary["points"], "point")
    scope = {"grid": points, "lhs": f"a Latin hypercube of {points}", "sobol": f"a Sobol sample of {points}"}
    which = f"{named(summary['variant'])}, " * (summary["variant"] != BASELINE)
    if is_lone_ode(summary):
        return f"{which}{scope[summary['method']]}, the ODE alone"
    runs = f"{counted(summary['runs'], 'run')} each on the {summary['engine']} engine"
    runs += " with drawn values" * ("uncertainty" in summary)
    return f"{which}{scope[summary['method']]}, {runs}, seed {summary['seed']}"


def r0_name(summary: Findings, kind: str, *, brief: bool = False) -> str:
    name = _KINDS[kind] + " without interventions" * bool(summary["scenario"].get("interventions"))
    return name + " at the scenario's own values" * ("uncertainty" in summary and not brief)


def crossing(found: Findings, name: str) -> str:
    """Where R0 is 1, as what follows "R0 passes 1"."""
    if found["between"]:
        return f"between {name} = {found['between'][0]:,.0f} and {found['between'][1]:,.0f}"
    if found.get("se"):
        return f"near {name} = {r_text(found)}"
    return f"at {name} = {found['value']:,.4g}" if found["exact"] else f"near {name} = {found['value']:,.3g}"


def r0_sentences(design: Design, points: pd.DataFrame, summary: Findings) -> list[str]:
    if len(design.axes) == 1 and summary["thresholds"]:
        return [
            f"The {r0_name(summary, one['r0_kind'])} passes 1 {crossing(one, design.axes[0].label)}."
            for one in summary["thresholds"]
        ]
    lines = []
    for kind, values in points.groupby("r0_kind", sort=False)["r0"]:
        low, high = f"{values.min():.3g}", f"{values.max():.3g}"
        where = f" at {counted(len(values), 'point')}" if len(values) < len(points) else " throughout" * (low == high)
        span = f"is {low}" if low == high else f"ranges from {low} to {high}"
        lines.append(f"The {r0_name(summary, kind)} {span}{where}.")
    return lines


def trend(design: Design, position: int, points: pd.DataFrame, measure: str) -> str | None:
    """Whether it rises or falls with a key of a grid: nowhere the other way by more than chance, and somewhere so."""
    axis = design.axes[position]
    if not axis.numeric:
        return None
    means, widths = (
        np.moveaxis(column.to_numpy().reshape(design.shape), position, 0)[np.argsort(axis.values)]
        for column in (points[f"{measure}_mean"], (points[f"{measure}_high"] - points[f"{measure}_low"]).fillna(0))
    )
    slack = widths / 2 + 1e-6 * np.abs(means).max()
    for word, signed in (("rises", means), ("falls", -means)):
        steady = np.all(signed + slack >= np.maximum.accumulate(signed - slack))
        if steady and np.any(signed[-1] - signed[0] > slack[0] + slack[-1]):
            return word
    return None


def course(design: Design, points: pd.DataFrame, measure: str, *, brief: bool = False) -> str:
    """How one measure goes over a grid."""
    means = points[f"{measure}_mean"]
    name, spell = ("The share of major outbreaks", percent) if measure == "major" else (label(measure), amount)
    if measure != "major" and _split(points).any():
        name = f"Mean {name[0].lower()}{name[1:]}"
    low, high = spell(means.min()), spell(means.max())
    if low == high:
        return f"{name} {_verb(measure, 'is')} {low} throughout"
    ways = {axis.label: trend(design, i, points, measure) for i, axis in enumerate(design.axes)}
    trends = {key: _verb(measure, way) for key, way in ways.items() if way}
    axis, ranges = design.axes[0], f"{name} {_verb(measure, 'ranges')} from {low}"
    if len(design.axes) > 1:
        keys = {way: [key for key in trends if trends[key] == way] for way in trends.values()}
        how = " and ".join(f"{way} with {listed(own)}" for way, own in keys.items())
        return f"{name} ({low} to {high}) {how}" if how and not brief else f"{ranges} to {high}"
    if trends:
        ends = [points[axis.key].idxmin(), points[axis.key].idxmax()]
        start, stop = (spelled(points[axis.key][end], 4) for end in ends)
        text = f"{name} {trends[axis.label]} from {spell(means[ends[0]])} to {spell(means[ends[1]])}"
        return text if brief else f"{text} as {axis.label} goes from {start} to {stop}"
    if brief:
        return f"{ranges} to {high}"
    return f"{ranges} {at(axis, means.idxmin())} to {high} {at(axis, means.idxmax())}"


def at(axis: Axis, point: int) -> str:
    value = spelled(axis.values[point], 4)
    return f"at {axis.label} = {value}" if axis.numeric else f"with {value}"


def influence(design: Design, summary: Findings, measure: str, *, brief: bool = False) -> str:
    """The key that matters most, and any that cannot be told from it."""
    index = "prcc" if design.method == "lhs" else "total"
    found = {axis.label: summary["sensitivity"][measure][axis.key][index] for axis in design.axes}
    known = {name: one for name, one in found.items() if one["estimate"] is not None}
    if not known:
        return f"{label(measure)} {_verb(measure, 'is')} the same at every point"
    first, *others = sorted(known, key=lambda name: -abs(known[name]["estimate"]))
    top = known[first]
    if top["low"] <= 0 <= top["high"]:
        return f"{label(measure)} {_verb(measure, 'shows')} no clear dependence on any key"
    least = min(abs(top["low"]), abs(top["high"]))
    clear = [name for name in others if not known[name]["low"] <= 0 <= known[name]["high"]]
    leaders = [first, *(name for name in clear if max(abs(known[name]["low"]), abs(known[name]["high"])) >= least)]
    values = listed([f"{known[name]['estimate']:.2f}".replace("-", "−") for name in leaders])
    what = "partial rank correlation" if index == "prcc" else "total index"
    text = f"{label(measure)} {_verb(measure, 'depends')} {'most ' * (len(leaders) < len(found))}on {listed(leaders)}"
    return text if brief else f"{text} ({what} {values})"


def headline(design: Design, points: pd.DataFrame, summary: Findings) -> str:
    if design.method != "grid":
        return influence(design, summary, lead(summary))
    return course(design, points, lead(summary))


def sentences(design: Design, points: pd.DataFrame, summary: Findings) -> list[str]:
    lines = [headline(design, points, summary) + "."]
    if design.method != "grid":
        lines += [
            influence(design, summary, measure) + "." for measure in measures.MEASURES if measure != lead(summary)
        ]
    lines += [*_fates(points), *r0_sentences(design, points, summary)]
    if "days_above_capacity" in summary["outcomes"] and "capacity_of" not in summary["vary"]:
        names = summary["scenario"].get("capacity_of") or ["infectious compartments"]
        who = " or ".join(names) if set(names) <= set(STATUSES) else f"in {' + '.join(names)}"
        lines.append(f"Capacity counts the people {who}.")
    if summary["unfinished"]:
        count = summary["unfinished"]
        where = f"At {counted(count, 'point')}" if is_lone_ode(summary) else f"In {counted(count, 'run')}"
        lines.append(f"{where} someone is still infected on the last day, where the count of infections stops.")
    return lines


def _split(points: pd.DataFrame) -> pd.Series:
    """The points at which some runs take off and the rest stay small. Earlier versions' folders do not say."""
    return points["split"] if "split" in points else pd.Series(False, points.index)


def _fates(points: pd.DataFrame) -> list[str]:
    split = points[_split(points)]
    if split.empty:
        return []
    shares, sizes = (
        " to ".join(dict.fromkeys(map(spell, (split[column].min(), split[column].max()))))
        for column, spell in (("took_off", percent), ("size_if_took_off", amount))
    )
    where = "every point" if len(split) == len(points) > 1 else counted(len(split), "point")
    return [
        f"Those are means of all runs. At {where} the runs split: {shares} of them take off, to an average of {sizes} "
        "infections, and the rest stay small."
    ]


def table_note(design: Design) -> list[str]:
    if design.method == "grid" and len(design) > _ROWS:
        return [f"The table shows {_ROWS} of the {len(design):,} points; points.csv has them all."]
    return []


def main_table(design: Design, points: pd.DataFrame, summary: Findings) -> Table:
    return point_table(design, points, summary) if design.method == "grid" else index_table(design, summary)


def point_table(design: Design, points: pd.DataFrame, summary: Findings) -> Table:
    shown = np.unique(np.linspace(0, len(points) - 1, _ROWS).round().astype(int))
    rows = points.iloc[shown].to_dict("records")
    columns = {axis.label: [design.spelled(axis, row[axis.key]) for row in rows] for axis in design.axes}
    cells = {"R0": [_r0(row) for row in rows]} if summary["r0"]["kinds"] else {}
    for name in summary.get("calibrated", ()):
        cells[f"Calibrated {name}"] = [_or_dash(row[f"parameters.{name}"], "{:.4g}".format) for row in rows]
    for measure in summary["outcomes"]:
        cells[label(measure)] = [_mean(row, measure) for row in rows]
        if measure == "final_size" and not is_lone_ode(summary):
            if points["final_size_ode"].notna().any():
                cells["ODE at own values" if "uncertainty" in summary else "Its ODE"] = [
                    _or_dash(row["final_size_ode"], amount) for row in rows
                ]
            cells["Major"] = [percent(row["major_mean"]) for row in rows]
            if _split(points).any():
                cells["Size if it takes off"] = [_or_dash(row["size_if_took_off"], amount) for row in rows]
    return Table([*columns, *cells], [list(row) for row in zip(*columns.values(), *cells.values(), strict=True)])


def index_table(design: Design, summary: Findings) -> Table:
    rows = []
    for measure, found in summary["sensitivity"].items():
        for i, axis in enumerate(design.axes):
            rows.append([label(measure) * (i == 0), axis.label, *map(_index, found[axis.key].values())])
    names = summary["sensitivity"]["final_size"][design.axes[0].key]
    return Table(["", "Key", *(f"{INDICES[name]}, 95% interval" for name in names)], rows)


def axis_table(design: Design) -> Table:
    rows = []
    for axis in design.axes:
        if design.method != "grid":
            kind = "log-uniform" if axis.log else "uniform"
            text = f"{spelled(axis.values[0])} to {spelled(axis.values[1])}, {kind}" + ", whole" * bool(axis.step)
        elif len(axis.values) <= 12:
            text = ", ".join(map(spelled, axis.values))
        else:
            text = f"{len(axis.values):,} values from {spelled(axis.values[0])} to {spelled(axis.values[-1])}"
        rows.append([axis.key, text])
    return Table(["Key", "Values"], rows, text=True)


def _r0(row: Findings) -> str:
    return "–" if math.isnan(row["r0"]) else r_text({"value": row["r0"], "se": row.get("r0_se")})


def _mean(row: Findings, measure: str) -> str:
    estimate = {part: row[f"{measure}_{part}"] for part in ("mean", "se", "low", "high")}
    return _or_dash(estimate["mean"], amount) if math.isnan(estimate["se"]) else interval(estimate)


def _index(found: Findings) -> str:
    if found["estimate"] is None:
        return "–"
    estimate, low, high = (f"{found[part]:z.2f}".replace("-", "−") for part in ("estimate", "low", "high"))
    return f"{estimate} ({low} to {high})"


def _or_dash(value: float, spell: Any) -> str:
    return "–" if math.isnan(value) else str(spell(value))
