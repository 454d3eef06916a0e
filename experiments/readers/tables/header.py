"""Finding where a table starts, and whether its first row names the columns."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from experiments.readers.tables.messages import counted, listing, option, quoted
from experiments.readers.tables.numerals import MISSING, NUMBER, STAMP, TOTAL, share
from experiments.readers.tables.table import Cells, Table, equals, matches
from odes.model.errors import InputError

Recogniser = Callable[[Sequence[str]], bool]
_MOST_TITLES = 20
_VALUE = f"{NUMBER}|{STAMP}"
_REMARK = r"[^\W\d][\w ]{0,30}:( |$)"  # As in "Source: our own count".


def without_titles(table: Table, is_header: Recogniser, notes: list[str]) -> Table:
    """Drop the lines of prose above and below a table. `is_header` knows the caller's usual headers."""
    if table.headed:
        return table
    if table.width < 2:
        return _between(table, 0, notes)
    extents = table.extents()
    usual = int(np.bincount(extents[_MOST_TITLES:] if len(table) > 50 else extents[len(table) // 2 :]).argmax())
    start = 0
    for index in range(min(_MOST_TITLES, len(table) - 1)):
        row = table.row(index)
        fits = extents[index] <= usual or table.separator != " "
        rest = table.keep(slice(index, None))
        if is_header(row) and fits and (index == start or _starts_with_header(rest, is_header)):
            start = index
            break
        if re.match(_VALUE, row[0]) or _recurs(rest):
            break
        apart = table.lines[index + 1] > table.lines[index] + 1
        wordy = table.separator == " " and extents[index] > usual and _is_values(table.columns[0][index + 1 :])
        lone = sum(map(bool, row)) == 1 and not re.match(NUMBER, "".join(row))
        above_header = extents[index] < usual == extents[index + 1] and _heads_values(table, index + 1, usual - 1)
        if ((lone or above_header) and start == index) or wordy or (apart and extents[index] != usual and all(row[:2])):
            start = index + 1
    return _between(table, start, notes)


def _between(table: Table, start: int, notes: list[str]) -> Table:
    stop = _footer_start(table, start)
    note_skipped(table, [*range(start), *range(stop, len(table))], "is not part of the table", notes)
    return table.keep(slice(start, stop)).without_empty_columns()


def note_skipped(table: Table, rows: Iterable[int], reason: str, notes: list[str]) -> None:
    """Show the first of the rows that are left out, and count the rest."""
    rows = list(rows)
    for row in rows[:_MOST_TITLES]:
        notes.append(f"Skipped {table.unit} {table.lines[row]}, which {reason}: {quoted(' '.join(table.row(row)))}.")
    if len(rows) > _MOST_TITLES:
        notes.append(f"Skipped {counted(len(rows) - _MOST_TITLES, 'further ' + table.unit)} like these.")


def note_unused(table: Table, used: Iterable[int | None], notes: list[str]) -> None:
    """Say which columns played no part."""
    if unused := sorted(set(range(table.width)).difference(used)):
        notes.append(f"Not used: {listing(map(table.title, unused))}.")


def without_totals(table: Table, notes: list[str]) -> Table:
    """Drop the rows that are labelled as totals."""
    totals = np.any([matches(column, TOTAL) for column in table.columns], axis=0)
    if totals.all():
        raise InputError(f"{table.name}: holds only totals. Give each person or case a row.")
    note_skipped(table, np.flatnonzero(totals).tolist(), "holds totals", notes)
    return table.keep(~totals)


def refuse_one_column(table: Table, need: str) -> None:
    """Raise an error unless the table has two columns or more. `need` says what they are for."""
    if table.width < 2:
        hint = f" If they were not split, name the separator, as in {option(separator=':')}."
        raise InputError(
            f"{table.place(0)}: {quoted(table.row(0)[0])} is only one column, but {need}. "
            f"Give each a column.{hint if table.separator else ''}"
        )


def with_header(table: Table, header: bool | None, is_header: Recogniser, notes: list[str]) -> Table:
    """Move the header, if there is one, from the rows or the comments to the table's `names`."""
    if header is not False and not is_header(table.row(0)):
        for comment in reversed(table.comments[-_MOST_TITLES:]):
            if names := _names_in_comment(comment, table, is_header):
                notes.append(f"The columns are named in a comment: {listing(map(quoted, names))}.")
                return replace(table, names=names)
    if header is None:
        header = table.headed or _starts_with_header(table, is_header)
    if header is None:
        first = listing(quoted(cell) for cell in table.row(0) if cell)
        raise InputError(
            f"{table.place(0)}: {first} may be the names of the columns or the first row of data. "
            f"Say which: {option(header=True)} or {option(header=False)}."
        )
    if not header:
        notes.append("There is no header.")
        return table
    return under_header(table, f"If that row is data, add {option(header=False)}.", notes)


def under_header(table: Table, if_alone: str, notes: list[str]) -> Table:
    """Make the first row the names of the columns. `if_alone` is the advice for a table with no other row."""
    if not table.headed:
        notes.append(f"{table.unit.capitalize()} {table.lines[0]} is the header.")
    repeated = _same_as_first(table)
    if repeated.all():
        raise InputError(f"{table.place(0)}: there is a header, but no row below it. {if_alone}")
    if repeated.sum() > 1:
        notes.append(f"Skipped {counted(int(repeated.sum()) - 1, 'repeat')} of the header.")
    body, names = table.keep(~repeated), table.row(0)
    named = max(index for index, name in enumerate(names, 1) if name)
    extents = body.extents()
    if (extents > named).any():
        row = int((extents > named).argmax())
        raise InputError(
            f"{body.place(row)}: has {extents[row]} cells, but the header names only {named}. "
            "Name every column, and put quotes round any cell that holds the separator."
        )
    return replace(body, names=tuple(names))


def _footer_start(table: Table, start: int) -> int:
    """A footer is a remark, or prose in one cell a row, and a gap sets it apart from the table."""
    labels_have_colons = len(table) > start + 2 and re.match(_REMARK, table.columns[0][start + 1].as_py())
    for index in range(len(table) - 1, max(start, len(table) - _MOST_TITLES), -1):
        filled = [cell for cell in table.row(index) if cell]
        lone = table.width > 1 and len(filled) == 1 and " " in filled[0]
        if not lone and (labels_have_colons or not re.match(_REMARK, filled[0])):
            break
        if table.lines[index] > table.lines[index - 1] + 1:
            return index
    return len(table)


def _names_in_comment(comment: str, table: Table, is_header: Recogniser) -> tuple[str, ...]:
    text = re.sub(r"^[#%/\s]+(\w+:)?", "", comment)
    for separator in (table.separator, ",", None):
        names = tuple(name.strip().strip('"') for name in text.split(None if separator == " " else separator))
        if len(names) == table.width and is_header(names):
            return names
    return ()


def _starts_with_header(table: Table, is_header: Recogniser) -> bool | None:
    """Return None if the evidence is lacking or points both ways."""
    first, known = table.row(0), is_header(table.row(0))
    body = table.keep(~_same_as_first(table))
    if not len(body):
        return known
    above_values = [cell for cell, column in zip(first, body.columns, strict=True) if _is_values(column)]
    values = sum(bool(re.match(_VALUE, cell)) for cell in above_values)
    words = sum(not re.match(_VALUE, cell) and not re.match(MISSING, cell) for cell in above_values)
    if known and words:
        return True
    # pandas numbers the columns of a frame that has no names.
    counting = [cell for cell in first if cell] == [str(index) for index in range(table.width - (not first[0]))]
    if counting and (not first[0] or not (_is_values(body.columns[0]) or _recurs(table))):
        return True
    if values and words < 2:
        # "Class 4", above people who are all numbers, may be a title.
        return None if words and all(map(_is_values, body.columns[:2])) and _is_lone_word(table) else False
    recurs = _recurs(table)
    shapes = {_shape(cell) for column in body.columns for cell in column[:1000].to_pylist()}
    resembles = all(_shape(cell) in shapes for cell in first)
    if not values and not recurs and not resembles and (known or words):
        return True
    if (recurs and resembles) if known else (recurs or resembles):
        return False
    return None


def _is_values(cells: Cells) -> bool:
    return share(cells, _VALUE) > 0.7


def _is_lone_word(table: Table) -> bool:
    """Tell whether the first cell is a word, in a column that otherwise holds only numbers."""
    numbers = matches(table.columns[0], NUMBER)
    return not re.match(_VALUE, table.row(0)[0]) and bool(numbers[1:].all())


def _heads_values(table: Table, row: int, column: int) -> bool:
    """Tell whether a row of words stands above the values in this column."""
    cell, below = table.columns[column][row].as_py(), table.columns[column][row + 1 :]
    worded = not re.search(r"^\W?\d", cell) and not re.match(MISSING, cell)
    return worded and not re.match(NUMBER, table.row(row)[0]) and _is_values(below)


def _shape(cell: str) -> str:
    """Reduce a cell to what serial labels have in common: P07 and P12, or a and b."""
    return re.sub(r"\d+", "9", re.sub(r"\b[A-Za-z]\b", "a", cell))


def _same_as_first(table: Table) -> NDArray[np.bool_]:
    same = np.ones(len(table), dtype=bool)
    for column in table.columns:
        same &= equals(column, column[0].as_py())
    return same


def _recurs(table: Table) -> bool:
    """Tell whether a cell of the first row comes back, in its own column or across the first two."""
    others = ~_same_as_first(table)
    for index, cell in enumerate(table.row(0)[:10]):
        columns = table.columns[:2] if index < 2 else [table.columns[index]]
        if cell and any((equals(column, cell) & others).any() for column in columns):
            return True
    return False
