"""A scenario with other values for what can be fitted."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from abm.interventions.window import Dated
from abm.runtime.plan import Plan
from experiments.meanfield.strata import groups_matter
from experiments.questions.fitting.rate_changes import Values
from experiments.questions.fitting.unknowns import SIZE, fitted_keys
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE
from odes.model import InputError, Model
from odes.model.expression import Expression
from odes.solving.stages import Floats


class Members:
    def __init__(self, scenario: Scenario) -> None:
        self.plan = scenario.variants[BASELINE].plan
        self._formulas = {
            name: Expression.parse(given, name)
            for name, given in scenario.resolved["population"]["initial"].items()
            if isinstance(given, str)
        }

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
            for key in fitted_keys(one):
                setattr(one, key, float(values[f"interventions.{name}.{key}"]))
            if isinstance(one, Dated) and one.start >= one.end:
                raise InputError(f"interventions.{name} would end before it starts.")
        for name, factor in people.factors.items():
            keys = [f"population.{name}.{group}" for group in (people.groups.names if people.groups else ())]
            if keys and keys[0] in values:
                setattr(people, name, replace(factor, means=np.array([float(values[key]) for key in keys])))
        ratio, initial = float(start.sum() / people.size), dict[str, Any]()
        is_whole = values.get(SIZE, people.size) == people.size
        for name, count in zip(names, start, strict=True):
            given, place = plan.seeding.initial.get(name), f"population.initial.{name}"
            if isinstance(given, Mapping):
                initial[name] = {
                    key: float(values[f"{place}.{key}"]) / ratio if f"{place}.{key}" in values else one
                    for key, one in given.items()
                }
            elif name != names[plan.seeding.usual]:
                # Named people keep their groups and their contacts.
                initial[name] = (
                    given if isinstance(given, list) and (groups_matter(plan) or is_whole) else count / ratio
                )
        return Plan(self.model_at(values), people, initial, policies), ratio
