"""Groups that follow from people's attributes."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from abm.contacts.attributes import BLANK, Attribute
from abm.contacts.groups import Groups
from abm.contacts.selection import attribute_named, selected
from odes.model.errors import InputError, check_count, shown
from odes.model.groups import MAX_GROUPS


def grouped_by(given: Any, attributes: Mapping[str, Attribute], labels: Sequence[Hashable]) -> Groups:
    """By the values of one attribute, or by a `who` for each group."""
    if isinstance(given, str):
        return _by_values(given, attribute_named(given, attributes, "group_by"), labels)
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            "group_by must be the name of an attribute, or a table such as "
            f'{{ young = {{ age = "< 65" }}, old = {{ age = ">= 65" }} }}, not {shown(given)}.'
        )
    check_count(len(given), "group_by", "groups", MAX_GROUPS)
    names, membership = [str(name) for name in given], np.full(len(labels), BLANK)
    for group, who in enumerate(given.values()):
        chosen = selected(who, attributes, labels, f"group_by.{names[group]}")
        for person in np.flatnonzero(chosen & (membership != BLANK))[:1]:
            raise InputError(
                f'group_by puts the person "{labels[person]}" in both {names[membership[person]]} and {names[group]}. '
                "Give conditions that do not overlap."
            )
        membership[chosen] = group
    for person in np.flatnonzero(membership == BLANK)[:1]:
        raise InputError(f'group_by puts the person "{labels[person]}" in no group. Give conditions that cover all.')
    return Groups.of_people(names, membership)


def _by_values(name: str, attribute: Attribute, labels: Sequence[Hashable]) -> Groups:
    attribute.require_filled(name, labels, "group_by")
    held = np.bincount(attribute.codes, minlength=len(attribute.values)) > 0
    if held.sum() > MAX_GROUPS:
        raise InputError(
            f'group_by: "{name}" has {held.sum():,} values, and there can be at most {MAX_GROUPS:,} groups. Give each '
            f'group its range instead, as in {{ low = {{ {name} = "< 10" }}, high = {{ {name} = ">= 10" }} }}.'
        )
    texts = attribute.texts
    names = list(dict.fromkeys(texts[code] for code in attribute.order() if held[code] or attribute.ordered))
    position = {text: group for group, text in enumerate(names)}
    return Groups.of_people(names, np.array([position.get(text, BLANK) for text in texts])[attribute.codes])
