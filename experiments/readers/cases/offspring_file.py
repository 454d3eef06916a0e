"""Reading a file of how many people each case infected."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from experiments.readers.tables.document import open_document, reading, refuse_options
from experiments.readers.tables.messages import spelled_as


@dataclass(frozen=True)
class OffspringFile:
    """One count for each case, with notes on how the file was understood."""

    counts: NDArray[np.int64]
    notes: tuple[str, ...]
    sha256: str


def read_offspring(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    frequency: str | int | None = None,
    where: Mapping[str, str] | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
) -> OffspringFile:
    """Read offspring counts from a table of them, or of who infected whom. Blank cells are left out, with a note."""
    # Imported here so that importing the package does not load pyarrow.
    from experiments.readers.cases.offspring_table import counts_in, find_pairs, offspring_table
    from experiments.readers.cases.transmission_pairs import offspring_of_pairs
    from experiments.readers.tables.tabular import narrow_table_of

    options = {"header": header, "sheet": sheet, "separator": separator, "decimal": decimal, "encoding": encoding}
    with (
        spelled_as("{flags} (in Python: {keys})"),
        reading(
            path, column=column, frequency=frequency, where=where, source=source, target=target, **options
        ) as notes,
    ):
        document = open_document(path, encoding=encoding, sheet=sheet, notes=notes)
        table = narrow_table_of(document, separator, notes)
        if source is not None or target is not None:
            refuse_options(document.name, "pairs of infector and infectee", column=column, frequency=frequency)
        if column is None and frequency is None and (pairs := find_pairs(table, source, target, header, notes)):
            counts = offspring_of_pairs(pairs[0].where(where or {}, notes), *pairs[1:], notes)
        else:
            table = offspring_table(table, header, notes).where(where or {}, notes)
            counts = counts_in(table, column, frequency, decimal, notes)
    return OffspringFile(counts, tuple(notes), document.sha256)
