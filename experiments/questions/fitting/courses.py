"""A scenario's ODE for many sets of values at once."""

from collections.abc import Collection, Mapping

import numpy as np

from abm.interventions import Importation, Scale, Seasonal, Vaccination
from abm.interventions.base import Intervention
from abm.runtime.obstacles import obstacles
from abm.runtime.plan import Plan
from abm.runtime.protocol import Inexpressible
from abm.runtime.transfers import Transfers
from experiments.meanfield.engine import OdeEngine
from experiments.questions.fitting.members import Members
from experiments.questions.fitting.pulses import Pulse, pulses_of
from experiments.questions.fitting.rate_changes import RateChanges, Values
from experiments.questions.fitting.unknowns import DATES
from odes.fitting.batch import BatchSolver, Paths
from odes.model import InputError, Model
from odes.model.start import usual_compartment
from odes.solving.stages import Floats, stages_of

# The compiled solver factors a dense matrix.
_MOST_STAGES = 40


class Courses:
    """Compiled where the rates are known in advance, and otherwise by the solver that `run` uses."""

    def __init__(self, members: Members, last_day: int, free: Collection[str] = (), *, by_group: bool = False) -> None:
        self._members, self.plan = members, (plan := members.plan)
        for name, (reason, remedy) in obstacles(plan, "ode").items():
            other = f"{remedy} Or leave" if remedy else "Leave"
            raise Inexpressible(
                f"fit solves the ODE, which cannot express interventions.{name}, {reason}. {other} it out with "
                f"--set interventions.{name}=, and write its effect as a flow."
                + " Or use --engine fast."
                * (not plan.beyond_agents)
            )
        self._last_day, self._transfers = last_day, Transfers(plan, last_day)
        self._expansion = self._transfers.expansion
        # The model's own, and then those along which policies move people. `solve` gives a total for each.
        self.flows = [move.flow for move in self._expansion.moves]
        self._dates = [
            one
            for name, one in plan.interventions.items()
            if {f"interventions.{name}.{key}" for key in DATES} & {*free}
        ]
        # The times of pulses are learnt once.
        has_pulses = any(type(one) is Vaccination or getattr(one, "count", None) for one in self._dates)
        self.is_quick = _is_quick(plan, self._expansion.model) and not (by_group or has_pulses)
        self._changes = RateChanges(plan, last_day)
        self._pulses = pulses_of(plan, self._transfers, last_day) if self.is_quick else []
        self._batch = self._batch_solver() if self.is_quick else None

    def solve(self, values: Values, sets: int, days: int, tolerance: float) -> Paths:
        """For everyone together."""
        if not self._batch:
            return Paths(*(one.sum(axis=2) for one in self.solve_by_group(values, sets, days)))
        starts = self._members.starts(values, sets)
        if not self._dates:
            return self._solve_quickly(self._batch, values, starts, days, tolerance)
        paths = [
            self._solve_quickly(self._batch.at(*self._pieces(one)), one, start[None], days, tolerance)
            for one, start in zip(_one_by_one(values, sets), starts, strict=True)
        ]
        return Paths(*map(np.concatenate, zip(*paths, strict=True)))

    def solve_by_group(self, values: Values, sets: int, days: int) -> Paths:
        """The groups are the last axis but one."""
        each = zip(_one_by_one(values, sets), self._members.starts(values, sets), strict=True)
        return Paths(*map(np.array, zip(*(self._solve_one(one, start, days) for one, start in each), strict=True)))

    def notes(self, values: Values) -> list[str]:
        """Where the ODE is not quite the limit of the interventions."""
        if self.is_quick and not self._transfers.campaigns:
            return []
        plan, ratio = self._members.plan_at(values, self._members.starts(values, 1)[0])
        engine = OdeEngine(plan, self._last_day, ratio)
        engine.run()
        return [*engine.notes]

    def _batch_solver(self) -> BatchSolver:
        imports, flows = self._transfers.imports, len(self._expansion.origins)
        pools = sum((i * self._expansion.flows_of(name) for i, name in enumerate(imports, 1)), np.zeros(flows, int))
        return BatchSolver(self._expansion.model, *self._pieces({}), pools.tolist())

    def _pieces(self, values: Values) -> tuple[Floats, Floats]:
        """Their times and their pulses. Each pulse has a piece of time to itself, which may have no length."""
        times, none = {*self._changes.times(values)[0].tolist()}, np.zeros(len(self._expansion.origins))
        pulses = [*self._pulses, *(Pulse(time, 0, none) for time in times - {one.time for one in self._pulses})]
        pulses.sort(key=lambda pulse: pulse.time)
        return np.array([one.time for one in pulses], float), np.array([[one.people, *one.shares] for one in pulses])

    def _solve_quickly(self, batch: BatchSolver, values: Values, starts: Floats, days: int, tolerance: float) -> Paths:
        expansion, times = self._expansion, batch.changes[None]
        rates, share = (
            self._changes.flows(values, len(starts), times),
            sum(self._changes.shares(values, times).values()),
        )
        for i in (i for i, flow in enumerate(self.plan.model.flows) if flow.infector):
            rates[:, :, i] *= share
        if expansion.model is self.plan.model:
            return batch.solve(rates, starts, days, tolerance)
        rates = expansion.rates(rates) + sum(
            self._changes.imports(values, times, name)[..., None] * expansion.flows_of(name)
            for name, one in self._transfers.imports.items()
            if one.rate
        )
        starts = np.pad(starts, ((0, 0), (0, len(expansion.states) - starts.shape[1])))
        counts, totals = batch.solve(rates, starts, days, tolerance)
        return Paths(expansion.by_compartment(counts), expansion.by_move(totals))

    def _solve_one(self, values: Mapping[str, float], start: Floats, days: int) -> tuple[Floats, Floats]:
        groups = self.plan.population.groups
        totals = np.zeros((days + 1, len(groups.names) if groups else 1, len(self.flows)))
        try:
            plan, ratio = self._members.plan_at(values, start)
            engine = OdeEngine(plan, days, ratio)
            engine.run()
        except InputError:
            return np.full((*totals.shape[:2], len(start)), np.nan), totals * np.nan
        # Over fewer days, some policies may not have begun.
        moves = [self._expansion.moves.index(move) for move in engine.expansion.moves]
        counts, totals[..., moves] = engine.daily(by_group=True)
        return counts, totals


def _is_quick(plan: Plan, model: Model) -> bool:
    """Whether the compiled solver can take the plan, which has this `model` once its compartments are split."""
    stays = [model.stay(name) for name in model.compartments]
    if plan.population.matrices or plan.is_uneven or any(stay.distribution == "fixed" for stay in stays):
        return False
    few = sum(len(stages_of(stay).entry) for stay in stays) <= _MOST_STAGES
    return few and all(_is_known_ahead(one, plan.model) for one in plan.interventions.values())


def _is_known_ahead(policy: Intervention, model: Model) -> bool:
    """And the same for everyone."""
    if type(policy) is Vaccination:
        # A dose that fails leaves a stay as far on as it was, which the compiled solver knows nothing of.
        has_memory = model.stay(usual_compartment(model)).distribution != "exponential"
        return policy.who is None and policy.order == "random" and not has_memory
    if type(policy) is Scale:
        return policy.who is None and policy.on_above is None
    return type(policy) is Seasonal or (type(policy) is Importation and policy.who is None)


def _one_by_one(values: Values, sets: int) -> list[dict[str, float]]:
    columns = [np.broadcast_to(value, sets).tolist() for value in values.values()]
    return [dict(zip(values, row, strict=True)) for row in zip(*columns, strict=True)]
