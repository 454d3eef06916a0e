"""Deciding what a file holds, before it is read: contacts, cases, people or places."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import pandas as pd

from experiments.readers.cases.case_layout import heads_times, is_time, lay_out, lay_out_cases
from experiments.readers.cases.case_repeats import telling_apart
from experiments.readers.cases.case_table import CaseOptions
from experiments.readers.cases.line_list import is_line_list
from experiments.readers.contacts import adjacency, dialects
from experiments.readers.contacts.person_columns import find_ends
from experiments.readers.contacts.reading import graph_reader
from experiments.readers.contacts.roles import UnknownPeople, people_by_name
from experiments.readers.people.ages import ages_of
from experiments.readers.people.roster import MEANINGS, Roster, find_roster
from experiments.readers.people.roster_file import under_roster_header
from experiments.readers.tables.column_names import is_count, is_span, is_weight, names_two_people, subject_of, words
from experiments.readers.tables.document import open_document, reading
from experiments.readers.tables.layout import have_common, is_unique
from experiments.readers.tables.messages import listing, quoted
from experiments.readers.tables.numerals import is_numeric, share
from experiments.readers.tables.table import Table
from experiments.readers.tables.tabular import narrow_table_of
from experiments.readers.times.period_spellings import spells_period
from experiments.readers.times.time_column import find_time
from experiments.readers.times.timeline import is_dated
from odes.model.errors import InputError

_SAMPLE = 50_000  # Rows. No matrix has as many, so none is cut to look like something else.


def find_kind(path: str | os.PathLike[str], options: CaseOptions) -> str:
    """Return "contacts", "cases", "people" or "places", or ask. Faults in the file are left to its reader."""
    with reading(path, **vars(options)) as notes:
        document = open_document(path, encoding=options.encoding, sheet=options.sheet, notes=notes)
        if graph_reader(document) or dialects.has_dictionaries(document.text):
            return "contacts"
    # A cut within quotes would pass for damage.
    if (top := re.match(rf"(?:.*+\n){{{_SAMPLE}}}", document.text)) and top[0].count('"') % 2 == 0:
        document = replace(document, text=top[0])
    try:
        table = narrow_table_of(document, options.separator, []).keep(slice(_SAMPLE))
    except InputError:
        return "contacts"
    return "contacts" if dialects.konect_kind(table) else _kind_of(table, options)


def _kind_of(table: Table, options: CaseOptions) -> str:
    listed: bool | None = False
    named: Table | None = None
    roster: Roster | None = None
    with suppress(InputError):
        listed = is_line_list(lay_out_cases(table, options.header, []))
    if listed:
        return "cases"
    counts = _holds_counts(table, options)
    if not counts and adjacency.is_matrix(table, options.header):
        return "contacts"
    with suppress(InputError):
        roster = find_roster(named := under_roster_header(table, options.header, []))
    if listed is None:
        raise _question(table, {"--line-list": "a list of cases", **_choice(roster.kind if roster else "people")})
    if roster and named and roster.sure and not (counts and _may_be_series(named, roster)):
        return roster.kind
    if counts:
        return "cases"
    if roster:
        raise _question(table, {**_choice(roster.kind), "--kind contacts": "a list of contacts"})
    if named and named.names and options.time is None:
        _ask_unless_contacts(named, named.names)
    return "contacts"


def _may_be_series(table: Table, roster: Roster) -> bool:
    """Counts may have numbered rows, or be all 0 and 1. Dates of birth, or years that many share, are no series."""
    if not table.names or (roster.kind == "places" and roster.place is None):
        return True
    if len(words(table.names[roster.person or 0])) > 1:
        return False  # A student_id is no number of students.
    times = [
        index
        for index, name in enumerate(table.names)
        if heads_times(name) or is_dated(table.columns[index][:200].to_pylist())
    ]
    return any(is_unique(table.columns[index]) and subject_of(table.names[index]) != "birth" for index in times)


def _choice(kind: str) -> dict[str, str]:
    return {f"--kind {kind}": MEANINGS.get(kind, "counts over time")}


def _question(table: Table, choices: dict[str, str], clue: str = "") -> InputError:
    ways = "; ".join(f"for {meaning}, {flags}" for flags, meaning in choices.items())
    return InputError(f"{table.name}: cannot tell{clue} what kind of file this is. Say which: {ways}.")


def _ask_unless_contacts(table: Table, names: tuple[str, ...]) -> None:
    """Name the kinds that an unfamiliar table can be."""
    try:
        if table.width > 1 and not find_ends(table, []):
            people_by_name(table, names, list(range(table.width)))
        return
    except UnknownPeople as error:
        contacts = {f"--kind contacts {error.flags}": "contacts"}
    labels = table.columns[0][:200].to_pylist()
    if (
        is_unique(table.columns[0])
        and is_numeric(table.columns[-1])
        and sum(map(bool, map(ages_of, labels))) > 0.8 * len(labels)
        and not all(map(str.isdigit, labels))
    ):
        raise InputError(
            f"{table.name}: seems to give the sizes of age groups, which inspect does not read. "
            "Name it in a scenario as population.groups, and epicross describe shows how it was understood."
        )
    possible = {
        "cases": any(map(heads_times, names)) or any(is_dated(cells[:200].to_pylist()) for cells in table.columns),
        "people": is_unique(table.columns[0]),
        "places": not is_unique(table.columns[1]),
    }
    choices = {flags: meaning for kind in possible if possible[kind] for flags, meaning in _choice(kind).items()}
    raise _question(table, choices | contacts, f" from the columns {listing(map(quoted, names))}")


def _holds_counts(table: Table, options: CaseOptions) -> bool:
    top = [table.row(index) for index in range(min(5, len(table)))]
    try:
        table, across = lay_out(table, options.header, [], long=options.time is not None)
    except InputError:
        return any(map(_names_counts, top)) or (table.width == 2 and any(map(is_time, top[-1])))
    names = table.names or ()
    if not names and len(table) == 1:
        return sum(map(is_time, top[0])) > 2
    if across:
        # Plain numbers across the top are also how an adjacency matrix names its people.
        square = len(across) == len(table)
        return is_time(names[across[0]]) or heads_times(names[0]) or not square
    return _is_long(table, options.time)


def _names_counts(row: list[str]) -> bool:
    return any(map(is_count, row)) and not names_two_people(row)


def _is_long(table: Table, time: str | int | None) -> bool:
    names = list(table.names or ())
    if names_two_people(names):
        return False
    try:
        clock = find_time(table, time)
    except InputError:
        timed = (
            heads_times(name) and share(cells, r"\d") > 0.5 for name, cells in zip(names, table.columns, strict=False)
        )
        return _names_counts(names) or any(timed)
    others = [index for index in range(table.width) if index not in clock]
    times = list(zip(*(table.columns[index].to_pylist() for index in clock), strict=True))
    dated = len(clock) > 1 or is_dated([parts[0] for parts in times]) or spells_period(times[0][0])
    if _names_counts(names) or (spells_period(times[0][0]) and len(others) > 2):
        return True
    if not dated and not (names and (time is not None or heads_times(names[clock[0]]))):
        return False
    if len(others) < 2:
        return True
    numeric = [index for index in others if is_numeric(table.columns[index])]
    labels = [table.columns[index] for index in others[:10] if index not in numeric]
    if not numeric:
        return False
    # A log has its times to the second, and counts have theirs to the day.
    by_day = len(clock) > 1 or len({parts[0][:10] for parts in times}) == len(set(times))
    meeting = any(have_common(*pair) for pair in combinations(labels, 2))
    if len(set(times)) == len(times):
        return not meeting and (bool(names) or by_day)
    # Times recur in a contact log too, but there no labels of regions or groups account for it.
    if (
        not names
        or not by_day
        or (len(labels) == 2 and (meeting or any(is_weight(name) or is_span(name) for name in names)))
    ):
        return False
    apart = telling_apart(table, pd.Series(pd.factorize(pd.Series(times))[0]), others)
    rows = len(set(zip(times, *(table.columns[index].to_pylist() for index in apart), strict=True)))
    spare = any(index not in apart for index in numeric) and len(others) > 2 - bool(labels)
    return (spare and rows > 0.9 * len(times)) or (dated and not meeting and len(set(times)) > 0.8 * len(times))
