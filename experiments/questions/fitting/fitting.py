"""Carry out a fit."""

import math

import numpy as np

from experiments.execution import ExecutionOptions, Journal
from experiments.execution.feasibility import check_scenario
from experiments.observations.series import Observations
from experiments.questions.fitting.by_counts import fit_by_counts
from experiments.questions.fitting.by_simulation import fit_by_simulation
from experiments.questions.fitting.fit import Fit
from experiments.questions.fitting.layouts import layouts_of
from experiments.questions.fitting.ode_fit import OdeFit
from experiments.questions.fitting.predictions import Predictor
from experiments.questions.fitting.sampled_fit import SampledFit
from experiments.report.words import counted
from experiments.scenario.loading import Scenario
from odes.fitting import posterior
from odes.fitting.estimation import allowing_for, estimate
from odes.fitting.noise import learn_noise
from odes.fitting.problem import LOSSES, Problem, slopes
from odes.fitting.search import most_starts
from odes.model.errors import InputError, choice, whole
from odes.solving.stages import Floats

# The points to screen, where a solve takes microseconds and where it takes a good part of a second.
QUICK_SCREEN, SLOW_SCREEN = 4096, 32
MAX_STEPS = 10_000
_NOISELESS = ("exact", "binomial")  # They are for the other engines, and count as no loss given.


def pose(scenario: Scenario, observations: Observations) -> tuple[Problem, Predictor]:
    settings, series = observations.settings, observations.series
    loss = choice(settings.loss, "fit.loss", (*LOSSES, *_NOISELESS))
    loss, predictor = "squares" if loss in _NOISELESS else loss, Predictor(scenario, observations)
    unknowns = predictor.unknowns
    for one in series if loss != "squares" else ():
        if (negative := one.days[one.fitted & (one.values < 0)]).size:
            raise InputError(
                f"fit.observe.{one.name} is negative on day {negative[0]}, which no count can be. "
                'Make that cell blank, or use loss = "squares".'
            )
    problem = Problem(unknowns, predictor.at_fitted_days, _observed(observations), loss)
    guess = np.array([unknown.scaled(unknown.guess) for unknown in unknowns])
    if not np.isfinite(problem.means(guess)).all():
        raise InputError("The model gives no numbers for the starting guesses. Check them, and fit.observe.")
    effects = slopes(problem.means, guess)
    # A value on day 0 that the start alone decides would pass for a perfect fit, with errors of 0.
    settled = np.concatenate([one.days[one.fitted] == 0 for one in series]) & ~effects.any(axis=1)
    made_up = np.concatenate([one.filled[one.fitted] for one in series])
    if (points := int((~settled & ~made_up).sum())) <= len(unknowns):
        raise InputError(
            f"fit.free has {counted(len(unknowns), 'unknown')}, and the data only {counted(points, 'point')} to fit"
            f"{' after day 0' * bool(settled.any())}. Errors need more points than unknowns: free fewer, or give "
            "more data."
        )
    for unknown, effect in zip(unknowns, effects.T, strict=True):
        # A date has no effect while its change is none, and the search may yet find one.
        if not (effect.any() or unknown.unit):
            raise InputError(
                f"fit.free: {unknown.name} has no effect on what is observed. Check that there are index cases, "
                "and fit.observe; or do not fit it."
            )
    return problem, predictor


def _observed(observations: Observations) -> Floats:
    observed = np.concatenate([one.values[one.fitted] for one in observations.series])
    if not (observed > 0).any():
        raise InputError("The data has no value above 0, so there is no epidemic to fit. Check fit.observe.")
    return observed


def fit_stochastic(
    scenario: Scenario,
    observations: Observations,
    engine: str,
    with_posterior: bool,
    execution: ExecutionOptions,
    journal: Journal | None,
) -> Fit:
    predictor, points = Predictor(scenario, observations), len(_observed(observations))
    if any(one.filled.any() for one in observations.series):
        raise InputError(f"fit.fill_in makes data up, which the engine {engine} does not need. Remove it.")
    if points <= len(predictor.unknowns):
        raise InputError(
            f"fit.free has {counted(len(predictor.unknowns), 'unknown')}, and the data only {counted(points, 'point')} "
            "to fit. Free fewer, or give more data."
        )
    if engine == "fast":
        execution = check_scenario(scenario, engine, False, execution)
    sampled = (fit_by_simulation if engine == "fast" else fit_by_counts)(predictor, scenario.seed, execution, journal)
    return SampledFit(scenario, predictor, sampled, with_posterior)


def fit_ode(scenario: Scenario, observations: Observations, with_posterior: bool, execution: ExecutionOptions) -> Fit:
    if execution.scheduler is not None:
        raise InputError("The ode engine has no runs to send to a scheduler: it is solved here. Leave scheduler out.")
    progress = execution.progress
    problem, predictor = pose(scenario, observations)
    screen = observations.settings.screen
    usual = QUICK_SCREEN if predictor.courses.is_quick else SLOW_SCREEN
    screen = usual if screen is None else whole(screen, "fit.screen", most=10_000_000)
    if with_posterior:
        posterior.require_emcee()
    is_named = "loss" in observations.settings.model_fields_set and observations.settings.loss == problem.loss
    profiles = len(problem.unknowns) * (1 if is_named else 2)
    total = most_starts(problem, screen) + profiles + with_posterior * math.ceil(MAX_STEPS / posterior.CHUNK)
    done = 0

    def tick() -> None:
        nonlocal done
        done += 1
        if progress:
            progress(min(done, total - 1), total)

    if progress:
        progress(0, total)
    estimation = estimate(problem, screen, scenario.seed, tick)
    point = estimation.best.point
    noise = learn_noise(problem, layouts_of(predictor, problem.natural(point)), point)
    if not is_named:
        estimation = allowing_for(noise, estimation, tick)
    chain = posterior.sample(estimation, MAX_STEPS, scenario.seed, tick) if with_posterior else None
    return OdeFit(scenario, predictor, estimation, noise, chain)
