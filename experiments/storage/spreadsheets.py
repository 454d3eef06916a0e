"""Write CSV whose text a spreadsheet cannot take for a formula, in a way that can be undone."""

import csv
import numbers
import re
from functools import lru_cache
from typing import Any, TextIO

import pandas as pd

# Depending on its settings, a spreadsheet also starts a cell after a semicolon or a tab, even within quotes.
_CELL_START = r"(?:\A|(?<=[;\t\r\n]))"
# Text that has apostrophes before its sign gets one more, so that taking one away always gives the original.
_FORMULA = r"""(?=[' "]*[-=+@\t\r])"""
_UNGUARDED, _GUARD = re.compile(_CELL_START + _FORMULA), re.compile(f"{_CELL_START}'{_FORMULA}")


@lru_cache(maxsize=1024)
def guarded(text: str) -> str:
    """An apostrophe before whatever would start a formula.

    Examples
    --------
    >>> print(guarded("=1+1"), guarded("a-b"), unguarded("'=1+1"))
    '=1+1 a-b =1+1
    """
    return _UNGUARDED.sub("'", text)


def unguarded(text: str) -> str:
    return _GUARD.sub("", text)


def write_csv(table: pd.DataFrame, file: TextIO, *, header: bool = True) -> None:
    """Every CSV file of epicross is written here. The columns' names are text, and `file` translates no line ends."""
    texts = {
        name: pd.Series([_cell(cell) for cell in column.astype(object).where(column.notna(), None)], dtype=object)
        for name, column in table.items()
        if column.dtype.kind not in "biufM"
    }
    table = table.reset_index(drop=True)
    for name, cells in texts.items():
        table[name] = cells
    # Before Python 3.13, a lone carriage return is not reason enough to quote a cell.
    returns = any(isinstance(cell, str) and "\r" in cell for cells in (table, *texts.values()) for cell in set(cells))
    table.to_csv(
        file,
        index=False,
        header=header and [guarded(name) for name in table.columns],
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if returns else csv.QUOTE_MINIMAL,
    )


def _cell(cell: Any) -> Any:
    if type(cell) is str:
        return guarded(cell)
    return cell if cell is None or isinstance(cell, numbers.Real) else guarded(str(cell))
