"""Checks on group sizes and contact matrices."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from odes.model.errors import InputError, number

MAX_GROUPS = 1000


def group_sizes(groups: Mapping[str, float]) -> list[float]:
    if not isinstance(groups, Mapping) or not 0 < len(groups) <= MAX_GROUPS:
        raise InputError(f'groups must map from 1 to {MAX_GROUPS:,} names to sizes, as in {{"young": 70, "old": 30}}.')
    sizes = [number(size, f"groups.{name}", least=0) for name, size in groups.items()]
    if not sum(sizes):
        raise InputError("groups are all empty. Give them sizes above 0.")
    return sizes


def check_matrix(contacts: ArrayLike, groups: int) -> NDArray[np.float64]:
    try:
        matrix = np.array(contacts, dtype=float)
    except (TypeError, ValueError):
        raise InputError("contacts must be rows of numbers, all of one length.") from None
    if matrix.shape != (groups, groups):
        raise InputError(f"contacts has the shape {matrix.shape}, but needs a row and a column for {groups} groups.")
    for row, column in np.argwhere(~(np.isfinite(matrix) & (matrix >= 0)))[:1]:
        number(matrix[row, column], f"contacts, row {row + 1}, column {column + 1},", least=0)
    if not matrix.any():
        raise InputError("contacts is all zeros. Give some group contacts, or remove the layer.")
    return matrix
