"""Finding the columns of a long table that give each row's time."""

import re

import numpy as np

from experiments.readers.tables.column_names import is_identifier
from experiments.readers.tables.layout import is_ordered
from experiments.readers.tables.messages import listing, option
from experiments.readers.tables.numerals import is_numeric
from experiments.readers.tables.table import Table
from experiments.readers.tables.time_names import heading_of, is_plain_time, names_period, names_time
from experiments.readers.times.date_spellings import lacks_year, month_number
from experiments.readers.times.decimal_years import holds_decimal_years
from experiments.readers.times.period_spellings import label_under, numbered_period, spells_period
from experiments.readers.times.periods import TimeCells
from experiments.readers.times.timeline import day_number, is_dated
from odes.model.errors import InputError

Clock = tuple[int, ...]  # One column; or those of year, month and day; or those of a year and a period in it.


def find_time(table: Table, time: str | int | None = None, *, indexed: bool = False) -> Clock:
    """Return the columns of the times. `time` names one, and `indexed` says that it is a bare index."""
    if time is not None:
        column = table.find(time, "the dates")
        return (column,) if indexed else _with_year(table, column)
    if clock := named_time(table):
        return clock
    if _counts_rows(table) or lacks_year(_sample(table, 0)[0]):
        return (0,)
    rising = [index for index, cells in enumerate(table.columns) if is_numeric(cells) and is_ordered(cells)]
    raise InputError(
        f"{table.name}: no dates or day numbers were found in {listing(map(table.title, range(table.width)))}. "
        f"Add them, or name their column, as in {option(time=table.handle(rising[0]) if rising else 'COLUMN')}."
    )


def named_time(table: Table) -> Clock | None:
    """Return the columns that their headers or their cells show to be times."""
    names, periods = _names(table), _period_columns(table)
    # The finest period is the one that tells most rows apart.
    period = max(periods, key=lambda clock: (_distinct(table, clock), len(clock), -len(names[clock[-1]])), default=None)
    if dated := [index for index in range(table.width) if _holds_dates(_sample(table, index), names[index], index)]:
        finest = max(_distinct(table, (index,)) for index in dated)
        return period if period and _distinct(table, period) > finest else (_choose(table, dated),)
    parts = [[i for i, name in enumerate(names) if _is_part(name, unit)] for unit in ("year", "month", "day")]
    if all(len(found) == 1 for found in parts):
        return tuple(found[0] for found in parts)
    named = [index for index, name in enumerate(names) if names_time(name)]
    counting = [index for index in named if any(day_number(cell) is not None for cell in _sample(table, index))]
    counter = _choose(table, counting) if counting else 0 if _counts_rows(table) else None
    if period and (counter is None or _numbers_periods(table, counter, period)):
        return period
    if named:
        return (_choose(table, counting or named),)
    return (0,) if period else None


def time_cells(table: Table, clock: Clock) -> TimeCells:
    columns = [table.columns[index].to_pylist() for index in clock]
    cells = columns[0]
    if len(clock) > 1:
        cells = ["-".join(re.sub(r"[.,]0+$", "", part) for part in row if part) for row in zip(*columns, strict=True)]
    names = _names(table)
    others = [one[-1] for one in _period_columns(table) if len(clock) == 1 and one[-1] not in clock]
    return TimeCells(
        cells,
        " ".join(names[index] for index in clock) if len(clock) < 3 else "day",
        listing(map(table.title, clock)),
        table.place,
        [(names[index], table.columns[index].to_pylist()) for index in others],
        table.epoch,
    )


def steps_evenly(cells: list[str]) -> bool:
    """Tell whether cells count days or weeks, up or down, but for a few gaps."""
    steps = np.diff(np.array([day_number(cell) for cell in cells], dtype=float))
    one_way = len(steps) > 1 and ((steps > 0).all() or (steps < 0).all())
    return bool(one_way and any((abs(steps) == step).mean() >= 0.7 for step in (1, 7)))


def _names(table: Table) -> tuple[str, ...]:
    return table.names or ("",) * table.width


