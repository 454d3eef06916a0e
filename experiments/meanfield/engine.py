"""The ODE as an engine that interventions can steer."""

from dataclasses import replace

import numpy as np

from abm.interventions.base import Intervention
from abm.interventions.window import Dated
from abm.runtime.campaigns import queue_matters
from abm.runtime.control import Control
from abm.runtime.costs import STATUSES, Confinement
from abm.runtime.dry_run import dry_run
from abm.runtime.outcomes import DAYS
from abm.runtime.plan import Plan, Rates
from abm.runtime.scheduler import Scheduler
from experiments.meanfield.strata import group_mixing
from experiments.meanfield.testing import ever_isolated, with_tests
from odes.solving.equations import Imports
from odes.solving.solver import Solver
from odes.solving.stages import Floats


class OdeEngine:
    """Offers `abm.runtime.protocol.Engine` and `abm.runtime.transfers.NumbersEngine`.

    It solves the plan's model with its compartments split by what the policies remember, for `ratio` times the people.
    """

    def __init__(self, plan: Plan, days: int, ratio: float = 1.0) -> None:
        self.plan, self._days = plan, days
        groups = plan.population.groups
        self.transfers, self._tests, notes = with_tests(plan, days)
        self.expansion = expansion = self.transfers.expansion
        self._start = ratio * (plan.seeding.pools.expected() if groups else np.array(plan.seeding.expected))
        mixing = group_mixing(plan, plan.rates) if groups else None
        timed = bool(self._tests) or any(measure.kind == DAYS for measure in plan.outcomes.measures.values())
        start, split = expansion.start(self._start), expansion.model is not plan.model
        self.solver = Solver(
            expansion.model, start, days, mixing, self._mean_rates(), person_days=timed, refilled=split
        )
        self.notes = dict.fromkeys([*notes, *self._queue_notes()])
        # The policies that are terms of the equations, and those of them that are in force.
        self._terms: dict[str, Dated] = {name: one.policy for name, one in self._tests.items()}
        self._terms |= {name: one for name, one in self.transfers.imports.items() if one.rate}
        self._in_force: list[str] = []
        self._rates = plan.rates
        # The tests and the false positives along the flows, up to the time at which these were the flows' totals.
        self._testing_costs, self._costed = np.zeros(2), np.zeros(len(expansion.origins))
        if plan.is_uneven or split:
            self.set_rates(plan.rates)

    def run(self) -> dict[str, float]:
        """Solve to the last day, and return the costs."""
        stand_ins = self.transfers.stand_ins(self)
        stand_ins |= {name: _Stops(policy) for name, policy in self._terms.items()}
        scheduler = Scheduler(self.plan, self, "ode", 0, self._days, stand_ins)
        scheduler.follow_timetables().run_to(self._days)
        costs = scheduler.tally.totals(self._days, self.confinement())
        if self._tests:
            self._add_testing_costs()
            start, counts = np.atleast_2d(self._start).sum(axis=0), self.daily()[0]
            tests, mistakes = self._testing_costs + sum(one.other_costs(start, counts) for one in self._tests.values())
            costs |= {"tests": costs["tests"] + tests, "false_positives": costs["false_positives"] + mistakes}
        return costs

    def advance(self, until: float, through: int) -> list[list[int]]:
        self.solver.advance(until)
        if (in_force := [name for name, one in self._terms.items() if one.in_force(until)]) != self._in_force:
            self._switch(in_force)
        return []

    def census(self) -> list[float]:
        counts = np.atleast_2d(self.solver.equations.counts(self.solver.state)).sum(axis=0)
        return list(self.expansion.by_compartment(counts).clip(0).tolist())

    def numbers(self) -> Floats:
        return np.atleast_2d(self.solver.equations.counts(self.solver.state)).clip(0)

    def move(self, people: Floats) -> None:
        owners = self.expansion.owners
        self.solver.move(people, owners[self.expansion.sources] == owners[self.expansion.targets])

    def set_rates(self, rates: Rates) -> None:
        plan, equations, self._rates = self.plan, self.solver.equations, rates
        if equations.mixing:
            equations.mixing = group_mixing(plan, rates)
            own = {flow for one in rates.selective for flow in one.flows}
            equations.own_mixings = [(self.expansion.origins == i, group_mixing(plan, rates, i)) for i in own]
        given = (rates.by_group or rates.flows) if equations.mixing else plan.well_mixed(rates)
        equations.set_rates(self.expansion.rates(given))
        for one in rates.selective:
            if not plan.overlap(replace(rates, selective=(one,))).is_whole:
                self.notes[_shares_note(one.who, bool(plan.population.groups))] = None

    def daily(self, *, by_group: bool = False) -> tuple[Floats, Floats]:
        """For each day: the counts, and the total along each of the expansion's `moves`."""
        counts, totals = self.solver.daily(by_group=by_group)
        return self.expansion.by_compartment(counts), self.expansion.by_move(totals)

    def confinement(self) -> Confinement | None:
        """Nobody is ever quarantined."""
        if not self._tests:
            return None
        assert self.solver.person_days is not None
        isolated, ever = self.expansion.isolated, ever_isolated(self.expansion, [*self._tests.values()])
        column = [name == "isolated" for name in STATUSES]
        daily, now = self.solver.daily_by_group(), self.numbers()
        return Confinement(
            daily=np.dot(daily, np.outer(isolated, column)),
            person_days=np.atleast_2d(self.solver.person_days) @ np.outer(isolated, column),
            people=np.dot(now, np.outer(ever, column)),
            peaks=np.zeros(len(STATUSES), np.int64),
            closed=0.0,
        )

    def _switch(self, in_force: list[str]) -> None:
        self._add_testing_costs()
        self._in_force, expansion = in_force, self.expansion
        expansion.put_in_force([one for name, one in self._tests.items() if name in in_force])
        self.set_rates(self._rates)
        self.solver.equations.imports = [
            Imports(one.rate, np.outer(self.transfers.groups_of(one), expansion.weights * expansion.flows_of(name)))
            for name, one in self.transfers.imports.items()
            if one.rate and name in in_force
        ]

    def _add_testing_costs(self) -> None:
        totals = np.atleast_2d(self.solver.equations.totals(self.solver.state)).sum(axis=0)
        for name, one in self._tests.items():
            if name in self._in_force:
                self._testing_costs += (totals - self._costed) @ one.costs_along(self.expansion)
        self._costed = totals

    def _mean_rates(self) -> Floats | None:
        """They decide how a fixed stay is solved, and matter to no other."""
        if not any(stay.distribution == "fixed" for stay in self.plan.model.durations.values()):
            return None
        return self.expansion.rates(np.max([outlook.mean for outlook in dry_run(self.plan, self._days)], axis=0))

    def _queue_notes(self) -> list[str]:
        campaigns = self.transfers.campaigns
        return [
            f"The ODE draws the people for interventions.{name} afresh each day. The agents keep one queue, in which "
            "those who missed their turn come first once they are susceptible, so they can differ in who has the doses."
            for name, campaign in campaigns.items()
            if queue_matters(self.plan, campaign, campaigns)
        ]


def _shares_note(who: str, grouped: bool) -> str:
    return (
        f"The ODE knows only what share of {'each group' if grouped else 'the people'} who = {who} selects, and "
        "scales all contacts by the mean factor. It misses that the same people are selected all along."
    )


class _Stops(Intervention):
    """Stops the engine as a policy starts and as it ends."""

    def __init__(self, policy: Dated) -> None:
        self._times = policy.start, policy.end

    def on_start(self, run: Control) -> None:
        for time in self._times:
            run.at(time, lambda _: None)
