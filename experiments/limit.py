"""A scenario's ODE, steered by the same interventions as its agents."""

import math
from dataclasses import replace

import pandas as pd

from abm.director import Director, check_without_people
from abm.ensemble import Ensemble, tabulate_records
from abm.plan import Plan, Rates
from abm.record import Record
from odes.solving.solver import Solver


class _OdeEngine:
    """Offers `abm.protocol.Engine`."""

    def __init__(self, plan: Plan, days: int) -> None:
        self.plan = plan
        self.solver = Solver(plan.model, plan.seeding.expected, days)

    def advance(self, until: float, through: int) -> list[list[int]]:
        self.solver.advance(until)
        return []

    def census(self) -> list[float]:
        return list(self.solver.equations.counts(self.solver.state).clip(0).tolist())

    def set_rates(self, rates: Rates) -> None:
        self.solver.equations.set_rates(self.plan.well_mixed(rates))


def solve_limit(plan: Plan, days: int) -> Ensemble:
    """The ODE in the form of a single run. Raises `Inexpressible` if an intervention needs people."""
    check_without_people(plan, "ode")
    engine = _OdeEngine(plan, days)
    director = Director(plan, engine, "ode", 0, days)
    director.run_to(days)
    curve, model = engine.solver.curve(), plan.model
    counts, size = curve[list(model.compartments)].to_numpy(), curve["infections"].iloc[-1]
    record = Record(counts, size, _end_day(curve, model.infected), costs=director.costs())
    return replace(tabulate_records(plan, [record]), notes=tuple(curve.attrs["notes"]))


def _end_day(curve: pd.DataFrame, infected: tuple[str, ...]) -> float:
    """An ODE's infection never quite ends: this is the first day from which fewer than one is infected."""
    active = curve.index[curve[list(infected)].sum(axis=1) >= 1]
    if active.empty:
        return 0.0
    return math.nan if active[-1] == curve.index[-1] else active[-1] + 1.0
