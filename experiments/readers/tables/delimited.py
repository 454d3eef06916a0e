"""From text to a table: separators, quotes and comment lines."""

import csv
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from experiments.readers.tables.limits import check_room
from experiments.readers.tables.messages import counted, option, quoted
from experiments.readers.tables.numerals import SPREADSHEET_ERROR
from experiments.readers.tables.table import Cells, Table, block_of, cells_of, equals, from_blocks, matches
from odes.model.errors import InputError

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_COMMENT = r'^\s*(#|%|//|"# )'
_LONG_LINE = 1_000_000  # Characters, which are plenty to tell the separator by.
_BLOCK = 500_000  # Lines.


def split_lines(text: str, name: str) -> Cells:
    """Return the lines of a text as a column."""
    check_room(name, 3 * len(text) + 40 * text.count("\n"))
    return pc.split_pattern(cells_of([text]), "\n").flatten()


def split_text(text: str, name: str, separator: str | None, notes: list[str]) -> Table:
    """Split text into a table. A space as `separator` stands for any run of spaces and tabs."""
    lines = split_lines(text, name)
    filled = ~equals(pc.utf8_trim_whitespace(lines), "")
    separator = _named_separator(separator, name)
    if declared := re.match(r'(?i)\s*"?sep=(.)"?[,;\t ]*\n', text):
        filled[filled.argmax()] = False
        separator = separator or declared[1]
    # A search of the whole text for one character is far quicker than a pattern in each line.
    comment = filled & (matches(lines, _COMMENT) if any(mark in text for mark in "#%/") else False)
    comment[comment] = ~matches(lines.filter(comment), SPREADSHEET_ERROR)
    rows = np.flatnonzero(filled & ~comment)
    if not len(rows):
        raise InputError(
            f"{name}: holds no data, only blank lines or comments. "
            "Check that it is the right file, and put quotes round any name that begins with # or %."
        )
    sample = rows if len(rows) <= 400 else np.concatenate([rows[:200], rows[200 :: len(rows) // 200]])
    separator = separator or _find_separator(pc.utf8_slice_codeunits(lines.take(sample), 0, _LONG_LINE).to_pylist())
    words = {mark: f"{word}s" for word, mark in SEPARATORS.items()}
    notes.append(f"Columns are separated by {words.get(separator, quoted(separator))}.")

    if comment.any():
        comment &= ~_hashed_names(lines, comment, separator)
        rows = np.flatnonzero(filled & ~comment)
    if comment.any():
        first = int(comment.argmax())
        notes.append(
            f"Skipped {counted(int(comment.sum()), 'comment line')}, "
            f"from line {first + 1}: {quoted(lines[first].as_py())}."
        )
    above = lines.take(np.flatnonzero(comment[: rows[0]])).to_pylist()
    body = lines[rows[0] : rows[-1] + 1] if rows[-1] - rows[0] < len(rows) else lines.take(rows)
    if "#" in text:
        body = _without_remarks(body, separator, notes)
    quote = "'" if '"' not in text and re.match(r"'[^']*'[\s,;|]", body[-1].as_py()) else '"'
    check_room(name, 3 * len(text) + 32 * (len(rows) + text.count(separator)))
    # In blocks, the stages of splitting take little memory. But a quote may run on into the next line.
    runs_on = quote in text and (np.asarray(pc.count_substring(body, quote)) % 2).any()
    blocks, first = list[Any](), 0
    for part in np.array_split(rows, 1 if runs_on else 1 + len(rows) // _BLOCK):
        own, first = body[first : first + len(part)], first + len(part)
        cells, counts, numbers = _split(own, part + 1, separator, quote if quote in text else None, name)
        if not text.endswith("\n") and numbers[-1] == len(lines) and any(cells[-counts[-1] :].to_pylist()):
            _doubt_last_row(f"{name}, line {numbers[-1]}", cells[-1].as_py(), counts, notes)
        # R's write.table quotes its row numbers, and leaves no cell for them in the header.
        short = not blocks and len(counts) > 1 and (counts[1:] == counts[0] + 1).all()
        if short and matches(own[1:], '^"[0-9]+"').all():
            cells, counts[0] = pa.concat_arrays([cells_of([""]), cells]), counts[1]
        blocks.append(block_of(name, cells, counts, numbers))
    del lines, body, own, cells, rows, part  # The first two are as large as the file.
    table = from_blocks(name, blocks)
    if not len(table):
        raise InputError(f"{name}: every cell is empty. Check that it is the right file.")
    return replace(table, comments=tuple(line.strip() for line in above), separator=separator)


def _doubt_last_row(place: str, last_cell: str, counts: NDArray[np.int64], notes: list[str]) -> None:
    """Programs end the last line too, so a file that does not may be cut off. A lone cell may be a footnote."""
    above = counts[len(counts) // 2 - 1 : -1]  # Well below any titles.
    if len(counts) > 2 and counts[-1] < above.min() and (counts[-1] > 1 or re.fullmatch(r"[-\d/.]+", last_cell)):
        raise InputError(
            f"{place}: the last row is shorter than the others, so the file seems to be cut off. "
            "Fetch it again, or complete or delete that row."
        )
    notes.append(f"The last line has no line end. If the file was cut off, {quoted(last_cell)} may be incomplete.")


def _named_separator(separator: str | None, name: str) -> str | None:
    if separator is None:
        return None
    mark = (SEPARATORS | {"\\t": "\t", "whitespace": " "}).get(separator.lower(), separator)
    if len(mark) != 1 or mark in '"\n\r':
        raise InputError(
            f"{name}: {separator!r} cannot be the separator. Give one character, or one of "
            f"{', '.join(SEPARATORS)}, as in {option(separator='tab')}."
        )
    return mark


def _find_separator(sample: list[str]) -> str:
    lines = [re.sub(r'"[^"]*"', "q", line) for line in sample]

    def agreement(mark: str) -> int:
        widths = Counter(len(line.split(None if mark == " " else mark)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    # Titles can outnumber the rows of a short table, but they do not stand at its end.
    common = [
        mark
        for mark in "\t;,|"
        if 2 * sum(mark in line for line in lines) >= len(lines)
        or (len(lines) < 20 and all(mark in line for line in lines[-2:]))
    ]
    best = max(common, key=agreement, default=" ")
    if best == ",":
        # In "1 2 0,5" the comma is a decimal mark.
        pattern = r"\s*([^\s,]+\s+){2,}[-+]?\d+,\d+(\s+([^\s,]+|\d+,\d+))*\s*"
        if all(re.fullmatch(pattern, line) for line in lines[-20:] if "," in line):
            return " "
    if best == "\t":
        # Tabs that only line columns up, or that alternate with spaces, are just white space.
        numbers_apart = all(re.search(r"(^|\t)\d+ +[\d.]+($|\s)", line) for line in lines[-20:])
        if agreement(" ") == len(lines) and (agreement("\t") < len(lines) or numbers_apart):
            return " "
    return best


def _hashed_names(lines: Cells, comment: NDArray[np.bool_], separator: str) -> NDArray[np.bool_]:
    """Mark the rows that begin with a name like #12, given that such names also stand in later cells."""
    gap = r"\s" if separator == " " else re.escape(separator)
    shaped = matches(lines, f"^#[^\\s#{gap}]+{gap}")
    if not shaped.any():
        return shaped
    later = matches(lines, f"^[^{gap}]+{gap}+#[^\\s#{gap}]+($|{gap})") & ~comment
    return shaped & later.any()


def _without_remarks(body: Cells, separator: str, notes: list[str]) -> Cells:
    """Remove comments at the ends of rows. Where a cell may hold spaces, only those after a number."""
    before = r'^([^"#]*[^"#\s])' if separator == " " else f'^([^"#]*{re.escape(separator)} *[-+.0-9]+)'
    pattern = before + r"[ \t]+# .*$"
    if count := int(matches(body, pattern).sum()):
        notes.append(f"Skipped the comment after # in {counted(count, 'row')}.")
        return pc.replace_substring_regex(body, pattern, r"\1")
    return body


def _split(
    body: Cells, numbers: NDArray[np.int64], separator: str, quote: str | None, name: str
) -> tuple[Cells, NDArray[np.int64], NDArray[np.int64]]:
    if separator == " ":
        body = pc.utf8_trim_whitespace(body)
        rows = pc.ascii_split_whitespace(body)
    else:
        rows = pc.split_pattern(body, separator)
    cells = pc.utf8_trim_whitespace(rows.flatten())
    counts = np.array(pc.list_value_length(rows), dtype=np.int64)
    if quote is None or not matches(body, quote).any():
        return cells, counts, numbers
    opened = matches(cells, f"^{quote}")
    if (opened == matches(cells, f"^{quote}[^{quote}]*{quote}$")).all():
        bare = pc.utf8_trim_whitespace(pc.utf8_trim(cells, quote))
        return pc.if_else(opened, bare, cells), counts, numbers
    if separator == " ":
        body = pc.replace_substring(body, "\t", " ")
    return _split_quoted(body.to_pylist(), numbers, separator, quote, name)


def _split_quoted(
    lines: list[str], numbers: NDArray[np.int64], separator: str, quote: str, name: str
) -> tuple[Cells, NDArray[np.int64], NDArray[np.int64]]:
    """The slow way, for quotes that hold separators, quotes or line ends."""
    # The extra line comes out as an empty row only if every quote was closed.
    source = (f"{line}\n" for line in [*lines, ""])
    reader = csv.reader(source, delimiter=separator, quotechar=quote, skipinitialspace=True)
    cells: list[str] = []
    counts, starts, start = [], [], 0
    try:
        for row in reader:
            if reader.line_num > len(lines):
                break
            cells.extend(cell.strip() for cell in row)
            counts.append(len(row))
            starts.append(start)
            start = reader.line_num
    except (csv.Error, ValueError):
        pass
    if start < len(lines):
        raise InputError(
            f"{name}, line {numbers[start]}: a quote is opened and never closed. "
            "Close it, or fetch the file again if it is cut off."
        )
    return cells_of(cells), np.array(counts, dtype=np.int64), numbers[starts]
