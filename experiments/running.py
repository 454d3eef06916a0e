"""Run a scenario's ensembles, on as many cores as there are."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import joblib

from abm.engines import ENGINES, check_engine, run_records
from abm.ensemble import Ensemble, tabulate_records
from abm.interventions import ClusterRemoval
from abm.interventions.base import touches_people
from abm.protocol import Inexpressible
from abm.record import Record
from experiments.limit import solve_limit
from experiments.scenario.loading import Scenario, Variant
from experiments.scenario.variants import BASELINE
from odes.model.errors import InputError, prefixed, suggest, whole

Progress = Callable[[int, int], None]  # Called with the runs done and the runs in all.

# The curves of all runs are held in memory, at 8 bytes a number.
MAX_CURVE_CELLS = 500_000_000
# Unless all infections are asked for, offspring are counted in as many runs as hold about this many people.
TREE_SAMPLE = 1_000_000
_BATCHES_PER_WORKER = 20


@dataclass(frozen=True)
class Outcome:
    """A variant's runs, and its ODE in the form of a single run, unless no ODE can express it."""

    ensemble: Ensemble
    limit: Ensemble | None

    @property
    def is_ode(self) -> bool:
        return self.ensemble is self.limit


def run_scenario(
    scenario: Scenario, *, engine: str, workers: int | None, infections: bool, progress: Progress | None
) -> dict[str, Outcome]:
    workers = joblib.cpu_count() if workers is None else whole(workers, "workers", least=1, most=1024)
    _check_size(scenario, engine, infections)
    limits: dict[str, Ensemble | None] = {}
    for name, variant in scenario.variants.items():
        with prefixed(f"{scenario.name}: " + f"variants.{name}: " * (name != BASELINE)):
            if engine != "ode":
                check_engine(variant.plan, engine, infections=infections)
            limits[name] = _limit(variant, required=engine == "ode")
    if engine == "ode":
        return {name: Outcome(limit, limit) for name, limit in limits.items() if limit}
    records = _run_batches(scenario, engine, workers, infections, progress or (lambda done, total: None))
    return {
        name: Outcome(_with_capacity(variant, tabulate_records(variant.plan, records.pop(name))), limits[name])
        for name, variant in scenario.variants.items()
    }


def is_about_trees(scenario: Scenario) -> bool:
    """Whether superspreading or clusters come into it, so that the realised R and k belong in the findings."""
    return any(
        plan.population.dispersion
        or plan.population.gatherings
        or any(isinstance(intervention, ClusterRemoval) for intervention in plan.interventions.values())
        for plan in (variant.plan for variant in scenario.variants.values())
    )


def _run_batches(
    scenario: Scenario, engine: str, workers: int, infections: bool, progress: Progress
) -> dict[str, list[Record]]:
    size = math.ceil(scenario.runs / (workers * _BATCHES_PER_WORKER))
    batches = []
    for name, variant in scenario.variants.items():
        sample = math.ceil(TREE_SAMPLE / variant.plan.population.size) * is_about_trees(scenario)
        recorded = scenario.runs if infections else min(sample, scenario.runs)
        for first, end in ((0, recorded), (recorded, scenario.runs)):
            batches += [(name, variant, range(i, min(i + size, end)), i < recorded) for i in range(first, end, size)]
    # The compiled engines release the GIL, so threads do, and share the graphs. Python code needs processes.
    policies = [one for variant in scenario.variants.values() for one in variant.plan.interventions.values()]
    interpreted = engine == "mesa" or any(map(touches_people, policies))
    parallel = joblib.Parallel(
        min(workers, len(batches)), prefer="processes" if interpreted else "threads", return_as="generator"
    )
    results = parallel(
        joblib.delayed(run_records)(variant.plan, variant.days, scenario.seed, runs, engine=engine, infections=record)
        for _, variant, runs, record in batches
    )
    records: dict[str, list[Record]] = {name: [] for name in scenario.variants}
    progress(0, scenario.runs * len(records))
    for (name, *_), result in zip(batches, results, strict=True):
        records[name] += result
        progress(sum(map(len, records.values())), scenario.runs * len(records))
    return records


def _check_size(scenario: Scenario, engine: str, infections: bool) -> None:
    if engine == "ode":
        if infections:
            raise InputError("The ode engine has no persons, so it cannot record infections. Use the engine fast.")
        return
    if engine not in ENGINES:
        raise InputError(f'engine "{engine}" is not known. {suggest(engine, [*ENGINES, "ode"])}')
    cells = scenario.runs * sum(
        (variant.days + 1) * (len(variant.plan.model.compartments) + 2) * (1 + _groups(variant))
        for variant in scenario.variants.values()
    )
    if cells > MAX_CURVE_CELLS:
        raise InputError(
            f"{scenario.name}: the curves of {scenario.runs:,} runs would hold {cells:,} numbers, and the limit is "
            f"{MAX_CURVE_CELLS:,}. Use fewer runs or fewer days."
        )


def _groups(variant: Variant) -> int:
    groups = variant.plan.population.groups
    return len(groups.names) if groups else 0


def _limit(variant: Variant, *, required: bool) -> Ensemble | None:
    try:
        return _with_capacity(variant, solve_limit(variant.plan, variant.days))
    except Inexpressible:
        if required:
            raise
        return None


def _with_capacity(variant: Variant, ensemble: Ensemble) -> Ensemble:
    """Add the number of whole days on which each run is above capacity."""
    if variant.capacity is None:
        return ensemble
    above = ensemble.curves[list(variant.capacity_of)].sum(axis=1) > variant.capacity
    days = above.to_numpy().reshape(len(ensemble.runs), -1).sum(axis=1)
    return replace(ensemble, runs=ensemble.runs.assign(days_above_capacity=days))
