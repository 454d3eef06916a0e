"""From the cells of a table of edges to people and weights."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from experiments.readers.tables.labels import note_alike
from experiments.readers.tables.messages import counted, option, quoted
from experiments.readers.tables.numerals import SPREADSHEET_ERROR, numbers, plain_numbers
from experiments.readers.tables.table import Cells, Table, equals, matches
from odes.model.errors import InputError


def read_weights(
    table: Table, column: int | None, decimal: str | None, notes: list[str], within: str = ""
) -> NDArray[np.float64]:
    """Read a column of weights, or give each row 1. `within` stands for the column's title in a message."""
    if column is None:
        return np.ones(len(table))
    weights = numbers(table, column, decimal, notes)
    wrong = ~(np.isfinite(weights) & (weights >= 0))
    if wrong.any():
        row = int(wrong.argmax())
        cell = table.columns[column][row].as_py()
        way_out = "" if within else f", or count every record as 1 with {option(weight='none')}"
        raise InputError(
            f"{table.place(row)}: the weight in {within or table.title(column)} is "
            f"{quoted(cell) if cell else 'missing'}, but must be a finite number of 0 or more. Correct it{way_out}."
        )
    return weights


def weighing_one(table: Table, column: int, notes: list[str]) -> Table:
    """Fill in the weights that a format lets an edge omit."""
    if not (omitted := equals(table.columns[column], "")).any():
        return table
    notes.append(f"Weight 1 was given to {counted(int(omitted.sum()), 'edge')} with none.")
    columns = list(table.columns)
    columns[column] = pc.if_else(omitted, "1", columns[column])
    return replace(table, columns=tuple(columns))


def read_people(table: Table, source: int, target: int, notes: list[str]) -> tuple[list[str], NDArray[np.int32]]:
    """Return the labels in order of first appearance, and the two rows of indices into them."""
    labels, indices = _number_people(table.columns[source], table.columns[target])
    for pattern, cause in (
        ("^$", "is empty. Each row needs two people: complete it or delete it"),
        (SPREADSHEET_ERROR, "holds a spreadsheet's error, not a person. Correct the formula"),
        ("\n", "runs over several lines. Check the quotes round it"),
    ):
        wrong = matches(labels, pattern)
        if wrong.any():
            row, side = divmod(int(wrong[indices].argmax()), 2)
            raise InputError(f"{table.place(row)}: {table.title(target if side else source)} {cause}.")
    note_alike(labels, "people", notes)
    return labels.to_pylist(), indices.reshape(-1, 2).T


def _number_people(sources: Cells, targets: Cells) -> tuple[Cells, NDArray[np.int32]]:
    """Return the distinct labels in order of first appearance, and each row's two indices into them in turn."""
    encoded = pc.dictionary_encode(pa.chunked_array([sources, targets]))
    if not len(sources):
        return sources, np.empty(0, np.int32)
    labels = encoded.chunks[-1].dictionary
    codes = np.column_stack([np.asarray(chunk.indices) for chunk in encoded.chunks]).ravel()
    order = pd.unique(codes)
    return labels.take(order), np.argsort(order).astype(np.int32)[codes]


def read_serial_numbers(table: Table, size: int) -> NDArray[np.int64]:
    """Read the first two columns as people numbered from 1 to `size`, and return them counted from 0."""
    ends = np.stack([plain_numbers(column) for column in table.columns[:2]])
    wrong = ~((ends >= 1) & (ends <= size) & (ends == np.floor(ends))).all(axis=0)
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.place(row)}: {quoted(' '.join(table.row(row)))} does not begin with two people, "
            f"numbered from 1 to {size:,}. Correct it, or fetch the file again if it is cut off."
        )
    return ends.astype(np.int64) - 1