def _sample(table: Table, column: int) -> list[str]:
    return list(table.columns[column][:: len(table) // 200 + 1].to_pylist())


def _distinct(table: Table, clock: Clock) -> int:
    return len(set(zip(*(table.columns[index].to_pylist() for index in clock), strict=True)))


def _counts_rows(table: Table) -> bool:
    cells = table.columns[0].to_pylist()
    return (steps_evenly(cells) and not is_identifier(_names(table)[0])) or holds_decimal_years(cells)


def _is_part(name: str, unit: str) -> bool:
    return heading_of(name).unit == unit and name.isalpha() and (names_period(name) or is_plain_time(name))


def _holds_dates(cells: list[str], name: str, index: int) -> bool:
    # A population of 20,120,305 has the shape of a compact date.
    compact = all(cell.isdigit() for cell in cells if cell)
    return is_dated(cells) and (not compact or names_time(name) or names_period(name) or index == 0)


def _period_columns(table: Table) -> list[Clock]:
    """Find the columns that name or number weeks, months or the like, each with its column of years."""
    found = []
    for index, name in enumerate(_names(table)):
        cells = [cell for cell in _sample(table, index) if cell]
        # "2018-19" may be a season, so it needs a header or the first place.
        trusted = index == 0 or names_time(name) or names_period(name)
        spelled = sum(spells_period(cell) and (trusted or not re.fullmatch(r"\d+\W\d+", cell)) for cell in cells)
        numbered = sum(bool(numbered_period(cell)) and (trusted or len(cell) > 4) for cell in cells)
        if 2 * max(spelled, numbered) > len(cells) or (names_period(name) and _are_periods(cells, name)):
            found.append(_with_year(table, index))
    return found


def _are_periods(cells: list[str], name: str) -> bool:
    """A column "se" may also hold standard errors."""
    unit = heading_of(name).unit
    whole = sum(bool(re.fullmatch(r"-?\d+([.,]0+)?", c) or month_number(c) or label_under(c, unit)) for c in cells)
    return 2 * whole > len(cells) or holds_decimal_years(cells)


def _with_year(table: Table, column: int) -> Clock:
    """Put the column of years, if there is one, before a column of weeks or months that have none."""
    names, cells = _names(table), _sample(table, column)
    heading = heading_of(names[column])
    unit = heading.period or next((one[0] for cell in cells if (one := numbered_period(cell))), None)
    if unit in (None, "year") or any(re.search(r"\d{4}|\d\W\d+\W\d", cell) for cell in cells):
        return (column,)
    years = [
        index
        for index, name in enumerate(names)
        if heading_of(name).unit == "year"
        and names_period(name)
        and 2 * sum(bool(label_under(cell, "year")) for cell in _sample(table, index)) > len(cells)
    ]
    # Of "year" and "iso_year", the second goes with weeks.
    years.sort(key=lambda index: bool(heading_of(names[index]).weeks) != (unit == "week"))
    return (*years[:1], column)


def _numbers_periods(table: Table, counter: int, period: Clock) -> bool:
    """Tell whether a column such as "t" only numbers the rows, each of which is a period."""
    name, cells = _names(table)[counter], table.columns[counter].to_pylist()
    if period == (counter,) or (not name and table.names):
        return True
    if holds_decimal_years(cells) or _distinct(table, period) < _distinct(table, (counter,)):
        return False
    steps = np.diff(np.unique([day for cell in cells if (day := day_number(cell)) is not None]))
    spelled = any(re.search(r"(?i)\d{4}[- ]?w\d", cell) for cell in _sample(table, period[-1]))
    return spelled or (heading_of(name).unit != "day" and bool(len(steps)) and steps.min() == 1)


def _choose(table: Table, columns: list[int]) -> int:
    """A column such as "week_start" says most, and then one that is plainly "date" or "day"."""
    names = _names(table)
    finest = max(_distinct(table, (index,)) for index in columns)
    edges = [i for i in columns if names_period(names[i]) and heading_of(names[i]).edge]
    edges = [index for index in edges if _distinct(table, (index,)) == finest]
    if edges and len({heading_of(names[index]).edge for index in edges}) == len(edges):
        return edges[-1]
    columns = [index for index in columns if is_plain_time(names[index])] or columns
    if any(not table.columns[index].equals(table.columns[columns[0]]) for index in columns[1:]):
        raise InputError(
            f"{table.name}: {listing(map(table.title, columns))} may each give the time of a row. "
            f"Name one, as in {option(time=table.handle(columns[0]))}."
        )
    return columns[0]
