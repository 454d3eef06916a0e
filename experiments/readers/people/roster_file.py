"""Reading a table of people, or of who belongs to which place."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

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
from experiments.readers.tables.labels import note_alike
from experiments.readers.tables.layout import is_unique
from experiments.readers.tables.messages import counted, listing, option, quoted, spelled_by_default
from experiments.readers.tables.numerals import MISSING, SPREADSHEET_ERROR, numbers
from experiments.readers.tables.table import Table, equals, matches
from experiments.readers.tables.tabular import narrow_table_of
from odes.model.errors import InputError

if TYPE_CHECKING:
    from abm.contacts.memberships import Memberships
    from abm.contacts.people import People

Column = str | int

_MOST_PAIRS = 50_000_000  # Counting more would take gigabytes.


@dataclass(frozen=True)
class RosterFile:
    people: "People"
    memberships: "Memberships | None"
    sha256: str
    notes: tuple[str, ...] = ()

    @property
    def sizes(self) -> dict[str, Any]:
        """Those of `inspect`'s summary."""
        from scipy import sparse

        people, listed = len(self.people.labels), self.memberships
        if listed is None:
            return {"people": people, "attributes": list(self.people.attributes)}
        marks = np.ones(len(listed.members), bool), (listed.members, listed.places)
        members = sparse.csr_array(marks, shape=(people, len(listed.names)))
        sizes = np.bincount(members.indices, minlength=1)
        pairs = int(sparse.triu(members @ members.T, 1).nnz) if sizes @ sizes <= 2 * _MOST_PAIRS else None
        counts = {"people": people, "places": len(listed.names), "memberships": members.nnz}
        return counts | {"pairs": pairs, "largest_place": int(sizes.max())}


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
    person: Column | None = None,
    place: Column | None = None,
    weight: Column | None = None,
    attributes: Mapping[str, Column] | None = None,
    where: Mapping[str, str] | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    person_key: str = "person",
) -> RosterFile:
    """Read a file as a table of "people", or as one of "places" and their members.

    `attributes` gives names to columns, and `person_key` is what the user's settings call `person`.
    """
    options = {"where": where, "header": header, "sheet": sheet, "separator": separator, "encoding": encoding}
    with spelled_by_default("{flags}"), reading(path, **options, decimal=decimal) as notes:
        document = open_document(path, encoding=encoding, sheet=sheet, notes=notes)
        named = person, place, weight, *(attributes or {}).values(), *(where or ())
        table = under_roster_header(narrow_table_of(document, separator, notes), header, notes, *named)
        found = find_roster(table)
        table = table.where(where or {}, notes)
        at = None if place is None else table.find(place, "--place")
        if person is None:
            who = found.person if found else _first(table, "person", at)
        else:
            who = None if person == "none" and person not in (table.names or ()) else table.find(person, "--person")
        listed = None
        if kind == "people":
            people = _people(table, who, person_key, attributes or {}, decimal, notes)
        elif found and found.kind == kind and found.place is None and place is None and weight is None:
            people = (listed := _marked_places(table, who, notes)).people
        else:
            refuse_one_column(table, "a membership needs a person and a place")
            if at is None:
                at = found.place if found and found.place not in (None, who) else _first(table, "place", who)
            people = (listed := _listed_places(table, who or 0, at or 0, weight, decimal, notes)).people
    return RosterFile(people, listed, document.sha256, tuple(map(str, notes)))


def _first(table: Table, subject: str, taken: int | None) -> int:
    """The first column that is named for it, or else the first that is not a time or an amount."""
    names = table.names or ("",) * table.width
    wanted = (subject, "household") if subject == "place" else (subject,)

    def unlikeliness(index: int) -> tuple[bool, bool]:
        other = any(test(names[index]) for test in (is_time, is_weight, is_span, is_amount))
        return subject_of(names[index]) not in wanted, other

    return min((index for index in range(table.width) if index != taken), key=unlikeliness, default=0)


