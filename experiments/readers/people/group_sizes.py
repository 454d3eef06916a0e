"""A table of groups and their numbers of people, down the page or across it."""

import math
import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from experiments.readers.people.ages import ages_of
from experiments.readers.people.group_table import (
    HEADING,
    check_amounts,
    check_labels,
    is_index,
    is_number,
    is_total,
    is_word,
    mostly_words,
)
from experiments.readers.tables.header import refuse_one_column, under_header
from experiments.readers.tables.messages import counted, listing, option, quoted
from experiments.readers.tables.numerals import is_numeric, numbers
from experiments.readers.tables.table import Table, cells_of
from odes.model.errors import InputError

_TITLE = r"(?i)\b(population|census|people|persons|residents|bevölkerung|einwohner)\b"
_YEAR = r"(19|20)\d\d"
_ROUNDING_AT_MOST = 0.005  # As a share of the total. Round numbers alone do not prove that anything was rounded.


def read(
    table: Table, column: str | int | None, separator: str | None, decimal: str | None, notes: list[str]
) -> dict[str, float]:
    """Return each group's size, in the order of the table."""
    refuse_one_column(table, "a group needs a name and a number of people")
    if _runs_across(table):
        if column is not None:
            raise InputError(f"{table.name}: has one row of sizes, so {option(column=column)} has no use. Remove it.")
        table = _turned(table)
    if all(map(is_word, table.row(0))) if len(table) == 1 else _starts_with_header(table):
        table = under_header(table, "Check that it is the right file.", notes)
    _refuse_split_numbers(table, separator)
    named, sized = _choose_columns(table, column, notes)
    labels = table.columns[named].to_pylist()
    check_labels(labels, table.place)
    values = _sizes(table, sized, decimal, notes)
    sizes = _without_total(table, dict(zip(labels, values.tolist(), strict=True)), notes)
    if not any(sizes.values()):
        raise InputError(f"{table.place(0)}: every group is empty. Check that {table.title(sized)} holds the sizes.")
    notes.append(
        f"Read {counted(len(sizes), 'group')} from {table.title(named)}, and their "
        f"{sum(sizes.values()):,.12g} people from {table.title(sized)}."
    )
    if (values % 1).any():
        notes.append("Some sizes are not whole numbers. Check that they count people, and not thousands or shares.")
    return sizes


def _runs_across(table: Table) -> bool:
    if len(table) != 2:
        return False
    above, below = table.row(0), table.row(1)
    headed = bool(re.fullmatch(HEADING, above[0]))
    if table.width == 2:
        return is_word(above[1]) and is_number(below[0]) and not headed
    return not mostly_words(below[1:]) and (is_number(below[0]) or headed or mostly_words(above[1:]))


def _turned(table: Table) -> Table:
    """Make rows of the columns, so that messages point at a column of the file."""
    return Table(
        f"{table.name}, {table.unit}s {table.lines[0]} and {table.lines[1]}",
        (cells_of(table.row(0)), cells_of(table.row(1))),
        np.array(table.positions, dtype=np.int64),
        (int(table.lines[0]), int(table.lines[1])),
        separator=table.separator,
        typed=table.typed,
        unit="column",
        part=table.unit,
    )


def _starts_with_header(table: Table) -> bool:
    first, below = table.row(0), table.columns[0][1:].to_pylist()
    # pandas numbers the columns of a frame that has no names.
    if first[0] in ("", "0") and is_index([cell for cell in first if cell]) and not below[0].startswith("1"):
        return True
    if ages_of(first[0]):
        return False
    if any(re.fullmatch(HEADING, cell) for cell in first) or first[0].casefold() == "year":
        return True
    above_numbers = [cell for cell, cells in zip(first, table.columns, strict=True) if is_numeric(cells[1:])]
    # A cell that starts with a digit is more likely a mistyped size than a name.
    if any(is_word(cell) and not cell[0].isdigit() for cell in above_numbers):
        return not is_total(first[0])
    odd_one_out = not re.search(r"\d", first[0]) and ages_of(below[0])
    if (odd_one_out or re.search(_TITLE, first[0])) and re.fullmatch(_YEAR, first[-1]) and not is_total(first[0]):
        raise InputError(
            f"{table.place(0)}: {quoted(first[0])} and {first[-1]} may be a header with a year, or a group with its "
            'size. Make the header "group" and "people".'
        )
    return not above_numbers and all(map(is_word, first)) and not any(re.search(r"\d", cell) for cell in first)


