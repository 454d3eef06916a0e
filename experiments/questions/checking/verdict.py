"""Whether an equation model's outcomes are those of the runs, within a tolerance."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from scipy import special

from experiments.statistics import estimates

HOLDS, FAILS, UNDECIDED = "holds", "fails", "undecided"

# The runs asked for decide with this chance, if the means are what they seem to be.
POWER = 0.8
# Fewer runs than this show too little of their spread to plan by, and the answer is to try the usual number.
_ENOUGH_TO_PLAN = 30
_USUAL_RUNS = 200


def judge(
    found: Mapping[str, estimates.Estimate], limit: pd.DataFrame, tolerance: float, runs: int, least_days: float = 1
) -> dict[str, Any]:
    """The verdict on each outcome and on all, and the number of runs that would decide an open one."""
    outcomes = {}
    for measure, estimate in found.items():
        value = float(limit[measure].iloc[0])
        # The floor covers the solver's own error, where the ODE's value is all but 0.
        allowed = max(tolerance * value, least_days if measure == "peak_day" else 1e-6)
        outcomes[measure] = {
            **estimate,
            "ode": value,
            "allowed": allowed,
            "error": relative(estimate["mean"] - value, value),
            "verdict": _verdict(estimate, value - allowed, value + allowed),
        }
    verdicts = {outcome["verdict"] for outcome in outcomes.values()}
    verdict = FAILS if FAILS in verdicts else HOLDS if verdicts == {HOLDS} else UNDECIDED
    needed = _runs_needed(list(outcomes.values()), runs) if verdict == UNDECIDED else None
    return {"verdict": verdict, "runs_needed": needed, "outcomes": outcomes}


def rivals(steps: Mapping[str, Any], step: str, measure: str) -> list[str]:
    """The other steps that may move this outcome as much. Neighbouring steps share an ensemble, so errors add."""
    own = steps[step][measure]
    others = {name: found[measure] for name, found in steps.items() if name != step}
    return [
        name
        for name, one in others.items()
        if abs(own["move"]) - abs(one["move"]) < 2 * (own["move_se"] + one["move_se"])
    ]


def relative(change: float, value: float) -> float:
    """As a share of the ODE's value, or of one person or day where that is smaller."""
    return change / max(value, 1.0)


def _verdict(estimate: estimates.Estimate, least: float, most: float) -> str:
    if estimate["se"] is None:
        return UNDECIDED
    if estimate["high"] < least or estimate["low"] > most:
        return FAILS
    return HOLDS if least <= estimate["low"] and estimate["high"] <= most else UNDECIDED


def _runs_needed(outcomes: list[dict[str, Any]], runs: int) -> int | None:
    """To fail, one outcome must be shown to be outside; to hold, all must be shown to be inside."""
    if runs < 2:
        return _USUAL_RUNS
    inside: list[float] = []
    outside: list[float] = []
    for outcome in outcomes:
        beyond = abs(outcome["mean"] - outcome["ode"]) - outcome["allowed"]
        if outcome["verdict"] == UNDECIDED:
            reach = (special.ndtri(0.975) + special.ndtri(POWER)) * outcome["se"]
            (outside if beyond > 0 else inside).append(runs * (reach / beyond) ** 2 if beyond else math.inf)
    needed = min(outside) if outside else max(inside)
    least = 2 * runs if runs >= _ENOUGH_TO_PLAN else _USUAL_RUNS
    return None if needed == math.inf else math.ceil(max(needed, least))
