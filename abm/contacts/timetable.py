"""The days of the week and the hours of the day in which a layer has its contacts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.contacts.windows import tracks_of
from odes.model.errors import InputError, number, shown, suggest

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_IN_FULL = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
ALL_DAY = ((0.0, 24.0),)
MINUTES = 1440  # In a day.

Hours = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Timetable:
    """A layer makes all of a week's contacts while it is open, at one rate. It closes for good at time `end`."""

    weekdays: tuple[int, ...] = tuple(range(7))  # Monday is 0.
    hours: Hours = ALL_DAY
    first_day: int = 0  # The weekday of the times (0, 1].
    end: float = math.inf

    @classmethod
    def of(cls, weekdays: Any, hours: Any, first_day: int = 0) -> "Timetable":
        """Either may be None, for all."""
        days = tuple(range(7)) if weekdays is None else _weekdays(weekdays)
        return cls(days, ALL_DAY if hours is None else _hours(hours), first_day)

    def __str__(self) -> str:
        days = f"on {', '.join(WEEKDAYS[day] for day in self.weekdays)}" if len(self.weekdays) < 7 else "every day"
        hours = " and ".join(f"from {clock_time(start)} to {clock_time(end)}" for start, end in self.hours)
        return days if self.hours == ALL_DAY else f"{days} {hours}"

    @property
    def is_weekly(self) -> bool:
        """Whether it is ever closed before its end."""
        return len(self.weekdays) < 7 or self.hours != ALL_DAY

    @cached_property
    def openings(self) -> NDArray[np.float64]:
        """A start and an end for each time that it is open in the first week."""
        days = sorted((day - self.first_day) % 7 for day in self.weekdays)
        return np.array([(day + start / 24, day + end / 24) for day in days for start, end in self.hours])

    @property
    def factor(self) -> float:
        """The rate while it is open, over the weekly mean."""
        return 7 * 24 / len(self.weekdays) / sum(end - start for start, end in self.hours)

    def track(self, lap: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """Its windows and its one track, for a clock that goes on by `lap` in a week."""
        starts, ends = self.openings.T
        windows, tracks = tracks_of(np.zeros(len(starts), int), starts, ends, ends - starts, 1)
        tracks["cycle"], tracks["lap"] = 7, lap
        return windows, tracks

    def changes(self) -> Iterator[tuple[float, float]]:
        """From time 0 on, each time at which the factor on the layer's mean rate changes, and the new factor."""
        edges = [(time, factor) for pair in self.openings.tolist() for time, factor in zip(pair, (1, 0), strict=True)]
        # An opening that runs on into the next, or into next week's first, makes no change.
        starts, ends = ({time % 7 for time, is_open in edges if is_open == wanted} for wanted in (1, 0))
        edges = [(time, is_open) for time, is_open in edges if time % 7 not in starts & ends]
        yield 0.0, self.factor * (0 in starts)
        for time, is_open in ((7 * week + time, on) for week in (count() if edges else ()) for time, on in edges):
            if time >= self.end:
                break
            if time:
                yield time, self.factor * is_open
        yield self.end, 0.0

    def days_open(self, times: ArrayLike) -> NDArray[np.float64]:
        """The time for which it has been open, by each of these."""
        weeks, rest = np.divmod(np.minimum(times, self.end), 7)
        lengths = np.diff(self.openings).ravel()
        return np.asarray(weeks * lengths.sum() + np.clip(rest[..., None] - self.openings[:, 0], 0, lengths).sum(-1))


def clock_time(hours: float) -> str:
    """As in 9:00 or 8:40:20."""
    minutes, seconds = divmod(round(3600 * hours), 60)
    return f"{minutes // 60}:{minutes % 60:02}" + f":{seconds:02}" * bool(seconds)


def _weekdays(given: Any) -> tuple[int, ...]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple):
        raise InputError(f'weekdays must be a list of days, as in ["mon", "tue"], not {shown(given)}.')
    if not names:
        raise InputError("weekdays is empty, so the layer would never have a contact. Name a day, or leave it out.")
    known = {name: day for spelling in (WEEKDAYS, _IN_FULL) for day, name in enumerate(spelling)}
    for name in (name for name in names if not isinstance(name, str) or name.casefold() not in known):
        raise InputError(f"weekdays: {shown(name)} is not a day of the week. {suggest(name, WEEKDAYS)}")
    return tuple(sorted({known[name.casefold()] for name in names}))


def _hours(given: Any) -> Hours:
    if isinstance(given, list | tuple) and not given:
        raise InputError("hours is empty, so the layer would never have a contact. Give [9, 17], or leave it out.")
    spans = given if isinstance(given, list | tuple) and isinstance(given[0], list | tuple) else [given]
    if not all(isinstance(span, list | tuple) and len(span) == 2 for span in spans):
        raise InputError(
            f"hours must be a start and an end, as in [9, 17.5], or a list of such pairs, not {shown(given)}."
        )
    hours = sorted((number(a, "hours", least=0, most=24), number(b, "hours", least=0, most=24)) for a, b in spans)
    for start, end in hours:
        if end < start:
            raise InputError(
                f"hours ends at {end:g}, before its start at {start:g}. For a night, give its two parts: "
                f"[[0, {end:g}], [{start:g}, 24]]."
            )
        if end - start < 1 / 3600:
            raise InputError(f"hours from {start:g} to {end:g} is empty, or under a second. Give a later end.")
    for (_, end), (start, _) in pairwise(hours):
        if start < end:
            raise InputError(f"hours has the time from {start:g} on twice. Join the pairs that overlap.")
    return tuple(hours)
