"""Checks on group sizes and contact matrices."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from odes.model.errors import InputError, check_count, number, shown
from odes.model.start import MAX_SIZE

MAX_GROUPS = 1000


def group_sizes(groups: Mapping[str, float]) -> list[float]:
    if not isinstance(groups, Mapping) or not groups:
        raise InputError(f'groups must map names to sizes, as in {{"young": 70, "old": 30}}, not {shown(groups)}.')
    check_count(len(groups), "groups", "names", MAX_GROUPS)
    if len(set(map(str, groups))) < len(groups):
        raise InputError('groups has two names that are written alike, as 1 and "1" are. Rename one.')
    sizes = [number(size, f"groups.{name}", least=0, most=MAX_SIZE) for name, size in groups.items()]
    if not sum(sizes):
        raise InputError("groups are all empty. Give them sizes above 0.")
    return sizes


def check_matrix(contacts: ArrayLike, groups: int) -> NDArray[np.float64]:
    try:
        matrix = np.array(contacts, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("contacts must be rows of numbers, all of one length.") from None
    if matrix.shape != (groups, groups):
        raise InputError(f"contacts has the shape {matrix.shape}, but needs a row and a column for {groups} groups.")
    for row, column in np.argwhere(~((matrix >= 0) & (matrix <= MAX_SIZE)))[:1]:
        number(matrix[row, column], f"contacts, row {row + 1}, column {column + 1},", least=0, most=MAX_SIZE)
    if not matrix.any():
        raise InputError("contacts is all zeros. Give some group contacts, or remove the layer.")
    return matrix
