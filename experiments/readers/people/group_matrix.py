"""A square table of the contacts between groups, with or without their names."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from experiments.readers.people.group_table import (
    check_amounts,
    check_labels,
    is_index,
    is_number,
    is_total,
    mostly_words,
)
from experiments.readers.tables.column_names import as_r_name
from experiments.readers.tables.messages import counted, listing, option, quoted
from experiments.readers.tables.numerals import numbers
from experiments.readers.tables.table import Table, cells_of, matches
from odes.model.errors import InputError

# What R, pandas and Excel put round the number of a row or column that has no name.
_SERIAL = r"(?i)^(X|V|\.\.\.|Column ?|Unnamed: )(\d+)$"


def read(table: Table, decimal: str | None, notes: list[str]) -> tuple[NDArray[np.float64], tuple[str, ...] | None]:
    """Return the entries, and the groups' names if the table has any."""
    top, side = _margins(table)
    body = table.keep(slice(1, None)) if top else table
    if side:
        body = replace(body, columns=body.columns[1:], positions=body.positions[1:])
    _check_shape(table, body, top, side)
    labels = _labels(table, body, top, side)
    values = _entries(body, decimal, notes)
    margins = [f"{table.unit} {table.lines[0]}"] * bool(top) + [f"column {table.positions[0]}"] * bool(side)
    naming = f"{'named' if labels else 'only numbered'} in {' and '.join(margins)}" if margins else "with no names"
    notes.append(f"The matrix has {counted(len(values), 'group')}, {naming}.")
    return values, labels


def _margins(table: Table) -> tuple[list[str], list[str]]:
    """Return the headings of the columns and of the rows. Either list may be empty."""
    first, left = table.row(0), table.columns[0].to_pylist()
    if len(table) == 1 or table.width == 1:
        return (first if len(table) > 1 and mostly_words(first) else []), []
    # With spaces as separators, and from R's write.table, the corner has no cell at all.
    top = first[:-1] if first[0] and not first[-1] else first[1:]
    side = left[1:]
    cornered = not (is_number(first[0]) and first[-1])
    numbered = cornered and len(side) > 1
    heads_columns = mostly_words(top) or (numbered and (is_index(top) or top == side))
    heads_rows = mostly_words(side) or (numbered and (is_index(side) or top == side))
    if heads_columns and heads_rows and (len(table) != table.width + 1 or mostly_words(side) or not first[0]):
        return top, side
    if mostly_words(top) and (not first[0] or top == side):
        return top, side
    if mostly_words(first) or (is_index(first) and len(table) == table.width + 1):
        return first, []
    if mostly_words(left) or (is_index(left) and table.width == len(table) + 1):
        return [], left
    if len(table) == table.width > 3 and (is_index(first) or is_index(left)):
        raise InputError(
            f"{table.place(0)}: the first {'row' if is_index(first) else 'column'} counts up like an index, but "
            "without it the matrix is not square. Check that nothing is missing, and name the groups along the "
            "top and down the side."
        )
    return [], []


def _check_shape(table: Table, body: Table, top: Sequence[str], side: Sequence[str]) -> None:
    if len(table) == 1 and mostly_words(table.row(0)):
        raise InputError(f"{table.place(0)}: there are names, but no numbers. Check that it is the right file.")
    extents = body.extents()
    usual = len(body) if len(body) in extents else int(np.bincount(extents).argmax())
    if (extents != usual).any():
        row = int((extents != usual).argmax())
        fix = "Fill every cell, with 0 for no contact."
        if extents[row] > usual:
            fix = "Delete what is not part of the matrix, and put quotes round any cell that holds the separator."
        raise InputError(f"{body.place(row)}: has {counted(extents[row], 'cell')} where others have {usual}. {fix}")
    if usual != len(body):
        fix = "Give each group one row and one column, and leave out totals."
        if set(top) & set(side) and (odd := sorted(set(top) ^ set(side))):
            fix += f" The rows and columns differ in {listing(map(quoted, odd))}."
        elif top and mostly_words(body.columns[-1].to_pylist()):
            fix = f"Column {body.positions[-1]} holds text. Delete it or, if it names the groups, put it first."
        elif body.width == 1 and table.separator:
            fix += f" If the columns were not told apart, name their separator, as in {option(separator=':')}."
        elif table.separator == "," and usual > 1.5 * len(body):
            fix += " If the numbers have decimal commas, separate them with semicolons."
        elif abs(usual - len(body)) == 1 and not top:
            fix += ' Write any names of groups so that they differ from numbers, as in "0-4".'
        raise InputError(
            f"{body.place(0)}: the matrix that starts here has {counted(len(body), 'row')} and "
            f"{counted(usual, 'column')}, and must be square. {fix}"
        )
    if body.width > usual:
        raise InputError(
            f"{table.place(0)}: names {body.width} columns, but the rows below have {usual}. "
            "Give each group one row and one column."
        )


def _labels(table: Table, body: Table, top: Sequence[str], side: Sequence[str]) -> tuple[str, ...] | None:
    top, side = ([] if is_index([re.sub(_SERIAL, r"\2", cell) for cell in cells]) else cells for cells in (top, side))
    check_labels(top, lambda index: f"{table.place(0)}, column {body.positions[index]}")
    check_labels(side, body.place)
    for index, (above, beside) in enumerate(zip(top, side, strict=False)):
        if above.casefold() not in (beside.casefold(), as_r_name(beside).casefold()):
            raise InputError(
                f"{body.place(index)}: group {index + 1} is {quoted(beside)} here, but {quoted(above)} in "
                f"{table.unit} {table.lines[0]}. Give the rows and the columns the same names, in the same order."
            )
    labels = tuple(side or top)
    for index, label in enumerate(labels):
        if len(labels) > 1 and is_total(label):
            raise InputError(
                f"{body.place(index)}: {quoted(label)} is a total and not a group. Delete its row and its column."
            )
    return labels or None


def _entries(body: Table, decimal: str | None, notes: list[str]) -> NDArray[np.float64]:
    size = len(body)
    cells = [cell for row in zip(*(column.to_pylist() for column in body.columns), strict=True) for cell in row]

    def place(index: int) -> str:
        return f"{body.place(index // size)}, column {body.positions[index % size]}"

    # Beside 0.5, the cell 1,234 would pass for a thousand contacts a day.
    packed = cells_of(cells)
    marked = [int(next(iter(np.flatnonzero(matches(packed, rf"^\d+[{mark}]\d+$"))), -1)) for mark in ".,"]
    if decimal is None and min(marked) >= 0:
        raise InputError(
            f"{place(max(marked))}: {quoted(cells[max(marked)])} has another mark than {quoted(cells[min(marked)])}. "
            f"Use one decimal mark throughout or, if the other groups thousands, name it, as in {option(decimal='.')}."
        )
    # All entries go into one column, so that one decimal mark is found for the whole matrix.
    values = numbers(replace(body, columns=(packed,), lines=np.repeat(body.lines, size)), 0, decimal, notes)
    check_amounts(values, cells, place, "contacts")
    return values.reshape(size, size)
