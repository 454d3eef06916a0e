"""How cases come to be reported: late, more on some weekdays, or saved up for the next row."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from abm.contacts.timetable import WEEKDAYS, Timetable
from experiments.scenario.schema import FitTable, reject_unknown
from odes.model.errors import InputError, number, positive, prefixed, shown

if TYPE_CHECKING:
    from experiments.observations.series import Series

SINCE_LAST = "since_last"
_LONGEST_DELAY, _TAIL = 365, 1e-4
_WEEKS = 3  # Fewer cannot tell a weekday's effect from its noise.


def as_reported(series: list["Series"], settings: FitTable, notes: list[str]) -> list["Series"]:
    """With the delay and the weekday effects of those that count entries."""
    for key in ("delay", "weekday"):
        if getattr(settings, key) not in (None, False) and not any(one.counts_entries for one in series):
            raise InputError(
                f'fit.{key} is for series of "new" or "cumulative" entries, and there are none. Remove it.'
            )
    delay = _delay(settings.delay, notes)
    if (settings.delay or settings.weekday) and (others := [one.name for one in series if not one.counts_entries]):
        notes.append(f"Delays and weekday effects are for entries, so {' and '.join(others)} has none.")
    return [
        _possible(replace(one, delay=delay, effects=_effects(one, settings, notes)), notes)
        if one.counts_entries
        else one
        for one in series
    ]


def _possible(series: "Series", notes: list[str]) -> "Series":
    """Without the new cases that a fixed delay puts before day 0."""
    if not series.counts_new or series.lengths is None:
        return series
    rows = zip(series.days.tolist(), series.lengths.tolist(), series.values.tolist(), strict=True)
    for day, length, value in rows if 0 in series.effects else ():
        if value and not any(series.effects[(day - back) % 7] for back in range(length)):
            raise InputError(f"fit.weekday is 0 on day {day:,}, where {series.name} has {value:,g}. Raise that factor.")
    least = next(days for days, share in enumerate(series.delay) if share > 1e-9)
    if (kept := series.days > least).all():
        return series
    if not (kept & series.fitted).any():
        raise InputError(f"fit.delay puts all the cases of {series.name} before day 0. Give an earlier start_date.")
    notes.append(
        f"{series.name}: with that delay, values up to day {least} are of cases before day 0, and are left out."
    )
    return series.rows(kept)


def _delay(given: Any, notes: list[str]) -> tuple[float, ...]:
    """The shares that are reported so many days later, of entries that are spread evenly over their own day."""
    if given is None or given is False:
        return (1.0,)
    if isinstance(given, Mapping):
        reject_unknown(given, ["mean", "shape"], "fit.delay.")
        if "mean" not in given:
            raise InputError(
                "fit.delay.mean is missing. Give the mean days to a report, as in { mean = 4, shape = 2 }."
            )
        mean = number(given["mean"], "fit.delay.mean", least=0, most=_LONGEST_DELAY / 10)
        shape = number(positive(given.get("shape", 1), "fit.delay.shape"), "fit.delay.shape", least=0.2, most=1e6)
        law = f"by a gamma law with a mean of {mean:g} days and a shape of {shape:g}"
    else:
        mean, shape = number(given, "fit.delay", least=0, most=_LONGEST_DELAY), math.inf
        law = f"by exactly {mean:g} days"
    notes.append(f"Reports lag {law}. None is expected of cases from before day 0.")
    if shape == math.inf or not mean:
        times = np.arange(-1, math.ceil(mean) + 2.0)
        waited = np.maximum(times - mean, 0)
    else:
        own, longer = (stats.gamma(one, scale=mean / shape) for one in (shape, shape + 1))
        times = np.arange(-1, math.ceil(own.isf(_TAIL)) + 2.0)
        waited = times * own.cdf(times) - mean * longer.cdf(times)  # The integral of the distribution function.
    shares = np.diff(waited, 2).clip(0)
    return tuple((shares / shares.sum()).tolist())


def _effects(series: "Series", settings: FitTable, notes: list[str]) -> tuple[float, ...]:
    """By the day's number, modulo 7."""
    given = settings.weekday
    if given is None or given is False:
        return (1.0,) * 7
    day_0 = settings.start_date.weekday() if settings.start_date else 6
    if given is True:
        effects = np.roll(_estimated(series), day_0)
    elif isinstance(given, Mapping):
        with prefixed("fit.weekday: "):
            named = {Timetable.of([name], None).weekdays[0]: one for name, one in given.items()}
        effects = np.array(
            [number(named.get(day, 1), f"fit.weekday.{name}", least=0) for day, name in enumerate(WEEKDAYS)]
        )
    elif isinstance(given, list | tuple) and len(given) == 7:
        effects = np.array([number(one, "fit.weekday", least=0) for one in given])
    else:
        raise InputError(
            f"fit.weekday must be true, seven factors from Monday on, or as in {{ sun = 0.5 }}, not {shown(given)}."
        )
    if not effects.any():
        raise InputError("fit.weekday is 0 on every day, so nothing would be reported. Correct it.")
    listed = ", ".join(f"{name} {effect:.3g}" for name, effect in zip(WEEKDAYS, effects, strict=True))
    how = "estimated from the data, and then taken as known" if given is True else "as given"
    undated = " With no start_date, day 1 is a Monday." * (not settings.start_date)
    notes.append(f"{series.name}: the weekday effects are {listed}, {how}.{undated}")
    return tuple(np.roll(effects, -day_0).tolist())


