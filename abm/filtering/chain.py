"""A plan as a Markov chain of numbers: people by group, compartment and stage of their stay."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.interventions import Importation
from abm.kernel.compiler import record_type
from abm.runtime.plan import Plan
from abm.runtime.transfers import Transfers
from odes.model.errors import check_count

Floats = NDArray[np.float64]
Cells = NDArray[np.bool_]  # By group and compartment.

MAX_STATES = 400
# A step happens at its rate, times the numbers at `source` and `infector`, over that at `pool`. Each may point at a
# number that is always 1. It makes the changes from `first` up to `last`.
STEP = record_type(source=np.uint32, infector=np.uint32, pool=np.uint32, first=np.uint32, last=np.uint32)
CHANGE = record_type(index=np.uint32, amount=np.float64)
_NONE = -1


class Total(NamedTuple):
    """The people in some cells, or else those who have entered them from any other."""

    cells: Cells
    entries: bool = False


class Schedule(NamedTuple):
    """The steps' `rates` from each of some rising `times` on. There may be a row for each of several sets of values.

    Where `people` is not 0, so many steps are taken at once, and the next piece begins at the same time.
    """

    times: Floats
    rates: Floats
    people: Floats


class _Step(NamedTuple):
    source: int
    target: int
    cause: int  # The flow, or after those the importation, whose rate it has.
    group: int  # That of the person whose rate it is.
    factor: float = 1.0
    infector: int = _NONE
    pool: int = _NONE
    layer: int = 0  # For a contact: 1 for those that mix everyone, and from 2 on the matrices.
    met: int = 0  # The group that it reaches.


def beyond_chain(plan: Plan) -> list[str]:
    """The settings that the chain cannot honour."""
    stays = plan.model.durations.items()
    staged = {f"durations.{name}" for name, one in stays if one.distribution == "gamma" and not (one.shape or 1) % 1}
    return [name for name in plan.beyond_counts if name not in staged]


class Chain:
    """A row of numbers has the stages, a 1, the `totals`, and the pools from which partners or imports are drawn."""

    def __init__(self, plan: Plan, totals: Sequence[Total]) -> None:
        self.plan, model, groups = plan, plan.model, plan.population.groups
        self.shape = len(groups.names) if groups else 1, len(model.compartments)
        stays = [model.stay(name) for name in model.compartments]
        self._stages = [1 if one.distribution == "exponential" else int(one.shape or 1) for one in stays]
        check_count(self.shape[0] * sum(self._stages), "The chain", "stages of compartments in groups", MAX_STATES)
        self._cells = np.repeat(np.arange(np.prod(self.shape)), np.tile(self._stages, self.shape[0]))
        self.one = len(self._cells)
        self.totals = self.one + 1 + np.arange(len(totals))
        self.imports = {name: one for name, one in plan.interventions.items() if type(one) is Importation}
        self._sums = list(totals)
        self._given = given = [*self._flow_steps(), *self._import_steps()]
        self.size = self.one + 1 + len(self._sums)
        self.is_contact = np.array([step.layer > 0 for step in given])
        self._members = np.array([one.cells.ravel()[self._cells] for one in self._sums], float).reshape(-1, self.one)
        changes = [self._changes(step) for step in given]
        ends = np.cumsum([*map(len, changes)])
        rows = [
            (*(self.one if i == _NONE else i for i in (step.source, step.infector, step.pool)), end - len(own), end)
            for step, own, end in zip(given, changes, ends, strict=True)
        ]
        self.steps, self.changes = np.array(rows, STEP), np.array([one for own in changes for one in own], CHANGE)

    @property
    def entering(self) -> Floats:
        """By cell, the row of numbers that one person there on day 0 makes."""
        stages = np.eye(self.one)[np.searchsorted(self._cells, np.arange(np.prod(self.shape)))]
        return np.column_stack([stages, np.zeros(len(stages)), stages @ self._members.T])

    def start(self, counts: NDArray[Any]) -> Floats:
        """Rows of numbers, from people by row, group and compartment."""
        rows = np.asarray(counts.reshape(len(counts), -1) @ self.entering)
        rows[:, self.one] = 1
        return rows

    def counts(self, rows: Floats) -> Floats:
        """The reverse."""
        cells = np.equal.outer(self._cells, range(np.prod(self.shape)))
        return np.asarray(rows[:, : self.one] @ cells).reshape(-1, *self.shape)

    def rates(self, causes: Floats, shares: Mapping[str, Any], taking: Floats, giving: Floats) -> Floats:
        """Of the steps. `causes` has the flows' and then the importations' on its last axis, and the groups before.

        `taking` and `giving` are susceptibility and infectiousness, with the groups last.
        """
        matrices = self.plan.population.matrices
        mixed = sum(share for name, share in shares.items() if name not in matrices)
        layers = np.stack(np.broadcast_arrays(1.0, mixed, *(shares[name] for name in matrices)), axis=-1)
        steps = _Step._make(map(np.array, zip(*self._given, strict=True)))
        people = np.where(self.is_contact, taking[..., steps.met] * giving[..., steps.group], 1)
        return np.ascontiguousarray(
            causes[..., steps.group, steps.cause] * steps.factor * layers[..., steps.layer] * people
        )

    def steady(self) -> Schedule:
        """The plan's own rates, for ever."""
        people, ones = self.plan.population, np.ones(self.shape[0])
        factors = (ones * (one.means if one else 1) for one in (people.susceptibility, people.infectiousness))
        rates = self.rates(ones[:, None] * self.plan.rates.rows, people.shares, *factors)
        return Schedule(np.zeros(1), rates[None], np.zeros(1))

    def _states(self, group: int, name: str | None) -> list[int]:
        if name is None:
            return [_NONE]
        cell = group * self.shape[1] + self.plan.model.compartments.index(name)
        return list(np.flatnonzero(self._cells == cell).tolist())

    def _pool(self, groups: Any, compartments: Any) -> int:
        cells = np.outer(groups, compartments)
        known = (i for i, one in enumerate(self._sums) if not one.entries and (one.cells == cells).all())
        if (found := next(known, None)) is None:
            found = len(self._sums)
            self._sums.append(Total(cells))
        return self.one + 1 + found

    def _flow_steps(self) -> Iterator[_Step]:
        for cause, flow in enumerate(self.plan.model.flows):
            for group in range(self.shape[0]):
                sources, target = self._states(group, flow.source), self._states(group, flow.target)[0]
                if not flow.infector:
                    for source, following in zip(sources, [*sources[1:], target], strict=True):
                        yield _Step(source, following, cause, group, len(sources))
                    continue
                for own, factor, pool, layer in self._contacts_with(group):
                    for infector in self._states(own, flow.infector):
                        yield from (
                            _Step(one, target, cause, own, factor, infector, pool, layer, group) for one in sources
                        )

    def _contacts_with(self, met: int) -> Iterator[tuple[int, float, int, int]]:
        """As the engine counts has them: the infector's group, the factor, the pool and the layer."""
        people, model, groups = self.plan.population, self.plan.model, np.arange(self.shape[0])
        present, is_standard = ~np.isin(model.compartments, model.out_of_circulation), model.incidence == "standard"
        if not people.groups:
            yield 0, 1.0, self._pool([True], present) if is_standard else _NONE, 1
            return
        crowd = 1.0 if is_standard else float(people.size)
        if people.layers.keys() - people.matrices.keys():
            yield from ((own, crowd, self._pool(groups >= 0, present), 1) for own in groups.tolist())
        for layer, matrix in enumerate(people.matrices.values(), 2):
            mean = matrix.sum(axis=1) @ people.groups.sizes / people.size
            for own in np.flatnonzero(matrix[:, met]).tolist():
                yield own, crowd * matrix[own, met] / mean, self._pool(groups == met, present), layer

    def _import_steps(self) -> Iterator[_Step]:
        model = self.plan.model
        for cause, policy in enumerate(self.imports.values(), len(model.flows)):
            groups, source = Transfers(self.plan).groups_of(policy), policy.source(model)
            pool = self._pool(groups, np.isin(model.compartments, source))
            for group in np.flatnonzero(groups).tolist():
                target = self._states(group, policy.target(model))[0]
                yield from (_Step(one, target, cause, group, pool=pool) for one in self._states(group, source))

    def _changes(self, step: _Step) -> list[tuple[int, float]]:
        moved = np.zeros(self.one + 1)
        moved[step.source] -= 1
        moved[step.target] += 1
        gains = self._members @ moved[:-1]
        gains = np.where([one.entries for one in self._sums], gains.clip(0), gains)
        row = np.concatenate([moved[:-1], [0], gains])
        return [(index, row[index]) for index in np.flatnonzero(row).tolist()]
