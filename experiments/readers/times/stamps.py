"""From cells to the moments of a log: plain numbers, times of day, or dates with or without those."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from abm.contacts.log_times import CLOCK, DATES, DAY, STAMPS, Column
from experiments.readers.tables.messages import option, quoted
from experiments.readers.tables.numerals import NUMBER, numbers, plain_numbers, share
from experiments.readers.tables.table import Cells, Table, equals, matches
from experiments.readers.tables.time_names import names_date
from experiments.readers.times.date_spellings import ORDERS
from experiments.readers.times.timeline import is_dated, read_dates
from odes.model.errors import InputError

_MOMENT = (
    r"^(?:(?P<date>.+?)(?:T|[\s,_]+(?:at\s+)?))?(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?"
    r"\s*(?i:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>[A-Z]{0,5})\s*(?:(?P<sign>[-+])(?P<ahead>\d\d):?(?P<more>\d\d)?)?$"
)
_CLOCK_ALONE = r"(?i)^\d+:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?$"


def holds_clock_times(cells: Cells) -> bool:
    return share(cells, _CLOCK_ALONE) > 0.9


def holds_dates(cells: Cells, name: str) -> bool:
    """A number such as 20200131 is a date only under a heading that says so."""
    sample = cells[:: len(cells) // 200 + 1]
    return is_dated(sample.to_pylist()) and (share(sample, NUMBER) < 0.5 or names_date(name))


def read_moments(table: Table, column: int, decimal: str | None, date_format: str | None, notes: list[str]) -> Column:
    if date_format not in (None, *ORDERS):
        raise InputError(f"{table.name}: {date_format!r} is no order of a date. Use {option(date_format='dmy')}.")
    cells, name = table.columns[column], (table.names or [""] * table.width)[column]
    if holds_clock_times(cells) or holds_dates(cells, name):
        found = _iso(cells, name) or _spelled(table, column, date_format, notes)._replace(name=name)
    else:
        found = Column(numbers(table, column, decimal, notes), name)
    for row in np.flatnonzero(~np.isfinite(found.values))[:1].tolist():
        cell = quoted(text) if (text := cells[row].as_py()) else "empty"
        raise InputError(
            f"{table.place(row)}: {table.title(column)} is {cell}, and must be a time, written as the others are. "
            "Correct it, or delete the row."
        )
    return found


def _iso(cells: Cells, name: str) -> Column | None:
    """The quick way, for dates and times as programs write them."""
    with suppress(pa.ArrowInvalid):
        return _dated(np.asarray(pc.cast(cells, pa.timestamp("us")).cast(pa.int64())) / 1e6, name)
    return None


def _dated(seconds: NDArray[np.float64], name: str = "") -> Column:
    return Column(seconds, name, STAMPS if np.nan_to_num(seconds % DAY).any() else DATES)


def _spelled(table: Table, column: int, date_format: str | None, notes: list[str]) -> Column:
    """Each distinct cell is read once."""
    coded = pc.dictionary_encode(table.columns[column])
    codes, cells = np.asarray(coded.indices), coded.dictionary
    found = pc.extract_regex(cells, _MOMENT)
    timed = np.asarray(found.is_valid())
    parts = {field.name: pc.if_else(timed, found.field(field.name), "") for field in found.type}

    def number(key: str) -> Any:
        return np.nan_to_num(plain_numbers(pc.replace_substring(parts[key], ",", ".")))

    halves, hours = pc.utf8_lower(parts["half"]), number("hour")
    wrong = ~equals(halves, "") & (hours > 12)
    hours = np.where(equals(halves, ""), hours, hours % 12 + 12 * equals(halves, "p"))
    seconds = np.where(wrong, np.nan, 3600 * hours + 60 * number("minute") + number("second"))
    days = pc.dictionary_encode(pc.if_else(timed, parts["date"], cells))
    if holds_clock_times(cells):
        return Column(np.where(timed & equals(parts["date"], ""), seconds, np.nan)[codes], "", CLOCK)
    numbered = np.asarray(days.indices)
    dates = read_dates(
        days.dictionary.to_pylist(), lambda i: table.place(int((numbered[codes] == i).argmax())), date_format, notes
    )
    midnights = np.where(dates.isna(), np.nan, dates.to_numpy().astype("datetime64[s]").astype(float))
    seconds = midnights[numbered] + np.where(hours <= 24, seconds, np.nan)
    ahead = np.where(equals(parts["sign"], "-"), -1, 1) * (3600 * number("ahead") + 60 * number("more"))
    stated = ~equals(parts["sign"], "") | matches(parts["zone"], "^(Z|UTC|GMT)$")
    if not stated.all() and (stated.any() or len(pc.unique(parts["zone"].filter(timed))) > 1):
        raise InputError(
            f"{table.name}: the times in {table.title(column)} are not all in one named zone, and some have no offset. "
            "Write them all in one zone, or each with its offset, as in 2020-01-31 08:30+01:00."
        )
    if stated.all() and np.isfinite(seconds).all():
        first = ahead[(seconds - ahead).argmin()]
        seconds += first - ahead
        notes.append(f"The hours of the day in {table.title(column)} are those of UTC{first / 3600:+g}, as at first.")
    return _dated(seconds[codes])
