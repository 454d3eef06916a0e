"""What ensembles show, alone and in pairs, as numbers for the summary."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from experiments.execution.fingerprint import Opaque, fingerprint
from experiments.questions.running.ensembles import Outcome
from experiments.questions.running.tree import Tree
from experiments.scenario.variant import Variant
from experiments.statistics import estimates
from experiments.statistics.fates import index_cases
from experiments.statistics.rare_fates import Sample

# R and k are those of the first cases, up to this share of the population, who meet few immune people.
EARLY_SHARE = 0.01
# Two ODEs whose outcomes differ by less than this share are the same, as far as the solver can tell.
SOLVER_ERROR = 1e-6


def measures_of(runs: pd.DataFrame) -> list[str]:
    """The columns that are worth averaging: the outcomes, then the costs."""
    return [column for column in runs.columns if column not in ("variant", "run", "end_day")]


def early_cases(variant: Variant) -> int:
    return max(1, math.ceil(index_cases(variant)), round(EARLY_SHARE * variant.plan.population.size))


def variant_findings(variant: Variant, outcome: Outcome, fates: Sample, tree: Tree | None) -> dict[str, Any]:
    ensemble, limit = variant.with_unnamed(outcome.ensemble), outcome.limit and variant.with_unnamed(outcome.limit)
    runs = ensemble.runs
    major = variant.are_major(runs["final_size"])
    over = runs["end_day"].notna()
    findings: dict[str, Any] = {"size": variant.plan.population.size, "days": variant.days, "named": variant.labels}
    findings |= {measure: fates.spread(measure) for measure in measures_of(runs)}
    findings["ode"] = limit and {measure: float(limit.runs[measure].iloc[0]) for measure in measures_of(limit.runs)}
    findings["telling"] = _telling(variant, findings)
    findings["major_size"] = variant.major_size
    if draws := variant.draws:
        findings["drawn_size"] = {"low": draws.sizes.min(), "high": draws.sizes.max()}
    if not outcome.is_ode:
        findings["major"] = estimates.share(int(major.sum()), len(runs))
        findings["died_out"] = estimates.share(int(fates.died_out.sum()), len(runs))
        findings["final_size_if_major"] = estimates.mean(runs["final_size"][major]) if major.any() else None
        findings["fates"] = fates.findings() if variant.plan.model.infectious else None
    if variant.capacity is not None:
        exceeded = None if outcome.is_ode else estimates.share(int((runs["days_above_capacity"] > 0).sum()), len(runs))
        findings["capacity"] = {"people": variant.capacity, "of": variant.capacity_of, "exceeded": exceeded}
        findings["capacity"]["held"] = variant.counts_held
    if (held := variant.held(ensemble)) is not None:
        findings.setdefault("isolated_or_quarantined", {"peak": estimates.spread(held.sum(axis=2).max(axis=1))})
    findings["unfinished"] = int((~over).sum())
    findings["cut_off"] = not fates.ended.all()
    findings["still_rising"] = int((~over & (runs["peak_day"] == variant.days)).sum())
    findings["traces"] = variant.traces
    if ensemble.groups is not None:
        findings["groups"] = _by_group(ensemble.groups, limit and limit.groups, fates)
    if outcome.whereabouts:
        findings["where"] = outcome.whereabouts.findings()
    if tree:
        findings["offspring"] = tree.summary(early_cases(variant))
    return findings


def _telling(variant: Variant, findings: Mapping[str, Any]) -> list[str]:
    """The outcomes that say what final size does not. Of the counts at the end, those are an infection's rarer ends."""
    model = variant.plan.model
    ends = {
        f"end_{name}": name for name in model.compartments if f"end_{name}" in variant.labels.keys() - variant.named
    }
    after = [key for key, name in ends.items() if any(name in model.onward(one) for one in model.infected)]
    rarer = sorted(after, key=lambda key: findings[key]["mean"])[:-1]
    return [key for key in variant.labels if key not in ends or key in rarer]


def _by_group(groups: pd.DataFrame, of_ode: Any, fates: Sample) -> dict[str, Any]:
    limit, measures = (
        None if of_ode is None else of_ode.set_index("group"),
        [key for key in fates.outcomes if key in groups],
    )
    found = {}
    for name, runs in groups.groupby("group", observed=True):
        ode = None if limit is None else {measure: float(limit.loc[name, measure]) for measure in measures}
        values = {measure: runs[measure].to_numpy(dtype=float) for measure in measures}
        found[str(name)] = {
            "size": round(runs["size"].mean()),
            **{measure: fates.mean_of_part(values[measure], ode[measure] if ode else None) for measure in measures},
            "ode": ode,
            "if_took_off": {key: fates.if_took_off(one) for key, one in values.items()} if fates.split else None,
        }
    return found


def difference(
    variants: Mapping[str, Variant],
    outcomes: Mapping[str, Outcome],
    fates: Mapping[str, Sample],
    name: str,
    against: str,
) -> dict[str, Any]:
    """One variant less another, run for run."""
    first, second = outcomes[name].ensemble, outcomes[against].ensemble
    mine, theirs = fates[name], fates[against]
    identical = _same_curves(first.curves, second.curves)
    flips = not (identical and _same_epidemic(variants[name], variants[against]))
    found: dict[str, Any] = {"variant": name, "against": against}
    shared = [key for key in mine.outcomes if key in theirs.outcomes]
    for measure in dict.fromkeys([*measures_of(first.runs), *measures_of(second.runs), *shared]):
        # A cost that a variant never pays is 0, but days above a capacity that it lacks are unknown.
        if measure != "days_above_capacity" or (measure in first.runs and measure in second.runs):
            gaps = mine.values(measure) - theirs.values(measure)
            found[measure] = mine.less(theirs, measure) if flips else estimates.mean(gaps)
    if not outcomes[name].is_ode:
        majors = [variants[one].are_major(fates[one].values("final_size")) for one in (name, against)]
        found["major"] = estimates.paired_shares(majors[0], majors[1], float(flips))
        both = mine.took_off.any() and theirs.took_off.any()
        found["fates"] = {
            "took_off": estimates.paired_shares(mine.took_off, theirs.took_off, float(flips)),
            "if_took_off": {key: mine.less_if_took_off(theirs, key) for key in shared} if both else None,
        }
    found["identical"] = identical
    return found


def _same_curves(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    return set(first.columns) == set(second.columns) and bool(first.equals(second[first.columns]))


def _same_epidemic(first: Variant, second: Variant) -> bool:
    """Whether every run that could be made would be the same in both, and not just those that were."""
    one, other = first.plan, second.plan
    if first.draws and second.draws and not first.draws.by_run.equals(second.draws.by_run):
        return False
    if (one.model, one.outcomes.measures, first.prices) != (other.model, other.outcomes.measures, second.prices):
        return False
    parts = [(plan.population, plan.seeding.initial, plan.interventions) for plan in (one, other)]
    try:
        return all(a is b or fingerprint(a) == fingerprint(b) for a, b in zip(*parts, strict=True))
    except Opaque:
        return False
