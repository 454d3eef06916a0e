"""The life of a case while infection is rare: its moves, its contacts, and the next-generation matrix.

The matrix is that of Diekmann, Heesterbeek and Roberts (J R Soc Interface 7:873, 2010), transposed: a row is
a parent, and a column its offspring.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from odes.model import Model
from odes.model.errors import Undefined
from odes.model.stay import Stay
from odes.solving.mixing import Mixing
from odes.solving.strata import Strata
from odes.theory.disease_free import (
    checked_size,
    disease_free,
    import_moves,
    quiet_moves,
    require_workable,
    sized_population,
    sizes_from,
    unrenewed,
    visited,
)
from odes.theory.markov import Array, Mask, Tidy, among, occupied, paths, recurrent, time_spent
from odes.theory.populations import Initial, Size, populations

# A reproduction number this close to 1 is 1, but for rounding.
ROUNDING = 1e-12
_MOST_KINDS = 200  # Of case, where the work grows as the cube of their number.


@dataclass(frozen=True)
class Cases:
    """The infected compartments that bear on lasting transmission. Arrays have a row for each."""

    model: Model
    members: Mask
    steps: Array
    leaks: Array  # The rate of leaving them all.
    contact_rates: Array  # By the compartment contacted, the infector's, and the new case's.
    cyclic: Mask  # On a cycle of transmission.
    trapped: Mask  # Never left for good.

    @classmethod
    def of(cls, model: Model, rates: Array, present: Mask, starts: Mask | None = None) -> "Cases":
        """Those on a cycle of transmission to the people `present`; with `starts`, also those on the way to one."""
        names, infected = model.compartments, among(model, model.infected)
        contacts = np.zeros((len(names),) * 3, dtype=rates.dtype)
        for flow, rate in zip(model.flows, rates, strict=True):
            if flow.infector and flow.source not in model.infected and flow.target in model.infected:
                source, infector, target = (names.index(str(x)) for x in (flow.source, flow.infector, flow.target))
                contacts[source, infector, target] = rate if present[source] else 0
        matrix = quiet_moves(model, rates)
        infects = (contacts != 0).any(axis=0)
        leads = paths(infects | ((matrix[:-1, :-1] != 0) & infected & infected[:, None]))
        members = cyclic = (leads @ infects @ leads).diagonal()
        if starts is not None:
            reached = starts @ leads
            members = reached & (leads @ (cyclic & reached))
        steps, leaks, trapped = _course(model, rates, members)
        return cls(model, members, steps, leaks, contacts[:, members][:, :, members], cyclic[members], trapped)

    @property
    def names(self) -> list[str]:
        return [name for name, member in zip(self.model.compartments, self.members, strict=True) if member]

    @property
    def stays(self) -> list[Stay]:
        return [self.model.stay(name) for name in self.names]

    @property
    def exit_rates(self) -> Array:
        return np.asarray(self.leaks + self.steps.sum(axis=1))

    @property
    def branches(self) -> Array:
        """The chance that a stay in the row's compartment ends in the column's."""
        return self.steps / np.where(self.exit_rates > 0, self.exit_rates, 1)[:, None]

    def contacts(self, counts: Array) -> Array:
        """The new cases a day in the column's compartment, from one in the row's. `counts` may have many rows."""
        if self.model.incidence == "standard":
            circulating = counts[..., ~among(self.model, self.model.out_of_circulation)].sum(axis=-1, keepdims=True)
            counts = counts / np.where(circulating != 0, circulating, 1)
        return np.tensordot(counts, self.contact_rates, axes=1)

    def next_generation(self, counts: Array, tidy: Tidy = np.asarray) -> Array:
        """The mean offspring of a case, by the compartments in which both begin."""
        self.require_an_end()
        entries = (self.contact_rates != 0).any(axis=(0, 1))
        return tidy(time_spent(self.steps, self.leaks, tidy)[entries] @ self.contacts(counts)[..., entries])

    def require_an_end(self) -> None:
        if self.trapped.any():
            raise Undefined(
                f"An infection that reaches {self.names[self.trapped.argmax()]} never ends, so a case infects "
                "others without limit and there is no finite reproduction number."
            )

    def reproduction(self, counts: Array) -> Array:
        """The reproduction number at each row of `counts`: infinite where an infection never ends."""
        if self.trapped.any():
            return np.where(self.contacts(counts).any(axis=(-2, -1)), np.inf, 0.0)
        return radius(self.next_generation(counts))


@dataclass(frozen=True)
class GroupedCases(Cases):
    """The same for one group after another, but for `contact_rates`, which all share. Counts have a row a group."""

    mixing: Mixing
    times: Array  # For each group, `time_spent` in its own compartments.

    @classmethod
    def among(
        cls, model: Model, rates: Array, mixing: Mixing, counts: Array, starts: Mask | None = None
    ) -> "GroupedCases":
        """`rates` has a row for each group."""
        present = occupied(counts)
        shared = Cases.of(model, rates.max(axis=0), present, starts)
        steps, leaks, trapped = map(np.array, zip(*(_course(model, own, shared.members) for own in rates), strict=True))
        times = steps if trapped.any() else time_spent(steps, leaks)
        parts = linalg.block_diag(*steps), leaks.ravel(), shared.contact_rates, np.tile(shared.cyclic, len(rates))
        return cls(model, shared.members, *parts, trapped.ravel(), mixing, times)

    @property
    def names(self) -> list[str]:
        return super().names * len(self.times)

    def contacts(self, counts: Array) -> Array:
        blocks = np.einsum("...ab,...aij->...biaj", self._reaching(counts), super().contacts(counts))
        return np.asarray(blocks.reshape(*blocks.shape[:-4], len(self.leaks), len(self.leaks)))

    def next_generation(self, counts: Array, tidy: Tidy = np.asarray) -> Array:
        self.require_an_end()
        entries = (self.contact_rates != 0).any(axis=(0, 1))
        own = np.einsum("bin,...anj->...biaj", self.times[:, entries], super().contacts(counts)[..., entries])
        blocks = own * np.swapaxes(self._reaching(counts), -1, -2)[..., :, None, :, None]
        kinds = len(self.times) * int(entries.sum())
        return np.asarray(blocks.reshape(*blocks.shape[:-4], kinds, kinds))

    def _reaching(self, counts: Array) -> Array:
        """The plain `contacts` are as if a case's all went to one group. They are shared out as the equations do."""
        present = counts @ ~among(self.model, self.model.out_of_circulation)
        shares = present / np.maximum(present.sum(axis=-1, keepdims=True), 1e-300)
        reaching = self.mixing.reaching(shares)
        if self.model.incidence == "mass_action":
            reaching = reaching / np.where(shares > 0, shares, np.inf)[..., None]
        return reaching


