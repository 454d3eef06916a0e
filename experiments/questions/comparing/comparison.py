"""What a scenario's variants gave, set against each other in pairs."""

import itertools
import textwrap
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from experiments.questions.comparing import comparison_doubt, comparison_words
from experiments.questions.comparing.tradeoff import against_cost, tradeoff_findings, tradeoff_sentences
from experiments.questions.running.findings import SOLVER_ERROR, difference, measures_of
from experiments.questions.running.policy_words import load_sentences, load_tables
from experiments.questions.running.results import Results
from experiments.scenario.variant import COST
from experiments.scenario.variants import BASELINE
from experiments.statistics.estimates import excludes_zero

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from experiments.report.page import Section

_FIGURES = ("mean", "se", "low", "high", "q05", "median", "q95", "ode")


class Comparison(Results):
    """The answer of `compare`: each variant's results, and their paired differences.

    Attributes
    ----------
    outcomes
        A row for each variant and measure: ``variant, measure, mean, se, low, high, q05, median, q95, ode``. The
        measures ``major`` and ``capacity_exceeded`` are shares of the runs.
    differences
        A row for each pair and measure: ``variant, against, measure, mean, se, low, high``. Under [uncertainty]
        it also has ``range_low, range_high`` and ``parameter_share``, with its interval.
    runs, curves, ode, infections, groups, group_curves, group_ode, places, policy_curves
        The tables of the runs and of the ODE, as in `Results`.

    Examples
    --------
    >>> import experiments
    >>> found = experiments.compare("campus", runs=20, variants={"masks": {"parameters.beta": 0.3}})
    >>> found.outcomes["variant"].unique().tolist()
    ['baseline', 'masks']
    """

    command = "compare"

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        rows = []
        for name, found in self.summary["findings"].items():
            shares = {"major": found.get("major"), "capacity_exceeded": found.get("capacity", {}).get("exceeded")}
            measures = {key: found[key] for key in measures_of(self.runs) if key in found}
            measures |= {key: one | {"mean": one["share"]} for key, one in shares.items() if one}
            limit = found["ode"] or {}
            rows += [{"variant": name, "measure": key, **one, "ode": limit.get(key)} for key, one in measures.items()]
        return pd.DataFrame(rows, columns=["variant", "measure", *_FIGURES]).astype(dict.fromkeys(_FIGURES, float))

    @cached_property
    def differences(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"variant": pair["variant"], "against": pair["against"], "measure": measure, **estimate}
            for pair in self.summary["differences"]
            for measure, estimate in pair.items()
            if isinstance(estimate, dict) and "mean" in estimate and measure in ("major", *self.runs)
        ).astype(dict.fromkeys(("se", "low", "high"), float))

    def _findings(self) -> dict[str, Any]:
        found = super()._findings()
        variants = self._scenario.variants
        pairs = [(name, BASELINE) for name in variants if name != BASELINE]
        pairs += [(name, variant.against) for name, variant in variants.items() if variant.against != BASELINE]
        objective, less = self._scenario.objective, self._difference
        fewest, order = self._order("final_size"), self._order(objective)
        telling = {key: None for one in found["findings"].values() for key in one["telling"]}
        shared = [
            key for key in ("final_size", "peak", *telling) if all(key in one for one in found["findings"].values())
        ]
        contenders = self._contenders(order, objective)
        level = all(self._are_level(order[0], name, objective) for name in contenders)
        if self._scenario.uncertainty:
            values = {name: one.values(objective) for name, one in self._fates.items()}
            found["how_often_best"] = comparison_doubt.how_often_best(values, self._engine)
        return found | {
            "differences": [less(*pair) for pair in pairs],
            "fewest_infections": less(*fewest[:2]),
            "contenders": self._contenders(fewest, "final_size"),
            "objective": objective,
            "best": order[0],
            "ranking": {"order": order, "lead": less(*order[:2]), "contenders": contenders, "level": level},
            "other_rankings": [one for key in shared if key != objective and (one := self._reversal(order, key))],
            "tradeoff": self._tradeoff() if variants[BASELINE].prices else None,
        }

    def _difference(self, name: str, against: str) -> dict[str, Any]:
        found = difference(self._scenario.variants, self._outcomes, self._fates, name, against)
        return self._with_doubt(found, name, against)

    def _tradeoff(self) -> dict[str, Any]:
        measure = against_cost(self._scenario.objective)
        costs, values = ({name: one.values(key) for name, one in self._fates.items()} for key in (COST, measure))
        return tradeoff_findings(costs, values, measure, self._has_more)

    def _order(self, measure: str) -> list[str]:
        """From the lowest mean up. Names settle a tie, so that the order of the variants does not."""
        means = {name: fates.values(measure).mean() for name, fates in self._fates.items()}
        return sorted(means, key=lambda name: (means[name], name != BASELINE, name))

    def _contenders(self, order: list[str], measure: str) -> list[str]:
        return [order[0], *(name for name in order[1:] if not self._has_more(name, order[0], measure))]

    def _are_level(self, name: str, other: str, measure: str) -> bool:
        """In every run."""
        mine, theirs = (self._fates[one].values(measure) for one in (name, other))
        return bool(np.allclose(mine, theirs, rtol=SOLVER_ERROR, atol=0))

    def _has_more(self, name: str, other: str, measure: str) -> bool:
        """Whether that is beyond chance, and beyond the solver's error."""
        mine, theirs = (self._fates[one].values(measure).mean() for one in (name, other))
        if self._engine == "ode" or mine <= theirs:
            clear = bool(mine - theirs > SOLVER_ERROR * mine)
            if not (clear and self._scenario.uncertainty):
                return clear
        return excludes_zero(self._fates[name].less(self._fates[other], measure))

    def _reversal(self, order: list[str], measure: str) -> dict[str, Any] | None:
        """Two variants that this measure surely puts the other way round from the objective's `order`."""
        own, objective = self._order(measure), self._scenario.objective
        neighbours = (pair for pair in itertools.pairwise(order) if self._has_more(*pair, measure))
        leaders = [] if self._are_level(order[0], own[0], objective) else [(order[0], own[0])]
        pairs = itertools.chain(leaders, (pair for pair in neighbours if self._has_more(*pair[::-1], objective)))
        for worse, better in pairs:
            if self._has_more(worse, better, measure):
                return {"measure": measure, "order": own, "better": better, "worse": worse}
        return None

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return super()._tables() | {"outcomes.csv": self.outcomes, "differences.csv": self.differences}

    def _lines(self) -> list[str]:
        summary = self._worded
        first, *costs = comparison_words.outcome_tables(summary)
        tables = [first, *load_tables(summary["findings"]), *costs, *comparison_doubt.tables(summary)[:1]]
        description = summary["scenario"].get("description")
        return [
            *([*textwrap.wrap(description, 120), ""] if description else []),
            *(line for table in tables for line in (*table.lines(), "")),
            *comparison_words.rankings(summary),
            *comparison_doubt.sentences(summary),
            *comparison_words.pair_sentences(summary),
            *tradeoff_sentences(summary),
            *load_sentences(summary["findings"]),
            *comparison_words.cautions(summary),
        ]

    def _draw(self, ax: "Axes") -> "Axes":
        from experiments.questions.comparing.comparison_figures import draw_variants

        return draw_variants(ax, self._scenario.variants, self._outcomes, self._worded)

    def _sections(self) -> "list[Section]":
        from experiments.questions.comparing.comparison_page import comparison_sections

        first, *rest = comparison_sections(self._scenario, self._outcomes, self._shown_trees, self._worded)
        return [first, *self._doubt_sections(), *rest]

    def _doubt_sections(self) -> "list[Section]":
        from experiments.questions.running.doubt_page import doubt_section

        if not (drawn := self._scenario.uncertainty):
            return []
        summary, key = self._worded, self._scenario.objective
        best, second = (self._fates[name].values(key) for name in summary["ranking"]["order"][:2])
        what, gap = comparison_doubt.lead_pair(summary)
        shown = what, f"Difference in {comparison_words.noun_of(summary).topic}", best - second, gap
        sentences, tables = comparison_doubt.sentences(summary), comparison_doubt.tables(summary)
        return [doubt_section(summary, sentences, tables, drawn.by_run, shown)]
