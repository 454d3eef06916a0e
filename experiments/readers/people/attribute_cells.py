"""From a column of cells to an attribute of people."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from abm.contacts.attributes import BLANK, Attribute
from experiments.readers.tables.labels import note_alike
from experiments.readers.tables.numerals import MISSING, NUMBER, SPREADSHEET_ERROR, numbers
from experiments.readers.tables.table import Table, equals, matches
from odes.model.errors import InputError


def read_attribute(table: Table, column: int, decimal: str | None, notes: list[str]) -> Attribute:
    """It holds numbers if all its cells do, and "NA" is then a blank. Any other text stays as it is written."""
    encoded = pc.dictionary_encode(table.columns[column])
    texts, codes = encoded.dictionary, np.array(encoded.indices, np.int32)
    numeric, missing = matches(texts, NUMBER), matches(texts, MISSING)
    is_numbers = numeric.any() and (numeric | missing).all()
    blank = missing if is_numbers else equals(texts, "")
    for row in np.flatnonzero((matches(texts, SPREADSHEET_ERROR) & ~blank)[codes])[:1]:
        raise InputError(f"{table.place(int(row))}: {table.title(column)} holds a spreadsheet's error. Correct it.")
    kept = np.where(blank, BLANK, np.cumsum(~blank) - 1).astype(np.int32)[codes]
    source = f"{table.name}, {table.unit}"
    found = Attribute(np.array(texts.filter(~blank).to_pylist(), object), kept, source=source, lines=table.lines)
    if is_numbers and (decimal or matches(texts, "[,．−０-９]").any()):
        with suppress(InputError):  # It stays text, and whatever needs numbers says so.
            values = numbers(table.keep(kept != BLANK), column, decimal, notes)
            first = np.unique(kept[kept != BLANK], return_index=True)[1]
            return replace(found, values=np.array(values[first].tolist(), object))
    if not is_numbers and len(texts) < len(table):  # Where all differ, they are names and not categories.
        note_alike(texts.filter(~blank), f"values in {table.title(column)}", notes)
    return found.typed()
