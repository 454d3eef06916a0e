"""Bring a population's groups and a contact matrix to the same bands."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from experiments.readers.people.ages import ages_of, bands_of
from odes.model.errors import InputError, suggest, whole


def band_names(starts: Sequence[int]) -> list[str]:
    closed = [f"{first}-{end - 1}" if end > first + 1 else str(first) for first, end in pairwise(starts)]
    return [*closed, f"{starts[-1]}+"]


class _NoBands(InputError):
    missing = "bands"


def matrix_names(labels: Sequence[str] | None, bands: Any, size: int) -> list[str] | None:
    """The names of a matrix's rows: its own, or those of `bands`, which is a width or the ages at which they start."""
    if bands is None:
        return None if labels is None else list(labels)
    if isinstance(bands, list):
        starts = [whole(age, "bands") for age in bands]
    else:
        starts = [whole(bands, "bands", least=1) * i for i in range(size)]
    if len(starts) != size or any(first >= second for first, second in pairwise(starts)):
        raise InputError(f"bands must give {size} rising ages, one at which each row of the matrix begins.")
    if labels is not None and all(own := bands_of(labels)) and [band[0] for band in own] != starts:
        raise InputError(f"bands disagrees with the matrix's own names, {', '.join(labels[:3])}, ... Remove it.")
    return band_names(starts)


def by_age(groups: Collection[str]) -> list[str] | None:
    """The groups from the youngest up, if all are named by ages."""
    return sorted(groups, key=ages_of) if all(map(ages_of, groups)) else None


def regroup(groups: Mapping[str, float], names: Sequence[str] | None, size: int) -> dict[str, float]:
    """The sizes of a matrix's groups, summing finer age bands where needed."""
    if names is None:
        if len(groups) != size:
            raise _NoBands(
                f"bands is missing: the matrix has {size} rows without names, and population.groups has "
                f"{len(groups)}. For age bands, give their width, as in bands = 5, or the age at which each begins."
            )
        return dict(groups)
    if set(names) == set(groups):
        return dict(groups)
    coarse, fine = bands_of(names), bands_of(groups)
    if not all(coarse) or not all(fine):
        odd = next((name for name in groups if name not in names and not ages_of(name)), None)
        odd = odd or next(iter(set(names) ^ set(groups)))
        raise InputError(
            f'file: the matrix and population.groups must name the same groups, or both name ages, but "{odd}" is in '
            f"only one. {suggest(odd, names if odd in groups else groups)}"
        )
    _check_tiling(fine, "population.groups")
    _check_tiling(coarse, "the matrix")
    # The oldest band of a matrix holds everyone beyond it too.
    oldest = max(first for first, _ in coarse)
    sizes = dict.fromkeys(names, 0.0)
    for (name, people), (first, last) in zip(groups.items(), fine, strict=True):
        homes = [home for home, (a, b) in zip(names, coarse, strict=True) if a <= first and (last <= b or a == oldest)]
        if not homes:
            raise InputError(
                f'bands: the group "{name}" does not lie within one band of the matrix. Give finer groups.'
            )
        sizes[homes[0]] += people
    return sizes


def banded(values: Collection[str], names: Sequence[str]) -> dict[str, list[str]]:
    """For each row of a matrix, the attribute's values that it stands for: its own name, or the ages in its band."""
    found: dict[str, list[str]] = {name: [] for name in names}
    bands = bands_of(names) if all(bands_of(names)) else []
    for value in values:
        first, last = (float(value) // 1,) * 2 if re.fullmatch(r"\d+(\.\d+)?", value) else ages_of(value) or (-1, -1)
        # The oldest band holds everyone beyond it too.
        homes = [
            name
            for name, (a, b) in zip(names, bands, strict=False)
            if a <= first and (last <= b or (a, b) == max(bands))
        ]
        if value not in found and not homes:
            raise InputError(
                f'file: the matrix has no row for the people whose value of population.group_by is "{value}". '
                f"{suggest(value, names)}"
            )
        found[value if value in found else homes[0]].append(value)
    return found


def reordered(matrix: NDArray[np.float64], names: Sequence[str] | None, groups: Sequence[str]) -> NDArray[np.float64]:
    order = list(range(len(groups))) if names is None else [names.index(name) for name in groups]
    return matrix[np.ix_(order, order)]


def _check_tiling(bands: Sequence[tuple[float, ...]], place: str) -> None:
    for (_, last), (first, _) in pairwise(sorted(bands)):
        if first != last + 1:
            raise InputError(
                f"bands: the ages of {place} have a gap or an overlap between {last:g} and {first:g}. "
                'Name bands by their first and last year, as in "0-4", "5-9".'
            )
