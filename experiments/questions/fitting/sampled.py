"""What the fits by the engines counts and fast have in common: their unknowns, and a sample of plausible values."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from experiments.questions.fitting.predictions import Predictor
from experiments.scenario.schema import FitTable
from odes.fitting.importance import Cloud, Prior
from odes.fitting.problem import Unknown
from odes.model.errors import InputError, choice, number
from odes.solving.stages import Floats

LEVELS = (0.025, 0.975)
# Exact reports are binomial ones in which everyone, or the share fit.reporting, is counted.
LAWS = {"exact": "binomial", "binomial": "binomial", "poisson": "poisson", "negative_binomial": "negative_binomial"}
_NOISE_K = Unknown("fit.noise_k", 10, 0.1, 1000)


class Bands(NamedTuple):
    """Each has all days of the first series, then all of the next."""

    fit: Floats
    low: Floats
    high: Floats
    data_low: Floats
    data_high: Floats
    deviation: Floats  # Of a report.


@dataclass(frozen=True)
class Sampled:
    space: "Space"
    cloud: Cloud
    best: Floats  # A point.
    effective_size: float
    converged: bool
    bands: Bands
    infections: Floats | None  # A sample of them, by the last fitted day.
    method: dict[str, Any]  # For the summary.
    log_likelihood: tuple[float, float] | None = None  # With its standard error.
    is_far: bool = False  # Whether the values owe more to a regression than to the runs.


class Space:
    """The unknowns, and after them the dispersion of negative binomial reports, unless that is given."""

    def __init__(self, predictor: Predictor, engine: str, factor: float) -> None:
        settings = predictor.observations.settings
        self.engine, self.loss, self.count = engine, _loss(settings, engine), len(predictor.unknowns)
        self.law, self._k = LAWS[self.loss], np.inf
        if settings.noise_k is not None:
            if self.law != "negative_binomial":
                raise InputError(
                    'fit.noise_k has no effect on this loss. Remove it, or set loss = "negative_binomial".'
                )
            self._k = number(settings.noise_k, "fit.noise_k", least=1e-3, most=1e6)
        has_k = self.law == "negative_binomial" and settings.noise_k is None
        self.prior = Prior([*predictor.unknowns, *[_NOISE_K] * has_k], factor)

    def values(self, points: Floats) -> Floats:
        """The unknowns' own."""
        return self.prior.natural(points)[..., : self.count]

    def k(self, points: Floats) -> Floats:
        """Infinite for the other laws."""
        return np.exp(points[..., -1]) if points.shape[-1] > self.count else np.full(points.shape[:-1], self._k)


def _loss(settings: FitTable, engine: str) -> str:
    if "loss" not in settings.model_fields_set:
        return "poisson"
    if settings.loss == "squares":
        raise InputError(
            f'fit.loss: the engine {engine} needs a law for the reports, and "squares" is none. Give "poisson" or '
            '"negative_binomial", or "exact" if they have no noise.'
        )
    return choice(settings.loss, "fit.loss", tuple(LAWS))
