"""The columns of a table that say when each record of a log was."""

from collections.abc import Collection, Mapping

import numpy as np
import pyarrow.compute as pc

from abm.contacts.log_times import CLOCK, DATES, DAY, NUMBERS, STAMPS, Column
from abm.contacts.logs import TIMES, wants
from experiments.readers.contacts.contact_file import Options
from experiments.readers.tables.column_names import is_time, words
from experiments.readers.tables.messages import Caution, listing, option
from experiments.readers.tables.numerals import is_numeric
from experiments.readers.tables.table import Table
from experiments.readers.tables.time_names import heading_of
from experiments.readers.times.stamps import holds_clock_times, holds_dates, read_moments
from odes.model.errors import InputError

_WORDS = {
    "start": {"start", "started", "begin", "beginning", "onset", "starttime"},
    "end": {"end", "ended", "stop", "finish", "terminus", "endtime"},
    "duration": {"duration", "dur", "length"},
}
_COUNTING = (("hour",), ("minute",), ("second",))


def named_times(table: Table, options: Options) -> dict[str, int]:
    """By role: those that the options name, and then those whose headers say what they are."""
    found = {role: table.find(one, f"--{role}") for role in TIMES if (one := getattr(options, role)) is not None}
    if len(set(found.values())) < len(found):
        raise InputError(f"{table.name}: {listing(found)} cannot be the same column. Change one.")
    others = (options.source, options.target, None if options.unweighted else options.weight)
    taken = {table.find(one, "the log") for one in others if isinstance(one, str | int)}
    for role, usual in _WORDS.items():
        free = [
            index
            for index, name in enumerate(table.names or ())
            if usual & {*words(name)} and index not in {*taken, *found.values()}
        ]
        # Of start_date and start_time, the second is the time, and the first its date.
        free = [index for index in free if holds_clock_times(table.columns[index])] or free
        if len(free) > 1 and wants(found, role):
            choices = " or ".join(option(**{role: table.handle(index)}) for index in free)
            raise InputError(f"{table.name}: several columns may be the {role} of a record. Say which: {choices}.")
        if free and wants(found, role):
            found[role] = free[0]
    # In the plural, these would be lengths of time.
    counting = [i for i, name in enumerate(table.names or ()) if words(name) in _COUNTING and i not in taken]
    is_lone = len(counting) == 1 and found.keys() <= {"duration"} and not any(map(is_time, table.names or ()))
    return {"time": counting[0], **found} if is_lone else found


def spare_durations(table: Table, found: Mapping[str, int], options: Options) -> set[int]:
    """Beside a start and an end they say nothing new, and are no weights."""
    names = (table.names or ()) if options.weight is None and found.keys() == {"start", "end"} else ()
    return {index for index, name in enumerate(names) if _WORDS["duration"] & {*words(name)}} - {*found.values()}


def read_log_times(
    table: Table, roles: Mapping[str, int], taken: Collection[int | None], options: Options, notes: list[str]
) -> tuple[dict[str, Column], set[int]]:
    """The times by role, and all the columns that went into them. Those `taken` have other roles."""
    used, times = set(roles.values()), {}
    free = [index for index in range(table.width) if index not in taken and index not in used]

    def read(column: int) -> Column:
        return read_moments(table, column, options.decimal, options.date_format, notes)

    for role, column in roles.items():
        times[role] = own = read(column)
        if role == "duration" or (other := _other_half(table, column, own.kind, free)) is None:
            notes.append(f"The {role} is in {table.title(column)}.")
            continue
        day, clock = (own, read(other)) if own.kind == DATES else (read(other), own)
        if day.kind not in (NUMBERS, DATES):
            raise InputError(f"{table.name}: {table.title(other)} has times of day too. Name the one that is meant.")
        seconds = day.values * (DAY if day.kind == NUMBERS else 1) + clock.values
        times[role] = Column(seconds, own.name, CLOCK if day.kind == NUMBERS else STAMPS)
        used.add(other)
        notes.append(f"The {role} is in {table.title(column)} and {table.title(other)} together.")
    _doubt(table, times, [index for index in free if index not in used], notes)
    return times, used


def _other_half(table: Table, column: int, kind: str, free: list[int]) -> int | None:
    """The column of dates or day numbers beside one of clock times, or the reverse."""
    names = table.names or ("",) * table.width
    if kind == DATES:
        found = [index for index in free if holds_clock_times(table.columns[index])]
    else:
        found = [
            index
            for index in (free if kind == CLOCK else ())
            if holds_dates(table.columns[index], names[index])
            or (words(names[index]) == ("day",) and is_numeric(table.columns[index]))
        ]
    alike = [index for index in found if {*words(names[index])} & {*words(names[column])} - {"time", "date"}]
    if len(found := alike or found) > 1:
        raise InputError(
            f"{table.name}: {listing(map(table.title, found))} may each complete the times in {table.title(column)}. "
            "Join the date and the time of day in one column."
        )
    return found[0] if found else None


def _doubt(table: Table, times: Mapping[str, Column], unused: list[int], notes: list[str]) -> None:
    """Whole dates, or times that fit into a day, may be only half of what says when."""
    first = next(one for role, one in times.items() if role != "duration")
    if not table.names or not (first.kind == DATES or (first.kind != STAMPS and np.abs(first.values).max() <= DAY)):
        return
    for index in unused:
        name = table.names[index]
        if (is_time(name) or heading_of(name).unit in ("day", "hour")) and len(pc.unique(table.columns[index])) > 1:
            text = f"{table.title(index)} may be a part of the time, and was not used."
            notes.append(Caution(f"{text[0].upper()}{text[1:]} If it is, give one column that holds the whole time."))
