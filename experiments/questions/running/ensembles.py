"""Run a scenario's ensembles, on as many cores as there are."""

import math
import re
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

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
from experiments.execution.drawn import DrawnRuns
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
_MOVES_MEMBERS = r"population\.(size|groups|attributes)\b.*|layers\..*\.(sizes|per_person)\b.*"

# A variant's runs, its replicates, and any values that the runs drew.
_Made = tuple[list[Record], list[Record], pd.DataFrame | None]


@dataclass(frozen=True)
class Outcome:
    """A variant's runs, and its ODE in the form of a single run, unless no ODE can express it."""

    ensemble: Ensemble
    limit: Ensemble | None
    whereabouts: Whereabouts | None = None
    # Under [uncertainty]: each run's values, the table of runs of any replicates, and whether each run is an ODE.
    values: pd.DataFrame | None = None
    replicates: pd.DataFrame | None = None
    solved: bool = False

    @property
    def is_ode(self) -> bool:
        return self.ensemble is self.limit


def run_scenario(
    scenario: Scenario, *, engine: str, infections: bool, execution: ExecutionOptions, journal: Journal | None = None
) -> dict[str, Outcome]:
    with prefixed(f"{scenario.name}: "):
        execution = check_scenario(scenario, engine, infections, execution)
    lone_ode = engine == "ode" and not scenario.uncertainty
    if lone_ode and execution.scheduler is not None:
        raise InputError("The ode engine has no runs to send to a scheduler: it is solved here. Leave scheduler out.")
    limits: dict[str, Ensemble | None] = {}
    for name, variant in scenario.variants.items():
        with prefixed(f"{scenario.name}: {place_of(name)}"):
            limits[name] = ode_of(variant, required=engine == "ode")
    if lone_ode:
        return {name: Outcome(limit, limit) for name, limit in limits.items() if limit}
    made = (_run_drawn if scenario.uncertainty else _run_all)(scenario, engine, infections, execution, journal)
    outcomes = {}
    for name, variant in scenario.variants.items():
        (own, replicates, values), people = made.pop(name), variant.plan.population
        cases = [record.cases for record in own if record.cases is not None]
        varied = people.places or people.has_timing or len(people.layers) > 1
        where = Whereabouts(people, cases, variant.days) if cases and varied and has_same_places(variant) else None
        if not (infections or _has_offspring(scenario)):
            own = [replace(record, cases=None) for record in own]
        more = _tabulated(variant, replicates).runs if replicates else None
        outcomes[name] = Outcome(_tabulated(variant, own), limits[name], where, values, more, engine == "ode")
    return outcomes


def has_same_places(variant: Variant) -> bool:
    """Whether its places have the same members at every draw, so that their infections can be added up."""
    if not (variant.draws and variant.plan.population.places):
        return True
    return not any(re.fullmatch(_MOVES_MEMBERS, key) for key in variant.draws.by_run)


def _tabulated(variant: Variant, records: list[Record]) -> Ensemble:
    return variant.with_derived(tabulate_records(variant.plan, records))


def sampled_infections(scenario: Scenario, engine: str, name: str) -> pd.DataFrame | None:
    """The cases that `run_scenario` records unasked. No table keeps them, so their runs are done again."""
    variant = scenario.variants[name]
    if engine == "ode" or not (runs := _sample(scenario, variant) * _has_offspring(scenario)):
        return None
    simulate = partial(run_records, days=variant.days, seed=scenario.seed, engine=engine, infections=True)
    if variant.draws:
        records = [simulate(variant.draws.build(run).plan, runs=[run])[0] for run in range(runs)]
    else:
        records = simulate(variant.plan, runs=range(runs))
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
) -> dict[str, _Made]:
    tasks = []
    for variant in scenario.variants.values():
        recorded = _recorded(scenario, variant, engine, infections)
        tasks.append(Task(variant.plan, variant.days, engine, scenario.runs, recorded))
    records: list[list[Record]] = [[] for _ in tasks]
    total, budget = scenario.runs * len(tasks), CaseBudget(sum(task.recorded for task in tasks))
    with closing(completed(tasks, total=total, seed=scenario.seed, execution=execution, journal=journal)) as batches:
        for batch in batches:
            records[batch.task] += batch.records
            budget.add(batch.records)
    return {name: (own, [], None) for name, own in zip(scenario.variants, records, strict=True)}


def _run_drawn(
    scenario: Scenario, engine: str, infections: bool, execution: ExecutionOptions, journal: Journal | None
) -> dict[str, _Made]:
    recorded = {name: _recorded(scenario, one, engine, infections) for name, one in scenario.variants.items()}
    drawn = {
        name: DrawnRuns(variant.draws, engine, recorded[name], replicate=True)
        for name, variant in scenario.variants.items()
        if variant.draws
    }
    tasks = (task for runs in drawn.values() for task in runs.tasks())
    total, budget = sum(runs.total for runs in drawn.values()), CaseBudget(sum(recorded.values()))
    with closing(completed(tasks, total=total, seed=scenario.seed, execution=execution, journal=journal)) as batches:
        for batch in batches:
            next(runs for runs in drawn.values() if not runs.is_done).add(batch)
            budget.add(batch.records)
    return {name: (*runs.take(), runs.values) for name, runs in drawn.items()}


def _recorded(scenario: Scenario, variant: Variant, engine: str, infections: bool) -> int:
    """How many runs keep their cases."""
    return scenario.runs if infections else _sample(scenario, variant) * (engine not in ("counts", "ode"))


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
