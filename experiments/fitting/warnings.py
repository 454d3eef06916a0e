"""Reasons not to believe a fit, in plain words."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from experiments.fitting.hints import misreading
from experiments.fitting.predictions import Predictor
from odes import Model
from odes.fitting.estimation import AT_BOUND, FREE, RUNS_UP, Estimation

# An interval that spans more than this factor leaves an unknown poorly determined.
WIDE = 10
TANGLED = 0.99
# A fit that adds up to less than the data by this factor has not found its scale.
SHORT = 3


def fit_warnings(
    estimation: Estimation, predictor: Predictor, found: Mapping[str, Any], table: pd.DataFrame
) -> list[dict[str, Any]]:
    """Each has a `kind`, the `parameters` or series that it is about, and its `text`."""
    every = itertools.chain(
        _about_scenario(predictor),
        _about_each(predictor.model, found["parameters"]),
        _about_pairs(found),
        _about_residuals(estimation, table),
    )
    warnings = [{"kind": kind, "about": about, "text": text} for kind, about, text in every]
    if not estimation.best.converged:
        text = "The search stopped before it had settled, so a slightly better fit may exist."
        warnings.append({"kind": "not_converged", "about": [], "text": text})
    return warnings


def _about_scenario(predictor: Predictor) -> Iterator[tuple[str, list[str], str]]:
    for one in predictor.observations.series:
        if text := misreading(one.name, one.formula, predictor.model):
            yield "misread_column", [one.name], text
    if graphs := list(predictor.courses.plan.population.adjacency):
        yield (
            "graph_ignored",
            graphs,
            f"The fit takes everyone as well mixed, so agents on layers.{' and layers.'.join(graphs)} will not "
            "reproduce the fitted curve. For a baseline that follows the data, give run and compare --set layers= to "
            "remove the layers. check shows how far the graph moves the outcome.",
        )


def _is_wide(one: Mapping[str, Any]) -> bool:
    return bool(one["high"] - one["low"] > 0.8 if one["fraction"] else one["high"] > WIDE * one["low"])


def _span(one: Mapping[str, Any]) -> str:
    if one["high"] == math.inf:
        return f"above {one['low']:.3g}" if one["low"] else "at all"
    return f"from {one['low']:.3g} to {one['high']:.3g}"


def _about_each(model: Model, parameters: Mapping[str, Any]) -> Iterator[tuple[str, list[str], str]]:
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
        elif _is_wide(one):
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


def _about_pairs(found: Mapping[str, Any]) -> Iterator[tuple[str, list[str], str]]:
    parameters = found["parameters"]
    for first, second in itertools.combinations(parameters, 2):
        correlation = found["correlations"][first][second]
        if abs(correlation) > TANGLED and _is_wide(parameters[first]) and _is_wide(parameters[second]):
            yield (
                "cannot_tell_apart",
                [first, second],
                f"{first} and {second} cannot be told apart (correlation {correlation:.5f}): a change in one is "
                "made up for by the other. Fix one of them, or observe another series.",
            )


def _about_residuals(estimation: Estimation, table: pd.DataFrame) -> Iterator[tuple[str, list[str], str]]:
    problem, fitted = estimation.problem, table[table["use"].isin(["fitted", "filled"])]
    for name, rows in fitted.groupby("series", sort=False):
        if len(missed := rows[(rows["fit"] < 1e-6) & (rows["observed"] >= 1)]):
            text = f"The model predicts 0 for {name} on day {missed['day'].iloc[0]}, where the data has cases."
            yield "predicts_zero", [str(name)], f"{text} Start earlier, or with people in that compartment."
        if (seen := rows["observed"].sum()) > SHORT * (fit := max(rows["fit"].sum(), 1)):
            text = f"The data for {name} adds up to {seen / fit:,.3g} times as much as the fit, which cannot reach it."
            yield "out_of_reach", [str(name)], f"{text} Check population.size, and what the column counts."
        residuals = rows["residual"].to_numpy()
        memory = residuals[1:] @ residuals[:-1] / (residuals @ residuals or 1)
        if memory > max(0.5, 3 / np.sqrt(len(residuals))):
            text = f"The misses of {name} come in runs (autocorrelation {memory:.2f}), so they are no independent noise"
            yield "correlated_residuals", [str(name)], f"{text}, and the intervals are too narrow."
    pearson = float((fitted["residual"] ** 2).sum())
    if problem.loss == "poisson" and pearson > special.chdtri(problem.freedom, 1e-3):
        text = f"The data scatters {pearson / problem.freedom:.3g} times as much as Poisson counts, in variance"
        yield "overdispersed", [], f'{text}, so the intervals are too narrow. Use loss = "negative_binomial".'
