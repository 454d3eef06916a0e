"""Reading a table of draws: a column for each key of a scenario, and a row for each plausible set of values."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments.readers.tables.document import open_document, reading
from experiments.readers.tables.header import under_header, without_titles, without_totals
from experiments.readers.tables.messages import quoted
from experiments.readers.tables.numerals import NUMBER, numbers
from experiments.readers.tables.tabular import narrow_table_of
from odes.model.errors import InputError


@dataclass(frozen=True, eq=False)
class DrawFile:
    """`values` has finite numbers, and its index says where each row is, as a message would."""

    values: pd.DataFrame
    unread: tuple[str, ...]  # The names of the other columns.
    notes: tuple[str, ...]
    sha256: str


def read_draws(
    path: str | os.PathLike[str],
    wanted: Callable[[str], object],
    *,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> DrawFile:
    """Read the columns whose names are `wanted`. The others may hold anything."""

    def is_header(row: Sequence[str]) -> bool:
        return any(map(wanted, row))

    with reading(path, sheet=sheet, separator=separator, decimal=decimal, encoding=encoding) as notes:
        document = open_document(path, encoding=encoding, sheet=sheet, notes=notes)
        table = without_titles(narrow_table_of(document, separator, notes), is_header, notes)
        if all(re.match(NUMBER, cell) for cell in table.row(0) if cell):
            raise InputError(f"{table.place(0)}: the columns have no names. Head each with a key, as parameters.beta.")
        table = without_totals(under_header(table, "Add a row for each draw.", notes), notes)
        names, columns = table.names or (), {}
        for column, name in enumerate(names):
            if not wanted(name):
                continue
            if name in columns:
                raise InputError(f"{table.name}: several columns are called {quoted(name)}. Keep one.")
            columns[name] = numbers(table, column, decimal, notes)
            for row in np.flatnonzero(~np.isfinite(columns[name]))[:1].tolist():
                cell = table.row(row)[column]
                fault = f"is {quoted(cell)}, which is not a finite number" if cell else "is missing"
                raise InputError(f"{table.place(row)}: {name} {fault}. Give it a number, or delete the {table.unit}.")
    values = pd.DataFrame(columns, index=list(map(table.place, range(len(table)))))
    return DrawFile(values, tuple(name for name in names if name not in columns), tuple(notes), document.sha256)
