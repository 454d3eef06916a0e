"""A scenario's ODE, steered by the same interventions as its agents."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.contacts.groups import Groups, Matrix
from abm.ensemble import Ensemble, tabulate_records
from abm.runtime.dry_run import dry_run
from abm.runtime.plan import Plan, Rates
from abm.runtime.record import Record
from abm.runtime.scheduler import Scheduler, check_without_people
from odes.solving.mixing import Mixing, matrix_weights
from odes.solving.solver import Solver


class _OdeEngine:
    """Offers `abm.runtime.protocol.Engine`."""

    def __init__(self, plan: Plan, days: int, ratio: float) -> None:
        self.plan = plan
        groups = plan.population.groups
        start = start_by_group(plan, groups) if groups else np.array(plan.seeding.expected)
        mixing = group_mixing(plan, plan.rates) if groups else None
        self.solver = Solver(plan.model, ratio * start, days, mixing, _mean_rates(plan, days))

    def advance(self, until: float, through: int) -> list[list[int]]:
        self.solver.advance(until)
        return []

    def census(self) -> list[float]:
        return list(np.atleast_2d(self.solver.equations.counts(self.solver.state)).sum(axis=0).clip(0).tolist())

    def set_rates(self, rates: Rates) -> None:
        equations = self.solver.equations
        if equations.mixing:
            equations.mixing = group_mixing(self.plan, rates)
        equations.set_rates(rates.flows if equations.mixing else self.plan.well_mixed(rates))


def solve_ode(plan: Plan, days: int) -> Ensemble:
    """The ODE in the form of a single run. Raises `Inexpressible` if an intervention needs people."""
    solver, costs = steered_solver(plan, days)
    groups = plan.population.groups
    return as_single_run(plan, solver.curve(groups.names if groups else None), costs)


def ode_record(plan: Plan, days: int) -> Record:
    """The same before it is tabulated."""
    solver, costs = steered_solver(plan, days)
    groups = plan.population.groups
    return _as_record(plan, solver.curve(groups.names if groups else None), costs)


def steered_solver(plan: Plan, days: int, ratio: float = 1.0) -> tuple[Solver, dict[str, float]]:
    """The finished solution and its costs, for `ratio` times the plan's people."""
    check_without_people(plan, "ode")
    engine = _OdeEngine(plan, days, ratio)
    scheduler = Scheduler(plan, engine, "ode", 0, days)
    scheduler.run_to(days)
    return engine.solver, scheduler.costs()


def as_single_run(plan: Plan, curve: pd.DataFrame, costs: Mapping[str, float]) -> Ensemble:
    """`curve` has the compartments and then the infections, by day or by day and group."""
    return replace(tabulate_records(plan, [_as_record(plan, curve, costs)]), notes=tuple(curve.attrs["notes"]))


def _as_record(plan: Plan, curve: pd.DataFrame, costs: Mapping[str, float]) -> Record:
    values = curve.to_numpy().reshape(curve.index.get_level_values("day").nunique(), -1, curve.shape[1])
    total = curve.groupby(level="day").sum()
    return Record(
        # Sums round by the order in memory, which has to be that of a record read back from disk.
        counts=np.ascontiguousarray(values[:, :, :-1].sum(axis=1)),
        final_size=values[-1, :, -1].sum(),
        end_day=_end_day(total, plan.model.infected),
        costs=costs,
        group_counts=np.ascontiguousarray(values[:, :, :-1]),
        group_infections=values[-1, :, -1],
    )


def group_mixing(plan: Plan, rates: Rates) -> Mixing:
    """The matrix layers as the ODE sees them. Every other layer is well mixed."""
    population, shares = plan.population, plan.open_shares(rates)
    assert population.groups
    sizes = population.groups.sizes.astype(float)
    weights = np.zeros((len(sizes), len(sizes)))
    for name, layer in population.layers.items():
        if isinstance(layer, Matrix):
            weights += shares.pop(name) * matrix_weights(layer.contacts, sizes)
    return Mixing(sum(shares.values()), weights)


def _mean_rates(plan: Plan, days: int) -> NDArray[np.float64] | None:
    """They decide how a fixed stay is solved, and matter to no other."""
    if not any(stay.distribution == "fixed" for stay in plan.model.durations.values()):
        return None
    return np.asarray(np.max([outlook.mean for outlook in dry_run(plan, days)], axis=0))


def start_by_group(plan: Plan, groups: Groups) -> NDArray[np.float64]:
    """Named people are in their own groups, and the rest are spread over the places that they leave."""
    named = np.zeros((len(groups.names), len(plan.model.compartments)))
    for person, compartment in plan.seeding.named.items():
        named[groups.membership[person], compartment] += 1
    places = groups.sizes - named.sum(axis=1)
    return np.asarray(named + np.outer(places / (places.sum() or 1), plan.seeding.expected - named.sum(axis=0)))


def _end_day(curve: pd.DataFrame, infected: tuple[str, ...]) -> float:
    """An ODE's infection never quite ends: this is the first day from which fewer than one is infected."""
    active = curve.index[curve[list(infected)].sum(axis=1) >= 1]
    if active.empty:
        return 0.0
    return math.nan if active[-1] == curve.index[-1] else active[-1] + 1.0
