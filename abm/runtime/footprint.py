"""The memory that runs need. The figures are in bytes, and those of Python's objects are measured."""

from collections.abc import Iterable
from typing import NamedTuple

from abm.interventions.base import touches_people
from abm.interventions.compiled import compiled_policies, only_changes_rates
from abm.runtime.plan import Plan
from abm.runtime.record import CASE, Record
from odes.model.memory import check_memory

_AGENT, _AGENT_CLOCK, _AGENT_DAY = 500, 330, 300
# From the first array to the last table, a number in a curve exists so many times at once.
_CURVE_COPIES = 3
_RUN = 1000
_TABULATED_CASE = 400
# What is held of so many cases is no concern.
_FEW_CASES = 2**18


class Footprint(NamedTuple):
    """What one worker needs, beside the population that all share."""

    memory: float
    addresses: float  # With the room that is set aside, and seldom filled.
    what: str
    fix: str

    def check(self) -> None:
        check_memory(self.memory, self.what, self.fix, addresses=self.addresses)


def engine_footprint(plan: Plan, days: int, engine: str, recording: bool) -> Footprint:
    size, steered = plan.population.size, bool(plan.interventions)
    what = f"A run of {size:,} people over {days:,} days on the {engine} engine"
    curve, clocks = 8 * curve_cells(plan, days), 1 + max(map(len, plan.channels.values()))
    if engine == "counts":
        return Footprint(curve, curve, what, "Use fewer days.")
    if engine == "mesa":
        memory = size * (_AGENT + _AGENT_CLOCK * clocks) + graph_bytes(plan) + 4 * curve + _AGENT_DAY * days
        return Footprint(memory, memory, what, "Use fewer people, or the engine fast.")
    # The arrays of `abm.kernel.state.new_state`. Of the queue's 72 bytes for each clock, about 12 come into use.
    ordering = not all(map(only_changes_rates, plan.interventions.values()))
    person = 34 + 32 * (clocks - 1) + steered * 8 * clocks + (recording or ordering) * CASE.itemsize
    # Their standing under orders, and what compiled policies keep. The notices and heaps seldom come into use.
    person += ordering * 40 + sum(24 * touches_people(one) for one in plan.interventions.values())
    person += 8 * len(plan.population.factors) + plan.population.has_timing * (8 * clocks + 12 * ordering)
    logs = [one.nbytes for one in plan.population.replays.values()]
    joined = (graph_bytes(plan) - sum(logs)) * (len(plan.population.links) > 1) + sum(logs) * (len(logs) > 1)
    memory = size * (person + 12 * clocks) + joined + 2 * curve
    reserved = 60 * clocks + 72 * ordering + 200 * bool(compiled_policies(plan))
    return Footprint(memory, memory + size * reserved, what, "Use fewer people, or the engine counts or ode.")


def graph_bytes(plan: Plan) -> int:
    people = plan.population
    arrays = [array for one in people.links.values() for array in (one.offsets, one.neighbours, one.cumulative)]
    arrays += [array for one in people.places.values() for array in (one.bounds, one.members)]
    return sum(one.nbytes for one in (*arrays, *people.replays.values()) if one is not None)


def curve_cells(plan: Plan, days: int) -> int:
    """The numbers in one run's curves, its keys included."""
    groups = plan.population.groups
    return (days + 1) * (len(plan.model.compartments) + 2) * (1 + (len(groups.names) if groups else 0))


def table_bytes(plan: Plan, days: int, runs: int) -> int:
    return runs * (_RUN + 8 * _CURVE_COPIES * curve_cells(plan, days))


def check_tables(needed: float, runs: int) -> None:
    check_memory(needed, f"The curves of {runs:,} run{'s' * (runs != 1)}", "Use fewer runs, days or groups.")


def check_cases(count: int, each: int) -> None:
    """For a run that keeps `each` bytes of every case. How many it will have is known only as it goes."""
    what = f"After {count:,} infections, following more of them"
    check_memory(each * max(count / 4, _FEW_CASES), what, "Use fewer people or days, or the engine counts or ode.")


def is_milestone(count: int) -> bool:
    """Whether it is time for `check_cases`."""
    return count % _FEW_CASES == _FEW_CASES - 1


class CaseBudget:
    """Refuses a table of infections as soon as the first of its `runs` show that it will be too large."""

    def __init__(self, runs: int) -> None:
        self._runs, self._seen, self._cases, self._next_look = runs, 0, 0, _FEW_CASES

    def add(self, records: Iterable[Record]) -> None:
        sizes = [len(record.cases) for record in records if record.cases is not None]
        self._seen, self._cases = self._seen + len(sizes), self._cases + sum(sizes)
        if self._cases >= self._next_look:
            self._next_look = 2 * self._cases
            expected = self._cases * self._runs / self._seen
            what = f"A table of the infections of {self._runs:,} runs"
            needed = expected * _TABULATED_CASE - self._cases * CASE.itemsize
            check_memory(needed, what, "Use fewer runs, or record no infections.")
