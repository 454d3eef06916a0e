"""What a scenario's runs gave."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from abm.ensemble import Ensemble
from abm.runtime.costs import POLICY_CURVES
from experiments.execution import ExecutionOptions, Journal, identity_of, produce
from experiments.questions.answer import Output
from experiments.questions.running import doubt_words, phrases, run_words
from experiments.questions.running.doubt_findings import Spreads, uncertainty_findings
from experiments.questions.running.ensembles import Outcome, is_about_trees, ode_of, run_scenario, sampled_infections
from experiments.questions.running.findings import measures_of, variant_findings
from experiments.questions.running.measures import MEASURES, Noun
from experiments.questions.running.notes import gather_notes
from experiments.questions.running.tree import Tree
from experiments.report import words
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE
from experiments.statistics.rare_fates import Sample
from experiments.storage.contents import Contents
from experiments.storage.saving import summary_of
from odes.model.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from experiments.report.page import Section


class Results(Output):
    """The answer of `run`. Print it for the findings. Its tables have the columns of the files that `save` writes.

    Attributes
    ----------
    runs
        A row for each run: ``variant, run, final_size, peak, peak_day, end_day``, then any outcomes and costs,
        and under [uncertainty] the run's value of each key.
    curves
        A row for each run and whole day: ``variant, run, day`` and the compartments.
    ode
        A row for each whole day: ``variant, day`` and the compartments.
    infections
        If asked for, a row for each infection; else None.
    groups, group_curves, group_ode
        With groups, the first three tables for each ``group``.
    policy_curves
        If any variant isolates, quarantines or tests, a row for each run and whole day: ``variant, run, day, isolated,
        quarantined, tests, found``. Else None.
    places
        With places, a row for each: ``variant, layer, place, members``, and the mean ``infections`` there in a run.

    Examples
    --------
    >>> import experiments
    >>> results = experiments.run("campus", runs=20)
    >>> results.curves.groupby("day")["I"].mean().size
    161
    """

    command = "run"

    def __init__(self, scenario: Scenario, engine: str, outcomes: Mapping[str, Outcome], infections: bool) -> None:
        super().__init__(scenario)
        self._engine = engine
        self._outcomes = outcomes
        ensembles = {name: outcome.ensemble for name, outcome in outcomes.items()}
        limits = {name: outcome.limit for name, outcome in outcomes.items() if outcome.limit}
        self.runs: pd.DataFrame = stack(ensembles, "runs")
        self.curves: pd.DataFrame = stack(ensembles, "curves")
        self.policy_curves: pd.DataFrame | None = _policy_curves(scenario, ensembles)
        self.ode = (stack(limits, "curves") if limits else self.curves.iloc[:0]).drop(columns="run")
        self.infections = stack(ensembles, "infections") if infections else None
        self.groups, self.group_curves = stack(ensembles, "groups"), stack(ensembles, "group_curves")
        grouped = stack(limits, "group_curves")
        self.group_ode = None if grouped is None else grouped.drop(columns="run")
        places = {name: one.whereabouts and one.whereabouts.table() for name, one in outcomes.items()}
        self.places: pd.DataFrame | None = _stacked(places, "variant")
        costs = [column for column in measures_of(self.runs) if column != "days_above_capacity"]
        self.runs[costs] = self.runs[costs].fillna(0)
        if scenario.uncertainty:
            self.runs = self.runs.join(pd.concat([one.values for one in outcomes.values()], ignore_index=True))

    def tree(self, variant: str = BASELINE) -> Tree:
        """Return a variant's transmission trees, as a `Tree`. They need ``infections=True``."""
        if not isinstance(variant, str) or variant not in self._outcomes:
            raise InputError(f'There is no variant "{variant}". {suggest(variant, self._outcomes)}')
        return Tree(None) if self.infections is None else self._trees[variant]

    @property
    def _baseline(self) -> words.Findings:
        return dict(self._worded["findings"][BASELINE])

    @cached_property
    def _worded(self) -> words.Findings:
        """The summary to put into words. That of an earlier version's folder lacks keys, which its runs supply."""
        if "cut_off" in self.summary["findings"][BASELINE]:
            return self.summary
        return self.summary | summary_of(self.command, self.summary["title"], self.summary["seed"], self._findings())

    @cached_property
    def _fates(self) -> dict[str, Sample]:
        variants = self._scenario.variants
        return {
            name: Sample.of(variants[name], one.ensemble, one.limit, one.solved) for name, one in self._outcomes.items()
        }

    @cached_property
    def _spreads(self) -> Spreads | None:
        drawn = self._scenario.uncertainty
        return Spreads(drawn, self._outcomes, self._fates) if drawn and drawn.varies else None

    def _with_doubt(self, found: dict[str, Any], name: str, against: str | None = None) -> dict[str, Any]:
        """The findings of a variant, or of its difference from another."""
        return self._spreads.add_to(found, name, against) if self._spreads else found

    @cached_property
    def _trees(self) -> dict[str, Tree]:
        recorded = {name: outcome.ensemble.infections for name, outcome in self._outcomes.items()}
        for name in [name for name, table in recorded.items() if table is None]:
            recorded[name] = sampled_infections(self._scenario, self._engine, name)
        return {name: Tree(table) for name, table in recorded.items() if table is not None}

    @property
    def _shown_trees(self) -> dict[str, Tree]:
        """Those that were asked for, or that bear on the question."""
        return self._trees if self.infections is not None or is_about_trees(self._scenario) else {}

    def _adopt(self, contents: Contents) -> None:
        super()._adopt(contents)
        self.places = contents.read("places.csv") if contents.tables.get("places.csv") else None

    def _findings(self) -> dict[str, Any]:
        variants, outcomes = self._scenario.variants, self._outcomes
        return {
            "engine": self._engine,
            "runs": len(outcomes[BASELINE].ensemble.runs),
            "findings": {
                name: self._with_doubt(
                    variant_findings(variants[name], outcome, self._fates[name], self._trees.get(name)), name
                )
                for name, outcome in outcomes.items()
            },
            **uncertainty_findings(self._scenario.uncertainty),
            "notes": [*self._drawn_notes(), *gather_notes(self._scenario, outcomes)],
        }

    def _drawn_notes(self) -> list[str]:
        if not (drawn := self._scenario.uncertainty):
            return []
        pooled = "R and k pool the cases of all the draws, so k has the doubt about R in it."
        beside = "the ODE beside the runs, or for the model,"
        return [doubt_words.drawn_note([*drawn.sources], beside=beside), *[pooled] * bool(drawn.varies and self._trees)]

    def _doubt_sentences(self) -> list[str]:
        return doubt_words.outcome_sentences(self._baseline, self._scenario.objective, self._engine)

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {
            "runs.csv": self.runs,
            "curves.parquet": self.curves,
            "ode.csv": self.ode,
            "infections.parquet": self.infections,
            "groups.csv": self.groups,
            "group_curves.parquet": self.group_curves,
            "group_ode.csv": self.group_ode,
            "places.csv": self.places,
            "policy_curves.parquet": self.policy_curves,
        }

    def _setting(self) -> str:
        return phrases.setting(self.summary, self._baseline)

    def _lines(self) -> list[str]:
        found, variant = self._baseline, self._scenario.variants[BASELINE]
        by_group = [*run_words.group_table(found).lines(), ""] if variant.named and "groups" in found else []
        return [
            *run_words.outcome_table(found).lines(),
            "",
            *by_group,
            *run_words.sentences(found, self.summary["runs"], offspring=bool(self._shown_trees)),
            *self._doubt_sentences(),
        ]

    def _draw(self, ax: "Axes") -> "Axes":
        from experiments.questions.running.ensemble_figures import draw_curves

        model = self._scenario.variants[BASELINE].plan.model
        return draw_curves(ax, self._outcomes[BASELINE], model, self._baseline)

    def _sections(self) -> "list[Section]":
        from experiments.questions.running.run_page import run_sections

        variant, outcome = self._scenario.variants[BASELINE], self._outcomes[BASELINE]
        first, *rest = run_sections(variant, outcome, self._shown_trees, self._worded)
        return [first, *self._doubt_sections(), *rest]

    def _doubt_sections(self) -> "list[Section]":
        from experiments.questions.running.doubt_page import doubt_section

        if not (drawn := self._scenario.uncertainty):
            return []
        found, key = self._baseline, self._scenario.objective
        labels = {one: phrases.extra_label(one, [found]) for one in (*MEASURES, *found["named"], key)}
        table = doubt_words.doubt_table("", {text: found.get(one, {}) for one, text in labels.items()})
        shown = Noun.of(key, found["named"]).topic, labels[key], self._fates[BASELINE].values(key), found.get(key, {})
        return [doubt_section(self._worded, self._doubt_sentences(), [table], drawn.by_run, shown)]


