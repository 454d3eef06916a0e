"""What is reported of an epidemic, and with what noise."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from abm.filtering.chain import Floats, Total
from abm.kernel.compiler import record_type
from abm.runtime.plan import Plan
from odes.model import InputError
from odes.model.errors import number, positive, suggest

NOISES = ("poisson", "binomial", "negative_binomial")
OUTSET = -1  # A count of entries since this day includes those who start in the compartment.
# On its day, a series' total goes into a slot with this weight. On a report's day, its slot is read and emptied.
TERM = record_type(day=np.int64, series=np.int64, slot=np.int64, weight=np.float64)
REPORT = record_type(day=np.int64, series=np.int64, slot=np.int64, count=np.float64)


@dataclass(frozen=True)
class Reports:
    """One series of counts, by day.

    They are of the people in `compartments`, unless `since` is given. The count on a day is then of the entries to
    those compartments after the day `since[day]`. Such periods must not overlap, unless the counts are NaN, which asks
    for a forecast.
    """

    name: str
    compartments: tuple[str, ...]
    counts: Mapping[int, float]
    since: Mapping[int, int] = field(default_factory=dict)
    group: str | None = None
    delay: Sequence[float] = (1.0,)  # The shares of entries that are reported 0, 1, 2 and more days later.
    effects: Sequence[float] = (1.0,) * 7  # What multiplies the entries reported on day d is at d % 7.

    def total(self, plan: Plan) -> Total:
        groups = plan.population.groups
        own = [self.group in (None, name) for name in (groups.names if groups else [None])]
        return Total(np.outer(own, np.isin(plan.model.compartments, self.compartments)), bool(self.since))

    def weights(self, day: int) -> Iterator[tuple[int, float]]:
        """The days whose totals go into the report of this one, and by how much."""
        if not self.since or self.since[day] == OUTSET:
            yield 0 if self.since else day, 1.0
        if self.since and len(covered := np.arange(max(self.since[day], 0) + 1, day + 1)):
            weights = np.convolve(np.take(self.effects, covered % 7), self.delay[::-1])
            days = range(day - len(weights) + 1, day + 1)
            yield from ((one, weight) for one, weight in zip(days, weights.tolist(), strict=True) if one > 0 and weight)


class Ledger:
    """Which days' totals go into which reports. A report holds a slot from its first such day until it is due."""

    def __init__(self, series: Sequence[Reports]) -> None:
        self.is_entries = np.array([bool(one.since) for one in series])
        rows = [(day, i, [*one.weights(day)]) for i, one in enumerate(series) for day in one.counts]
        held: list[tuple[int, int]] = []  # A heap of the days until which slots are held.
        terms, reports = [], []
        for day, i, weights in sorted(rows, key=lambda row: row[2][0][0] if row[2] else row[0]):
            slot = heapq.heappop(held)[1] if held and held[0][0] < (weights[0][0] if weights else day) else len(held)
            heapq.heappush(held, (day, slot))
            terms += [(one, i, slot, weight) for one, weight in weights]
            reports.append((day, i, slot, series[i].counts[day]))
        self.slots = len(held)
        self.terms, self.reports = np.array(sorted(terms), TERM), np.array(sorted(reports), REPORT)
        # A day's entries count from the day before.
        eves = self.terms["day"][self.is_entries[self.terms["series"]]] - 1
        self.days: list[int] = np.unique([*eves[eves >= 0], *self.terms["day"], *self.reports["day"]]).tolist()
        self._terms, self._reports = _by_day(self.terms), _by_day(self.reports)

    def terms_on(self, day: int) -> Any:
        return self._terms.get(day, ())

    def reports_on(self, day: int) -> Any:
        return self._reports.get(day, ())


def _by_day(rows: NDArray[Any]) -> dict[int, NDArray[Any]]:
    days, firsts = np.unique(rows["day"], return_index=True)
    return dict(zip(days.tolist(), np.split(rows, firsts[1:]), strict=False))


@dataclass(frozen=True)
class Noise:
    """The law of a report, whose mean is `reporting` times the true number."""

    law: str = "poisson"
    reporting: float = 1.0
    k: float | None = None  # The negative binomial's variance is mean + mean²/k.

    def __post_init__(self) -> None:
        if self.law not in NOISES:
            raise InputError(f'noise "{self.law}" is not known. {suggest(self.law, NOISES)}')
        number(positive(self.reporting, "reporting"), "reporting", most=1)
        if self.law == "negative_binomial" and self.k is None:
            raise InputError("noise_k is needed for negative binomial noise. Give one, such as 10; less is noisier.")
        if self.law != "negative_binomial" and self.k is not None:
            raise InputError(f'noise_k has no effect on {self.law} noise. Remove it, or set "negative_binomial".')
        if self.k is not None:
            number(self.k, "noise_k", least=1e-3, most=1e6)

    def log_chance(self, report: float, true: Floats, share: Any = None) -> Floats:
        """A `share` stands in for `reporting`."""
        share = self.reporting if share is None else share
        mean, own = share * true, -special.gammaln(report + 1)
        if self.k is not None:
            own += special.gammaln(report + self.k) - special.gammaln(self.k)
            return np.asarray(own + special.xlogy(report, mean / (mean + self.k)) - self.k * np.log1p(mean / self.k))
        if self.law == "poisson":
            return np.asarray(own + special.xlogy(report, mean) - mean)
        if np.all(share == 1):
            return np.where(true == report, 0, -np.inf)
        missed = np.maximum(true - report, 0)
        own += special.gammaln(true + 1) - special.gammaln(missed + 1) + special.xlogy(report, share)
        return np.where(true < report, -np.inf, own + special.xlog1py(missed, -share))

    def draw(self, key: int, true: Floats, share: Any = None) -> NDArray[np.int64]:
        rng, share = np.random.default_rng(key), self.reporting if share is None else share
        if self.k is not None:
            return rng.negative_binomial(self.k, self.k / (self.k + share * true))
        return rng.binomial(true.astype(np.int64), share) if self.law == "binomial" else rng.poisson(share * true)
