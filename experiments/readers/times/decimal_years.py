"""Times such as 1950.038, which count years."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.readers.tables.messages import option, quoted
from experiments.readers.times.timeline import Place, date_index, day_number
from odes.model.errors import InputError

_PARTS = (1, 2, 4, 12, 26, 52, 365)  # A series' usual numbers of rows in a year.


def holds_decimal_years(cells: Sequence[str]) -> bool:
    values = [value for cell in cells if (value := day_number(cell)) is not None]
    return any(value % 1 for value in values) and min(values) >= 1500 and max(values) < 2200


def decimal_dates(cells: Sequence[str], place: Place) -> tuple[pd.Index, int, bool]:
    """Return the date at each time, the days in a step, and whether the times lie in the middles of their steps.

    Such times, as 1950.042 in the middle of January, are moved to the step's start.
    """
    values = np.array([day_number(cell) for cell in cells], dtype=float)
    distinct = np.unique(values[~np.isnan(values)])
    digits = max(len(f"{value:.5f}".rstrip("0")) - 5 for value in distinct)
    grids = ((parts, shift) for parts in _PARTS for shift in (0, 0.5) if _lie_on(distinct, parts, shift, digits))
    parts, shift = next(grids, (0, 0))
    if parts:
        years, counts = np.divmod(np.round(distinct * parts - shift), parts)
        step = 365.25 / parts
    elif digits < 3 or len(distinct) < 2:
        row = int(np.argmax(values % 1 > 0))
        raise InputError(
            f"{place(row)}: {quoted(cells[row])} is too coarse for a decimal year. If it is a year and a month or a "
            f"week, set {option(period='month')}, or iso_week or mmwr_week. Otherwise give dates."
        )
    if parts and 12 % parts == 0:
        days = ((years - 1970) * 12 + counts * 12 // parts).astype("datetime64[M]").astype("datetime64[D]").astype(int)
    else:
        exact = _days(years + counts / parts if parts else distinct)
        step = step if parts else float(np.median(np.diff(exact)))
        days = _evenly(exact, max(1, round(step)))
    dates = dict(zip(distinct, days.astype("datetime64[D]"), strict=True))
    return date_index([dates.get(value) for value in values]), max(1, round(step)), bool(shift)


def _lie_on(years: NDArray[np.float64], parts: int, shift: float, digits: int) -> bool:
    """Tell whether the years, to as many digits as they have, go through the steps of such a division."""
    steps = np.round(years * parts - shift)
    error = 0.5 * 10.0 ** -max(digits, 2) + 1e-5
    return bool((abs(years - (steps + shift) / parts) <= error).all() and np.diff(steps).min(initial=np.inf) == 1)


def _days(years: NDArray[np.float64]) -> NDArray[np.float64]:
    """Count the days since 1970."""
    first, following = (
        (np.floor(years) - 1970 + later).astype("datetime64[Y]").astype("datetime64[D]").astype(int) for later in (0, 1)
    )
    return np.asarray(first + years % 1 * (following - first))


def _evenly(exact: NDArray[np.float64], step: int) -> NDArray[np.int64]:
    """Round to whole days, and keep the steps equal where no time moves by over a day for it."""
    rounded = np.floor(exact + 0.4)  # Noon belongs to the day that it is in.
    even = rounded[0] + step * np.round((exact - exact[0]) / step)
    return np.asarray(even if (abs(even - exact) < 1.5).all() else rounded, dtype=np.int64)
