"""The chain's likelihood by the linear noise approximation: a Kalman filter that is made linear anew at each report.

Fearnhead, Giagos and Sherlock, Biometrics 70:457 (2014). A report's chance is that of a law for counts with the mean
and the variance that the filter expects, so small numbers and zeros do no harm.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.filtering.chain import Chain, Floats, Schedule
from abm.filtering.reports import Ledger
from abm.kernel.compiler import entry, part, routine
from odes.model.memory import check_memory

FASTEST = 200.0  # A day. Quicker rates for one person would take too many steps, and are ruled out.
_STEP = 0.4  # Of the quickest of those times. Runge and Kutta's error is then far below the approximation's own.
_LEAST = 1e-6


class Forecasts(NamedTuple):
    """By set of values; and the last three by the ledger's report, given the reports before it."""

    log_likelihoods: Floats
    means: Floats
    variances: Floats  # Of the report's own mean, given the epidemic.
    noises: Floats  # What the report's law adds to that.


class _Tables(NamedTuple):
    steps: NDArray[Any]
    changes: NDArray[Any]
    totals: NDArray[np.int64]
    is_entries: NDArray[np.bool_]
    terms: NDArray[Any]
    reports: NDArray[Any]
    one: int
    size: int
    is_binomial: bool


def forecast(
    chain: Chain, ledger: Ledger, start: tuple[Floats, Floats], schedule: Schedule, law: str, shares: Floats, k: Floats
) -> Forecasts:
    """For several sets of values. `start` is the mean and the covariance of the people in the cells, on day 0."""
    sets, width = len(shares), chain.size + ledger.slots
    check_memory(48.0 * width**2, f"Following {ledger.slots:,} reports at once", "Shorten the delay or the forecast.")
    found = Forecasts(np.zeros(sets), *np.zeros((3, sets, len(ledger.reports))))
    arrays = chain.steps, chain.changes, chain.totals, ledger.is_entries, ledger.terms, ledger.reports
    tables, entering = _Tables(*arrays, chain.one, chain.size, law == "binomial"), chain.entering
    means, covariances = chain.start(start[0]), entering.T @ start[1] @ entering
    # The covariance of all numbers and slots, with their means as one more column. The rest is room to work in.
    state, room = np.empty((width, width + 1)), np.empty((4, chain.size, width + 1))
    _filter(tables, means, covariances, schedule, shares, k, state, room, np.empty(width + 1), found)
    return found._replace(log_likelihoods=np.nan_to_num(found.log_likelihoods, nan=-np.inf, neginf=-np.inf))


@entry
def _filter(
    tables: _Tables,
    means: Floats,
    covariances: Floats,
    schedule: Schedule,
    shares: Floats,
    k: Floats,
    state: Floats,
    room: Floats,
    line: Floats,
    found: Forecasts,
) -> None:
    size, width, terms, reports = tables.size, len(state), tables.terms, tables.reports
    for own in range(len(means)):
        for i in range(width):
            for j in range(width):
                state[i, j] = covariances[own, i, j] if max(i, j) < size else 0.0
            state[i, width] = means[own, i] if i < size else 0.0
        times, piece, term, report, now = schedule.times[own], -1, 0, 0, 0.0
        for day in range(reports[len(reports) - 1].day + 1):
            while True:
                end = min(times[piece + 1], float(day)) if piece + 1 < len(times) else float(day)
                if end > now and not _advance(tables, schedule.rates[own, piece], state, room, line, end - now):
                    found.log_likelihoods[own] = np.nan
                now = end
                if piece + 1 == len(times) or times[piece + 1] > day:
                    break
                piece += 1
                if schedule.people[own, piece]:
                    _take_at_once(tables, schedule.rates[own, piece], schedule.people[own, piece], state, room, line)
            if np.isnan(found.log_likelihoods[own]):
                break
            for i in range(size):
                for j in range(size, width):
                    state[j, i] = state[i, j]
            while term < len(terms) and terms[term].day == day:
                _add(state, size + terms[term].slot, tables.totals[terms[term].series], terms[term].weight)
                term += 1
            for series in range(len(tables.totals)):
                if tables.is_entries[series]:
                    _clear(state, tables.totals[series])
            while report < len(reports) and reports[report].day == day:
                _weigh(tables, report, shares[own, reports[report].series], k[own], state, line, found, own)
                report += 1


@routine
def _advance(tables: _Tables, rates: Floats, state: Floats, room: Floats, line: Floats, left: float) -> bool:
    """By the classical method of Runge and Kutta. Say whether the rates allowed it."""
    before, trial, slope, gained = room[0], room[1], room[2], room[3]
    while left > 0:
        length = 0.0
        for stage in range(4):
            quickest = _slopes(tables, rates, trial if stage else state, slope, line)
            if not stage:
                if not quickest <= FASTEST:
                    return False
                length = left / max(math.ceil(left * quickest / _STEP), 1)
            ahead, weight = length if stage == 2 else length / 2, length / (3 if 0 < stage < 3 else 6)
            for i in range(tables.size):
                for j in range(len(line)):
                    if not stage:
                        before[i, j], gained[i, j] = state[i, j], 0.0
                    gained[i, j] += weight * slope[i, j]
                    trial[i, j] = before[i, j] + ahead * slope[i, j]
                    state[i, j] = before[i, j] + gained[i, j]
        left -= length
    return True


