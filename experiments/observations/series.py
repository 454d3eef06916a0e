"""From case files and a scenario's [fit] table to the series that a model is held to."""

import datetime
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.observations.bundled import bundled_name, sources
from experiments.observations.columns import Columns, load_columns
from experiments.observations.doubts import DataWarning, doubts
from experiments.observations.hints import require_keys
from experiments.observations.reporting import SINCE_LAST, as_reported, holds_backlogs
from experiments.scenario.loading import Scenario
from experiments.scenario.schema import FitTable, validate
from experiments.scenario.variants import BASELINE
from odes.model.errors import InputError, shown, suggest, whole
from odes.model.expression import NAME, Expression

Data: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | Mapping[str, Any] | pd.DataFrame

_FILL_FROM = 7
# The engines of fit share one table with track, and each has keys that are only for the others.
_OF_FITS = ("bounds", "fractions", "loss", "forecast")
_UNREAD = {
    "ode": ("drift", "noise", "noise_k", "particles", "simulations"),
    "counts": ("drift", "noise", "screen", "simulations"),
    "fast": ("drift", "noise", "screen", "particles"),
    "track": ("free", *_OF_FITS, "screen", "particles", "simulations"),
}
REPORTING = "fit.reporting"


@dataclass(frozen=True)
class Series:
    """`formula` is over compartments, parameters, ``new_X`` and ``cumulative_X``. Only days with a value are held."""

    name: str
    formula: Expression
    days: NDArray[np.int64]
    values: NDArray[np.float64]
    fitted: NDArray[np.bool_]  # Inside the window. The rest are later, and test the forecast.
    filled: NDArray[np.bool_]  # Made up by filling in.
    lengths: NDArray[np.int64] | None = None  # The days that each value covers, up to its own.
    since_last: bool = False  # Whether those go back to the row before.
    group: str | None = None
    delay: tuple[float, ...] = (1.0,)  # These two are as in `abm.filtering.reports.Reports`.
    effects: tuple[float, ...] = (1.0,) * 7

    def check_law(self, law: str) -> None:
        if law == "binomial" and not self.is_prompt:
            raise InputError(
                f'Exact or binomial reports of "{self.name}" cannot have a delay or weekday effects. Use "poisson".'
            )

    def rows(self, kept: NDArray[np.bool_]) -> "Series":
        keys = ("days", "values", "fitted", "filled", *["lengths"] * (self.lengths is not None))
        return replace(self, **{key: getattr(self, key)[kept] for key in keys})

    @property
    def meaning(self) -> str:
        return self.formula.text + f" in {self.group}" * (self.group is not None)

    @property
    def counts_entries(self) -> bool:
        return any(name.startswith(("new_", "cumulative_")) for name in self.formula.names)

    @property
    def is_prompt(self) -> bool:
        """Whether each entry counts once, on its own day."""
        return len(self.delay) == 1 and set(self.effects) == {1}

    @property
    def counts_new(self) -> bool:
        return any(name.startswith("new_") for name in self.formula.names)


@dataclass(frozen=True)
class Observations:
    series: list[Series]
    interval: int  # The most days that a value of ``new_X`` covers, and those of a series with no lengths.
    start_date: datetime.date | None
    notes: tuple[str, ...]
    hashes: dict[str, str]
    settings: FitTable
    warnings: tuple[DataWarning, ...] = ()

    def lengths(self, series: Series) -> NDArray[np.int64]:
        return np.full(len(series.days), self.interval) if series.lengths is None else series.lengths

    def daily_lengths(self, series: Series, last: int) -> NDArray[np.float64]:
        """The days that a report would cover, on each day up to the `last`."""
        own = self.lengths(series)
        lengths = np.interp(np.arange(last + 1), series.days, own)
        if series.since_last:
            latest = dict(zip((series.days % 7).tolist(), own.tolist(), strict=True))  # By weekday.
            for day in np.setdiff1d(range(last + 1), series.days).tolist():
                lengths[day] = latest.get(day % 7, np.median(own))
        return lengths


