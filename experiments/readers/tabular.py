"""From a document to its table, be it text or a workbook. Every reader of tables comes through here."""

import re

from experiments.readers.delimited import split_text
from experiments.readers.document import Document, refuse_options
from experiments.readers.table import Table


def table_of(document: Document, separator: str | None, notes: list[str]) -> Table:
    """Return all the cells, titles and header included."""
    if document.workbook is None:
        # A table copied from a web page may come with its Markdown fence.
        text = re.sub(r"(?m)^```\w*$", "", document.text) if "```" in document.text else document.text
        return split_text(text, document.name, separator, notes)
    from experiments.readers.workbook import read_sheet

    refuse_options(document.name, "an xlsx workbook", separator=separator)
    return read_sheet(document.workbook, document.name, document.sheet, notes)
