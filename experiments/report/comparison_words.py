"""The findings of a comparison in words."""

from collections.abc import Sequence

from experiments.estimates import excludes_zero
from experiments.findings import MEASURES
from experiments.report.words import (
    Findings,
    Table,
    amount,
    capital,
    counted,
    extra_label,
    interval,
    load_sentences,
    named,
    percent,
)

MAJOR = "Major outbreak"


def main_pairs(summary: Findings) -> list[Findings]:
    """Each variant against the one that it is meant to be read against."""
    return list({pair["variant"]: pair for pair in summary["differences"]}.values())


def extras(summary: Findings) -> dict[str, str]:
    """The capacity and the costs, where any variant has some, with their labels."""
    keys = dict.fromkeys(
        key
        for found in summary["findings"].values()
        for key, value in found.items()
        if key not in MEASURES and isinstance(value, dict) and "median" in value
        if value["mean"] or key == "days_above_capacity"
    )
    return {key: extra_label(key, summary["findings"].values()) for key in keys}


def outcome_table(summary: Findings) -> Table:
    columns = MEASURES | extras(summary)
    stochastic = summary["engine"] != "ode"
    absent = {"days_above_capacity": "–"}  # A cost that a variant lacks is 0, but this is unknown.
    rows = [
        [
            name,
            *(amount(found[key]["mean"]) if key in found else absent.get(key, "0") for key in columns),
            *([percent(found["major"]["share"])] if stochastic else []),
        ]
        for name, found in summary["findings"].items()
    ]
    return Table(["Mean of runs" if stochastic else "ODE", *columns.values(), *[MAJOR] * stochastic], rows)


def difference_table(summary: Findings, columns: dict[str, str]) -> Table:
    rows = [
        [f"{pair['variant']} − {pair['against']}", *(_cell(key, pair.get(key)) for key in columns)]
        for pair in summary["differences"]
    ]
    return Table(["Difference", *columns.values()], rows)


def headline(summary: Findings) -> str:
    """Which variant has the fewest infections, and whether that is sure. It has no full stop."""
    pairs = main_pairs(summary)
    if len({pair["against"] for pair in pairs}) > 1:
        return capital(_contrast(summary, pairs))
    pair = summary["fewest_infections"]
    best, second = pair["variant"], pair["against"]
    sizes = {name: amount(found["final_size"]["mean"]) for name, found in summary["findings"].items()}
    if not _differs(summary, pair, "final_size"):
        return capital(f"{named(best)} and {named(second)} have the fewest infections, and cannot be told apart")
    lead = f"{_gap(pair)} than the next best, {named(second)}{_sureness(pair)}"
    return capital(f"{named(best)} has the fewest infections, {sizes[best]}: {lead}")


def sentences(summary: Findings) -> list[str]:
    lines = [headline(summary) + ".", *(capital(_pair_sentence(summary, pair)) for pair in summary["differences"])]
    findings = summary["findings"]
    lines += load_sentences(findings)
    if cut := [name for name, found in findings.items() if found["unfinished"]]:
        listed = ", ".join(
            f"{percent(findings[name]['unfinished'] / summary['runs'])} in {named(name)}" for name in cut
        )
        lines.append(f"Some runs are not over on the last day, where the count of infections stops: {listed}.")
    return lines


def _contrast(summary: Findings, pairs: Sequence[Findings]) -> str:
    """Where variants have references of their own, the finding is how the effects differ."""
    own = [pair for pair in pairs if pair["variant"] not in {other["against"] for other in pairs}]
    clauses = []
    for pair in (own or pairs)[:3]:
        name, against = named(pair["variant"]), named(pair["against"])
        if _differs(summary, pair, "final_size"):
            clauses.append(f"{name} has {_relative(summary, pair, 'final_size')} infections than {against}")
        else:
            clauses.append(f"{name} cannot be told from {against}")
    return "; ".join(clauses)


def _pair_sentence(summary: Findings, pair: Findings) -> str:
    name, against, size = named(pair["variant"]), named(pair["against"]), pair["final_size"]
    runs = counted(summary["runs"], "run")
    if pair["identical"]:
        return f"{name} and {against} are identical" + ("." if summary["engine"] == "ode" else f" in {runs}.")
    if _differs(summary, pair, "final_size"):
        text = f"{name} has {_gap(pair)} infections than {against}{_sureness(pair)}"
    elif summary["engine"] == "ode":
        text = f"{name} has the same final size as {against}"
    else:
        text = f"{runs} cannot tell {name} from {against} in final size ({interval(size, signed=True)})"
    if _differs(summary, pair, "peak"):
        text += f"; its peak is {_relative(summary, pair, 'peak', ('lower', 'higher'))}"
    return text + "."


def _gap(pair: Findings) -> str:
    mean = pair["final_size"]["mean"]
    return f"{amount(abs(mean))} {'more' if mean > 0 else 'fewer'}"


def _sureness(pair: Findings) -> str:
    """Of a difference in final size that can be told from zero."""
    size = pair["final_size"]
    if size["se"] is None:
        return ""
    low, high = sorted((abs(size["low"]), abs(size["high"])))
    return f" (95% interval {amount(low)} to {amount(high)})"


def _differs(summary: Findings, pair: Findings, key: str) -> bool:
    if summary["engine"] == "ode":
        return bool(abs(pair[key]["mean"]) > 1e-6 * summary["findings"][pair["against"]][key]["mean"])
    return excludes_zero(dict(pair[key]))


def _relative(summary: Findings, pair: Findings, key: str, sides: tuple[str, str] = ("fewer", "more")) -> str:
    change, base = pair[key]["mean"], summary["findings"][pair["against"]][key]["mean"]
    return f"{percent(abs(change) / base) if base else amount(abs(change))} {sides[change > 0]}"


def _cell(key: str, estimate: Findings | None) -> str:
    if estimate is None:
        return "–"
    if key != "major":
        return interval(estimate, signed=True)
    mean, low, high = (f"{100 * estimate[part]:+.1f}".replace("-", "−") for part in ("mean", "low", "high"))
    return f"{mean} ({low} to {high})"
