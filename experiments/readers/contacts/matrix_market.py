"""Matrix Market files, in coordinate or array form."""

import re
from dataclasses import replace

import numpy as np

from experiments.readers.contacts.adjacency import from_entries
from experiments.readers.contacts.contact_file import Options, Records, numbered_people
from experiments.readers.contacts.edge_cells import read_serial_numbers, read_weights
from experiments.readers.tables.delimited import split_text
from experiments.readers.tables.header import note_unused
from experiments.readers.tables.messages import quoted
from experiments.readers.tables.table import Table
from odes.model.errors import InputError

_FORMAT = "Matrix Market"
_BANNER = (
    r"%+\s*matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|unsigned-integer|pattern)"
    r"\s+(general|symmetric)"
)


def read(text: str, name: str, options: Options, notes: list[str]) -> Records:
    """Read a square matrix, whose size line gives the people."""
    options.allow_only(name, "a Matrix Market file")
    banner = text[:1000].lstrip().partition("\n")[0]
    found = re.match(_BANNER, banner.lower())
    if not found:
        raise InputError(
            f"{name}, line 1: {quoted(banner)} does not describe a matrix of contacts. "
            "It must be coordinate or array; real, integer or pattern; and general or symmetric."
        )
    sparse, valued, symmetric = found[1] == "coordinate", found[2] != "pattern", found[3] == "symmetric"
    if not text.endswith("\n"):
        notes.append("The last line has no line end. If the file was cut off, its last number may be incomplete.")
    table = split_text(text, name, " ", [])
    size, declared = _sizes(table, sparse, symmetric)
    body = table.keep(slice(1, None))
    if len(body) != declared:
        raise InputError(
            f"{table.place(0)}: declares {declared:,} entries, but {len(body):,} follow. "
            "Fetch the file again if it is cut off, or correct that line."
        )
    labels = numbered_people(size, table.place(0))
    notes.append(f"The matrix is {' '.join(found.groups())}, and the people are numbered from 1 to {size:,}.")

    if sparse:
        rows, columns = read_serial_numbers(body, size)
        column = 2 if valued and not options.unweighted else None
        weights, used = read_weights(body, column, ".", notes), [0, 1, column]
    else:
        # An array is written column by column, and a symmetric one from the diagonal down.
        columns, rows = np.triu_indices(size) if symmetric else np.divmod(np.arange(declared), size)
        weights = read_weights(body, 0, ".", notes, within="the matrix")
        rows, columns, weights, used = rows[weights > 0], columns[weights > 0], weights[weights > 0], [0]
    note_unused(body.without_empty_columns(), used, notes)
    records = Records(_FORMAT, labels, rows, columns, weights)
    if not symmetric:
        return from_entries(records, size, options, notes)
    weights = np.ones(len(weights)) if options.unweighted else weights
    return replace(records, weights=weights, one_way=False, mirrored=True)


def _sizes(table: Table, sparse: bool, symmetric: bool) -> tuple[int, int]:
    """Return the number of people and the number of entries that must follow."""
    words = [cell for cell in table.row(0) if cell]
    if len(words) != 2 + sparse or not all(re.fullmatch("[0-9]{1,15}", word) for word in words):
        wanted = "rows, columns and entries" if sparse else "rows and columns"
        raise InputError(
            f"{table.place(0)}: expected the numbers of {wanted}, not {quoted(' '.join(words))}. Add that line."
        )
    size, columns, *entries = map(int, words)
    if size != columns:
        raise InputError(
            f"{table.place(0)}: the matrix has {size:,} rows and {columns:,} columns. "
            "Supply a square one, with a row and a column for each person."
        )
    return size, entries[0] if sparse else size * (size + 1) // 2 if symmetric else size * size
