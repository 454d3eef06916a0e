"""From a run of cells to dates or day numbers. The whole run settles the order of day and month."""

import datetime
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from experiments.readers.tables.messages import option, quoted
from experiments.readers.times.date_spellings import FIXED, ORDERS, Readings, lacks_year, readings
from odes.model.errors import InputError

Place = Callable[[int], str]
_DAY = re.compile(r"(?i)(?:day|tag|jour|d|t|第)?[ _]*([-+]?\d{1,15}(?:[.,]\d+)?(?:e[-+]?\d\d?)?)(?:日目|天)?")
_WORDS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}


def day_number(cell: str) -> float | None:
    """Read a cell such as 12, 12,5 or Day 12."""
    found = _DAY.fullmatch(cell.replace("−", "-"))
    day = float(found[1].replace(",", ".")) if found else None
    return day if day is not None and abs(day) < 1e15 else None


def is_dated(cells: Sequence[str]) -> bool:
    """Tell whether most of the filled cells spell dates."""
    sample = [cell for cell in cells[:: len(cells) // 200 + 1] if cell]
    return 2 * sum(bool(readings(cell)) for cell in sample) > len(sample)


def read_times(
    cells: Sequence[str], place: Place, date_format: str | None, epoch: str, *, called_date: bool, notes: list[str]
) -> pd.Index:
    """Return an index named "date" or "day", with a missing value for each cell that gives neither."""
    if is_dated(cells):
        return read_dates(cells, place, date_format, notes)
    filled = [cell for cell in cells if cell]
    numeric = any(day_number(cell) is not None for cell in filled)
    # 22.01 is also a number, which only the header can rule out.
    yearless = (called_date or not numeric) and sum(map(lacks_year, filled[:50])) > 0.8 * len(filled[:50])
    if yearless:
        raise InputError(
            f"{place(cells.index(filled[0]))}: {quoted(filled[0])} has no year. "
            "Write the dates in full, as in 2020-01-22, or give day numbers."
        )
    days = pd.Index([day_number(cell) for cell in cells], dtype=float, name="day")
    if called_date and numeric and (dates := _serial_dates(days, epoch, notes)) is not None:
        return dates
    if called_date and days.min() > 1000:
        row = int(days.notna().argmax())
        raise InputError(
            f"{place(row)}: {quoted(cells[row])} is neither a full date nor a likely day number. "
            f"If it is a year and a month or a week, set {option(period='month')}, or iso_week or mmwr_week. "
            "Otherwise write the dates as in 2020-01-22, or call the column day."
        )
    return days


def spell(time: pd.Timestamp | float) -> str:
    """Write a date or a day number for a message."""
    return time.date().isoformat() if isinstance(time, pd.Timestamp) else f"day {time:.10g}"


def _serial_dates(days: pd.Index, epoch: str, notes: list[str]) -> pd.Index | None:
    millennium = (datetime.date(2000, 1, 1) - datetime.date.fromisoformat(epoch)).days
    # Each range runs from about 1930 or 1973 to about 2100, far from any outbreak's day numbers.
    for low, high, per_day, origin, kind in (
        (1e4, 7.5e4, 1, epoch, f"a spreadsheet's serial numbers, in which {millennium} is 2000-01-01"),
        (1e8, 4e9, 86_400, "1970-01-01", "Unix times in seconds, in UTC"),
        (1e11, 4e12, 86_400_000, "1970-01-01", "Unix times in milliseconds, in UTC"),
    ):
        if low < days.min() and days.max() < high:
            notes.append(f"The dates are numbers, and were read as {kind}.")
            return date_index(pd.to_datetime(np.floor(days / per_day), unit="D", origin=origin))
    return None


def date_index(dates: object) -> pd.Index:
    """Make an index of dates, in which None is a missing one."""
    return pd.DatetimeIndex(np.array(dates, dtype="datetime64[D]").astype("datetime64[us]"), name="date")


def read_dates(cells: Sequence[str], place: Place, date_format: str | None, notes: list[str]) -> pd.Index:
    """A cell that is no date is a missing one."""
    known = {cell: readings(cell) or {} for cell in dict.fromkeys(cells)}
    open_ = {cell: found for cell, found in known.items() if found and FIXED not in found}
    order = FIXED
    if open_:
        order = date_format or _order(open_, lambda cell: place(cells.index(cell)))
        for cell, found in open_.items():
            if order not in found:
                fix = "Correct the cell" + (f", or use {option(date_format=next(iter(found)))}" * bool(date_format))
                why = "" if date_format else ", which is how most of the dates are written"
                raise InputError(f"{place(cells.index(cell))}: {quoted(cell)} is not {_WORDS[order]}{why}. {fix}.")
        example = next(iter(open_))
        notes.append(f"Dates are {_WORDS[order]}: {quoted(example)} is {open_[example][order]}.")
    dates = {cell: found.get(FIXED) or found.get(order) for cell, found in known.items()}
    if open_:
        _refuse_half_converted(known, dates, lambda cell: place(cells.index(cell)))
    return date_index([dates[cell] for cell in cells])


def _order(known: dict[str, Readings], place: Callable[[str], str]) -> str:
    fits = {order: [found[order] for found in known.values() if order in found] for order in ORDERS}
    most = max(map(len, fits.values()))
    orders = [order for order in ORDERS if len(fits[order]) == most]
    spans = {order: max(fits[order]) - min(fits[order]) for order in orders}
    # Read year first, 22/01/20 and 23/01/20 would lie a year apart.
    if "ymd" in orders and spans["ymd"] > min(spans.values()):
        orders.remove("ymd")
    if most == len(known):
        for cell, found in known.items():
            if len({found[order] for order in orders}) > 1:
                meanings = " or ".join(dict.fromkeys(f"{found[order].day} {found[order]:%B %Y}" for order in orders))
                raise InputError(
                    f"{place(cell)}: {quoted(cell)} may be {meanings}, and no other date tells the day from the "
                    f"month. Say which: {' or '.join(option(date_format=order) for order in orders)}."
                )
    return orders[0]


def _refuse_half_converted(
    known: dict[str, Readings], dates: dict[str, datetime.date | None], place: Callable[[str], str]
) -> None:
    """A spreadsheet set to the other order converts the dates that it can, swapped, and leaves the rest as text."""
    converted = {cell: found[FIXED] for cell, found in known.items() if FIXED in found}
    run = [date for date in dates.values() if date]
    if converted and all(date.day <= 12 for date in converted.values()) and sorted(run) not in (run, run[::-1]):
        cell = next(iter(converted))
        raise InputError(
            f"{place(cell)}: {quoted(cell)} is spelled unlike other dates, and the dates are out of order, "
            "so a spreadsheet may have swapped day and month. Write all dates one way, as in 2020-01-22."
        )
