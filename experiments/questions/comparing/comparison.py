"""What a scenario's variants gave, set against each other in pairs."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from experiments.questions.comparing import comparison_words
from experiments.questions.running.findings import SOLVER_ERROR, difference, measures_of
from experiments.questions.running.results import Results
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
        A row for each pair and measure: ``variant, against, measure, mean, se, low, high``.
    runs, curves, ode, infections, groups, group_curves, group_ode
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
            if isinstance(estimate, dict) and "mean" in estimate
        ).astype(dict.fromkeys(("se", "low", "high"), float))

    def _findings(self) -> dict[str, Any]:
        found = super()._findings()
        variants, outcomes = self._scenario.variants, self._outcomes
        pairs = [(name, BASELINE) for name in variants if name != BASELINE]
        pairs += [(name, variant.against) for name, variant in variants.items() if variant.against != BASELINE]
        sizes = {name: one["final_size"]["mean"] for name, one in found["findings"].items()}
        # Names settle a tie, so that the order of the variants does not.
        best, *others = sorted(variants, key=lambda name: (sizes[name], name != BASELINE, name))
        less = partial(difference, variants, outcomes, self._fates)
        return found | {
            "differences": [less(*pair) for pair in pairs],
            "fewest_infections": less(best, others[0]),
            "contenders": [best, *(name for name in others if not self._has_more_infections(name, best, sizes))],
        }

    def _has_more_infections(self, name: str, best: str, sizes: Mapping[str, float]) -> bool:
        if self._engine == "ode":
            return sizes[name] - sizes[best] > SOLVER_ERROR * sizes[name]
        return excludes_zero(self._fates[name].less(self._fates[best], "final_size"))

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return super()._tables() | {"outcomes.csv": self.outcomes, "differences.csv": self.differences}

    def _lines(self) -> list[str]:
        return [*comparison_words.outcome_table(self._worded).lines(), "", *comparison_words.sentences(self._worded)]

    def _draw(self, ax: "Axes") -> "Axes":
        from experiments.questions.comparing.comparison_figures import draw_variants

        return draw_variants(ax, self._scenario.variants, self._outcomes, self._worded)

    def _sections(self) -> "list[Section]":
        from experiments.questions.comparing.comparison_page import comparison_sections

        return comparison_sections(self._scenario, self._outcomes, self._trees, self._worded)
