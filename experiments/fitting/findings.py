"""What a fit shows, as numbers for the summary."""

import hashlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from experiments.fitting.predictions import Predictor
from experiments.fitting.unknowns import SIZE
from odes import Model, theory
from odes.fitting.estimation import FREE, Estimation
from odes.model.errors import InputError
from odes.solving.stages import Floats


def best_values(estimation: Estimation) -> Floats:
    return estimation.problem.natural(estimation.best.point)


def parameter_findings(estimation: Estimation) -> dict[str, Any]:
    problem, errors = estimation.problem, estimation.errors(lambda rows: rows)
    found = {}
    for i, (unknown, value) in enumerate(zip(problem.unknowns, best_values(estimation), strict=True)):
        t = value / errors[i] if estimation.states[i] == FREE and errors[i] > 0 else math.nan
        found[unknown.name] = {
            "estimate": value,
            "se": errors[i] if estimation.states[i] == FREE else None,
            "t": t,
            "p": 2 * (special.ndtr(-t) if problem.loss == "poisson" else special.stdtr(problem.freedom, -t)),
            **dict(zip(("low", "high"), estimation.interval(i), strict=True)),
            "state": estimation.states[i],
            "fraction": unknown.fraction,
        }
    return found


def goodness(estimation: Estimation) -> dict[str, Any]:
    problem = estimation.problem
    observed, mean = problem.observed, problem.means(estimation.best.point)[0]
    sse, likelihood = float(((observed - mean) ** 2).sum()), float(problem.log_likelihood(mean))
    names = [unknown.name for unknown in problem.unknowns]
    return {
        "loss": problem.loss,
        "points": len(observed),
        "sse": sse,
        "r_squared": 1 - sse / (float(((observed - observed.mean()) ** 2).sum()) or math.nan),
        "r_squared_uncentred": 1 - sse / (float(observed @ observed) or math.nan),
        "log_likelihood": likelihood,
        # The variance of the noise, or its dispersion, is one more parameter.
        "aic": 2 * (len(names) + (problem.loss != "poisson")) - 2 * likelihood,
        "noise_k": problem.k if problem.loss == "negative_binomial" else None,
        "correlations": {
            name: dict(zip(names, row, strict=True)) for name, row in zip(names, estimation.correlation, strict=True)
        },
        "other_optima": [
            {
                "parameters": dict(zip(names, problem.natural(other.point), strict=True)),
                "sse": ((observed - problem.means(other.point)[0]) ** 2).sum(),
            }
            for other in estimation.others
        ],
        "observations_sha256": hashlib.sha256(np.sort(observed).tobytes()).hexdigest(),
    }


def model_at(predictor: Predictor, row: Floats) -> tuple[Model, float]:
    """The model with these values, and the number of people."""
    values = predictor.values(row)
    model = predictor.model.replace(parameters={name: float(values[name]) for name in predictor.model.parameters})
    return model, float(values.get(SIZE, predictor.courses.plan.population.size))


def r0_of(predictor: Predictor, rows: Floats) -> Floats:
    return np.array([theory.r0(model, size=size) for model, size in (model_at(predictor, row) for row in rows)])


