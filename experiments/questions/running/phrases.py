"""The phrases about ensembles that several questions share."""

from collections.abc import Collection

from experiments.questions.running.measures import Noun, label
from experiments.report.words import Findings, capital, counted, is_lone_ode


def setting(summary: Findings, found: Findings) -> str:
    people = counted(found["size"], "person", "people")
    if sizes := found.get("drawn_size"):
        people = " to ".join(dict.fromkeys(f"{size:,}" for size in sizes.values())) + " people"
    scope = f"{people}, {counted(found['days'], 'day')}"
    if is_lone_ode(summary):
        return f"{scope}, the ODE alone"
    runs = f"{counted(summary['runs'], 'run')} on the {summary['engine']} engine"
    return f"{scope}, {runs}{' with drawn values' * ('uncertainty' in summary)}, seed {summary['seed']}"


def is_drawn(found: Findings) -> bool:
    return "drawn_size" in found


def ode_label(found: Findings) -> str:
    """Beside runs that draw their values, the ODE does not."""
    return "ODE at own values" if is_drawn(found) else "ODE"


def counts_held(capacity: Findings) -> bool:
    """Earlier versions' capacities are all for compartments."""
    return bool(capacity.get("held"))


def capacity_text(capacity: Findings) -> str:
    who = " or ".join(capacity["of"]) if counts_held(capacity) else f"in {' + '.join(capacity['of'])}"
    return f"{capacity['people']:,.10g} {who}"


def extra_label(key: str, findings: Collection[Findings]) -> str:
    """The label of a cost; or of the days above capacity, with what is counted if all variants count the same."""
    capacities = {capacity_text(found["capacity"]) for found in findings if "capacity" in found}
    text, tracing = label(key, named_outcomes(findings)), [found for found in findings if found.get("traces")]
    if key != "days_above_capacity":
        return text + ", at least" * bool(key.endswith("isolated") and tracing)
    bound = any(counts_held(found.get("capacity", {})) for found in tracing)
    return (f"Days above {capacities.pop()}" if len(capacities) == 1 else text) + ", at least" * bound


def named_outcomes(findings: Collection[Findings]) -> dict[str, str]:
    """The labels of the outcomes that the scenario defines, or of those that stand in for them."""
    return {key: text for found in findings for key, text in found.get("named", {}).items()}


def is_split(found: Findings) -> bool:
    """Whether a variant's runs either took off or stayed small, so that their mean is like none of them."""
    return bool(found.get("fates") and found["fates"]["split"])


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
