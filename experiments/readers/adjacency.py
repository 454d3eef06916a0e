"""Square matrices whose entry in row i and column j is the weight from person i to person j."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from experiments.readers import column_names
from experiments.readers.contact_file import Options, Records, numbered_people
from experiments.readers.edge_cells import read_weights
from experiments.readers.messages import listing, option, quoted
from experiments.readers.numerals import NUMBER, is_numeric
from experiments.readers.table import Table, cells_of, equals, matches
from odes.model.errors import InputError

_FORMAT = "adjacency matrix"


def read(table: Table, options: Options, notes: list[str]) -> Records | None:
    """Read the table if it is an adjacency matrix, and return None if it is not."""
    found = _labelled(table) if options.header is not False else None
    if found is None:
        _refuse_uneven(table)
        if options.header or not _is_bare_matrix(table):
            return None
    labels, body = found or (numbered_people(table.width, table.name), table)
    options.allow_only(table.name, "an adjacency matrix", "header", "separator", "decimal")
    notes.append(
        f"The table is a square matrix of {len(labels):,} people{'' if found else ', numbered from 1'}. "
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


def _labelled(table: Table) -> tuple[list[str], Table] | None:
    """Return the labels and the entries, if the first row names the people of the rows below."""
    size = len(table) - 1
    if size < 2 or table.width not in (size, size + 1):
        return None
    top, body = table.row(0), table.keep(slice(1, None))
    if table.width == size:
        serial = top in ([str(i) for i in range(size)], [str(i + 1) for i in range(size)])
        worded = not any(re.match(NUMBER, cell) for cell in top)
        if not (serial or worded) or len(set(top)) < size or size < 3 or not _all_numbers(body):
            return None
        hollow, symmetric, binary = _traits(body)
        doubtful = serial or column_names.named_pairs(top)
        return (top, body) if (hollow and symmetric) or (not doubtful and (hollow or binary)) else None
    labels = body.columns[0].to_pylist()
    # Where spaces separate the cells, an empty corner leaves the names one place to the left.
    names = top[:-1] if not top[-1] else top[1:]
    if set(names) != set(labels):
        by_letters = {label.casefold(): label for label in labels}
        names = [by_letters.get(name.casefold(), name) for name in names]
    numeric_corner = top[-1] and re.match(NUMBER, top[0])
    if set(names) != set(labels) or len(set(labels)) < size or "" in labels or (numeric_corner and size < 4):
        return None
    place = {name: index for index, name in enumerate(names, 1)}
    columns = tuple(body.columns[place[label]] for label in labels)
    if not any(map(is_numeric, columns)):
        return None
    return labels, replace(body, columns=columns)


def _refuse_uneven(table: Table) -> None:
    """Refuse what has a matrix's names along the top and down the side, but not the same ones."""
    corner, *top = table.row(0)
    if len(top) > 2 and len(top) == len(table) - 1 and {corner, *top[:-1]} == set(table.columns[-1][1:].to_pylist()):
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


def _traits(square: Table) -> tuple[bool, bool, bool]:
    """Tell whether the diagonal is zero, and whether the top left corner is symmetric, and all 0 or 1."""
    hollow = all(re.fullmatch(r"0([.,]0*)?(e\+?0+)?", cells[i].as_py()) for i, cells in enumerate(square.columns))
    corner = [cells[:20].to_pylist() for cells in square.columns[:20]]
    symmetric = corner == [list(row) for row in zip(*corner, strict=True)]
    return hollow, symmetric, {cell for row in corner for cell in row} <= {"0", "1"}


def _is_bare_matrix(table: Table) -> bool:
    """Tell whether a table of numbers is a matrix, and refuse one that may be a matrix or a list."""
    size = table.width
    if size < 3 or (size < 8 and len(table) != size) or not _all_numbers(table):
        return False
    if len(table) == size:
        hollow, symmetric, binary = _traits(table)
        if binary or (hollow and symmetric) or (size > 3 and (hollow or symmetric)):
            return True
        if size < 5 and not hollow and not symmetric:
            return False
    raise InputError(
        f"{table.name}: {len(table):,} rows of {size:,} numbers may be a matrix or a list of contacts. "
        "A matrix must be square, with the people's names along the top and down the side. "
        f"For a list, name the columns, as in {option(source=1, target=2)}."
    )
