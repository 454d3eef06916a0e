"""Cells as text, each row with its place in the file. Nothing here knows what the table is about."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from experiments.readers.tables.limits import MOST_COLUMNS, check_room
from experiments.readers.tables.messages import counted, option, quoted
from odes.model.errors import InputError, suggest

Cells: TypeAlias = Any  # A pyarrow array of strings. A blank cell is "", never null.


def cells_of(texts: Sequence[str]) -> Cells:
    """Pack strings into a column."""
    return pa.array(texts, pa.large_string())


def mask(flags: Any) -> NDArray[np.bool_]:
    """Turn the result of a pyarrow comparison into a NumPy mask."""
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)


def matches(cells: Cells, pattern: str) -> NDArray[np.bool_]:
    """Mark the cells in which a regular expression is found."""
    return mask(pc.match_substring_regex(cells, pattern))


def equals(cells: Cells, text: str) -> NDArray[np.bool_]:
    """Mark the cells that hold exactly `text`."""
    # Inferring the type of a Python string takes longer than comparing a short column.
    return mask(pc.equal(cells, pa.scalar(text, cells.type)))


@dataclass(frozen=True)
class Table:
    """A rectangle of text. Until a header is found, `names` is None and the header is an ordinary row."""

    name: str
    columns: tuple[Cells, ...]
    lines: NDArray[np.int64]
    positions: tuple[int, ...]  # Each column's number in the file, from 1, counting the empty ones.
    names: tuple[str, ...] | None = None
    comments: tuple[str, ...] = ()  # Those above the first row, with their marks.
    separator: str | None = None
    unit: str = "line"
    part: str = "column"
    headed: bool = False  # The format says that the first row names the columns.
    typed: Cells | None = None  # The cells that the format stores as numbers, whose point is a decimal mark.
    epoch: str = "1899-12-30"  # Day 0 of a spreadsheet's serial dates.
    unsure: Mapping[int, str] = field(default_factory=dict)  # By position, why rows cannot be chosen by a column.

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return len(self.columns)

    def row(self, index: int) -> list[str]:
        return [column[index].as_py() for column in self.columns]

    def place(self, index: int) -> str:
        """Name a row for a message."""
        return f"{self.name}, {self.unit} {self.lines[index]}"

    @cached_property
    def uses(self) -> Counter[str]:
        """How many columns have each name."""
        return Counter(self.names or ())

    def handle(self, column: int) -> str | int:
        """Return what a user types to choose a column."""
        if self.names and self.names[column] and self.uses[self.names[column]] == 1:
            return self.names[column]
        return self.positions[column]

    def title(self, column: int) -> str:
        """Name a column for a message."""
        handle = self.handle(column)
        return f"{self.part} {quoted(handle) if isinstance(handle, str) else handle}"

    def is_typed(self, cells: Cells) -> NDArray[np.bool_]:
        """Mark those of some cells that are stored as numbers."""
        return np.zeros(len(cells), dtype=bool) if self.typed is None else mask(pc.is_in(cells, self.typed))

    def extents(self) -> NDArray[np.int64]:
        """Return, for each row, the number of cells up to its last filled one."""
        extents = np.zeros(len(self), dtype=np.int64)
        for number, column in enumerate(self.columns, 1):
            extents[~equals(column, "")] = number
        return extents

    def keep(self, rows: slice | NDArray[np.bool_]) -> Self:
        if isinstance(rows, slice):
            columns = tuple(column[rows] for column in self.columns)
        elif rows.all():
            return self
        elif rows[1:].all():  # All but a header, which needs no copy.
            return self.keep(slice(1, None))
        else:
            columns = tuple(column.filter(rows) for column in self.columns)
        return replace(self, columns=columns, lines=self.lines[rows])

    def without_empty_columns(self) -> Self:
        kept = [
            index
            for index, column in enumerate(self.columns)
            if (self.names and self.names[index]) or not equals(column, "").all()
        ]
        return self.select(kept)

    def select(self, kept: Sequence[int]) -> Self:
        """Keep the columns with these indices."""
        return replace(
            self,
            columns=tuple(self.columns[index] for index in kept),
            positions=tuple(self.positions[index] for index in kept),
            names=self.names and tuple(self.names[index] for index in kept),
        )

    def find(self, wanted: str | int, purpose: str) -> int:
        """Return the index of the column with this name or, failing that, this number."""
        names, text = self.names or (), str(wanted).strip()
        if isinstance(wanted, str) and text:
            found = [index for index, name in enumerate(names) if name == text]
            found = found or [index for index, name in enumerate(names) if name.casefold() == text.casefold()]
            if len(found) > 1:
                raise InputError(
                    f"{self.name}: several columns are called {quoted(text)}. "
                    f"For {purpose}, give the number of one, such as {self.positions[found[0]]}."
                )
            if found:
                return found[0]
        numbers = [str(position) for position in self.positions] if self.part == "column" else []
        if text in numbers:
            return numbers.index(text)
        if numbers and (text.lstrip("-").isdigit() or not names):
            hint = f"The filled columns are numbered from {numbers[0]} to {numbers[-1]}."
            if not names and not text.isdigit():
                hint += f" If the first row holds their names, add {option(header=True)}."
        else:
            hint = suggest(text, filter(None, names))
        raise InputError(f"{self.name}: there is no {self.part} {quoted(text)} for {purpose}. {hint}")

    def where(self, wanted: Mapping[str, str], notes: list[str]) -> Self:
        """Keep the rows in which each named column holds the given value."""
        table = self
        for key, value in wanted.items():
            column, text = self.find(key, "--where"), str(value).strip()
            if cause := self.unsure.get(self.positions[column]):
                raise InputError(f"{self.name}: rows cannot be chosen by {self.title(column)}, since {cause}.")
            chosen = equals(table.columns[column], text)
            if not chosen.any():
                known = pc.unique(table.columns[column])[:5000].to_pylist()
                raise InputError(
                    f"{self.name}: no row has {quoted(text)} in {self.title(column)}. {suggest(text, known)}"
                )
            kept = f"{chosen.sum():,} of {counted(len(table), 'row')}"
            notes.append(f"Kept the {kept} with {quoted(text)} in {self.title(column)}.")
            table = table.keep(chosen)
        return table


class Block(NamedTuple):
    """Some rows of a table that is being put together."""

    columns: list[Cells]
    lines: NDArray[np.int64]
    cells: int
    widest: int  # The line that has most.


def block_of(name: str, cells: Cells, counts: NDArray[np.int64], lines: NDArray[np.int64]) -> Block:
    """Lay out cells, given row after row with `counts` in each."""
    width, widest = int(counts.max(initial=0)), int(lines[counts.argmax()]) if len(counts) else 0
    _check_width(name, widest, width, len(counts), len(cells))
    check_room(name, 8 * width * len(counts) + cells.nbytes)
    starts, blank = np.cumsum(counts) - counts, pa.scalar("", cells.type)
    columns = [cells.take(pa.array(starts + index, mask=counts <= index)).fill_null(blank) for index in range(width)]
    return Block(columns, lines, len(cells), widest)


def from_blocks(name: str, blocks: list[Block]) -> Table:
    """Join blocks, which are emptied as it goes, and drop the empty rows and columns."""
    widest, lines = max(blocks, key=lambda block: len(block.columns)), np.concatenate([one.lines for one in blocks])
    width = len(widest.columns)
    _check_width(name, widest.widest, width, len(lines), sum(block.cells for block in blocks))
    columns = []
    for _ in range(width):
        parts = [one.columns.pop(0) if one.columns else cells_of([""] * len(one.lines)) for one in blocks]
        columns.append(pa.concat_arrays(parts) if parts[1:] else parts[0])
        if parts[1:]:
            del parts
            pa.default_memory_pool().release_unused()
    table = Table(name, tuple(columns), lines, tuple(range(1, width + 1)))
    return table.keep(table.extents() > 0).without_empty_columns()


def _check_width(name: str, line: int, width: int, rows: int, cells: int) -> None:
    if width > MOST_COLUMNS:
        raise InputError(
            f"{name}, line {line}: has {width:,} cells, and the limit is {MOST_COLUMNS:,} columns. "
            "Give each record a row of its own."
        )
    if width * rows > 20 * cells + 10**6:
        raise InputError(
            f"{name}, line {line}: has {width:,} cells, far more than the other rows. Give every row the same columns."
        )


def from_cells(name: str, cells: Cells, counts: NDArray[np.int64], lines: NDArray[np.int64]) -> Table:
    """Lay out cells, given row after row with `counts` in each, and drop the empty rows and columns."""
    return from_blocks(name, [block_of(name, cells, counts, lines)])


def from_rows(name: str, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> Table:
    """Make a table of rows that may differ in length."""
    cells = cells_of([cell.strip() for row in rows for cell in row])
    return from_cells(name, cells, np.array([len(row) for row in rows], np.int64), np.array(lines, np.int64))
