"""Case curves as people have them, brought to one count a week."""

from typing import Any

import numpy as np
import pandas as pd

from odes.model.errors import InputError
from odes.model.start import MAX_SIZE
from odes.weekly.models import MAX_WEEKS
from odes.weekly.schedule import Values


def whole_weeks(cases: Values) -> pd.Series:
    """New cases by week, from daily or weekly counts.

    Parameters
    ----------
    cases
        New cases, not running totals. A Series whose index holds dates, or is named ``day``, is daily or weekly as its
        spacing shows. Anything else has a value for each week.

    Returns
    -------
    Series
        A count for each week, under its first date or day, or its number. Weeks run from the first value, and one with
        a day missing is NaN. Days after the last whole week are left out: ``attrs["leftover"]`` holds their ``days``
        and ``cases``, and ``attrs["notes"]`` tells of them and of any gaps.

    Examples
    --------
    >>> weeks = whole_weeks(pd.Series(range(16), pd.date_range("2020-03-01", periods=16)))
    >>> weeks.tolist(), weeks.attrs["leftover"]
    ([21.0, 70.0], {'days': 2, 'cases': 29.0})
    """
    counts = checked_counts(cases, "cases")
    dated = isinstance(counts.index, pd.DatetimeIndex)
    in_days = dated or counts.index.name == "day"
    steps = _steps(counts.index)
    daily = in_days and bool((steps % 7).any())
    if daily and (closest := np.diff(steps).min()) > 1:
        raise InputError(f"cases has values {closest} or more days apart. Give one for each day, or for each week.")
    steps = steps // 7 if in_days and not daily else steps
    if steps[-1] > MAX_WEEKS:
        raise InputError(f"cases spans {steps[-1]:,} steps, from {label(counts.index[0])}. Check its index.")
    values = np.full(steps[-1] + 1, np.nan)
    values[steps] = counts
    width = 7 if daily else 1
    values, rest = np.split(values, [len(values) // width * width])
    if not len(values):
        raise InputError(f"cases covers only {len(rest)} days. Give at least one whole week.")

    offsets = np.arange(len(values) // width) * (7 if in_days else 1)
    starts = pd.Index(counts.index[0] + (pd.to_timedelta(offsets, "D") if dated else offsets))
    starts.name = "date" if dated else "day" if in_days else "week"
    weeks = pd.Series(values.reshape(-1, width).sum(axis=1), starts, name="cases")
    notes = []
    if len(rest):
        notes.append(f"Left out after the last whole week: {len(rest)} of 7 days, with {np.nansum(rest):,.10g} cases.")
    if len(gaps := weeks.index[weeks.isna()]):
        notes.append(
            f"Counts are missing in {len(gaps)} of {len(weeks)} weeks, first at {starts.name} {label(gaps[0])}."
        )
    weeks.attrs = {"leftover": {"days": len(rest), "cases": float(np.nansum(rest))}, "notes": notes}
    return weeks


def checked_counts(given: Any, place: str) -> pd.Series:
    """One series in the order of its index, in which each value is NaN or a finite number, zero or more."""
    wrong = InputError(f"{place} must be one series of numbers, such as a list or one column of a table.")
    try:
        counts = pd.Series(given)
        numeric = pd.api.types.infer_dtype(counts) in ("integer", "floating", "mixed-integer-float")
        values = counts.to_numpy(dtype=float, na_value=np.nan) if numeric and np.ndim(given) == 1 else None
    except (OverflowError, TypeError, ValueError):
        raise wrong from None
    if values is None:
        raise wrong
    counts = pd.Series(values, _times(counts.index, place)).sort_index()
    if counts.isna().all():
        raise wrong
    if len(bad := counts[(counts < 0) | (counts > MAX_SIZE)]):
        raise InputError(
            f"{place} is {bad.iloc[0]:g} at {label(bad.index[0])}, which no count can be. If that is a correction, "
            "take it from the earlier counts that it corrects."
        )
    return counts


def label(time: Any) -> str:
    return str(time.date() if isinstance(time, pd.Timestamp) else time)


def _times(index: pd.Index, place: str) -> pd.Index:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.inferred_type in ("date", "datetime", "datetime64") and not index.hasnans:
        index = pd.DatetimeIndex(index).tz_localize(None).normalize()
    elif index.inferred_type in ("integer", "floating") and (index.to_numpy(dtype=float) % 1 == 0).all():
        index = index.astype(int)
    else:
        raise InputError(
            f"The index of {place} must hold dates or whole numbers. For dates as text, use pd.to_datetime."
        )
    if index.has_duplicates:
        raise InputError(
            f"{place} has {label(index[index.duplicated()][0])} twice. Give one place's counts, once each."
        )
    return index


def _steps(index: pd.Index) -> Any:
    since = index - index[0]
    return np.asarray(since.days if isinstance(index, pd.DatetimeIndex) else since)
