"""From cells to numbers, with either decimal mark."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from experiments.readers.tables.messages import option, quoted
from experiments.readers.tables.table import Cells, Table, equals, matches
from odes.model.errors import InputError

_GROUPED = "[0-9]{1,3}([., '’][0-9]{3})+"
NUMBER = f"^[-+−]?(([0-9０-９]+|{_GROUPED})([.,．][0-9０-９]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?$"
MISSING = r"(?i)^(|-|\.|\?|na|n/a|#n/a|nan|null|none|[-+]?inf(inity)?)$"
SPREADSHEET_ERROR = r"^#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|UNSAVED!)"
UNSAVED = "#UNSAVED!"  # Stands for a formula that was saved without its value.
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
STAMP = (
    r"^([0-9]{1,4}[-/.][0-9A-Za-z]{1,3}[-/.][0-9]{2,4}|[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,2}:[0-9]{2}"
    f"|([0-9]{{1,2}} {_MONTH}|{_MONTH} [0-9]{{1,2}},?) [0-9]{{4}})"
)
TOTAL = r"(?i)^((grand )?total(s|e|es)?|sum|summe|(ins)?gesamt|合計|合计|总计|総計|総数|計|합계):?$"
DOUBTFUL = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"  # The mark may group thousands or begin the decimals.
_PLAIN = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_SAMPLE = 2000


def share(cells: Cells, pattern: str) -> float:
    """Estimate the share of cells that match, leaving aside the missing ones."""
    filled = cells.filter(~equals(cells, ""))
    sample = filled[:: len(filled) // _SAMPLE + 1]
    present = ~matches(sample, MISSING)
    return float(matches(sample, pattern)[present].mean()) if present.any() else 0.0


def is_numeric(cells: Cells) -> bool:
    """Tell whether a column is meant to hold numbers. A few typing errors do not make it text."""
    return share(cells, NUMBER) >= 0.5


def plain_numbers(cells: Cells) -> NDArray[np.float64]:
    """Read cells as programs write numbers, with NaN for the others."""
    try:
        values = pc.cast(cells, pa.float64())
    except pa.ArrowInvalid:
        values = pc.cast(pc.if_else(matches(cells, _PLAIN), cells, "nan"), pa.float64())
    return np.array(values, dtype=np.float64)


def tidy(cells: Cells) -> Cells:
    """Make full-width digits and the minus sign plain."""
    if not matches(cells, "[−０-９]").any():
        return cells
    return pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "−", "-")


def numbers(table: Table, column: int, decimal: str | None, notes: list[str]) -> NDArray[np.float64]:
    """Read a column as people write numbers, with NaN for the cells that hold none."""
    cells = tidy(table.columns[column])
    if (typed := table.is_typed(cells)).any():
        written = replace(table, columns=(pc.if_else(typed, "", cells),), typed=None)
        shown = (
            "."
            if decimal is None and (typed & matches(cells, r"\.")).any() and not _proofs(written.columns[0]).any()
            else decimal
        )
        return np.where(typed, plain_numbers(cells), numbers(written, 0, shown, notes))
    if decimal is None:
        decimal = _decimal_mark(table, cells)
        note_mark(decimal, notes)
    grouping = f"[{',' if decimal == '.' else '.'} '’]"
    grouped = matches(cells, f"^[-+]?[1-9][0-9]{{0,2}}({grouping}[0-9]{{3}})+([{decimal}][0-9]*)?$")
    if grouped.any():
        cells = pc.if_else(grouped, pc.replace_substring_regex(cells, grouping, ""), cells)
    if decimal == ",":
        # A point that is left does not group thousands, so the cell is no number under this mark.
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
    return plain_numbers(cells)


def mark_in(number: str) -> str:
    """Return the decimal mark that a number shows, unless it is `DOUBTFUL`. One that recurs groups thousands."""
    last = max(".,", key=number.rfind)
    return last if number.count(last) == 1 else {",": ".", ".": ","}[last]


def note_mark(decimal: str | None, notes: list[str]) -> None:
    note = "Commas in numbers were read as decimal marks."
    if decimal == "," and note not in notes:
        notes.append(note)


def ask_for_mark(table: Table, cells: Cells) -> InputError:
    """Point at the first of the cells that is `DOUBTFUL`."""
    row = int((matches(cells, DOUBTFUL) & ~table.is_typed(cells)).argmax())
    return InputError(
        f"{table.place(row)}: the mark in {quoted(cells[row].as_py())} may group thousands or begin "
        f"the decimals. Name the decimal mark: {option(decimal='.')} or {option(decimal=',')}."
    )


def _decimal_mark(table: Table, cells: Cells) -> str:
    # Semicolons are the separator of countries where a point groups thousands.
    if table.separator != ";" and not matches(cells, ",").any():
        return "."
    if (proofs := _proofs(cells)).any():
        return mark_in(cells[int(proofs.argmax())].as_py())
    if matches(cells, DOUBTFUL).any():
        raise ask_for_mark(table, cells)
    return "."


def _proofs(cells: Cells) -> NDArray[np.bool_]:
    return matches(cells, "[.,]") & matches(cells, NUMBER) & ~matches(cells, DOUBTFUL)
