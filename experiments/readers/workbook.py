"""From an xlsx workbook to a table."""

import datetime
import io
import warnings
from dataclasses import replace
from typing import Any

import openpyxl

from experiments.readers.messages import listing, option, quoted
from experiments.readers.table import Table, from_rows
from experiments.readers.text import normalise
from odes.model.errors import InputError, suggest


def read_sheet(data: bytes, name: str, sheet: str | None, notes: list[str]) -> Table:
    """Read the named sheet, or else the first that holds a table. Formulas give their saved values."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, none of which affects a value.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            title, table = _choose(book, name, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip, XML and value parsers raise.
        raise InputError(
            f"{name}: the workbook is damaged ({error}). Open it in a spreadsheet program and save it again."
        ) from None
    others = [other.title for other in book.worksheets if other.title != title]
    notes.append(f"Read sheet {quoted(title)}.")
    if others:
        notes.append(f"Sheets not read: {listing(map(quoted, others))}. To read one, use {option(sheet=others[0])}.")
    return table


def _choose(book: Any, name: str, sheet: str | None) -> tuple[str, Table]:
    pages = sorted(book.worksheets, key=lambda page: page.sheet_state != "visible")
    if sheet is not None:
        titles = [page.title for page in pages]
        pages = [page for page in pages if page.title.strip().casefold() == sheet.strip().casefold()]
        if not pages:
            raise InputError(f"{name}: there is no sheet {quoted(sheet)}. {suggest(sheet, titles)}")
    slight = []
    for page in pages:
        table = _cells(page, name)
        if (table.extents() > 1).sum() > 1:
            return page.title, table
        if len(table):
            slight.append((page.title, table))
    if not slight:
        what = "every sheet" if sheet is None else f"sheet {quoted(sheet)}"
        raise InputError(f"{name}: {what} is empty. Check that it is the right one.")
    return max(slight, key=lambda item: item[1].width)


def _cells(page: Any, name: str) -> Table:
    # Some programs record a wrong extent, which would cut the sheet short.
    page.reset_dimensions()
    rows = [[_text(value) for value in row] for row in page.iter_rows(values_only=True)]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    lines = [number for number, row in enumerate(rows, 1) if row]
    table = from_rows(f"{name}, sheet {quoted(page.title)}", [row for row in rows if row], lines)
    return replace(table, unit="row")


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return normalise(str(value))
