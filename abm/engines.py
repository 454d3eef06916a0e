"""Which engine can run what. Each is imported only when it is used."""

from collections.abc import Callable, Iterable, Sequence

from abm import streams
from abm.director import check_without_people
from abm.limits.footprint import CaseBudget, engine_footprint
from abm.limits.workload import check_work
from abm.plan import Plan
from abm.record import Record
from odes.model import InputError
from odes.model.errors import choice, shown

ENGINES = ("fast", "mesa", "counts")


def check_engine(plan: Plan, engine: str, *, infections: bool, agent: type | None = None) -> None:
    """Refuse, by name, whatever the engine cannot express."""
    choice(engine, "engine", ENGINES)
    if agent is not None and engine != "mesa":
        raise InputError(f'The {engine} engine cannot run the methods of {shown(agent)}. Use engine="mesa".')
    if engine != "counts":
        plan.check_agents(engine)
        return
    if beyond := plan.beyond_counts + ["a record of infections"] * infections:
        raise InputError(
            f"The counts engine follows numbers of well-mixed people, not persons, so it cannot honour "
            f"{', '.join(beyond)}. {plan.way_out(infections=infections)}"
        )
    check_without_people(plan, engine)


def check_run(plan: Plan, days: int, engine: str, *, infections: bool, agent: type | None = None) -> None:
    """Also refuse a run whose rates would break on the way, or that would not end."""
    check_engine(plan, engine, infections=infections, agent=agent)
    check_work(plan, days, engine)


def run_records(
    plan: Plan,
    days: int,
    seed: int,
    runs: Sequence[int],
    *,
    engine: str,
    infections: bool,
    agent: type | None = None,
) -> list[Record]:
    compute = runner(plan, days, engine=engine, infections=infections, agent=agent)
    if not infections:
        return compute(seed, runs)
    records, budget = [], CaseBudget(len(runs))
    for run in runs:
        records += compute(seed, [run])
        budget.add(records[-1:])
    return records


def runner(
    plan: Plan, days: int, *, engine: str, infections: bool, agent: type | None = None
) -> Callable[[int, Iterable[int]], list[Record]]:
    """A function from a seed and runs' numbers to those runs. It reuses its arrays, so each thread needs its own."""
    engine_footprint(plan, days, engine, infections).check()
    if engine == "mesa":
        from abm.agents.runs import run_agents

        return lambda seed, runs: [run_agents(plan, days, infections, agent, seed, run) for run in runs]
    from abm.kernel.counts import CountsEngine
    from abm.kernel.fast import FastEngine

    compiled = FastEngine(plan, days, infections) if engine == "fast" else CountsEngine(plan, days)
    return lambda seed, runs: compiled.run([streams.run_key(seed, run) for run in runs])
