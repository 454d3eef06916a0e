"""What contact matrices and lists of group sizes share: finding the table, and checking labels and amounts."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from experiments.readers.people.ages import ages_of
from experiments.readers.tables.document import Document
from experiments.readers.tables.header import without_titles
from experiments.readers.tables.messages import quoted
from experiments.readers.tables.numerals import MISSING, NUMBER, SPREADSHEET_ERROR, TOTAL
from experiments.readers.tables.table import Table
from experiments.readers.tables.tabular import table_of
from odes.model.errors import InputError
from odes.model.start import MAX_SIZE

# What people write above a column of labels.
HEADING = r"(?i)((age|group|grp|band|class|range|bracket|category|label|name)s?[\W_]*)+(\(?(in )?years\)?)?"
_EVERYONE = r"(?i)((grand )?total\w*( \w+)?|all|all[ _](ages|groups|persons)):?"

_MONTH = r"(jan|feb|fév|mar|mär|mrz|apr|avr|ma[iy]|jun|jui|jul|aug|aoû|se[pt]|o[ckt]t|nov|de[cz]|déc)[^\W\d]*\.?"
_DATE = (
    rf"(?i)\d{{1,4}}([-/.])\d{{1,2}}\1\d{{2,4}}([ T][\d:]+)?|\d+月\d+日"
    rf"|\d{{1,2}}[-/. ]+(?=[^\W\d]{{3,4}}\b){_MONTH}([-/. ]\d{{2,4}})?|(?=[^\W\d]{{3,4}}\b){_MONTH}[-/. ]+\d{{2}}"
)
# A date whose format was cleared shows as its number of days since 1900.
_DAY_NUMBER = r"4\d{4}"


def group_table(document: Document, separator: str | None, notes: list[str]) -> Table:
    """Split a document into cells, and drop the titles round them."""
    whole = table_of(document, separator, notes)
    table = without_titles(whole, _is_header, notes)
    for index in np.flatnonzero(~np.isin(whole.lines, table.lines)).tolist():
        first, *others = whole.row(index)
        if ages_of(first) and not any(others):
            raise InputError(
                f"{whole.place(index)}: the group {quoted(first)} has no number beside it. "
                f"Fill it in, or delete the {whole.unit}."
            )
    return table


def is_number(cell: str) -> bool:
    return bool(re.match(NUMBER, cell))


def is_word(cell: str) -> bool:
    """Tell whether a cell is neither a number nor a stand-in for a missing one."""
    return not any(re.match(pattern, cell) for pattern in (NUMBER, MISSING, SPREADSHEET_ERROR))


def is_total(label: str) -> bool:
    return bool(re.match(TOTAL, label) or re.fullmatch(_EVERYONE, label))


def mostly_words(cells: Sequence[str]) -> bool:
    return sum(map(is_word, cells)) > sum(map(is_number, cells))


def is_index(cells: Sequence[str]) -> bool:
    """Tell whether the cells count up from 0 or from 1."""
    return any(list(cells) == [str(first + step) for step in range(len(cells))] for first in (0, 1))


def check_labels(labels: Sequence[str], place: Callable[[int], str]) -> None:
    """Refuse labels that are blank, repeated, or dates."""
    seen = set()
    banded = any(is_word(label) and ages_of(label) for label in labels)
    for index, label in enumerate(labels):
        if not label:
            raise InputError(
                f"{place(index)}: a group has no name. Name every group, and put quotes round any cell "
                "that holds the separator."
            )
        if re.fullmatch(_DATE, label) or (banded and re.fullmatch(_DAY_NUMBER, label)):
            raise InputError(
                f"{place(index)}: the group {quoted(label)} looks like a date. Spreadsheets turn ages such as "
                '5-9 and 10-14 into dates. Format the cells as text and type them again, or write "5 to 9".'
            )
        if label in seen:
            raise InputError(
                f"{place(index)}: the group {quoted(label)} appears a second time. "
                "Give each group once, and keep one population in a file."
            )
        seen.add(label)


def check_amounts(values: NDArray[np.float64], cells: Sequence[str], place: Callable[[int], str], unit: str) -> None:
    """Refuse the first cell that is not a number from 0 to `MAX_SIZE`."""
    wrong = ~((values >= 0) & (values <= MAX_SIZE))
    if wrong.any():
        index = int(wrong.argmax())
        cell = cells[index]
        fault = f"{quoted(cell)} is not a number of {unit}" if cell else f"the number of {unit} is missing"
        if is_number(cell) and np.isnan(values[index]) and re.search("[.,]", cell):
            raise InputError(f"{place(index)}: {fault}. Use the same decimal mark throughout the file.")
        raise InputError(f"{place(index)}: {fault}. Write a number from 0 to {MAX_SIZE:.0e}; 0 stands for none.")


def _is_header(row: Sequence[str]) -> bool:
    return sum(map(bool, row)) > 1 and (not row[0] or bool(re.fullmatch(HEADING, row[0])))
