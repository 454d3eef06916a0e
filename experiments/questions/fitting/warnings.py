"""Reasons not to believe a fit, in plain words."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from experiments.observations.series import REPORTING, Series
from experiments.questions.fitting.chain_likelihood import beyond_counts
from experiments.questions.fitting.predictions import Predictor
from experiments.questions.fitting.unknowns import is_date
from odes import Model
from odes.fitting.estimation import AT_BOUND, FREE, RUNS_UP, Estimation, sandwich_of
from odes.fitting.noise import Noise

# An interval that spans more than this factor leaves an unknown poorly determined.
WIDE = 10
TANGLED = 0.99
FEW = 10_000  # With fewer infections, chance in the epidemic is a large part of the doubt.
VAGUE = 2  # A reported share whose interval spans more than this factor says little.
# A fit that adds up to less than the data by this factor has not found its scale.
SHORT = 3
# A named loss's errors are not to be trusted if the noise in the data makes them this many times as large.
UNDERSTATED = 1.25
# Data up to this day shows the start. It is at odds with the model if it misses by the first factor and by more
# than its noise, or by the second factor whatever the noise.
START_DAYS, OFF, FAR_OFF = 2, 1.25, 3


def ode_warnings(
    estimation: Estimation, noise: Noise, predictor: Predictor, found: Mapping[str, Any], table: pd.DataFrame
) -> Iterator[tuple[str, list[str], str]]:
    """Each has a kind, the unknowns or series that it is about, and its text."""
    if not estimation.best.converged:
        yield "not_converged", [], "The search stopped before it had settled, so a slightly better fit may exist."
    yield from itertools.chain(
        predictor.observations.warnings,
        _about_scenario(predictor),
        _about_start(estimation, noise, predictor),
        about_each(predictor.model, found["parameters"]),
        about_pairs(found),
        _about_residuals(estimation, noise, table),
        () if estimation.sandwich else _about_loss(estimation, noise, predictor),
    )
    if (infections := found["infections"]) and infections["estimate"] < FEW:
        engine = "fast" if beyond_counts(predictor) else "counts"
        if not (engine == "fast" and predictor.plan.beyond_agents):
            text = f"This fit leaves out chance in an epidemic of only {infections['estimate']:,.0f} infections."
            yield "chance_left_out", [], f"{text} Its intervals may be far too narrow. Use --engine {engine}."


def _about_scenario(predictor: Predictor) -> Iterator[tuple[str, list[str], str]]:
    people = predictor.plan.population
    if graphs := list(people.links):
        keys = [f"layers.{name}" for name in graphs]
        everyone, removal = "everyone as well mixed", "--set layers= to remove the layers"
        if people.matrices:
            mixed = " ".join(f"--set {key}.kind=mixed" for key in keys)
            everyone, removal = "these layers as well mixed", f"{mixed}, which leaves the matrix as it is"
        # The fit follows a layer's timetable and its rate per hour, which would go with it.
        plain = "" if people.has_timing else f"For a baseline that follows the data, give run and compare {removal}. "
        yield (
            "graph_ignored",
            graphs,
            f"The fit takes {everyone}, so agents on {' and '.join(keys)} will not reproduce the fitted curve. "
            "--engine fast fits the agents themselves. "
            f"{plain}check shows how far the "
            f"{'graph moves' if people.adjacency else 'places move'} the outcome.",
        )


def _about_start(estimation: Estimation, noise: Noise, predictor: Predictor) -> Iterator[tuple[str, list[str], str]]:
    problem = estimation.problem
    fitted = problem.means(estimation.best.point)[0]
    for series, one in zip(predictor.observations.series, noise.series, strict=True):
        first, day = one.layout.rows.start, int(one.layout.days[0])
        if day > START_DAYS or series.filled[0]:
            continue
        seen = problem.observed[first]
        # Least squares all but ignores small values, so the fit that weights them by their noise must miss too.
        nearest = min(fitted[first], noise.means[first], key=lambda mean: abs(mean - seen))
        low, high = sorted(np.abs([seen, nearest]))
        beyond_counts = high - low > 4 * math.sqrt(high)
        beyond_noise = one.adds_up or high - low > 5 * noise.deviations[first]
        if beyond_counts and (high > OFF * low if beyond_noise else high > FAR_OFF * low and one.layout.is_counts):
            text = f"On day {day} the model has {fitted[first]:,.0f} for {series.name}, and the data {seen:,.0f}."
            advice = _start_advice(series, predictor, problem.natural(estimation.best.point), seen)
            yield "start_mismatch", [series.name], f"{text} The estimates bend to make up for it. {advice}"


def _start_advice(series: Series, predictor: Predictor, values: np.ndarray, seen: float) -> str:
    model, name = predictor.model, series.formula.text.removeprefix("cumulative_")
    if name != series.formula.text and name in model.compartments:
        later = [one for one in model.compartments if one in model.onward(name) and one not in model.susceptible]
        start = predictor.members.starts(predictor.values(values), 1)[0]
        if math.isclose(start @ np.isin(model.compartments, later), seen, rel_tol=OFF - 1):
            return (
                f'"cumulative {name}" leaves out those who start beyond {name}. If the data counts them too, observe '
                f'it as "{" + ".join(later)}".'
            )
    return "Check population.initial, the date of day 0, and what the column counts."


def _about_loss(estimation: Estimation, noise: Noise, predictor: Predictor) -> Iterator[tuple[str, list[str], str]]:
    """Where the scenario names its loss, the errors are that loss's own."""
    advice = "Leave fit.loss out, and the errors will allow for it."
    names = [
        series.name for series, one in zip(predictor.observations.series, noise.series, strict=True) if one.adds_up
    ]
    if names:
        text = f"The noise in {' and '.join(names)} adds up from day to day, as in a running total, but this loss takes"
        yield "errors_too_small", names, f"{text} each value as independent, so the intervals are too narrow. {advice}"
    elif estimation.problem.loss == "squares":
        problem = estimation.problem
        constant = problem.log_likelihood(problem.means(estimation.best.point)[0])
        if noise.log_likelihood(problem.observed, noise.means) <= constant:
            # The misses do not show that the noise grows, so only what is true of all counts is held against them.
            noise = replace(noise, series=[replace(one, best=one.least, draws=one.least[None]) for one in noise.series])
        own, true = np.diag(estimation.covariance), np.diag(sandwich_of(estimation, noise).covariance)
        if (ratio := np.sqrt(np.max(true / np.where(own > 0, own, np.inf)))) > UNDERSTATED:
            text = "Least squares takes the noise to be of one size, and it is not, so the standard errors are too"
            yield "errors_too_small", [], f"{text} small, by up to {ratio:.2g} times. {advice}"


