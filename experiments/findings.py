"""What an ensemble shows, as numbers for the summary."""

from typing import Any

from experiments import estimates
from experiments.running import Outcome
from experiments.scenario.loading import Variant

MEASURES = {"final_size": "Final size", "peak": "Peak infectious", "peak_day": "Peak day"}


def variant_findings(variant: Variant, outcome: Outcome) -> dict[str, Any]:
    runs = outcome.ensemble.runs
    major = runs["final_size"] > variant.major_size
    over = runs["end_day"].notna()
    findings: dict[str, Any] = {"size": variant.plan.population.size, "days": variant.days}
    findings |= {measure: estimates.spread(runs[measure]) for measure in MEASURES}
    findings["ode"] = {measure: float(outcome.limit.runs[measure].iloc[0]) for measure in MEASURES}
    findings["major_size"] = variant.major_size
    if outcome.ensemble is not outcome.limit:
        findings["major"] = estimates.share(int(major.sum()), len(runs))
        findings["died_out"] = estimates.share(int((over & ~major).sum()), len(runs))
        findings["final_size_if_major"] = estimates.mean(runs["final_size"][major]) if major.any() else None
    findings["unfinished"] = int((~over).sum())
    return findings
