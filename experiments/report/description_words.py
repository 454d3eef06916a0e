"""The figures of theory in words."""

from collections.abc import Callable, Mapping
from typing import Any

from experiments.report.words import Findings, Table, amount


def _number(value: float) -> str:
    return f"{value:.4g}".replace("-", "−")


def _endemic(state: Findings) -> str:
    counts = ", ".join(f"{name} {amount(count)}" for name, count in state["counts"].items())
    return f"{counts}; {'stable' if state['stable'] else 'unstable'}"


_FIGURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "r0": ("R0", _number),
    "r0_formula": ("R0 as a formula", lambda formula: formula["text"]),
    "r0_from_growth": ("R0 from the observed growth", _number),
    "growth_rate": ("Growth rate", lambda rate: f"{_number(rate)} a day"),
    "doubling_time": ("Doubling time", lambda days: f"{days:,.2f} days"),
    "herd_immunity": ("Herd immunity", lambda share: f"{share:.1%}"),
    "outbreak_probability": (
        "Chance of a major outbreak",
        lambda share: "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}",
    ),
    "final_size": ("Final size", lambda size: f"{size:,.1f} infections"),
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
    found = {"Well mixed": _figures(summary)}
    if network := summary["network"]:
        found[_NETWORK_HEADINGS[network["method"]]] = _figures(network)
    critical = summary["critical_values"]
    rows = [[name, one["undefined"].get("value") or _number(one["value"])] for name, one in critical.items()]
    if rows and summary["r0"] is not None:
        found["Values at which R0 = 1, well mixed"] = Table(["", ""], rows, text=True)
    return found


def headline(summary: Findings) -> str:
    if summary["r0"] is None:
        return str(summary["undefined"].get("r0", "R0 is infinite."))
    if summary["r0"] <= 1:
        return f"R0 is {_number(summary['r0'])}, so an outbreak dies out."
    doubling = f", and cases double every {summary['doubling_time']:.3g} days" if summary["doubling_time"] else ""
    return f"Well mixed, R0 is {_number(summary['r0'])}{doubling}."


def _figures(found: Mapping[str, Any]) -> Table:
    rows = [
        [label, found["undefined"].get(key, "infinite") if found[key] is None else spell(found[key])]
        for key, (label, spell) in _FIGURES.items()
        if key in found
    ]
    return Table(["", ""], rows, text=True)