@routine
def _slopes(tables: _Tables, rates: Floats, state: Floats, slope: Floats, line: Floats) -> float:
    """Of the means and the covariances. Return the highest rate at which one person brings steps about."""
    changes, size, mean, quickest = tables.changes, tables.size, len(line) - 1, 0.0
    for i in range(size):
        for j in range(len(line)):
            slope[i, j] = 0.0
    for number in range(len(rates)):
        step = tables.steps[number]
        source, infector, pool = (
            max(state[step.source, mean], 0.0),
            max(state[step.infector, mean], 0.0),
            state[step.pool, mean],
        )
        rate = rates[number] / max(pool, 1.0)
        flow = rate * source * infector
        by_source, by_infector, by_pool = rate * infector, rate * source, -flow / pool if pool > 1 else 0.0
        # The row of the constant 1 has no slopes, and so can hold these meanwhile.
        slope[tables.one, step.source] += by_source
        slope[tables.one, step.infector] += by_infector
        for j in range(mean):
            line[j] = (
                by_source * state[step.source, j]
                + by_infector * state[step.infector, j]
                + by_pool * state[step.pool, j]
            )
        line[tables.one] = 0.0
        for one in range(step.first, step.last):
            index, amount = changes[one].index, changes[one].amount
            slope[index, mean] += amount * flow
            for j in range(mean):
                slope[index, j] += amount * line[j]
            for j in range(size):
                slope[j, index] += amount * line[j]
            for other in range(step.first, step.last):
                slope[index, changes[other].index] += amount * changes[other].amount * flow
    for j in range(tables.one + 1):
        quickest = max(quickest, slope[tables.one, j] if j < tables.one else 0.0)
        slope[tables.one, j] = 0.0
    return quickest


@part
def _take_at_once(tables: _Tables, rates: Floats, people: float, state: Floats, room: Floats, line: Floats) -> None:
    """The rates add up to 1 while anyone is left. Which groups the people come from adds no variance."""
    _slopes(tables, rates, state, room[2], line)
    mean = len(state)
    for number in range(len(rates)):
        if rates[number]:
            people = min(people, max(state[tables.steps[number].pool, mean], 0.0))
    for i in range(tables.size):
        state[i, mean] += people * room[2, i, mean]


@part
def _add(state: Floats, slot: int, total: int, weight: float) -> None:
    for j in range(len(state) + 1):
        state[slot, j] += weight * state[total, j]
    for j in range(len(state)):
        state[j, slot] += weight * state[j, total]


@part
def _clear(state: Floats, index: int) -> None:
    for j in range(len(state)):
        state[index, j] = state[j, index] = 0.0
    state[index, len(state)] = 0.0


@routine
def _weigh(
    tables: _Tables, number: int, share: float, k: float, state: Floats, line: Floats, found: Forecasts, own: int
) -> None:
    """Forecast a report, and learn from it unless it is NaN."""
    report, width = tables.reports[number], len(state)
    slot = tables.size + report.slot
    mean, variance = max(share * state[slot, width], _LEAST), share**2 * max(state[slot, slot], 0.0)
    noise = mean * (1 - share) if tables.is_binomial else mean + (mean**2 + variance) / k
    found.means[own, number], found.variances[own, number], found.noises[own, number] = mean, variance, noise
    if not np.isnan(report.count):
        spread = max(variance + noise, _LEAST)
        if tables.is_binomial and not tables.is_entries[report.series]:
            found.log_likelihoods[own] += _log_rounded_normal(report.count, mean, spread)
        else:
            spread = max(spread, mean * (1 + _LEAST))
            found.log_likelihoods[own] += _log_negative_binomial(report.count, mean, mean**2 / (spread - mean))
        for j in range(width):
            line[j] = share * state[slot, j]
        for i in range(width):
            for j in range(width):
                state[i, j] -= line[i] * line[j] / spread
            state[i, width] = max(state[i, width] + line[i] * (report.count - mean) / spread, 0.0)
    _clear(state, slot)


@part
def _log_rounded_normal(count: float, mean: float, variance: float) -> float:
    scale, miss = math.sqrt(2 * max(variance, 0.01)), abs(count - mean)
    near, far = (miss - 0.5) / scale, (miss + 0.5) / scale
    if near > 20:  # The tail's first term, where erfc would come to 0.
        return -(near**2) - math.log(2 * near * math.sqrt(math.pi)) + math.log1p(-math.exp(near**2 - far**2))
    return math.log((math.erfc(near) - (math.erfc(far) if count or count > mean else 0.0)) / 2)


@part
def _log_negative_binomial(count: float, mean: float, k: float) -> float:
    k = min(k, 1e7 + 1e3 * mean)  # Beyond that it is Poisson's, and rounding would spoil the difference.
    ways = math.lgamma(count + k) - math.lgamma(k) - math.lgamma(count + 1)
    return ways + count * math.log(mean / (mean + k)) - k * math.log1p(mean / k)
