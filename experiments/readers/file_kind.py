"""Telling a case file from a contact file by its content."""

import os
import re
from dataclasses import replace
from itertools import combinations

from experiments.readers.case_layout import heads_times, is_time, lay_out
from experiments.readers.case_table import CaseOptions
from experiments.readers.column_names import is_span, is_weight, named_pairs, words
from experiments.readers.document import open_document, reading
from experiments.readers.layout import have_common
from experiments.readers.numerals import is_numeric
from experiments.readers.period_spellings import spells_period
from experiments.readers.table import Table
from experiments.readers.tabular import table_of
from experiments.readers.time_column import find_time
from experiments.readers.timeline import is_dated
from odes.model.errors import InputError

_SAMPLE = 1_000_000  # Characters.
_COUNTS = set(
    """
    cases deaths dead confirmed recovered infected infections incidence prevalence admissions hospitalised
    hospitalized bed cumulative positive fälle casos casi cas
    """.split()  # noqa: SIM905
)


def holds_cases(path: str | os.PathLike[str], options: CaseOptions) -> bool:
    """Tell whether a file is a table of counts over time. Whatever is not is left to the contact reader."""
    with reading(path, **vars(options)) as notes:
        document = open_document(path, encoding=options.encoding, sheet=options.sheet, notes=notes)
    if re.match(r"\s*([<{\[*]|%+\s*(MatrixMarket|sym|asym|bip))", document.text):
        return False
    if len(document.text) > _SAMPLE:
        document = replace(document, text=document.text[: document.text.rfind("\n", 0, _SAMPLE) + 1])
    try:
        table = table_of(document, options.separator, [])
    except InputError:
        return False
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
    return any(set(words(cell)) & _COUNTS for cell in row) and not _names_people(row)


def _names_people(row: list[str]) -> bool:
    return any(rank < 2 for rank, _, _ in named_pairs(row))


def _is_long(table: Table, time: str | int | None) -> bool:
    names = list(table.names or ())
    if _names_people(names):
        return False
    try:
        clock = find_time(table, time)
    except InputError:
        return _names_counts(names) or any(map(heads_times, names))
    others = [index for index in range(table.width) if index not in clock]
    times = list(zip(*(table.columns[index].to_pylist() for index in clock), strict=True))
    dated = len(clock) > 1 or is_dated([parts[0] for parts in times]) or spells_period(times[0][0])
    if _names_counts(names):
        return True
    if not dated and not (names and (time is not None or heads_times(names[clock[0]]))):
        return False
    if len(others) < 2:
        return True
    numeric = [index for index in others if is_numeric(table.columns[index])]
    labels = [table.columns[index] for index in others[:10] if index not in numeric]
    if not numeric or any(have_common(*pair) for pair in combinations(labels, 2)):
        return False
    if len(set(times)) == len(times):
        # A log has its times to the second, and counts have theirs to the day.
        return bool(names) or len({parts[0][:10] for parts in times}) == len(times)
    # Times recur in a contact log too, but there no label of a region accounts for it.
    by_day = len(clock) > 1 or len({parts[0][:10] for parts in times}) == len(set(times))
    pairs = len(labels) == 2 and any(is_weight(name) or is_span(name) for name in names)
    if not names or not by_day or pairs:
        return False
    regional = any(len(set(zip(times, cells.to_pylist(), strict=True))) > 0.9 * len(times) for cells in labels)
    return regional or (dated and len(set(times)) > 0.8 * len(times))
