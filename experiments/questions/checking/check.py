"""What `check` found."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.ensemble import Ensemble
from abm.runtime.plan import Plan
from experiments.meanfield.graph_theory import degrees_in, weighted
from experiments.questions.checking import check_words
from experiments.questions.checking.equations import CLASSIC
from experiments.questions.checking.ladder import MOST_PAIRS, has_too_many_pairs
from experiments.questions.checking.policies import simplifications
from experiments.questions.checking.verdict import FAILS, HOLDS, judge, relative, rivals
from experiments.questions.running.ensembles import Outcome
from experiments.questions.running.measures import MEASURES
from experiments.questions.running.results import Results, stack
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE
from experiments.statistics import estimates
from experiments.statistics.rare_fates import chance_of_taking_off
from odes.model.errors import Undefined

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from experiments.report.page import Section

# A curve that ends this close to its highest value has no peak.
_LEVEL = 1e-3


class Check(Results):
    """The answer of `check`: whether the ODE can be trusted, and if not, why.

    Attributes
    ----------
    verdict
        ``"holds"``, ``"fails"`` or ``"undecided"``.
    main_cause
        The step that moves a failing outcome most in these runs, or None. The summary's ``rival_causes`` are the steps
        that the runs cannot tell from it.
    steps
        A row for each step and outcome: ``step, measure, mean, se, low, high, move, move_se``.
    equations
        The curves of every equation model that was tried: ``model, day`` and the compartments.
    runs, curves, ode, infections, groups, group_curves, group_ode, places
        The tables of the runs and of the ODE, as in `Results`.

    Examples
    --------
    >>> import experiments
    >>> experiments.check("campus", changes={"population.initial.I": 1}).steps["step"].unique().tolist()
    ['chance']
    """

    command = "check"

    def __init__(
        self,
        scenario: Scenario,
        engine: str,
        full: Outcome,
        ladder: Mapping[str, pd.DataFrame],
        equations: Mapping[str, Ensemble | str],
        tolerance: float,
        infections: bool,
    ) -> None:
        super().__init__(scenario, engine, {BASELINE: full}, infections)
        self._ladder = ladder
        self._tolerance = tolerance
        self._measures = [*MEASURES, *scenario.variants[BASELINE].named]
        self._refused = {name: reason for name, reason in equations.items() if isinstance(reason, str)}
        self._solved = {name: limit for name, limit in equations.items() if isinstance(limit, Ensemble)}
        self.equations = stack(self._solved, "curves", "model").drop(columns="run")
        self.verdict: str = self.summary["verdict"]
        self.main_cause: str | None = self.summary["main_cause"]
        self.steps = pd.DataFrame(
            {"step": step, "measure": measure, **found}
            for step, outcomes in self.summary["steps"].items()
            for measure, found in outcomes.items()
        )

    def _findings(self) -> dict[str, Any]:
        found = super()._findings()
        variant = self._scenario.variants[BASELINE]
        infectious = self._solved[CLASSIC].curves[list(variant.plan.model.infectious)].sum(axis=1)
        # On a plateau, the highest day is a matter of noise and rounding.
        least_days = variant.days if infectious.iloc[-2:].min() >= (1 - _LEVEL) * infectious.max() else 1
        if least_days > 1:
            found["notes"].append("The ODE levels off rather than peaks, so any peak day is allowed.")
        if has_too_many_pairs(variant.plan.population):
            found["notes"].append(
                f"More than {MOST_PAIRS:,} pairs share a place, which is too many to rewire. So there is no step for "
                "degree, and structure includes it."
            )
        if self._outcomes[BASELINE].limit is None:
            # `run` has no ODE for these interventions, and says so; but the classic one is what is checked.
            notes = [note for note in found["notes"] if "cannot express" not in note]
            found["notes"] = [*dict.fromkeys([*notes, *self._solved[CLASSIC].notes])]
        baseline = found["findings"][BASELINE]
        means = {key: {part: baseline[key][part] for part in ("mean", "se", "low", "high")} for key in self._measures}
        judged = {
            name: judge(means, limit.runs, self._tolerance, found["runs"], least_days)
            for name, limit in self._solved.items()
        }
        classic, steps = judged[CLASSIC], self._steps()
        for key, last in steps[next(reversed(steps))].items():
            last |= means[key]
        failing = [measure for measure, outcome in classic["outcomes"].items() if outcome["verdict"] == FAILS]
        moves = {
            (step, measure): abs(relative(outcomes[measure]["move"], classic["outcomes"][measure]["ode"]))
            for step, outcomes in steps.items()
            for measure in failing
        }
        cause, measure = max(moves, key=moves.__getitem__) if moves else (None, None)
        return {
            **classic,
            "tolerance": self._tolerance,
            "main_cause": cause,
            "main_outcome": measure,
            "rival_causes": rivals(steps, cause, measure) if cause and measure else [],
            "causes": {key: _causes(steps, key) for key in failing},
            "steps": steps,
            "outbreak_probability": self._chance_of_taking_off(),
            "simplest_model": next((name for name, one in judged.items() if one["verdict"] == HOLDS), None),
            "models": judged | {name: {"verdict": None, "reason": why} for name, why in self._refused.items()},
            "degrees": self._degrees(),
            "has": _features(variant.plan),
            "policies": self._policies(),
            **found,
        }

    def _policies(self) -> dict[str, Any]:
        """For each that the classic ODE simplifies: what it has instead, and the step from which it is as written."""
        plan = self._scenario.variants[BASELINE].plan
        last = simplifications(plan, by_group="groups" in self._ladder)
        return {
            name: {"in_the_ode": instead, "step": "policy" if name in last else "groups"}
            for name, instead in simplifications(plan, by_group=False).items()
        }

    def _steps(self) -> dict[str, Any]:
        """How far each step moves each outcome from the step before, run for run."""
        steps = {}
        before = self._solved[CLASSIC].runs
        for step, runs in self._ladder.items():
            moves = {
                measure: estimates.mean(runs[measure].to_numpy() - before[measure].to_numpy())
                for measure in self._measures
            }
            steps[step] = {
                measure: estimates.mean(runs[measure]) | {"move": move["mean"], "move_se": move["se"]}
                for measure, move in moves.items()
            }
            before = runs
        return steps

    def _chance_of_taking_off(self) -> float | None:
        """By the well-mixed branching process, before any intervention."""
        try:
            return chance_of_taking_off(self._scenario.variants[BASELINE].plan)
        except Undefined:
            return None

    def _degrees(self) -> dict[str, Any]:
        people = self._scenario.variants[BASELINE].plan.population
        degrees = {name: degrees_in(people, name) for name in people.adjacency}
        return {
            name: {
                "mean": k.mean(),
                "sd": k.std(),
                "least": k.min(),
                "most": k.max(),
                "weighted": weighted(people, name),
            }
            for name, k in degrees.items()
        }

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return super()._tables() | {"steps.csv": self.steps, "equations.csv": self.equations}

    def _lines(self) -> list[str]:
        headline, *rest = check_words.sentences(self.summary)
        tables = [line for table in check_words.ladder_tables(self.summary) for line in (*table.lines(), "")]
        return [headline, "", *tables, *rest]

    def _draw(self, ax: "Axes") -> "Axes":
        from experiments.questions.checking.check_figure import draw_ladder

        return draw_ladder(ax, self.summary, self.summary["main_outcome"] or "final_size")

    def _sections(self) -> "list[Section]":
        from experiments.questions.checking.check_page import check_sections

        return check_sections(self._scenario.variants[BASELINE], self._outcomes[BASELINE], self._solved, self.summary)


def _features(plan: Plan) -> list[str]:
    """What changes the meaning of a step."""
    people = plan.population
    ending = any(one.end < math.inf for one in people.timetables.values())
    has = {"uneven": plan.is_uneven, "places": people.places, "logs": people.replays, "logs that end": ending}
    return [name for name, present in has.items() if present]


def _causes(steps: Mapping[str, Any], measure: str) -> list[str]:
    """The step that moves this outcome most, and then those that the runs cannot tell from it."""
    step = max(steps, key=lambda name: abs(steps[name][measure]["move"]))
    return [step, *rivals(steps, step, measure)]
