"""Turn records into rows as they come, and keep of each point only its row."""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from abm.runtime.record import Record
from experiments.meanfield.reproduction import Reproduction
from experiments.questions.running.measures import MEASURES
from experiments.questions.sweeping.design import Design
from experiments.questions.sweeping.rows import Columns, detail_tables, run_columns
from experiments.questions.sweeping.spool import Spool
from experiments.scenario.variant import Variant
from experiments.statistics import estimates
from experiments.statistics.rare_fates import Sample, moments
from experiments.storage.tables import Stored, arrow_table

_OUTCOMES = (*MEASURES, "end_day")
_PARTS = ("mean", "se", "low", "high", "q05", "median", "q95")
_RUN_FILES = {
    "curves": "curves.parquet",
    "infections": "infections.parquet",
    "groups": "groups.csv",
    "group_curves": "group_curves.parquet",
    "policy_curves": "policy_curves.parquet",
}
_ODE_FILES = {"curves": "ode.csv", "group_curves": "group_ode.csv"}
# Records wait until they hold this many bytes, since making a table of a few costs as much as of many.
_WAITING = 4_000_000


class Tally:
    """For each point in turn: `begin` with its ODE, `add` its runs, and `end`. Tables stream to `scratch`, if any."""

    def __init__(self, design: Design, scratch: Path | None, *, policy_curves: bool) -> None:
        self._design, self._scratch, self._policy_curves = design, scratch, policy_curves
        self._spools: dict[str, Spool] = {}
        self._all_runs: list[Any] = []
        self._columns: dict[str, Any] = {}
        self._measures: dict[str, None] = {}
        self._calibrated: dict[str, str] = {}  # Each parameter's column.
        self._r0_kinds: list[str | None] = []
        self._waiting: list[Record] = []
        self._bytes = 0

    def begin(self, point: int, variant: Variant, limit: Record | None) -> None:
        self._point, self._variant, self._name = point, variant, self._design.name(point)
        self._runs: list[Columns] = []
        self._done = 0
        self._infected: Any = 0.0  # The totals over runs of the number infected on each day, and of its square.
        self._limit = limit
        self._drawn: Columns = {}
        self._solved = False
        for name, table in detail_tables(variant, [limit], 0).items() if limit and self._scratch else ():
            if name in _ODE_FILES:
                self._write(_ODE_FILES[name], arrow_table(table).drop_columns("run"))

    def add(self, records: Sequence[Record]) -> None:
        for record in records:
            self._waiting.append(record)
            self._bytes += sum(one.nbytes for one in vars(record).values() if isinstance(one, np.ndarray))
            if self._bytes >= _WAITING:
                self._flush()

    def add_drawn(self, records: Sequence[Record], values: pd.DataFrame, *, solved: bool) -> None:
        """All the point's runs, with their `values`. If they are `solved`, each is an ODE."""
        self._drawn, self._solved = {key: values[key].to_numpy() for key in values}, solved
        self.add(records)

    def end(self, r0: Reproduction) -> None:
        """With no runs added, the ODE is the point's one run."""
        if is_ode := not (self._done or self._waiting):
            assert self._limit
            self.add([self._limit])
        self._flush()
        limit = run_columns(self._variant, [self._limit]) if self._limit else None
        runs = {name: self._of_runs(name) for name in dict.fromkeys(name for piece in self._runs for name in piece)}
        outcomes = {name: float(values[0]) for name, values in limit.items()} if limit else None
        fates = Sample(self._variant, runs, self._infected / self._done, outcomes, self._solved)
        row: dict[str, Any] = {"r0": r0.value, "r0_se": r0.se, "unfinished": np.isnan(runs["end_day"]).sum()}
        for measure in (name for name in runs if name != "end_day"):
            self._measures[measure] = None
            # Most costs are never paid.
            paid = runs[measure].any() or (outcomes or {}).get(measure) or measure in fates.outcomes
            spread = fates.spread(measure) if paid else _nothing(min(self._done, 2))
            row |= {f"{measure}_{part}": spread[part] for part in _PARTS}
            if limit:
                row[f"{measure}_ode"] = limit.get(measure, [0])[0]
        if not is_ode:
            major = estimates.share(int(self._variant.are_major(runs["final_size"]).sum()), self._done)
            row |= {"major_mean": major["share"], "major_low": major["low"], "major_high": major["high"]}
            if fates.took_off.any():
                row |= {
                    "took_off": fates.took_off.mean(),
                    "size_if_took_off": runs["final_size"][fates.took_off].mean(),
                }
            row["split"] = fates.split
        for name, value in self._variant.calibrated.items():
            row[self._calibrated.setdefault(name, f"parameters.{name}")] = value
        for column, value in row.items():
            if column not in self._columns:
                self._columns[column] = np.full(len(self._design), math.nan)
            self._columns[column][self._point] = math.nan if value is None else value
        self._r0_kinds.append(r0.kind)

    @property
    def has_ode(self) -> bool:
        return self._limit is not None

    @property
    def calibrated(self) -> dict[str, Any]:
        """Each calibrated parameter's value, or its range where the points differ."""
        ends = {
            name: (np.nanmin(self._columns[key]), np.nanmax(self._columns[key]))
            for name, key in self._calibrated.items()
        }
        return {name: low if low == high else {"low": low, "high": high} for name, (low, high) in ends.items()}

    @property
    def measures(self) -> list[str]:
        return list(self._measures)

    def points(self) -> pd.DataFrame:
        gaps = np.full(len(self._design), math.nan)
        columns = {"r0": self._columns["r0"], "r0_kind": self._r0_kinds}
        for measure in self._measures:
            found = {part: self._columns.get(f"{measure}_{part}", gaps) for part in (*_PARTS, "ode")}
            unpaid = np.isnan(found["mean"]) & (measure in self._costs)
            for part, values in found.items():
                known = ~np.isnan(self._columns.get(f"final_size_{part}", gaps))
                columns[f"{measure}_{part}"] = np.where(unpaid & known, 0.0, values)
        columns |= {f"major_{part}": self._columns.get(f"major_{part}", gaps) for part in ("mean", "low", "high")}
        columns["unfinished"] = self._columns["unfinished"].astype(int)
        columns["r0_se"] = self._columns["r0_se"]
        columns["split"] = self._columns.get("split", gaps) == 1
        columns["took_off"] = np.where(
            np.isnan(columns["major_mean"]), gaps, np.nan_to_num(self._columns.get("took_off", gaps))
        )
        columns["size_if_took_off"] = self._columns.get("size_if_took_off", gaps)
        columns |= {column: self._columns[column] for column in self._calibrated.values()}
        return self._design.table().join(pd.DataFrame(columns))

    def tables(self) -> dict[str, pd.DataFrame | Stored]:
        if not self._scratch:
            runs = pa.concat_tables(self._all_runs, promote_options="permissive").to_pandas()
            return {"runs.csv": runs.fillna(dict.fromkeys(self._costs, 0))}
        files: dict[str, pd.DataFrame | Stored] = {
            file: spool.finish(self._costs if file == "runs.csv" else ()) for file, spool in self._spools.items()
        }
        files.setdefault("ode.csv", pd.DataFrame(columns=["variant", "day", *self._variant.plan.model.compartments]))
        return files

    def close(self) -> None:
        for spool in self._spools.values():
            spool.close()

    @property
    def _costs(self) -> list[str]:
        """A cost that a point never pays is 0, but days above a capacity that it lacks are unknown."""
        return [measure for measure in self._measures if measure not in (*_OUTCOMES, "days_above_capacity")]

    def _of_runs(self, measure: str) -> Any:
        return np.concatenate([piece.get(measure, np.zeros(len(piece["peak"]))) for piece in self._runs])

    def _flush(self) -> None:
        records, self._waiting, self._bytes = self._waiting, [], 0
        if not records:
            return
        columns = run_columns(self._variant, records)
        self._runs.append(columns)
        model = self._variant.plan.model
        infected = np.stack([record.counts for record in records]) @ np.isin(model.compartments, model.infected)
        self._infected += len(records) * moments(infected)
        outcomes = {"run": self._done + np.arange(len(records))} | {name: columns[name] for name in _OUTCOMES}
        values = {key: np.full(len(records), value) for key, value in self._design.cells(self._point).items()}
        drawn = {key: column[outcomes["run"]] for key, column in self._drawn.items()}
        self._write("runs.csv", arrow_table(outcomes | values | columns | drawn))
        if self._scratch:
            for name, table in detail_tables(self._variant, records, self._done, policy=self._policy_curves).items():
                self._write(_RUN_FILES[name], arrow_table(table))
        self._done += len(records)

    def _write(self, file: str, table: Any) -> None:
        table = table.add_column(0, "variant", pa.repeat(pa.scalar(self._name, pa.large_string()), len(table)))
        if not self._scratch:
            self._all_runs.append(table)
            return
        if file not in self._spools:
            self._spools[file] = Spool(self._scratch / file)
        self._spools[file].add(table)


@cache
def _nothing(runs: int) -> estimates.Estimate:
    return estimates.spread(np.zeros(runs))
