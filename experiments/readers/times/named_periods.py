"""Placing in the calendar the periods that cells name, such as 2024-W02 or Jan 2024."""

import datetime
import re
from collections import Counter

import epiweeks
import pandas as pd

from experiments.readers.tables.messages import option, quoted
from experiments.readers.tables.time_names import Heading
from experiments.readers.times.period_spellings import Label, date_range, label_under
from experiments.readers.times.periods import (
    MONTHS_IN,
    ONE_DAY,
    PERIODS,
    WEEKS,
    TimeCells,
    Timeline,
    TimeOptions,
    covering,
)
from experiments.readers.times.timeline import date_index
from odes.model.errors import InputError


def from_labels(source: TimeCells, heading: Heading, options: TimeOptions, notes: list[str]) -> Timeline | None:
    """A period that is named, and not dated, is dated by its first day."""
    cells = [cell for cell in dict.fromkeys(source.cells) if cell]
    spans = {cell: span for cell in cells if (span := date_range(cell))}
    warnings: list[str] = []
    if 2 * len(spans) <= len(cells):
        # Nothing but a header tells 202401 from a number.
        labels = {
            c: one for c in cells if (heading.period or not c.isdigit()) and (one := label_under(c, heading.unit))
        }
        if 2 * len(labels) <= len(cells) or (heading.period == "month" and _are_fractions(labels)):
            return None
        spans = _in_calendar(source, labels, heading, options, warnings, notes)
    first, last = (date_index([spans.get(cell, (None, None))[end] for cell in source.cells]) for end in (0, 1))
    return covering(first, first, last, warnings)


def _are_fractions(labels: dict[str, Label]) -> bool:
    return any(re.fullmatch(r"\d{4}[.,]\d+", cell) and not 1 <= one.number <= 12 for cell, one in labels.items())


def _in_calendar(
    source: TimeCells,
    labels: dict[str, Label],
    heading: Heading,
    options: TimeOptions,
    warnings: list[str],
    notes: list[str],
) -> dict[str, tuple[datetime.date, datetime.date]]:
    example = next(iter(labels))
    unit = Counter(one.unit for one in labels.values()).most_common(1)[0][0]
    unit = unit or (heading.period if heading.period != "year" else None)
    if unit is None:
        numbers = [one.number for one in labels.values()]
        unit = "week" if max(numbers) > 12 else "month"
        if unit == "month" and not (12 in numbers and len({one.year for one in labels.values()}) > 1):
            warnings.append(
                f"{quoted(example)} in {source.title} was read as a month. If it is a week, every rate is wrong: set "
                f"{option(period='iso_week')}, or mmwr_week. If it is a month, set period to month."
            )
    if options.period is not None and PERIODS[options.period].unit != unit:
        raise InputError(
            f"{source.place(source.cells.index(example))}: {quoted(example)} is a {unit}, so "
            f"{option(period=options.period)} does not apply. Leave it out."
        )
    labels = {cell: one for cell, one in labels.items() if one.unit in (None, unit)}
    weeks = ""
    if unit == "week":
        possible = [key for key in WEEKS if all(_bounds(one, unit, key) for one in labels.values())]
        said = heading.weeks or labels[next(iter(labels))].weeks
        weeks = possible[0] if len(possible) == 1 and options.period is None else said or "iso"
        _say_weeks(source, weeks, said == weeks or (not said and len(possible) == 1), warnings, notes)
    spans = {}
    for cell, label in labels.items():
        if (span := _bounds(label, unit, weeks)) is None:
            raise InputError(
                f"{source.place(source.cells.index(cell))}: {label.year} has no {f'{weeks.upper()} {unit}'.strip()} "
                f"{label.number}. Correct {quoted(cell)}, or give dates."
            )
        spans[cell] = span
    return spans


def _bounds(label: Label, unit: str, weeks: str) -> tuple[datetime.date, datetime.date] | None:
    """The first and last days of a period, if its year has one of that number."""
    year, count = label.year, label.number
    try:
        if unit == "week":
            week = epiweeks.Week(year, count, "iso" if weeks == "iso" else "cdc")
            return week.startdate(), week.enddate()
        if unit == "fortnight":
            first = datetime.date(year, 1, 1) + datetime.timedelta(14 * (count - 1))
            last = first + datetime.timedelta(13) if count < 26 else datetime.date(year, 12, 31)
            return (first, last) if 1 <= count <= 26 else None
        first = datetime.date(year, MONTHS_IN[unit] * (count - 1) + 1, 1)
    except ValueError:
        return None
    return first, (pd.Timestamp(first) + pd.DateOffset(months=MONTHS_IN[unit]) - ONE_DAY).date()


def _say_weeks(source: TimeCells, weeks: str, sure: bool, warnings: list[str], notes: list[str]) -> None:
    said, other = f"The weeks in {source.title} were read as {WEEKS[weeks]}.", "iso" if weeks == "mmwr" else "mmwr"
    if sure:
        notes.append(said)
    else:
        warnings.append(
            f"{said} If they are {WEEKS[other]}, each is misplaced by a day, or in some years by six: set "
            f"{option(period=f'{other}_week')}. If not, set period to {weeks}_week."
        )
