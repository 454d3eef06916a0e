"""What the times in a contact log mean: their unit, and the span that each record covers."""

import datetime
import math
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.contacts.timetable import clock_time
from odes.model.errors import InputError, number, positive, shown

Floats = NDArray[np.float64]

DAY = 86_400  # Seconds, in which all units are given here.
_UNITS = {"week": 7 * DAY, "day": DAY, "hour": 3600, "minute": 60, "second": 1, "millisecond": 0.001}
_SHORT = {"d": "day", "h": "hour", "hr": "hour", "min": "minute", "s": "second", "sec": "second", "ms": "millisecond"}
_UNIX = 6.3e8, 2.2e9  # The seconds from 1970 to 1990 and to 2040.
_EPOCH = datetime.datetime(1970, 1, 1)
_SAMPLE = 1_000_000  # Records. A guess needs no more.

# What a column holds. All but plain numbers are in seconds: since 1970, or for a clock since midnight.
NUMBERS, CLOCK, STAMPS, DATES = "numbers", "clock", "stamps", "dates"


class Column(NamedTuple):
    values: Floats
    name: str  # Its heading, which may give the unit.
    kind: str = NUMBERS


class Unguessed(InputError):
    """A setting has to be given. `guess` is the likeliest value."""

    guess: Mapping[str, Any] = {}


@dataclass(frozen=True, eq=False)
class Spans:
    """Record i lasts from ``starts[i]`` to ``ends[i]``, in steps of `unit` seconds."""

    starts: Floats
    ends: Floats
    unit: float
    kind: str  # Unix times count as stamps.
    record: float | None  # Their length in seconds, if it is not in the log.
    is_backward: bool  # Whether each covers that length up to its time.
    notes: tuple[str, ...]

    @property
    def day(self) -> float:
        """The steps in a day."""
        return DAY / self.unit

    def moment(self, given: Any, place: str) -> float:
        """One of the log's times. A date stands for its beginning, and a time of day is on the log's first day."""
        if isinstance(given, np.datetime64):
            given = pd.Timestamp(given)
        if self.kind == CLOCK and (later := re.fullmatch(r"day (\d+), (.+)", str(given))):
            return self.moment(later[2], place) - self.first_midnight + int(later[1]) * DAY
        if isinstance(given, str):
            try:
                given = datetime.datetime.fromisoformat(given) if "-" in given else _time_of_day(given)
            except ValueError:
                raise InputError(f"{place} must be a time as the log has them, not {shown(given)}.") from None
        dated = self.kind in (STAMPS, DATES)
        if isinstance(given, datetime.time):
            seconds = 3600 * given.hour + 60 * given.minute + given.second + given.microsecond / 1e6
            return self.first_midnight + seconds / self.unit
        if isinstance(given, datetime.date):
            if not dated or getattr(given, "tzinfo", None):
                example = self.spelled(self.first_midnight)
                raise InputError(f"{place} must be a time as the log has them, such as {example}, and with no zone.")
            return float((pd.Timestamp(given) - _EPOCH).total_seconds() / self.unit)
        if dated and not _UNIX[0] < number(given, place) * self.unit < _UNIX[1]:
            example = self.spelled(self.first_midnight)
            raise InputError(f"{place} is {given:g}, but the log has dates. Give one, such as {example}.")
        if self.kind == CLOCK and number(given, place):
            example = self.spelled(self.first_midnight)
            raise InputError(f'{place} is {given:g}, but the log has times of day. Give one, such as "{example}".')
        return number(given, place)

    @property
    def first_midnight(self) -> float:
        return math.floor(self.starts.min() / self.day + 1e-12) * self.day

    @property
    def origin(self) -> float:
        """That midnight. But a log whose first instant is at midnight begins with that record, and not a day early."""
        return float(self.starts.min()) if self.is_backward and not self.ends.min() % self.day else self.first_midnight

    def date_at(self, time: float) -> datetime.datetime | None:
        try:
            return _EPOCH + datetime.timedelta(seconds=time * self.unit) if self.kind in (STAMPS, DATES) else None
        except OverflowError:
            return None

    def spelled(self, time: float) -> str:
        """As `moment` takes it."""
        if self.kind == CLOCK:
            day, seconds = divmod(round(time), DAY)
            return f"day {day}, " * bool(day) + clock_time(seconds / 3600)
        date = self.date_at(time)
        return date.isoformat() if date else f"{time:.15g}"