def _numbered(table: Table, column: int, what: str, key: str, notes: list[str]) -> tuple[list[str], NDArray[np.int32]]:
    """The column's distinct texts, and each row's position among them."""
    cells = table.columns[column]
    if (wrong := equals(cells, "") | matches(cells, SPREADSHEET_ERROR)).any():
        raise InputError(
            f"{table.place(int(wrong.argmax()))}: {table.title(column)} names no {what}. "
            "Complete the row, or delete it."
        )
    notes.append(f"The {what} is in {table.title(column)}. For another, use {option(**{key: 'COLUMN'})}.")
    encoded = pc.dictionary_encode(cells)
    note_alike(encoded.dictionary, "people" if what == "person" else "places", notes)
    return encoded.dictionary.to_pylist(), np.array(encoded.indices, dtype=np.int32)


def _labels(table: Table, person: int | None, key: str, notes: list[str]) -> list[str]:
    """In a table with a row for each person."""
    if person is None:
        notes.append("People are numbered from 1, by their rows.")
        return [str(row + 1) for row in range(len(table))]
    labels, positions = _numbered(table, person, "person", key, notes)
    if not is_unique(table.columns[person]):
        row = int((positions != np.arange(len(table))).argmax())
        raise InputError(
            f"{table.place(row)}: {quoted(table.row(row)[person])} is in {table.title(person)} a second time. "
            f"Give each person one row, or name the column of their labels with {option(**{key: 'COLUMN'})}. "
            'If they have none, give "none".'
        )
    return labels


def _people(
    table: Table, person: int | None, key: str, renamed: Mapping[str, Column], decimal: str | None, notes: list[str]
) -> "People":
    from abm.contacts.people import People
    from experiments.readers.people.attribute_cells import read_attribute

    labels = _labels(table, person, key, notes)
    columns = {name: table.find(column, f"attributes.{name}") for name, column in renamed.items()}
    for index in (index for index in range(table.width) if index != person and index not in columns.values()):
        handle = table.handle(index)
        name = handle if isinstance(handle, str) and handle not in columns else f"column {table.positions[index]}"
        columns[name] = index
    return People(labels, {name: read_attribute(table, index, decimal, notes) for name, index in columns.items()})


def _listed_places(
    table: Table, person: int, place: int, weight: Column | None, decimal: str | None, notes: list[str]
) -> "Memberships":
    from abm.contacts.memberships import Memberships, place_weights
    from abm.contacts.people import People

    if person == place:
        raise InputError(f"{table.name}: {table.title(place)} cannot be both the person and the place. Change one.")
    labels, people = _numbered(table, person, "person", "person", notes)
    placed = ~matches(table.columns[place], MISSING)
    kept = table.keep(placed)
    names, places = _numbered(kept, place, "place", "place", notes)
    if not placed.all():
        marks = [mark for mark in pc.unique(table.columns[place].filter(~placed)).to_pylist() if mark]
        how = f" (blank, or {listing(map(quoted, marks))})" * bool(marks)
        notes.append(f"No place is given in {counted(int((~placed).sum()), 'row')}{how}. The people there still count.")
    if weight is None:
        weight = next((name for name in table.names or () if name.casefold() == "weight"), "none")
    column, weights = None if weight == "none" else table.find(weight, "--weight"), None
    if column in (person, place):
        raise InputError(
            f"{table.name}: needs a person and a place beside the weight in {table.title(column)}. Add them."
        )
    if column is not None:
        weights = place_weights(names, places, numbers(kept, column, decimal, notes), kept.place)
        notes.append(f"A place's weight is in {table.title(column)}.")
    note_unused(table, [person, place, column], notes)
    if repeats := len(places) - len(np.unique(places.astype(np.int64) * len(labels) + people[placed])):
        notes.append(f"Memberships that are listed again, and count once: {repeats:,}.")
    return Memberships(People(labels), names, people[placed], places, weights)


def _marked_places(table: Table, person: int | None, notes: list[str]) -> "Memberships":
    from abm.contacts.memberships import Memberships
    from abm.contacts.people import People

    labels = _labels(table, person, "person", notes)
    notes.append("Each row is a person, and each column of marks is a place.")
    columns = [index for index in range(table.width) if index != person]
    places, people = np.nonzero([matches(table.columns[index], IS_MEMBER) for index in columns])
    return Memberships(People(labels), [str(table.handle(index)) for index in columns], people, places)
