"""The figures of theory in words."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from experiments.report.words import ALIKE, Findings, Table, amount, capital, listed, percent, r_text

_WHERE = {
    "well_mixed": "",
    "individuals": " among these people",
    "groups": " among the groups",
    "network": " on the graph",
    "measured": ", as measured,",
}


def _number(value: float) -> str:
    return f"{value:.4g}".replace("-", "−")


def _endemic(state: Findings) -> str:
    counts = ", ".join(f"{name} {amount(count)}" for name, count in state["counts"].items())
    return f"{counts}; {'stable' if state['stable'] else 'unstable'}"


def _infections(size: float) -> str:
    return f"{size:,.1f} infections"


_FIGURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "r0": ("R0", _number),
    "r0_formula": ("R0 as a formula", lambda formula: formula["text"]),
    "r0_from_growth": ("R0 from the observed growth", _number),
    "growth_rate": ("Growth rate", lambda rate: f"{_number(rate)} a day"),
    "doubling_time": ("Doubling time", lambda days: f"{days:,.2f} days"),
    "herd_immunity": ("Herd immunity", lambda share: f"{share:.1%}"),
    "outbreak_probability": (
        "Chance of a major outbreak",
        lambda share: "over 99.9%" if 0.999 < share < 1 else "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}",
    ),
    "infections_by_last_day": ("Size by day {days:,}", _infections),
    "final_size": ("Final size, in endless time", _infections),
    "peak": ("Peak", lambda peak: f"{peak['people']:,.1f} infectious, on day {peak['day']:,.1f}"),
    "epidemic_length": ("Until fewer than one case", lambda days: f"{days:,.1f} days"),
    "endemic_state": ("Endemic state", _endemic),
}
_NETWORK_HEADINGS = {
    "edge_based": "On a random graph with the scenario's degrees",
    "grouped": "With the scenario's groups",
}


def tables(summary: Findings) -> dict[str, Table]:
    """Each table under its heading."""
    found, r0, several = {}, summary["scenario_r0"], summary["populations"]
    own = [["R0", r_text(r0, 4)]] if r0["value"] is not None else []
    if own and len(shares := summary["disease_free_state"]) > 1 and not several:
        own[0][1] += f", among people who are {listed([f'{percent(share)} {name}' for name, share in shares.items()])}"
    if _starts_otherwise(summary):
        own.append(["R on day 0", r_text(summary["r_on_day_0"], 4)])
    if r0["kind"] not in (None, "well_mixed") or _starts_otherwise(summary):
        found["In this scenario"] = Table(["", ""], own, text=True)
    if timing := [[name, text] for name, one in summary.get("layers", {}).items() if (text := _timing(one))]:
        found["When contacts happen"] = Table(["", ""], timing, text=True)
    found["Well mixed" + ", for all populations together" * bool(several)] = _figures(summary, summary)
    for one in several.values():
        heading = f"Well mixed, for the population of {amount(one['size'])} in {listed(one['compartments'])} alone"
        found[heading] = _figures(one, summary)
    if network := summary["network"]:
        found[_NETWORK_HEADINGS[network["method"]]] = _figures(network, summary)
    critical = summary["critical_values"]
    rows = [[name, one["undefined"].get("value") or _number(one["value"])] for name, one in critical.items()]
    if rows and summary["r0"] is not None:
        found["Values at which the well-mixed R0 is 1"] = Table(["", ""], rows, text=True)
    return found


def _timing(layer: Findings) -> str:
    parts = [f"open {layer['timetable']}"] if "timetable" in layer else []
    if "factor_while_open" in layer:
        parts.append(f"contacts then come at {_number(layer['factor_while_open'])} times their mean rate")
    if "rate_per_hour" in layer:
        at, by = (" at weight 1", ", by weight") if layer["weighted"] else ("", "")
        parts.append(f"{_number(layer['hours_a_day'])} hours of contact a person a day{by}")
        parts.append(f"a rate of {_number(layer['rate_per_hour'])} per hour of contact{at}")
    return "; ".join(parts)


def headline(summary: Findings) -> str:
    r0, start = summary["scenario_r0"], summary["r_on_day_0"]
    if r0["value"] is None:
        reason = summary["undefined"].get("r0", "R0 cannot be given.")
        return f"R on day 0 is {r_text(start, 4)}. {reason}" if start["value"] is not None else str(reason)
    text = f"R0{_WHERE[r0['kind']]} is {r_text(r0, 4)}"
    if _starts_otherwise(summary):
        return f"{text}, but R on day 0 is {r_text(start, 4)}. {capital(_outlook(summary, start, at_first=True))}."
    rate = _matching(summary, r0).get("growth_rate")
    if _side(r0) > 0 and rate and rate > 0:
        return f"{text}, and cases double every {math.log(2) / rate:,.3g} days at first."
    return f"{text}{', so' if _side(r0) else ':'} {_outlook(summary, r0, at_first=False)}."


def _outlook(summary: Findings, r: Findings, *, at_first: bool) -> str:
    """What follows from a reproduction number, as a clause."""
    if not _side(r):
        return "that is too near 1 to say whether cases grow" if r["se"] else "a case only just replaces itself"
    if _side(r) > 0:
        return "an outbreak can take off"
    if day := summary["r_on_day_0"]["rises_above_1_on_day"]:
        return f"cases do not replace themselves until R rises above 1, on day {day:,}"
    if summary["imports"]:
        size = _matching(summary, r).get("infections_by_last_day")
        total = f": {amount(size)} infections in all by day {summary['days']:,}" if size else ""
        return f"each chain of cases dies out, but imports keep starting new ones{total}"
    return "cases do not replace themselves at first" if at_first else "a small outbreak dies out"


def _matching(summary: Findings, r: Findings) -> Findings:
    """The figures that come from the same theory as this reproduction number."""
    if r["kind"] in ("measured", "individuals"):
        return {}
    # Groups with no matrix have everyone mixing.
    return summary if r["kind"] == "well_mixed" else summary["network"] or summary


def _side(r: Findings) -> int:
    """Whether it is surely above 1 or below, or 0 for neither."""
    gap = r["value"] - 1
    return 0 if abs(gap) <= max(2 * r["se"], 1e-9) else 1 if gap > 0 else -1


def _starts_otherwise(summary: Findings) -> bool:
    r0, start = summary["scenario_r0"], summary["r_on_day_0"]
    if r0["value"] is None or start["value"] is None:
        return start["value"] is not None
    return not math.isclose(r0["value"], start["value"], rel_tol=ALIKE) or _side(r0) * _side(start) < 0


def _figures(found: Mapping[str, Any], summary: Findings) -> Table:
    rows = {
        key: [
            label.format(**summary),
            found["undefined"].get(key, "infinite") if found[key] is None else spell(found[key]),
        ]
        for key, (label, spell) in _FIGURES.items()
        if key in found
    }
    if found is summary and summary["populations"] and found["herd_immunity"]:
        rows["herd_immunity"][1] += " of every population at once"
    for key in rows.keys() & {"growth_rate", "doubling_time"} if _starts_otherwise(summary) else ():
        rows[key][0] += " at R0"
    if found.get("peak") and found["peak"]["day"] > summary["days"]:
        rows["peak"][1] += ", after the scenario's last"
    return Table(["", ""], list(rows.values()), text=True)
