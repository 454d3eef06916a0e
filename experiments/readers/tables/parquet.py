"""From a Parquet file to a table."""

import io
import json
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from experiments.readers.tables import limits
from experiments.readers.tables.messages import listing, quoted
from experiments.readers.tables.table import Cells, Table, cells_of, matches
from experiments.readers.tables.text import normalise
from odes.model.errors import InputError


def read_parquet(data: bytes, name: str, notes: list[str]) -> Table:
    """The names of the columns become the first row, as in any other table."""
    try:
        file = pq.ParquetFile(io.BytesIO(data), read_dictionary=pq.read_schema(io.BytesIO(data)).names)
        groups = [file.metadata.row_group(number) for number in range(file.num_row_groups)]
        size = sum(group.total_byte_size + 8 * group.num_rows * group.num_columns for group in groups)
        _check_size(name, size)
        stored = _with_index(file.read())
        # A long text is stored once, however many rows repeat it.
        _check_size(name, size + sum(map(_repeated_bytes, stored.columns)))
        texts = [(title, _texts(column)) for title, column in zip(stored.column_names, stored.columns, strict=True)]
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{name}: the Parquet file is damaged or cut off ({error}). Fetch it again.") from None
    if nested := [title for title, cells in texts if cells is None]:
        notes.append(f"Not read, since they hold neither text, numbers nor dates: {listing(map(quoted, nested))}.")
    columns = tuple(pa.concat_arrays([cells_of([title.strip()]), cells]) for title, cells in texts if cells is not None)
    positions = tuple(number for number, (_, cells) in enumerate(texts, 1) if cells is not None)
    table = Table(name, columns, np.arange(len(stored) + 1), positions, unit="row", headed=True)
    table = table.keep(table.extents() > 0)
    if len(table) < 2:
        raise InputError(f"{name}: holds no rows. Check that it is the right file.")
    typed = [
        i
        for i, field in enumerate(stored.schema, 1)
        if pa.types.is_floating(field.type) or pa.types.is_decimal(field.type)
    ]
    numbers = [cells for position, cells in zip(positions, columns, strict=True) if position in typed]
    return replace(table, typed=pc.unique(pa.concat_arrays(numbers)) if numbers else None)


def _check_size(name: str, size: int) -> None:
    if size > limits.MOST_BYTES:
        raise InputError(
            f"{name}: unpacks to more than {limits.MOST_BYTES / 2**20:,.0f} MiB, the limit for such files. "
            "Save the part that you need, or save it as CSV."
        )
    limits.check_room(name, 6 * size)


def _repeated_bytes(column: Any) -> int:
    coded = [part for part in column.chunks if pa.types.is_dictionary(part.type)]
    coded = [part for part in coded if part.dictionary.type in (pa.string(), pa.large_string(), pa.binary())]
    return sum(pc.sum(pc.binary_length(part.dictionary).take(part.indices)).as_py() or 0 for part in coded)


def _with_index(stored: Any) -> Any:
    """Put the index of a pandas frame first. One that counts evenly is stored as a description alone."""
    indices = json.loads((stored.schema.metadata or {}).get(b"pandas", "{}")).get("index_columns", [])
    for index in reversed(indices):
        if isinstance(index, str):
            title = "" if index.startswith("__index_level_") else index
            stored = stored.drop_columns(index).add_column(0, title, stored[index])
        elif index["name"] is not None:
            stored = stored.add_column(
                0, str(index["name"]), pa.array(index["start"] + index["step"] * np.arange(len(stored)))
            )
    return stored


def _texts(column: Any) -> Cells | None:
    try:
        cells = pc.utf8_trim_whitespace(pc.cast(column, pa.large_string()).fill_null("").combine_chunks())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return None
    if pa.types.is_timestamp(column.type):
        return pc.replace_substring_regex(cells, r" 00:00:00(\.0+)?$|\.0+$", "")
    return cells_of(list(map(normalise, cells.to_pylist()))) if matches(cells, "[^\\x00-\\x7f]").any() else cells
