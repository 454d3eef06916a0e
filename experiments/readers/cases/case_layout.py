"""Finding a case table's header, and whether its dates run down or across."""

import re
from collections.abc import Sequence
from dataclasses import replace

from experiments.readers.tables.header import note_skipped, refuse_one_column, with_header, without_titles
from experiments.readers.tables.numerals import MISSING, NUMBER
from experiments.readers.tables.table import Table
from experiments.readers.tables.time_names import names_period, names_time
from experiments.readers.times.date_spellings import readings
from experiments.readers.times.period_spellings import numbered_period, spells_period
from experiments.readers.times.time_column import steps_evenly
from experiments.readers.times.timeline import day_number

_MOST_TITLES = 30


def lay_out(table: Table, header: bool | None, notes: list[str], *, long: bool = False) -> tuple[Table, list[int]]:
    """Return the table under its header, and the columns that dates head. A long table has none."""
    refuse_one_column(table, "counts need a date or a day number")
    start, wide = (None, False) if header is False else _find_header(table, long)
    if start is None:
        table = without_titles(table, lambda row: False, notes)
        if header is None and sum(map(is_value, table.row(0))) > 1:
            header = False
        return with_header(table, header, _is_known, notes), []
    note_skipped(table, range(start), "is not part of the table", notes)
    table = without_titles(replace(table.keep(slice(start, None)), comments=()), lambda row: True, notes)
    across = _across(table, 0) if wide else []
    return with_header(table, True, _is_known, notes), across


def lay_out_cases(table: Table, header: bool | None, notes: list[str]) -> Table:
    """Return the table under its header, as a line list would have it. It may be a single column of dates."""
    if table.width > 1:
        return lay_out(table, header, notes, long=True)[0]
    first = next((row for row in range(min(_MOST_TITLES, len(table))) if is_value(table.row(row)[0])), 0)
    start = 0 if header is False else max(first - 1, 0)
    note_skipped(table, range(start), "is not part of the table", notes)
    return with_header(table.keep(slice(start, None)), first > 0 if header is None else header, _is_known, notes)


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a date or a period."""
    return bool(re.match(NUMBER, cell)) or is_time(cell)


def is_time(cell: str) -> bool:
    """Tell whether a cell spells a date, or a period such as 2024-W02."""
    return bool(readings(cell)) or spells_period(cell)


def heads_times(name: str) -> bool:
    """Tell whether a header is a usual one for dates, days or periods."""
    return names_time(name) or names_period(name)


def _is_known(row: Sequence[str]) -> bool:
    return sum(map(bool, row)) > 1 and any(len(cell) < 30 and heads_times(cell) and not is_value(cell) for cell in row)


def _find_header(table: Table, long: bool) -> tuple[int | None, bool]:
    """The header is the last row of words above the data, or of those the last that names the time."""
    if table.headed:
        return 0, not long and bool(_across(table, 0))
    if (plain := _plain_header(table)) is not None:
        return plain, False
    found, known = None, False
    for index in range(min(_MOST_TITLES, len(table))):
        row = table.row(index)
        if not long and _across(table, index, numbered=not known):
            return index, True
        values = [is_value(cell) for cell in row]
        if any(values) and _is_data(table, index):
            break
        named = _is_known(row)
        if (named or not known) and (named or not any(values)) and any(row[1:]):
            found, known = index, named
    return found, False


def _plain_header(table: Table) -> int | None:
    """Find words that name the time, right above one. Lines like "Population, 763" may precede them."""
    for index in range(min(_MOST_TITLES, len(table) - 1)):
        row, below = table.row(index), table.row(index + 1)
        if is_value(next(filter(None, row))):
            break
        timed = any(heads_times(name) and is_value(cell) for name, cell in zip(row, below, strict=True))
        if timed and _is_known(row) and not any(map(is_value, row)):
            return index
    return None


def _is_data(table: Table, index: int) -> bool:
    """A title may hold a date or a year too, but the row below does not hold values in the same places."""
    if index + 1 == len(table):
        return True
    row, below = table.row(index), table.row(index + 1)
    shared = [is_value(one) and is_value(other) for one, other in zip(row, below, strict=True)]
    return any(shared) and not (_is_known(row) and not is_value(row[0]))


def _across(table: Table, index: int, *, numbered: bool = True) -> list[int]:
    """Return the columns in which a row holds dates or day numbers, if counts stand below them."""
    if index + 1 == len(table):
        return []
    row, below = table.row(index), table.row(index + 1)
    columns = [column for column, cell in enumerate(row) if readings(cell)]
    if len(columns) < 2:
        columns = [column for column, cell in enumerate(row) if spells_period(cell) or numbered_period(cell)]
        # Beside a column of times, "week 1" and "week 2" are the names of series.
        columns *= not any(map(is_time, below)) and not (heads_times(row[0]) and is_value(below[0]))
    if len(columns) < 2:
        columns = [column for column, cell in enumerate(row) if day_number(cell) is not None]
        labelled = len(columns) > 3 and columns[0] > 0 and not is_value(below[0])
        if not (numbered and labelled and steps_evenly([row[column] for column in columns])):
            return []
    elif any(readings(cell) and not cell.isdigit() for cell in below):
        return []
    counts = sum(bool(re.match(NUMBER, below[column]) or re.match(MISSING, below[column])) for column in columns)
    many = 2 * len(columns) >= sum(map(bool, row)) or not all(row[column].isdigit() for column in columns)
    return columns if many and 2 * counts >= len(columns) else []
