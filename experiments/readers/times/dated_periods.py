"""The period that a date stands for, under a header such as "week ending" or "month"."""

import re

import epiweeks
import numpy as np
import pandas as pd

from experiments.readers.tables.messages import option
from experiments.readers.tables.time_names import Heading, heading_of
from experiments.readers.times.period_spellings import label_under, numbered_period
from experiments.readers.times.periods import (
    DAYS_IN,
    MONTHS_IN,
    ONE_DAY,
    WEEKS,
    TimeCells,
    Timeline,
    covering,
    from_edge,
)
from experiments.readers.times.timeline import day_number
from odes.model.errors import InputError


def from_dates(source: TimeCells, dates: pd.Index, heading: Heading, told: bool, notes: list[str]) -> Timeline:
    """A date is one day, unless its header, the option `period` or another column makes it stand for more."""
    distinct = dates.dropna().unique().sort_values()
    gaps = np.diff(distinct) / np.timedelta64(1, "D")
    if not heading.period and not told and len(gaps) and gaps.min() >= 7:
        heading = _from_neighbours(source, dates) or heading
    unit, edge = heading.period, heading.edge
    monthly = len(gaps) and (distinct.is_month_start if edge == "start" else distinct.is_month_end).all()
    if edge and not unit and monthly:
        unit = next((unit for unit in MONTHS_IN if abs(DAYS_IN[unit] - gaps.min()) < 3), None)
    if edge and not unit:
        # Where only the end is named, nothing is shifted by taking the dates as they are.
        even = len(gaps) and gaps.min() > 1 and not (gaps % gaps.min()).any()
        if even and (told or (edge == "start" and gaps.min() >= 7)):
            return from_edge(dates, edge, gaps.min() * ONE_DAY, [])
        if told:
            raise InputError(
                f"{source.place(0)}: the dates are not evenly spaced by more than a day, so {option(period=edge)} "
                "cannot tell how long a period is. Leave it out, and date each row by the last day that it covers."
            )
    if not unit:
        return Timeline(dates)
    if edge and (unit not in MONTHS_IN or (distinct.day.nunique() == 1 and distinct.day[0] < 28)):
        step = pd.DateOffset(months=MONTHS_IN[unit]) if unit in MONTHS_IN else DAYS_IN[unit] * ONE_DAY
        return from_edge(dates, edge, step, [])
    if len(gaps) and gaps.min() < 0.8 * DAYS_IN[unit]:
        if told:
            raise InputError(
                f"{source.place(0)}: some dates are only {gaps.min():g} days apart, so they cannot each stand for a "
                f"{unit}. Leave period out, or give one row for each {unit}."
            )
        return Timeline(dates)
    weeks = heading.weeks
    if not told and distinct.day_of_week.nunique() == 1 and not re.search("(?i)iso|mmwr", source.header):
        # A Monday only begins weeks, and a Saturday only ends them. A Sunday does both.
        weeks = {0: "iso", 5: "mmwr"}.get(distinct.day_of_week[0], weeks)
    if unit in MONTHS_IN or (unit == "week" and weeks):
        return _containing(dates, unit, weeks)
    text = (
        f"Each date in {source.title} was read as the last day of its {unit}. If it is the first, the counts are "
        f"placed {DAYS_IN[unit] - 1} days early: set {option(period='start')}. If not, set period to end."
    )
    return from_edge(dates, "end", DAYS_IN[unit] * ONE_DAY, [text])


def _containing(dates: pd.Index, unit: str, weeks: str | None) -> Timeline:
    """The calendar's periods in which the dates lie."""
    periods = dates.to_period({"iso": "W-SUN", "mmwr": "W-SAT"}[str(weeks)] if unit == "week" else unit[0].upper())
    return covering(dates, periods.start_time, periods.end_time.normalize(), [])


def _from_neighbours(source: TimeCells, dates: pd.Index) -> Heading | None:
    """Find a column that gives the number of the very week or month in which each date lies."""
    known = dates.notna()
    for header, cells in source.beside:
        heading = heading_of(header)
        labels = [label_under(cell, heading.unit) for cell in cells]
        numbers = np.array([one.number if one else _number(cell) for one, cell in zip(labels, cells, strict=True)])
        unit = next((one.unit for one in labels if one and one.unit), heading.period)
        days = dates[known]
        if unit == "month" and (numbers[known] == days.month).all() and days.to_period("M").nunique() == days.nunique():
            return Heading("month")
        for weeks in sorted(WEEKS, key=lambda key: key != heading.weeks) if unit == "week" else ():
            system = "iso" if weeks == "iso" else "cdc"
            if numbers[known].tolist() == [epiweeks.Week.fromdate(day, system).week for day in days.date]:
                return Heading("week", weeks=weeks)
    return None


def _number(cell: str) -> float:
    numbered = numbered_period(cell)
    return numbered[1] if numbered else day_number(cell) or np.nan
