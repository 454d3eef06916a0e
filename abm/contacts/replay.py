"""A log among a population's people: each person's windows of contact, and whom they meet in them."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.contacts.adjacency import Adjacency
from abm.contacts.timed import AT_A_TIME, SLACK, Timed
from abm.contacts.timetable import Timetable
from abm.contacts.windows import TRACK, WINDOW, tracks_of
from odes.model.errors import InputError
from odes.model.memory import check_memory

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_BYTES = 50  # For each end of a record, in the finished arrays.
_MOST = 2**32 - 1
# While windows would list a record no more often than this, on average, each ends where any record begins or ends.
_LISTINGS = 3


class _Meetings(NamedTuple):
    """Some people's records, in the order of the people, their partners and the starts."""

    owners: Indices
    others: Indices
    starts: Floats
    ends: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class Replay:
    """Each person has a track, whose clock keeps time on average. So their mean rates are those of the `pooled` graph.

    Window w lists ``partners[windows[w].first:windows[w + 1].first]``. Where many records overlap, a window also
    lists some that last for only a part of it, and a contact that falls outside its record is lost. That keeps the
    memory in proportion to the records, and the law as it is.
    """

    tracks: NDArray[Any]
    windows: NDArray[Any]
    partners: NDArray[np.int32]
    # Unless empty, for each of the partners: the running total of the weights, from 0; and the days that the record
    # misses at the start and at the end of its window.
    cumulative: Floats
    margins: Floats
    pooled: Adjacency
    overlaps: int  # The records that begin before the pair's last has ended.
    days: Timetable  # Those on which the log goes on.

    @classmethod
    def build(cls, layer: Timed, positions: NDArray[np.int32] | None, size: int, timetable: Timetable) -> "Replay":
        log = layer.log
        ends = [log.sources, log.targets] if positions is None else [positions[log.sources], positions[log.targets]]
        ways = [ends] if log.directed else [ends, ends[::-1]]
        what = f"A log of {len(log.sources):,} records among {size:,} people"
        check_memory(_BYTES * len(ways) * len(log.sources) + 80 * size, what, "Use a part of it, or pool it.")
        load = np.cumsum(sum(np.bincount(owners, minlength=size) for owners, _ in ways))
        bounds = np.unique([0, *np.searchsorted(load, np.arange(AT_A_TIME, load[-1], AT_A_TIME)), size])
        builder = _Builder(weighted=log.weights is not None and bool(np.ptp(log.weights)))
        for first, end in pairwise(bounds.tolist()):
            builder.add(_meetings(layer, ways, first, end), first, end - first, both_ways=not log.directed)
        days = Timetable(timetable.weekdays, first_day=timetable.first_day)
        return builder.finish(layer.repeat or math.inf, layer.period * days.factor, days)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (self.tracks, self.windows, self.partners, self.cumulative, self.margins))

    def met(self, person: int, since: float, until: float) -> dict[int, float]:
        """The days for which the log has a person with each partner, between two times."""
        track = self.tracks[person]
        listed, days = self._days(self.windows[track["first"] : track["last"] + 1], since, until)
        partners, which = np.unique(listed, return_inverse=True)
        totals = zip(partners.tolist(), np.bincount(which, days, len(partners)).tolist(), strict=True)
        return {partner: total for partner, total in totals if total > SLACK}

    def pairs(self, since: float, until: float) -> Indices:
        """A row of a person and a partner for each listing that lasts some of the time between these two."""
        partners, days = self._days(self.windows, since, until)
        firsts = self.windows["first"]
        owners = np.repeat(np.arange(len(self.tracks)), firsts[self.tracks["last"]] - firsts[self.tracks["first"]])
        return np.column_stack([owners, partners])[days > SLACK]

    def _days(self, windows: NDArray[Any], since: float, until: float) -> tuple[NDArray[np.int32], Floats]:
        """The partners whom the windows of some tracks list, and the days of each listing between two times."""
        listed, counts = slice(windows["first"][0], windows["first"][-1]), np.diff(windows["first"])
        starts, ends = (np.repeat(windows[edge][:-1], counts) for edge in ("start", "end"))
        if len(self.margins):
            starts, ends = starts + self.margins[listed, 0], ends - self.margins[listed, 1]
        days = np.zeros(len(starts))
        for time, sign in zip(self.days.days_open([since, until]), (-1, 1), strict=True):
            cycles, rest = divmod(time, self.tracks[0]["cycle"])
            days += sign * (cycles * (ends - starts) + np.clip(rest - starts, 0, ends - starts))
        return self.partners[listed], days


