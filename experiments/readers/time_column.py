"""Finding the column of a long table that gives each row's date or day."""

import numpy as np

from experiments.readers.column_names import is_identifier, words
from experiments.readers.date_spellings import lacks_year
from experiments.readers.messages import listing, option
from experiments.readers.table import Table
from experiments.readers.timeline import day_number, is_dated
from odes.model.errors import InputError

_DATE = {
    "date",
    "dates",
    "datum",
    "data",
    "fecha",
    "dato",
    "datetime",
    "timestamp",
    "日期",
    "日付",
    "年月日",
    "날짜",
    "дата",
}
_DAY = {"day", "days", "t", "time", "times", "tag", "tage", "zeit", "jour", "jours", "dia", "día", "giorno", "dag"}
_DAY |= {"日", "日数", "日目", "経過日数", "天", "天数", "день"}
_MONTH = {"month", "monat", "mois", "mes", "mese", "月"}
_YEAR = {"year", "jahr", "année", "año", "ano", "anno", "年"}
_LONGER = (
    _MONTH | _YEAR | {"week", "weeks", "epiweek", "woche", "kw", "semaine", "semana", "週", "周", "months", "years"}
)
_QUALIFIERS = {"number", "no", "nr", "index", "of", "since", "after", "from", "days", "d", "in"}


def names_date(name: str) -> bool:
    """Tell whether a header promises dates, as opposed to day numbers."""
    return bool(set(words(name)) & _DATE)


def names_time(name: str) -> bool:
    """Tell whether a header is a usual one for dates or day numbers."""
    parts = words(name)
    if not parts or set(parts) & _LONGER:
        return False
    day = parts[0] in _DAY and (len(parts) == 1 or parts[1] in _QUALIFIERS)
    return day or names_date(name) or (len(parts) == 2 and parts[0] in ("study", "outbreak") and parts[1] == "day")


def names_longer_unit(name: str) -> bool:
    return bool(set(words(name)) & _LONGER)


def find_time(table: Table) -> tuple[int, ...]:
    """Return the column of the dates or days, or the three of year, month and day."""
    names = table.names or ("",) * table.width
    samples = [column[:: len(table) // 200 + 1].to_pylist() for column in table.columns]
    dated = [index for index, cells in enumerate(samples) if _holds_dates(cells, names[index], index)]
    if dated:
        return (_choose(table, dated),)
    parts = [[i for i, name in enumerate(names) if name.casefold() in known] for known in (_YEAR, _MONTH, _DAY)]
    if all(len(found) == 1 for found in parts):
        return tuple(found[0] for found in parts)
    named = [index for index, name in enumerate(names) if names_time(name)]
    counting = [index for index in named if any(day_number(cell) is not None for cell in samples[index])]
    if named:
        return (_choose(table, counting or named),)
    if names_longer_unit(names[0]):
        raise InputError(
            f"{table.name}: {table.title(0)} does not count days, and rates are per day. "
            "Add a column of dates or day numbers."
        )
    if (steps_evenly(table.columns[0].to_pylist()) and not is_identifier(names[0])) or lacks_year(samples[0][0]):
        return (0,)
    raise InputError(
        f"{table.name}: no dates or day numbers were found in {listing(map(table.title, range(table.width)))}. "
        f"Add them, or name their column, as in {option(time=table.handle(0))}."
    )


def steps_evenly(cells: list[str]) -> bool:
    """Tell whether cells count days or weeks, up or down, but for a few gaps."""
    steps = np.diff(np.array([day_number(cell) for cell in cells], dtype=float))
    one_way = len(steps) > 1 and ((steps > 0).all() or (steps < 0).all())
    return bool(one_way and any((abs(steps) == step).mean() >= 0.7 for step in (1, 7)))


def _holds_dates(cells: list[str], name: str, index: int) -> bool:
    # A population of 20,120,305 has the shape of a compact date.
    compact = all(cell.isdigit() for cell in cells if cell)
    return is_dated(cells) and (not compact or names_time(name) or index == 0)


def _choose(table: Table, columns: list[int]) -> int:
    plain = [index for index in columns if table.names and table.names[index].casefold() in _DATE | _DAY]
    columns = plain or columns
    if any(not table.columns[index].equals(table.columns[columns[0]]) for index in columns[1:]):
        raise InputError(
            f"{table.name}: {listing(map(table.title, columns))} may each give the time of a row. "
            f"Name one, as in {option(time=table.handle(columns[0]))}."
        )
    return columns[0]
