"""Timetables and logs in the kernel: the compiled twin of the clocks and the log in `abm.agents.layers`.

A plan that has neither has None for its `Timing`. Numba then compiles none of this into it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.contacts import windows
from abm.contacts.population import Population
from abm.contacts.timed import Timed
from abm.kernel.compiler import joined, part, prefetch, record_type, search, unsigned
from abm.runtime.record import NOBODY
from abm.sampling import streams

for _shared in (windows.window_at, windows.reading_at, windows.time_of):
    part(_shared)

ABSENT = -1
_AHEAD = 8
_START = streams.purpose("calendar")
# Where each layer's share of the logs' arrays begins, or ABSENT.
LAYER = record_type(
    **dict.fromkeys(("first_track", "first_partner", "first_weight", "first_margin"), np.int64), is_weekly=np.bool_
)
# At time t the calendar shows start + pace · t. Only the measuring of R0 has other values than 0 and 1.
# `inverse` is 1 / pace, and `range` is that of a random start.
CALENDAR = record_type(start=np.float64, pace=np.float64, inverse=np.float64, range=np.float64)


class Timing(NamedTuple):
    calendar: NDArray[Any]  # One record.
    ahead: NDArray[np.float64]  # The readings of the next few contacts on a log.
    near: NDArray[np.uint32]  # For each of those, a window near its own.
    layers: NDArray[Any]
    # The timetables: a track for each layer, and their windows.
    weeks: NDArray[Any]
    openings: NDArray[Any]
    # The arrays of each `Replay`, end to end.
    tracks: NDArray[Any]
    windows: NDArray[Any]
    partners: NDArray[np.int32]
    cumulative: NDArray[np.float64]
    margins: NDArray[np.float64]


def tabulate_timing(population: Population) -> Timing | None:
    if not population.has_timing:
        return None
    layers = np.full(len(population.layers), ABSENT, LAYER)
    weeks, openings, tracks = np.zeros(len(layers), windows.TRACK), list[Any](), list[Any]()
    logs: dict[str, list[NDArray[Any]]] = {name: [] for name in ("windows", "partners", "cumulative", "margins")}
    for i, name in enumerate(population.layers):
        layers[i]["is_weekly"] = (week := population.week_of(name)) is not None
        if week:
            weeks[i] = _moved(week[1], openings)[0]
            openings.append(week[0])
        if replay := population.replays.get(name):
            layers[i]["first_track"] = len(tracks) * population.size
            tracks.append(_moved(replay.tracks, logs["windows"]))
            for key, array in {"partner": "partners", "weight": "cumulative", "margin": "margins"}.items():
                if getattr(replay, array).size:
                    layers[i][f"first_{key}"] = sum(map(len, logs[array]))
            for array, parts in logs.items():
                parts.append(getattr(replay, array).ravel())
    kinds = windows.WINDOW, np.int32, np.float64, np.float64
    return Timing(
        np.array([(0, 1, 1, 0)], CALENDAR),
        np.empty(_AHEAD),
        np.empty(_AHEAD, np.uint32),
        layers,
        weeks,
        joined(openings, windows.WINDOW),
        joined(tracks, windows.TRACK),
        *map(joined, logs.values(), kinds),
    )


def speed_up(timing: Timing, population: Population, pace: float) -> None:
    """For measuring R0: let the calendar run this fast, and repeat the logs that would end."""
    timing.calendar["pace"], timing.calendar["inverse"] = pace, 1 / pace
    periods = [layer.period for layer in population.layers.values() if isinstance(layer, Timed)]
    timing.tracks["cycle"] = np.repeat(periods, population.size)
    # So many weeks, and cycles of each log, that a part of one more counts for nothing.
    timing.calendar["range"] = 700 * max([1, *periods])


def start_anywhere(timing: Timing, key: int) -> None:
    """After `speed_up`, let the next run begin at a random point of the calendar."""
    timing.calendar["start"] = timing.calendar["range"] * streams.uniform(key, _START)


def _moved(tracks: NDArray[Any], earlier: list[NDArray[Any]]) -> NDArray[Any]:
    """A copy, for windows that come after the `earlier` ones."""
    tracks = tracks.copy()
    for end in ("first", "last"):
        tracks[end] += sum(map(len, earlier))
    return tracks


@part
def reading_at(timing: Timing | None, channel: Any, person: int, time: float) -> float:
    """What the clock of a person's contacts on this channel shows at a time."""
    if timing is None:
        return time
    layer, calendar = timing.layers[channel.layer], timing.calendar[0]
    time = calendar.start + calendar.pace * time
    if layer.is_weekly:
        time = windows.reading_at(timing.openings, timing.weeks[channel.layer], time)
    if layer.first_track != ABSENT:
        time = windows.reading_at(timing.windows, timing.tracks[layer.first_track + person], time)
    return time * calendar.inverse


