"""A population in groups, as the ODE and the theory take it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from odes.model import InputError, Model
from odes.model.by_group import check_groups_named, in_order, numbers_by_group
from odes.model.definition import MAX_RATE
from odes.model.groups import group_sizes
from odes.model.start import count_of, initial_counts
from odes.solving.mixing import Mixing, matrix_weights
from odes.solving.stages import Floats

Initial = Mapping[str, Any]


class Strata:
    """People in groups, such as age bands. Give it as the ``size`` of `solve`, or of a function of `odes.theory`.

    A model's parameters can then go by group, and so can ``initial``, as in ``{"I": {"young": 10}}``.

    Parameters
    ----------
    sizes
        The number of people in each group, by name.
    contacts
        A matrix of the contacts that a person of each row's group has with each column's. It is made reciprocal, and
        only its pattern matters. By default, everyone mixes.
    susceptibility, infectiousness
        By group, what multiplies the rate of a contact: for the person contacted, and for the infector.

    Examples
    --------
    >>> from odes import theory
    >>> people = Strata({"young": 600, "old": 400}, susceptibility={"young": 0.5, "old": 1})
    >>> round(theory.r0(Model("sir", beta=0.5, gamma={"young": 0.25, "old": 0.1}), size=people), 6)
    2.6
    """

    def __init__(
        self,
        sizes: Mapping[str, float],
        *,
        contacts: ArrayLike | None = None,
        susceptibility: Mapping[str, float] | None = None,
        infectiousness: Mapping[str, float] | None = None,
    ) -> None:
        self.sizes = np.array(group_sizes(sizes))
        self.names = [str(name) for name in sizes]
        weights = np.zeros((len(sizes), len(sizes))) if contacts is None else matrix_weights(contacts, self.sizes)
        factors = self._factors(susceptibility, "susceptibility"), self._factors(infectiousness, "infectiousness")
        self.mixing = Mixing(float(contacts is None), weights, *factors)

    def __repr__(self) -> str:
        return f"<Strata of {self.sizes.sum():,g} people: {', '.join(self.names)}>"

    def rates(self, model: Model) -> Floats:
        """By group and flow."""
        if model.is_open:
            raise InputError("Groups keep their sizes, so they cannot take a model with arrivals or departures.")
        return np.array(model.rates_by_group(self.names))

    def start(self, model: Model, initial: Initial) -> Floats:
        """By group and compartment. Numbers for everyone are spread over the people whom those by group leave."""
        placed = np.zeros((len(self.names), len(model.compartments)))
        totals = dict(initial) if isinstance(initial, Mapping) else initial
        for name, given in totals.items() if isinstance(totals, dict) else ():
            if isinstance(given, Mapping) and name in model.compartments:
                check_groups_named(given, self.names, f"initial.{name}")
                column = placed[:, model.compartments.index(name)]
                for group, count in given.items():
                    column[self.names.index(str(group))] += count_of(count, model, f"initial.{name}.{group}")
                totals[name] = float(column.sum())
        counts = np.array(initial_counts(model, self.sizes.sum(), totals))
        room = self.sizes - placed.sum(axis=1)
        for group in np.flatnonzero(room < -1e-12 * self.sizes):
            raise InputError(
                f'initial places {placed[group].sum():,g} people in the group "{self.names[group]}", which has only '
                f"{self.sizes[group]:,g}. Lower the numbers."
            )
        rest = (counts - placed.sum(axis=0)).clip(0)
        return np.asarray(placed + np.outer(room.clip(0) / (room.clip(0).sum() or 1), rest))

    def _factors(self, given: Mapping[str, float] | None, place: str) -> Floats:
        if given is None:
            return np.ones(len(self.names))
        return np.array(in_order(numbers_by_group(given, place, least=0, most=MAX_RATE), self.names, place))
