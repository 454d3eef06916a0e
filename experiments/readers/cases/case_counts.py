"""From a case table's cells to counts, and what is odd about them."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from experiments.readers.tables.messages import counted, listing, option, quoted
from experiments.readers.tables.numerals import DOUBTFUL, MISSING, NUMBER, ask_for_mark, mark_in, numbers
from experiments.readers.tables.table import Cells, Table, matches
from experiments.readers.tables.time_names import names_period, names_time
from experiments.readers.times.timeline import spell
from odes.model.errors import InputError
from odes.model.start import MAX_SIZE

BLANK = rf"{MISSING}|^([-–—―ー−.…]+|n\.a\.|k\.a\.|<na>|missing)$"
_AS_WRITTEN = "The values are kept as written."
_CUMULATIVE = r"(?i)[ck]umul|(^|[^a-z])cum([^a-z]|$)|acumul|累[计計積]|누적"


def proven_mark(columns: list[Cells]) -> str | None:
    """Return the decimal mark, if some number shows it and none contradicts it."""
    if not columns:
        return None
    cells = pa.concat_arrays(columns)
    cells = cells.filter(matches(cells, "[.,]"))
    marks = set(map(mark_in, pc.unique(cells.filter(matches(cells, NUMBER) & ~matches(cells, DOUBTFUL))).to_pylist()))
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
    if decimal is None and (matches(cells, DOUBTFUL) & ~table.is_typed(cells)).any():
        decimal = grouping_mark(cells, table.separator, notes)
        # Tabs say nothing of the country.
        if decimal is None and (table.separator == "\t" or _reaches_thousands(cells, ".")):
            raise ask_for_mark(table, cells)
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
    if (huge := np.abs(values) > MAX_SIZE).any():
        row = int(huge.argmax())
        raise InputError(
            f"{table.place(row)}: {quoted(cells[row].as_py())} in {table.title(column)} is beyond {MAX_SIZE:.0e}, "
            "the limit for a count. Correct the cell."
        )
    return values


def oddities(series: pd.DataFrame) -> list[str]:
    """Name the missing days, the blanks, the negative counts, and the series that look cumulative."""
    notes = []
    steps = np.diff(series.index.to_numpy())
    if len(steps) and (gaps := np.flatnonzero(steps > steps.min() * 1.5)).size:
        after = listing(map(spell, series.index[gaps]))
        notes.append(f"The times are unevenly spaced, with a gap after {after}. Nothing is filled in.")
    blanks = series.isna().sum()
    if blanks.any():
        counts = listing(f"{count:,} in {quoted(name)}" for name, count in blanks.items() if count)
        notes.append(f"Blank cells are missing, not 0: {counts}.")
    for name, values in zip(series.columns, series.to_numpy().T, strict=True):
        known = ~np.isnan(values)
        if (values < 0).any():
            notes.append(f"{quoted(name)} is negative on {listing(map(spell, series.index[values < 0]))}.")
        elif not (values[known] % 1).any() and not names_time(name) and not names_period(name):
            notes += _running_total(name, values[known], series.index[known])
    return notes


def _running_total(name: str, values: NDArray[np.float64], times: pd.Index) -> list[str]:
    """A running total may hold a few corrections downwards. Daily counts can also rise without a fall, early on."""
    changes = np.diff(values)
    falls, rises, named = np.flatnonzero(changes < 0), int((changes > 0).sum()), re.search(_CUMULATIVE, name)
    if not len(falls):
        if not rises or (rises < 3 and not named):
            return []
        return [f"{quoted(name)} never falls, so it {'looks' if named else 'may be'} cumulative. {_AS_WRITTEN}"]
    if not named and rises < (3 if values[-1] == values.max() else 9) * len(falls):
        return []
    dates = listing(
        f"{spell(time)} (by {-change:,.10g})" for time, change in zip(times[falls + 1], changes[falls], strict=True)
    )
    return [f"{quoted(name)} looks cumulative, but falls {counted(len(falls), 'time')}: on {dates}. {_AS_WRITTEN}"]