def _refuse_split_numbers(table: Table, separator: str | None) -> None:
    """With no header to count the columns, 690,701 and 690 701 can each pass for two cells."""
    if table.names or table.separator not in (",", " ") or table.unit == "column":
        return
    rows = [table.separator.join(filter(None, table.row(index))) for index in range(len(table))]
    for index, row in enumerate(rows):
        if table.width > 2 and (split := re.search(r"[, ](\d{1,3}([, ]\d{3})+)(\.\d+)?$", row[-60:])):
            raise InputError(
                f"{table.place(index)}: {quoted(split[1])} may be one number or several columns. "
                "Write sizes without thousands separators, or add a header that names every column."
            )
    if separator is None and table.separator == "," and all(re.search(r" \d{1,3},\d{3}$", row) for row in rows):
        raise InputError(
            f"{table.place(0)}: the comma in {quoted(rows[0])} may separate columns or group thousands. "
            f"Name the separator: {option(separator='comma')} or {option(separator='space')}."
        )


def _choose_columns(table: Table, wanted: str | int | None, notes: list[str]) -> tuple[int, int]:
    """Return the column of the labels, and that of the sizes."""
    cells = [column.to_pylist() for column in table.columns]
    names = table.names or ("",) * table.width
    sized = None if wanted is None else _find(table, wanted)
    free = [index for index in range(table.width) if index != sized]
    if table.width > 2 and table.names and not names[0] and is_index(cells[0]):
        free = [index for index in free if index]

    def likeness(index: int) -> tuple[bool, ...]:
        varies, headed = len(set(cells[index])) > 1, bool(re.fullmatch(HEADING, names[index]))
        return varies and headed, varies and not is_numeric(table.columns[index]) and index < free[-1], varies

    named = max(free, key=likeness)
    if table.width == 2 and sized is None:
        named = int(is_numeric(table.columns[0]) and (likeness(1)[0] or _holds_labels(cells[1], cells[0])))
    if sized is None:
        others = [index for index in free if index != named]
        found = [index for index in others if is_numeric(table.columns[index])] or others[:1]
        if len(found) > 1:
            raise InputError(
                f"{table.place(0)}: {listing(map(table.title, found))} could each hold the sizes. "
                f"Choose one, as in {option(column=table.handle(found[-1]))}."
            )
        sized = found[0]
        if re.fullmatch(HEADING, names[sized]):
            raise InputError(
                f"{table.name}: {table.title(sized)} seems to give each person's group, but this file must give the "
                f"groups' sizes. Count the members or, if these are sizes, add {option(column=table.handle(sized))}."
            )
    if unused := [table.title(index) for index in range(table.width) if index not in (named, sized)]:
        notes.append(f"Not used: {listing(unused)}.")
    return named, sized


def _holds_labels(cells: list[str], beside: list[str]) -> bool:
    return mostly_words(cells) and all(map(is_number, beside)) and not is_index(beside)


def _find(table: Table, wanted: str | int) -> int:
    if table.names and str(wanted) in table.names:
        wanted = str(wanted)  # A year in the header is a name, however it is typed.
    if not table.names and not str(wanted).isdigit():
        raise InputError(
            f"{table.name}: has no header, so no column is called {quoted(str(wanted))}. "
            f"Give its number, as in {option(column=table.positions[-1])}."
        )
    return table.find(wanted, "the sizes")


def _sizes(table: Table, column: int, decimal: str | None, notes: list[str]) -> NDArray[np.float64]:
    cells = table.columns[column].to_pylist()
    # Sizes are mostly whole and large, so a point may group thousands whatever separates the columns.
    values = numbers(replace(table, separator=";"), column, decimal, notes)
    check_amounts(values, cells, table.place, "people")
    for index in np.flatnonzero(~table.is_typed(table.columns[column])).tolist():
        cell = cells[index]
        # A 690.7 elsewhere proves nothing: it is what a spreadsheet makes of 690.700.
        if decimal is None and values[index] < 1000 and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
            raise InputError(
                f"{table.place(index)}: {quoted(cell)} may be a whole number of people, though other sizes have "
                f"decimals. Name the decimal mark: {option(decimal='.')} or {option(decimal=',')}."
            )
    return values


def _without_total(table: Table, sizes: dict[str, float], notes: list[str]) -> dict[str, float]:
    groups = {label: size for label, size in sizes.items() if not is_total(label)}
    if not groups:
        return sizes
    added, rounding_error = math.fsum(groups.values()), _last_digit(list(sizes.values())) * len(sizes) / 2
    for index, (label, total) in enumerate(sizes.items()):
        if label in groups:
            continue
        if abs(total - added) > min(rounding_error, _ROUNDING_AT_MOST * total):
            raise InputError(
                f"{table.place(index)}: {quoted(label)} is {total:,.12g}, but the groups add up to {added:,.12g}. "
                f"Look for a group that is missing or counted twice, or delete this {table.unit}."
            )
        rounding = "" if math.isclose(total, added) else f" but for a rounding difference of {abs(total - added):,.6g}"
        notes.append(f"Left out {quoted(label)} in {table.unit} {table.lines[index]}, the sum of the groups{rounding}.")
    return groups


def _last_digit(values: list[float]) -> float:
    """The power of ten to which the values seem to be rounded."""
    return next((10.0**-places for places in range(-3, 6) if all(round(x, places) == x for x in values)), 1e-6)