def _meetings(layer: Timed, ways: list[Any], first: int, end: int) -> _Meetings:
    parts = []
    for owners, others in ways:
        played = layer.played(np.flatnonzero((owners >= first) & (owners < end)))
        people = owners[played.rows].astype(np.int64) - first, others[played.rows].astype(np.int64)
        parts.append((*people, played.starts, played.ends, layer.weights_of(played)))
    found = _Meetings(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.argsort(_ranked(found.owners << 32 | found.others, found.starts)[0])
    return _Meetings._make(array[order] for array in found)


def _ranked(owners: Indices, times: Floats) -> tuple[Indices, Floats]:
    """Whole numbers that sort by owner and then by time, which is far quicker than two keys; and the distinct times."""
    distinct, ranks = np.unique(times, return_inverse=True)
    return np.unique(owners, return_inverse=True)[1] * len(distinct) + ranks, distinct


class _Builder:
    """Takes a few people at a time. Its arrays grow in place, since a copy of them would double the memory."""

    def __init__(self, *, weighted: bool) -> None:
        self._weighted, self._overlaps = weighted, 0
        self._tracks, self._windows = np.zeros(0, TRACK), np.zeros(0, WINDOW)
        self._partners, self._cumulative, self._margins = np.zeros(0, np.int32), np.zeros(int(weighted)), np.zeros(0)
        self._degrees, self._neighbours, self._pooled = np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(1)

    def add(self, meetings: _Meetings, first: int, count: int, *, both_ways: bool) -> None:
        owners, others, starts, ends, weights = meetings
        again = np.append(False, (np.diff(owners) == 0) & (np.diff(others) == 0))[: len(owners)]
        gaps = starts - np.roll(ends, 1)
        self._overlaps += int((again & (gaps < -SLACK) & (~np.bool_(both_ways) | (owners + first < others))).sum())
        amounts = weights * (ends - starts)
        _extend(self._degrees, np.bincount(owners[~again], minlength=count))
        _extend(self._neighbours, others[~again])
        _extend(self._pooled, np.bincount(np.cumsum(~again) - 1, amounts))
        # A record that carries on from the one before is joined to it.
        begins = ~(again & (gaps == 0) & (weights == np.roll(weights, 1)))
        joined = _Meetings(owners[begins], others[begins], starts[begins], ends[np.roll(begins, -1)], weights[begins])
        self._add_windows(joined, np.bincount(owners, amounts, count))

    def _add_windows(self, meetings: _Meetings, amounts: NDArray[Any]) -> None:
        owners, times = np.tile(meetings.owners, 2), np.append(meetings.starts, meetings.ends)
        _, edge, at = np.unique(_ranked(owners, times)[0], return_index=True, return_inverse=True)
        opening, closing = at.reshape(2, -1)
        opened, closed = (np.bincount(one, minlength=len(edge)) for one in (opening, closing))
        present = np.cumsum(opened - closed)
        cuts = np.ones(len(edge), bool)
        if present.sum() > _LISTINGS * len(opening):
            # A window then lasts until about as many records have come or gone as there are in it.
            turnover = (opened + closed) / np.maximum(present, present - opened + closed)
            cuts = (turnover >= 1) | (np.diff(np.floor(np.cumsum(turnover)), prepend=0) > 0)
        cut = np.flatnonzero(cuts)
        busy = present[cut] > 0
        window = np.cumsum(cuts & (present > 0)) - 1  # That in which each edge lies, where someone is present.
        begin, finish = edge[cut[busy]], edge[cut[1:][busy[:-1]]]
        spans = window[closing - 1] - window[opening] + 1
        if len(self._partners) + spans.sum() > _MOST or len(self._windows) + len(begin) + len(amounts) > _MOST:
            raise InputError("records: the log is too long to replay. Use a part of it, or pool it.")
        record = np.repeat(np.arange(len(spans)), spans)
        listed = np.arange(len(record)) + (window[opening] - np.cumsum(spans) + spans)[record]
        order = np.argsort(listed, kind="stable")
        record, listed = record[order], listed[order]
        starts, ends, weights = times[begin], times[finish], meetings.weights[record]
        rates = np.bincount(listed, weights, len(begin))
        windows, tracks = tracks_of(owners[begin], starts, ends, rates * (ends - starts), len(amounts))
        sizes = np.zeros(len(windows), np.int64)
        sizes[np.arange(len(begin)) + owners[begin]] = np.bincount(listed, minlength=len(begin))
        windows["first"] = len(self._partners) + np.cumsum(sizes) - sizes
        tracks["first"] += len(self._windows)
        tracks["last"] += len(self._windows)
        tracks["lap"] /= np.where(amounts > 0, amounts, 1)
        if not cuts.all():
            margins = meetings.starts[record] - starts[listed], ends[listed] - meetings.ends[record]
            self._margins.resize(2 * len(self._partners), refcheck=False)
            _extend(self._margins, np.maximum(np.column_stack(margins), 0).ravel())
        if self._weighted:
            _extend(self._cumulative, self._cumulative[-1] + np.cumsum(weights / rates[listed]))
        _extend(self._tracks, tracks)
        _extend(self._windows, windows)
        _extend(self._partners, meetings.others[record])

    def finish(self, cycle: float, lap: float, days: Timetable) -> Replay:
        self._tracks["cycle"] = cycle
        self._tracks["lap"] *= lap
        if len(self._margins):
            self._margins.resize(2 * len(self._partners), refcheck=False)
        weights = self._pooled
        alike = np.ptp(weights[1:]) <= 1e-9 * weights.max()
        weights /= weights.max()
        pooled = Adjacency(
            np.cumsum(self._degrees), self._neighbours, None if alike else np.cumsum(weights, out=weights), 0
        )
        arrays = self._tracks, self._windows, self._partners, self._cumulative, self._margins.reshape(-1, 2)
        return Replay(*arrays, pooled, self._overlaps, days)


def _extend(array: NDArray[Any], more: NDArray[Any]) -> None:
    array.resize(len(array) + len(more), refcheck=False)
    array[len(array) - len(more) :] = more
