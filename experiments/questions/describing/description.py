"""What theory says about a scenario, with R0 measured where theory cannot give it."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import odes
from abm.contacts.timed import Timed
from abm.ensemble import Ensemble
from abm.runtime.plan import Plan
from experiments.meanfield.graph_theory import network_settings, random_start
from experiments.meanfield.ode import solve_ode
from experiments.meanfield.r0_notes import equilibrium_notes
from experiments.meanfield.reproduction import r_on_day_0, scenario_r0
from experiments.meanfield.strata import groups_matter, in_the_ode, while_rare
from experiments.questions.answer import Output
from experiments.questions.describing import description_words
from experiments.report import words
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE
from experiments.statistics.fates import imports_cases
from odes import networks, theory
from odes.model import notation
from odes.model.errors import Undefined
from odes.theory.generations import invasion
from odes.theory.populations import population_sizes, populations
from odes.theory.reproduction import reproduction_among

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from experiments.report.page import Section


class Description(Output):
    """The answer of `describe`. In its `summary`, a figure with no meaning is None, and ``undefined`` says why.

    Attributes
    ----------
    ode
        The well-mixed ODE with no interventions: ``variant, day`` and the compartments.
    effective_r
        Its effective reproduction number on each ``day``, or None where that has no meaning. With matrix layers,
        ``among_groups`` is that of the ODE with groups.

    Examples
    --------
    >>> import experiments
    >>> list(experiments.describe("campus").effective_r.columns)
    ['day', 'effective_r']
    """

    command = "describe"

    def __init__(self, scenario: Scenario, observed_growth: float | None) -> None:
        super().__init__(scenario)
        self._variant = scenario.variants[BASELINE]
        self._plan = plan = self._variant.plan
        self._observed_growth = observed_growth
        # Everyone mixes, but keeps the rates and the mean factors of their group.
        self._mixed = mixed = in_the_ode(plan, mixed=True)
        self._curve = odes.solve(mixed.model, days=self._variant.days, infections=True, **mixed.keywords)
        totals = self._curve.groupby(level="day").sum()
        self._infections = float(totals["infections"].iloc[-1])
        self.ode = totals.reset_index().assign(variant=BASELINE)[["variant", "day", *plan.model.compartments]]

    @cached_property
    def effective_r(self) -> pd.DataFrame | None:
        plan, (model, size, _) = self._plan, self._mixed
        names, table = list(model.compartments), self.ode[["day"]].copy()
        try:
            if isinstance(size, odes.Strata):
                counts = self._curve[names].to_numpy().reshape(len(table), -1, len(names))
                table["effective_r"] = reproduction_among(model, counts, size)
            else:
                table["effective_r"] = theory.effective_r(model, self._curve).to_numpy()
            if _has_matrices(plan):
                curves = self._limit.group_curves
                assert curves is not None
                counts = curves.sort_values(["day", "group"])[names].to_numpy().clip(0)
                counts = counts.reshape(len(table), -1, len(names))
                table["among_groups"] = reproduction_among(plan.model, counts, in_the_ode(plan).size)
        except Undefined:
            return None
        return table

    @cached_property
    def _limit(self) -> Ensemble:
        """The ODE with its groups, and with no interventions or timetables."""
        plan = self._plan
        return solve_ode(Plan(plan.model, plan.population.without_timing(), plan.seeding.initial), self._variant.days)

    def _findings(self) -> dict[str, Any]:
        plan, seed = self._plan, self._scenario.seed
        model, start, people = self._mixed.model, self._mixed.keywords, plan.population
        figures: dict[str, Callable[[], Any]] = {
            "r0": partial(theory.r0, model, **start),
            "r0_formula": lambda: _formula(plan),
            "disease_free_state": partial(_disease_free_state, model, **start),
            "growth_rate": partial(theory.growth_rate, model, **start),
            "doubling_time": partial(theory.doubling_time, model, **start),
            "herd_immunity": partial(theory.herd_immunity, model, **start),
            "outbreak_probability": partial(theory.outbreak_probability, model, dispersion=people.dispersion, **start),
            "final_size": partial(theory.final_size, model, **start),
            "peak": partial(_peak, model, **start),
            "epidemic_length": partial(theory.epidemic_length, model, **start),
            "endemic_state": lambda: _endemic(theory.endemic_state(model, **start)),
        }
        if self._observed_growth is not None:
            figures["r0_from_growth"] = partial(theory.r0_from_growth, model, self._observed_growth, **start)
        r0 = scenario_r0(plan, seed)
        on_day_0 = r_on_day_0(plan, r0, seed)
        return {
            "scenario_r0": r0.as_dict(),
            "r_on_day_0": on_day_0.as_dict() | {"rises_above_1_on_day": self._day_r_rises_above_1()},
            **_attempt(figures),
            "days": self._variant.days,
            "infections_by_last_day": self._infections,
            "imports": imports_cases(model),
            "populations": _populations(model, start),
            "observed_growth": self._observed_growth,
            "critical_values": {
                name: _attempt({"value": partial(theory.critical_value, model, name, **start)})
                for name in model.parameters
            },
            "network": _network(plan, self._limit),
            "layers": _layers(plan),
            "equations": notation.equations_text(plan.model),
            "latex": notation.equations_latex(plan.model),
            "notes": [
                *self._scenario.notes,
                *self._variant.notes,
                *plan.general_notes,
                *dict.fromkeys(one.note for one in (r0, on_day_0) if one.note and one.value is not None),
                *self._notes(on_day_0.value),
            ],
        }

    def _day_r_rises_above_1(self) -> int | None:
        """In the ODE, as births or the loss of immunity bring more susceptible people."""
        if self.effective_r is None or self._plan.population.links or self._plan.population.has_individuals:
            return None
        above = self.effective_r.iloc[:, -1].to_numpy() > 1
        return int(above.argmax()) or None

    def _notes(self, on_day_0: float | None) -> list[str]:
        plan = self._plan
        notes = {
            "The figures are for the epidemic with no interventions.": plan.interventions,
            "The equations show exponential stays; the figures honour the shapes.": plan.model.durations,
            "Under Well mixed, everyone mixes but has the rates and the mean factors of their own group. The equations "
            "leave out the groups and the factors.": plan.is_uneven and plan.population.groups,
            "Only the scenario's own R0, and R on day 0, know how single people differ. The other figures give "
            "everyone the mean factors, the index cases too.": plan.population.has_individuals,
            "Only the scenario's own R0, and R on day 0, take account of the places.": plan.population.places,
            "Only the scenario's own R0, and R on day 0, know when contacts happen. The other figures spread them "
            "evenly over all time.": plan.population.has_timing,
            "The chance of a major outbreak leaves out gatherings, which lower it.": plan.population.gatherings,
            "R0 counts each infection as a generation, whichever population it is in. For hosts and vectors, its "
            "square is the number of hosts that one host leads to.": len(populations(plan.model)) > 1,
        }
        applying = [note for note, applies in notes.items() if applies]
        return [*applying, *equilibrium_notes(plan, on_day_0), *self._curve.attrs["notes"]]

    def _setting(self) -> str:
        return f"{words.counted(self._plan.population.size, 'person', 'people')}, in theory"

    def _lines(self) -> list[str]:
        headline = description_words.headline(self.summary)
        lines = [headline, "", *map(str, self._plan.model.flows), "", *self.summary["equations"]]
        for heading, table in description_words.tables(self.summary).items():
            lines += ["", f"{heading}:", *(f"  {line}" for line in table.lines())]
        return lines

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {"ode.csv": self.ode, "effective_r.csv": self.effective_r}

    def _draw(self, ax: "Axes") -> "Axes":
        from experiments.questions.describing.diagrams import draw_flows

        return draw_flows(ax, self._plan.model)

    def _sections(self) -> "list[Section]":
        from experiments.questions.describing.description_page import description_sections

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


def _peak(model: odes.Model, **settings: Any) -> dict[str, float]:
    return dict(zip(("people", "day"), theory.peak(model, **settings), strict=True))


def _disease_free_state(model: odes.Model, size: Any, initial: Mapping[str, Any]) -> dict[str, float]:
    """The share of the people in each compartment that has any."""
    counts = np.atleast_2d(invasion(model, size, initial)[1]).sum(axis=0)
    return {name: count / counts.sum() for name, count in zip(model.compartments, counts, strict=True) if count}


def _populations(model: odes.Model, start: Mapping[str, Any]) -> dict[str, Any]:
    """Where there are several, such as hosts and vectors, the figures that belong to each."""
    if len(members := populations(model)) < 2 or isinstance(start["size"], odes.Strata):
        return {}
    sizes = population_sizes(model, **start)
    figures: dict[str, Callable[..., Any]] = {
        "herd_immunity": theory.herd_immunity,
        "final_size": theory.final_size,
        "peak": _peak,
    }
    return {
        home: {"compartments": np.array(model.compartments)[own].tolist(), "size": sizes[home]}
        | _attempt({key: partial(figure, model, population=home, **start) for key, figure in figures.items()})
        for home, own in members.items()
    }


def _endemic(state: theory.Endemic) -> dict[str, Any]:
    value = state.eigenvalue
    return dataclasses.asdict(state) | {
        "eigenvalue": None if value is None else {"real": value.real, "imag": value.imag}
    }


def _formula(plan: Plan) -> dict[str, str]:
    import sympy

    if plan.is_uneven and plan.population.groups:
        raise Undefined("The groups differ in their rates or factors, so no one formula holds.")
    formula = theory.r0_formula(plan.model)
    if (factor := math.prod(one.mean(None) for one in plan.population.factors.values())) != 1:
        formula *= sympy.Float(factor, 6)
    return {"text": str(formula), "latex": sympy.latex(formula)}


def _network(plan: Plan, limit: Ensemble) -> dict[str, Any] | None:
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
    if not _has_matrices(plan):
        return None
    rare, whole = while_rare(plan), in_the_ode(plan)
    return {"method": "grouped", "infections_by_last_day": limit.runs["final_size"].iloc[0]} | _attempt(
        {
            "r0": partial(theory.r0, rare.model, **rare.keywords),
            "growth_rate": partial(theory.growth_rate, rare.model, **rare.keywords),
            "final_size": partial(theory.final_size, whole.model, **whole.keywords),
        }
    )


def _layers(plan: Plan) -> dict[str, Any]:
    """Each layer's share; its timetable, and the factor on its mean rate while it is open; and for a log, its rate."""
    people = plan.population
    found: dict[str, Any] = {name: {"share": share} for name, share in people.shares.items()}
    for name, timetable in people.timetables.items():
        if timetable.is_weekly:
            found[name] |= {"timetable": str(timetable), "factor_while_open": timetable.factor}
    for name, layer in people.layers.items():
        if isinstance(layer, Timed):
            found[name].pop("factor_while_open", None)
            found[name] |= {
                "days": layer.period,
                "hours_a_day": layer.hours_a_day(people.size),
                "rate_per_hour": people.rate_per_hour(name, plan.model),
                "weighted": layer.log.weights is not None,
            }
    return found


def _has_matrices(plan: Plan) -> bool:
    return bool(plan.population.matrices) and groups_matter(plan)
