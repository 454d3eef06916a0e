"""A scenario's ODE for many sets of values at once."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from abm.interventions import Scale, Seasonal
from abm.interventions.base import touches_people
from abm.runtime.plan import Plan
from abm.runtime.protocol import Inexpressible
from experiments.meanfield.ode import steered_solver
from experiments.meanfield.strata import groups_matter
from experiments.questions.fitting.unknowns import SIZE
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE
from odes.fitting.batch import BatchSolver, Paths
from odes.model import InputError, Model
from odes.model.expression import Expression
from odes.solving.stages import Floats, stages_of

# Each value is a number, or an array with one for each set.
Values = Mapping[str, Any]

# The compiled solver factors a dense matrix.
_MOST_STAGES = 40


class Courses:
    """Compiled where the rates are known in advance, and otherwise by the solver that `run` uses."""

    def __init__(self, scenario: Scenario, last_day: int) -> None:
        self.plan = plan = scenario.variants[BASELINE].plan
        for name, one in plan.interventions.items():
            if touches_people(one):
                raise Inexpressible(
                    f"fit solves the ODE, which cannot express interventions.{name}: it acts on single people or by "
                    f"chance. Leave it out with --set interventions.{name}=, and write its effect as a flow."
                )
        self._formulas = {
            name: Expression.parse(given, name)
            for name, given in scenario.resolved["population"]["initial"].items()
            if isinstance(given, str)
        }
        policies = plan.interventions.values()
        dated = all(type(one) is Seasonal or (type(one) is Scale and one.on_above is None) for one in policies)
        stays = [plan.model.stay(name) for name in plan.model.compartments]
        few = (
            all(stay.distribution != "fixed" for stay in stays)
            and sum(len(stages_of(stay).entry) for stay in stays) <= _MOST_STAGES
        )
        self._batch = None
        self.is_quick = dated and few and not (plan.population.matrices or plan.is_uneven)
        if self.is_quick:
            changes = {0.0, *(time for one in policies if isinstance(one, Scale) for time in (one.start, one.end))}
            changes |= set(range(last_day) if any(isinstance(one, Seasonal) for one in policies) else ())
            self._batch = BatchSolver(plan.model, np.array(sorted(changes - {math.inf})))

    def solve(self, values: Values, sets: int, days: int, tolerance: float) -> Paths:
        starts = self.starts(values, sets)
        if self._batch:
            return self._batch.solve(self._rates(values, sets, self._batch.changes), starts, days, tolerance)
        each = [{name: float(np.broadcast_to(value, sets)[i]) for name, value in values.items()} for i in range(sets)]
        paths = [self._solve_one(one, start, days) for one, start in zip(each, starts, strict=True)]
        return Paths(*map(np.array, zip(*paths, strict=True)))

    def starts(self, values: Values, sets: int) -> Floats:
        model = self.plan.model
        starts = np.tile(self.plan.seeding.expected, (sets, 1))
        for i, name in enumerate(model.compartments):
            formula = self._formulas.get(name)
            if isinstance(given := self.plan.seeding.initial.get(name), Mapping):
                starts[:, i] = sum(values.get(f"population.initial.{name}.{key}", 0) for key in given)
                continue
            starts[:, i] = (
                formula.over_arrays(values) if formula else values.get(f"population.initial.{name}", starts[:, i])
            )
        usual = self.plan.seeding.usual
        starts[:, usual] = values.get(SIZE, self.plan.population.size) - np.delete(starts, usual, axis=1).sum(axis=1)
        return starts

    def _rates(self, values: Values, sets: int, changes: Floats) -> Floats:
        """By set, change and flow. It is the `Scheduler`'s rule that factors multiply, for all sets at once."""
        model, shares = self.plan.model, self.plan.population.shares
        parameters = {name: np.reshape(values[name], (-1, 1)) for name in model.parameters}
        layers: dict[str, Any] = dict(shares)
        for name, one in self.plan.interventions.items():
            assert isinstance(one, Scale | Seasonal)
            if isinstance(one, Scale):
                in_force = [one.in_force(time) for time in changes]
                factor = np.where(in_force, np.reshape(values[f"interventions.{name}.factor"], (-1, 1)), 1)
            else:
                factor = np.array([one.factor_on(math.floor(time)) for time in changes])
            scaled, target = (layers, one.layer) if one.layer else (parameters, str(one.parameter))
            scaled[target] = scaled[target] * factor
        rates = np.empty((sets, len(changes), len(model.flows)))
        for i, flow in enumerate(model.flows):
            rates[:, :, i] = flow.rate.over_arrays(parameters) * (sum(layers.values()) if flow.infector else 1)
        return rates

    def model_at(self, values: Values) -> Model:
        model = self.plan.model
        own: dict[str, Any] = {name: float(values[name]) for name in model.parameters}
        own |= {name: {group: float(values[f"{name}.{group}"]) for group in model.groups} for name in model.by_group}
        return model.replace(parameters=own)

    def plan_at(self, values: Values, start: Floats) -> tuple[Plan, float]:
        """The start is scaled to the plan's people, so that the size need not be whole. The ratio scales it back."""
        plan, names, people = self.plan, self.plan.model.compartments, copy.copy(self.plan.population)
        policies = copy.deepcopy(plan.interventions)
        for name, one in policies.items():
            if isinstance(one, Scale):
                one.factor = float(values[f"interventions.{name}.factor"])
        for name, factor in people.factors.items():
            keys = [f"population.{name}.{group}" for group in (people.groups.names if people.groups else ())]
            if keys and keys[0] in values:
                setattr(people, name, replace(factor, means=np.array([float(values[key]) for key in keys])))
        ratio, initial = float(start.sum() / people.size), dict[str, Any]()
        for name, count in zip(names, start, strict=True):
            given, place = plan.seeding.initial.get(name), f"population.initial.{name}"
            if isinstance(given, Mapping):
                initial[name] = {
                    key: float(values[f"{place}.{key}"]) / ratio if f"{place}.{key}" in values else one
                    for key, one in given.items()
                }
            elif name != names[plan.seeding.usual]:
                # Named people keep their groups.
                initial[name] = given if isinstance(given, list) and groups_matter(plan) else count / ratio
        return Plan(self.model_at(values), people, initial, policies), ratio

    def _solve_one(self, values: Mapping[str, float], start: Floats, days: int) -> tuple[Floats, Floats]:
        try:
            plan, ratio = self.plan_at(values, start)
            solver, _ = steered_solver(plan, days, ratio)
        except InputError:
            model = self.plan.model
            return np.full((days + 1, len(model.compartments)), np.nan), np.full((days + 1, len(model.flows)), np.nan)
        return solver.daily()
