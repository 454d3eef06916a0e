"""Telling `i j weight` from `time i j` in a table with no header."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from experiments.readers.tables.numerals import NUMBER, STAMP, is_numeric, plain_numbers, share
from experiments.readers.tables.table import Cells, mask

Values = NDArray[np.float64]
Layout = Literal["list", "log"]


def is_clock(cells: Cells) -> bool:
    """Tell whether a column holds dates, times of day, or Unix times (in s or ms) from 1990 to 2040."""
    if share(cells, STAMP) > 0.9 and share(cells, NUMBER) < 0.9:
        return True
    values = plain_numbers(cells[:1000])
    return any(bool(((values > 6.3e8 * unit) & (values < 2.2e9 * unit)).all()) for unit in (1, 1000))


def is_ordered(cells: Cells) -> bool:
    """Tell whether numbers run one way, but for the odd restart where logs were joined."""
    steps = np.diff(plain_numbers(pc.replace_substring(cells, ",", ".")))
    return bool(min((~(steps >= 0)).sum(), (~(steps <= 0)).sum()) <= len(steps) // 100)


def is_row_number(cells: Cells) -> bool:
    """Tell whether a column just counts the rows, from 0 or from 1."""
    values = plain_numbers(cells)
    return values[0] in (0, 1) and bool((values == values[0] + np.arange(len(values))).all())


def is_unique(cells: Cells) -> bool:
    """A look at the top spares most long columns the count."""
    return all(len(pc.unique(part)) == len(part) for part in (cells[:5000], cells))


def have_common(first: Cells, second: Cells) -> bool:
    return bool(mask(pc.is_in(first, pc.unique(second))).any())


def find_layout(first: Cells, second: Cells, third: Cells) -> Layout | None:
    """Tell whether the people are the first two columns (a list) or the last two (a log), if that shows."""
    if is_clock(first) and not is_clock(second):
        return "log"
    if is_clock(third) and not is_clock(second):
        return "list"
    kinds = [_kind(cells) for cells in (first, second, third)]
    if kinds[0] == kinds[1] != kinds[2]:
        return None if kinds[0] == "fraction" else "list"
    if kinds[0] != kinds[1] == kinds[2] != "fraction":
        return "log" if kinds[0] != "text" and is_ordered(first) else None
    if kinds == ["whole"] * 3:
        return _whole_numbers(plain_numbers(first), plain_numbers(second), plain_numbers(third))
    # Names beside numbers may be a mixed set of labels; then only shared values tell.
    listed = have_common(first, second) and not have_common(second, third) and not have_common(first, third)
    return "list" if listed else None


def _kind(cells: Cells) -> str:
    if not is_numeric(cells):
        return "text"
    values = plain_numbers(cells)
    fractional = (values[np.isfinite(values)] % 1 != 0).any() or share(cells, ",[0-9]*[1-9]") > 0
    return "fraction" if fractional or (values < 0).any() else "whole"


@dataclass(frozen=True)
class _Reading:
    """How well two columns of whole numbers would do as the people."""

    overlap: float  # The share of these people who appear in both columns.
    loops: float  # The share of rows that would be self-loops.
    avoid_each_other: bool  # No self-loop, where unrelated columns would have met in 999 cases of 1,000.
    repeats: bool  # A pair comes twice in the same order.
    numbered: bool  # The people are 0 or 1 to n, with no gap.


def _reading(first: Values, second: Values) -> _Reading:
    people, index = np.unique(np.concatenate([first, second]), return_inverse=True)
    size, rows = len(people), len(first)
    left, right = np.bincount(index[:rows], minlength=size), np.bincount(index[rows:], minlength=size)
    loops = float((first == second).mean())
    return _Reading(
        overlap=float(((left > 0) & (right > 0)).mean()),
        loops=loops,
        avoid_each_other=loops == 0 and left @ right / rows > -np.log(0.001),
        repeats=bool((np.diff(np.sort(index[:rows] * size + index[rows:])) == 0).any()),
        numbered=people[0] <= 1 and people[-1] - people[0] + 1 == size,
    )


def _whole_numbers(first: Values, second: Values, third: Values) -> Layout | None:
    known = (np.abs(np.stack([first, second, third])) < 2.0**62).all(axis=0)
    if not known.any():
        return None
    first, second, third = first[known], second[known], third[known]
    as_list, as_log = _reading(first, second), _reading(second, third)
    ordered = (np.diff(first) < 0).sum() <= len(first) // 100

    times = np.unique(first)
    ticks = len(times) > 1 and np.gcd.reduce(np.diff(times).astype(np.int64)) >= 5
    sparse = times[-1] - times[0] >= 2 * len(times) or times[-1] + 1 < min(second.min(), third.min())
    # Times that are no one's label, beside two columns that share their values.
    foreign = as_list.overlap <= as_log.overlap / 3 and np.isin(times, second).mean() <= 0.25
    shared = as_log.overlap >= 0.2 or (ticks and ordered and as_log.repeats and len(np.unique(third)) < 3)
    log = foreign and sparse and shared and (ordered or ticks) and as_log.loops <= (0.25 if ticks else 0.01)
    # Times that do look like labels, but would make people meet themselves, or meet twice.
    log |= as_log.avoid_each_other and as_log.overlap >= 0.3 and (as_list.loops > 0 or as_list.repeats)

    against_log = (
        as_log.overlap <= as_list.overlap / 3
        or (as_log.loops > 0 and as_list.loops == 0)
        or (as_list.avoid_each_other and not as_log.avoid_each_other)
        or (not as_list.repeats and as_list.loops == 0 and not as_log.avoid_each_other and not ordered)
        or (not as_list.repeats and as_list.loops == 0 and as_list.numbered and not as_log.numbered)
    )
    listed = as_list.overlap >= 0.1 and as_list.loops <= 1 / 3 and against_log
    listed |= len(third) > 1 and bool((third == 1).all()) and not ticks
    if log == listed:
        return None
    return "log" if log else "list"


def is_year_of_study(name: str, cells: Cells) -> bool:
    """Small numbers that many rows share, under the heading "year", are a trait of people and not a time."""
    return name.casefold() == "year" and share(cells, r"^1?\d$") == 1 and not is_unique(cells)
