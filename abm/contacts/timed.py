"""A layer that replays a log of contacts."""

import datetime
import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.contacts.layers import Layer
from abm.contacts.log_times import DAY, Spans, length_text
from abm.contacts.logs import TIMES, Log
from abm.contacts.timetable import ALL_DAY, WEEKDAYS, Timetable, clock_time
from odes.model.errors import InputError, flag, number, positive
from odes.model.memory import check_memory
from odes.model.start import MAX_DAYS

Floats = NDArray[np.float64]

SLACK = 1e-9  # Days. Times that differ by less are the same, but for rounding.
AT_A_TIME = 500_000  # Records. Work on a log goes in such parts, so that it takes little more memory than the log.


class Played(NamedTuple):
    """Some records of a log, or pieces of them, in days from the start of its cycle."""

    rows: NDArray[np.int64]
    starts: Floats
    ends: Floats


@dataclass(frozen=True, eq=False)
class Timed(Layer):
    """A layer that replays a log: infection can pass between two people only while a record of theirs lasts.

    On average it makes as many contacts as the pooled graph, in which a pair's weight is its time in contact.

    Parameters
    ----------
    records
        A DataFrame with a row for each record. Or networkx graphs, as a list of pairs of a date and a graph, each of
        which holds from its date on, for the shortest step between two dates. A number for a date counts days.
    source, target, weight
        The DataFrame's columns. By default, those of these names; the people may also be the only two others.
    time, start, end, duration
        Its columns of times: numbers, dates or clock times. Name `time` alone for a log of instants, or else `start`
        with `end` or `duration`. By default, those of these names.
    directed
        Whether infection passes only from source to target. By default it does so only in directed graphs.
    unit
        What plain numbers count, such as ``"seconds"`` or ``"5 minutes"``.
    record
        How long an instant lasts, up to its time: a number in the `unit`, or a text such as ``"20 seconds"``.
    repeat
        The log is played again every so many days. Without it, contacts end with the log.
    origin
        The log's time at day 0. By default, its last midnight before the first record.
    rate_per_hour
        In place of `share`: the rate of infectious contacts along a record of weight 1.
    at_beta
        The beta at which that rate holds, and in proportion to which it changes. By default, the model's.
    share
        This layer's share of the contact rate, relative to the other layers'. Default: 1.
    weekdays, hours
        A timetable, as for `Mixed`. The log pauses on the other days, and its records in the other hours are left out.

    Examples
    --------
    >>> import pandas as pd, abm, odes
    >>> log = pd.DataFrame({"source": ["bob", "ann"], "target": ["cy", "bob"], "start": [9, 14], "end": [10, 15]})
    >>> people = abm.Population(layers={"log": Timed(log, unit="hours")})
    >>> runs = abm.simulate(odes.Model("si", beta=50), people, initial={"I": ["ann"]}, days=5, runs=20, rng=1).runs
    >>> int(runs["final_size"].max())  # Bob has met Cy before Ann can infect him.
    2
    """

    records: Any = field(repr=False)
    _: KW_ONLY
    source: Any = None
    target: Any = None
    weight: Any = None
    time: Any = None
    start: Any = None
    end: Any = None
    duration: Any = None
    directed: bool | None = None
    unit: str | None = None
    record: float | str | None = None
    repeat: float | None = None
    origin: float | str | datetime.date | datetime.time | None = None
    rate_per_hour: float | None = None
    at_beta: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.directed is not None:
            flag(self.directed, "directed")
        if self.rate_per_hour is not None:
            number(self.rate_per_hour, "rate_per_hour", least=0)
            if self.share is not None:
                raise InputError("rate_per_hour and share both say how many contacts the layer makes. Give one.")
        if self.at_beta is not None and positive(self.at_beta, "at_beta") and self.rate_per_hour is None:
            raise InputError("at_beta is the beta at which rate_per_hour holds, and there is none. Remove it.")
        if self.repeat is not None:
            self._check_cycle(number(positive(self.repeat, "repeat"), "repeat", least=1e-8, most=MAX_DAYS))
        elif self.period <= 0:
            last = self.spans.spelled(self.spans.ends.max())
            raise InputError(f"origin is after the log, which ends at {last}. Give an earlier one, or repeat.")
        if not self.amount:
            cause = "hours leave out all of the log" if self.hours else "records: no two people spend time together"
            raise InputError(f"{cause}, so the layer would never have a contact. Check the log's times and weights.")
        if not math.isfinite(self.amount):
            raise InputError("weight: the weights are too large to add up. Divide them by a common factor.")

    def _check_cycle(self, cycle: float) -> None:
        if (days := self.length) > cycle + SLACK:
            raise InputError(
                f"repeat = {cycle:g} is shorter than the log: its records span {days:,.6g} days. Give "
                f"repeat = {math.ceil(days - SLACK)} or more, or check the unit."
            )
        if self._open_hours != ALL_DAY and cycle % 1:
            raise InputError(f"hours needs a log that is repeated in whole days, and repeat is {cycle:g}. Change one.")

    @cached_property
    def log(self) -> Log:
        columns = {key: getattr(self, key) for key in ("source", "target", "weight", *TIMES)}
        return Log.of(self.records, {key: name for key, name in columns.items() if name is not None}, self.directed)

    @cached_property
    def spans(self) -> Spans:
        return self.log.spans(self.unit, self.record)

    @cached_property
    def zero(self) -> float:
        """The log's time at day 0."""
        return self.spans.origin if self.origin is None else self.spans.moment(self.origin, "origin")

    @cached_property
    def length(self) -> float:
        """The days from the first record to the last."""
        return float(self.spans.ends.max() - self.spans.starts.min()) / self.spans.day

    @cached_property
    def period(self) -> float:
        """The days over which its mean is taken."""
        return self.repeat or float(self.spans.ends.max() - self.zero) / self.spans.day

    @cached_property
    def amount(self) -> float:
        """The days of contact in one `period`, by weight, of all who can infect along a record."""
        total = sum(float(np.sum(self.weights_of(one) * (one.ends - one.starts))) for one in self.in_parts())
        return total * (2 - self.log.directed)

    def hours_a_day(self, size: int) -> float:
        """The mean time in contact, by weight, among so many people. Silent weekdays count."""
        return 24 * self.amount / size / self.period * len(Timetable.of(self.weekdays, None).weekdays) / 7

    def weights_of(self, played: Played) -> Floats:
        return np.ones(len(played.rows)) if self.log.weights is None else self.log.weights[played.rows]

    def in_parts(self) -> Iterator[Played]:
        count = len(self.log.sources)
        return (self.played(np.arange(first, min(first + AT_A_TIME, count))) for first in range(0, count, AT_A_TIME))

    def played(self, rows: NDArray[np.int64]) -> Played:
        """What is left of these records, once they are fitted into the cycle and the open hours."""
        log, spans = self.log, self.spans
        kept = log.sources[rows] != log.targets[rows]
        rows = rows[kept if log.weights is None else kept & (log.weights[rows] > 0)]
        starts, ends = spans.starts[rows] - self.zero, spans.ends[rows] - self.zero
        if self.repeat:
            cycle = self.repeat * spans.day
            shifts = np.floor(starts / cycle) * cycle
            starts, ends = starts - shifts, ends - shifts
            over = ends > cycle + SLACK * spans.day  # These go on at the start of the cycle.
            rows, starts = np.append(rows, rows[over]), np.append(starts, np.zeros(over.sum()))
            ends = np.append(np.minimum(ends, cycle), ends[over] - cycle)
        played = Played(rows, np.maximum(starts, 0) / spans.day, ends / spans.day)
        played = Played._make(array[played.ends > played.starts] for array in played)
        return played if self._open_hours == ALL_DAY else _within(played, self._open_hours)

    def amount_by(self, times: Floats) -> Floats:
        """The part of `amount` that has passed by each of these times of the log, in days, over all its cycles."""
        cycles, rest = np.divmod(times, self.repeat) if self.repeat else (0, times)
        marks, which = np.unique(rest, return_inverse=True)
        slopes, offsets = np.zeros((2, len(marks) + 1))
        for played in self.in_parts():
            for edges, sign in ((played.starts, 1), (played.ends, -1)):
                after, weights = np.searchsorted(marks, edges), sign * self.weights_of(played)
                slopes += np.bincount(after, weights, len(slopes))
                offsets += np.bincount(after, weights * edges, len(slopes))
        passed = (np.cumsum(slopes)[:-1] * marks - np.cumsum(offsets)[:-1]) * (2 - self.log.directed)
        return np.asarray(cycles + passed[which] / self.amount)

    def notes(self, timetable: Timetable, start_date: datetime.date | None) -> Iterator[str]:
        """On how the log is laid over the scenario's days."""
        spans, log = self.spans, self.log
        yield " ".join(note for note in spans.notes if not note.startswith("Warning"))
        yield from (note for note in spans.notes if note.startswith("Warning"))
        yield f"Day 0 is at the log's time {spans.spelled(self.zero)}. " + (
            f"The log is repeated every {length_text(self.repeat * DAY)}."
            if self.repeat
            else f"Its contacts end with the log, on day {timetable.end:,.4g}. To play it again and again, give repeat."
        )
        if (hour := 24 * (self.zero / spans.day % 1)) > 1e-4:
            yield f"The scenario's days, and its hours of the day, count from {clock_time(hour)} by the log's clock."
        first = float(spans.starts.min())
        if self.origin is None and (first - self.zero) / spans.day > 23 / 24:
            yield f"The log begins just before midnight. To begin with it, give origin = {spans.spelled(first)}."
        # The date on which most of the first day falls.
        if (date := spans.date_at(self.zero + spans.day / 2 - 1e-6)) and (start_date or len(timetable.weekdays) < 7):
            yield from _calendar_notes(date, timetable, start_date)
        if len(timetable.weekdays) < 7 and self.length > len(timetable.weekdays):
            yield "The log pauses on silent days. If it has weekends of its own, leave weekdays out."
        if not self.repeat and (early := int((spans.starts < self.zero).sum())):
            yield f"Records that begin before day 0, and count only from then on if at all: {early:,}."
        if loops := int((log.sources == log.targets).sum()):
            yield f"Records of a person with themselves are dropped, {loops:,} in all."
        if self._open_hours != ALL_DAY:
            yield "Records count only within the hours."
        if instants := int((spans.starts == spans.ends).sum()):
            yield f"Records that last no time, and so cannot transmit: {instants:,}."
        if (gap := self._longest_gap()) > max(7, self.period / 2):
            yield (
                f"Warning: the log has no contacts for {gap:,.0f} of its {self.period:,.0f} days on end. That lowers "
                "its mean, and so raises the rate at a given share. Check its times and its origin."
            )

    @property
    def _open_hours(self) -> Any:
        return Timetable.of(None, self.hours).hours

    def _longest_gap(self) -> float:
        """To within a thousandth of the period."""
        marks = np.linspace(0, self.period, 1001)
        busy = np.flatnonzero(np.diff(self.amount_by(marks)) > 1e-12)
        return float(np.diff(busy, prepend=-1, append=1000).max() - 1) * self.period / 1000


