"""Reasons not to believe a fit by the engine counts or fast."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from experiments.questions.fitting import warnings
from experiments.questions.fitting.predictions import Predictor
from experiments.questions.fitting.sampled import LEVELS, Sampled
from odes.fitting.estimation import AT_BOUND

_NOTHING = 0.75  # An interval that holds this much of the prior has learnt nothing.
_WILD = 8  # Standard deviations. Small counts have long tails.
_PARTICLES_FAIL = (
    "The outbreak is small, but too few particles can explain its reports. The linear noise approximation is used, "
    "which is rough for small counts. Check the start, or allow the reports more noise with fit.loss."
)
_UNLIKE = (
    "No run resembles the data: the nearest are much further from it than runs are from each other. So the estimates "
    "mean little. Check the model, the start and fit.bounds, or allow the reports more noise with fit.loss."
)

Warnings = Iterator[tuple[str, list[str], str]]


def sampled_warnings(sampled: Sampled, predictor: Predictor, found: Mapping[str, Any], table: pd.DataFrame) -> Warnings:
    if not sampled.converged:
        more = "raise fit.simulations" if sampled.space.engine == "fast" else "free fewer unknowns"
        why = (
            f"its sample is worth {sampled.effective_size:,.0f} draws"
            + ", and is still far from the data" * sampled.is_far
        )
        yield (
            "not_converged",
            [],
            f"The fit has NOT converged, so do not quote it: {why}. Narrow fit.bounds, or {more}.",
        )
    yield from predictor.observations.warnings
    if sampled.method.get("why") == "particles_fail":
        yield "particles_fail", [], _PARTICLES_FAIL
    if text := _misfit(sampled, table[table["use"] == "fitted"]):
        yield "misfit", [], text
    yield from _about_each(sampled, predictor, found["parameters"])
    yield from warnings.about_pairs(found)


def _misfit(sampled: Sampled, rows: pd.DataFrame) -> str | None:
    if sampled.method.get("resembles") is False:
        return _UNLIKE
    misses = rows["residual"].abs().fillna(0)
    outside, worst = int((misses > 1.96).sum()), rows.iloc[misses.argmax()]
    if sampled.space.engine == "counts" and stats.binom.sf(outside - 1, len(rows), 0.06) < 1e-3:
        noisier = ', or use loss = "negative_binomial"' * (sampled.space.law != "negative_binomial")
        return (
            f"The model does not fit: {outside:,} of the {len(rows):,} reports lie outside its 95% forecasts, so the "
            f"intervals are too narrow. Check the model and the start{noisier}."
        )
    if misses.max() > _WILD:
        return (
            f"The model cannot explain {worst['series']} on day {worst['day']:,}: it expects {worst['fit']:,.1f}, and "
            f"the data has {worst['observed']:,.0f}. The estimates may bend to it. Check that report, and the start."
        )
    return None


def _about_each(sampled: Sampled, predictor: Predictor, parameters: Mapping[str, Any]) -> Warnings:
    prior = sampled.space.prior
    held, limits = np.ptp(prior.levels(sampled.cloud.quantiles(LEVELS)), axis=0), prior.natural(prior.limits)
    for i, (name, one) in enumerate(parameters.items()):
        tried = f"those tried, {limits[0, i]:.3g} to {limits[1, i]:.3g}"
        if held[i] > _NOTHING:
            text = f"The data says next to nothing of {name}: its plausible values are nearly all {tried}."
            yield "learnt_nothing", [name], text
        elif one["state"] == AT_BOUND:
            text = f"The plausible values of {name} reach the end of {tried}, so that end of its interval is not"
            yield "at_bound", [name], f"{text} the data's. Set it with fit.bounds."
        else:
            yield from warnings.about_each(predictor.model, {name: one})
