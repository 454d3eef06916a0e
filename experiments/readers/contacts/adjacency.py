"""Square matrices whose entry in row i and column j is the weight from person i to person j."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from experiments.readers.contacts.contact_file import Options, Records, numbered_people
from experiments.readers.contacts.edge_cells import read_weights
from experiments.readers.people.roster import people_against_places
from experiments.readers.tables import column_names
from experiments.readers.tables.column_names import as_r_name
from experiments.readers.tables.header import without_titles
from experiments.readers.tables.layout import is_row_number, is_unique
from experiments.readers.tables.messages import Caution, listing, option, quoted
from experiments.readers.tables.numerals import NUMBER, is_numeric, plain_numbers
from experiments.readers.tables.table import Cells, Table, cells_of, equals, matches
from odes.model.errors import InputError

_FORMAT = "adjacency matrix"


def is_matrix(table: Table, header: bool | None) -> bool:
    """Tell whether a table is a matrix, or so much like one that the reader will ask."""
    try:
        return _find(without_titles(table, lambda row: bool(column_names.named_pairs(row)), []), header) is not None
    except InputError:
        return True


def read(table: Table, options: Options, notes: list[str]) -> Records | None:
    """Read the table if it is an adjacency matrix, and return None if it is not."""
    if (found := _find(table, options.header)) is None:
        return None
    named, body = found
    labels = named or numbered_people(table.width, table.name)
    options.allow_only(table.name, "an adjacency matrix", "header", "separator", "decimal")
    notes.append(
        f"The table is a square matrix of {len(labels):,} people{'' if named else ', numbered from 1'}. "
        "An entry is a pair's weight, and 0 or a blank means no contact."
    )
    size = len(labels)
    sources, targets, cells = [], [], []
    for index, column in enumerate(body.columns):
        filled = ~(equals(column, "") | equals(column, "0") | equals(column, "-"))
        sources.append(np.flatnonzero(filled))
        targets.append(np.full(filled.sum(), index))
        cells += column.filter(filled).to_pylist()
    rows, columns = np.concatenate(sources), np.concatenate(targets)
    # All entries go into one column, so that one decimal mark is found for the whole matrix.
    entries = replace(body, columns=(cells_of(cells),), lines=body.lines[rows])
    weights = read_weights(entries, 0, options.decimal, notes, within="the matrix")
    kept = weights > 0
    if (kept & (rows == columns)).sum() == size and kept.all() and len(set(weights[rows == columns])) > 1:
        text = "Each row was read as one person, though the diagonal is filled, as it is in a matrix of age groups."
        notes.append(Caution(f'{text} Such a matrix belongs in a layer with kind = "matrix".'))
    records = Records(_FORMAT, labels, rows[kept], columns[kept], weights[kept])
    records = from_entries(records, size, options, notes)
    if records.one_way and ((rows[kept] <= columns[kept]).all() or (rows[kept] >= columns[kept]).all()):
        notes.append("Only one triangle of the matrix is filled in.")
        return replace(records, one_way=None)
    return records


def from_entries(records: Records, size: int, options: Options, notes: list[str]) -> Records:
    """Interpret the entries of a whole matrix: a symmetric one is undirected, and lists each pair twice."""
    rows, columns, weights = (
        records.sources.astype(np.int64),
        records.targets.astype(np.int64),
        records.weights,
    )
    forward, backward = rows * size + columns, columns * size + rows
    order, mirror = np.argsort(forward, kind="stable"), np.argsort(backward, kind="stable")
    symmetric = np.array_equal(forward[order], backward[mirror]) and np.array_equal(weights[order], weights[mirror])
    if options.unweighted:
        notes.append("Every entry counts 1, whatever its value.")
        weights = np.ones(len(weights))
    if not symmetric:
        notes.append("The matrix is not symmetric. An entry leads from its row's person to its column's.")
        return replace(records, weights=weights, one_way=True)
    notes.append("The matrix is symmetric, so each pair was taken once.")
    half: NDArray[np.bool_] = rows <= columns
    return replace(
        records,
        sources=rows[half],
        targets=columns[half],
        weights=weights[half],
        one_way=False,
        mirrored=True,
    )


def _find(table: Table, header: bool | None) -> tuple[list[str], Table] | None:
    """Return the people's names, if the matrix has any, and its entries."""
    if abs(table.width - len(table)) < 2 and any(
        matches(cells[1:], "(?i)^(true|false)$").all() for cells in table.columns
    ):
        ones = (pc.replace_substring_regex(cells, "(?i)^true$", "1") for cells in table.columns)
        table = replace(table, columns=tuple(pc.replace_substring_regex(cells, "(?i)^false$", "0") for cells in ones))
    if table.headed and table.width == len(table) - 1 and _all_numbers(body := table.keep(slice(1, None))):
        return (table.row(0), body) if _named_once(table, header) or _traits(body).hollow else None
    if found := (header is not False and _named_twice(table, header)) or _named_once(table, header):
        return found
    if not header and _is_bare_matrix(table):
        return [], table
    _refuse_uneven(table)
    return None


