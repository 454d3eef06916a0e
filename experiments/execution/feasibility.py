"""Refuse, before any run, work that would break on the way, never end, or not fit in memory."""

import time
from collections.abc import Callable
from dataclasses import replace

import joblib

from abm.runtime.checks import ENGINES, check_run, check_without_people
from abm.runtime.dry_run import dry_run
from abm.runtime.footprint import Footprint, check_tables, engine_footprint, graph_bytes, table_bytes
from experiments.execution import ExecutionOptions, Task
from experiments.execution.computing import is_interpreted
from experiments.execution.tasks import log
from experiments.scenario.loading import Scenario
from experiments.scenario.variant import Variant
from experiments.scenario.variants import place_of
from odes.model.errors import InputError, choice, flag, prefixed
from odes.model.memory import fits

_PROCESS = 250e6  # Bytes, for Python and the libraries.
_SET_ASIDE = 1.5e9  # The addresses that threads, Numba and Arrow may yet reserve.
_PATIENCE = 10  # Seconds.


def check_scenario(scenario: Scenario, engine: str, infections: bool, execution: ExecutionOptions) -> ExecutionOptions:
    """Return the options, with no more workers than fit in memory."""
    memory, runs = MemoryNeeds(engine, infections), 1 if engine == "ode" and not scenario.uncertainty else scenario.runs
    for name, variant in scenario.variants.items():
        with prefixed(place_of(name)):
            memory.add(variant)
    tables = sum(table_bytes(variant.plan, variant.days, runs) for variant in scenario.variants.values())
    runs *= len(scenario.variants)
    check_tables(tables, runs)
    return memory.fitted(execution, runs, beside=tables)


def vetting(engine: str, infections: bool, execution: ExecutionOptions) -> Callable[[Scenario], object]:
    """The same for a sketch, which leaves the number of workers for later."""
    alone = execution if execution.scheduler is not None else replace(execution, workers=1)
    return lambda sketch: check_scenario(sketch, engine, infections, alone)


class MemoryNeeds:
    """What a job asks of each worker. Its variants are checked as they are added."""

    def __init__(self, engine: str, infections: bool) -> None:
        self._engine = choice(engine, "engine", (*ENGINES, "ode"))
        self._infections = flag(infections, "infections")
        if engine == "ode" and infections:
            raise InputError("The ode engine has no persons, so it cannot record infections. Use the engine fast.")
        self._heaviest: Footprint | None = None
        self._process = 0.0  # What a worker needs besides, where it is a process and not a thread.
        self._warned = False

    def add(self, variant: Variant) -> None:
        self._add(variant)
        if draws := variant.draws:
            runs, began = draws.uncertainty.first_runs, time.perf_counter()
            for done, run in enumerate(runs, 1):
                drawn = draws.build(run)
                with prefixed(draws.uncertainty.place(run)):
                    self._add(drawn)
                if not self._warned and (spent := time.perf_counter() - began) > _PATIENCE and done < len(runs) / 2:
                    self._warned = True
                    log.warning(
                        f"Each of the {len(runs):,} draws is built and checked before any run, and any [calibrate] is "
                        f"solved for it. That will take about {spent / done * (len(runs) - done):,.0f} seconds more."
                    )

    def _add(self, variant: Variant) -> None:
        plan, days = variant.plan, variant.days
        if self._engine == "ode":
            check_without_people(plan, "ode")
            dry_run(plan, days)
            return
        check_run(plan, days, self._engine, infections=self._infections)
        footprint = engine_footprint(plan, days, self._engine, self._infections)
        self._heaviest = max(footprint, self._heaviest or footprint)
        if is_interpreted(Task(plan, days, self._engine, 1)):
            self._process = max(self._process, _PROCESS + graph_bytes(plan))

    def fitted(self, execution: ExecutionOptions, runs: int, *, beside: float = 0) -> ExecutionOptions:
        """No result depends on the number of workers, so too many are no reason to refuse. A cluster checks its own."""
        if not (one := self._heaviest) or execution.scheduler is not None:
            return execution
        one.check()
        workers = wanted = min(int(execution.workers or joblib.cpu_count()), runs)
        while workers > 1:
            addresses = one.addresses * (1 if self._process else workers) + min(one.addresses, _SET_ASIDE)
            if fits(beside + workers * (one.memory + self._process), addresses=beside + addresses):
                break
            workers -= 1
        if workers == wanted:
            return execution
        log.warning(f"The memory at hand has room for {workers} of the {wanted} workers, so this takes longer.")
        return replace(execution, workers=workers)
