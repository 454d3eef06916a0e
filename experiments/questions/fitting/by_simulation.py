"""Fit any scenario by simulating it."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.runtime.record import Record
from abm.sampling import streams
from experiments.execution import ExecutionOptions, Journal, Task, completed
from experiments.observations.series import REPORTING, Series
from experiments.questions.fitting.predictions import Predictor
from experiments.questions.fitting.sampled import LEVELS, Bands, Sampled, Space
from experiments.questions.fitting.unknowns import SIZE
from odes.fitting.importance import Cloud, Sampler
from odes.fitting.nearest import Accepted, accept, distances
from odes.model.errors import InputError, whole
from odes.model.memory import check_memory
from odes.solving.stages import Floats

PRIOR_FACTOR = 10
SIMULATIONS = 16_000  # For each unknown, unless the scenario says.
ENOUGH = 100  # Independent draws that the accepted runs must be worth.
_ROUNDS, _RUNS = 8, 20  # Each set of values has so many runs, since setting it up costs as much as a few.
_FURTHEST = 3  # The accepted values may be so many times as far apart as they are after the regression.
_FIRST_STREAM = 2**50  # Far from those of `run`, which may have made the data.
_PURPOSE = streams.purpose("fit", "simulation")


class _Runs(NamedTuple):
    """A row for each."""

    origins: NDArray[np.intp]  # The position of its values among the sampler's points.
    curves: Floats  # The mean reports of all series on all days, given its epidemic.
    reports: Floats  # The fitted ones, with their noise, and on the scale on which they are compared.
    infections: Floats


def fit_by_simulation(predictor: Predictor, seed: int, execution: ExecutionOptions, journal: Journal | None) -> Sampled:
    space, rng, series = (
        Space(predictor, "fast", PRIOR_FACTOR),
        np.random.default_rng(seed),
        predictor.observations.series,
    )
    _check(predictor, space)
    asked, dimensions = predictor.observations.settings.simulations, len(space.prior.guess)
    total = SIMULATIONS * dimensions if asked is None else whole(asked, "fit.simulations", least=4000, most=10**8)
    check_memory(32.0 * total * len(series) * (predictor.last_shown + 1), f"{total:,} runs", "Lower fit.simulations.")
    observed = np.concatenate([_scaled(_pieces(one, one.values[one.fitted])) for one in series])
    sampler, size, about, parts = Sampler(space.prior, rng), total // (_ROUNDS * _RUNS), None, []
    with closing(_Simulator(predictor, space, seed, execution, journal, size * _ROUNDS * _RUNS)) as simulator:
        for _ in range(_ROUNDS):
            parts += simulator.run(sampler.propose(size, about))
            if len(parts) < 2 * dimensions + 5:
                raise InputError(
                    "The scenario cannot run with most values near the guesses. Narrow them by fit.bounds."
                )
            runs = _Runs._make(map(np.concatenate, zip(*parts, strict=True)))
            found = accept(
                space.prior, sampler.points[runs.origins], sampler.log_weights[runs.origins], runs.reports, observed
            )
            about = Cloud.of(found.raw.points, np.log(found.raw.weights + 1e-300), len(found.runs) / 3)
    cloud = found.adjusted
    effective = float(1 / (np.bincount(runs.origins[found.runs], cloud.weights) ** 2).sum())
    settled = bool((np.diag(found.raw.covariance) <= _FURTHEST**2 * np.diag(cloud.covariance)).all())
    chosen = found.runs[cloud.picked(1000, rng)]
    method = {"method": "simulation", "runs": len(runs.origins), "accepted": len(found.runs)}
    infections = runs.infections[chosen] if predictor.last_fitted == predictor.last_shown else None
    bands = _bands(predictor, space, sampler.points[runs.origins[chosen]], runs.curves[chosen], rng)
    closeness = _closeness(runs, observed, found)
    return Sampled(
        space,
        cloud,
        _centre(cloud),
        effective,
        settled and effective >= ENOUGH,
        bands,
        infections,
        method | closeness,
        is_far=not settled,
    )


def _check(predictor: Predictor, space: Space) -> None:
    if any(one.name == SIZE for one in predictor.unknowns):
        raise InputError(f"fit.free: the engine fast has a fixed set of people, so it cannot fit {SIZE}. Use counts.")
    for one in predictor.observations.series:
        one.check_law(space.law)
        if (_pieces(one, one.values[one.fitted]) < 0).any():
            fault = "falls" if _adds_up(one) else "is negative"
            raise InputError(f"fit.observe.{one.name} {fault}, which no such count can be. Make the wrong cell blank.")


def _adds_up(series: Series) -> bool:
    """A difference, such as "cumulative I - R", does not."""
    return series.counts_entries and not series.counts_new and not re.search("[-−]", series.formula.text)


def _pieces(series: Series, values: Floats) -> Floats:
    """What has noise of its own: the values, or a running total's rises."""
    return np.diff(values, prepend=0) if _adds_up(series) else values


def _scaled(counts: Floats) -> Floats:
    """On this scale, Poisson noise has a standard deviation of 1."""
    return np.asarray(2 * np.sqrt(counts + 3 / 8))


