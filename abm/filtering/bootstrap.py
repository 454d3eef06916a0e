"""The bootstrap filter: simulate a day, weigh each particle by the day's reports, and resample."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from abm.filtering.chain import Chain, beyond_chain
from abm.filtering.particles import Particles, resample
from abm.filtering.reports import Ledger, Noise, Reports
from abm.filtering.smoothing import LEVELS, Measure, Smoother, effective_size
from abm.kernel.compiler import entry
from abm.runtime.plan import Plan
from abm.sampling import streams
from odes.model import InputError

# Copies of a particle count as separate draws of the contact factor once its logarithm has drifted this far.
_PARTED = 0.02
_KEPT = 0.995  # Of a particle's distance from the mean reported share, at each resampling.
_START, _WALK, _EVENTS, _SHARES = range(4)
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


def _factor_alone(counts: NDArray[np.float64], factors: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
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
    unknown_share: bool = False,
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
    unknown_share
        Whether each particle has a reported share of its own, at first uniform from 0 to 1. It is then measured too.
    measure
        What to give quantiles of.
    progress
        Called with the days done and the days in all.
    """
    _check_plan(plan)
    key = streams.run_key(seed, 0)
    last = max(max(reports.counts) for reports in series)
    chain, ledger = Chain(plan, [one.total(plan) for one in series]), Ledger(series)

    def key_for(purpose: int, day: int) -> int:
        return streams.branch(streams.branch(streams.branch(key, _PARTICLES), purpose), day)

    cloud, schedule = Particles(chain, ledger, _starts(plan, particles, key_for(_START, 0))), chain.steady()
    rng = np.random.default_rng(key_for(_SHARES, 0))
    shares = rng.uniform(size=particles) if unknown_share else np.full(particles, noise.reporting)
    smoother, forecasts = Smoother(), list[Forecast]()
    renewal = _days_to_part(drift, spread, last)
    log_likelihood, sample_sizes = 0.0, np.full(last + 1, np.nan)
    for day in range(last + 1):
        if progress:
            progress(day, last + 1)
        _walk(cloud.factors, np.uint64(key_for(_WALK, day)), drift if day else spread)
        if day:
            cloud.advance(day, schedule, key_for(_EVENTS, day))
        if day % renewal == 0:
            families = np.arange(particles)
        counts = chain.counts(cloud.rows)
        measured = measure(counts if plan.population.groups else counts[:, 0], cloud.factors.copy())
        smoother.add({**measured, **({"reporting": shares} if unknown_share else {})}, families)
        logs = np.zeros(particles)
        for report, true in (due := cloud.reports(day)):
            own, count = series[report["series"]], int(report["count"])
            drawn = noise.draw(streams.branch(streams.branch(key, _FORECASTS), len(forecasts)), true, shares)
            levels = np.quantile(drawn, LEVELS, method="inverted_cdf").astype(float)
            forecasts.append(Forecast(own.name, day, count, levels))
            logs += noise.log_chance(count, true, shares)
            if not np.isfinite(logs).any():
                raise InputError(_impossible(own, day, true, noise))
        weights = np.exp(logs - logs.max())
        log_likelihood += float(logs.max()) + math.log(weights.mean())
        smoother.weigh(weights)
        smoother.settle(leaving=lag if day < last else 0)
        if due:
            sample_sizes[day] = effective_size(weights)
            chosen = resample(weights, streams.uniform(streams.branch(key, _RESAMPLING), day))
            families, shares = families[chosen], _shaken(shares[chosen], rng) if unknown_share else shares
            for holder in (cloud, smoother):
                holder.keep(chosen)
    quantiles = {name: np.array(rows) for name, rows in smoother.quantiles.items()}
    support, lags = np.array(smoother.support), np.array(smoother.lags)
    return Filtered(log_likelihood, sample_sizes, support, lags, quantiles, forecasts)


def _check_plan(plan: Plan) -> None:
    if beyond := beyond_chain(plan):
        raise InputError(
            "The particle filter follows numbers of people by group, with exponential stays or gamma ones of whole "
            f"shape, so it cannot honour {', '.join(beyond)}. Remove {'them' if beyond[1:] else 'it'}."
        )
    if changing := [*(f"interventions.{name}" for name in plan.interventions)] + [
        f"the timetable of layers.{name}" for name in plan.population.timetables
    ]:
        raise InputError(
            f"The particle filter cannot honour {', '.join(changing)}: it estimates changes in the contact rate from "
            f"the data. Remove the {'interventions' if plan.interventions else 'timetable'}."
        )
    if not plan.model.infectious:
        raise InputError('The model has no contact rate to follow. Add a flow such as "S + I -> I + I : beta".')


def _starts(plan: Plan, particles: int, key: int) -> NDArray[np.int64]:
    seeding, keys = plan.seeding, [streams.branch(key, i) for i in range(particles)]
    if not plan.population.groups:
        return np.array([seeding.counts(own) for own in keys])
    rng = np.random.default_rng(key)
    return np.array([seeding.pools.drawn(seeding.numbers(own), rng) for own in keys])


def _shaken(shares: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.float64]:
    """Part the copies, and keep the mean and the variance of the log odds, as Liu and West (2001) do."""
    odds = special.logit(shares.clip(1e-9, 1 - 1e-9))
    shrunk = odds.mean() + _KEPT * (odds - odds.mean())
    return np.asarray(special.expit(rng.normal(shrunk, math.sqrt(1 - _KEPT**2) * odds.std())))


@entry
def _walk(factors: NDArray[np.float64], key: Any, deviation: float) -> None:
    for i in range(len(factors)):
        factors[i] *= math.exp(deviation * streams.normal(streams.branch(key, i)))


def _days_to_part(drift: float, spread: float, last: int) -> int:
    if not (drift or spread):
        return 1  # The factor is known, and particles differ by their counts alone.
    return last + 1 if drift * math.sqrt(last + 1) <= _PARTED else max(1, round((_PARTED / drift) ** 2))


def _impossible(reports: Reports, day: int, true: NDArray[np.float64], noise: Noise) -> str:
    what = f"{'entries to' if reports.since else 'people in'} {' + '.join(reports.compartments)}"
    found = f"{true.min():,.0f} to {true.max():,.0f}" if true.min() < true.max() else f"{true.max():,.0f}"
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
