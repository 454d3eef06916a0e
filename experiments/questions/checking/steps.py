"""Run every step from the classic ODE to the full scenario."""

from contextlib import closing
from dataclasses import replace

import pandas as pd

from abm.ensemble import tabulate_records
from abm.runtime.checks import check_engine
from abm.runtime.plan import Plan
from abm.runtime.protocol import Inexpressible
from experiments.execution import ExecutionOptions, Task, completed
from experiments.execution.feasibility import check_scenario
from experiments.questions.checking.check import Check
from experiments.questions.checking.equations import equation_models
from experiments.questions.checking.ladder import ladder
from experiments.questions.running.ensembles import run_scenario
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE
from odes.model.errors import InputError, positive, prefixed


def run_steps(
    scenario: Scenario,
    tolerance: float,
    *,
    engine: str | None,
    infections: bool,
    execution: ExecutionOptions,
) -> Check:
    if positive(tolerance, "tolerance") >= 1:
        raise InputError(f"tolerance is a share, and must be below 1, not {tolerance:g}. For 5%, give 0.05.")
    if engine == "ode":
        raise InputError("check sets the ODE against runs, so it needs an engine that makes some. Use fast.")
    full = scenario.variants[BASELINE]
    with prefixed(f"{scenario.name}: "):
        if not full.plan.model.infectious:
            raise InputError("The model has no contacts, so it has no epidemic to check. Use run.")
        if full.plan.beyond_agents and _quickest(full.plan, infections) == "fast":
            raise InputError(
                f"check needs runs, and the fast engine {full.plan.beyond_agents}. To check it, "
                f"{full.plan.way_to_agents}."
            )
        check_engine(full.plan, engine or _quickest(full.plan, infections), infections=infections)
        try:
            solved = equation_models(full.plan, full.days)
            equations = {name: one if isinstance(one, str) else full.with_derived(one) for name, one in solved}
        except Inexpressible as error:
            raise InputError(f"{error.cause} So there is no ODE to check: remove it, or use compare.") from None
    *lower, last = (steps := ladder(full, scenario.seed))
    runs: dict[str, pd.DataFrame] = {}

    def execution_after(finished: int) -> ExecutionOptions:
        def report(done: int, _total: int) -> None:
            if execution.progress:
                execution.progress(finished * scenario.runs + done, len(steps) * scenario.runs)

        return replace(execution, progress=report)

    # The scenario itself goes first, since it is the likeliest to be refused.
    used = engine or _quickest(full.plan, infections)
    outcome = run_scenario(scenario, engine=used, infections=infections, execution=execution_after(0))[BASELINE]
    for finished, step in enumerate(lower, 1):
        runs[step] = _runs_of(replace(scenario, variants={BASELINE: steps[step]}), engine, execution_after(finished))
    return Check(scenario, used, outcome, runs | {last: outcome.ensemble.runs}, equations, tolerance, infections)


def _runs_of(step: Scenario, engine: str | None, execution: ExecutionOptions) -> pd.DataFrame:
    """A lower step is judged by the outcomes of its runs, so it needs no ODE of its own and no trees."""
    variant = step.variants[BASELINE]
    task = Task(variant.plan, variant.days, engine or _quickest(variant.plan, False), step.runs)
    with prefixed(f"{step.name}: "):
        execution = check_scenario(step, task.engine, False, execution)
    with closing(completed([task], total=step.runs, seed=step.seed, execution=execution, journal=None)) as batches:
        records = [record for batch in batches for record in batch.records]
    return variant.with_derived(tabulate_records(variant.plan, records)).runs


def _quickest(plan: Plan, infections: bool) -> str:
    # Seeded checks of groups and of layers keep the engine that they have always had.
    if plan.beyond_mixing and not (plan.beyond_agents or plan.is_uneven):
        return "fast"
    try:
        check_engine(plan, "counts", infections=infections)
    except InputError:
        return "fast"
    return "counts"
