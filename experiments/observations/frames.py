"""A DataFrame of counts, whose times are read as a case file's are."""

from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.readers.cases.case_file import CaseFile
from experiments.readers.cases.case_table import UNNAMED, CaseOptions
from experiments.readers.cases.line_list import count_cases, is_line_list
from experiments.readers.tables.messages import option
from experiments.readers.tables.table import Table, cells_of
from experiments.readers.tables.time_names import names_period
from experiments.readers.times.periods import describe_periods, refuse_new_year
from experiments.readers.times.row_times import read_timeline
from experiments.readers.times.time_column import Clock, find_time, named_time, time_cells
from experiments.readers.times.timeline import spell
from odes.model.errors import InputError


def read_frame(frame: pd.DataFrame, options: CaseOptions) -> CaseFile:
    frame = frame.rename(columns=str)
    if frame.empty:
        raise InputError("The data is empty. Give it a row for each day, and a column of counts.")
    if frame.columns.has_duplicates:
        raise InputError(
            f'The data has two columns called "{frame.columns[frame.columns.duplicated()][0]}". Rename one.'
        )
    table, levels = _as_text(frame)
    notes: list[str] = []
    if is_line_list(table) if options.line_list is None else options.line_list:
        counts, timeline = count_cases(table, options.time, options, bool(options.line_list), notes)
        covered = {} if timeline.periods is None else {UNNAMED: timeline.periods}
        return CaseFile(counts.to_frame(UNNAMED), {}, tuple(notes), {}, covered, tuple(timeline.warnings))
    clock = _find_clock(table, frame.index, levels, options)
    source = time_cells(table, clock)
    timeline = read_timeline(source, options, notes)
    times, periods = timeline.times, timeline.periods
    if times.hasnans:
        raise InputError(
            f"{table.place(int(times.isna().argmax()))} has no day or date in {source.title}. Complete it, or drop it."
        )
    if times.has_duplicates:
        raise InputError(f"The data has {spell(times[times.duplicated()][0])} more than once. Keep one region.")
    if periods is not None:
        refuse_new_year(times, table.place)
        notes.append(describe_periods(periods))
    frame = frame.drop(columns=[frame.columns[index - levels] for index in clock if index >= levels]).set_axis(times)
    numbers = frame.select_dtypes("number").astype(float).sort_index()
    if infinite := [name for name in numbers if np.isinf(numbers[name]).any()]:
        raise InputError(
            f'The column "{infinite[0]}" holds an infinite value. Correct it, or make it NaN if it is unknown.'
        )
    faults = {name: f'The column "{name}" does not hold numbers. Convert it.' for name in frame if name not in numbers}
    covered = {} if periods is None else dict.fromkeys(numbers, periods)
    return CaseFile(numbers, faults, tuple(notes), {}, covered, tuple(timeline.warnings))


def _as_text(frame: pd.DataFrame) -> tuple[Table, int]:
    """Return the index and the columns as a table, and how many of its columns are the index."""
    index = frame.index
    unused = index.names == [None] and pd.api.types.is_integer_dtype(index)
    levels = (
        [] if unused and isinstance(index, pd.RangeIndex) else list(map(index.get_level_values, range(index.nlevels)))
    )
    levels = [level for level in levels if level.name not in frame.columns]
    columns = [*levels, *(pd.Index(frame[name]) for name in frame)]
    table = Table(
        "The data",
        tuple(cells_of(_texts(column)) for column in columns),
        np.arange(1, len(frame) + 1),
        tuple(range(1, len(columns) + 1)),
        tuple("index" if column.name is None else str(column.name) for column in columns),
        unit="row",
    )
    return table, len(levels)


def _texts(values: pd.Index) -> list[str]:
    missing = values.isna()
    if isinstance(values, pd.PeriodIndex):
        first, last = (ends.strftime("%Y-%m-%d") for ends in (values.start_time, values.end_time))
        values = first if first.equals(last) else first + "/" + last
    elif isinstance(values, pd.TimedeltaIndex):
        values = pd.Index([f"day {days}" for days in values / pd.Timedelta(days=1)])
    return ["" if gone else str(value).removesuffix(".0") for value, gone in zip(values, missing, strict=True)]


def _find_clock(table: Table, index: pd.Index, levels: int, options: CaseOptions) -> Clock:
    """A column "day" or "date" comes first, then an index with a name or with dates, and then any other times."""
    indexed = options.unit is not None
    if options.time is not None:
        return find_time(table, options.time, indexed=indexed)
    names = table.names or ()
    plain = [i for i, name in enumerate(names) if i >= levels and name.casefold() in ("day", "date")]
    if levels == 1 and not plain and (index.name is not None or not pd.api.types.is_numeric_dtype(index)):
        return find_time(table, 1, indexed=indexed)
    # Numbers in an index with no name may be only what is left of the row numbers.
    spare = int(levels == 1 and index.name is None and pd.api.types.is_numeric_dtype(index))
    rest = replace(table, columns=table.columns[spare:], positions=table.positions[spare:], names=names[spare:])
    try:
        found = named_time(rest)
    except InputError:
        if not plain:
            raise
        found = None
    clock = tuple(column + spare for column in found or ())
    if plain and len(clock) < 2 and not (clock and names_period(names[clock[0]])):
        return (plain[0],)
    if not clock and not spare:
        raise InputError(
            'The data has no days. Give it a column or an index called "day" or "date", or name its column of times, '
            f"as in {option(time=names[0])}."
        )
    return clock or (0,)
