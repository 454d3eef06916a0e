"""Finding the offspring counts in a table: a row for each case, or a row for each count."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from experiments.readers.cases.case_counts import BLANK, read_counts
from experiments.readers.cases.case_layout import lay_out
from experiments.readers.cases.transmission_pairs import pair_columns
from experiments.readers.tables.column_names import is_identifier, named_pairs, words
from experiments.readers.tables.header import note_skipped, with_header, without_titles, without_totals
from experiments.readers.tables.layout import is_row_number
from experiments.readers.tables.limits import MOST_CASES, MOST_OFFSPRING
from experiments.readers.tables.messages import counted, listing, option, quoted
from experiments.readers.tables.numerals import NUMBER, SPREADSHEET_ERROR, is_numeric, tidy
from experiments.readers.tables.table import Table, from_rows, matches
from odes.model.errors import InputError

_OFFSPRING = {"offspring", "secondary", "infectees", "onward", "transmissions"}
_FREQUENCY = {"frequency", "freq", "frequencies"}


def find_pairs(
    table: Table, source: str | int | None, target: str | int | None, header: bool | None, notes: list[str]
) -> tuple[Table, int, int] | None:
    """Return the table under its header and the columns of the infector and the infectee, if it has such."""
    if (source is None) != (target is None):
        raise InputError(f"{table.name}: name both the infector and the infectee, as in {option(source=1, target=2)}.")

    def is_header(row: Sequence[str]) -> bool:
        if source is not None and not str(source).isdigit():
            return str(source).strip().casefold() in map(str.casefold, row)
        return pair_columns(row) is not None

    if source is not None and target is not None:
        table = with_header(without_titles(table, is_header, notes), header, is_header, notes)
        return table, table.find(source, "--source"), table.find(target, "--target")
    top = next((row for row in map(table.row, range(min(20, len(table)))) if is_header(row)), None)
    if header is False or top is None or not (ends := pair_columns(top)):
        return None
    if any(set(words(name)) & _OFFSPRING for index, name in enumerate(top) if index not in ends):
        return None  # The counts are there already.
    table = with_header(without_titles(table, is_header, notes), True, is_header, notes)
    return (table, *ends) if (ends := pair_columns(table.names or ())) else None


def offspring_table(table: Table, header: bool | None, notes: list[str]) -> Table:
    """Return the table under its header. Unlike other tables, it may have a single column or a single row."""
    if len(table) == 1 and not header and all(re.match(NUMBER, cell) for cell in table.row(0)):
        table = from_rows(table.name, [[cell] for cell in table.row(0)], [table.lines[0]] * table.width)
    table = replace(table, columns=tuple(map(tidy, table.columns)))
    table = lay_out(table, header, notes, long=True)[0] if table.width > 1 else _one_column(table, header, notes)
    return without_totals(table, notes)


def _one_column(table: Table, header: bool | None, notes: list[str]) -> Table:
    table = without_titles(table, lambda row: False, notes)
    cells = table.columns[0]
    if not matches(cells, NUMBER).any():
        raise InputError(f"{table.name}: holds no numbers. Give each case a row with the number that it infected.")
    first = int((matches(cells, NUMBER) | matches(cells, BLANK)).argmax())
    # A mistyped first count must not pass for the header, and the header for a title.
    while first > 1 and re.search(rf"{SPREADSHEET_ERROR}|^(\w+ |\W)?\d+\W?$", cells[first - 1].as_py()):
        first -= 1
    start = 0 if header is False else max(first - 1, 0)
    note_skipped(table, range(start), "is not part of the table", notes)
    header = first > 0 if header is None else header
    return with_header(table.keep(slice(start, None)), header, lambda row: False, notes)


def counts_in(
    table: Table,
    column: str | int | None,
    frequency: str | int | None,
    decimal: str | None,
    notes: list[str],
) -> NDArray[np.int64]:
    """Return one count for each case."""
    weights = None if frequency in (None, "none") else table.find(str(frequency), "--frequency")
    candidates = _candidates(table)
    if frequency is None:
        weights = next((index for index in range(table.width) if set(_words(table, index)) & _FREQUENCY), None)
    candidates = [index for index in candidates if index != weights]
    chosen = _choose(table, candidates) if column is None else table.find(column, "--column")
    counts = _whole_numbers(table, chosen, decimal, notes)
    notes.append(f"The counts are in {table.title(chosen)}.")
    known = ~np.isnan(counts)
    repeats = np.ones(len(table))
    if weights is not None and weights != chosen:
        repeats = _whole_numbers(table, weights, decimal, notes)
        known &= ~np.isnan(repeats)
        notes.append(f"The number of cases with each count is in {table.title(weights)}.")
    elif frequency is None:
        _refuse_tally(table, counts, [index for index in candidates if index != chosen])
    if not known.all():
        notes.append(f"Left out {counted(int((~known).sum()), 'row')} with a blank, which is missing and not 0.")
    if not repeats[known].any():
        empty = weights if weights is not None and not np.isnan(counts).all() else chosen
        raise InputError(f"{table.name}: {table.title(empty)} holds no counts. Check that it is the right one.")
    if (cases := repeats[known].sum()) > MOST_CASES:
        raise InputError(f"{table.name}: holds {cases:,.0f} cases, and the limit is {MOST_CASES:,}. Supply a sample.")
    return np.repeat(counts[known].astype(np.int64), repeats[known].astype(np.int64))


def _words(table: Table, column: int) -> tuple[str, ...]:
    return words(table.names[column]) if table.names else ()


def _candidates(table: Table) -> list[int]:
    """Return the columns of numbers, without those that only label the rows."""
    numeric = [index for index, cells in enumerate(table.columns) if is_numeric(cells)]

    def labels_rows(index: int) -> bool:
        name = table.names[index] if table.names else None
        first = table.columns[index][0].as_py()
        counting = is_row_number(table.columns[index]) and (name == "" or (first == "1" and index == 0))
        return is_identifier(name or "") or (counting and not set(_words(table, index)) & _OFFSPRING)

    return [index for index in numeric if not labels_rows(index)] if table.width > 1 else [0]


def _choose(table: Table, candidates: list[int]) -> int:
    named = [index for index in range(table.width) if set(_words(table, index)) & _OFFSPRING]
    found = named or candidates
    for _, i, j in [] if named else [pair for pair in named_pairs(table.names or ()) if pair[0] < 2]:
        raise InputError(
            f"{table.name}: seems to hold pairs of people. If one infected the other, name the infector and the "
            f"infectee, as in {option(source=table.handle(i), target=table.handle(j))}. "
            f"If a column holds offspring counts, name it with {option(column='COLUMN')}."
        )
    if len(found) == 1:
        return found[0]
    if not found:
        raise InputError(
            f"{table.name}: no counts were found in {listing(map(table.title, range(table.width)))}. Give each "
            f"case a row with the number that it infected, or name the columns of infector and infectee, with "
            f"{option(source='COLUMN', target='COLUMN')}."
        )
    raise InputError(
        f"{table.name}: {listing(map(table.title, found))} may each hold the offspring counts. "
        f"Name one, as in {option(column=table.handle(found[0]))}."
    )


def _whole_numbers(table: Table, column: int, decimal: str | None, notes: list[str]) -> NDArray[np.float64]:
    values = read_counts(table, column, decimal, notes)
    wrong = (values < 0) | (values > MOST_OFFSPRING) | (values % 1 > 0)
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.place(row)}: {quoted(table.columns[column][row].as_py())} in {table.title(column)} is not a "
            f"whole number from 0 to {MOST_OFFSPRING:,}. Correct the cell, or leave it blank if the count is unknown."
        )
    return values


def _refuse_tally(table: Table, counts: NDArray[np.float64], others: list[int]) -> None:
    """Among real cases counts recur, above all 0. Where none does, the rows are likely to be a tally."""
    if others and len(counts) > 2 and len(np.unique(counts)) == len(counts):
        raise InputError(
            f"{table.name}: no count occurs twice, so {table.title(others[0])} may say how many cases had each. "
            f"If so, add {option(frequency=table.handle(others[0]))}; "
            f"if each row is one case, add {option(frequency='none')}."
        )
