"""From a document to its table, be it text, a workbook or Parquet. Every reader of tables comes through here."""

import re

import numpy as np

from experiments.readers.tables.delimited import split_text
from experiments.readers.tables.document import Document, refuse_options
from experiments.readers.tables.table import Table
from experiments.readers.tables.unpacking import PARQUET, WORKBOOK
from odes.model.errors import InputError


def table_of(document: Document, separator: str | None, notes: list[str]) -> Table:
    """Return all the cells, titles and header included."""
    if document.binary is None:
        # A table copied from a web page may come with its Markdown fence.
        text = re.sub(r"(?m)^```\w*$", "", document.text) if "```" in document.text else document.text
        return split_text(text, document.name, separator, notes)
    refuse_options(document.name, document.binary, separator=separator)
    if document.binary == WORKBOOK:
        from experiments.readers.tables.workbook import read_sheet

        return read_sheet(document.data, document.name, document.sheet, notes)
    if document.binary == PARQUET:
        from experiments.readers.tables.parquet import read_parquet

        return read_parquet(document.data, document.name, notes)
    raise InputError(f"{document.name}: is {document.binary}, which is read only as contacts. Save the table as CSV.")


def narrow_table_of(document: Document, separator: str | None, notes: list[str]) -> Table:
    """For a table that may have one column. The spaces in "date of onset", above such a column, separate nothing."""
    trial: list[str] = []
    table = table_of(document, separator, trial)
    if separator is None and table.separator == " " and np.median(table.extents()[len(table) // 2 :]) < 2:
        trial = []
        table = table_of(document, "tab", trial)
    notes += [note for note in trial if table.width > 1 or not note.startswith("Columns are")]
    return table
