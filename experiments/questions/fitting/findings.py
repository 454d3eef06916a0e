"""What a fit shows, as numbers for the summary."""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from abm.runtime.plan import Plan
from experiments.meanfield.reproduction import mean_field_r0, mean_field_r_on_day_0
from experiments.meanfield.strata import Setting, in_the_ode, own_setting
from experiments.questions.fitting.predictions import Predictor
from odes import theory
from odes.fitting.estimation import FREE, Estimation, reach_of
from odes.fitting.noise import Noise
from odes.model.errors import InputError
from odes.solving.stages import Floats


def best_values(estimation: Estimation) -> Floats:
    return estimation.problem.natural(estimation.best.point)


def parameter_findings(estimation: Estimation) -> dict[str, Any]:
    problem = estimation.problem
    errors, freedom = estimation.spread(estimation.gradients(lambda rows: rows))
    found = {}
    for i, (unknown, value) in enumerate(zip(problem.unknowns, best_values(estimation), strict=True)):
        t = value / errors[i] if estimation.states[i] == FREE and errors[i] > 0 else math.nan
        found[unknown.name] = {
            "estimate": value,
            "se": errors[i] if estimation.states[i] == FREE else None,
            "t": t,
            "p": 2 * (special.ndtr(-t) if math.isinf(freedom[i]) else special.stdtr(freedom[i], -t)),
            **dict(zip(("low", "high"), estimation.interval(i), strict=True)),
            "state": estimation.states[i],
            "fraction": unknown.fraction,
        }
    return found


def goodness(estimation: Estimation) -> dict[str, Any]:
    problem = estimation.problem
    observed, mean = problem.observed, problem.means(estimation.best.point)[0]
    likelihood = float(problem.log_likelihood(mean))
    names = [unknown.name for unknown in problem.unknowns]
    return {
        "loss": problem.loss,
        **misses(observed, mean),
        "log_likelihood": likelihood,
        "log_likelihood_error": 0.0,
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
    }


def misses(observed: Floats, mean: Floats) -> dict[str, Any]:
    sse = float(((observed - mean) ** 2).sum())
    return {
        "points": len(observed),
        "sse": sse,
        "r_squared": 1 - sse / (float(((observed - observed.mean()) ** 2).sum()) or math.nan),
        "r_squared_uncentred": 1 - sse / (float(observed @ observed) or math.nan),
        "observations_sha256": hashlib.sha256(np.sort(observed).tobytes()).hexdigest(),
    }


def settings_at(predictor: Predictor, rows: Floats) -> Iterator[tuple[Plan, Setting]]:
    """For each row of values: the people, and then the model, their number and their start."""
    members, names = predictor.members, predictor.model.compartments
    for row, start in zip(rows, members.starts(predictor.values(rows), len(rows)), strict=True):
        plan, values = members.plan, predictor.values(row)
        initial: dict[str, Any] = {name: float(start[i]) for i, name in enumerate(names) if i != plan.seeding.usual}
        if plan.is_uneven or plan.seeding.is_pooled:
            plan, ratio = members.plan_at(values, start)
            for name, given in own_setting(plan).initial.items():
                if isinstance(given, Mapping) and name in initial:
                    initial[name] = {group: ratio * count for group, count in given.items()}
        # A profile may try more index cases than there are people.
        yield plan, Setting(members.model_at(values), float(start.clip(0).sum()), initial)


def r0_of(predictor: Predictor, rows: Floats, number: Callable[..., float] = mean_field_r0) -> Floats:
    return np.array([number(*fitted) for fitted in settings_at(predictor, rows)])


