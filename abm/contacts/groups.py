"""Groups of people, such as age bands, and the matrix of contacts between them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.contacts.attributes import Attribute
from abm.contacts.layers import Layer
from odes.model.groups import check_matrix, group_sizes
from odes.model.memory import check_memory


@dataclass(frozen=True, kw_only=True, eq=False)
class Matrix(Layer):
    """A layer of contacts between groups, such as a survey gives for age bands.

    Parameters
    ----------
    contacts
        ``contacts[a][b]`` is the number of contacts that one person of group a has with group b, with the groups in the
        population's order. It is made reciprocal. Only the pattern matters: beta sets the mean rate.
    share
        This layer's share of the contact rate, relative to the other layers'. Default: 1.
    weekdays, hours
        A timetable, as for `Mixed`.

    Examples
    --------
    >>> from abm import Population
    >>> Population(layers={"survey": Matrix(contacts=[[12, 3], [7, 4]])}, groups={"young": 700, "old": 300})
    <Population of 1,000 people; layers: survey>
    """

    contacts: ArrayLike


class Groups:
    """Who is in which group. `members` lists the people group by group, and `bounds` says where each begins."""

    def __init__(self, given: Mapping[str, float], size: int, *, shuffled: bool) -> None:
        shares = np.array(group_sizes(given))
        self.names = [str(name) for name in given]
        # A tie goes to the youngest, or else to the first.
        ages = [int(match[0]) for name in self.names if (match := re.match(r"\d{1,9}", name))]
        self.sizes = apportioned(shares, size, ages if len(ages) == len(shares) else None)
        self.bounds = np.concatenate([[0], np.cumsum(self.sizes)])
        self._shuffled = shuffled
        self._given: NDArray[np.int32] | None = None

    @classmethod
    def of_people(cls, names: Sequence[str], membership: NDArray[np.integer]) -> "Groups":
        """From each person's group, as a position among the `names`."""
        sizes = np.bincount(membership, minlength=len(names))
        groups = cls(dict(zip(names, sizes.tolist(), strict=True)), len(membership), shuffled=False)
        groups._given = np.argsort(membership, kind="stable").astype(np.int32)
        return groups

    def as_attribute(self) -> Attribute:
        return Attribute(np.array(self.names, object), self.membership.astype(np.int32), ordered=True)

    @cached_property
    def members(self) -> NDArray[np.int32]:
        if self._given is not None:
            return self._given
        what = f"Giving each of {self.bounds[-1]:,} people a group"
        check_memory(20.0 * self.bounds[-1], what, "Use fewer people, or give the initial cases as numbers.")
        people = np.arange(self.bounds[-1], dtype=np.int32)
        # A graph's people come in an order that says something about them, and the groups must not inherit it.
        return np.random.default_rng(0).permutation(people) if self._shuffled else people

    @cached_property
    def membership(self) -> NDArray[np.int16]:
        groups = np.empty(len(self.members), np.int16)
        groups[self.members] = np.repeat(np.arange(len(self.sizes)), self.sizes)
        return groups

    def reciprocal(self, layer: Matrix) -> NDArray[np.float64]:
        """The matrix once a's contacts with b and b's with a, which are the same contacts, have been averaged."""
        totals = self.sizes[:, None] * check_matrix(layer.contacts, len(self.sizes))
        totals = (totals + totals.T) / 2 * np.outer(self.sizes > 0, self.sizes > 0)
        return np.asarray(totals / np.maximum(self.sizes, 1)[:, None])


def apportioned(shares: NDArray[np.float64], size: int, ties: Sequence[int] | None = None) -> NDArray[np.int64]:
    """Whole numbers by the largest remainder. A tie goes to the least of `ties`, or else to the first."""
    exact = shares * (size / shares.sum())
    sizes = np.floor(exact + 1e-9).astype(np.int64)
    sizes[np.lexsort((ties or range(len(exact)), sizes - exact))[: size - sizes.sum()]] += 1
    return sizes


def running_totals(contacts: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each row's running total, from 0."""
    return np.pad(np.cumsum(contacts, axis=1), ((0, 0), (1, 0)))
