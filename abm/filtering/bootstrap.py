"""The bootstrap filter: simulate a day, weigh each particle by the day's reports, and resample."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.filtering.particles import Particles
from abm.filtering.reports import Noise, Reports
from abm.filtering.smoothing import LEVELS, Measure, Smoother, effective_size
from abm.runtime.plan import Plan
from abm.sampling import streams
from odes.model import InputError

# Copies of a particle count as separate draws of the contact factor once its logarithm has drifted this far.
_PARTED = 0.02
_PARTICLES, _RESAMPLING, _FORECASTS = (streams.purpose("filter", name) for name in ("swarm", "resampling", "forecasts"))


class Forecast(NamedTuple):
    """A report, and the quantiles that the filter gave it from the earlier days' reports."""

    series: str
    day: int
    reported: int
    quantiles: NDArray[np.float64]


@dataclass(frozen=True)
class Filtered:
    """Arrays have a row for each day from 0, and quantiles a column for each of `LEVELS`."""

    log_likelihood: float  # Its exponential is an unbiased estimate.
    sample_sizes: NDArray[np.float64]  # Effective, after weighing by the day's reports; NaN where there are none.
    support: NDArray[np.float64]  # The effective number of distinct particles behind the day's quantiles.
    lags: NDArray[np.int64]  # How many later days' reports the day's quantiles use.
    quantiles: dict[str, NDArray[np.float64]]
    forecasts: list[Forecast]


def _factor_alone(counts: NDArray[np.int64], factors: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    return {"factor": factors}


def run_filter(
    plan: Plan,
    series: Sequence[Reports],
    noise: Noise,
    *,
    particles: int,
    drift: float,
    spread: float,
    seed: int,
    lag: int = 0,
    measure: Measure = _factor_alone,
    progress: Callable[[int, int], None] | None = None,
) -> Filtered:
    """Follow an epidemic from day 0 to its last report.

    Parameters
    ----------
    drift, spread
        All contact rates are multiplied by a factor. Its logarithm starts normal about 0 with the standard deviation
        `spread`, and takes a normal step with the standard deviation `drift` as each day begins.
    lag
        A day's quantiles use the reports up to this many days later, or fewer where too few ancestors are left.
        With 0 they are the filtered ones.
    measure
        What to give quantiles of.
    progress
        Called with the days done and the days in all.
    """
    key = streams.run_key(seed, 0)
    last = max(max(reports.counts) for reports in series)
    cloud = Particles(plan, particles, streams.branch(key, _PARTICLES), spread)
    observer = _Observer(plan, series, noise, particles, streams.branch(key, _FORECASTS))
    smoother = Smoother()
    renewal = _days_to_part(drift, spread, last)
    log_likelihood, sample_sizes = 0.0, np.full(last + 1, np.nan)
    for day in range(last + 1):
        if progress:
            progress(day, last + 1)
        if day:
            cloud.advance(day, drift)
        if day % renewal == 0:
            families = np.arange(particles)
        smoother.add(measure(cloud.counts[:, :-1].copy(), cloud.factors.copy()), families)
        logs = observer.weigh(cloud, day)
        weights = np.exp(logs - logs.max())
        log_likelihood += float(logs.max()) + math.log(weights.mean())
        smoother.weigh(weights)
        smoother.settle(leaving=lag if day < last else 0)
        if any(day in reports.counts for reports in series):
            sample_sizes[day] = effective_size(weights)
            chosen = _resample(weights, streams.uniform(streams.branch(key, _RESAMPLING), day))
            families = families[chosen]
            for holder in (cloud, observer, smoother):
                holder.keep(chosen)
    quantiles = {name: np.array(rows) for name, rows in smoother.quantiles.items()}
    support, lags = np.array(smoother.support), np.array(smoother.lags)
    return Filtered(log_likelihood, sample_sizes, support, lags, quantiles, observer.forecasts)


def _days_to_part(drift: float, spread: float, last: int) -> int:
    if not (drift or spread):
        return 1  # The factor is known, and particles differ by their counts alone.
    return last + 1 if drift * math.sqrt(last + 1) <= _PARTED else max(1, round((_PARTED / drift) ** 2))


def _resample(weights: NDArray[np.float64], offset: float) -> NDArray[np.intp]:
    """Systematic resampling: each particle has its expected number of copies, rounded up or down."""
    bounds = np.cumsum(weights)
    return np.searchsorted(bounds, (np.arange(len(weights)) + offset) / len(weights) * bounds[-1])


class _Observer:
    """Sets the particles against the reports."""

    def __init__(self, plan: Plan, series: Sequence[Reports], noise: Noise, particles: int, key: int) -> None:
        self.forecasts: list[Forecast] = []
        self._series, self._noise, self._key = series, noise, key
        self._columns = [[plan.model.compartments.index(name) for name in one.compartments] for one in series]
        self._openings = [set(reports.since.values()) for reports in series]
        self._before = np.zeros((len(series), particles), np.int64)  # The entries when the present period opened.

    def weigh(self, cloud: Particles, day: int) -> NDArray[np.float64]:
        """The log chance of the day's reports under each particle. It must be called for every day."""
        logs = np.zeros(len(cloud.factors))
        for i, reports in enumerate(self._series):
            totals = (cloud.entries if reports.since else cloud.counts)[:, self._columns[i]].sum(axis=1)
            if day in reports.counts:
                true = totals - self._before[i]
                self._forecast(reports, day, true)
                logs += self._noise.log_chance(reports.counts[day], true)
                if not np.isfinite(logs).any():
                    raise InputError(_impossible(reports, day, true, self._noise))
            if day in self._openings[i]:
                self._before[i] = totals
        return logs

    def keep(self, chosen: NDArray[np.intp]) -> None:
        self._before = self._before[:, chosen]

    def _forecast(self, reports: Reports, day: int, true: NDArray[np.int64]) -> None:
        drawn = self._noise.draw(streams.branch(self._key, len(self.forecasts)), true)
        quantiles = np.quantile(drawn, LEVELS, method="inverted_cdf").astype(float)
        self.forecasts.append(Forecast(reports.name, day, reports.counts[day], quantiles))


def _impossible(reports: Reports, day: int, true: NDArray[np.int64], noise: Noise) -> str:
    what = f"{'entries to' if reports.since else 'people in'} {' + '.join(reports.compartments)}"
    found = f"{true.min():,} to {true.max():,}" if true.min() < true.max() else f"{true.max():,}"
    if day == 0:
        fix = "Make the initial numbers agree with it, or start the model on an earlier day."
    elif not true.any():
        fix = (
            "Their epidemics have died out, or have not come that far. Start with more cases or on an earlier day, "
            'use more particles, or add imported cases with a flow such as "S -> I : eta".'
        )
    elif noise.law == "binomial":
        fix = "Binomial noise allows no more reports than cases. Use Poisson noise, or a lower reporting fraction."
    else:
        fix = "None of them also fits the day's other reports. Use more particles, or fewer series."
    return (
        f'No particle can explain the {reports.counts[day]:,} reported in "{reports.name}" on day {day:,}: '
        f"the {len(true):,} particles have {found} {what}. {fix}"
    )