def derived_findings(estimation: Estimation, predictor: Predictor) -> dict[str, Any]:
    """R0, the mean stays and the epidemic's size.

    What hangs on one unknown takes its interval from that unknown's profile. Anything else has the delta method's on
    the log scale, widened to hold every value met along the profiles within their intervals.
    """
    model, best = predictor.model, best_values(estimation)
    passed = estimation.problem.natural(
        np.array([point for sides in estimation.profiles for side in sides for point in side.inside])
    )

    def derived(function: Callable[[Floats], Floats], unknowns: int = 2) -> dict[str, float] | None:
        if not unknowns:
            return None
        try:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                value, met = float(function(best[None])[0]), function(passed)
                error = float(estimation.errors(lambda rows: np.log(function(rows))[:, None])[0])
                margin = np.exp(estimation.reach * error) if unknowns > 1 else 1
        except InputError:
            return None
        if not 0 < value < math.inf:
            return None
        low, high = np.nanmin([value / margin, *met]), np.nanmax([value * margin, *met])
        return {"estimate": value, "se": value * error or math.nan, "low": low, "high": high}

    def stay(name: str) -> dict[str, float] | None:
        rates = [model.flows[i].rate for i in model.exits(name)]
        free = {unknown.name for unknown in predictor.unknowns} & {used for rate in rates for used in rate.names}
        zeros = np.zeros(1)
        return derived(
            lambda rows: 1 / sum((rate.over_arrays(predictor.values(rows)) for rate in rates), zeros), len(free)
        )

    stays = {name: stay(name) for name in model.compartments if model.exits(name)}
    return {
        "r0": derived(lambda rows: r0_of(predictor, rows)),
        "mean_stays": {name: found for name, found in stays.items() if found},
        "infections": derived(predictor.infections),
        "last_fitted_day": predictor.last_fitted,
        "final_size": _final_size(predictor, best),
    }


def fitted_table(estimation: Estimation, predictor: Predictor) -> pd.DataFrame:
    """For each series and whole day: the data, the fit, its 95% band, and the band in which data should fall."""
    problem, days = estimation.problem, predictor.last_shown

    def curves(rows: Floats) -> Floats:
        return np.hstack(predictor.curves(rows, days))

    mean, error = curves(best_values(estimation)[None])[0], estimation.errors(curves)
    noise = np.sqrt(problem.variances(mean) * problem.noise(estimation.best.cost)[0])
    series = predictor.observations.series
    table = pd.DataFrame(
        {"series": np.repeat([one.name for one in series], days + 1), "day": np.tile(range(days + 1), len(series))}
    )
    if start := predictor.observations.start_date:
        table["date"] = (pd.Timestamp(start) + pd.to_timedelta(table["day"], "D")).dt.date
    table["observed"], table["use"] = np.nan, None
    for i, one in enumerate(series):
        table.loc[i * (days + 1) + one.days, "observed"] = one.values
        table.loc[i * (days + 1) + one.days, "use"] = np.select([one.filled, one.fitted], ["filled", "fitted"], "later")
    table["fit"] = mean
    for prefix, margin in (("", estimation.reach * error), ("data_", estimation.reach * np.hypot(error, noise))):
        table[f"{prefix}low"], table[f"{prefix}high"] = np.maximum(mean - margin, np.minimum(mean, 0)), mean + margin
    return table.assign(residual=(table["observed"] - mean) / noise)


def forecast_findings(table: pd.DataFrame) -> dict[str, Any] | None:
    later = table[table["use"] == "later"]
    if later.empty:
        return None
    inside = later["observed"].between(later["data_low"], later["data_high"])
    return {
        "points": len(later),
        "inside": int(inside.sum()),
        "rmse": float(np.sqrt(((later["observed"] - later["fit"]) ** 2).mean())),
    }


def outlook_findings(table: pd.DataFrame, predictor: Predictor) -> list[dict[str, Any]]:
    """Each series on the last day of `fit.forecast`, with the band in which its report should fall."""
    last = table[(table["day"] == predictor.last_shown) & (table["day"] > predictor.last_seen)]
    return list(last.filter(["series", "day", "date", "fit", "data_low", "data_high"]).to_dict("records"))


def _final_size(predictor: Predictor, best: Floats) -> float | None:
    """If the epidemic runs to its end; only where nothing but the model steers it."""
    plan = predictor.courses.plan
    if plan.interventions or plan.population.matrices:
        return None
    model, size = model_at(predictor, best)
    start = predictor.paths(best[None], 1).counts[0, 0]
    try:
        return theory.final_size(
            model,
            size=size,
            initial={name: start[i] for i, name in enumerate(model.compartments) if i != plan.seeding.usual},
        )
    except InputError:
        return None
