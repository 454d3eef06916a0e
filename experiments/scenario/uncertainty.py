"""A scenario's [uncertainty]: the values that each run takes for some keys."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.readers.tables.messages import counted, listing, quoted
from experiments.scenario import laws
from experiments.scenario.calibrating import parameter_of
from experiments.scenario.files import Files
from experiments.scenario.overlay import join_key, split_key
from experiments.scenario.schema import TableFile, validate
from experiments.scenario.variants import variant_tables
from experiments.scenario.whole_numbers import step_of
from odes.model.errors import InputError, shown, suggest

# The runs share all else: the days, the compartments, the outcomes and what they are measured against.
_SECTIONS = ("parameters", "durations", "population", "layers", "interventions", "calibrate")


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Runs that have the same values are of one draw. The draws are numbered in the order of their first runs."""

    by_run: pd.DataFrame  # A column for each key.
    sources: Mapping[str, Any]  # For each key, its law, or the name of the table that it is a column of.
    rows: tuple[str, ...]  # Where each row of that table is.
    notes: tuple[str, ...]

    @cached_property
    def draw_of_run(self) -> NDArray[np.intp]:
        return np.asarray(self.by_run.groupby(list(self.by_run), sort=False).ngroup(), np.intp)

    @cached_property
    def runs_of_draw(self) -> list[NDArray[np.intp]]:
        return np.split(np.argsort(self.draw_of_run, kind="stable"), np.bincount(self.draw_of_run).cumsum()[:-1])

    @cached_property
    def first_runs(self) -> list[int]:
        return [int(runs[0]) for runs in self.runs_of_draw]

    @property
    def varies(self) -> bool:
        return len(self.runs_of_draw) > 1

    def values(self, run: int) -> dict[str, Any]:
        return {key: column.item(run) for key, column in self._columns.items()}

    def place(self, run: int) -> str:
        """What goes before a message about a run's values."""
        row = f", from {self.rows[run % len(self.rows)]}" if self.rows else ""
        values = ", ".join(f"{key} = {value:.6g}" for key, value in self.values(run).items())
        return f"the draw of run {run}{row} ({values}): "

    @cached_property
    def _columns(self) -> dict[str, NDArray[Any]]:
        return {key: self.by_run[key].to_numpy() for key in self.by_run}


def read_uncertainty(tables: Mapping[str, Any], files: Files, runs: int, seed: int) -> Uncertainty:
    """`tables` are the whole scenario, with its variants."""
    given = dict(tables["uncertainty"])
    versions = [tables, *(one for one, _ in variant_tables(tables).values())]
    columns: dict[str, NDArray[Any]] = {}
    sources: dict[str, Any] = {}
    rows, notes = tuple[str, ...](), list[str]()
    if "draws" in given:
        name, table = _table(given.pop("draws"), versions, files, notes)
        rows = tuple(table.index)
        for key in table:
            columns[key], sources[key] = np.resize(table[key].to_numpy(), runs), name
    stated: dict[str, dict[str, Any]] = {}
    for path, value in _leaves(given):
        if len(path) < 2 or not (key := _key(join_key(path[:-1]), versions)):
            raise InputError(
                f"uncertainty.{join_key(path)} is neither draws nor a key of the scenario with a distribution. Write "
                'draws = "draws.csv", or "parameters.beta" = { distribution = "lognormal", median = 0.5, sd = 0.2 }.'
            )
        stated.setdefault(key, {})[path[-1]] = value
    for key, law in stated.items():
        if key in columns:
            raise InputError(f"uncertainty: {key} has both a column of {sources[key]} and a distribution. Keep one.")
        _check_key(key, versions, "uncertainty")
        columns[key], sources[key] = laws.sample(law, key, seed, runs), law
    if not columns:
        raise InputError('uncertainty draws nothing. Give it draws = "draws.csv" or a distribution, or remove it.')
    for key, values in columns.items():
        # Each run rounds its own index cases, keeping their mean.
        if (step := step_of(key, tables)) and not key.startswith("population.initial."):
            columns[key] = step * np.round(values / step)
            if (columns[key] != values).any():
                notes.append(f"The draws of {key} are rounded to {'whole' if step == 1 else 'even'} numbers.")
    return Uncertainty(pd.DataFrame(columns), sources, rows, tuple(notes))