def _named_twice(table: Table, header: bool | None) -> tuple[list[str], Table] | None:
    """The first row names the people of the rows below."""
    size = len(table) - 1
    if size < 2 or table.width != size + 1:
        return None
    top, body = table.row(0), table.keep(slice(1, None))
    labels = body.columns[0].to_pylist()
    # Where spaces separate the cells, an empty corner leaves the names one place to the left.
    names = top[:-1] if not top[-1] else top[1:]
    if set(names) != set(labels):
        # R heads a column V1 if it has no name, and X1 or Ann.Lee if its name will not do for a variable.
        spellings = {f"v{place}": label for place, label in enumerate(labels, 1)}
        spellings |= {one.casefold(): label for label in labels if label for one in (as_r_name(label), label)}
        names = [spellings.get(name.casefold(), name) for name in names]
    if (
        set(names) != set(labels)
        and top[0] == ""
        and is_row_number(body.columns[0])
        and _named_once(table.select(range(1, size + 1)), True)
    ):
        labels = names  # The rows are only numbered.
    numeric_corner = top[-1] and re.match(NUMBER, top[0])
    if set(names) != set(labels) or len(set(labels)) < size or "" in labels or (numeric_corner and size < 4):
        return None
    place = {name: index for index, name in enumerate(names, 1)}
    columns = tuple(body.columns[place[label]] for label in labels)
    if not any(map(is_numeric, columns)):
        return None
    body = replace(body, columns=columns)
    if (
        numeric_corner
        and not header
        and _all_numbers(table)
        and _traits(table).hollow
        and not is_row_number(cells_of(labels))
    ):
        # A symmetric matrix without names also has the same numbers along its top and down its side.
        largest = max(plain_numbers(cells[:20]).max() for cells in columns[:20])
        if 1 < largest >= plain_numbers(cells_of(labels)).min() / 2 or not all(map(str.isdigit, labels)):
            return None
    return labels, body


def _named_once(table: Table, header: bool | None) -> tuple[list[str], Table] | None:
    """The names stand only along the top, or only down the side, so the entries must show that it is a matrix."""
    on_top = len(table) == table.width + 1 and header is not False
    if not on_top and (table.width != len(table) + 1 or header):
        return None
    labels = table.row(0) if on_top else table.columns[0].to_pylist()
    body = table.keep(slice(1, None)) if on_top else table.select(range(1, table.width))
    if len(set(labels) - {""}) < max(3, len(labels)) or not _all_numbers(body):
        return None
    hollow, symmetric, binary, fractional = _traits(body)
    listed = on_top and any(column_names.is_weight(name) or column_names.is_time(name) for name in labels)
    worded = on_top and not any(re.match(NUMBER, cell) for cell in labels) and not column_names.named_pairs(labels)
    if (hollow and symmetric) or (worded and (hollow or binary)):
        return labels, body
    if listed or not (hollow or fractional or (len(labels) > 3 and (symmetric or (binary and on_top)))):
        return None
    if fractional or binary or len(labels) > 3:
        return labels, body
    raise _ask(table)


def _refuse_uneven(table: Table) -> None:
    """Refuse what has a matrix's names along the top and down the side, but not the same ones."""
    corner, *top = table.row(0)
    last = table.columns[-1][1:]
    if len(top) > 2 and len(top) == len(table) - 1 and is_unique(last) and {corner, *top[:-1]} == set(last.to_pylist()):
        raise InputError(
            f"{table.name}: seems to be an adjacency matrix with its names in the last column. Move them to the first."
        )
    top = [cell for cell in top if cell]
    side = table.columns[0][1 : 2 * len(top) + 1].to_pylist()
    named = not any(re.match(NUMBER, cell) for cell in top) or (not corner and len(top) > 4)
    if named and len(set(top) & set(side)) >= max(2, len(top) // 2) and is_numeric(table.columns[1][1:]):
        above, beside = Counter(top), Counter(side)
        odd = [name for name in above | beside if above[name] != 1 or beside[name] != 1]
        raise InputError(
            f"{table.name}: seems to be an adjacency matrix, but its rows and columns do not match at "
            f"{listing(map(quoted, odd)) or 'its edge'}. Give each person one row and one column."
        )


def _all_numbers(table: Table) -> bool:
    return all(matches(column[:100], NUMBER).all() for column in table.columns)


class _Traits(NamedTuple):
    """All but the first are judged by the top left corner."""

    hollow: bool  # The diagonal is zero.
    symmetric: bool
    binary: bool  # All entries are 0 or 1.
    fractional: bool  # At most one column has only whole numbers, so no two are people.


def _traits(square: Table) -> _Traits:
    def values(cells: Cells) -> NDArray[np.float64]:
        return plain_numbers(pc.replace_substring(cells, ",", "."))

    diagonal = values(cells_of([cells[index].as_py() for index, cells in enumerate(square.columns)]))
    corner = np.array([values(cells[:20]) for cells in square.columns[:20]])
    whole = (corner % 1 == 0).all(axis=1).sum()
    return _Traits(not diagonal.any(), np.array_equal(corner, corner.T), bool(np.isin(corner, (0, 1)).all()), whole < 2)


def _is_bare_matrix(table: Table) -> bool:
    """Tell whether a table of numbers is a matrix, and refuse one that may be a matrix or a list."""
    size = table.width
    if size < 3 or (size < 8 and len(table) != size) or not _all_numbers(table):
        return False
    if len(table) == size:
        hollow, symmetric, binary, fractional = _traits(table)
        if binary or fractional or (hollow and symmetric) or (size > 3 and (hollow or symmetric)):
            return True
        if size < 5 and not hollow and not symmetric:
            return False
    elif people_against_places(table):
        return False
    raise _ask(table)


def _ask(table: Table) -> InputError:
    return InputError(
        f"{table.name}: {len(table):,} rows of {table.width:,} numbers may be a matrix or a list of contacts. "
        "A matrix must be square, with the people's names along the top and down the side. "
        f"For a list, name the columns of the two people, with {option(source='COLUMN', target='COLUMN')}."
    )
