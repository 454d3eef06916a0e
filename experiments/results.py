"""What a scenario gave: tables, a summary, a figure, and a folder to keep."""

import json
import os
import platform
from collections.abc import Mapping
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from experiments.findings import variant_findings
from experiments.folder import SUMMARY, files_in, staged
from experiments.report import words
from experiments.running import Outcome
from experiments.scenario.loading import BASELINE, Scenario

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
        A row for each run: ``variant, run, final_size, peak, peak_day, end_day``.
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

    def __init__(self, scenario: Scenario, engine: str, outcomes: Mapping[str, Outcome]) -> None:
        self._scenario = scenario
        self._engine = engine
        self._outcomes = outcomes
        self.runs = _stack({name: outcome.ensemble.runs for name, outcome in outcomes.items()})
        self.curves = _stack({name: outcome.ensemble.curves for name, outcome in outcomes.items()})
        self.ode = _stack({name: outcome.limit.curves.drop(columns="run") for name, outcome in outcomes.items()})
        recorded = {name: outcome.ensemble.infections for name, outcome in outcomes.items()}
        self.infections = None if recorded[BASELINE] is None else _stack(recorded)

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
            "findings": self._findings(),
            "notes": self._notes(),
            "scenario": scenario.resolved,
            "inputs": scenario.hashes,
            "versions": {name: metadata.version(name) for name in _PACKAGES} | {"python": platform.python_version()},
        }
        # A scenario from Python may hold objects, which the summary can only describe.
        return dict(json.loads(json.dumps(summary, default=_plain)))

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
            self.runs.to_csv(scratch / "runs.csv", index=False)
            self.ode.to_csv(scratch / "ode.csv", index=False)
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

    def _findings(self) -> dict[str, Any]:
        return {name: variant_findings(self._scenario.variants[name], out) for name, out in self._outcomes.items()}

    def _notes(self) -> list[str]:
        plan = self._scenario.variants[BASELINE].plan
        notes = plan.population.notes if self._engine == "ode" else plan.notes
        if plan.population.adjacency:
            notes = [
                *notes,
                "The ODE treats every layer as well mixed: it knows nothing of the contact graph.",
            ]
        return [*self._scenario.notes, *notes, *self._outcomes[BASELINE].limit.notes]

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

        return run_sections(self._scenario.variants[BASELINE], self._outcomes[BASELINE], self._baseline)


def _stack(tables: Mapping[str, Any]) -> pd.DataFrame:
    labelled = [table.assign(variant=name)[["variant", *table.columns]] for name, table in tables.items()]
    return pd.concat(labelled, ignore_index=True)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
