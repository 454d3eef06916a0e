"""Counting the people, places and memberships in a roster."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from experiments.readers.people.roster import IS_MEMBER, find_roster, is_roster_header
from experiments.readers.tables.column_names import is_amount, is_span, is_time, is_weight, named_pairs, subject_of
from experiments.readers.tables.document import open_document, reading
from experiments.readers.tables.header import (
    note_unused,
    refuse_one_column,
    with_header,
    without_titles,
    without_totals,
)
from experiments.readers.tables.layout import is_unique
from experiments.readers.tables.messages import counted, option, quoted, spelled_as
from experiments.readers.tables.numerals import MISSING, SPREADSHEET_ERROR
from experiments.readers.tables.table import Table, equals, matches
from experiments.readers.tables.tabular import narrow_table_of
from odes.model.errors import InputError

_MOST_PAIRS = 50_000_000  # Counting more would take gigabytes.


@dataclass(frozen=True)
class RosterFile:
    sizes: dict[str, Any]  # Those of `inspect`'s summary.
    notes: tuple[str, ...]
    sha256: str


def under_roster_header(table: Table, header: bool | None, notes: list[str], *named: object) -> Table:
    """Find the header. `named` are columns that the user has asked for."""

    def is_header(row: Sequence[str]) -> bool:
        lone = len(row) == 1 and subject_of(row[0]) == "person"
        return (
            lone
            or is_roster_header(row)
            or bool(named_pairs(row))
            or any(name in row for name in named if not str(name).isdigit())
        )

    return without_totals(with_header(without_titles(table, is_header, notes), header, is_header, notes), notes)


def read_roster(
    path: str | os.PathLike[str],
    kind: str,
    *,
    person: str | None = None,
    place: str | None = None,
    where: Mapping[str, str] | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> RosterFile:
    """Read a file as a table of "people", or as one of "places" and their members."""
    options = {"where": where, "header": header, "sheet": sheet, "separator": separator, "encoding": encoding}
    with spelled_as("{flags}"), reading(path, **options) as notes:
        document = open_document(path, encoding=encoding, sheet=sheet, notes=notes)
        table = under_roster_header(narrow_table_of(document, separator, notes), header, notes, person, place)
        found = find_roster(table)
        table = table.where(where or {}, notes)
        where_column = None if place is None else table.find(place, "--place")
        who = (
            table.find(person, "--person")
            if person
            else found.person
            if found
            else _first(table, "person", where_column)
        )
        if kind == "people":
            sizes = _people(table, who, notes)
        elif found and found.kind == kind and found.place is None and place is None:
            sizes = _marked_places(table, who, notes)
        else:
            refuse_one_column(table, "a membership needs a person and a place")
            if where_column is None:
                where_column = found.place if found and found.place not in (None, who) else _first(table, "place", who)
            sizes = _listed_places(table, who or 0, where_column or 0, notes)
    return RosterFile(sizes, tuple(notes), document.sha256)


def _first(table: Table, subject: str, taken: int | None) -> int:
    """The first column that is named for it, or else the first that is not a time or an amount."""
    names = table.names or ("",) * table.width
    wanted = (subject, "household") if subject == "place" else (subject,)

    def unlikeliness(index: int) -> tuple[bool, bool]:
        other = any(test(names[index]) for test in (is_time, is_weight, is_span, is_amount))
        return subject_of(names[index]) not in wanted, other

    return min((index for index in range(table.width) if index != taken), key=unlikeliness, default=0)


def _numbered(table: Table, column: int, what: str, notes: list[str]) -> NDArray[np.int64]:
    cells = table.columns[column]
    if (wrong := equals(cells, "") | matches(cells, SPREADSHEET_ERROR)).any():
        raise InputError(
            f"{table.place(int(wrong.argmax()))}: {table.title(column)} names no {what}. "
            "Complete the row, or delete it."
        )
    notes.append(f"The {what} is in {table.title(column)}. For another, use {option(**{what: 'COLUMN'})}.")
    return np.array(pc.dictionary_encode(cells).indices, dtype=np.int64)


def _people(table: Table, person: int | None, notes: list[str]) -> dict[str, Any]:
    if person is not None:
        numbers = _numbered(table, person, "person", notes)
        if not is_unique(table.columns[person]):
            row = int((numbers != np.arange(len(table))).argmax())
            raise InputError(
                f"{table.place(row)}: {quoted(table.row(row)[person])} is in {table.title(person)} a second time. "
                f"Give each person one row, or name the column of their labels with {option(person='COLUMN')}."
            )
    attributes = [table.handle(index) for index in range(table.width) if index != person]
    return {
        "people": len(table),
        "attributes": [one if isinstance(one, str) else f"column {one}" for one in attributes],
    }


def _listed_places(table: Table, person: int, place: int, notes: list[str]) -> dict[str, Any]:
    if person == place:
        raise InputError(f"{table.name}: {table.title(place)} cannot be both the person and the place. Change one.")
    people, placed = _numbered(table, person, "person", notes), ~matches(table.columns[place], MISSING)
    places = _numbered(table.keep(placed), place, "place", notes)
    if not placed.all():
        notes.append(f"No place is given in {counted(int((~placed).sum()), 'row')}. The people there still count.")
    note_unused(table, [person, place], notes)
    return _sizes(people[placed], places, (int(people.max()) + 1, int(places.max(initial=-1)) + 1), notes)


def _marked_places(table: Table, person: int | None, notes: list[str]) -> dict[str, Any]:
    _people(table, person, notes)
    notes.append("Each row is a person, and each column of marks is a place.")
    marks = np.array([matches(cells, IS_MEMBER) for index, cells in enumerate(table.columns) if index != person])
    places, people = np.nonzero(marks)
    return _sizes(people, places, marks.T.shape, notes)


def _sizes(people: Any, places: Any, shape: tuple[int, ...], notes: list[str]) -> dict[str, Any]:
    from scipy import sparse

    members = sparse.csr_array((np.ones(len(people), dtype=bool), (people, places)), shape=shape)
    if repeats := len(people) - members.nnz:
        notes.append(f"Memberships that are listed again, and count once: {repeats:,}.")
    sizes = np.bincount(members.indices, minlength=1)
    pairs = int(sparse.triu(members @ members.T, 1).nnz) if sizes @ sizes <= 2 * _MOST_PAIRS else None
    return {
        "people": shape[0],
        "places": shape[1],
        "memberships": members.nnz,
        "pairs": pairs,
        "largest_place": int(sizes.max()),
    }