def spans_of(
    columns: Mapping[str, Column],
    unit: Any,
    record: Any,
    pairs: Callable[[slice], NDArray[np.int64]],
    row: Callable[[int], str],
) -> Spans:
    """The `columns` are some of time, start, end and duration. `pairs` numbers some records' pairs of people."""
    moments = {role: one for role, one in columns.items() if role != "duration"}
    if not moments or len(columns) > 2:
        raise InputError("time, or start and end, or start and duration, must say when a record is. Name one of those.")
    if "time" in moments and len(moments) > 1:
        moments["start" if "end" in moments else "end"] = moments.pop("time")
    first, *others = moments.values()
    if others and len({one.kind.replace(DATES, STAMPS) for one in moments.values()}) > 1:
        raise InputError(f'start and end must be of one kind, but "{first.name}" and "{others[0].name}" are not.')
    notes: list[str] = []
    kind = DATES if all(one.kind == DATES for one in moments.values()) else first.kind.replace(DATES, STAMPS)
    step, kind = _unit_of(first, unit, notes) if kind == NUMBERS else (1.0, kind)
    # What a bare length counts.
    bare = step if first.kind == NUMBERS else seconds_in(unit, "unit") if unit else DAY if kind == DATES else None
    counted = [one for one in columns.values() if one.kind == NUMBERS and not _unit_in(one.name)]
    if unit and first.kind != NUMBERS and not counted and not isinstance(record, numbers.Real):
        raise InputError("unit says what plain numbers count, and this log's times need none. Remove it.")
    if record is not None and len(columns) == 2:
        raise InputError("record is for a log with one time a row, and this one says how long each lasts. Remove it.")
    if others:
        starts, ends, seconds = moments["start"].values, moments["end"].values, None
        _check_order(ends - starts, "ends before it starts", row)
        if kind == DATES:
            ends = ends + DAY
            notes.append("A record covers its dates whole, the last one included.")
    else:
        if duration := columns.get("duration"):
            _check_order(duration.values, "has a negative duration", row)
            lengths, seconds = duration.values * _duration_unit(duration, bare, notes) / step, None
        else:
            seconds = _record(first, record, bare, step, pairs, notes)
            lengths = np.asarray(seconds / step)
        onward = "start" in moments or ("time" in moments and bool(duration or kind == DATES))
        starts, ends = (first.values, first.values + lengths) if onward else (first.values - lengths, first.values)
        covered = "its duration" if seconds is None else length_text(seconds)
        notes.append(f"A record covers {covered}, {'from its time on' if onward else 'up to its time'}.")
    if not np.isfinite((ends.max() - starts.min()) * step):
        raise InputError("time: the log's times are too large to work with. Check their column.")
    return Spans(starts, ends, step, kind, seconds, bool(seconds) and ends is first.values, tuple(notes))


def seconds_in(given: Any, place: str) -> float:
    """From a text such as "seconds" or "5 minutes"."""
    found = re.fullmatch(r"\s*(\d+\.?\d*(?:e-?\d+)?)?\s*([a-z]+)\s*", given.lower()) if isinstance(given, str) else None
    if not found or (unit := _unit_named(found[2])) is None:
        raise InputError(
            f'{place} must be a length of time in words, such as "seconds", "5 minutes", "hours" or "days", not '
            f"{shown(given)}."
        )
    return positive(float(found[1] or 1), place) * unit


def length_text(seconds: float) -> str:
    """In the longest unit of which it is a whole number, or else at least two."""
    fitting = (name for name, unit in _UNITS.items() if name != "week" and (seconds % unit == 0 or seconds >= 2 * unit))
    name = next(fitting, "second")
    return f"{seconds / _UNITS[name]:.6g} {name}{'s' * bool(seconds != _UNITS[name])}"


def unit_text(seconds: float) -> str:
    """As `seconds_in` takes it."""
    return next((f"{name}s" for name, unit in _UNITS.items() if unit == seconds), length_text(seconds))


def column_of(values: pd.Series, row: Callable[[int], str]) -> Column:
    """From numbers, lengths of time, times of day, dates, or texts that give those as ISO 8601 does."""
    name, given = str(values.name), values
    if values.dtype == object or pd.api.types.is_string_dtype(values):
        sample = next(iter(values.dropna()), 0)
        if isinstance(sample, numbers.Real):
            values = pd.to_numeric(values, errors="coerce")
        elif isinstance(sample, datetime.timedelta) or re.fullmatch(r"\d+:\d\d(:[\d.]+)?", str(sample)):
            values = pd.to_timedelta(
                values.astype(str).str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True), "ns", "coerce"
            )
        elif re.match(r"\d{4}-\d\d-\d\d", str(sample)):
            zone = pd.to_datetime(str(sample), errors="coerce").tzinfo
            values = pd.to_datetime(values.astype(str), format="ISO8601", errors="coerce", utc=bool(zone))
            values = values.dt.tz_convert(zone) if zone else values
        else:
            values = pd.to_numeric(values, errors="coerce")
    if pd.api.types.is_datetime64_any_dtype(values):
        if values.dt.tz and values.notna().any():  # The clocks stay as at the start, so that no hour comes twice.
            values = values.dt.tz_convert(datetime.timezone(values.min().utcoffset())).dt.tz_localize(None)
        seconds = (values - _EPOCH).dt.total_seconds().to_numpy(float, na_value=np.nan)
        column = Column(seconds, name, STAMPS if (seconds % DAY).any() else DATES)
    elif pd.api.types.is_timedelta64_dtype(values):
        column = Column(values.dt.total_seconds().to_numpy(float, na_value=np.nan), name, CLOCK)
    else:
        column = Column(pd.to_numeric(values.astype(object), errors="coerce").to_numpy(float, na_value=np.nan), name)
    for wrong in np.flatnonzero(~np.isfinite(column.values))[:1]:
        cell = "blank" if pd.isna(given.iloc[wrong]) else shown(str(given.iloc[wrong]))
        raise InputError(f'{row(wrong)}: "{name}" is {cell}. Give numbers, or dates such as 2020-01-31 08:30.')
    return column


