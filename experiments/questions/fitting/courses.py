"""A scenario's ODE for many sets of values at once."""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from abm.interventions import Importation, Scale, Seasonal, Vaccination
from abm.interventions.base import Intervention
from abm.runtime.obstacles import obstacles
from abm.runtime.plan import Plan
from abm.runtime.protocol import Inexpressible
from abm.runtime.transfers import Transfers
from experiments.meanfield.engine import OdeEngine
from experiments.meanfield.strata import groups_matter
from experiments.questions.fitting.pulses import Pulse, pulses_of
from experiments.questions.fitting.unknowns import SIZE, fitted_key
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE
from odes.fitting.batch import BatchSolver, Paths
from odes.model import InputError, Model
from odes.model.expression import Expression
from odes.model.start import usual_compartment
from odes.solving.stages import Floats, stages_of

# Each value is a number, or an array with one for each set.
Values = Mapping[str, Any]

# The compiled solver factors a dense matrix.
_MOST_STAGES = 40


class Courses:
    """Compiled where the rates are known in advance, and otherwise by the solver that `run` uses."""

    def __init__(self, scenario: Scenario, last_day: int) -> None:
        self.plan = plan = scenario.variants[BASELINE].plan
        for name, (reason, remedy) in obstacles(plan, "ode").items():
            other = f"{remedy} Or leave" if remedy else "Leave"
            raise Inexpressible(
                f"fit solves the ODE, which cannot express interventions.{name}, {reason}. {other} it out with "
                f"--set interventions.{name}=, and write its effect as a flow."
            )
        self._formulas = {
            name: Expression.parse(given, name)
            for name, given in scenario.resolved["population"]["initial"].items()
            if isinstance(given, str)
        }
        self._last_day, self._transfers = last_day, Transfers(plan, last_day)
        self._expansion = self._transfers.expansion
        # The model's own, and then those along which policies move people. `solve` gives a total for each.
        self.flows = [move.flow for move in self._expansion.moves]
        self.is_quick = _is_quick(plan, self._expansion.model)
        self._timetables = {
            name: dict(takewhile(lambda change: change[0] < last_day, one.changes()))
            for name, one in plan.population.timetables.items()
        }
        self._batch = self._batch_solver() if self.is_quick else None

    def solve(self, values: Values, sets: int, days: int, tolerance: float) -> Paths:
        starts, expansion = self.starts(values, sets), self._expansion
        if self._batch:
            rates = self._rates(values, sets, self._batch.changes)
            if expansion.model is self.plan.model:
                return self._batch.solve(rates, starts, days, tolerance)
            rates = expansion.rates(rates) + self._imports(values, self._batch.changes)
            starts = np.pad(starts, ((0, 0), (0, len(expansion.states) - starts.shape[1])))
            counts, totals = self._batch.solve(rates, starts, days, tolerance)
            return Paths(expansion.by_compartment(counts), expansion.by_move(totals))
        each = [{name: float(np.broadcast_to(value, sets)[i]) for name, value in values.items()} for i in range(sets)]
        paths = [self._solve_one(one, start, days) for one, start in zip(each, starts, strict=True)]
        return Paths(*map(np.array, zip(*paths, strict=True)))

    def notes(self, values: Values) -> list[str]:
        """Where the ODE is not quite the limit of the interventions."""
        if self.is_quick and not self._transfers.campaigns:
            return []
        plan, ratio = self.plan_at(values, self.starts(values, 1)[0])
        engine = OdeEngine(plan, self._last_day, ratio)
        engine.run()
        return [*engine.notes]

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

    def _batch_solver(self) -> BatchSolver:
        """Each pulse has a piece of time to itself, which may have no length."""
        imports, flows = self._transfers.imports, len(self._expansion.origins)
        times = {0.0, *(time for one in self.plan.interventions.values() for time in _changes(one, self._last_day))}
        times |= {time for one in self._timetables.values() for time in one}
        pulses = pulses_of(self.plan, self._transfers, self._last_day)
        pulses += [Pulse(time, 0, np.zeros(flows)) for time in times - {math.inf, *(one.time for one in pulses)}]
        pulses.sort(key=lambda pulse: pulse.time)
        pools = sum((i * self._expansion.flows_of(name) for i, name in enumerate(imports, 1)), np.zeros(flows, int))
        changes, table = np.array([one.time for one in pulses], float), [[one.people, *one.shares] for one in pulses]
        return BatchSolver(self._expansion.model, changes, np.array(table), pools.tolist())

    def _imports(self, values: Values, changes: Floats) -> Any:
        """The people a day, by set, change and flow."""
        return sum(
            np.reshape(values[f"interventions.{name}.rate"], (-1, 1, 1))
            * np.outer([one.in_force(time) for time in changes], self._expansion.flows_of(name))
            for name, one in self._transfers.imports.items()
            if one.rate
        )

    def _rates(self, values: Values, sets: int, changes: Floats) -> Floats:
        """By set, change and flow. It is the `Scheduler`'s rule that factors multiply, for all sets at once."""
        model, shares = self.plan.model, self.plan.population.shares
        parameters = {name: np.reshape(values[name], (-1, 1)) for name in model.parameters}
        layers: dict[str, Any] = dict(shares)
        for name, factors in self._timetables.items():
            layers[name] *= np.array([*factors.values()])[np.searchsorted([*factors], changes, "right") - 1]
        for name, one in self.plan.interventions.items():
            if isinstance(one, Scale):
                fitted = values.get(f"interventions.{name}.factor")
                factor = [one.factor_at(time) for time in changes] if fitted is None else np.reshape(fitted, (-1, 1))
                factor = np.where((one.start <= changes) & (changes < one.until), factor, 1)
            elif isinstance(one, Seasonal):
                factor = np.array([one.factor_on(math.floor(time)) for time in changes])
            else:
                continue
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
            if key := fitted_key(one):
                setattr(one, key, float(values[f"interventions.{name}.{key}"]))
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
        totals = np.zeros((days + 1, len(self.flows)))
        try:
            plan, ratio = self.plan_at(values, start)
            engine = OdeEngine(plan, days, ratio)
            engine.run()
        except InputError:
            return np.full((days + 1, len(start)), np.nan), totals * np.nan
        # Over fewer days, some policies may not have begun.
        counts, totals[:, [self._expansion.moves.index(move) for move in engine.expansion.moves]] = engine.daily()
        return counts, totals


