"""What ensembles show, alone and in pairs, as numbers for the summary."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from experiments import estimates
from experiments.running import Outcome
from experiments.scenario.loading import Variant
from experiments.tree import Tree

MEASURES = {"final_size": "Final size", "peak": "Peak infectious", "peak_day": "Peak day"}
EXTRAS = {
    "days_above_capacity": "Days above capacity",
    "person_days_isolated": "Person-days isolated",
    "peak_isolated": "Most isolated at once",
    "days_restricted": "Days under restriction",
    "tests": "Tests",
    "doses": "Doses",
}
# R and k are those of the first cases, up to this share of the population, who meet few immune people.
EARLY_SHARE = 0.01


def measures_of(runs: pd.DataFrame) -> list[str]:
    """The columns that are worth averaging: the outcomes, then the costs."""
    return [column for column in runs.columns if column not in ("variant", "run", "end_day")]


def index_cases(variant: Variant) -> float:
    model, start = variant.plan.model, variant.plan.seeding.expected
    return sum(count for name, count in zip(model.compartments, start, strict=True) if name in model.infected)


def early_cases(variant: Variant) -> int:
    return max(1, math.ceil(index_cases(variant)), round(EARLY_SHARE * variant.plan.population.size))


def variant_findings(variant: Variant, outcome: Outcome, tree: Tree | None) -> dict[str, Any]:
    runs, limit = outcome.ensemble.runs, outcome.limit
    major = runs["final_size"] > variant.major_size
    over = runs["end_day"].notna()
    findings: dict[str, Any] = {"size": variant.plan.population.size, "days": variant.days}
    findings |= {measure: estimates.spread(runs[measure]) for measure in measures_of(runs)}
    findings["ode"] = limit and {measure: float(limit.runs[measure].iloc[0]) for measure in measures_of(limit.runs)}
    findings["major_size"] = variant.major_size
    if not outcome.is_ode:
        findings["major"] = estimates.share(int(major.sum()), len(runs))
        findings["died_out"] = estimates.share(int((over & ~major).sum()), len(runs))
        findings["final_size_if_major"] = estimates.mean(runs["final_size"][major]) if major.any() else None
    if variant.capacity is not None:
        exceeded = None if outcome.is_ode else estimates.share(int((runs["days_above_capacity"] > 0).sum()), len(runs))
        findings["capacity"] = {"people": variant.capacity, "of": variant.capacity_of, "exceeded": exceeded}
    findings["unfinished"] = int((~over).sum())
    if outcome.ensemble.groups is not None:
        findings["groups"] = _by_group(outcome)
    if tree:
        findings["offspring"] = tree.summary(early_cases(variant))
    return findings


def _by_group(outcome: Outcome) -> dict[str, Any]:
    assert outcome.ensemble.groups is not None
    limit = None if outcome.limit is None or outcome.limit.groups is None else outcome.limit.groups.set_index("group")
    return {
        str(name): {
            "size": int(runs["size"].iloc[0]),
            **{measure: estimates.mean(runs[measure]) for measure in MEASURES},
            "ode": None if limit is None else {measure: float(limit.loc[name, measure]) for measure in MEASURES},
        }
        for name, runs in outcome.ensemble.groups.groupby("group", observed=True)
    }


def difference(
    variants: Mapping[str, Variant], outcomes: Mapping[str, Outcome], name: str, against: str
) -> dict[str, Any]:
    """One variant less another, run for run."""
    first, second = outcomes[name].ensemble.runs, outcomes[against].ensemble.runs
    found: dict[str, Any] = {"variant": name, "against": against}
    for measure in dict.fromkeys([*measures_of(first), *measures_of(second)]):
        # A cost that a variant never pays is 0, but days above a capacity that it lacks are unknown.
        if measure != "days_above_capacity" or (measure in first and measure in second):
            found[measure] = estimates.mean(first.get(measure, 0) - second.get(measure, 0))
    if not outcomes[name].is_ode:
        majors = (outcomes[one].ensemble.runs["final_size"] > variants[one].major_size for one in (name, against))
        found["major"] = estimates.paired_shares(*majors)
    found["identical"] = outcomes[name].ensemble.curves.equals(outcomes[against].ensemble.curves)
    return found