def derived_findings(estimation: Estimation, predictor: Predictor) -> dict[str, Any]:
    """R0, the mean stays and the epidemic's size.

    What hangs on one unknown takes its interval from that unknown's profile. Anything else has the delta method's on
    the log scale, widened to hold every value met along the profiles within their intervals.
    """
    best = best_values(estimation)
    passed = estimation.problem.natural(
        np.array([point for sides in estimation.profiles for side in sides for point in side.inside])
    )

    def derived(function: Callable[[Floats], Floats], unknowns: int = 2) -> dict[str, float] | None:
        if not unknowns:
            return None
        try:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                value, met = float(function(best[None])[0]), function(passed)
                (error,), freedom = estimation.spread(
                    estimation.gradients(lambda rows: np.log(function(rows))[:, None])
                )
                margin = np.exp(reach_of(freedom)[0] * error) if unknowns > 1 else 1
        except InputError:
            return None
        if not 0 < value < math.inf:
            return None
        low, high = np.nanmin([value / margin, *met]), np.nanmax([value * margin, *met])
        return {"estimate": value, "se": value * error or math.nan, "low": low, "high": high}

    return {
        "r0": derived(lambda rows: r0_of(predictor, rows)),
        "r_on_day_0": derived(lambda rows: r0_of(predictor, rows, mean_field_r_on_day_0)),
        "mean_stays": mean_stays(predictor, derived),
        "infections": derived(predictor.infections),
        "last_fitted_day": predictor.last_fitted,
        "final_size": _final_size(predictor, best),
    }


def mean_stays(predictor: Predictor, derived: Callable[..., dict[str, float] | None]) -> dict[str, Any]:
    """`derived` takes a function of rows of values, and the number of unknowns on which it hangs."""
    model = predictor.model

    def stays_in(name: str) -> Iterator[tuple[str, dict[str, float] | None]]:
        rates = [model.flows[i].rate for i in model.exits(name)]
        used = {one for rate in rates for one in rate.names}
        for group in model.groups if used & model.by_group.keys() else [None]:
            keys = {one: f"{one}.{group}" if one in model.by_group else one for one in used}

            def stay(rows: Floats, keys: Mapping[str, str] = keys) -> Floats:
                values = {one: predictor.values(rows)[key] for one, key in keys.items()}
                return np.asarray(1 / sum((rate.over_arrays(values) for rate in rates), np.zeros(1)))

            free = {unknown.name for unknown in predictor.unknowns} & set(keys.values())
            yield name if group is None else f"{name} ({group})", derived(stay, len(free))

    stays = dict(one for name in model.compartments if model.exits(name) for one in stays_in(name))
    return {name: found for name, found in stays.items() if found}


def data_table(predictor: Predictor) -> pd.DataFrame:
    """For each series and whole day: the data, and its use."""
    days = predictor.last_shown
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
    return table


def fitted_table(estimation: Estimation, predictor: Predictor) -> pd.DataFrame:
    """For each series and whole day: the data, the fit, its 95% band, and the band in which data should fall."""
    problem, days = estimation.problem, predictor.last_shown

    def curves(rows: Floats) -> Floats:
        return np.hstack(predictor.curves(rows, days))

    mean, gradients = curves(best_values(estimation)[None])[0], estimation.gradients(curves)
    error, freedom = estimation.spread(gradients)
    if sandwich := estimation.sandwich:
        each = zip(sandwich.noise.series, np.split(np.nan_to_num(mean), len(sandwich.noise.series)), strict=True)
        terms = [one.daily_terms(curve) for one, curve in each]
        noise = np.sqrt(np.concatenate([own @ one.best for own, one in zip(terms, sandwich.noise.series, strict=True)]))
        added = np.array(np.split(linalg.block_diag(*terms), len(terms), axis=1))
        data_error, data_freedom = sandwich.spread(gradients, added)
    else:
        noise = np.sqrt(problem.variances(mean) * problem.noise(estimation.best.cost)[0])
        data_error, data_freedom = np.hypot(error, noise), freedom
    table = data_table(predictor)
    table["fit"] = mean
    for prefix, margin in (("", reach_of(freedom) * error), ("data_", reach_of(data_freedom) * data_error)):
        table[f"{prefix}low"], table[f"{prefix}high"] = np.maximum(mean - margin, np.minimum(mean, 0)), mean + margin
    return table.assign(residual=(table["observed"] - mean) / noise)


def noise_findings(noise: Noise, predictor: Predictor) -> dict[str, Any]:
    """By series: whether its noise adds up, and the terms of its variance, c + a·mean + b·mean²."""
    return {
        series.name: {"adds_up": one.adds_up, **dict(zip("cab", one.best, strict=True))}
        for series, one in zip(predictor.observations.series, noise.series, strict=True)
    }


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
    plan = predictor.plan
    if plan.interventions or plan.population.matrices or plan.population.timetables:
        return None
    try:
        model, size, initial = in_the_ode(*next(settings_at(predictor, best[None])))
        return theory.final_size(model, size=size, initial=initial)
    except InputError:
        return None