Kind = TypeVar("Kind", bound=Results)


def produce_results(
    kind: type[Kind],
    scenario: Scenario,
    engine: str,
    infections: bool,
    execution: ExecutionOptions,
    *,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    report: bool,
) -> Kind:
    """Do the runs, or as many of them as `out` does not hold yet."""

    def work(journal: Journal | None) -> Kind:
        outcomes = run_scenario(scenario, engine=engine, infections=infections, execution=execution, journal=journal)
        return kind(scenario, engine, outcomes, infections)

    def reopen(contents: Contents) -> Kind:
        return kind(scenario, engine, _saved_outcomes(scenario, engine, contents), infections)

    identity = identity_of(scenario, kind.command, engine=engine, infections=infections) if out else {}
    return produce(work, reopen, identity=identity, out=out, overwrite=overwrite, report=report)


def _saved_outcomes(scenario: Scenario, engine: str, contents: Contents) -> dict[str, Outcome]:
    """The outcomes that `run_scenario` gave, from the tables that were saved of them."""
    files = ("runs.csv", "curves.parquet", "infections.parquet", "groups.csv", "group_curves.parquet")
    runs, curves, infections, groups, group_curves = map(contents.read, files)
    policy_curves, outcomes = contents.read("policy_curves.parquet"), {}
    calibrated = (f"parameters.{name}" for variant in scenario.variants.values() for name in variant.calibrated)
    drawn = (
        list(runs.columns.intersection([*scenario.uncertainty.sources, *calibrated])) if scenario.uncertainty else []
    )
    for name, variant in scenario.variants.items():
        limit = ode_of(variant, required=engine == "ode")
        if limit and engine == "ode" and not variant.draws:
            outcomes[name] = Outcome(limit, limit)
            continue
        plan = variant.plan
        compartments = list(plan.model.compartments)
        ensemble = Ensemble(
            _rows_of(runs, name).drop(columns=drawn),
            _rows_of(curves, name)[["run", "day", *compartments]],
            None if infections is None else _rows_of(infections, name),
            tuple(plan.notes),
            policy_curves=None if policy_curves is None else _rows_of(policy_curves, name),
        )
        if plan.population.groups:
            kinds = {"group": pd.CategoricalDtype(plan.population.groups.names)}
            ensemble = replace(
                ensemble,
                groups=_rows_of(groups, name).astype(kinds),
                group_curves=_rows_of(group_curves, name)[["run", "group", "day", *compartments]].astype(kinds),
            )
        values = _rows_of(runs, name)[drawn] if drawn else None
        outcomes[name] = Outcome(ensemble, limit, values=values, solved=engine == "ode")
    return outcomes