def _is_wide(one: Mapping[str, Any]) -> bool:
    return bool(one["high"] - one["low"] > 0.8 if one["fraction"] else one["high"] > WIDE * one["low"])


def _span(one: Mapping[str, Any]) -> str:
    if one["high"] == math.inf:
        return f"above {one['low']:.3g}" if one["low"] else "at all"
    return f"from {one['low']:.3g} to {one['high']:.3g}"


def about_each(model: Model, parameters: Mapping[str, Any]) -> Iterator[tuple[str, list[str], str]]:
    for name, one in parameters.items():
        if one["state"] == AT_BOUND:
            text = f"{name} sits on its bound, {one['estimate']:.4g}: the data would take it further."
            yield "at_bound", [name], f"{text} The other errors take it as known."
        elif one["state"] != FREE:
            up = one["state"] == RUNS_UP
            end = "1" if up and one["fraction"] else "infinity" if up else "0"
            text = f"{name} runs off to {end}, and {one['estimate']:.3g} is only where the search stopped."
            text += f" Any value {_span(one)} fits about as well."
            yield "runs_off", [name], f"{text} {_meaning(model, name, up and not one['fraction'])}".strip()
        elif _is_wide(one) and not is_date(name):
            yield (
                "poorly_determined",
                [name],
                f"{name} is poorly determined: any value {_span(one)} fits about as well.",
            )


