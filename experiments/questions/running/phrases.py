"""The phrases about ensembles that several questions share."""

import math
from collections.abc import Collection, Mapping

from experiments.questions.running.measures import Noun, label
from experiments.report.words import Findings, capital, chance, counted, listed, named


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
    return label(key, named_outcomes(findings)) + ", at least" * bound


def named_outcomes(findings: Collection[Findings]) -> dict[str, str]:
    """The labels of the outcomes that the scenario defines, or of those that stand in for them."""
    return {key: text for found in findings for key, text in found.get("named", {}).items()}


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


def group_sentence(found: Findings, key: str = "final_size") -> str:
    groups = {name: one for name, one in sorted(found["groups"].items()) if one["size"]}
    rates = {name: 100 * one[key]["mean"] / one["size"] for name, one in groups.items()}
    low, high = min(rates, key=rates.__getitem__), max(rates, key=rates.__getitem__)
    least, most = (f"{rates[name]:,.0f}" if rates[name] >= 10 else f"{rates[name]:.2g}" for name in (low, high))
    noun = Noun.of(key, found.get("named"))
    what = capital("averaged over all runs, " * is_split(found) + noun.name)
    if least == most:
        return f"{what} per 100 people {'are' if noun.is_plural else 'is'} {least} in every group."
    return (
        f"{what} per 100 people range{'s' * (not noun.is_plural)} from {least} (group {low}) to {most} (group {high})."
    )