def _unit_named(word: str) -> float | None:
    word = word if word in _SHORT else word.removesuffix("s")
    return _UNITS.get(_SHORT.get(word, word))


def _unit_in(heading: str) -> float | None:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
    # A letter alone may stand for anything.
    units = {unit for word in words if (len(word) > 1 or len(words) > 1) and (unit := _unit_named(word))}
    return units.pop() if len(units) == 1 and not re.search(r"\d", heading) else None


def _unit_of(column: Column, given: Any, notes: list[str]) -> tuple[float, str]:
    """Of plain numbers; and what they then are."""
    low, high = float(column.values.min()), float(column.values.max())
    unix = next((unit for unit in (1.0, 0.001) if _UNIX[0] < low * unit and high * unit < _UNIX[1]), None)
    unit = seconds_in(given, "unit") if given is not None else _unit_in(column.name) or unix
    if unit is None:
        ticks = np.diff(np.unique(column.values[:_SAMPLE])).min(initial=math.inf)
        # Sensors report every few seconds, and few logs go on for more than two months.
        fitting = [one for one in (DAY, 3600, 60, 1) if (high - low) * one <= 60 * DAY and (one == 1 or ticks < 10)]
        error = Unguessed(
            f"unit is missing, and the log's times are plain numbers, from {low:,.12g} to {high:,.12g}. Say what they "
            f'count, as in unit = "{(guess := unit_text(fitting[0] if fitting else 1))}" or "5 minutes".'
        )
        error.guess = {"unit": guess}
        raise error
    if unit == unix:
        notes.append(f"The times are taken for Unix times, in {unit_text(unit)}, so midnight is that of UTC.")
    elif given is None:
        notes.append(f'The times are taken to be in {unit_text(unit)}, as the name "{column.name}" says.')
    return unit, STAMPS if unit == unix else NUMBERS


def _duration_unit(column: Column, bare: float | None, notes: list[str]) -> float:
    if column.kind in (STAMPS, DATES):
        raise InputError(f'duration: "{column.name}" holds dates, and not lengths of time. Name it as end.')
    if column.kind == CLOCK:
        return 1
    unit = _unit_in(column.name) or bare
    if unit is None:
        notes.append('Warning: the durations are taken to be in seconds. If they are not, give unit = "minutes".')
    else:
        notes.append(f"The durations are in {unit_text(unit)}.")
    return unit or 1


def _record(
    column: Column, given: Any, bare: float | None, step: float, pairs: Callable[[slice], Any], notes: list[str]
) -> float:
    """In seconds."""
    if isinstance(given, str):
        return seconds_in(given, "record")
    if isinstance(given, datetime.timedelta):
        return positive(given.total_seconds(), "record")
    if given is not None:
        return positive(given, "record") * (bare or 1)
    if column.kind == DATES:
        return DAY
    # A contact that lasts is recorded again and again. Failing that, the times may lie on a grid.
    times, numbered = column.values[:_SAMPLE] * step, pairs(slice(_SAMPLE))
    order = np.lexsort((times, numbered))
    gaps = np.diff(times[order])[np.diff(numbered[order]) == 0].round(3)
    lengths, counts = np.unique(gaps[gaps > 0], return_counts=True)
    steps = np.diff(np.unique(times.round(3))).round(3)
    if len(steps) and np.allclose(steps / steps.min(), (steps / steps.min()).round(), rtol=0, atol=1e-6):
        usual = (
            len(counts) and counts.max() > max(10, counts.sum() / 3) and counts[: counts.argmax()].sum() < counts.max()
        )
        guess, why = (lengths[counts.argmax()], "the usual gap") if usual else (steps.min(), "the shortest step")
        notes.append(f"The length of a record is a guess, from {why} between them. If it is wrong, give record.")
        return float(guess)
    error = Unguessed(
        "record is missing, and the log's times do not show how long a record lasts. Give that, as in "
        'record = "20 seconds", or name start and end, or duration.'
    )
    error.guess = {"record": length_text(float(np.median(gaps[gaps > 0])) if len(lengths) else step)}
    raise error


def _check_order(lengths: Floats, fault: str, row: Callable[[int], str]) -> None:
    for wrong in np.flatnonzero(lengths < 0)[:1]:
        raise InputError(f"{row(wrong)}: the record {fault}. Correct it, or check which column is which.")


def _time_of_day(text: str) -> datetime.time:
    if ":" not in text:
        raise ValueError(text)
    return datetime.time.fromisoformat(text.zfill(5) if text.count(":") == 1 else text.zfill(8))