def _meaning(model: Model, name: str, up: bool) -> str:
    flows = [flow for flow in model.flows if flow.rate.tree == name and flow.source and not flow.infector]
    if not flows:
        return ""
    if up:
        return f"The stay in {flows[0].source} shrinks to nothing: the data is fitted best by a model without it."
    return f'The data is fitted best with no flow "{flows[0]}".'


def about_pairs(found: Mapping[str, Any]) -> Iterator[tuple[str, list[str], str]]:
    parameters = found["parameters"]
    if (share := parameters.get(REPORTING)) and share["high"] > VAGUE * share["low"]:
        tied = [name for name, one in found["correlations"][REPORTING].items() if name != REPORTING and abs(one) > 0.5]
        text = (
            f"The reported share cannot be told from {' and '.join(tied)}"
            if tied
            else "The data says little of the reported share"
        )
        yield (
            "reporting_unknown",
            [REPORTING, *tied],
            (
                f"{text}: any share {_span(share)} fits, so the number of infections is as uncertain. Fix it from a "
                "survey, or add later data, in which the susceptible run short."
            ),
        )
    for first, second in itertools.combinations(parameters, 2):
        correlation = found["correlations"][first][second]
        if abs(correlation) > TANGLED and _is_wide(parameters[first]) and _is_wide(parameters[second]):
            yield (
                "cannot_tell_apart",
                [first, second],
                f"{first} and {second} cannot be told apart (correlation {correlation:.5f}): a change in one is "
                "made up for by the other. Fix one of them, or observe another series.",
            )


def _about_residuals(estimation: Estimation, noise: Noise, table: pd.DataFrame) -> Iterator[tuple[str, list[str], str]]:
    problem, fitted = estimation.problem, table[table["use"].isin(["fitted", "filled"])]
    # Where the errors allow for noise that adds up or grows, only what is left beyond that counts against them.
    beyond = noise.pieces(problem.observed - noise.means) / noise.deviations * ~noise.settled
    for (name, rows), one in zip(fitted.groupby("series", sort=False), noise.series, strict=True):
        if len(missed := rows[(rows["fit"] < 1e-6) & (rows["observed"] >= 1)]):
            text = f"The model predicts 0 for {name} on day {missed['day'].iloc[0]}, where the data has cases."
            yield "predicts_zero", [str(name)], f"{text} Start earlier, or with people in that compartment."
        if (seen := rows["observed"].sum()) > SHORT * (fit := max(rows["fit"].sum(), 1)):
            text = f"The data for {name} adds up to {seen / fit:,.3g} times as much as the fit, which cannot reach it."
            yield "out_of_reach", [str(name)], f"{text} Check population.size, and what the column counts."
        residuals = beyond[one.layout.rows] if estimation.sandwich else rows["residual"].to_numpy()
        memory = residuals[1:] @ residuals[:-1] / (residuals @ residuals or 1)
        if memory > max(0.5, 3 / np.sqrt(len(residuals))):
            text = f"The misses of {name} come in runs (autocorrelation {memory:.2f}), so they are no independent noise"
            yield "correlated_residuals", [str(name)], f"{text}, and the intervals are too narrow."
    pearson = float((fitted["residual"] ** 2).sum())
    if problem.loss == "poisson" and pearson > special.chdtri(problem.freedom, 1e-3):
        text = f"The data scatters {pearson / problem.freedom:.3g} times as much as Poisson counts, in variance"
        yield "overdispersed", [], f'{text}, so the intervals are too narrow. Use loss = "negative_binomial".'
