"""A rate that may change from week to week."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from odes.model.errors import InputError, number
from odes.model.start import MAX_SIZE

Floats: TypeAlias = NDArray[np.float64]
Values: TypeAlias = Sequence[float] | NDArray[Any] | pd.Series
Schedule: TypeAlias = float | Values | Callable[[int], float]


def listed(schedule: Any, place: str) -> list[Any] | None:
    """The values of a schedule that is a sequence, or None for any other."""
    if isinstance(schedule, Mapping | pd.DataFrame):
        raise InputError(f"{place} must be a number, a sequence with one for each week, or a function of the week.")
    if isinstance(schedule, pd.Series) and not schedule.index.equals(pd.RangeIndex(len(schedule))):
        raise InputError(f"{place} is a Series, so its index must be the weeks 0, 1, 2, ... Or give its values alone.")
    if isinstance(schedule, np.ndarray | pd.Series):
        return schedule.tolist() if schedule.ndim else None
    return list(schedule) if isinstance(schedule, Sequence) and not isinstance(schedule, str) else None


def by_week(schedule: Any, place: str) -> Callable[[int], float]:
    """A schedule as a function of the week, which checks each value that it gives."""
    values = listed(schedule, place)
    if values is None and not callable(schedule):
        constant = number(schedule, place, least=0, most=MAX_SIZE)
        return lambda week: constant

    def value(week: int) -> float:
        if values is not None and week >= len(values):
            raise InputError(f"{place} has {len(values)} values, and so none for week {week}. Give one for each week.")
        given = schedule(week) if values is None else values[week]
        return number(given, f"{place} in week {week}", least=0, most=MAX_SIZE)

    return value


def first_weeks(schedule: Schedule, place: str, weeks: int) -> Floats:
    return np.fromiter(map(by_week(schedule, place), range(weeks)), float)
