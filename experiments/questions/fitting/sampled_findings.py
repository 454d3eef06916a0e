"""What a sample of plausible values shows, under the keys that the ODE's fit has."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from experiments.meanfield.reproduction import mean_field_r0, mean_field_r_on_day_0, needs_agents, scenario_r0
from experiments.questions.fitting import findings
from experiments.questions.fitting.predictions import Predictor
from experiments.questions.fitting.sampled import LEVELS, Sampled
from odes.fitting.estimation import AT_BOUND, FREE
from odes.model.errors import InputError
from odes.solving.stages import Floats

_EDGE = 0.05  # An interval that ends within this share of its width from the end of the prior is cut off by it.
_DERIVED = 400
_END_ERROR = 2.7  # The standard error of a normal law's 2.5% point, in those of its mean.


def parameter_findings(sampled: Sampled) -> dict[str, Any]:
    space, cloud = sampled.space, sampled.cloud
    values, ends = space.values(cloud.points), cloud.quantiles(LEVELS)
    errors = np.sqrt(cloud.weights @ (values - cloud.weights @ values) ** 2)
    levels, found = space.prior.levels(ends), {}
    for i, (unknown, value) in enumerate(zip(space.prior.unknowns, space.values(sampled.best), strict=False)):
        t = value / errors[i] if errors[i] else math.nan
        near = np.abs(levels[:, i] - [0, 1]) < _EDGE * np.ptp(levels[:, i])
        cut = (
            near & (np.isfinite(space.prior.bounds[:, i]) | (not unknown.fraction))
        ).any()  # 0 and 1 cut no fraction.
        found[unknown.name] = {
            **{"estimate": value, "se": errors[i], "t": t, "p": 2 * special.ndtr(-t)},
            **dict(zip(("low", "high"), space.values(ends)[:, i], strict=True)),
            **{"state": AT_BOUND if cut else FREE, "fraction": unknown.fraction},
        }
    return found


def goodness(sampled: Sampled, table: pd.DataFrame) -> dict[str, Any]:
    space, rows = sampled.space, table[table["use"] == "fitted"]
    likelihood, error = sampled.log_likelihood or (None, None)
    names = [one.name for one in space.prior.unknowns][: space.count]
    deviations = np.sqrt(np.diag(covariance := sampled.cloud.covariance)) + 1e-300
    correlations = covariance / np.outer(deviations, deviations)
    errors = {
        name: _END_ERROR * one["se"] / math.sqrt(sampled.effective_size)
        for name, one in parameter_findings(sampled).items()
    }
    sampling = {"effective_size": sampled.effective_size, "converged": sampled.converged, "errors_of_ends": errors}
    return {
        "loss": space.loss,
        **findings.misses(rows["observed"].to_numpy(), rows["fit"].to_numpy()),
        "log_likelihood": likelihood,
        "log_likelihood_error": error,
        "aic": None if likelihood is None else 2 * len(sampled.best) - 2 * likelihood,
        "noise_k": float(space.k(sampled.best)) if space.law == "negative_binomial" else None,
        "correlations": {
            name: dict(zip(names, row, strict=False)) for name, row in zip(names, correlations, strict=False)
        },
        "other_optima": [],
        "noise": {},
        "errors_from": "posterior",
        "sampling": sampled.method | sampling,
    }


def derived_findings(sampled: Sampled, predictor: Predictor, draws: Floats, seed: int) -> dict[str, Any]:
    """Each has its value at the estimates, and its spread over the `draws`."""
    best, rows = sampled.space.values(sampled.best), draws[:_DERIVED]

    def derived(
        function: Callable[[Floats], Floats], unknowns: int = 1, rows: Floats = draws
    ) -> dict[str, float] | None:
        try:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                value = float(function(best[None])[0]) if unknowns else 0
                return _spread(value, function(rows)) if 0 < value < math.inf else None
        except InputError:
            return None

    def of(number: Callable[..., float]) -> dict[str, float] | None:
        return derived(lambda rows: findings.r0_of(predictor, rows, number), rows=rows)

    r0, infections = of(mean_field_r0), sampled.infections
    is_measured = needs_agents(predictor.plan) or predictor.plan.population.has_individuals
    return {
        "r0": r0 and _scenario_r0(predictor, best, rows, seed) if is_measured else r0,
        "r_on_day_0": None if is_measured else of(mean_field_r_on_day_0),
        "mean_stays": findings.mean_stays(predictor, derived),
        "infections": None if infections is None else _spread(float(np.median(infections)), infections),
        "last_fitted_day": predictor.last_fitted,
        "final_size": None,
    }


def _spread(value: float, sample: Floats) -> dict[str, float]:
    low, high = np.quantile(sample, LEVELS)
    return {"estimate": value, "se": float(sample.std()), "low": min(low, value), "high": max(high, value)}


def _scenario_r0(predictor: Predictor, best: Floats, rows: Floats, seed: int) -> dict[str, float] | None:
    """Measuring is slow, so it is done at the estimates, and at the draws at which the ODE's R0 has its ends."""
    order, members = np.argsort(findings.r0_of(predictor, rows)), predictor.members
    ends = [np.median(rows[some], axis=0) for some in (order[: len(rows) // 20], order[-len(rows) // 20 :])]
    each = map(predictor.values, (best, *ends))
    found = [scenario_r0(members.plan_at(one, members.starts(one, 1)[0])[0], seed, 0.5) for one in each]
    if any(one.value is None for one in found):
        return None
    value, *others = (float(one.value or 0) for one in found)
    below, above = (math.hypot(other - value, 1.96 * (found[0].se or 0)) for other in others)
    return {"estimate": value, "se": (below + above) / 2 / 1.96, "low": max(value - below, 0), "high": value + above}
