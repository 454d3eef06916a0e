"""Tables that say who people are and where they belong, and hold no contacts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import pyarrow.compute as pc

from experiments.readers.tables.column_names import (
    is_amount,
    is_span,
    is_time,
    is_weight,
    named_pairs,
    names_two_people,
    subject_of,
    words,
)
from experiments.readers.tables.layout import have_common, is_clock, is_unique, is_year_of_study
from experiments.readers.tables.messages import Caution, option
from experiments.readers.tables.numerals import is_numeric, share
from experiments.readers.tables.table import Cells, Table, matches
from experiments.readers.tables.time_names import names_period, names_time
from odes.model.errors import InputError

IS_MEMBER = r"(?i)^([1１]|1[.,]0+(e\+00)?|x|true|yes)$"
_IS_NOT = r"(?i)^(|[0０]|0[.,]0+(e\+00)?|false|no)$"
_SEX = r"(?i)^(m|f|male|female|unknown)$"
_PARTNERS = {"friend", "partner", "contact", "neighbour", "neighbor", "peer", "alter", "roommate", "follower", "met"}
MEANINGS = {"people": "a table of people", "places": "a list of who belongs to which place"}


@dataclass(frozen=True)
class Roster:
    """Columns are given by index. A table of places with no `place` has a column for each, marked for its members."""

    kind: Literal["people", "places"]
    person: int | None
    place: int | None = None
    sure: bool = True


def is_roster_header(row: Sequence[str]) -> bool:
    subjects = {subject_of(cell) for cell in row[:100]}
    return "person" in subjects and (len(subjects - {None}) > 1 or _has_label(row))


def _has_label(names: Sequence[str]) -> bool:
    return sum(name.casefold() in ("id", "label", "name") for name in names) > 1


def find_roster(table: Table) -> Roster | None:
    """Recognise people or memberships: by the names of the columns, or else by their values."""
    names = table.names or ()
    if table.width < 2:
        return Roster("people", 0) if names and subject_of(names[0]) == "person" else None
    if marked := people_against_places(table):
        return marked
    if names_two_people(names):
        return None
    person = next((index for index, name in enumerate(names) if subject_of(name) == "person"), None)
    return (None if person is None else _by_name(table, names, person)) or _by_value(table, person or 0)


def refuse_roster(table: Table, notes: list[str]) -> None:
    """Keep such a table from being read as contacts, unless the user has named its columns of people."""
    if (roster := find_roster(table)) is None:
        return
    meaning, columns = MEANINGS[roster.kind], option(source="COLUMN", target="COLUMN")
    if roster.sure:
        raise InputError(
            f"{table.name}: is {meaning}, and not of contacts. epicross inspect shows what it holds. "
            f"If two of its columns do hold people who meet, name them with {columns}."
        )
    text = f"The file was read as contacts, but may be {meaning}."
    notes.append(Caution(f"{text} If it does hold contacts, name the columns of the two people with {columns}."))


def people_against_places(table: Table) -> Roster | None:
    """Recognise a row for each person and a column for each place, with a mark where the one belongs to the other."""
    names = table.names or ()
    first = int(not _is_marks(table.columns[0]))
    marks = table.columns[first:]
    if len(marks) < 3 - first or len(table) < 3 or not all(map(_is_marks, marks)):
        return None
    paired = any(0 in pair for _, *pair in named_pairs(names[: 100 * first]))
    other = any(is_time(name) or is_weight(name) or subject_of(name) == "trait" for name in names)
    if paired or other or (first and not is_unique(table.columns[0])):
        return None
    if first and any(label in names and not label.isdigit() for label in table.columns[0][:100].to_pylist()):
        return None  # People head the columns too.
    # With no header, "2 0 1" may be someone's edge to person 0.
    if not names and (len(table) < 4 or (first and table.width == 3 and is_numeric(table.columns[0]))):
        return None
    return Roster("places", 0 if first else None)


def _is_marks(cells: Cells) -> bool:
    return all(matches(part, f"{IS_MEMBER}|{_IS_NOT}").all() for part in (cells[:50], cells))


def _by_name(table: Table, names: Sequence[str], person: int) -> Roster | None:
    def columns(*subjects: str | None) -> list[int]:
        return [index for index, name in enumerate(names) if index != person and name and subject_of(name) in subjects]

    places, traits = columns("household", "place"), bool(columns("trait", "birth")) or _has_label(names)
    times = [i for i in columns(None) if any(test(names[i]) for test in (is_time, names_time, names_period))]
    times = [i for i in times if not (traits and is_year_of_study(names[i], table.columns[i]))]
    amounts = [i for i in columns(None) if any(test(names[i]) for test in (is_weight, is_span, is_amount))]
    unknown = [index for index in columns(None) if index not in times + amounts]
    once = is_unique(table.columns[person])
    if any(_names_partner(names[index]) for index in unknown) and not (traits and once):
        return None
    # Beside a date, an id may only number the rows of a table of counts.
    if times and any(is_numeric(table.columns[index]) for index in unknown + amounts):
        return None
    # The other end of a contact holds the people again.
    partners = any(have_common(table.columns[person], table.columns[i]) for i in (unknown + columns("person"))[:20])
    if once and (traits or (places and len(places + unknown + times) > 1) or (len(unknown) > 1 and not partners)):
        return Roster("people", person)
    if not places or (partners and not once):
        return None
    return Roster("places", person, max(places, key=lambda index: len(pc.unique(table.columns[index]))))


def _names_partner(name: str) -> bool:
    return not _PARTNERS.isdisjoint(words(name))


def _by_value(table: Table, person: int) -> Roster | None:
    """People come once each, beside a few values that many of them share and that name none of them."""
    names, people = table.names or ("",) * table.width, table.columns[person]
    others = [index for index in range(min(table.width, 10)) if index != person]
    if len(table) < 4 or is_time(names[person]) or is_clock(people) or any(map(_names_partner, names)):
        return None
    second = table.columns[others[0]]
    if not is_unique(people):
        # Numbered apart, person 1 and place 1 are the same label, and so seem to meet themselves.
        tagged = table.width == 2 and subject_of(names[person]) == "person" and len(words(names[others[0]])) > 1
        few = tagged and (
            pc.any(pc.equal(people, second)).as_py() or 2 * len(pc.unique(second)) <= len(pc.unique(people))
        )
        return Roster("places", person, others[0], sure=False) if few else None
    if sum(share(table.columns[index], _SEX) == 1 for index in others) == 1 and table.width < 5:
        return Roster("people", person)
    shared = any(have_common(*pair) for pair in combinations([people, *(table.columns[i] for i in others[:2])], 2))
    if shared or not 1 < len(pc.unique(second)) <= len(table) / 2 or any(map(is_weight, names)):
        return None
    unlike = share(people, r"\d") == 1 and (share(second, r"\d") == 0 or is_numeric(people) > is_numeric(second))
    return Roster("people", person, sure=unlike and table.width == 2)
