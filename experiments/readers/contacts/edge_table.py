"""Edge lists and contact logs, in text or in a workbook."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from experiments.readers.contacts import adjacency, dialects
from experiments.readers.contacts.contact_file import POOLED, Options, Records
from experiments.readers.contacts.edge_cells import read_people, read_weights
from experiments.readers.contacts.person_attributes import of_pairs, paired_columns
from experiments.readers.contacts.person_columns import join_people
from experiments.readers.contacts.roles import Roles, find_roles
from experiments.readers.people.roster import is_roster_header, refuse_roster
from experiments.readers.tables import column_names
from experiments.readers.tables.document import Document
from experiments.readers.tables.header import note_unused, refuse_one_column, with_header, without_titles
from experiments.readers.tables.messages import option, quoted
from experiments.readers.tables.table import Table, equals, matches
from experiments.readers.tables.tabular import table_of

_MOST_COMPARED = 1_000_000  # Rows. Comparing more would slow the reading of large logs.
_OF_TIMES = ("time", "start", "end", "duration", "date_format")


def read(document: Document, options: Options, notes: list[str]) -> Records:
    """Read a file whose content is a table."""
    if dialects.has_dictionaries(document.text):
        options.allow_only(document.name, "a networkx edge list", "weight", "separator", "where", *_OF_TIMES)
        table = dialects.split_dictionaries(document.text, document.name, options.separator, notes)
        return _read_edges(table, options, notes)
    return _read_table(table_of(document, options.separator, notes), options, notes)


def _read_table(table: Table, options: Options, notes: list[str]) -> Records:
    wanted: list[object] = [options.source, options.target, options.time, options.weight, *(options.where or {})]
    wanted += [options.start, options.end, options.duration]
    is_log = options.timed or options.time is not None
    for end in (options.source, options.target):
        wanted += end.split(",") if isinstance(end, str) else end if isinstance(end, list | tuple) else ()
    typed = {name.strip().casefold() for name in wanted if isinstance(name, str) and not name.isdigit()} - {"none", ""}

    def is_header(row: Sequence[str]) -> bool:
        return bool(column_names.named_pairs(row) or typed & {cell.casefold() for cell in row}) or is_roster_header(row)

    refuse_one_column(table, "a contact needs two people")
    if dialects.konect_kind(table) and not options.header:
        return _read_edges(table, options, notes)
    table = without_titles(table, is_header, notes)
    may_be_matrix = options.source is None and not is_log and options.attributes is None
    if may_be_matrix and (matrix := adjacency.read(table, options, notes)):
        return matrix
    if options.header is None:
        dialects.refuse_size_line(table)
    table = with_header(table, options.header, is_header, notes)
    if options.source is None and not is_log:
        refuse_roster(table, notes)
    return _read_edges(table, options, notes)


def _read_edges(table: Table, options: Options, notes: list[str]) -> Records:
    konect = dialects.konect_kind(table)
    table, options = join_people(table, options, notes)
    paired = paired_columns(table, options.attributes)
    when, aside = _named_times(table, options)
    # One column stands for the time in finding the people, and any other is set aside.
    lead = next((column for role, column in when.items() if role != "duration"), None)
    options = options if lead is None else replace(options, time=table.positions[lead])
    roles = _roles_beside(table, options, set(chain(*paired.values())), aside - {lead}, konect=bool(konect))
    if konect:
        table = dialects.prepare_konect(table, konect, notes)
    dialects.check_declared_rows(table, notes)
    table = table.where(options.where or {}, notes)
    _describe(table, roles, options.timed, notes)
    labels, (sources, targets) = read_people(table, roles.source, roles.target, notes)
    weights = read_weights(table, roles.weight, options.decimal, notes)
    _note_copies(table, sources.astype(np.int64) * len(labels) + targets, notes)
    if konect and not options.where:
        labels += dialects.isolated_in_konect(table, labels)

    kind_column, one_way = _declared_direction(table)
    filters = [table.find(key, "--where") for key in options.where or {}]
    attributes = {}
    for name, pair in paired.items():
        attributes[name] = of_pairs(table, name, pair, labels, np.append(sources, targets), options.decimal)
        notes.append(f"The attribute {quoted(name)} is in {' and '.join(map(table.title, pair))}.")
    used = [roles.source, roles.target, roles.weight, kind_column, *filters, *chain(*paired.values())]
    records = Records("edge list", labels, sources, targets, weights, one_way, attributes=attributes)
    if options.timed and roles.time is not None:
        from experiments.readers.contacts.log_columns import read_log_times

        times, columns = read_log_times(
            table, when if lead is not None else {"time": roles.time, **when}, used, options, notes
        )
        records, used = replace(records, times=times, lines=table.lines, unit=table.unit), [*used, *columns]
    note_unused(table, [*used, roles.time], notes)
    return records if roles.time is None else replace(records, format="contact log")


def _named_times(table: Table, options: Options) -> tuple[dict[str, int], set[int]]:
    """By role; and all the columns that are about time."""
    if not options.timed:
        return {}, set()
    from experiments.readers.contacts.log_columns import named_times, spare_durations

    found = named_times(table, options)
    return found, {*found.values(), *spare_durations(table, found, options)}


def _roles_beside(table: Table, options: Options, taken: set[int], times: set[int], *, konect: bool) -> Roles:
    """Columns that hold an attribute come in pairs too, and must not pass for the people. Nor must those of `times`."""
    taken = taken - {table.find(key, "--where") for key in options.where or {} if taken}
    taken = times | (taken if options.source is None else set())
    if not taken:
        return find_roles(table, options, konect=konect)
    free = [index for index in range(table.width) if index not in taken]
    refuse_one_column(table.select(free or [0]), "a contact needs two people beside their attributes")
    roles = find_roles(table.select(free), options, konect=konect)
    return replace(roles, **{role: free[index] for role, index in vars(roles).items() if index is not None})


def _describe(table: Table, roles: Roles, timed: bool, notes: list[str]) -> None:
    notes.append(f"The people are in {table.title(roles.source)} and {table.title(roles.target)}.")
    if timed:
        if roles.weight is not None:
            notes.append(f"A record's weight is in {table.title(roles.weight)}. For none, use {option(weight='none')}.")
        return
    if roles.time is not None:
        notes.append(f"The time is in {table.title(roles.time)}. {POOLED}")
    if roles.weight is None:
        notes.append("A pair's weight is its number of records.")
    else:
        notes.append(
            f"A pair's weight is the sum of its values in {table.title(roles.weight)}. "
            f"To count records instead, use {option(weight='none')}."
        )


def _note_copies(table: Table, pairs: NDArray[np.int64], notes: list[str]) -> None:
    """A pair may well meet twice, but a row that is the same in every column may have been pasted twice."""
    if table.width > 2 and len(table) <= _MOST_COMPARED and (np.diff(np.sort(pairs)) == 0).any():
        rows = pc.binary_join_element_wise(*table.columns, pa.scalar("\0", pa.large_string()))
        if copies := len(table) - pc.count_distinct(rows).as_py():
            notes.append(f"Rows that are exact copies of an earlier one, and count like any other: {copies:,}.")


def _declared_direction(table: Table) -> tuple[int | None, bool | NDArray[np.bool_] | None]:
    """Return the column that gives each edge's direction, as Gephi's Type does, and what is declared."""
    for index, name in enumerate(table.names or ()):
        cells = table.columns[index]
        if name.casefold() == "type" and matches(cells, "(?i)^((un)?directed|mutual)$").all():
            return index, equals(pc.utf8_lower(cells), "directed")
    if kind := dialects.konect_kind(table):
        return None, kind == "asym"
    for comment in table.comments:
        if found := re.match(r"(?i)[#%/\s]+(un)?directed\b", comment):
            return None, not found[1]
    return None, None