def _is_quick(plan: Plan, model: Model) -> bool:
    """Whether the compiled solver can take the plan, which has this `model` once its compartments are split."""
    stays = [model.stay(name) for name in model.compartments]
    if plan.population.matrices or plan.is_uneven or any(stay.distribution == "fixed" for stay in stays):
        return False
    few = sum(len(stages_of(stay).entry) for stay in stays) <= _MOST_STAGES
    return few and all(_is_known_ahead(one, plan.model) for one in plan.interventions.values())


def _is_known_ahead(policy: Intervention, model: Model) -> bool:
    """And the same for everyone."""
    if type(policy) is Vaccination:
        # A dose that fails leaves a stay as far on as it was, which the compiled solver knows nothing of.
        has_memory = model.stay(usual_compartment(model)).distribution != "exponential"
        return policy.who is None and policy.order == "random" and not has_memory
    if type(policy) is Scale:
        return policy.who is None and policy.on_above is None
    return type(policy) is Seasonal or (type(policy) is Importation and policy.who is None)


def _changes(policy: Intervention, days: int) -> Iterable[float]:
    """The times at which it changes a rate."""
    if isinstance(policy, Scale):
        return policy.start, policy.until, *(time for time in policy.factors or () if time > 0)
    if isinstance(policy, Importation):
        return policy.start, policy.end
    return range(days) if isinstance(policy, Seasonal) else ()
