"""People who are named by two columns, such as a household and a number within it."""

from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from experiments.readers.contacts.contact_file import Columns, Options
from experiments.readers.tables.column_names import is_time, is_weight, named_pairs, subject_of, words
from experiments.readers.tables.messages import Caution, listing, option
from experiments.readers.tables.numerals import MISSING, SPREADSHEET_ERROR
from experiments.readers.tables.table import Cells, Table, matches
from odes.model.errors import InputError

_SAMPLE = 100_000  # Rows.
_LACKING = f"{MISSING}|{SPREADSHEET_ERROR}"


def join_people(table: Table, options: Options, notes: list[str]) -> tuple[Table, Options]:
    """Make one column of those that name a person together. The options that are returned name it."""
    if options.source is None or options.target is None:
        ends = find_ends(table.keep(slice(_SAMPLE)), notes) if options.source is options.target else None
    else:
        ends = _columns_named(table, options.source, "--source"), _columns_named(table, options.target, "--target")
    if ends is None:
        return table, options
    if len(ends[0]) != len(ends[1]):
        raise InputError(f"{table.name}: the source and the target must each be named by the same number of columns.")
    own = [next((index for index in reversed(end) if index not in other), end[0]) for end, other in permutations(ends)]
    options = replace(options, source=table.positions[own[0]], target=table.positions[own[1]])
    if len(ends[0]) == 1:
        return table, options
    columns, (sources, targets) = list(table.columns), (_joined(table, end, " ") for end in ends)
    if _distinct(sources, targets) < _distinct(*(_joined(table, end, "\0") for end in ends)):
        sources, targets = (_joined(table, end, " | ") for end in ends)  # "A 1" with "2" is not "A" with "1 2".
    columns[own[0]], columns[own[1]] = sources, targets
    notes.append(f"A person is named by {listing(map(table.title, ends[0]))} together, and their partner likewise.")
    if table.names:
        titles = {index: ",".join(table.names[part] for part in end) for index, end in zip(own, ends, strict=True)}
        table = replace(table, names=tuple(titles.get(index, name) for index, name in enumerate(table.names)))
    used = {*ends[0], *ends[1]} - {*own, *(table.find(key, "--where") for key in options.where or {})}
    return replace(table, columns=tuple(columns)).select([i for i in range(table.width) if i not in used]), options


def _columns_named(table: Table, wanted: Columns, purpose: str) -> list[int]:
    """Find one column, or several: in a list, or with commas between them."""
    if isinstance(wanted, str) and wanted.strip().casefold() not in map(str.casefold, table.names or ()):
        return [table.find(one, purpose) for one in wanted.split(",")]
    several: Any = wanted if isinstance(wanted, list | tuple) and wanted else [wanted]
    return [table.find(one, purpose) for one in several]


def _joined(table: Table, columns: list[int], mark: str) -> Cells:
    for column in columns:
        if (wrong := matches(table.columns[column], _LACKING)).any():
            raise InputError(
                f"{table.place(int(wrong.argmax()))}: {table.title(column)} lacks its part of a person's name. "
                "Complete the row, or delete it."
            )
    return pc.binary_join_element_wise(*(table.columns[index] for index in columns), pa.scalar(mark, pa.large_string()))


def _distinct(*columns: Cells) -> int:
    return len(pc.unique(pa.concat_arrays(columns)))


def find_ends(table: Table, notes: list[str]) -> tuple[list[int], list[int]] | None:
    """Find pairs of columns such as h1, h2 and m1, m2, in which members are numbered anew in each household."""
    names, pairs = table.names or (), {}
    for rank, i, j in named_pairs(names):
        stem = " ".join(word for word in words(names[i]) if word in words(names[j]))
        if not is_time(stem) and not is_weight(stem):
            pairs[i, j] = "person" if rank < 2 else "household" if stem == "h" else subject_of(stem)
    members = [pair for pair, subject in pairs.items() if subject == "person"]
    members = members or [pair for pair, subject in sorted(pairs.items()) if subject is None][:1]
    homes = [pair for pair, subject in pairs.items() if subject in ("household", "place")]
    homes += [(index, index) for index, name in enumerate(names) if subject_of(name) == "household"]
    for home in homes if members else ():
        first, second = ([home[side], members[0][side]] for side in (0, 1))
        whole = table.keep(~np.any([matches(table.columns[index], _LACKING) for index in first + second], axis=0))
        alone = [whole.columns[index] for index in members[0]]
        joined = [_joined(whole, end, "\0") for end in (first, second)]
        if _distinct(*joined) == _distinct(*alone) and pairs[members[0]] == "person":
            continue
        # Elsewhere people may just have moved, unless two with the same label meet.
        if pairs.get(home) == "household" or pc.any(pc.and_(pc.equal(*alone), pc.not_equal(*joined))).as_py():
            return first, second
        if home not in pairs:
            source, target = (",".join(str(table.handle(index)) for index in end) for end in (first, second))
            text = f"The same label occurs with several values of {table.title(home[0])}, and was read as one person."
            notes.append(Caution(f"{text} If each has its own people, use {option(source=source, target=target)}."))
    return None
