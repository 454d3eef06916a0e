"""Means over runs, with intervals that allow for a fate that few or none of the runs met."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.ensemble import Ensemble
from abm.interventions import Importation
from abm.runtime.plan import Plan
from experiments.meanfield.graph_theory import expected_start
from experiments.meanfield.ode import solve_ode
from experiments.meanfield.strata import in_the_ode
from experiments.scenario.variant import Variant
from experiments.statistics import estimates
from experiments.statistics.estimates import Estimate, Floats, Rare
from experiments.statistics.fates import (
    OUTCOMES,
    Fates,
    can_persist,
    index_cases,
    keeps_importing,
    most_infectious,
    on_day_0,
)
from experiments.statistics.imports import expected_imports
from odes import theory
from odes.model.errors import Undefined

# No outbreak has been missed if runs like these would have shown at least this many, had any been possible.
_EXPECTED = 9
# So few runs that took off say too little of what the next one would be like.
_FEW = 3
# These costs fall on the healthy, so they do not grow with the outbreak.
_OF_THE_HEALTHY = ("tests", "doses", "false_positives")


class Sample(Fates):
    """An ensemble's runs, as a sample of all that could be made.

    Parameters
    ----------
    runs
        The columns of runs.csv.
    infected
        The mean over runs of the number infected on each day, and the mean of its square.
    limit
        The outcomes and costs of the ODE, if there is one.
    solved
        Whether each run is the ODE at a draw, and so cannot die out by chance.
    """

    def __init__(
        self,
        variant: Variant,
        runs: Mapping[str, Any],
        infected: Floats,
        limit: Mapping[str, float] | None,
        solved: bool = False,
    ) -> None:
        super().__init__(variant, runs)
        self._infected, self._limit, self._solved = infected, limit, solved
        self._varies = bool(variant.draws and variant.draws.uncertainty.varies)
        self._classes: dict[str, list[Rare]] = {}

    @classmethod
    def of(cls, variant: Variant, ensemble: Ensemble, limit: Ensemble | None, solved: bool = False) -> "Sample":
        counts = ensemble.curves[list(variant.plan.model.infected)].to_numpy(dtype=float).sum(axis=1)
        infected = moments(counts.reshape(len(ensemble.runs), -1))
        ode = _first_row(variant.with_unnamed(limit).runs) if limit else None
        return cls(variant, variant.with_unnamed(ensemble).runs, infected, ode, solved)

    def spread(self, measure: str) -> Estimate:
        values = self.values(measure)
        return estimates.spread(values, self._rare(measure), least=0 if values.min() >= 0 else -math.inf)

    def mean_of_part(self, values: Floats, limit: float | None) -> Estimate:
        """Of an outcome for a part of the people, for which the ODE gives `limit`."""
        unseen = [Rare(0, self._chance_of_dying_out), *self._first_of_its_kind(values, limit)]
        if self._missed_outbreak:
            unseen.append(Rare(self._in_proportion(values, self._missed_outbreak) if limit is None else limit))
        return estimates.mean(values, [*self._seen(values), *unseen], least=0)

    def less(self, other: "Sample", measure: str) -> Estimate:
        """The paired difference. In a pair, either run may meet any of its fates."""
        flips = [
            Rare(mine.value - theirs.value, min(mine.chance, theirs.chance))
            for mine in self._rare(measure)
            for theirs in other._rare(measure)
        ]
        return estimates.mean(self.values(measure) - other.values(measure), flips)

    def _rare(self, measure: str) -> list[Rare]:
        """What a run would give under each fate that it can meet."""
        if measure not in self._classes:
            values, plan = self.values(measure), self._variant.plan
            brought = index_cases(self._variant) + expected_imports(self._variant)
            start = (brought, on_day_0(plan, self._model.infectious), 0)
            unseen = [(dict(zip(OUTCOMES, start, strict=True)), self._chance_of_dying_out), (self._missed_outbreak, 1)]
            steady = measure in _OF_THE_HEALTHY or not np.ptp(values) > 1e-9 * np.abs(values).max()
            self._classes[measure] = self._seen(values) + [
                Rare(run[measure] if measure in run else self._in_proportion(values, run), chance)
                for run, chance in unseen
                if run and chance and (measure in run or not steady)
            ]
            if measure in self._variant.labels:
                self._classes[measure] += self._first_of_its_kind(values, self._limit and self._limit.get(measure))
        return self._classes[measure]

    def _first_of_its_kind(self, values: Floats, limit: Any) -> list[Rare]:
        """Where no run had a death, say, the next may have one, unless the ODE has none either."""
        return [Rare(1)] * bool(not values.any() and limit != 0)

    def _seen(self, values: Floats) -> list[Rare]:
        small = values[~self.took_off]
        found = [float(part.mean()) for part in (small, values[self.took_off]) if len(part)]
        # Outbreaks that die out have a long tail, which goes on well beyond the largest of a sample.
        found += [
            2 * furthest - float(small.mean()) for furthest in estimates.long_tail(small) if furthest > small.mean()
        ]
        return list(map(Rare, found))

    def _in_proportion(self, values: Floats, run: Mapping[str, float]) -> float:
        return float(values.mean() * run["final_size"] / (self.values("final_size").mean() or 1))

    @cached_property
    def _missed_outbreak(self) -> Mapping[str, float] | None:
        """The ODE, standing for an outbreak that takes off or that lasts, where hardly any run did."""
        lasting = self.took_off & ~self.ended if can_persist(self._model) else self.took_off
        if lasting.sum() >= _FEW or lasting.all() or len(lasting) < 2 or self._surely_subcritical():
            return None
        limit = self._limit
        # A draw may take off where the scenario's own values do not.
        if limit is None or (self._variant.draws and limit["final_size"] <= self.take_off_size):
            plan = most_infectious(self._variant)
            free = _first_row(solve_ode(plan if limit else _uncontrolled(plan), self._variant.days).runs)
            limit = {measure: free[measure] for measure in OUTCOMES}
        return limit if limit["final_size"] > self.take_off_size else None

    def _surely_subcritical(self) -> bool:
        """Whether the chains of cases are too short to belong to an infection that can take off.

        Chains that end look like those of a branching process with some R below 1 and offspring variance v. Where
        they could have taken off, each would do so with a chance of about 2 (1 − R) / v.
        """
        plan, sizes = self._variant.plan, self.values("final_size")
        chains = index_cases(self._variant) + _import_rate(plan) * self._variant.days + expected_imports(self._variant)
        if self._varies or not (chains and sizes.any()) or (self.took_off.any() and can_persist(self._model)):
            return False
        margin, people = min(chains / sizes.mean(), 1.0), plan.population
        # A few runs may hold no superspreader, so v is at least what the scenario gives at R = 1.
        bunching = max((one.probability * one.law[0].max() for one in people.gatherings.values()), default=0)
        uneven = people.infectiousness.unevenness(people.groups) if people.infectiousness else 0
        least = 1 + 1 / (people.dispersion or 1) + bunching + 2 * uneven
        variance = max(sizes.var(ddof=1) * margin**3 / chains, least)
        return bool(len(sizes) * chains * 2 * margin / variance >= _EXPECTED)

    @cached_property
    def _chance_of_dying_out(self) -> float:
        """A generous estimate, needed only where no run has died out."""
        if not (self._model.infectious and self.took_off.all()) or len(self.took_off) < 2 or self._solved:
            return 0.0
        return max(self._chance_under(one.plan) for one in self._variant.examples)

    def _chance_under(self, plan: Plan) -> float:
        people = plan.population
        try:
            taking_off = chance_of_taking_off(plan)
        except Undefined:
            taking_off = 0.0
        # The branching process is for endless people. Among few, more runs die out.
        by_theory = min(1.0, 2 * (1 - taking_off)) if taking_off else 0.0
        if taking_off and not (
            people.layered or people.has_individuals or plan.interventions or can_persist(self._model)
        ):
            return by_theory
        return max(by_theory, self._chance_from_scatter())

    def _chance_from_scatter(self) -> float:
        """In Feller's diffusion, a number with mean m and variance v is 0 with chance exp(-2 m² / v).

        It needs no theory of the layers or the interventions. Real cases are whole, so 1.5 stands for 2.
        """
        mean, square = self._infected
        runs, peak = len(self.took_off), int(mean.argmax())
        if keeps_importing(self._variant):
            days = slice(peak, peak + 1)
        else:
            days = slice(None if can_persist(self._model) and not self.ended.any() else peak + 1)
        variance = (square - mean**2)[days] * runs / (runs - 1)
        scatter = float(np.max(variance / np.maximum(mean[days], 1e-9) ** 2))
        return math.exp(-1.5 / scatter) if scatter > 0 else 0.0


def moments(infected: NDArray[Any]) -> Floats:
    """The mean and the mean square on each day, from numbers of shape (runs, days)."""
    return np.array([infected.mean(axis=0), np.square(infected, dtype=float).mean(axis=0)])


def chance_of_taking_off(plan: Plan) -> float:
    """By the well-mixed branching process, before any intervention. It may be `Undefined`."""
    setting = in_the_ode(plan, mixed=True)
    return theory.outbreak_probability(setting.model, dispersion=plan.population.dispersion, **setting.keywords)


def _uncontrolled(plan: Plan) -> Plan:
    """With no intervention but the importations, among everyone, so that an ODE can express them."""
    imports = {name: replace(one, who=None) for name, one in plan.interventions.items() if type(one) is Importation}
    return Plan(plan.model, plan.population, plan.seeding.initial, imports)


def _first_row(runs: pd.DataFrame) -> dict[str, float]:
    return {str(name): float(value) for name, value in runs.iloc[0].items()}


def _import_rate(plan: Plan) -> float:
    """The cases imported in a day, among the people as they start."""
    start, model = expected_start(plan), plan.model
    flows = zip(model.flows, plan.rates.flows, strict=True)
    return sum(
        rate * start.get(flow.source or "", 1) for flow, rate in flows if not flow.infector and model.infects(flow)
    )
