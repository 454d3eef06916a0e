"""Which engine can run what. Each is imported only when it is used."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext

from abm import streams
from abm.director import check_without_people
from abm.plan import Plan
from abm.record import Record
from odes.model import InputError
from odes.model.errors import suggest

ENGINES = ("fast", "mesa", "counts")


def check_engine(plan: Plan, engine: str, *, infections: bool, agent: type | None = None) -> None:
    """Refuse, by name, whatever the engine cannot express."""
    if engine not in ENGINES:
        raise InputError(f'engine "{engine}" is not known. {suggest(engine, ENGINES)}')
    if agent is not None and engine != "mesa":
        raise InputError(f'The {engine} engine cannot run the methods of {agent.__name__}. Use engine="mesa".')
    if engine != "counts":
        plan.check_agents(engine)
        return
    beyond = [f"durations.{name}" for name, stay in plan.model.durations.items() if stay.distribution != "exponential"]
    beyond += [f"layers.{name}" for name in plan.population.layers if plan.population.layered]
    beyond += ["dispersion"] * bool(plan.population.dispersion)
    beyond += ["groups"] * bool(plan.population.groups)
    beyond += ["a record of infections"] * infections
    if beyond:
        raise InputError(
            f"The counts engine follows numbers of well-mixed people, not persons, so it cannot honour "
            f"{', '.join(beyond)}. Use the engine fast."
        )
    check_without_people(plan, engine)


def run_records(
    plan: Plan,
    days: int,
    seed: int,
    runs: Iterable[int],
    *,
    engine: str,
    infections: bool,
    agent: type | None = None,
) -> list[Record]:
    return runner(plan, days, engine=engine, infections=infections, agent=agent)(seed, runs)


def runner(
    plan: Plan, days: int, *, engine: str, infections: bool, agent: type | None = None
) -> Callable[[int, Iterable[int]], list[Record]]:
    """A function from a seed and runs' numbers to those runs. It reuses its arrays, so each thread needs its own."""
    if engine == "mesa":
        return lambda seed, runs: [_run_agents(plan, days, infections, agent, seed, run) for run in runs]
    from abm.kernel.counts import CountsEngine
    from abm.kernel.fast import FastEngine

    compiled = FastEngine(plan, days, infections) if engine == "fast" else CountsEngine(plan, days)
    return lambda seed, runs: compiled.run([streams.run_key(seed, run) for run in runs])


def _run_agents(plan: Plan, days: int, infections: bool, agent: type | None, seed: int, run: int) -> Record:
    from abm.agents.outbreak import Outbreak, no_garbage_collection
    from abm.agents.person import Person

    # A user's agents may leave cycles behind, so theirs are collected between days.
    with nullcontext() if agent else no_garbage_collection():
        outbreak = Outbreak(
            plan.model,
            plan.population,
            initial=plan.seeding.initial,
            interventions=plan.interventions,
            days=days,
            rng=seed,
            run=run,
            agent=agent or Person,
            infections=infections or agent is not None,
        )
        outbreak.run(days)
        # Mesa 3.3 keeps every model alive in a table of id counters, so an ensemble would fill the memory.
        getattr(Person, "_ids", {}).pop(outbreak, None)
        record = outbreak.record(infections=infections)
        if agent is None:
            outbreak.__dict__.clear()  # It and its people form cycles, which would be left to the collector.
        return record