def _within(played: Played, hours: Any) -> Played:
    """Cut records up by day, and keep what lies within the hours."""
    days = (np.ceil(played.ends) - np.floor(played.starts)).astype(np.int64)
    check_memory(60.0 * days.sum() * len(hours), "hours: cutting the log's records up by day", "Leave hours out.")
    which = np.repeat(np.arange(len(days)), days)
    day = np.floor(played.starts)[which] + np.arange(len(which)) - (np.cumsum(days) - days)[which]
    starts, ends = (
        np.concatenate([pick(times[which], day + span[side] / 24) for span in hours])
        for side, (pick, times) in enumerate(((np.maximum, played.starts), (np.minimum, played.ends)))
    )
    kept = ends > starts + SLACK / 100
    return Played(np.tile(played.rows[which], len(hours))[kept], starts[kept], ends[kept])


def _calendar_notes(date: datetime.datetime, timetable: Timetable, start_date: datetime.date | None) -> Iterator[str]:
    """A log is not moved to its own dates unasked."""
    if start_date is None:
        if date.weekday() != timetable.first_day:
            yield (
                f"The log's {date.date()} is a {WEEKDAYS[date.weekday()]}, but with no start_date the first day is a "
                f"mon. To keep its weekdays, give start_date = {date.date() - datetime.timedelta(1)}."
            )
    elif (first := start_date + datetime.timedelta(1 + int(timetable.openings[0, 0]))) != date.date():
        silent = ", and weekdays that include its own" * (date.weekday() not in timetable.weekdays)
        yield (
            f"Warning: the log's {date.date()} is played on {first}. To play it on its own dates, give start_date = "
            f"{date.date() - datetime.timedelta(1)}{silent}."
        )
