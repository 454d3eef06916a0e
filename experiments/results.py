"""What a scenario gave: tables, a summary, a figure, and a folder to keep."""

import json
import os
import platform
import re
from collections.abc import Mapping
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from experiments.findings import measures_of, variant_findings
from experiments.folder import SUMMARY, files_in, staged
from experiments.notes import gather_notes
from experiments.report import words
from experiments.running import Outcome
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE
from experiments.tree import Tree
from odes.model.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from experiments.report.page import Section

FORMAT = 1
_PACKAGES = ("epicross", "numpy", "scipy", "numba", "mesa", "networkx", "pandas")


class Results:
    """The outcome of `run`. Its tables have the columns of the files that `save` writes.

    Attributes
    ----------
    runs
        A row for each run: ``variant, run, final_size, peak, peak_day, end_day``, then the costs.
    curves
        A row for each run and whole day: ``variant, run, day`` and the compartments.
    ode
        A row for each whole day: ``variant, day`` and the compartments.
    infections
        If asked for, a row for each infection.
    summary
        The findings, the scenario as it was run, and the notes.
    """

    command = "run"

    def __init__(self, scenario: Scenario, engine: str, outcomes: Mapping[str, Outcome], infections: bool) -> None:
        self._scenario = scenario
        self._engine = engine
        self._outcomes = outcomes
        self.runs = _stack({name: outcome.ensemble.runs for name, outcome in outcomes.items()})
        self.curves = _stack({name: outcome.ensemble.curves for name, outcome in outcomes.items()})
        limits = {name: outcome.limit.curves.drop(columns="run") for name, outcome in outcomes.items() if outcome.limit}
        self.ode = _stack(limits) if limits else self.curves.drop(columns="run").iloc[:0]
        recorded = {name: outcome.ensemble.infections for name, outcome in outcomes.items()}
        self.infections = _stack(recorded) if infections else None
        costs = [column for column in measures_of(self.runs) if column != "days_above_capacity"]
        self.runs[costs] = self.runs[costs].fillna(0)

    def tree(self, variant: str = BASELINE) -> Tree:
        """A variant's transmission trees. They need ``infections=True``."""
        if variant not in self._outcomes:
            raise InputError(f'There is no variant "{variant}". {suggest(variant, self._outcomes)}')
        return Tree(None) if self.infections is None else self._trees[variant]

    @cached_property
    def summary(self) -> dict[str, Any]:
        scenario = self._scenario
        summary = {
            "format": FORMAT,
            "command": self.command,
            "title": scenario.title,
            "engine": self._engine,
            "runs": len(self._outcomes[BASELINE].ensemble.runs),
            "seed": scenario.seed,
            **self._findings(),
            "notes": gather_notes(scenario, self._outcomes),
            "scenario": scenario.resolved,
            "inputs": scenario.hashes,
            "versions": {name: metadata.version(name) for name in _PACKAGES} | {"python": platform.python_version()},
        }
        # JSON has no infinity, and a scenario from Python may hold objects, which it can only describe.
        return dict(json.loads(json.dumps(summary, default=_plain), parse_constant=lambda _: None))

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
        rows = [
            "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in (table.header, *table.rows)
        ]
        return "\n".join([f"{self.summary['title']}: {self._setting()}", "", *rows, "", *self._sentences()])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the runs against the ODE, on new axes or on those given, and return the axes."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=(8.5, 4.6), layout="constrained").add_subplot()
        return self._draw(ax)

    def save(self, folder: str | os.PathLike[str], *, report: bool = True, overwrite: bool = False) -> None:
        """Write the results folder. One that already holds results is refused, unless `overwrite` is set."""
        with staged(Path(folder), overwrite) as scratch:
            for name, table in self._tables().items():
                table.to_csv(scratch / name, index=False)
            self.curves.to_parquet(scratch / "curves.parquet", index=False)
            if self.infections is not None:
                # Labels of mixed or unusual types have no Parquet type, so they are written as text.
                texts = {name: "string" for name, dtype in self.infections.dtypes.items() if dtype == "object"}
                self.infections.astype(texts).to_parquet(scratch / "infections.parquet", index=False)
            if report:
                from experiments.report.page import write_page

                write_page(scratch, self.summary, self._setting(), self._sections())
            summary = self.summary | {"files": [*files_in(scratch), SUMMARY]}
            (scratch / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")

    @property
    def _baseline(self) -> words.Findings:
        return dict(self.summary["findings"][BASELINE])

    @cached_property
    def _trees(self) -> dict[str, Tree]:
        recorded = {name: outcome.ensemble.infections for name, outcome in self._outcomes.items()}
        return {name: Tree(table) for name, table in recorded.items() if table is not None}

    def _findings(self) -> dict[str, Any]:
        variants = self._scenario.variants
        found = {
            name: variant_findings(variants[name], one, self._trees.get(name)) for name, one in self._outcomes.items()
        }
        return {"findings": found}

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"runs.csv": self.runs, "ode.csv": self.ode}

    def _setting(self) -> str:
        return words.setting(self.summary, self._baseline)

    def _table(self) -> words.Table:
        return words.outcome_table(self._baseline)

    def _sentences(self) -> list[str]:
        return words.sentences(self._baseline, self.summary["runs"])

    def _draw(self, ax: "Axes") -> "Axes":
        from experiments.report.ensemble_figures import draw_curves

        names = self._scenario.variants[BASELINE].plan.model.compartments
        return draw_curves(ax, self._outcomes[BASELINE], names, self._baseline)

    def _sections(self) -> "list[Section]":
        from experiments.report.run_page import run_sections

        return run_sections(self._scenario.variants[BASELINE], self._outcomes[BASELINE], self._trees, self.summary)


def _stack(tables: Mapping[str, Any]) -> pd.DataFrame:
    labelled = [table.assign(variant=name)[["variant", *table.columns]] for name, table in tables.items()]
    return pd.concat(labelled, ignore_index=True)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else re.sub(r" object at 0x\w+", "", str(value))
