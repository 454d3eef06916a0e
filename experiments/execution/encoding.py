"""Batches as an Arrow file, a row each. It holds numbers and text alone, so reading one runs no code."""

import io
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from abm.runtime.costs import NO_COSTS
from abm.runtime.record import CASE, NOBODY, Record
from experiments.execution.tasks import Batch

PLACE = ("task", "first", "runs")
_STACKED = ("counts", "group_counts", "group_infections", "tallies", "policy", "held", "entries")
_SCHEMA = pa.schema(
    [*((name, pa.int64()) for name in PLACE), *((name, pa.large_binary()) for name in ("scalars", "cases", *_STACKED))]
)


def encode(batches: Sequence[Batch]) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, _SCHEMA, options=pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)) as file:
        file.write_table(pa.Table.from_pylist([as_row(batch) for batch in batches], _SCHEMA))
    return bytes(sink.getvalue())


def places_in(data: bytes) -> NDArray[np.int64]:
    """The task, the first run and the number of runs of each batch."""
    options = pa.ipc.IpcReadOptions(included_fields=list(range(len(PLACE))))
    table = pa.ipc.open_file(data, options=options).read_all()
    return np.array([table[name].to_pylist() for name in PLACE], dtype=np.int64).T


def is_current(data: bytes) -> bool:
    """An earlier version's cases do not say which compartment each entered."""
    file = pa.ipc.open_file(data)
    return "tallies" in file.schema.names or not len(file.read_all()["cases"].drop_null())


def has_policy_curves(data: bytes) -> bool:
    """An earlier version kept none, whatever the policies were."""
    return "policy" in pa.ipc.open_file(data).schema.names


def table_of(data: bytes) -> pa.Table:
    return pa.ipc.open_file(data).read_all()


def decode(table: pa.Table, position: int) -> Batch:
    return as_batch(table.slice(position, 1).to_pylist()[0])


def as_batch(row: dict[str, Any]) -> Batch:
    stacks = {name: _array(row[name]) for name in _STACKED if row.get(name)}
    cases, used, records = _array(row["cases"]) if row.get("cases") else np.empty(0, CASE), 0, []
    if cases.dtype != CASE:
        earlier, cases = cases, np.full(len(cases), NOBODY, CASE)
        for name in earlier.dtype.names or ():
            cases[name] = earlier[name]
    for i, (final_size, end_day, costs, count) in enumerate(json.loads(row["scalars"])):
        costs = NO_COSTS | costs  # An earlier version had no policy that paid those which it lacks.
        own = None if count is None else cases[used : (used := used + count)]
        arrays = {name: stack[i] for name, stack in stacks.items()}
        records.append(Record(final_size=final_size, end_day=end_day, costs=costs, cases=own, **arrays))
    return Batch(row["task"], row["first"], records)


def as_row(batch: Batch) -> dict[str, Any]:
    # JSON keeps every digit of a float, and keeps 1 apart from 1.0, as the tables do.
    scalars = [
        (one.final_size, one.end_day, dict(one.costs), None if one.cases is None else len(one.cases))
        for one in batch.records
    ]
    row: dict[str, Any] = dict(zip(PLACE, (batch.task, batch.first, batch.runs), strict=True))
    row["scalars"] = json.dumps(scalars, default=lambda number: number.item()).encode()
    for name in ("cases", *_STACKED):
        if arrays := [array for record in batch.records if (array := getattr(record, name)) is not None]:
            if name == "policy":  # A user's policy may take tests in only some of the runs.
                arrays = [np.zeros_like(arrays[0]) if one.policy is None else one.policy for one in batch.records]
            buffer = io.BytesIO()
            np.save(buffer, np.concatenate(arrays) if name == "cases" else np.array(arrays), allow_pickle=False)
            row[name] = buffer.getvalue()
    return row


def _array(data: bytes) -> NDArray[Any]:
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
