"""Reasons to doubt that a series of case counts was read as it was meant."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from experiments.observations.columns import Columns
from experiments.observations.hints import misreading
from experiments.scenario.schema import FitTable
from odes.model import Model

if TYPE_CHECKING:
    from experiments.observations.series import Series

# So many values that never fall are enough to suggest a running total.
_STEADY = 6


class DataWarning(NamedTuple):
    """A reason to doubt that the data was read as meant. It heads the result."""

    kind: str
    about: list[str]  # The columns or series that it concerns.
    text: str


def doubts(series: "Series", columns: Columns, settings: FitTable, model: Model) -> Iterator[DataWarning]:
    """Warn where a series seems to count something else, or where it matters which day a row stands for."""
    used = columns.parse(series.name, f"fit.observe.{series.name}")[1].values()
    compartments = [name for name in series.formula.names if name in model.compartments]
    # Running totals, such as I + R, are made up at the end of a period. Those ill now may be counted on any day of it.
    present = compartments and all(model.exits(name) for name in compartments)
    reports = series.values[~series.filled]
    if text := misreading(series.name, series.formula, model):
        yield DataWarning("misread_column", [series.name], text)
    elif present and len(reports) >= _STEADY and np.diff(reports).min() >= 0 and reports[-1] > reports[0]:
        yield DataWarning(
            "running_total",
            [series.name],
            f'The column "{series.name}" never falls, as a running total never does, but is observed as those who are '
            f'in "{series.formula.text}" on the day. If it counts all cases so far, every estimate here is wrong: '
            f'observe it as "cumulative {compartments[0]}".',
        )
    if present and settings.period is None and columns.moved.intersection(used):
        yield DataWarning(
            "period_of_prevalence",
            [series.name],
            f'Each row of {series.name} covers a period, and was taken for the number in "{series.formula.text}" on '
            "its last day. If people were counted on another day, the curve is shifted: give each row the date of "
            'that day, and set period = "day" under [fit].',
        )
    if series.counts_new and columns.start_date and settings.period is None and not columns.lengths.keys() & used:
        dates = pd.Timestamp(columns.start_date) + pd.to_timedelta(series.days[~series.filled], "D")
        if len(dates) > 1 and dates.is_month_start.all() and settings.interval not in (None, 1):
            yield DataWarning(
                "time_column",
                [series.name],
                f"Each date of {series.name} is the first of a month, and was read as the last of the days that its "
                'row covers. If the rows are calendar months, they are placed a month early: set period = "month" '
                'under [fit]. If not, set period = "day".',
            )