def load_observations(
    scenario: Scenario, data: Data | None, where: Mapping[str, str] | None, reader: str = "ode"
) -> Observations:
    """The `reader` is "track", or an engine of fit."""
    command = "track" if reader == "track" else "fit"
    dated = {key: value for key, value in scenario.resolved.items() if key == "start_date"}
    settings = validate(FitTable, {**dated, **scenario.resolved.get("fit", {})}, "fit.")
    columns = load_columns(_own_data(scenario, settings) if data is None else data, settings, where)
    unread = [key for key in _UNREAD[reader] if key in settings.model_fields_set]
    if REPORTING in settings.free and "free" in unread:
        unread[:1] = [f"free, but for {REPORTING}"] * (len(settings.free) > 1)
    if unread:
        who = command if reader in ("ode", "track") else f"fit --engine {reader}"
        columns.notes.append(f"{who} does not read fit.{', fit.'.join(unread)}.")
    variant = scenario.variants[BASELINE]
    require_keys(settings, columns, variant.plan.model, command)
    known = [name for name, value in scenario.resolved.get("parameters", {}).items() if not isinstance(value, Mapping)]
    known += [prefix + name for prefix in ("", "new_", "cumulative_") for name in variant.plan.model.compartments]
    series, groups = [], variant.plan.population.groups
    for name, given in settings.observe.items():
        text, group = _without_group(given, groups.names if groups else (), known, f"fit.observe.{name}")
        one = _series(name, _formula(text, known, f"fit.observe.{name}"), columns, settings, variant.days)
        series.append(replace(one, group=group))
    warnings = [DataWarning("time_column", [], text) for text in columns.warnings]
    series = [_with_backlogs(one, columns, settings, warnings) for one in series]
    series = _with_lengths(series, settings, columns.notes)
    if settings.fill_in:
        series = [_filled(one, settings.fill_in, columns.notes) for one in series]
    warnings += [warning for one in series for warning in doubts(one, columns, settings, variant.plan.model)]
    series = as_reported([_with_whole_intervals(one, columns.notes) for one in series], settings, columns.notes)
    interval = max((int(one.lengths.max()) for one in series if one.lengths is not None and one.counts_new), default=1)
    notes = tuple(columns.notes)
    return Observations(series, interval, settings.start_date, notes, columns.hashes, settings, tuple(warnings))


def _own_data(scenario: Scenario, settings: FitTable) -> Any:
    if not isinstance(settings.data, str):
        raise InputError(
            "The data is missing. Give a case file after the scenario, or one name as fit.data. Bundled are: "
            f"{', '.join(sources())}."
        )
    file = scenario.folder / Path(settings.data).expanduser()
    return settings.data if bundled_name(settings.data) and not file.is_file() else file


def _without_group(text: str, groups: Sequence[str], known: list[str], place: str) -> tuple[str, str | None]:
    """From "new I in old", or "I.old + Q.old"."""
    if ending := re.fullmatch(r"(.+?)\s+in\s+(\S.*?)\s*", text):
        text, named = ending[1], {ending[2]}
    else:
        names = "|".join([*map(re.escape, sorted(groups, key=len, reverse=True)), r"\w+"])
        dotted = rf"(?<![\w.])({NAME})\.({names})(?!\w)"
        named = {group for _, group in re.findall(dotted, text)}
        bare = [
            name for name in re.findall(NAME, re.sub(dotted, "", text)) if f"new_{name.rpartition('_')[2]}" in known
        ]
        if len(named) > 1 or (named and bare):
            raise InputError(
                f'{place}: a series is of one group, or of everyone. Write it as in "I + Q in {min(named)}".'
            )
        text = re.sub(dotted, r"\1", text)
    for group in named - set(groups):
        advice = suggest(group, groups) if groups else "The population has none: add population.groups."
        raise InputError(f'{place}: "{group}" is not a group. {advice}')
    return text, min(named, default=None)


