"""The days that each row of a case table covers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pandas as pd

from experiments.readers.tables.table import Table
from experiments.readers.tables.time_names import Heading
from experiments.readers.times.timeline import Place, spell
from odes.model.errors import InputError

# The values of the option `period`, each of which says what a header could have said.
PERIODS = {
    "day": Heading("day"),
    "iso_week": Heading("week", weeks="iso"),
    "mmwr_week": Heading("week", weeks="mmwr"),
    "month": Heading("month"),
    "quarter": Heading("quarter"),
    "year": Heading("year"),
    "start": Heading(edge="start"),
    "end": Heading(edge="end"),
}
DAYS_IN = {"hour": 0.0416667, "week": 7, "fortnight": 14, "month": 30.44, "quarter": 91.31, "year": 365.25}
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
WEEKS = {"iso": "ISO weeks, Monday to Sunday", "mmwr": "MMWR weeks, Sunday to Saturday"}
ONE_DAY = pd.Timedelta(days=1)


class TimeOptions(Protocol):
    @property
    def date_format(self) -> str | None: ...
    @property
    def unit(self) -> float | None: ...
    @property
    def period(self) -> str | None: ...


@dataclass(frozen=True)
class TimeCells:
    """The cells that give each row's time."""

    cells: Sequence[str]
    header: str
    title: str  # What a message calls them.
    place: Place
    beside: Sequence[tuple[str, Sequence[str]]] = ()  # The headers and cells of other columns that name periods.
    epoch: str = Table.epoch


@dataclass(frozen=True)
class Timeline:
    """The time that stands for each row, and the days that it covers."""

    times: pd.Index  # Named "date" or "day", with a missing value for a cell that gives neither.
    periods: pd.DataFrame | None = None  # By time, the `first` and `last` days. None if each time is one day.
    warnings: list[str] = field(default_factory=list)


def period_name(periods: pd.DataFrame | None) -> str | None:
    """Say what the rows are, such as "week"."""
    if periods is None:
        return None
    days = lengths(periods).to_numpy()
    usual = (unit for unit, one in DAYS_IN.items() if (abs(days - one) <= 3 * (unit in MONTHS_IN)).all())
    return next(usual, "period")


def lengths(periods: pd.DataFrame) -> pd.Series:
    """Count the days in each period."""
    spans = periods["last"] - periods["first"]
    return (spans.dt.days if periods.index.name == "date" else spans) + 1


def describe_periods(periods: pd.DataFrame) -> str:
    first, last = periods.iloc[0]
    return f"Each row covers a {period_name(periods)}. The earliest runs from {spell(first)} to {spell(last)}."


def refuse_new_year(times: pd.Index, place: Place) -> None:
    """Weeks 51, 52, 1, 2 would be sorted into the wrong order. They fall back by a year, less one step."""
    steps = np.diff(times) / (np.timedelta64(1, "D") if times.name == "date" else 1)
    if len(steps) < 2 or times.has_duplicates:
        return
    for signed in (steps, -steps):
        rises, falls = signed[signed > 0], np.flatnonzero(signed < 0)
        if len(rises) > len(falls) > 0 and (abs(rises.min() - signed[falls] - 366) < 8).all():
            raise InputError(
                f"{place(int(falls[0]) + 1)}: the times jump by almost a year here, as if a new year had begun. Give "
                "each row its calendar year, in a column called year; or sort the rows, if the times are right."
            )


def covering(times: pd.Index, first: pd.Index, last: pd.Index, warnings: list[str]) -> Timeline:
    """Make a timeline from each row's time, and its first and last days."""
    periods = pd.DataFrame({"first": first, "last": last}, index=times)
    return Timeline(times, periods[times.notna() & ~times.duplicated()].sort_index(), warnings)


def from_edge(dates: pd.Index, edge: str, step: pd.Timedelta | pd.DateOffset, warnings: list[str]) -> Timeline:
    """Make a timeline in which each date is the "start" or the "end" of a period as long as `step`."""
    if edge == "start":
        return covering(dates, dates, dates + step - ONE_DAY, warnings)
    return covering(dates, dates + ONE_DAY - step, dates, warnings)
