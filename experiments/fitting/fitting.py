"""Carry out a fit."""

import math
from dataclasses import replace

import numpy as np

from experiments.fitting.fit import Fit
from experiments.fitting.observations import Observations
from experiments.fitting.predictions import Predictor
from experiments.fitting.unknowns import unknowns_of
from experiments.running import Progress
from experiments.scenario.loading import Scenario
from odes.fitting import posterior
from odes.fitting.estimation import estimate
from odes.fitting.problem import LOSSES, Problem, slopes
from odes.fitting.search import most_starts
from odes.model.errors import InputError, suggest, whole

# The points to screen, where a solve takes microseconds and where it takes a good part of a second.
QUICK_SCREEN, SLOW_SCREEN = 4096, 32
MAX_STEPS = 10_000


def pose(scenario: Scenario, observations: Observations) -> tuple[Problem, Predictor]:
    settings, series = observations.settings, observations.series
    if settings.loss not in LOSSES:
        raise InputError(f'fit.loss "{settings.loss}" is not known. {suggest(settings.loss, LOSSES)}')
    unknowns = unknowns_of(scenario, settings)
    points = sum(int((one.fitted & ~one.filled).sum()) for one in series)
    if points <= len(unknowns):
        raise InputError(
            f"fit.free has {len(unknowns)} unknowns, and the data only {points} points to fit. Errors need more "
            "points than unknowns: free fewer, or give more data."
        )
    for one in series if settings.loss != "squares" else ():
        if (negative := one.days[one.fitted & (one.values < 0)]).size:
            raise InputError(
                f"fit.observe.{one.name} is negative on day {negative[0]}, which no count can be. "
                'Make that cell blank, or use loss = "squares".'
            )
    predictor = Predictor(scenario, observations, unknowns)
    observed = np.concatenate([one.values[one.fitted] for one in series])
    problem = Problem(unknowns, predictor.at_fitted_days, observed, settings.loss)
    guess = np.array([unknown.scaled(unknown.guess) for unknown in unknowns])
    if not np.isfinite(problem.means(guess)).all():
        raise InputError("The model gives no numbers for the starting guesses. Check them, and fit.observe.")
    for unknown, effect in zip(unknowns, slopes(problem.means, guess).T, strict=True):
        if not effect.any():
            raise InputError(
                f"fit.free: {unknown.name} has no effect on what is observed. Check that there are index cases, "
                "and fit.observe; or do not fit it."
            )
    return problem, predictor


def fit_scenario(
    scenario: Scenario, observations: Observations, with_posterior: bool, progress: Progress | None
) -> Fit:
    problem, predictor = pose(scenario, observations)
    screen = observations.settings.screen
    usual = QUICK_SCREEN if predictor.courses.is_quick else SLOW_SCREEN
    screen = usual if screen is None else whole(screen, "fit.screen", most=10_000_000)
    if with_posterior:
        posterior.require_emcee()
    total = (
        most_starts(problem, screen) + len(problem.unknowns) + with_posterior * math.ceil(MAX_STEPS / posterior.CHUNK)
    )
    done = 0

    def tick() -> None:
        nonlocal done
        done += 1
        if progress:
            progress(min(done, total - 1), total)

    if progress:
        progress(0, total)
    estimation = estimate(problem, screen, scenario.seed, tick)
    chain = posterior.sample(estimation, MAX_STEPS, scenario.seed, tick) if with_posterior else None
    return Fit(replace(scenario, hashes=scenario.hashes | observations.hashes), predictor, estimation, chain)