@part
def time_of(timing: Timing | None, channel: Any, person: int, reading: float, now: float) -> tuple[float, int, float]:
    """When that clock shows this. On a log, also in which window, and how many days into it."""
    if timing is None:
        return reading, 0, 0.0
    layer, calendar = timing.layers[channel.layer], timing.calendar[0]
    time, window, days = reading * calendar.pace, 0, 0.0
    if layer.first_track != ABSENT:
        time, window, days = windows.time_of(timing.windows, timing.tracks[unsigned(layer.first_track + person)], time)
    if layer.is_weekly:
        time = windows.time_of(timing.openings, timing.weeks[channel.layer], time)[0]
    return max((time - calendar.start) * calendar.inverse, now), window, days


@part
def wait(key: int, contact: int, strength: float) -> float:
    """The hazard that a clock needs for this contact, after the one before."""
    return streams.exponential(streams.branch(key, contact), 0) / strength


@part
def following(
    timing: Timing | None, channel: Any, person: int, reading: float, key: int, strength: float, fired: int, done: int
) -> float:
    """The reading of contact number `fired`, from that of the one before. The caller has had `done` since its first.

    On a log a few are drawn together, so that the processor can fetch their windows side by side.
    """
    if timing is None:
        return reading + wait(key, fired, strength) / channel.rate
    layer = timing.layers[channel.layer]
    if layer.first_track == ABSENT:
        return reading + wait(key, fired, strength) / channel.rate
    if done % _AHEAD == 0:
        track = timing.tracks[unsigned(layer.first_track + person)]
        pace = timing.calendar[0].pace / track.lap
        for i in range(_AHEAD):
            reading += wait(key, fired + i, strength) / channel.rate
            timing.ahead[i] = reading
            timing.near[i] = _slot(track, reading * pace)
            prefetch(timing.windows, timing.near[i])
        for i in range(_AHEAD):
            timing.near[i] = track.first + timing.windows[timing.near[i]].guide
            prefetch(timing.windows, timing.near[i])
            prefetch(timing.windows, timing.near[i] + 2)
        for i in range(_AHEAD):
            prefetch(timing.partners, layer.first_partner + timing.windows[timing.near[i]].first)
    return timing.ahead[unsigned(done) % _AHEAD]


@part
def _slot(track: Any, laps: float) -> int:
    share = laps - np.floor(laps) if laps < np.inf else 0.0
    return np.int64(track.first) + np.uint32(share * (np.int64(track.last) - track.first))


@part
def is_log(timing: Timing | None, layer: int) -> bool:
    if timing is None:
        return False
    return bool(timing.layers[layer].first_track != ABSENT)


@part
def draw_met(timing: Timing | None, channel: Any, window: int, days: float, key: int) -> int:
    """One of those whom a window lists, by weight; or NOBODY if their record misses that part of it."""
    if timing is None:
        return NOBODY
    layer, own = timing.layers[channel.layer], timing.windows[unsigned(window)]
    first: Any = np.int64(own.first)
    count = np.int64(timing.windows[unsigned(window + 1)].first) - first
    listed = first + int(streams.uniform(key, 1) * count)
    if layer.first_weight != ABSENT:
        low, high = timing.cumulative[layer.first_weight + first], timing.cumulative[layer.first_weight + first + count]
        point = low + streams.uniform(key, 1) * (high - low)
        listed = search(timing.cumulative, layer.first_weight + first, count, point) - layer.first_weight
    if layer.first_margin != ABSENT:
        early, late = _margins(timing, layer, listed)
        if not early <= days <= own.end - own.start - late:
            return NOBODY
    return int(timing.partners[unsigned(layer.first_partner + listed)])


@part
def add_met(
    timing: Timing | None, number: int, person: int, since: float, until: float, days: Any, met: Any, count: int
) -> int:
    """Add to each partner's `days` their time with a person on this layer's log, as `Replay.met` has it.

    The first `count` of `met` are those who have any so far. Return their new number.
    """
    if timing is None:
        return count
    layer = timing.layers[number]
    track = timing.tracks[layer.first_track + person]
    if track.first == track.last:
        return count
    if layer.is_weekly:
        since = windows.reading_at(timing.openings, timing.weeks[number], since)
        until = windows.reading_at(timing.openings, timing.weeks[number], until)
    early, first, _ = windows.window_at(timing.windows, track, since)
    late, last, _ = windows.window_at(timing.windows, track, until)
    since, until = since - (early * track.cycle if early else 0.0), until - (late * track.cycle if late else 0.0)
    base = np.int64(track.first)
    length = np.int64(track.last) - base
    for step in range(int(min((late - early) * length + last - first + 1, length))):
        window = base + (first - base + step) % length
        own = timing.windows[window]
        for listed in range(own.first, timing.windows[window + 1].first):
            lead, lag = _margins(timing, layer, listed) if layer.first_margin != ABSENT else (0.0, 0.0)
            start, whole = own.start + lead, own.end - lag - own.start - lead
            time = (late - early) * whole + min(max(until - start, 0.0), whole) - min(max(since - start, 0.0), whole)
            partner = timing.partners[layer.first_partner + listed]
            if time > 0:
                if days[partner] == 0:
                    met[count] = partner
                    count += 1
                days[partner] += time
    return count


@part
def _margins(timing: Timing, layer: Any, listed: int) -> tuple[float, float]:
    return timing.margins[layer.first_margin + 2 * listed], timing.margins[layer.first_margin + 2 * listed + 1]
