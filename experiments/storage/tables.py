"""A table as a CSV or Parquet file, with the description from which it is read back just as it was."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from experiments.storage.spreadsheets import guarded, unguarded, write_csv
from odes.model.errors import InputError

RESTORE = "Restore it from a copy, or compute the results again with --overwrite."

# Types have the names of pandas' dtypes, and "date" stands for objects that are dates.
_TEXTS = ("str", "string", "object", "category")
_NUMBERS = re.compile(r"(u?int|U?Int)(8|16|32|64)|[fF]loat(32|64)|bool|boolean")
_TIMES = re.compile(r"datetime64\[(s|ms|us|ns)\]")


@dataclass(frozen=True)
class Stored:
    """A table in a file. All but the `path` is its entry under ``tables`` in summary.json."""

    path: Path
    rows: int
    columns: Mapping[str, str]  # The type of each.
    index: list[str]  # The columns that are its index.
    blank: list[str]  # The columns of a CSV file whose empty cells are empty text, not gaps.
    bytes: int
    sha256: str

    @classmethod
    def of(cls, path: Path, rows: int, columns: Mapping[str, str], index: list[str], blank: list[str]) -> Self:
        return cls(path, rows, columns, index, blank, path.stat().st_size, _checksum(path))

    def entry(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "path"}

    def read(self) -> pd.DataFrame:
        try:
            if _checksum(self.path) != self.sha256:
                raise InputError(f"{self.path} is damaged, or was changed after epicross wrote it. {RESTORE}")
            return self._frame() if self.columns else pd.DataFrame(index=range(self.rows))
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror or error}. {RESTORE}") from None
        except (pa.ArrowException, KeyError, TypeError, ValueError):
            raise InputError(f"{self.path} is not the table that summary.json describes. {RESTORE}") from None

    def _frame(self) -> pd.DataFrame:
        is_csv = self.path.suffix == ".csv"
        with arrow_file(self.path, "rb") as file:
            table = _read_csv(file, self.columns) if is_csv else parquet.ParquetFile(file).read(use_threads=False)
        if table.num_rows != self.rows:
            raise ValueError
        columns = {}
        for (name, kind), cells in zip(self.columns.items(), table.columns, strict=True):
            if is_csv and kind in _TEXTS:
                cells = _original(cells.fill_null("") if name in self.blank else cells)
            columns[name] = _series(cells, kind)
        frame = pd.DataFrame(columns, copy=False)
        return frame.set_index(self.index) if self.index else frame


def store(table: pd.DataFrame, path: Path) -> Stored:
    """Write a table in the format that `path` ends in. An index that has a name is written too."""
    index = [str(name) for name in table.index.names if name is not None]
    table = (table.reset_index() if index else table).rename(columns=str)
    types = {name: type_of(column) for name, column in table.items()}
    blank = []
    if path.suffix == ".csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            write_csv(table, file)
        blank = blank_columns(table)
    else:
        with arrow_file(path, "wb") as file:
            parquet.write_table(arrow_table(table), file)
    return Stored.of(path, len(table), types, index, blank)


def arrow_file(path: Path, mode: str) -> Any:
    """Given a path as text, Arrow would refuse one that is not UTF-8, and take one with a colon for an address."""
    return pa.OSFile(os.fsencode(path), mode)


def arrow_table(table: Mapping[str, Any] | pd.DataFrame) -> Any:
    if not isinstance(table, pd.DataFrame):
        return pa.table(table)
    # Labels of mixed or unusual types have no Parquet type, so they are written as text.
    texts = {name: "string" for name, dtype in table.dtypes.items() if dtype == "object"}
    return pa.Table.from_pandas(table.astype(texts), preserve_index=False, nthreads=1)


def type_of(column: pd.Series) -> str:
    """What has no type of its own in a file comes back as text."""
    name = str(column.dtype)
    if name == "object" and pd.api.types.infer_dtype(column) == "date":
        return "date"
    return name if name in _TEXTS or _NUMBERS.fullmatch(name) or _TIMES.fullmatch(name) else "str"


def blank_columns(table: pd.DataFrame) -> list[str]:
    return [name for name, column in table.items() if column.dtype.kind == "O" and column.isin([""]).any()]


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_csv(file: Any, columns: Mapping[str, str]) -> Any:
    """pandas' own reader may miss a float's last digit, and would take a variant named "NA" for a gap."""
    types = {guarded(name): _arrow_type(kind) for name, kind in columns.items()}
    return csv.read_csv(
        file,
        read_options=csv.ReadOptions(use_threads=False),
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True),
    )


def _arrow_type(kind: str) -> Any:
    if kind in _TEXTS:
        return pa.large_string()
    if time := _TIMES.fullmatch(kind):
        return pa.timestamp(time[1])
    return pa.type_for_alias({"date": "date32", "boolean": "bool"}.get(kind, kind.lower()))


def _original(cells: Any) -> Any:
    coded = cells.combine_chunks().dictionary_encode()
    return pa.array(map(unguarded, coded.dictionary.to_pylist()), pa.large_string()).take(coded.indices)


def _series(cells: Any, kind: str) -> pd.Series:
    cells = cells.cast(_arrow_type(kind), safe=kind != "float64")
    if kind == "object":
        return pd.Series(cells.to_numpy(zero_copy_only=False), dtype=object)
    if kind == "category":
        return cells.dictionary_encode().to_pandas()
    if kind == "string" or kind == "boolean" or kind[0].isupper():
        return cells.to_pandas(types_mapper=lambda _: pd.api.types.pandas_dtype(kind))
    # Arrow lends its own memory where it can, which nobody may write to.
    return cells.to_pandas().copy()