def _estimated(series: "Series") -> Any:
    """Each weekday's reports over their trend, a centred mean of 7 days. The effects average 1."""
    usable = series.fitted & ~series.filled
    days = range(series.days[usable][0], series.days[usable][-1] + 1)
    values = pd.Series(series.values[usable], series.days[usable])
    daily = (
        values[series.lengths[usable] == 1].reindex(days)
        if series.counts_new and series.lengths is not None
        else values.reindex(days).diff()
    )
    weekdays, effects = daily.index % 7, np.ones(7)
    for _ in range(20):
        # A mean that weighs days by their effects is unharmed by those on which nothing is reported.
        trend = daily.rolling(7, center=True).sum()
        weights = pd.Series(effects[weekdays], days)
        growth = np.log(trend.shift(-1).clip(lower=0.5) / trend.shift(1).clip(lower=0.5)) / 2
        growth = growth.rolling(7, center=True, min_periods=1).mean().fillna(0)
        trend /= sum(weights.shift(-ahead) * np.exp(growth * ahead) for ahead in range(-3, 4))
        known = trend.notna().to_numpy()
        if np.bincount(weekdays[known], minlength=7).min() < _WEEKS - 1 or not trend.sum() > 0:
            raise InputError(
                f"fit.weekday: to estimate the effects, {series.name} needs {_WEEKS} weeks on end of reports for "
                'single days. Give the seven factors; or if a row holds the days before it, interval = "since_last".'
            )
        effects = np.bincount(weekdays[known], daily[known]).clip(0) / np.bincount(weekdays[known], trend[known]).clip(
            1e-9
        )
        effects /= effects.mean()
    return effects


def holds_backlogs(series: "Series") -> bool:
    """Whether the rows that follow missing days are plainly larger than their neighbours, by about those days."""
    gaps, values = np.diff(series.days), series.values
    after = np.flatnonzero((gaps[1:-1] > 1) & (gaps[:-2] == 1) & (gaps[2:] == 1)) + 2
    if len(after) < 3 or values.min() < 0:
        return False
    level, lengths = (values[after - 1] + values[after + 1]) / 2, gaps[after - 1]
    excess, nearer = values[after].sum() - level.sum(), values[after] > level * np.sqrt(lengths)
    is_plain = excess > 4 * math.sqrt(1.5 * level.sum() + 1) and nearer.mean() >= 2 / 3
    return bool(is_plain and values[after].sum() > level @ np.sqrt(lengths))
