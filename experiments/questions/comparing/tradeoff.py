"""What each variant costs, set against what it achieves."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from experiments.questions.comparing.comparison_words import noun_of, scope
from experiments.report.words import Findings, amount, capital, counted, is_lone_ode, listed, named
from experiments.scenario.variant import COST
from experiments.scenario.variants import BASELINE
from experiments.statistics.estimates import Floats

_MOST_NAMED = 6


def against_cost(objective: str) -> str:
    """The measure that a cost is weighed against."""
    return "final_size" if objective == COST else objective


def tradeoff_findings(
    spent: Mapping[str, Floats], values: Mapping[str, Floats], measure: str, has_more: Callable[[str, str, str], bool]
) -> dict[str, Any]:
    """The cost-effectiveness frontier: from the cheapest variant, each step is to the one that buys most for its cost.

    `spent` and `values` have each variant's runs. `has_more` says whether one variant has more of a measure than
    another, beyond chance.
    """
    costs, means = ({name: float(np.mean(runs)) for name, runs in table.items()} for table in (spent, values))
    order = sorted(costs, key=lambda name: (costs[name], means[name], name != BASELINE, name))
    unbeaten = order[:1]
    for name in order[1:]:
        unbeaten += [name] * bool(means[name] < means[unbeaten[-1]])
    frontier = unbeaten[:1]
    while dearer := unbeaten[unbeaten.index(last := frontier[-1]) + 1 :]:
        ratios = {name: (costs[name] - costs[last]) / (means[last] - means[name]) for name in dearer}
        frontier.append(min(dearer, key=ratios.__getitem__))
    steps = [
        {
            "variant": name,
            "against": cheaper,
            "cost": float(np.mean(spent[name] - spent[cheaper])),
            "averted": float(np.mean(values[cheaper] - values[name])),
            "clear": has_more(cheaper, name, measure) and has_more(name, cheaper, COST),
            "passed_over": unbeaten[unbeaten.index(cheaper) + 1 : unbeaten.index(name)],
        }
        for cheaper, name in itertools.pairwise(frontier)
    ]
    beaten = {}
    for name in (name for name in order if name not in unbeaten):
        better = (one for one in unbeaten[::-1] if has_more(name, one, measure) and has_more(name, one, COST))
        beaten[name] = next(better, None)
    return {"measure": measure, "frontier": frontier, "steps": steps, "dominated": beaten}


def tradeoff_title(summary: Findings) -> str:
    found = summary["tradeoff"]
    noun, cheapest, best = noun_of(summary, found["measure"]), found["frontier"][0], found["frontier"][-1]
    means = "in these runs, " * (not is_lone_ode(summary))
    if cheapest == best:
        return capital(f"{means}no variant costs less than {named(best)}, and none does better in {noun.topic}")
    low, high = (amount(summary["findings"][name][COST]["mean"]) for name in (cheapest, best))
    return capital(f"{means}{named(best)} has {noun.least}, at a cost of {high} against {low} for {named(cheapest)}")


def tradeoff_sentences(summary: Findings) -> list[str]:
    if not (found := summary.get("tradeoff")):
        return []
    lines = [_step_sentence(summary, step) for step in found["steps"][:_MOST_NAMED]]
    if more := found["steps"][_MOST_NAMED:]:
        lines.append(f"The summary has the further steps, up to {named(more[-1]['variant'])}, under tradeoff.")
    noun, beaten = noun_of(summary, found["measure"]), dict[str, list[str]]()
    for name, better in found["dominated"].items():
        if better is not None:
            beaten.setdefault(better, []).append(name)
    less = f"{'' if noun.is_plural else 'a '}{noun.side(-1)} {noun.name}"
    for better, names in list(beaten.items())[:_MOST_NAMED]:
        lines.append(capital(f"{named(better)} both costs less and has {less} than {_some(names)}."))
    return lines


def _step_sentence(summary: Findings, step: Findings) -> str:
    noun, name, against = noun_of(summary, summary["tradeoff"]["measure"]), step["variant"], step["against"]
    going, averted = f"Going from {named(against)} to {named(name)}", amount(step["averted"])
    if not step["clear"]:
        doubt = "the solver's error" if is_lone_ode(summary) else f"chance, in {counted(summary['runs'], 'run')}"
        return f"{going} is given no price: the difference in cost or in {noun.topic} cannot be told from {doubt}."
    gain, each = f"gives {averted} fewer {noun.name}", "for each one averted"
    if not noun.is_plural:
        gain, each = f"lowers the {noun.name} by {averted}", "for each unit"
    until = scope(*(summary["findings"][one] for one in (name, against)))
    ratio = float(f"{step['cost'] / step['averted']:.2g}")  # Two uncertain means are worth no more digits.
    text = f"{going} costs {amount(step['cost'])} more and {gain}{until}: about {ratio:,.12g} {each}."
    if others := step["passed_over"]:
        means = " in these runs" * (not is_lone_ode(summary))
        text += f" Going only to {_some(others, 'or')} costs less in all, but more {each}{means}."
    return text


def _some(names: Sequence[str], joint: str = "and") -> str:
    parts = [*map(named, names[:_MOST_NAMED]), *[f"{len(names) - _MOST_NAMED:,} more"] * (len(names) > _MOST_NAMED)]
    return listed(parts, joint)