def _noisy(predictor: Predictor, space: Space, points: Floats, means: Floats, rng: np.random.Generator) -> Floats:
    """Reports with these means, which have a row for each point."""
    means = np.nan_to_num(means, posinf=0).clip(0, 1e15)
    if space.law == "binomial":
        share = np.reshape(predictor.values(space.values(points))[REPORTING], (-1, 1))
        return (
            means if (share == 1).all() else rng.binomial((means / share).round().astype(np.int64), share).astype(float)
        )
    k = space.k(points)[:, None]
    return rng.poisson(means if space.law == "poisson" else rng.gamma(k, means / k)).astype(float)


class _Simulator:
    """All rounds are one stream of tasks, so that the workers stay and the journal can carry on."""

    def __init__(
        self,
        predictor: Predictor,
        space: Space,
        seed: int,
        execution: ExecutionOptions,
        journal: Journal | None,
        total: int,
    ) -> None:
        self._predictor, self._space, self._key = predictor, space, streams.branch(seed, _PURPOSE)
        self._waiting: deque[Task] = deque()
        self._count = 0
        self._batches = completed(self._tasks(), total=total, seed=seed, execution=execution, journal=journal)

    def close(self) -> None:
        self._batches.close()

    def run(self, points: Floats) -> list[_Runs]:
        """Values that the scenario cannot take have no runs."""
        tasks = {number: self._task(number, point) for number, point in enumerate(points, self._count)}
        self._waiting += filter(None, tasks.values())
        self._count, parts = self._count + len(points), []
        for (number, task), point in zip(tasks.items(), points, strict=True):
            records: list[Record] = []
            while task and len(records) < _RUNS:
                records += next(self._batches).records
            parts += [self._observe(number, point, records)] if task else []
        return parts

    def _tasks(self) -> Iterator[Task | None]:
        while True:
            yield self._waiting.popleft() if self._waiting else None

    def _task(self, number: int, point: Floats) -> Task | None:
        members, values = self._predictor.members, self._predictor.values(self._space.values(point))
        try:
            plan = members.plan_at(values, members.starts(values, 1)[0])[0]
        except InputError:
            return None
        plan.counts_entries = any(one.counts_entries for one in self._predictor.observations.series)
        first = _FIRST_STREAM + number * _RUNS
        return Task(plan, self._predictor.last_shown, "fast", _RUNS, streams=tuple(range(first, first + _RUNS)))

    def _observe(self, number: int, point: Floats, records: list[Record]) -> _Runs:
        predictor, rng = self._predictor, np.random.default_rng(streams.branch(self._key, number))
        counts = np.array([one.counts[:, None] if one.group_counts is None else one.group_counts for one in records])
        entries = np.array([one.entries for one in records]) if records[0].entries is not None else counts
        # Who enters at time 0 is in that day's count already.
        curves = predictor.reported(
            self._space.values(point[None]),
            counts,
            lambda i: entries[..., i] + counts[:, :1, :, i] - entries[:, :1, :, i],
        )
        each = zip(predictor.observations.series, curves, strict=True)
        means = np.hstack([_pieces(one, curve[:, one.days[one.fitted]]) for one, curve in each])
        reports = _scaled(_noisy(predictor, self._space, point[None], means, rng))
        return _Runs(
            np.full(_RUNS, number),
            np.hstack(curves).astype(np.float32),
            reports,
            np.array([one.final_size for one in records]),
        )


def _centre(cloud: Cloud) -> Floats:
    """The medians; or if they lie off a bent ridge, the nearest point on it."""
    medians, inverse = cloud.quantiles([0.5])[0], np.linalg.pinv(cloud.covariance)

    def apart(point: Floats) -> Floats:
        return np.asarray(np.einsum("ij,jk,ik->i", cloud.points - point, inverse, cloud.points - point))

    usual = np.quantile([np.partition(apart(point), 1)[1] for point in cloud.points[:100]], 0.9)
    return np.asarray(medians if apart(medians).min() <= usual else cloud.points[apart(medians).argmin()])


def _closeness(runs: _Runs, observed: Floats, found: Accepted) -> dict[str, float | bool]:
    """Root mean squares on the compared scale."""
    reports, (nearest, usual) = runs.reports[found.runs], distances(runs.reports, observed, found.runs)
    return {
        "miss": float(np.sqrt(((reports - observed) ** 2).mean())),
        "scatter": float(np.sqrt(2 * reports.var(axis=0).mean())),
        "resembles": bool(nearest <= 1.5 * np.quantile(usual, 0.95) + 1e-9),
    }


def _bands(predictor: Predictor, space: Space, points: Floats, curves: Floats, rng: np.random.Generator) -> Bands:
    noisy, curves = [], curves.astype(float)
    for one, own in zip(
        predictor.observations.series, np.split(curves, len(predictor.observations.series), 1), strict=True
    ):
        pieces = _noisy(predictor, space, points, _pieces(one, own), rng)
        noisy.append(np.where(np.isnan(own), np.nan, pieces.cumsum(axis=1) if _adds_up(one) else pieces))
    reports = np.hstack(noisy)
    ends = *np.quantile(curves, LEVELS, axis=0), *np.quantile(reports, LEVELS, axis=0)
    return Bands._make([curves.mean(axis=0), *ends, np.maximum(reports.std(axis=0), 0.1)])
