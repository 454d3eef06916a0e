"""Merged cells, and formulas with no saved value. openpyxl's streaming reader shows both as blanks."""

import re
from bisect import bisect_right
from typing import Any

from openpyxl.utils import coordinate_to_tuple, get_column_letter, range_boundaries

from experiments.readers.tables.limits import check_room
from experiments.readers.tables.messages import Suspect, listing
from experiments.readers.tables.numerals import NUMBER, UNSAVED

Rows = dict[int, dict[int, str]]  # The filled cells, by the row's number from 1 and then the column's index from 0.

_MERGED = rb"<(?:\w+:)?mergeCell ref=.([A-Z]+\d+:[A-Z]+\d+)"
_FORMULA = rb"<(?:\w+:)?c (?=[^>]*?\br=.([A-Z]+\d+))([^<>]*)>\s*<(?:\w+:)?f\b"


def apply_markup(page: Any, rows: Rows, notes: list[str]) -> dict[int, str]:
    """Fill in such cells. Return, by their numbers from 1, the columns whose values are in doubt, each with why."""
    with page._get_source() as source:
        markup = source.read()
    stale = bool(page.parent.calculation and page.parent.calculation.fullCalcOnLoad)
    return _mark_unsaved(markup, rows, stale, notes) | _spread_merged(markup, rows, notes)


def _mark_unsaved(markup: bytes, rows: Rows, stale: bool, notes: list[str]) -> dict[int, str]:
    found = re.findall(_FORMULA, markup) if re.search(rb"[<:]f[ >/]", markup) else []
    formulas = {cell.decode(): (*coordinate_to_tuple(cell.decode()), b"str" in kind) for cell, kind in found}
    values = {cell: rows.get(row, {}).get(column - 1) for cell, (row, column, _) in formulas.items()}
    # XlsxWriter saves 0 for every formula, and asks the spreadsheet program to calculate them.
    zeros = stale and set(values.values()) == {"0"}
    unsaved = [cell for cell, (_, _, is_text) in formulas.items() if zeros or (values[cell] is None and not is_text)]
    for cell in unsaved:
        rows.setdefault(formulas[cell][0], {})[formulas[cell][1] - 1] = UNSAVED
    if unsaved:
        text = f"Formulas with no saved value, shown as {UNSAVED}: {listing(unsaved)}."
        notes.append(Suspect(f"{text} To get their values, open the workbook in a spreadsheet program and save it."))
    return {formulas[cell][1]: f"the formula in {cell} has no saved value" for cell in reversed(unsaved)}


def _spread_merged(markup: bytes, rows: Rows, notes: list[str]) -> dict[int, str]:
    """A label that is merged over several rows belongs to each. A count may just as well be their sum."""
    ranges = sorted(range_boundaries(text.decode()) for text in re.findall(_MERGED, markup))
    ranges = [(left, top, right, bottom) for left, top, right, bottom in ranges if left - 1 in rows.get(top, ())]
    merged_down, lines = {left - 1 for left, top, _, bottom in ranges if bottom > top}, sorted(rows)
    check_room("The merged cells", 100 * sum(min(bottom - top, len(lines)) for _, top, _, bottom in ranges))
    _join_headings(ranges, rows)
    unsure, spread = {}, 0
    for left, top, right, bottom in ranges:
        text, below = rows[top][left - 1], lines[bisect_right(lines, top) : bisect_right(lines, bottom)]
        # Labels stand on the left, as in the index of a pandas frame.
        if not re.match(NUMBER, text) or all(index in merged_down for index in rows[top] if index < left - 1):
            for line in below:
                rows[line].setdefault(left - 1, text)
            spread += bool(below)
        elif below and left not in unsure:
            cells = f"{get_column_letter(left)}{top}:{get_column_letter(right)}{bottom}"
            unsure[left] = f"the cells {cells} are merged. Unmerge them, and give each row its own value"
            notes.append(
                Suspect(f"A number that is merged over several rows, as in {cells}, counts for the first alone.")
            )
    if spread:
        notes.append("A label that is merged over several rows counts for each of them.")
    return unsure


def _join_headings(ranges: list[tuple[int, int, int, int]], rows: Rows) -> None:
    """Under "cases" and "deaths", each merged over a "north" and a "south", the columns need both their names."""
    for top in sorted({top for left, top, right, bottom in ranges if right > left and bottom == top}):
        spans = [(left - 1, right) for left, first, right, bottom in ranges if first == bottom == top]
        below = rows.get(top + 1, {})
        names = [below[index] for index in below if any(start <= index < end for start, end in spans)]
        if len(spans) > 1 and len(set(names)) < len(names) and not any(re.match(NUMBER, name) for name in names):
            for start, end in spans:
                below |= {index: f"{rows[top][start]} {below[index]}" for index in below if start <= index < end}
