"""A layer of places, such as households or classes, whose members meet each other."""

from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.contacts.layers import Layer
from abm.contacts.memberships import Memberships
from abm.contacts.selection import Who
from abm.contacts.sizes import Sizes, size_law
from odes.model.errors import InputError, number, whole

_MOST_A_PERSON = 100
# The settings that belong to each way of giving the places.
_WAYS = {
    "memberships": ("person", "place", "weight"),
    "attribute": (),
    "sizes": ("weights", "per_person", "within"),
}


@dataclass(frozen=True, eq=False)
class Places(Layer):
    """A layer of places. Two members of a place of n people meet as along an edge of weight w / (n − 1)^dilution.

    Give one of `memberships`, `attribute` and `sizes`. The graph is never built, so large places cost little.

    Parameters
    ----------
    memberships
        A DataFrame with a row for each membership; or one with a row for each person, and a column of 0 and 1 for
        each place; or a networkx graph whose nodes have ``bipartite`` 0 for people and 1 for places.
    person, place, weight
        The DataFrame's columns. By default, those of these names, and else the first two with no weight. The weight w
        belongs to the place, as its hours do.
    attribute
        Those who share a value of this attribute share a place.
    sizes, weights
        For places that are generated: the size of a random member's place, as for `Gatherings`, but from 1 up.
    per_person
        The number of generated places that each person has. Default: 1.
    within
        An attribute, or another layer of places. A generated place holds only people who share that.
    who
        Only these people have places here, as in ``{"group": "young"}``.
    dilution
        At 1, a person makes as many contacts in a large place as in a small one. At 0, each pair meets alike.
    share
        This layer's share of the contact rate, relative to the other layers'. Default: 1.
    weekdays, hours
        A timetable, as for `Mixed`.

    Examples
    --------
    >>> from abm import Population
    >>> Population(600, {"floors": Places(sizes=30), "rooms": Places(sizes=2, within="floors")}, rng=1)
    <Population of 600 people; layers: floors, rooms>
    """

    memberships: Any = field(default=None, repr=False)
    _: KW_ONLY
    person: Any = None
    place: Any = None
    weight: Any = None
    attribute: str | None = None
    sizes: Sizes | None = None
    weights: Any = None
    per_person: int | None = None
    within: str | None = None
    who: Who | None = None
    dilution: float = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        number(self.dilution, "dilution", least=0, most=1)
        ways = [way for way in _WAYS if getattr(self, way) is not None]
        if len(ways) != 1:
            raise InputError("memberships, attribute or sizes must say who shares a place. Give exactly one.")
        for way, keys in _WAYS.items():
            for key in (key for key in keys if way not in ways and getattr(self, key) is not None):
                raise InputError(f"{key} goes with {way}, and not with {ways[0]}. Remove it.")
        if self.per_person is not None:
            whole(self.per_person, "per_person", least=1, most=_MOST_A_PERSON)
        _ = self.listed, self.sizes is not None and self.law

    @cached_property
    def listed(self) -> Memberships | None:
        given = self.memberships
        return None if given is None else Memberships.of(given, self.person, self.place, self.weight)

    @cached_property
    def law(self) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        """The possible sizes of a random member's place, and their probabilities."""
        return size_law(self.sizes, self.weights, least=1)