def _policy_curves(scenario: Scenario, ensembles: Mapping[str, Ensemble]) -> Any:
    """A variant with no such policy has zeros. The folder of an earlier version has no table, whatever the policies."""
    tables = {name: one.policy_curves for name, one in ensembles.items() if one.policy_curves is not None}
    columns = list(POLICY_CURVES)
    if not any(scenario.variants[name].finds_cases or one[columns].any(axis=None) for name, one in tables.items()):
        return None
    zeros = dict.fromkeys(columns, 0)
    blanks = {name: one.curves[["run", "day"]].assign(**zeros) for name, one in ensembles.items()}
    return _stacked(blanks | tables, "variant")


def _rows_of(table: pd.DataFrame, variant: str) -> pd.DataFrame:
    return table[table["variant"] == variant].drop(columns="variant").reset_index(drop=True)


def stack(ensembles: Mapping[str, Ensemble], table: str, key: str = "variant") -> Any:
    """One of the ensembles' tables for all that have it, or None."""
    return _stacked({name: getattr(ensemble, table) for name, ensemble in ensembles.items()}, key)


def _stacked(tables: Mapping[str, Any], key: str) -> Any:
    labelled = [one.assign(**{key: name})[[key, *one.columns]] for name, one in tables.items() if one is not None]
    return pd.concat(labelled, ignore_index=True) if labelled else None
