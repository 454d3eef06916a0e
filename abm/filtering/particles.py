"""Many copies of the chain, moved on exactly and set against reports."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from abm.filtering.chain import Chain, Floats, Schedule
from abm.filtering.reports import Ledger, Noise
from abm.kernel.compiler import entry, part
from abm.kernel.loop import EVENTS_PER_CALL
from abm.sampling import streams
from odes.model import InputError

_NEVER = 1e300


class TooManyEvents(InputError):
    """One particle alone would take too long."""


class Particles:
    """A row for each: the chain's numbers, and then the ledger's slots."""

    def __init__(self, chain: Chain, ledger: Ledger, counts: NDArray[Any]) -> None:
        self._chain, self._ledger = chain, ledger
        self.rows = np.pad(chain.start(counts), ((0, 0), (0, ledger.slots)))
        self.factors = np.ones(len(counts))  # On the rate of contacts.
        self._room = np.empty((2, len(chain.steps)))
        self._now = -1.0

    def advance(self, day: int, schedule: Schedule, key: int) -> None:
        """Random numbers go by the `key` and the row, so copies of a particle part at once."""
        chain, done = self._chain, 0
        first = max(int(np.searchsorted(schedule.times, self._now, "right")) - 1, 0)
        ahead = Schedule._make(one[first:] for one in schedule)
        model, span = (chain.steps, chain.changes, chain.is_contact), (self._now, float(day))
        while done < len(self.rows):
            done = _live(*model, ahead, self.rows, self.factors, self._room, np.uint64(key), *span, done)
            if done < 0:
                raise TooManyEvents(
                    f"On day {day:,} a particle has over {EVENTS_PER_CALL:,} events, too many to simulate one by one. "
                    "Begin nearer to the first report, track a smaller region, or fit the ODE instead."
                )
        self._now = float(day)

    def reports(self, day: int) -> list[tuple[Any, Floats]]:
        """Enter the day in the ledger. Return each report that is due, with every particle's true number for it."""
        ledger, rows, totals, size = self._ledger, self.rows, self._chain.totals, self._chain.size
        for _, series, slot, weight in ledger.terms_on(day):
            rows[:, size + slot] += weight * rows[:, totals[series]]
        rows[:, totals[ledger.is_entries]] = 0
        due = [(report, rows[:, size + report["slot"]].copy()) for report in ledger.reports_on(day)]
        for report, _ in due:
            rows[:, size + report["slot"]] = 0
        return due

    def keep(self, chosen: NDArray[np.intp]) -> None:
        self.rows, self.factors = self.rows.take(chosen, axis=0), self.factors[chosen]


def resample(weights: Floats, offset: float) -> NDArray[np.intp]:
    """Systematic resampling: each particle has its expected number of copies, rounded up or down."""
    bounds = np.cumsum(weights)
    return np.searchsorted(bounds, (np.arange(len(weights)) + offset) / len(weights) * bounds[-1])


def log_likelihood(
    chain: Chain, ledger: Ledger, counts: NDArray[Any], schedule: Schedule, noise: Noise, shares: Floats, key: int
) -> float:
    """By the bootstrap filter. Its exponential is an unbiased estimate. `shares` has each series' reported share."""
    cloud, total = Particles(chain, ledger, counts), 0.0
    for day in ledger.days:
        try:
            cloud.advance(day, schedule, streams.branch(key, 2 * day))
        except TooManyEvents:
            return -math.inf
        if not (due := cloud.reports(day)):
            continue
        logs = np.sum([noise.log_chance(one["count"], true, shares[one["series"]]) for one, true in due], axis=0)
        if not (best := logs.max()) > -math.inf:
            return -math.inf
        weights = np.exp(logs - best)
        total += best + math.log(weights.mean())
        cloud.keep(resample(weights, streams.uniform(key, 2 * day + 1)))
    return total


def log_mean(logs: Floats) -> tuple[float, float]:
    """The logarithm of the mean of several such estimates, and its standard error."""
    if not np.isfinite(logs).any():
        return -math.inf, math.inf
    mean = float(special.logsumexp(logs) - math.log(len(logs)))
    return mean, float(np.exp(logs - mean).std(ddof=1) / math.sqrt(len(logs)))


@entry
def _live(
    steps: NDArray[Any],
    changes: NDArray[Any],
    is_contact: NDArray[np.bool_],
    schedule: Schedule,
    rows: Floats,
    factors: Floats,
    room: Floats,
    key: Any,
    since: float,
    until: float,
    first: int,
) -> int:
    """Move particles on from `first`, and return the next one. It pauses now and then, so that Ctrl-C is heard."""
    done, times = 0, schedule.times
    for i in range(first, len(rows)):
        events, own = 0, streams.branch(key, i)
        for piece in range(len(times)):
            if times[piece] > until:
                break
            now, most = max(times[piece], since), EVENTS_PER_CALL
            end = min(times[piece + 1], until) if piece + 1 < len(times) else until
            if schedule.people[piece] and times[piece] > since:
                end, most = _NEVER, events + int(schedule.people[piece])
            if end > now:
                for j in range(len(steps)):
                    room[0, j] = schedule.rates[piece, j] * (factors[i] if is_contact[j] else 1.0)
                events = _play(steps, changes, room, rows[i], own, events, most, now, end)
        if events >= EVENTS_PER_CALL:
            return -1
        done += events
        if done >= EVENTS_PER_CALL:
            return i + 1
    return len(rows)


@part
def _play(
    steps: NDArray[Any],
    changes: NDArray[Any],
    room: Floats,
    row: Floats,
    key: Any,
    events: int,
    most: int,
    now: float,
    end: float,
) -> int:
    """Waits are exponential, so the one that passes the `end` can be dropped. Return the numbers drawn so far."""
    while events < most:
        total = 0.0
        for j in range(len(steps)):
            step = steps[j]
            total += room[0, j] * row[step.source] * row[step.infector] / max(row[step.pool], 1.0)
            room[1, j] = total
        now += streams.exponential(key, 2 * events) / total
        point, chosen = streams.uniform(key, 2 * events + 1) * total, 0
        events += 1
        if not now <= end:
            break
        for j in range(len(steps) - 1):
            chosen += room[1, j] <= point
        for j in range(steps[chosen].first, steps[chosen].last):
            row[changes[j].index] += changes[j].amount
    return events
