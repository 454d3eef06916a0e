"""Numbers that are given for each group, by its name."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from odes.model.errors import InputError, number, shown, suggest


def numbers_by_group(given: Any, place: str, *, least: float = -math.inf, most: float = math.inf) -> dict[str, float]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f'{place} must give each group a number, as in {{"young": 1, "old": 2}}, not {shown(given)}.')
    found = {str(name): number(value, f"{place}.{name}", least=least, most=most) for name, value in given.items()}
    if len(found) < len(given):
        raise InputError(f'{place} has two names that are written alike, as 1 and "1" are. Rename one.')
    return found


def check_groups_named(table: Mapping[Any, Any], groups: Sequence[str], place: str) -> None:
    if not groups:
        raise InputError(
            f"{place} is given by group, but the population has no groups. Add population.groups, or "
            "population.group_by to take them from an attribute."
        )
    for name in (name for name in map(str, table) if name not in groups):
        raise InputError(f'{place}: "{name}" is not a group. {suggest(name, groups)}')


def in_order(table: Mapping[str, float], groups: Sequence[str], place: str) -> list[float]:
    """A value for each of the `groups`. The table must name them all, and no others."""
    check_groups_named(table, groups, place)
    for name in (name for name in groups if name not in table):
        raise InputError(f'{place} has no value for the group "{name}". Give every group one.')
    return [table[name] for name in groups]