def _with_backlogs(series: Series, columns: Columns, settings: FitTable, warnings: list[DataWarning]) -> Series:
    """Let each row cover all since the one before: if the scenario says so, or says nothing and the data shows it."""
    if not series.counts_new or (
        settings.interval != SINCE_LAST
        and (settings.interval is not None or series.lengths is not None or not holds_backlogs(series))
    ):
        return series
    if series.lengths is not None:
        raise InputError(
            f'fit.interval is "{SINCE_LAST}", but the rows of {series.name} name their periods. Remove it.'
        )
    if settings.interval is None:
        text = (
            f"In {series.name}, the rows after missing days are larger by about those days, so each row is taken to "
            f'cover all since the one before. To confirm that, set fit.interval = "{SINCE_LAST}"; if each is of one '
            "day, set it to 1."
        )
        warnings.append(DataWarning("backlog", [series.name], text))
    every = columns.series(series.name, f"fit.observe.{series.name}").dropna().index.to_numpy()
    kept = series.days > every[0]
    if not (kept & series.fitted).any():
        raise InputError(f'fit.interval is "{SINCE_LAST}", and {series.name} has no row after another. Give more data.')
    if not kept.all():
        columns.notes.append(f"{series.name}: nothing says how far back its first row goes, so that is left out.")
    series = series.rows(kept)
    return replace(series, lengths=series.days - every[np.searchsorted(every, series.days) - 1], since_last=True)


def _formula(text: str, known: list[str], place: str) -> Expression:
    joined = re.sub(rf"\b(new|cumulative)(?:\s+({NAME})|\s*\(\s*({NAME})\s*\))", r"\1_\2\3", text)
    formula = Expression.parse(joined, place)
    for name in formula.names:
        if name not in known:
            raise InputError(f'{place}: "{name}" is not a compartment or a parameter. {suggest(name, known)}')
    return formula


def _series(name: str, formula: Expression, columns: Columns, settings: FitTable, last_day: int) -> Series:
    values = columns.series(name, f"fit.observe.{name}")
    if blanks := int(values.isna().sum()):
        columns.notes.append(f"{name}: {blanks:,} of {len(values):,} rows are blank, and are left out.")
    values = values.dropna()
    first = -np.inf if settings.first is None else columns.day(settings.first, "fit.first")
    last = np.inf if settings.last is None else columns.day(settings.last, "fit.last")
    shown = values[(values.index >= first) & (values.index <= max(last, last_day))]
    if beyond := int((values.index > max(last, last_day)).sum()):
        columns.notes.append(f"{name}: {beyond:,} values come after the scenario's last day, and are not shown.")
    days = shown.index.to_numpy(dtype=np.int64)
    if not (days <= last).any():
        raise InputError(f"fit.observe.{name} has no value to fit. Check the column, fit.first and fit.last.")
    if days[0] < 0:
        raise InputError(
            f"fit.observe.{name} begins {-days[0]} days before day 0. Set fit.first = 0"
            + ", or an earlier fit.start_date" * (columns.start_date is not None)
            + "."
        )
    series = Series(name, formula, days, shown.to_numpy(dtype=float), days <= last, np.zeros(len(days), dtype=bool))
    used = columns.parse(name, f"fit.observe.{name}")[1].values()
    spans = {tuple(columns.lengths[column][days]) if column in columns.lengths else () for column in used}
    if len(spans) > 1 and series.counts_new:
        raise InputError(f"fit.observe.{name} mixes columns whose rows cover different periods. Observe each alone.")
    return replace(series, lengths=np.array(max(spans))) if any(spans) else series


