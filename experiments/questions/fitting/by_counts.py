"""Fit the stochastic chain by its likelihood."""

import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any

import joblib
import numpy as np
from scipy import optimize

from abm.filtering.linear_noise import FASTEST
from abm.filtering.particles import log_mean
from abm.runtime.record import Record
from abm.sampling import streams
from experiments.execution import Batch, ExecutionOptions, Journal
from experiments.questions.fitting.chain_likelihood import ChainLikelihood
from experiments.questions.fitting.predictions import Predictor
from experiments.questions.fitting.sampled import LEVELS, Bands, Sampled, Space
from odes.fitting.importance import Cloud, Sampler, climb, sample
from odes.model.errors import InputError, whole
from odes.model.memory import check_memory
from odes.solving.stages import Floats

PRIOR_FACTOR = 1000
SMALL = 1000  # Infections. An outbreak with more is fitted by the linear noise approximation.
ENOUGH, WANTED = 150, 400  # Independent draws that the sample must be worth; and those at which sampling stops.
_ROUNDS = 16
_MOST_WORK = 5_000_000  # Particles times infections, for one likelihood.
_TRIALS, _REPEATS, _CHUNK = 16, 64, 8
_FORECASTS = 200


def fit_by_counts(predictor: Predictor, seed: int, execution: ExecutionOptions, journal: Journal | None) -> Sampled:
    if execution.scheduler is not None:
        raise InputError("The engine counts fits on this machine's cores. Leave scheduler out, or use the engine fast.")
    space, rng = Space(predictor, "counts", PRIOR_FACTOR), np.random.default_rng(seed)
    likelihood, asked = ChainLikelihood(predictor, space), predictor.observations.settings.particles
    asked = None if asked is None else whole(asked, "fit.particles", most=1_000_000)
    size, progress = 200 * (1 + len(space.prior.guess)), _Progress(execution, 2 * _ROUNDS + 4)
    if not (cloud := climb(likelihood.approximate, space.prior, rng)):
        raise InputError(
            "The model gives no numbers for any values near the starting guesses. Check them, and fit.observe; the "
            f"engine counts takes no rate above {FASTEST:g} a day."
        )
    sampler = Sampler(space.prior, rng)
    cloud, logs = sample(progress.counting(likelihood.approximate), sampler, cloud, size, _ROUNDS, WANTED)
    best = _highest(likelihood.approximate, cloud, sampler.points, logs)
    found = float(likelihood.approximate(best[None])[0]), 0.0
    infections = float(likelihood.forecasts(best[None])[0][0, -1])
    why = (
        "asked"
        if asked is not None
        else "large"
        if infections > SMALL
        else "open"
        if predictor.model.is_open
        else "small"
    )
    method: dict[str, Any] = {"method": "linear_noise", "particles": None, "why": why}
    if asked or why == "small":
        with journal.recording() if journal else nullcontext():
            filters = _Filters(likelihood, seed, execution, journal)
            count = asked or filters.enough_at(best, round(_MOST_WORK / max(infections, 1)))
            method["why"] = why if count else "particles_fail"
            if count:
                sampler, noisy = Sampler(space.prior, rng), progress.counting(lambda points: filters(points, count))
                cloud, logs = sample(noisy, sampler, cloud, size // 2, _ROUNDS, WANTED)
                if not np.isfinite(logs).any():
                    raise InputError(
                        f"None of {count:,} particles can explain the reports. Check the start, or use more."
                    )
                best = _highest(_smoothed(cloud, sampler.points, logs), cloud, sampler.points, logs)
                found = log_mean(filters(np.tile(best, (_REPEATS, 1)), 2 * count))
                method |= {"method": "particles", "particles": count}
    means, variances, noises = likelihood.forecasts(cloud.points[cloud.picked(_FORECASTS, rng)])
    infected = rng.normal(means[:, -1], np.sqrt(variances[:, -1]), (10, len(means))).ravel().clip(0)
    bands, effective = _bands(*(one[:, :-1] for one in (means, variances, noises))), cloud.effective_size
    return Sampled(
        space, cloud, best, effective, effective >= ENOUGH, bands, infected, method | {"likelihoods": len(logs)}, found
    )


def _highest(function: Callable[[Floats], Floats], cloud: Cloud, points: Floats, logs: Floats) -> Floats:
    """The peak of a log likelihood, within the 95% intervals. On a plateau it could otherwise lie anywhere."""
    low, high = cloud.quantiles(LEVELS)
    start = points[np.argmax(np.where(((low <= points) & (points <= high)).all(axis=1), logs, -np.inf))].clip(low, high)
    steps = np.linalg.cholesky(cloud.covariance + 1e-14 * np.eye(len(start))).T / 2
    simplex = np.vstack([start, start + steps * np.sign((cloud.quantiles([0.5])[0] - start) + 1e-300)[:, None]])
    options = {"initial_simplex": simplex.clip(low, high), "fatol": 1e-3, "xatol": np.inf}
    return np.asarray(
        optimize.minimize(
            lambda point: min(-function(point[None])[0], 1e100),
            start,
            method="Nelder-Mead",
            bounds=[*zip(low, high, strict=True)],
            options=options,
        ).x
    )


def _smoothed(cloud: Cloud, points: Floats, logs: Floats) -> Callable[[Floats], Floats]:
    """A polynomial through random log likelihoods, where the posterior lies."""
    centre, root = cloud.weights @ cloud.points, np.linalg.cholesky(cloud.covariance + 1e-14 * np.eye(points.shape[1]))

    def terms(points: Floats) -> Floats:
        axes = [np.ones(len(points)), *np.linalg.solve(root, (points - centre).T)]
        return np.column_stack(
            [math.prod(some) for some in itertools.combinations_with_replacement(axes, 3 if len(root) < 4 else 2)]
        )

    weights = np.exp(-(np.linalg.solve(root, (points - centre).T) ** 2).sum(axis=0) / 8) * np.isfinite(logs)
    slopes = np.linalg.lstsq(terms(points) * weights[:, None], np.where(weights > 0, logs, 0) * weights)[0]
    return lambda points: terms(points) @ slopes


def _bands(means: Floats, variances: Floats, noises: Floats) -> Bands:
    """Over all the draws, as if the forecasts were normal."""
    mean, variance = means.mean(axis=0).round(5), variances.mean(axis=0) + means.var(axis=0)
    own, whole_ = np.sqrt(variance), np.sqrt(variance + noises.mean(axis=0).round(5))
    ends = ((mean + reach * deviation).clip(0) for deviation in (own, whole_) for reach in (-1.96, 1.96))
    return Bands._make([mean, *ends, np.maximum(whole_, 0.1)])


class _Progress:
    def __init__(self, execution: ExecutionOptions, total: int) -> None:
        self._report, self._done, self._total = execution.progress or (lambda done, total: None), 0, total
        self._report(0, total)

    def counting(self, function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        def counted(points: Floats) -> Floats:
            found, self._done = function(points), self._done + 1
            self._report(self._done, self._total)
            return found

        return counted


class _Filters:
    """Particle filters on all cores. Each has random numbers of its own, and those in the journal are not run again."""

    def __init__(
        self, likelihood: ChainLikelihood, seed: int, execution: ExecutionOptions, journal: Journal | None
    ) -> None:
        self._likelihood, self._journal, self._calls = likelihood, journal, itertools.count()
        self._key = streams.branch(streams.run_key(seed, 0), streams.purpose("fit", "particles"))
        self._workers = int(execution.workers or joblib.cpu_count())

    def __call__(self, points: Floats, count: int) -> Floats:
        call, journal = next(self._calls), self._journal
        key, saved = streams.branch(self._key, call), journal.spans(call) if journal else {}
        check_memory(
            24.0 * count * self._likelihood.width * self._workers, f"{count:,} particles", "Lower fit.particles."
        )

        def compute(first: int) -> Batch:
            own = range(first, min(first + _CHUNK, len(points)))
            logs = [self._likelihood.by_particles(points[i], count, streams.branch(key, i)) for i in own]
            batch = Batch(call, first, [Record(np.array([one]), 0, 0) for one in logs])
            if journal:
                journal.add([batch])
            return batch

        firsts, pool = range(0, len(points), _CHUNK), ThreadPoolExecutor(self._workers)
        try:
            batches = list(pool.map(compute, (first for first in firsts if first not in saved)))
        finally:
            pool.shutdown(cancel_futures=True)
        if journal:
            journal.check()
            batches += [journal.read(number) for _, number in saved.values()]
        batches.sort(key=lambda batch: batch.first)
        return np.concatenate([record.counts for batch in batches for record in batch.records])

    def enough_at(self, point: Floats, most: int) -> int | None:
        """So many that the log likelihood's variance is about 1 or less, which is the least work for a given error."""
        count = 200
        while count <= most:
            logs = self(np.tile(point, (_TRIALS, 1)), count)
            if (variance := logs.var(ddof=1) if np.isfinite(logs).all() else math.inf) <= 0.8:
                return count
            count = round(count * min(max(1.5 * variance, 1.5), 4))
        return None
