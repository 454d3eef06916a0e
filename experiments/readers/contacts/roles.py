"""Deciding which columns of a table are the people, the weight and the time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from experiments.readers.contacts.contact_file import Options
from experiments.readers.tables import column_names
from experiments.readers.tables.layout import find_layout, have_common, is_clock, is_ordered, is_row_number
from experiments.readers.tables.messages import counted, listing, option, quoted, spelled_as
from experiments.readers.tables.numerals import STAMP, is_numeric, share
from experiments.readers.tables.table import Table
from odes.model.errors import InputError


class UnknownPeople(InputError):
    """No two columns stand out as the people, so the table may not hold contacts at all."""

    flags = ""  # Those that would name them.


@dataclass(frozen=True)
class Roles:
    """Indices of columns."""

    source: int
    target: int
    weight: int | None = None
    time: int | None = None


def find_roles(table: Table, options: Options, *, konect: bool = False) -> Roles:
    """Give each column its part: first by the options, then by the header, then by the values."""
    chosen = _chosen(table, options)
    weight, time = chosen.get("weight"), chosen.get("time")
    free = [index for index in range(table.width) if index not in chosen.values()]
    if "source" in chosen:
        source, target = chosen["source"], chosen["target"]
    elif len(free) < 2:
        raise InputError(
            f"{table.name}: the options leave fewer than two columns for the people. Leave one of them out."
        )
    elif konect:
        source, target = free[:2]
    elif table.names:
        source, target = people_by_name(table, table.names, free)
    else:
        source, target = _people_by_value(table, free, settled=time is not None or weight == 2)

    rest = [index for index in free if index not in (source, target)]
    open_weight = options.weight is None
    if konect:
        weight = 2 if open_weight and 2 in rest else weight
        return Roles(source, target, weight, 3 if time is None and 3 in rest else time)
    if time is None:
        time = _time_column(table, rest, source, target, open_weight)
    if open_weight:
        filters = [table.find(key, "--where") for key in options.where or {}]
        rest = [index for index in rest if index != time and index not in filters]
        if table.names:
            # Beside an infector and an infectee, numbers describe the infection, as a serial interval does.
            infections = "infector" in column_names.words(table.names[source])
            weight = weight_by_name(
                table,
                rest,
                log=time is not None or (infections and not any(column_names.is_amount(table.names[i]) for i in rest)),
            )
        elif "time" not in chosen:
            weight = _weight_by_place(table, rest, Roles(source, target, None, time))
    return Roles(source, target, weight, time)


def weight_by_name(table: Table, free: Sequence[int], *, log: bool) -> int | None:
    """Choose the weight among named columns, or ask if a column of numbers may or may not be one."""
    names = table.names or ()
    paired = {index for _, *pair in column_names.named_pairs(names) for index in pair}
    weights = [index for index in free if column_names.is_weight(names[index]) and index not in paired]
    if len(weights) == 1:
        return weights[0]
    doubtful = weights or [
        index
        for index in free
        if names[index]
        and (index not in paired or column_names.is_weight(names[index]))
        and not column_names.is_identifier(names[index])
        and not column_names.is_time(names[index])
        and (not log or column_names.is_span(names[index]) or column_names.is_amount(names[index]))
        and is_numeric(table.columns[index])
    ]
    if len(doubtful) == 1 and not log and column_names.is_amount(names[doubtful[0]]):
        return doubtful[0]
    if doubtful:
        raise _ask_for_weight(table, doubtful)
    return None


def _ask_for_weight(table: Table, doubtful: Sequence[int]) -> InputError:
    return InputError(
        f"{table.name}: the numbers in {listing(map(table.title, doubtful))} may or may not be weights. "
        f"Choose {option(weight=table.handle(doubtful[0]))}, or count every record as 1 with {option(weight='none')}."
    )


def _chosen(table: Table, options: Options) -> dict[str, int]:
    if (options.source is None) != (options.target is None):
        raise InputError(f"{table.name}: name both columns of people, as in {option(source=1, target=2)}.")
    chosen: dict[str, int] = {}
    for role in ("source", "target", "weight", "time"):
        wanted = getattr(options, role)
        if wanted is None or (role == "weight" and options.unweighted):
            continue
        index = table.find(wanted, f"--{role}")
        for other, taken in chosen.items():
            if taken == index:
                raise InputError(
                    f"{table.name}: {table.title(index)} cannot be both the {other} and the {role}. Change one."
                )
        chosen[role] = index
    return chosen


def people_by_name(table: Table, names: Sequence[str], free: list[int]) -> tuple[int, int]:
    left = [
        index
        for index in free
        if not column_names.is_time(names[index])
        and not column_names.is_weight(names[index])
        and not (column_names.is_span(names[index]) or column_names.is_amount(names[index]))
        and (names[index] or not is_row_number(table.columns[index]))
    ]
    pairs = [
        (rank, i, j)
        for rank, i, j in column_names.named_pairs(names)
        if i in free and j in free and (rank < 2 or {i, j} == set(left[:2]))
    ]
    if len(pairs) == 1 or (pairs and pairs[0][0] < pairs[1][0]):
        return pairs[0][1:]
    if not pairs and len(left) == 2:
        first, second = (table.columns[index] for index in left)
        # A list of people beside their ages or classes has two columns too, but no one stands in both.
        if have_common(first, second) and is_numeric(first) == is_numeric(second):
            return left[0], left[1]
    likely = pairs[0][1:] if pairs else _most_alike(table, names, left)
    source, target = map(table.handle, likely) if likely else ("COLUMN", "COLUMN")
    error = UnknownPeople(
        f"{table.name}: cannot tell which two of {listing(quoted(names[index]) for index in free)} are the "
        f"people in contact. Name them, as in {option(source=source, target=target)}."
    )
    with spelled_as("{flags}"):
        error.flags = option(source=source, target=target)
    raise error


def _most_alike(table: Table, names: Sequence[str], columns: list[int]) -> tuple[int, int] | None:
    """Find two columns that can be people: they hold labels of one kind, and seldom the same one within a row."""
    cells = {index: table.columns[index][:5000] for index in columns[:20]}
    columns = [
        i
        for i in cells
        if column_names.subject_of(names[i]) in (None, "person") and not share(cells[i], r"^-?\d*[.,]\d*[1-9]")
    ]
    overlaps = {
        (i, j): np.mean(pc.is_in(pc.unique(cells[i]), cells[j])) + np.mean(pc.is_in(pc.unique(cells[j]), cells[i]))
        for i, j in combinations(columns, 2)
        if is_numeric(cells[i]) == is_numeric(cells[j]) and np.mean(pc.equal(cells[i], cells[j])) < 0.1
    }
    best = max(overlaps, key=overlaps.__getitem__, default=None)
    return best if best and (overlaps[best] >= 0.5 or len(cells) == 2) else None


def _people_by_value(table: Table, free: list[int], *, settled: bool) -> tuple[int, int]:
    # A space between a date and its time of day splits them into two columns.
    if len(free) > 3 and all(share(table.columns[index], STAMP) > 0.9 for index in free[:2]):
        return free[2], free[3]
    extents = table.extents()
    if not settled and len(free) > 2 and (extents != extents[0]).any():
        row = int((extents != extents[0]).argmax())
        raise InputError(
            f"{table.place(row)}: has {counted(extents[row], 'cell')}, "
            f"but {table.unit} {table.lines[0]} has {extents[0]}. "
            "Give every row the same columns, with one pair a row, or name the ones to read, "
            f"as in {option(source=1, target=2, weight='none')}."
        )
    layout = "list" if settled or len(free) == 2 else find_layout(*(table.columns[index] for index in free[:3]))
    if layout is None:
        a, b, c = (table.positions[index] for index in free[:3])
        raise InputError(
            f"{table.place(0)}: with no header, "
            f'{quoted(" ".join(table.row(0)))} may be "person person weight" or '
            f'"time person person". For the first use {option(source=a, target=b, weight=c)}, '
            f"for the second {option(time=a)}."
        )
    return (free[0], free[1]) if layout == "list" else (free[1], free[2])


def _time_column(table: Table, rest: list[int], source: int, target: int, open_weight: bool) -> int | None:
    if not table.names:
        if 0 in rest and (source, target) == (1, 2) and is_numeric(table.columns[0]):
            return 0
        return next((index for index in rest if is_clock(table.columns[index])), None)
    names = table.names
    time = next((index for index in rest if column_names.is_time(names[index])), None)
    if time is None or not open_weight or time < source or "time" not in column_names.words(names[time]):
        return time
    # One unordered number for each pair is as likely to be the time that they spent together.
    cells = table.columns[time]
    unordered = is_numeric(cells) and not is_clock(cells) and not is_ordered(cells)
    if unordered and not any(map(column_names.is_weight, names)) and not _repeats(table, source, target):
        raise _ask_time_or_weight(table, time)
    return time


def _weight_by_place(table: Table, rest: list[int], roles: Roles) -> int | None:
    numeric = [index for index in rest if is_numeric(table.columns[index])]
    if not numeric or (roles.time == 0 and not is_row_number(table.columns[0])):
        return None
    if numeric != [2] or {roles.source, roles.target} != {0, 1}:
        raise _ask_for_weight(table, numeric)
    cells = table.columns[2]
    rising = len(pc.unique(cells)) > 2 and is_ordered(cells)
    if roles.time is None and rising and _repeats(table, roles.source, roles.target):
        raise _ask_time_or_weight(table, 2)
    return 2


def _ask_time_or_weight(table: Table, column: int) -> InputError:
    handle = table.handle(column)
    return InputError(
        f"{table.name}: {table.title(column)} may be when each contact happened, or how much it weighs. "
        f"Say which: {option(time=handle)} or {option(weight=handle)}."
    )


def _repeats(table: Table, source: int, target: int) -> bool:
    """Tell whether some pair is listed twice."""
    people = pc.dictionary_encode(pa.concat_arrays([table.columns[source], table.columns[target]]))
    ends = np.sort(np.array(people.indices, dtype=np.int64).reshape(2, -1), axis=0)
    return bool((np.diff(np.sort(ends[0] * len(people.dictionary) + ends[1])) == 0).any())