def _table(given: Any, versions: list[Mapping[str, Any]], files: Files, notes: list[str]) -> tuple[str, pd.DataFrame]:
    """Its name, and its columns under their full keys. The index says where each row is."""

    def wanted(name: str) -> bool:
        return bool(_key(name, versions)) and not name.startswith("fit.")

    if isinstance(given, pd.DataFrame):
        name, unread = "uncertainty.draws", [str(one) for one in given if not wanted(str(one))]
        table = _numbers(given.loc[:, [wanted(str(one)) for one in given]].rename(columns=str), name)
    elif isinstance(given, str | os.PathLike | Mapping):
        options = dict(given) if isinstance(given, Mapping) else {"file": given}
        if not isinstance(options.get("file"), str | os.PathLike):
            raise InputError("uncertainty.draws.file must name the file of draws. Add it, in quotes.")
        name = options["file"] = os.fspath(options["file"])
        file = files.draws(validate(TableFile, options, "uncertainty.draws."), wanted)
        table, unread = file.values, list(file.unread)
        notes.append(f"{name}: {counted(len(table), 'row')}. {' '.join(file.notes)}".strip())
    else:
        raise InputError(f"uncertainty.draws must name a file, or from Python be a DataFrame, not {shown(given)}.")
    known = [f"parameters.{one}" for one in _parameters(versions)]
    if table.columns.empty:
        hint = suggest(f"parameters.{unread[0]}" if unread else "", known)
        raise InputError(f"{name}: no column is named for a key that can be drawn. {hint}")
    for one in (one for one in unread if f"parameters.{one}".casefold() in map(str.casefold, known)):
        raise InputError(f"{name}: there is no parameter {quoted(one)}. {suggest(one, _parameters(versions))}")
    if of_reports := [one for one in unread if one.startswith("fit.")]:
        notes.append(f"{name}: left out, since it concerns only the reports of cases: {listing(of_reports)}.")
    if others := [one for one in unread if one and one not in of_reports]:
        notes.append(f"{name}: left out, as no key of the scenario that can be drawn: {listing(map(quoted, others))}.")
    if any(one.lower().startswith("weight") for one in others):
        notes.append(f"Warning: all rows of {name} count alike, whatever their weight. Resample them by it first.")
    table.columns = pd.Index([_key(one, versions) for one in table.columns])
    for key in table.columns[table.columns.duplicated()]:
        raise InputError(f"{name}: several columns give {key}. Keep one.")
    for key in table:
        _check_key(key, versions, name)
    return name, table


def _numbers(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    if not len(frame):
        raise InputError(f"{name} has no rows. Add a row for each draw.")
    table: pd.DataFrame = frame.apply(pd.to_numeric, errors="coerce").astype(float)
    table.index = pd.Index([f"{name}, row {row}" for row in range(len(frame))])
    for row, column in np.argwhere(~np.isfinite(table.to_numpy()))[:1]:
        raise InputError(
            f"{table.index[row]}: {frame.columns[column]} is {shown(frame.iloc[row, column])}, which is not a finite "
            "number. Give it a number, or drop the row."
        )
    return table


def _leaves(table: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[list[str], Any]]:
    """So that a dotted key means the same with quotes round it as without."""
    for key, value in table.items():
        inner = (*path, key) if path else tuple(split_key(str(key)))
        if isinstance(value, Mapping) and value:
            yield from _leaves(value, inner)
        else:
            yield list(map(str, inner)), value


def _parameters(versions: list[Mapping[str, Any]]) -> list[str]:
    names = (name for one in versions for name in (*one.get("parameters", ()), parameter_of(one)))
    return [name for name in dict.fromkeys(names) if name]


def _key(name: str, versions: list[Mapping[str, Any]]) -> str | None:
    """The full key, if the name is a parameter's or has the form of a dotted key."""
    path = split_key(name)
    if path[0] in _parameters(versions):
        return join_key(["parameters", *path])
    return join_key(path) if path[1:] and all(path) and path[0].isidentifier() else None


def _check_key(key: str, versions: list[Mapping[str, Any]], place: str) -> None:
    """Refuse what no value could mend. The scenario's own checks see to the rest."""
    section, name, *inner = split_key(key)
    if section not in _SECTIONS:
        raise InputError(f"{place}: {key} cannot be drawn. Only numbers under {listing(_SECTIONS)} can.")
    if section == "parameters" and name not in (known := _parameters(versions)):
        raise InputError(f'{place}: {key}: there is no parameter "{name}". {suggest(name, known)}')
    if section in ("layers", "interventions"):
        owners = {one: given for version in versions[::-1] for one, given in version.get(section, {}).items()}
        if name not in owners:
            raise InputError(f'{place}: {key}: there is no {section[:-1]} "{name}". {suggest(name, owners)}')
        if inner and not isinstance(owners[name], Mapping):
            raise InputError(f"{place}: {section}.{name} is a Python object, which has no keys. Give it as a table.")
