"""The data's columns by day, corrected, and arithmetic over them."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from experiments.scenario.schema import CorrectionTable, FitTable, validate
from odes.model.errors import InputError, by_name, suggest
from odes.model.expression import Expression
from odes.model.start import MAX_DAYS

_READING = ("time", "date_format", "header", "sheet", "separator", "decimal", "encoding")


@dataclass
class Columns:
    table: pd.DataFrame  # By day.
    start_date: datetime.date | None
    faults: Mapping[str, str]
    notes: list[str]
    hashes: dict[str, str]

    @property
    def names(self) -> list[str]:
        return [*self.table.columns, *self.faults]

    def day(self, given: datetime.date | float, place: str) -> float:
        if not isinstance(given, datetime.date):
            return given
        if self.start_date is None:
            raise InputError(f"{place} is a date, so it needs fit.start_date, the date of day 0. Add it.")
        return (given - self.start_date).days

    def find(self, name: str, place: str) -> str:
        alike = [column for column in self.names if column.casefold() == name.casefold()]
        found = name if name in self.names or len(alike) != 1 else alike[0]
        if found in self.faults:
            raise InputError(self.faults[found])
        if found not in self.names:
            raise InputError(f'{place}: the data has no column "{name}". {suggest(name, self.names)}')
        return found

    def series(self, text: str, place: str) -> pd.Series:
        """A column, or arithmetic over columns. In that, a name with spaces or signs goes in backticks."""
        if text.casefold() in map(str.casefold, self.names) or not re.search(r"[-+−*/`]", text):
            return self.table[self.find(text, place)]
        quoted = {f"_quoted{i}": name for i, name in enumerate(re.findall("`([^`]*)`", text))}
        for stand_in, name in quoted.items():
            text = text.replace(f"`{name}`", stand_in, 1)
        formula = Expression.parse(text, place)
        values = {name: self.table[self.find(quoted.get(name, name), place)].to_numpy() for name in formula.names}
        result = pd.Series(formula.over_arrays(values), index=self.table.index, dtype=float)
        if np.isinf(result).any():
            raise InputError(f"{place} divides by zero on day {result.abs().idxmax()}. Leave that day out.")
        return result


def load_columns(data: Any, settings: FitTable, where: Mapping[str, str] | None) -> Columns:
    conditions = {
        column: str(value)
        for column, value in ((settings.where or {}) | by_name(where, "where", '{"region": "North"}')).items()
    }
    options = settings.model_dump(include=set(_READING), exclude_none=True)
    if isinstance(data, pd.DataFrame):
        if conditions or options:
            raise InputError(f"{[*options, 'where'][0]} is for files, and the data is a DataFrame. Leave it out.")
        columns = _from_frame(data, settings.start_date)
    else:
        from experiments.readers import read_cases

        file = read_cases(data, where=conditions or None, **options)
        columns = Columns(*_by_day(file.table, settings.start_date), file.faults, list(file.notes), dict(file.hashes))
    for name, given in settings.corrections.items():
        place = f"fit.corrections.{name}"
        for one in given if isinstance(given, list) else [given]:
            correction = validate(CorrectionTable, one, f"{place}.")
            later = columns.table.index >= columns.day(correction.start, f"{place}.start")
            columns.table.loc[later, columns.find(name, place)] += correction.add
            columns.notes.append(
                f"{name}: {correction.add:+,.10g} is added to {later.sum():,} days, from {correction.start} on."
            )
    return columns


def _from_frame(frame: pd.DataFrame, start_date: datetime.date | None) -> Columns:
    frame = frame.rename(columns=str)
    if frame.empty:
        raise InputError("The data is empty. Give it a row for each day, and a column of counts.")
    if frame.columns.has_duplicates:
        raise InputError(
            f'The data has two columns called "{frame.columns[frame.columns.duplicated()][0]}". Rename one.'
        )
    timed = [column for column in frame.columns if column.casefold() in ("day", "date")]
    if timed:
        frame = frame.set_index(timed[0])
    elif isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        raise InputError('The data has no days. Give it a column or an index called "day" or "date".')
    if not pd.api.types.is_numeric_dtype(frame.index):
        try:
            frame.index = pd.to_datetime(frame.index, format="ISO8601").tz_localize(None).normalize()
        except (TypeError, ValueError):
            raise InputError("The data's dates are not dates. Convert them with pandas.to_datetime.") from None
    if frame.index.hasnans:
        raise InputError("A row of the data has no day or date. Complete it, or drop it.")
    if frame.index.has_duplicates:
        raise InputError(f"The data has {frame.index[frame.index.duplicated()][0]} more than once. Keep one region.")
    numbers = frame.select_dtypes("number").astype(float).sort_index()
    if infinite := [name for name in numbers if np.isinf(numbers[name]).any()]:
        raise InputError(
            f'The column "{infinite[0]}" holds an infinite value. Correct it, or make it NaN if it is unknown.'
        )
    faults = {name: f'The column "{name}" does not hold numbers. Convert it.' for name in frame if name not in numbers}
    return Columns(*_by_day(numbers, start_date), faults, [], {})


def _by_day(table: pd.DataFrame, start_date: datetime.date | None) -> tuple[pd.DataFrame, datetime.date | None]:
    """Where dates have no start, the first stands in, so that `require_keys` can name this fault with the others."""
    if not isinstance(table.index, pd.DatetimeIndex):
        days = table.index.to_numpy(dtype=float)
    else:
        start_date = start_date or table.index[0].date()
        days = (table.index - pd.Timestamp(start_date)).days.to_numpy(dtype=float)
    if (odd := days[(days % 1 != 0) | (np.abs(days) > MAX_DAYS)]).size:
        raise InputError(f"The data has day {odd[0]:g}. Days must be whole numbers, up to {MAX_DAYS:,}.")
    return table.set_axis(pd.Index(days.astype(np.int64), name="day")).copy(), start_date
