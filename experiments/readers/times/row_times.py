"""From the cells that give a case table's times to the days that each row covers."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.readers.tables.messages import option, quoted
from experiments.readers.tables.time_names import Heading, heading_of, implies_days, names_date
from experiments.readers.times.dated_periods import from_dates
from experiments.readers.times.decimal_years import decimal_dates, holds_decimal_years
from experiments.readers.times.named_periods import from_labels
from experiments.readers.times.period_spellings import numbered_period
from experiments.readers.times.periods import (
    DAYS_IN,
    MONTHS_IN,
    ONE_DAY,
    PERIODS,
    TimeCells,
    Timeline,
    TimeOptions,
    covering,
    from_edge,
)
from experiments.readers.times.timeline import read_times
from odes.model.errors import InputError, choice, number, positive


def read_timeline(source: TimeCells, options: TimeOptions, notes: list[str]) -> Timeline:
    """Read dates, names of periods, decimal years or a bare index."""
    heading = heading_of(source.header)
    if options.period is not None:
        said = PERIODS[choice(options.period, "period", PERIODS)]
        heading = replace(heading, edge=said.edge) if said.edge else said
    if options.unit is not None:
        number(positive(options.unit, "unit"), "unit", most=1e5)
    found = from_labels(source, heading, options, notes)
    if found is None and heading_of(source.header).unit != "day" and holds_decimal_years(source.cells):
        found = _from_decimal_years(source, heading, options, notes)
    if found is None:
        cells = [str(one[1]) if (one := numbered_period(cell)) else cell for cell in source.cells]
        called_date = names_date(source.header) or bool(heading.edge and heading.period)
        times = read_times(cells, source.place, options.date_format, source.epoch, called_date=called_date, notes=notes)
        if times.name == "day":
            return _from_index(source, times, heading, options, notes)
        found = from_dates(source, times, heading, options.period is not None, notes)
    if options.unit is not None:
        raise InputError(
            f"{source.place(0)}: {option(unit=options.unit)} is for a bare index such as 1, 2, 3, but "
            f"{quoted(source.cells[0])} has its place in the calendar. Leave it out."
        )
    return found


def _from_index(
    source: TimeCells, steps: pd.Index, heading: Heading, options: TimeOptions, notes: list[str]
) -> Timeline:
    """Step n ends on day n * unit, as day n ends at time n."""
    if steps.isna().all():
        return Timeline(steps)
    row, unit = int(steps.notna().argmax()), options.unit
    if options.period not in (None, "day"):
        raise InputError(
            f"{source.place(row)}: {option(period=options.period)} needs a date or a year, which "
            f"{quoted(source.cells[row])} lacks. Leave it out, and give the days in a step, as in {option(unit=7)}."
        )
    named = (numbered_period(source.cells[row]) or [heading.unit])[0]
    if unit is None and named in DAYS_IN:
        raise InputError(
            f"{source.place(row)}: {source.title} does not count days, and rates are per day. Say how many days one "
            f"step is, as in {option(unit=DAYS_IN[named])} for {named}s: step 1 then ends that long after day 0. "
            "Or give dates."
        )
    if unit is None:
        worded = re.search(r"(?i)day|tag|jour|^d|日|天", source.cells[row])
        if named == "day" or worded or (implies_days(source.header) and steps.min() < 1500):
            return Timeline(steps)
        years = f" If they are years, set {option(period='year')}." * bool(1500 <= steps.min() <= steps.max() < 2200)
        text = (
            f"The numbers in {source.title} were read as days, though nothing says that they are. If a step is longer, "
            f"every rate is wrong: give its days, as in {option(unit=7)}. If they are days, set unit to 1.{years}"
        )
        return Timeline(steps, warnings=[text])
    if unit == 1:
        return Timeline(steps)
    warnings = [f"The header of {source.title} says days, but each step was read as {unit:g} days, as unit says."]
    warnings *= named == "day"
    notes.append(f"A step in {source.title} is {unit:g} days.")
    if unit < 1 or (steps.dropna() % 1).any():
        # An hour is 0.0416667 days only nearly, and its 24th must still be day 1.
        days = steps.to_numpy() * unit
        days = np.where(np.isclose(days, np.round(days), rtol=1e-5), np.round(days), days)
        return Timeline(pd.Index(days, name="day"), warnings=warnings)
    last = pd.Index(np.floor(steps * unit + 0.5), name="day")
    return covering(last, np.floor((steps - 1) * unit + 0.5) + 1, last, warnings)


def _from_decimal_years(source: TimeCells, heading: Heading, options: TimeOptions, notes: list[str]) -> Timeline:
    dates, days, central = decimal_dates(source.cells, source.place)
    notes.append(f"The numbers in {source.title} were read as decimal years.")
    if days == 1 or heading.unit == "day":
        return Timeline(dates)
    if options.period not in (None, "start", "end"):
        return from_dates(source, dates, heading, True, notes)
    # 1951.0 is the moment between two days, so a period that ends then has 31 December for its last.
    edge = heading.edge or "start"
    times = dates if edge == "start" else dates - ONE_DAY
    unit = next((unit for unit in MONTHS_IN if abs(DAYS_IN[unit] - days) < 3), None)
    text = (
        f"Each decimal year in {source.title} was read as the start of the period that its row covers. If it is the "
        f"end, the counts are placed a period late: set {option(period='end')}. If not, set period to start."
    )
    step = pd.DateOffset(months=MONTHS_IN[unit]) if unit else days * ONE_DAY
    return from_edge(times, edge, step, [] if heading.edge or central else [text])
