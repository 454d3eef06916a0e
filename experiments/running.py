"""Run a scenario's ensembles, on as many cores as there are."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import joblib
import pandas as pd

from abm.engines import ENGINES, check_engine, run_records
from abm.ensemble import Ensemble, tabulate_records
from abm.record import Record
from experiments.scenario.layers import prefixed
from experiments.scenario.loading import Scenario, Variant
from odes.model.errors import InputError, suggest, whole
from odes.solving.solver import Solver

Progress = Callable[[int, int], None]  # Called with the runs done and the runs in all.

# The curves of all runs are held in memory, at 8 bytes a number.
MAX_CURVE_CELLS = 500_000_000
_BATCHES_PER_WORKER = 20


@dataclass(frozen=True)
class Outcome:
    """A variant's runs, and its ODE both as a curve and in the form of a single run."""

    ensemble: Ensemble
    limit: Ensemble


def run_scenario(
    scenario: Scenario, *, engine: str, workers: int | None, infections: bool, progress: Progress | None
) -> dict[str, Outcome]:
    workers = joblib.cpu_count() if workers is None else whole(workers, "workers", least=1, most=1024)
    with prefixed(f"{scenario.name}: "):
        _check(scenario, engine, infections)
        limits = {name: _solve(variant) for name, variant in scenario.variants.items()}
    if engine == "ode":
        return {name: Outcome(limit, limit) for name, limit in limits.items()}
    size = math.ceil(scenario.runs / (workers * _BATCHES_PER_WORKER))
    batches = [
        (name, variant, range(first, min(first + size, scenario.runs)))
        for name, variant in scenario.variants.items()
        for first in range(0, scenario.runs, size)
    ]
    # The compiled engines release the GIL, so threads do, and share the graphs.
    parallel = joblib.Parallel(
        min(workers, len(batches)),
        prefer="processes" if engine == "mesa" else "threads",
        return_as="generator",
    )
    results = parallel(
        joblib.delayed(run_records)(
            variant.plan, variant.days, scenario.seed, runs, engine=engine, infections=infections
        )
        for _, variant, runs in batches
    )
    records: dict[str, list[Record]] = {name: [] for name in scenario.variants}
    report = progress or (lambda done, total: None)
    report(0, scenario.runs * len(records))
    for (name, _, _), result in zip(batches, results, strict=True):
        records[name] += result
        report(sum(map(len, records.values())), scenario.runs * len(records))
    return {
        name: Outcome(tabulate_records(variant.plan, records.pop(name)), limits[name])
        for name, variant in scenario.variants.items()
    }


def _check(scenario: Scenario, engine: str, infections: bool) -> None:
    if engine == "ode":
        if infections:
            raise InputError("The ode engine has no persons, so it cannot record infections. Use the engine fast.")
        return
    if engine not in ENGINES:
        raise InputError(f'engine "{engine}" is not known. {suggest(engine, [*ENGINES, "ode"])}')
    cells = 0
    for variant in scenario.variants.values():
        check_engine(variant.plan, engine, infections=infections)
        cells += scenario.runs * (variant.days + 1) * (len(variant.plan.model.compartments) + 2)
    if cells > MAX_CURVE_CELLS:
        raise InputError(
            f"The curves of {scenario.runs:,} runs would hold {cells:,} numbers, and the limit is "
            f"{MAX_CURVE_CELLS:,}. Use fewer runs or fewer days."
        )


def _solve(variant: Variant) -> Ensemble:
    model = variant.plan.model
    solver = Solver(model, variant.plan.seeding.expected, variant.days)
    solver.advance(variant.days)
    curve = solver.curve()
    record = Record(
        curve[list(model.compartments)].to_numpy(),
        curve["infections"].iloc[-1],
        _end_day(curve, model.infected),
    )
    limit = tabulate_records(variant.plan, [record])
    return Ensemble(limit.runs, limit.curves, None, tuple(curve.attrs["notes"]))


def _end_day(curve: pd.DataFrame, infected: tuple[str, ...]) -> float:
    """An ODE's infection never quite ends: this is the first day from which fewer than one is infected."""
    active = curve.index[curve[list(infected)].sum(axis=1) >= 1]
    if active.empty:
        return 0.0
    return math.nan if active[-1] == curve.index[-1] else active[-1] + 1.0
