"""What a contact file says of its people: a graph's nodes, or the paired columns of a log."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from experiments.readers.tables.messages import quoted
from experiments.readers.tables.table import Table
from odes.model.errors import InputError, by_name, shown


def of_nodes(keys: Sequence[str], nodes: Sequence[Mapping[str, str]], size: int) -> dict[str, list[Any]]:
    """The people beyond the `nodes`, up to `size`, have edges alone."""
    from abm.contacts.attributes import Attribute

    found = {}
    for key in keys:
        attribute = Attribute.of([node.get(key) or None for node in nodes]).typed()
        found[key] = [*map(attribute.value, range(len(nodes))), *[None] * (size - len(nodes))]
    return found


def paired_columns(table: Table, given: Any) -> dict[str, list[int]]:
    found = {}
    for name, pair in by_name(given, "attributes", '{"class": [4, 5]}').items():
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(
                f"{table.name}: attributes.{name} must be two columns, the first person's and the second's, as in "
                f"[4, 5], not {shown(pair)}."
            )
        found[name] = [table.find(column, f"attributes.{name}") for column in pair]
    return found


def of_pairs(
    table: Table, name: str, pair: list[int], labels: Sequence[str], ends: NDArray[np.int32], decimal: str | None
) -> list[Any]:
    """`ends` has the first person of every row, and then the second. All of a person's rows must agree."""
    from abm.contacts.attributes import BLANK
    from experiments.readers.people.attribute_cells import read_attribute

    cells = pa.concat_arrays([table.columns[column] for column in pair])
    both = replace(table.select(pair[:1]), columns=(cells,), lines=np.tile(table.lines, 2))
    attribute = read_attribute(both, 0, decimal, [])
    given = np.flatnonzero(attribute.codes != BLANK)
    given = given[np.argsort(given % len(table), kind="stable")]
    codes = np.full(len(labels), BLANK, np.int32)
    codes[ends[given[::-1]]] = attribute.codes[given[::-1]]
    for cell in given[codes[ends[given]] != attribute.codes[given]][:1].tolist():
        now, earlier = cells[cell].as_py(), attribute.values[codes[ends[cell]]]
        raise InputError(
            f"{both.place(cell)}: the person {quoted(labels[ends[cell]])} has the {name} {quoted(now)}, "
            f"and earlier {quoted(str(earlier))}. Check the columns of attributes.{name}, and their order."
        )
    return list(np.append(attribute.values, [None])[codes])
