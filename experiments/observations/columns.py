"""The data's columns by day, corrected, and arithmetic over them."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from experiments.observations.bundled import FOLDER, bundled_name, sources
from experiments.observations.frames import read_frame
from experiments.readers import CaseFile, read_cases
from experiments.readers.cases.case_table import CaseOptions
from experiments.readers.tables.messages import spelled_as
from experiments.readers.times.periods import lengths
from experiments.scenario.schema import CorrectionTable, FitTable, validate
from odes.model.errors import InputError, by_name, suggest
from odes.model.expression import Expression
from odes.model.start import MAX_DAYS

_OF_TIMES = ("time", "date_format", "unit", "period", "line_list")
_OF_FILES = ("header", "sheet", "separator", "decimal", "encoding")


@dataclass
class Columns:
    table: pd.DataFrame  # By day. A row that covers a period stands on its last day.
    start_date: datetime.date | None
    faults: Mapping[str, str]
    notes: list[str]
    hashes: dict[str, str]
    lengths: Mapping[str, pd.Series]  # The days that each row covers, for the columns whose times say so.
    moved: set[str]  # The columns whose rows were labelled by something other than their last days.
    warnings: tuple[str, ...]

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
        formula, used = self.parse(text, place)
        values = {name: self.table[column].to_numpy() for name, column in used.items()}
        result = pd.Series(formula.over_arrays(values), index=self.table.index, dtype=float)
        if np.isinf(result).any():
            raise InputError(f"{place} divides by zero on day {result.abs().idxmax()}. Leave that day out.")
        return result

    def parse(self, text: str, place: str) -> tuple[Expression, dict[str, str]]:
        """The formula of a series, and the column that each of its names stands for."""
        if text.casefold() in map(str.casefold, self.names) or not re.search(r"[-+−*/`]", text):
            return Expression.parse("column", place), {"column": self.find(text, place)}
        quoted = {f"_quoted{i}": name for i, name in enumerate(re.findall("`([^`]*)`", text))}
        for stand_in, name in quoted.items():
            text = text.replace(f"`{name}`", stand_in, 1)
        formula = Expression.parse(text, place)
        return formula, {name: self.find(quoted.get(name, name), place) for name in formula.names}


def load_columns(data: Any, settings: FitTable, where: Mapping[str, str] | None) -> Columns:
    credit = []
    if name := bundled_name(data):
        data, credit = FOLDER / f"{name}.csv", [sources()[name]]
    conditions = {
        column: str(value)
        for column, value in ((settings.where or {}) | by_name(where, "where", '{"region": "North"}')).items()
    }
    of_times, of_files = (settings.model_dump(include=set(keys), exclude_none=True) for keys in (_OF_TIMES, _OF_FILES))
    # `fit` and `track` have no flags for these options.
    with spelled_as("{keys} under [fit]"):
        if not isinstance(data, pd.DataFrame):
            file = read_cases(data, where=conditions or None, **of_times, **of_files)
        elif conditions or of_files:
            raise InputError(f"{[*of_files, 'where'][0]} is for files, and the data is a DataFrame. Leave it out.")
        else:
            file = read_frame(data, CaseOptions(**of_times))
    columns = _by_day(file, settings.start_date)
    columns.notes += credit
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


def _by_day(file: CaseFile, start_date: datetime.date | None) -> Columns:
    """Where dates have no start, one stands in, so that `require_keys` can name this fault with the others."""
    table, periods = file.table, file.periods
    if isinstance(table.index, pd.DatetimeIndex) and start_date is None:
        eves = [one["first"].min() - pd.Timedelta(days=1) for one in periods.values()]
        start_date = min([table.index[0], *eves]).date()

    def days(times: pd.Index) -> pd.Index:
        found = (times - pd.Timestamp(start_date)).days if isinstance(times, pd.DatetimeIndex) else times
        if (odd := found[(found % 1 != 0) | (np.abs(found) > MAX_DAYS)]).size:
            raise InputError(f"The data has day {odd[0]:g}. Days must be whole numbers, up to {MAX_DAYS:,}.")
        return pd.Index(found, dtype=np.int64, name="day")

    values, spans = {}, {}
    for name in table:
        if (covered := periods.get(name)) is None:
            values[name] = table[name].set_axis(days(table.index))
        else:
            last = days(pd.Index(covered["last"]))
            values[name], spans[name] = table[name][covered.index].set_axis(last), lengths(covered).set_axis(last)
    moved = {name for name, covered in periods.items() if (covered["last"] != covered.index).any()}
    by_day = pd.DataFrame(values).sort_index()
    return Columns(by_day, start_date, file.faults, list(file.notes), dict(file.hashes), spans, moved, file.warnings)