def _filled(series: Series, reports: bool | int, notes: list[str]) -> Series:
    """Extend the first reports' exponential growth back to day 0."""
    count = _FILL_FROM if reports is True else whole(reports, "fit.fill_in", least=2)
    days, values = series.days[series.fitted][:count], series.values[series.fitted][:count]
    if days[0] == 0:
        notes.append(f"{series.name}: there is nothing to fill in, since it begins on day 0.")
        return series
    if len(days) < 2 or values.min() <= 0:
        raise InputError(
            f"fit.fill_in needs at least two first reports of {series.name}, all above 0. Set fit.first later."
        )
    growth, level = np.polyfit(days, np.log(values), 1)
    if growth <= 0:
        raise InputError(f"fit.fill_in: the first {len(days)} reports of {series.name} do not grow. Remove fill_in.")
    early, new = np.arange(days[0]), np.ones(days[0], dtype=bool)
    notes.append(
        f"{series.name}: {len(early)} days before the first report are filled in, by growth of {growth:.3g} a day. "
        "They are fitted like data but are none, so the errors are too small."
    )
    return replace(
        series,
        days=np.append(early, series.days),
        values=np.append(np.exp(level + growth * early), series.values),
        fitted=np.append(new, series.fitted),
        filled=np.append(new, series.filled),
        lengths=None if series.lengths is None else np.pad(series.lengths, (len(early), 0), "edge"),
    )


def _with_whole_intervals(series: Series, notes: list[str]) -> Series:
    """The model knows of no new cases before day 0, so it cannot predict a report that reaches back there."""
    if series.lengths is None or not series.counts_new:
        return series
    reports = series.values[~series.filled]
    if len(reports) >= 20 and (np.diff(reports) >= 0).all():
        notes.append(f'{series.name} never falls. If it is a running total, observe "cumulative", not "new".')
    kept = series.days >= series.lengths
    if not (kept & series.fitted).any():
        raise InputError(
            f"fit.observe.{series.name} has no new cases that all came after day 0. Give later data, or an earlier "
            "fit.start_date."
        )
    if not kept.all():
        day = series.lengths[~kept].max()
        notes.append(f"{series.name}: values before day {day} count cases from before day 0, and are left out.")
    return series.rows(kept)


def _with_lengths(series: list[Series], settings: FitTable, notes: list[str]) -> list[Series]:
    """Give every report of new cases the days that it covers: those that its time says, or else `fit.interval`."""
    new = [one for one in series if one.counts_new]
    if settings.interval is not None and not new:
        raise InputError('fit.interval is for series of "new" entries, and there are none. Remove it.')
    if isinstance(settings.interval, str) and settings.interval != SINCE_LAST:
        raise InputError(f'fit.interval must be a number of days, or "{SINCE_LAST}", not {shown(settings.interval)}.')
    interval = None if settings.interval in (None, SINCE_LAST) else whole(settings.interval, "fit.interval", least=1)
    needed = any(one.lengths is None for one in new)
    return [replace(one, lengths=_lengths(one, interval, needed, notes)) if one.counts_new else one for one in series]


def _lengths(series: Series, interval: int | None, needed: bool, notes: list[str]) -> NDArray[np.int64]:
    """`needed` says that `interval` has a use, whether or not this series agrees with it."""
    name, own = series.name, series.lengths
    if series.since_last and own is not None:
        return own
    gaps = np.diff(series.days)
    apart = bool(len(gaps)) and bool((gaps > (1 if own is None else 1.5 * own[1:])).all())
    if interval is None and apart:
        monthly = own is None and 28 <= int(gaps.min()) <= 31
        months = ' If each is a calendar month, set period = "month" instead.' * monthly
        raise InputError(
            f"fit.interval is missing: {name} has new cases only every {gaps.min()} days or so. Say how many days "
            f"each covers, up to its last, as in interval = {gaps.min()}.{months}"
        )
    if own is None or (apart and interval):
        return np.full(len(series.days), interval or 1)
    if interval is not None and (own != interval).any():
        days = f"{own.min()}" + f" to {own.max()}" * int(own.min() < own.max())
        if not needed and abs(own - interval).max() > 0.11 * interval:
            raise InputError(f"fit.interval is {interval}, but each row of {name} covers {days} days. Remove it.")
        notes.append(f"{name}: each row covers its own period of {days} days, in place of fit.interval.")
    return own
