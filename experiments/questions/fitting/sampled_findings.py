"""What a sample of plausible values shows, under the keys that the ODE's fit has, and why not to believe it."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from experiments.meanfield.reproduction import mean_field_r0, mean_field_r_on_day_0, needs_agents, scenario_r0
from experiments.questions.fitting import findings, warnings
from experiments.questions.fitting.predictions import Predictor
from experiments.questions.fitting.sampled import LEVELS, Sampled
from odes.fitting.estimation import AT_BOUND, FREE
from odes.model.errors import InputError
from odes.solving.stages import Floats

# An interval that holds this much of the prior has learnt nothing. One that ends this near to its end is cut off by it.
_NOTHING, _EDGE = 0.75, 0.01
_DERIVED = 400
_END_ERROR = 2.7  # The standard error of a normal law's 2.5% point, in those of its mean.


def parameter_findings(sampled: Sampled) -> dict[str, Any]:
    space, cloud = sampled.space, sampled.cloud
    values, ends = space.values(cloud.points), cloud.quantiles(LEVELS)
    errors = np.sqrt(cloud.weights @ (values - cloud.weights @ values) ** 2)
    levels, found = space.prior.levels(ends), {}
    for i, (unknown, value) in enumerate(zip(space.prior.unknowns, space.values(sampled.best), strict=False)):
        t = value / errors[i] if errors[i] else math.nan
        # Nothing lies beyond 0 and 1 in a fraction.
        cut = [
            side
            for side in (0, 1)
            if abs(levels[side, i] - side) < _EDGE
            and (np.isfinite(space.prior.bounds[side, i]) or not unknown.fraction)
        ]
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
    errors = {name: one["se"] / math.sqrt(sampled.effective_size) for name, one in parameter_findings(sampled).items()}
    sampling = {"effective_size": sampled.effective_size, "converged": sampled.converged}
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
        "sampling": sampled.method
        | sampling
        | {"errors_of_ends": {name: _END_ERROR * one for name, one in errors.items()}},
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

    r0, is_measured = (
        of(mean_field_r0),
        sampled.space.engine == "fast" and (needs_agents(predictor.plan) or predictor.plan.population.has_individuals),
    )
    infections = sampled.infections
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


def sampled_warnings(
    sampled: Sampled, predictor: Predictor, found: Mapping[str, Any], table: pd.DataFrame
) -> Iterator[tuple[str, list[str], str]]:
    space, method, parameters = sampled.space, sampled.method, found["parameters"]
    if not sampled.converged:
        more = "raise fit.simulations" if space.engine == "fast" else "free fewer unknowns"
        text = f"The fit has NOT converged, so do not quote it: its sample is worth {sampled.effective_size:,.0f} draws"
        text += ", and lies far from the data" * (space.engine == "fast" and sampled.effective_size >= 100)
        yield "not_converged", [], f"{text}. Narrow the unknowns with fit.bounds, or {more}."
    yield from predictor.observations.warnings
    if method.get("why") == "particles_fail":
        yield (
            "particles_fail",
            [],
            (
                "The outbreak is small, but too few particles can explain its reports. The linear noise "
                "approximation is used, which is rough for small counts. Check the start, or allow more noise."
            ),
        )
    if method.get("resembles") is False:
        yield (
            "misfit",
            [],
            (
                "No run resembles the data: the nearest are much further from it than runs are from each other. So the "
                "estimates mean little. Check the model, the start and fit.bounds, or allow more noise with fit.loss."
            ),
        )
    residuals = table["residual"][table["use"] == "fitted"]
    if (
        space.engine == "counts"
        and stats.binom.sf((outside := int((residuals.abs() > 1.96).sum())) - 1, len(residuals), 0.06) < 1e-3
    ):
        yield (
            "misfit",
            [],
            (
                f"The model does not fit: {outside:,} of the {len(residuals):,} reports lie outside its 95% forecasts, "
                'so the intervals are too narrow. Check the model and the start, or use loss = "negative_binomial".'
            ),
        )
    held, limits = (
        np.diff(space.prior.levels(sampled.cloud.quantiles(LEVELS)), axis=0)[0],
        space.values(space.prior.limits),
    )
    for i, (name, one) in enumerate(parameters.items()):
        tried = f"those tried, {limits[0, i]:.3g} to {limits[1, i]:.3g}"
        if held[i] > _NOTHING:
            yield (
                "learnt_nothing",
                [name],
                f"The data says next to nothing of {name}: its plausible values are nearly all {tried}.",
            )
        elif one["state"] == AT_BOUND:
            yield (
                "at_bound",
                [name],
                f"The plausible values of {name} reach the end of {tried}, so that end of its interval is not the "
                "data's. Set it with fit.bounds.",
            )
        else:
            yield from warnings.about_each(predictor.model, {name: one})
    yield from warnings.about_pairs(found)
