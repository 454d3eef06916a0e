"""Run a scenario's ensembles, on as many cores as there are."""

import math
from contextlib import closing
from dataclasses import dataclass, replace

import pandas as pd

from abm.contacts.population import Population
from abm.engines import run_records
from abm.ensemble import Ensemble, tabulate_records
from abm.interventions import ClusterRemoval, GatheringCap
from abm.runtime.footprint import CaseBudget
from abm.runtime.protocol import Inexpressible
from abm.runtime.record import Record
from experiments.execution import ExecutionOptions, Journal, Task, completed
from experiments.execution import Progress as Progress
from experiments.execution.feasibility import check_scenario
from experiments.execution.fingerprint import fingerprint
from experiments.meanfield.ode import solve_ode
from experiments.questions.running.whereabouts import Whereabouts
from experiments.scenario.loading import Scenario
from experiments.scenario.variant import Variant
from experiments.scenario.variants import place_of
from odes.model.errors import InputError, prefixed

# Unless all infections are asked for, they are recorded in as many runs as hold about this many people.
TREE_SAMPLE = 1_000_000


@dataclass(frozen=True)
class Outcome:
    """A variant's runs, and its ODE in the form of a single run, unless no ODE can express it."""

    ensemble: Ensemble
    limit: Ensemble | None
    whereabouts: Whereabouts | None = None

    @property
    def is_ode(self) -> bool:
        return self.ensemble is self.limit


def run_scenario(
    scenario: Scenario, *, engine: str, infections: bool, execution: ExecutionOptions, journal: Journal | None = None
) -> dict[str, Outcome]:
    with prefixed(f"{scenario.name}: "):
        execution = check_scenario(scenario, engine, infections, execution)
    if engine == "ode" and execution.scheduler is not None:
        raise InputError("The ode engine has no runs to send to a scheduler: it is solved here. Leave scheduler out.")
    limits: dict[str, Ensemble | None] = {}
    for name, variant in scenario.variants.items():
        with prefixed(f"{scenario.name}: {place_of(name)}"):
            limits[name] = ode_of(variant, required=engine == "ode")
    if engine == "ode":
        return {name: Outcome(limit, limit) for name, limit in limits.items() if limit}
    records = _run_all(scenario, engine, infections, execution, journal)
    outcomes = {}
    for name, variant in scenario.variants.items():
        own, people = records.pop(name), variant.plan.population
        cases = [record.cases for record in own if record.cases is not None]
        varied = people.places or people.has_timing or len(people.layers) > 1
        where = Whereabouts(people, cases, variant.days) if cases and varied else None
        if not (infections or _has_offspring(scenario)):
            own = [replace(record, cases=None) for record in own]
        outcomes[name] = Outcome(variant.with_derived(tabulate_records(variant.plan, own)), limits[name], where)
    return outcomes


def sampled_infections(scenario: Scenario, engine: str, name: str) -> pd.DataFrame | None:
    """The cases that `run_scenario` records unasked. No table keeps them, so their runs are done again."""
    variant = scenario.variants[name]
    if engine == "ode" or not (runs := _sample(scenario, variant) * _has_offspring(scenario)):
        return None
    records = run_records(variant.plan, variant.days, scenario.seed, range(runs), engine=engine, infections=True)
    return tabulate_records(variant.plan, records).infections


def is_about_trees(scenario: Scenario) -> bool:
    """Whether who infects whom bears on the question, so that a report should show it."""
    plans = [variant.plan for variant in scenario.variants.values()]
    if any(isinstance(one, ClusterRemoval | GatheringCap) for plan in plans for one in plan.interventions.values()):
        return True
    people = plans[0].population
    if len(plans) == 1:
        return bool(people.dispersion or (people.gatherings and not plans[0].interventions))
    return any(_superspreading(plan.population) != _superspreading(people) for plan in plans)


def _superspreading(people: Population) -> object:
    gatherings = people.gatherings.items()
    return people.dispersion, {name: (people.shares[name], fingerprint(layer)) for name, layer in gatherings}


def _has_offspring(scenario: Scenario) -> bool:
    """Whether superspreading or clusters come into it, so that the realised R and k belong in the summary."""
    return any(
        plan.population.dispersion
        or plan.population.gatherings
        or any(isinstance(intervention, ClusterRemoval) for intervention in plan.interventions.values())
        for plan in (variant.plan for variant in scenario.variants.values())
    )


def _run_all(
    scenario: Scenario, engine: str, infections: bool, execution: ExecutionOptions, journal: Journal | None
) -> dict[str, list[Record]]:
    tasks = []
    for variant in scenario.variants.values():
        recorded = scenario.runs if infections else _sample(scenario, variant) * (engine != "counts")
        tasks.append(Task(variant.plan, variant.days, engine, scenario.runs, recorded))
    records: list[list[Record]] = [[] for _ in tasks]
    total, budget = scenario.runs * len(tasks), CaseBudget(sum(task.recorded for task in tasks))
    with closing(completed(tasks, total=total, seed=scenario.seed, execution=execution, journal=journal)) as batches:
        for batch in batches:
            records[batch.task] += batch.records
            budget.add(batch.records)
    return dict(zip(scenario.variants, records, strict=True))


def _sample(scenario: Scenario, variant: Variant) -> int:
    populations = [one.plan.population for one in scenario.variants.values()]
    wanted = _has_offspring(scenario) or any(people.places or people.has_timing for people in populations)
    return min(math.ceil(TREE_SAMPLE / variant.plan.population.size), scenario.runs) * wanted


def ode_of(variant: Variant, *, required: bool) -> Ensemble | None:
    try:
        return variant.with_derived(solve_ode(variant.plan, variant.days))
    except Inexpressible:
        if required:
            raise
        return None
