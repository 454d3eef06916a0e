"""Write a table piece by piece, when later pieces may bring new columns or wider types."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from experiments.storage.spreadsheets import write_csv
from experiments.storage.tables import Stored, arrow_file, blank_columns, type_of

# Rows are held back up to this many, since each row group adds to the footer that the writer keeps in memory.
_GROUP_ROWS = 50_000
_GROUP_PIECES = 100


class Spool:
    """Pieces go to a Parquet part, and a piece that does not fit it begins a wider one. `finish` joins the parts."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._schema: Any = None
        self._parts: list[Path] = []
        self._writer: Any = None
        self._open = ExitStack()
        self._held: list[Any] = []
        self._rows = 0
        self._types: dict[str, str] = {}  # As pandas has them in the first piece with such a column.
        self._filled: Counter[str] = Counter()  # The cells that are no gaps.

    def add(self, piece: Any) -> None:
        schema = piece.schema
        if self._schema is not None and not schema.equals(self._schema):
            schema = _widened(self._schema, schema)
        if self._schema is None or not schema.equals(self._schema):
            self._flush()
            self.close()
            self._schema = schema
            self._types = _types_of(piece.schema) | self._types
            self._parts.append(self._path.with_name(f"{self._path.name}.{len(self._parts)}.part"))
            file = self._open.enter_context(arrow_file(self._parts[-1], "wb"))
            self._writer = self._open.enter_context(parquet.ParquetWriter(file, schema))
        self._held.append(_fitted(piece, self._schema))
        if len(self._held) >= _GROUP_PIECES or sum(map(len, self._held)) >= _GROUP_ROWS:
            self._flush()

    def finish(self, zeros: Collection[str] = ()) -> Stored:
        """The finished file. In a CSV file, the gaps of the columns `zeros` are 0."""
        self._flush()
        self.close()
        blank: dict[str, None] = {}
        if self._path.suffix == ".csv":
            with self._path.open("w", encoding="utf-8", newline="") as file:
                write_csv(pd.DataFrame(columns=self._schema.names), file)
                for piece in self._pieces():
                    frame = piece.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get, ignore_metadata=True)
                    write_csv(frame.fillna(dict.fromkeys(zeros, 0)), file, header=False)
                    blank |= dict.fromkeys(blank_columns(frame))
        elif len(self._parts) == 1:
            self._parts.pop().replace(self._path)
        else:
            with arrow_file(self._path, "wb") as whole, parquet.ParquetWriter(whole, self._schema) as writer:
                for piece in self._pieces():
                    writer.write_table(piece)
        for part in self._parts:
            part.unlink()
        return Stored.of(self._path, self._rows, self._columns(), [], list(blank))

    def close(self) -> None:
        self._open.close()

    def _flush(self) -> None:
        if self._held:
            self._writer.write_table(table := pa.concat_tables(self._held))
            self._rows += len(table)
            self._filled.update({name: len(table) - table[name].null_count for name in table.column_names})
            self._held = []

    def _columns(self) -> dict[str, str]:
        """The types that pandas would give the whole table, in which plain whole numbers with gaps are floats."""
        types = _types_of(self._schema.remove_metadata())
        for name, kind in types.items():
            if kind == "int64" and self._types[name] == "Int64":
                types[name] = "Int64"
            elif kind.startswith("int") and self._filled[name] < self._rows:
                types[name] = "float64"
        return types

    def _pieces(self) -> Iterator[Any]:
        for part in self._parts:
            with arrow_file(part, "rb") as source, parquet.ParquetFile(source) as file:
                for group in range(file.num_row_groups):
                    yield _fitted(file.read_row_group(group, use_threads=False), self._schema)


def _types_of(schema: Any) -> dict[str, str]:
    return {name: type_of(column) for name, column in schema.empty_table().to_pandas().items()}


def _widened(old: Any, new: Any) -> Any:
    types = dict(zip(old.names, old.types, strict=True))
    for field in new:
        known = types.setdefault(field.name, field.type)
        if known != field.type:
            pair = [pa.schema([(field.name, one)]) for one in (known, field.type)]
            try:
                types[field.name] = pa.unify_schemas(pair, promote_options="permissive").types[0]
            except (pa.ArrowTypeError, pa.ArrowInvalid):
                types[field.name] = pa.large_string()
    return pa.schema(types)


def _fitted(piece: Any, schema: Any) -> Any:
    if piece.schema.equals(schema):
        return piece
    columns = [
        piece[field.name].cast(field.type) if field.name in piece.column_names else pa.nulls(len(piece), field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)
