"""Susceptibility and infectiousness: what multiplies the rate of a contact, for either of its two people."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.contacts.attributes import Attribute
from abm.contacts.groups import Groups
from abm.contacts.selection import attribute_named
from odes.model.by_group import in_order, numbers_by_group
from odes.model.errors import InputError, prefixed, shown, suggest

Floats = NDArray[np.float64]

_LARGEST = 1e6


@dataclass(frozen=True, eq=False)
class Factor:
    """`means` has one number for each group, or one for all. `each` has one a person, if a group's people differ."""

    means: Floats
    each: Floats | None = None

    @classmethod
    def of(
        cls,
        given: Any,
        place: str,
        groups: Groups | None,
        attributes: Mapping[str, Attribute],
        labels: Sequence[Hashable],
    ) -> "Factor":
        if isinstance(given, str):
            each = _of_attribute(given, attribute_named(given, attributes, place), labels, place)
        elif not isinstance(given, Mapping) or not given:
            raise InputError(
                f"{place} must be a number for each group, as in {{ young = 0.5, old = 1 }}, or the name of an "
                f"attribute that holds numbers, not {shown(given)}."
            )
        elif all(isinstance(table, Mapping) for table in given.values()):
            parts = [
                _by_value(name, attribute_named(name, attributes, place), table, labels, f"{place}.{name}")
                for name, table in given.items()
            ]
            each = np.prod(parts, axis=0)
        else:
            table = numbers_by_group(given, place, least=0, most=_LARGEST)
            return cls(np.array(in_order(table, groups.names if groups else (), place)))
        membership = groups.membership if groups else np.zeros(len(each), np.int16)
        sizes = groups.sizes if groups else np.array([len(each)])
        some = np.ones(len(sizes))
        some[membership] = each
        if (some[membership] == each).all():
            return cls(some)
        return cls(np.where(sizes > 0, np.bincount(membership, each, len(sizes)) / np.maximum(sizes, 1), 1), each)

    @property
    def highest(self) -> float:
        return float((self.means if self.each is None else self.each).max())

    def mean(self, groups: Groups | None) -> float:
        return float(np.average(self.means, weights=groups.sizes if groups else None))

    def unevenness(self, groups: Groups | None) -> float:
        """The variance among the people, over the square of the mean."""
        if self.each is not None:
            return float(self.each.var() / self.each.mean() ** 2)
        square = np.average(self.means**2, weights=groups.sizes if groups else None)
        return float(square / (self.mean(groups) ** 2 or 1) - 1) if square else 0.0

    def of_people(self, groups: Groups | None, size: int) -> Floats:
        if self.each is not None:
            return self.each
        return self.means[groups.membership] if groups else np.full(size, self.means[0])


def _of_attribute(name: str, attribute: Attribute, labels: Sequence[Hashable], place: str) -> Floats:
    with prefixed(f"{place}: "):
        values = attribute.numbers(name, labels)
    for person in np.flatnonzero((values < 0) | (values > _LARGEST))[:1]:
        raise InputError(
            f"{place}: {attribute.cell(name, labels, person)} is {values[person]:g}, but must be from 0 to "
            f"{_LARGEST:,.0f}. Correct it."
        )
    return values


def _by_value(name: str, attribute: Attribute, given: Any, labels: Sequence[Hashable], place: str) -> Floats:
    table, texts = numbers_by_group(given, place, least=0, most=_LARGEST), attribute.texts
    for text in (text for text in table if text not in texts):
        raise InputError(f'{place}: nobody has the value "{text}". {suggest(text, texts[:5000])}')
    attribute.require_filled(name, labels, place)
    for text in (texts[code] for code in np.unique(attribute.codes) if texts[code] not in table):
        raise InputError(f'{place} has no number for the value "{text}". Give every value one.')
    return np.asarray(np.array([table.get(text, 1.0) for text in texts])[attribute.codes])