def _course(model: Model, rates: Array, members: Mask) -> tuple[Array, Array, Mask]:
    """The steps among the `members`, the leaks from them, and those that are never left."""
    rows = quiet_moves(model, rates)[:-1][members]
    leaks = rows[:, np.append(~members, True)].sum(axis=1)
    steps = rows[:, :-1][:, members]
    return steps, leaks, recurrent(np.pad(np.column_stack([steps != 0, leaks != 0]), [(0, 1), (0, 0)]))


def require_few(cases: Cases) -> None:
    if len(cases.leaks) > _MOST_KINDS:
        raise Undefined(
            f"The groups have {len(cases.leaks):,} infected compartments between them, and this figure takes at most "
            f"{_MOST_KINDS}. Use fewer groups."
        )


def radius(matrix: Array) -> Array:
    return np.asarray(np.abs(np.linalg.eigvals(matrix)).max(axis=-1, initial=0.0))


def invasion(model: Model, size: Size | None, initial: Initial | None = None) -> tuple[Cases, Array]:
    """The cases that invade the disease-free state, and that state."""
    require_workable(model)
    if isinstance(size, Strata):
        return _invasion_of_groups(model, size, initial)
    rates = np.array(model.rates())
    size = None if size is None else checked_size(size)
    counts = disease_free(model, rates, size, sizes=sizes_from(model, size, initial))
    if size is not None and initial is None and len(populations(model)) > 1 and unrenewed(model, rates):
        _warn_of_size(model, size, counts, sized_population(model, rates))
    refuse_hidden_relapse(model, rates)
    return Cases.of(model, rates, counts != 0), counts


def _invasion_of_groups(model: Model, strata: Strata, initial: Initial | None) -> tuple[Cases, Array]:
    rates, counts = strata.rates(model), np.zeros((len(strata.names), len(model.compartments)))
    starts = None if initial is None else strata.start(model, initial)
    refuse_hidden_relapse(model, rates.max(axis=0))
    for group in np.flatnonzero(strata.sizes):
        size = float(strata.sizes[group])
        own = None if starts is None else dict(zip(model.compartments, starts[group].tolist(), strict=True))
        sizes = sizes_from(model, sum(own.values()) if own else size, own)
        state = disease_free(model, rates[group], size, sizes=sizes)
        counts[group] = size * state / state.sum()
    return GroupedCases.among(model, rates, strata.mixing, counts), counts


def _warn_of_size(model: Model, size: float, counts: Array, home: str) -> None:
    """`odes.solve` counts hosts and vectors together in its size, and this one could be meant so."""
    if 0 < counts[~populations(model)[home]].sum() < size:
        warnings.warn(
            f"size is taken to be the population of {home} alone. If it counts the others too, give initial.",
            stacklevel=4,
        )


def refuse_hidden_relapse(model: Model, rates: Array) -> None:
    """Refuse a relapse from a compartment that counts as uninfected. It looks like an import, and is not one."""
    matrix = quiet_moves(model, rates)
    healthy = visited(matrix, among(model, populations(model)))
    recovered = visited(matrix, among(model, model.infected)) & ~healthy
    if (relapsing := recovered & (import_moves(model, rates)[:-1] != 0).any(axis=1)).any():
        raise Undefined(
            f"People in {model.compartments[relapsing.argmax()]} count as uninfected and yet can relapse, so one "
            "infection cannot be told from the next."
        )
