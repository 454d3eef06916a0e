"""From an xlsx workbook to a table."""

import datetime
import io
import re
import warnings
import zipfile
from dataclasses import dataclass, replace
from typing import Any

import openpyxl

from experiments.readers.tables import limits
from experiments.readers.tables.messages import Suspect, listing, option, quoted
from experiments.readers.tables.sheet_markup import Rows, apply_markup
from experiments.readers.tables.table import Table, cells_of, from_rows
from experiments.readers.tables.text import normalise
from odes.model.errors import InputError, suggest

# Strict OOXML differs from the usual kind, which openpyxl reads, in the names of its namespaces.
_STRICT = re.compile(rb'(?<=")http://purl\.oclc\.org/ooxml/(\w+)/')


@dataclass
class _Allowance:
    """What may still be read. Empty cells and shared texts take next to no room in the file."""

    cells: int
    characters: int


def read_sheet(data: bytes, name: str, sheet: str | None, notes: list[str]) -> Table:
    """Read the named sheet, or else the first that holds a table. Formulas give their saved values."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, none of which affects a value.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(_as_usual(data), read_only=True, data_only=True, keep_links=False)
            title, table, remarks = _choose(book, name, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip, XML and value parsers raise.
        raise InputError(
            f"{name}: the workbook is damaged ({error}). Open it in a spreadsheet program and save it again."
        ) from None
    others = [other.title for other in book.worksheets if other.title != title]
    notes.append(f"Read sheet {quoted(title)}.")
    if others:
        choice = option(sheet=others[0])
        notes.append(Suspect(f"Sheets not read: {listing(map(quoted, others))}. To read one, use {choice}."))
    notes += remarks
    return replace(table, epoch=book.epoch.date().isoformat())


def _as_usual(data: bytes) -> io.BytesIO:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if not _STRICT.search(archive.read("xl/workbook.xml")):
            return io.BytesIO(data)
        with zipfile.ZipFile(renamed := io.BytesIO(), "w") as usual:
            for part in archive.namelist():
                usual.writestr(part, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(part)))
    return renamed


def _choose(book: Any, name: str, sheet: str | None) -> tuple[str, Table, list[str]]:
    pages = sorted(book.worksheets, key=lambda page: page.sheet_state != "visible")
    if sheet is not None:
        titles = [page.title for page in pages]
        pages = [page for page in pages if page.title.strip().casefold() == sheet.strip().casefold()]
        if not pages:
            raise InputError(f"{name}: there is no sheet {quoted(sheet)}. {suggest(sheet, titles)}")
    slight, left = [], _Allowance(limits.MOST_SHEET_CELLS, limits.MOST_WORKBOOK_BYTES)
    for page in pages:
        remarks: list[str] = []
        table = _cells(page, name, left, remarks)
        if (table.extents() > 1).sum() > 1:
            return page.title, table, remarks
        if len(table):
            slight.append((page.title, table, remarks))
    if not slight:
        what = "every sheet" if sheet is None else f"sheet {quoted(sheet)}"
        raise InputError(f"{name}: {what} is empty. Check that it is the right one.")
    return max(slight, key=lambda item: item[1].width)


def _cells(page: Any, name: str, left: _Allowance, notes: list[str]) -> Table:
    # Some programs record a wrong extent, which would cut the sheet short.
    page.reset_dimensions()
    place, typed, written = f"{name}, sheet {quoted(page.title)}", set(), set()
    rows: Rows = {}
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        left.cells -= max(len(values), 10)  # An empty row takes time too.
        filled = {} if values.count(None) == len(values) else {i: v for i, v in enumerate(values) if v is not None}
        texts = {index: text for index, value in filled.items() if (text := _text(value))}
        left.characters -= sum(map(len, texts.values()))
        if number > limits.MOST_SHEET_ROWS or min(left.cells, left.characters) < 0:
            raise InputError(
                f"{place}, row {number}: the workbook passes its limit of {limits.MOST_SHEET_ROWS:,} rows a sheet, "
                f"{limits.MOST_SHEET_CELLS:,} cells (empty ones included) or {limits.MOST_WORKBOOK_BYTES:,} "
                "characters. Copy the table alone to a new workbook, or save it as CSV."
            )
        if texts:
            rows[number] = texts
            typed |= {texts[index] for index, value in filled.items() if isinstance(value, float)}
            written |= {value.strip() for value in filled.values() if isinstance(value, str)}
    unsure = apply_markup(page, rows, notes)
    # A stray cell far to the right must not make every row that long.
    used, lines = sorted(set().union(*rows.values())), sorted(rows)
    rank = {index: count for count, index in enumerate(used, 1)}
    limits.check_room(place, sum(80 * rank[max(row)] + sum(map(len, row.values())) for row in rows.values()))
    cells = [[rows[line].get(index, "") for index in used[: rank[max(rows[line])]]] for line in lines]
    table = from_rows(place, cells, lines)
    positions = tuple(used[position - 1] + 1 for position in table.positions)
    return replace(table, positions=positions, unit="row", typed=cells_of(list(typed - written)), unsure=unsure)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return normalise(str(value))
