"""The ways in which one cell can name a week, a month or another period."""

import datetime
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from experiments.readers.tables.time_names import heading_of
from experiments.readers.times.date_spellings import bare, month_number, readings

_YEAR = r"1[5-9]\d\d|2[01]\d\d"
_LETTERS = {"m": "month", "t": "quarter", "s": "week"}  # As in 2024M01, and the French 2024-T1 and 2024-S01.


class Label(NamedTuple):
    """A year, and the number of a period in it. In "2024-01" nothing shows the `unit`, which is then None."""

    year: int
    number: int
    unit: str | None
    weeks: str | None = None


@lru_cache(maxsize=20_000)
def period_label(cell: str) -> Label | None:
    """Read a cell such as 2024-W02, KW 2/2024, Jan 2024, 2024Q1, 2024年1月, 2024-01 or 202401.

    Examples
    --------
    >>> period_label("März 2024")
    Label(year=2024, number=3, unit='month', weeks=None)
    """
    if len(cell) > 40 or not re.search(r"\d{4}", cell) or readings(cell):
        return None
    text = bare(cell)
    figures = re.findall(r"\d+", re.sub(rf"^({_YEAR})(\d\d)$", r"\1-\2", text))
    years = [figure for figure in figures if re.fullmatch(_YEAR, figure)]
    numbers = [figure for figure in figures if len(figure) < 3]
    letters = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"\b(of|de|del)\b|年", " ", text)))
    if len(years) != 1 or len(figures) != 1 + len(numbers) or len(numbers) > 1:
        return None
    if not numbers:
        month = month_number(letters)
        return Label(int(years[0]), month, "month") if month else None
    heading = heading_of(letters)
    unit = _LETTERS.get(letters, heading.period)
    if (letters and unit in (None, "year")) or (not letters and re.fullmatch(r"[-+]?\d{4}[.,]\d+", text)):
        return None
    return Label(int(years[0]), int(numbers[0]), unit, "iso" if letters == "w" else heading.weeks)


def label_under(cell: str, unit: str | None) -> Label | None:
    """Read also what names a period only under a header of that `unit`, such as 2024.01, Jan-24 or 2024."""
    if unit == "year" and (found := re.fullmatch(rf"({_YEAR})(\.0+|\s*年)?", cell)):
        return Label(int(found[1]), 1, unit)
    if unit in ("week", "month") and (found := re.fullmatch(rf"({_YEAR})[.,](\d\d)", cell)):
        return Label(int(found[1]), int(found[2]), None)
    if unit == "month" and (found := re.fullmatch(r"([^\W\d_]+)\W+(\d\d)", cell)):
        return period_label(f"{found[1]} {19 if int(found[2]) >= 69 else 20}{found[2]}")
    return period_label(cell)


def date_range(cell: str) -> tuple[datetime.date, datetime.date] | None:
    """Read a period's first and last days, as in 2024-01-08/2024-01-14, which is how pandas writes a week."""
    if found := re.fullmatch(r"(\d{4}-\d\d-\d\d)\s*(?:[-/–~]|to)\s*(\d{4}-\d\d-\d\d)", cell):
        with suppress(ValueError):
            first, last = map(datetime.date.fromisoformat, found.groups())
            return (first, last) if first <= last else None
    return None


def spells_period(cell: str) -> bool:
    """Tell whether a cell names a period whatever its header says. A plain number such as 202401 does not."""
    return not cell.isdigit() and bool(period_label(cell) or date_range(cell))


def numbered_period(cell: str) -> tuple[str, int] | None:
    """Return the unit and the number in a cell such as Week 3, KW03 or 第3週."""
    found = re.fullmatch(r"([^\W\d]*)[\s._-]*(\d{1,4})[\s.]*([^\W\d]*)", cell)
    unit = heading_of(f"{found[1]} {found[3]}").period if found else None
    return (unit, int(found[2])) if found and unit else None
