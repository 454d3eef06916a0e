"""From a case table's cells to counts, and what is odd about them."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from experiments.readers.messages import counted, listing, option, quoted
from experiments.readers.numerals import MISSING, NUMBER, numbers
from experiments.readers.table import Cells, Table, matches
from experiments.readers.time_column import names_time
from experiments.readers.timeline import spell
from odes.model.errors import InputError

TOTAL = r"(?i)^((grand )?totals?|totale|sum|summe|gesamt|insgesamt|合計|合计|总计|総計|計|합계):?$"
BLANK = rf"{MISSING}|^([-–—―ー−.…]+|n\.a\.|k\.a\.|<na>|missing)$"
_DOUBTFUL = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_CUMULATIVE = r"(?i)[ck]umul|(^|[^a-z])cum([^a-z]|$)|acumul|累[计計積]|누적"


def tidy(cells: Cells) -> Cells:
    """Make full-width digits and the minus sign plain."""
    if not matches(cells, "[−０-９]").any():
        return cells
    return pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "−", "-")


def proven_mark(columns: list[Cells]) -> str | None:
    """Return the decimal mark, if some number shows it and none contradicts it."""
    if not columns:
        return None
    cells = pa.concat_arrays(columns)
    cells = cells.filter(matches(cells, "[.,]"))
    marks = set()
    for cell in pc.unique(cells.filter(matches(cells, NUMBER) & ~matches(cells, _DOUBTFUL))).to_pylist():
        last = max(".,", key=cell.rfind)
        marks.add(last if cell.count(last) == 1 else {",": ".", ".": ","}[last])
    return marks.pop() if len(marks) == 1 else None


def grouping_mark(cells: Cells, separator: str | None, notes: list[str]) -> str | None:
    """Return the decimal mark that is implied where 1,190 follows 950, in the style of the separator's countries."""
    mark = {",": ",", ";": "."}.get(separator or "")
    if mark is None or not _reaches_thousands(cells, mark):
        return None
    note = (
        f"{'Commas' if mark == ',' else 'Points'} in whole numbers, as in 1{mark}234, were read as grouping thousands."
    )
    if note not in notes:
        notes.append(note)
    return "." if mark == "," else ","


def _reaches_thousands(cells: Cells, mark: str) -> bool:
    """Tell whether whole numbers come to hundreds, and every other number has this mark and three digits more."""
    cells = cells.filter(matches(cells, NUMBER))
    whole, large = matches(cells, "^-?[0-9]+$"), matches(cells, f"^-?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$")
    return bool(large.any() and (whole | large).all() and matches(cells, "^[0-9]{3}$").any())


def read_counts(table: Table, column: int, decimal: str | None, notes: list[str]) -> NDArray[np.float64]:
    """Read a column with NaN for the blanks. Any other cell that is no number raises an error."""
    cells = table.columns[column]
    if decimal is None and (doubtful := matches(cells, _DOUBTFUL)).any():
        decimal = grouping_mark(cells, table.separator, notes)
        # Tabs say nothing of the country, and a workbook's numbers have no marks of their own.
        suspect = table.separator == "\t" or (table.separator is not None and _reaches_thousands(cells, "."))
        if decimal is None and suspect:
            row = int(doubtful.argmax())
            raise InputError(
                f"{table.place(row)}: the mark in {quoted(cells[row].as_py())} may group thousands or begin "
                f"the decimals. Name the decimal mark: {option(decimal='.')} or {option(decimal=',')}."
            )
    values = numbers(table, column, decimal, notes)
    unread = ~np.isfinite(values)
    if unread.any() and (wrong := unread & (~matches(cells, BLANK) | matches(cells, "(?i)inf"))).any():
        row = int(wrong.argmax())
        cell = cells[row].as_py()
        fix = "Correct the cell, or leave it blank if the count is unknown."
        if re.match(NUMBER, cell) and re.search("[.,]", cell):
            fix = f"Write all numbers with one decimal mark, and name it, as in {option(decimal=',')}."
        elif unread.all():
            fix = "The column holds no numbers; choose another."
        raise InputError(f"{table.place(row)}: {quoted(cell)} in {table.title(column)} is not a number. {fix}")
    return values


def oddities(series: pd.DataFrame) -> list[str]:
    """Name the missing days, the blanks, the negative counts and the falls in cumulative ones."""
    notes = []
    steps = np.diff(series.index.to_numpy())
    if len(steps) and (gaps := np.flatnonzero(steps > steps.min() * 1.5)).size:
        after = listing(map(spell, series.index[gaps]))
        notes.append(f"The times are unevenly spaced, with a gap after {after}. Nothing is filled in.")
    blanks = series.isna().sum()
    if blanks.any():
        counts = listing(f"{count:,} in {quoted(name)}" for name, count in blanks.items() if count)
        notes.append(f"Blank cells are missing, not 0: {counts}.")
    for name in series:
        values = series[name].dropna()
        if (values < 0).any():
            notes.append(f"{quoted(name)} is negative on {listing(map(spell, values.index[values < 0]))}.")
            continue
        changes = values.diff()
        falls, rises = changes[changes < 0], int((changes > 0).sum())
        if falls.empty or (values % 1 != 0).any() or names_time(name):
            continue
        ends_highest = values.iloc[-1] == values.max()
        if re.search(_CUMULATIVE, name) or rises >= (3 if ends_highest else 9) * len(falls):
            dates = listing(f"{spell(time)} (by {-change:,.10g})" for time, change in falls.items())
            notes.append(
                f"{quoted(name)} looks cumulative, but falls {counted(len(falls), 'time')}: on {dates}. "
                "The values are kept as written."
            )
    return notes
