"""What theory says about a scenario, without simulating it."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import odes
from abm.plan import Plan
from experiments.graph_theory import expected_start, network_settings, random_start, well_mixed_equivalent
from experiments.limit import solve_limit
from experiments.output import Output
from experiments.report import description_words, words
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE
from experiments.settling import settling_notes
from odes import networks, theory
from odes.model import notation
from odes.model.errors import Undefined

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from experiments.report.page import Section


class Description(Output):
    """The outcome of `describe`. In its `summary`, a figure with no meaning is None, and ``undefined`` says why.

    Attributes
    ----------
    ode
        The well-mixed ODE with no interventions: ``variant, day`` and the compartments.
    effective_r
        Its effective reproduction number on each ``day``, or None where that has no meaning.
    summary, folder
        As for `Results`.
    """

    command = "describe"

    def __init__(self, scenario: Scenario, observed_growth: float | None) -> None:
        super().__init__(scenario)
        self._variant = scenario.variants[BASELINE]
        self._plan = plan = self._variant.plan
        self._observed_growth = observed_growth
        self._curve = odes.solve(
            plan.model, size=plan.population.size, initial=expected_start(plan), days=self._variant.days
        )
        self.ode = self._curve.reset_index().assign(variant=BASELINE)[["variant", "day", *plan.model.compartments]]

    @cached_property
    def effective_r(self) -> pd.DataFrame | None:
        try:
            return theory.effective_r(self._plan.model, self._curve).rename("effective_r").reset_index()
        except Undefined:
            return None

    def _findings(self) -> dict[str, Any]:
        model, people = self._plan.model, self._plan.population
        size: dict[str, Any] = {"size": people.size}
        start: dict[str, Any] = size | {"initial": expected_start(self._plan)}
        figures: dict[str, Callable[[], Any]] = {
            "r0": partial(theory.r0, model, **size),
            "r0_formula": lambda: _formula(model),
            "growth_rate": partial(theory.growth_rate, model, **size),
            "doubling_time": partial(theory.doubling_time, model, **size),
            "herd_immunity": partial(theory.herd_immunity, model, **size),
            "outbreak_probability": partial(theory.outbreak_probability, model, dispersion=people.dispersion, **start),
            "final_size": partial(theory.final_size, model, **start),
            "peak": lambda: dict(zip(("people", "day"), theory.peak(model, **start), strict=True)),
            "epidemic_length": partial(theory.epidemic_length, model, **start),
            "endemic_state": lambda: _endemic(theory.endemic_state(model, **size)),
        }
        if self._observed_growth is not None:
            figures["r0_from_growth"] = partial(theory.r0_from_growth, model, self._observed_growth, **size)
        return {
            **_attempt(figures),
            "observed_growth": self._observed_growth,
            "critical_values": {
                name: _attempt({"value": partial(theory.critical_value, model, name, **size)})
                for name in model.parameters
            },
            "network": _network(self._plan),
            "equations": notation.equations_text(model),
            "latex": notation.equations_latex(model),
            "notes": [*self._scenario.notes, *people.notes, *self._notes()],
        }

    def _notes(self) -> list[str]:
        plan = self._plan
        notes = {
            "The figures are for the epidemic with no interventions.": plan.interventions,
            "The equations show exponential stays; the figures honour the shapes.": plan.model.durations,
            "The chance of a major outbreak leaves out gatherings, which lower it.": plan.population.gatherings,
        }
        on_day_0 = None if self.effective_r is None else float(self.effective_r["effective_r"].iloc[0])
        applying = [note for note, applies in notes.items() if applies]
        return [*applying, *settling_notes(plan.model, on_day_0), *self._curve.attrs["notes"]]

    def _setting(self) -> str:
        return f"{words.counted(self._plan.population.size, 'person', 'people')}, in theory"

    def _lines(self) -> list[str]:
        lines = [*map(str, self._plan.model.flows), "", *self.summary["equations"]]
        for heading, table in description_words.tables(self.summary).items():
            lines += ["", f"{heading}:", *(f"  {line}" for line in table.lines())]
        return lines

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {"ode.csv": self.ode, "effective_r.csv": self.effective_r}

    def _draw(self, ax: "Axes") -> "Axes":
        from experiments.report.diagrams import draw_flows

        return draw_flows(ax, self._plan.model)

    def _sections(self) -> "list[Section]":
        from experiments.report.description_page import description_sections

        return description_sections(self._variant, self.effective_r, self.summary)


def _attempt(figures: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    reasons = {}
    for name, figure in figures.items():
        try:
            found[name] = figure()
        except Undefined as reason:
            found[name], reasons[name] = None, str(reason)
    return found | {"undefined": reasons}


def _endemic(state: theory.Endemic) -> dict[str, Any]:
    value = state.eigenvalue
    return dataclasses.asdict(state) | {
        "eigenvalue": None if value is None else {"real": value.real, "imag": value.imag}
    }


def _formula(model: odes.Model) -> dict[str, str]:
    import sympy

    formula = theory.r0_formula(model)
    return {"text": str(formula), "latex": sympy.latex(formula)}


def _network(plan: Plan) -> dict[str, Any] | None:
    """The figures that use the scenario's graph or its groups."""
    model, people = plan.model, plan.population
    if people.adjacency:
        return {"method": "edge_based"} | _attempt(
            {
                "r0": lambda: networks.r0(model, **network_settings(plan)),
                "growth_rate": lambda: networks.growth_rate(model, **network_settings(plan)),
                "final_size": lambda: networks.final_size(model, initial=random_start(plan), **network_settings(plan)),
            }
        )
    if not (people.matrices and people.groups):
        return None
    scaled = well_mixed_equivalent(plan)
    return {"method": "grouped"} | _attempt(
        {
            "r0": partial(theory.r0, scaled, size=people.size),
            "growth_rate": partial(theory.growth_rate, scaled, size=people.size),
            "final_size": partial(_grouped_final_size, plan),
        }
    )


def _grouped_final_size(plan: Plan) -> float:
    """Solve over ever longer times, until the infection has burnt out."""
    theory.final_size(plan.model, size=plan.population.size, initial=expected_start(plan))  # Refuses what never ends.
    bare = Plan(plan.model, plan.population, plan.seeding.initial)
    for days in (1000, 4000, 16_000):
        limit = solve_limit(bare, days)
        infected = limit.curves[list(plan.model.infected)].sum(axis=1).to_numpy()
        if infected[-1] <= min(infected[-2], 1e-6 * np.max(infected)):
            return float(limit.runs["final_size"].iloc[0])
    raise Undefined(f"The epidemic among the groups is not over after {days:,} days.")
