"""Line lists, which have a row for each case. They are counted by date."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from experiments.readers.cases.case_repeats import is_code
from experiments.readers.tables.column_names import (
    is_amount,
    is_code_name,
    is_count,
    is_identifier,
    names_two_people,
    subject_of,
    words,
)
from experiments.readers.tables.layout import have_common, is_row_number, is_unique, is_year_of_study
from experiments.readers.tables.limits import MOST_ATTRIBUTES
from experiments.readers.tables.messages import counted, listing, option, quoted
from experiments.readers.tables.numerals import SPREADSHEET_ERROR, TOTAL, is_numeric, plain_numbers, share
from experiments.readers.tables.table import Cells, Table, matches
from experiments.readers.tables.time_names import is_plain_time, names_period, names_time
from experiments.readers.times.periods import MONTHS_IN, ONE_DAY, Timeline, TimeOptions, covering, lengths, period_name
from experiments.readers.times.row_times import read_timeline
from experiments.readers.times.time_column import Clock, find_time, named_time, time_cells
from experiments.readers.times.timeline import date_index, is_dated, spell
from odes.model.errors import InputError

_SAMPLE = 50_000  # Rows.
_OF_CASES = (
    r"(?i)case|onset|sympt|report|diagnos|confirm|outcome|specimen|sample|notif|infect|hospitali|admi|death|positiv"
    r"|melde|erkrank|caso|sintoma|発症|陽性|確定|公表|发病|确诊"
)
_TALLY = r"(?i)anzahl|count\b|number of|^(nb|num|n|total)\b|人数|件数"


def is_line_list(table: Table) -> bool | None:
    """None means that each row is a person with a date, and nothing shows that they are cases.

    A table that could also be a series of counts is taken for one, unless its rows plainly describe people.
    """
    if table.width > MOST_ATTRIBUTES:
        return False
    table = _with_clean_dates(table.keep(slice(_SAMPLE)))
    names = table.names or ("",) * table.width
    times = [index for index in range(table.width) if _is_time(names[index], table.columns[index])]
    others = [index for index in range(table.width) if index not in times]
    if not times or names_two_people(names) or (table.names is None and others):
        return False
    if not others:
        return all(is_dated(table.columns[index].to_pylist()) for index in times)
    serial = [index for index in others if _is_serial(table, index)]
    others = [index for index in others if index not in serial]
    of_cases = any(re.search(_OF_CASES, name) for name in names)
    if not of_cases and all(is_year_of_study(names[index], table.columns[index]) for index in times):
        return False
    shared_times = not is_unique(table.columns[times[0]])
    traits = [index for index in others if subject_of(names[index]) in ("trait", "birth")]
    of_people = bool(serial or shared_times) and any(len(pc.unique(table.columns[index])) > 1 for index in traits)
    numbers = _possible_counts(table, others)
    flags = [index for index in numbers if share(table.columns[index], "^[01]$") == 1]
    named = {index for index in others if _names_tally(names[index]) and share(table.columns[index], r"\d") > 0.5}
    if named.difference(flags if serial and of_people else ()):
        return False
    if not of_cases and _holds_meetings(table, [index for index in serial + others if index not in numbers + traits]):
        return False
    repeats, grid = _fill(table, times, others, numbers)
    if numbers and not (of_people and flags == numbers and (serial or repeats)):
        personal = any(re.search("(?i)case|patient", names[index]) for index in serial)
        listed = bool(serial) and (personal or not grid) and (of_people or of_cases)
    else:
        plain = len(serial + others) == 1 or [names[index].casefold() for index in serial] == ["id"]
        listed = of_people or of_cases or (plain and shared_times)
    return listed and (of_cases or any(is_plain_time(names[index]) for index in times) or None)


def _holds_meetings(table: Table, columns: list[int]) -> bool:
    """Tell whether two columns share their labels, as those of a contact log do. Yes and no are too few for that."""
    labels = [table.columns[index] for index in columns[:10]]
    return any(have_common(*pair) and len(pc.unique(pa.concat_arrays(pair))) > 2 for pair in combinations(labels, 2))


def _names_tally(name: str) -> bool:
    named = is_count(name) or is_amount(name) or re.search(_TALLY, name.replace("_", " "))
    return bool(named) and words(name)[-1:] != ("by",)


def _fill(table: Table, times: list[int], others: list[int], numbers: list[int]) -> tuple[bool, bool]:
    """Tell whether two rows have the same time and labels, and whether the rows fill a grid of them, as counts do."""
    cells = pd.DataFrame({index: table.columns[index].to_pandas() for index in [*times, *others]})
    moments = cells.groupby(times).ngroup()
    labels = [index for index in others if index not in numbers or is_code(cells[index], moments)]
    repeats = bool(cells.duplicated([*times, *labels]).any())
    kinds = len(cells.drop_duplicates(labels)) if labels else 1
    return repeats, not repeats and len(cells) > 0.7 * moments.nunique() * kinds


def count_cases(
    table: Table, time: str | int | None, options: TimeOptions, asked: bool, notes: list[str]
) -> tuple[pd.Series, Timeline]:
    """Return the cases at each time from the first to the last, and those times."""
    table = _with_clean_dates(table)
    clock = find_time(table, time, indexed=options.unit is not None) if time is not None else _find_dates(table)
    source = time_cells(table, clock)
    timeline = read_timeline(source, options, notes)
    times = timeline.times
    for row in np.flatnonzero(times.isna()).tolist():
        if re.search(rf"\d|{SPREADSHEET_ERROR}", cell := source.cells[row]) and not cell.startswith("#N/A"):
            raise InputError(
                f"{table.place(row)}: {quoted(cell)} in {source.title} is not a date such as 2020-01-22. "
                "Correct the cell, or leave it blank if the date is unknown."
            )
    if times.isna().all():
        raise InputError(
            f"{table.name}: no case has a date in {source.title}. Name another, with {option(time='COLUMN')}."
        )
    notes.append(
        f"Each row is a case. They are counted by {source.title}, with 0 for the times between that have none."
    )
    if undated := int((times.isna() & ~matches(table.columns[0], TOTAL)).sum()):
        notes.append(
            f"Left out {undated:,} of {counted(int(times.notna().sum()) + undated, 'case')}, with no date there."
        )
    warnings = timeline.warnings + ([] if asked else _doubts(table, clock)) + _outliers(times.dropna(), table)
    for index in [index for index in range(table.width) if index not in clock and _is_serial(table, index)][:1]:
        if repeats := len(table) - len(pc.unique(table.columns[index])):
            notes.append(f"Rows that repeat a label in {table.title(index)}, and count as cases too: {repeats:,}.")
    counts, periods = _with_zeros(times.dropna(), timeline.periods, table.name)
    return counts, Timeline(counts.index, periods, warnings)


def _with_clean_dates(table: Table) -> Table:
    """Blank out "unknown" and the like, which may outnumber the dates."""
    cleaned = [pc.if_else(matches(cells, r"\d|^#"), cells, "") for cells in table.columns]
    dated = [is_dated(cells.filter(matches(cells, r"\d"))[:500].to_pylist()) for cells in cleaned]
    return replace(
        table, columns=tuple(new if yes else old for new, old, yes in zip(cleaned, table.columns, dated, strict=True))
    )


def _is_time(name: str, cells: Cells) -> bool:
    figures = cells.filter(matches(cells, r"\d"))[:500].to_pylist()
    dated = is_dated(figures) and not all(map(str.isdigit, figures))
    return (
        subject_of(name) not in ("birth", "trait")
        and bool(figures)
        and (dated or names_time(name) or names_period(name))
    )


def _is_serial(table: Table, column: int) -> bool:
    """Tell whether a column labels the rows. A few may have been entered twice."""
    name, cells = table.names[column] if table.names else "", table.columns[column]
    # Further right, a column ID may as well count Idaho's cases, unless its numbers follow each other.
    bare = column and is_numeric(cells) and len(words(name)) < 2
    if is_count(name) or (bare and not (len(cells) > 3 and np.ptp(plain_numbers(cells)) < 1.2 * len(cells))):
        return False
    labelling = (subject_of(name) == "person" or is_identifier(name)) and len(pc.unique(cells)) > 0.8 * len(cells)
    return labelling or (column == 0 and len(table) > 1 and is_row_number(cells))


def _possible_counts(table: Table, columns: list[int]) -> list[int]:
    names = table.names or ("",) * table.width
    return [index for index in columns if not is_code_name(names[index]) and is_numeric(table.columns[index])]


def _find_dates(table: Table) -> Clock:
    kept = [i for i in range(table.width) if not table.names or subject_of(table.names[i]) not in ("birth", "trait")]
    clock = named_time(table.select(kept))
    return tuple(kept[index] for index in clock) if clock else find_time(table)


def _doubts(table: Table, clock: Clock) -> list[str]:
    others = [index for index in range(table.width) if index not in clock and not _is_serial(table, index)]
    names = table.names or ("",) * table.width
    tallies = [
        table.title(index)
        for index in _possible_counts(table, others)
        if share(table.columns[index], r"^\d+$") == 1 > share(table.columns[index], "^[01]$")
        and not (names_time(names[index]) or names_period(names[index]) or is_identifier(names[index]))
    ]
    text = (
        f"Each row was counted as one case. If the numbers of cases are in {listing(tallies)}, set "
        f"{option(line_list=False)}. If not, set {option(line_list=True)}."
    )
    return [text] if tallies else []


def _outliers(times: pd.Index, table: Table) -> list[str]:
    """A mistyped year would add hundreds of days without a case."""
    known = times.unique().sort_values()
    gaps = np.diff(known) / (np.timedelta64(1, "D") if times.name == "date" else 1)
    if gaps.sum() > 100_000:
        raise InputError(
            f"{table.name}: the cases run from {spell(known[0])} to {spell(known[-1])}. Correct the date that is wrong."
        )
    if not len(gaps) or gaps.max() <= max(300, gaps.sum() / 2):
        return []
    gap = int(gaps.argmax())
    return [f"No case lies between {spell(known[gap])} and {spell(known[gap + 1])}. Check that no date is mistyped."]


def _with_zeros(times: pd.Index, periods: pd.DataFrame | None, name: str) -> tuple[pd.Series, pd.DataFrame | None]:
    dated = times.name == "date"
    if periods is None:
        days = times if dated else np.ceil(times)  # Day d covers the times (d - 1, d].
        every = (
            date_index(pd.date_range(days.min(), days.max()))
            if dated
            else pd.Index(np.arange(days.min(), days.max() + 1), name="day")
        )
        return days.value_counts().reindex(every, fill_value=0).astype(float), None
    starts, unit, length = pd.Index(periods["first"][times]), period_name(periods), int(lengths(periods).min())
    if dated:
        step = pd.DateOffset(months=MONTHS_IN[unit]) if unit in MONTHS_IN else length * ONE_DAY
        first = date_index(pd.date_range(starts.min(), starts.max(), freq=step))
        last = first + step - ONE_DAY
    else:
        first = pd.Index(np.arange(starts.min(), starts.max() + 1, length), name="day")
        last = first + length - 1
    if not starts.isin(first).all():
        raise InputError(f"{name}: the periods of the cases are not evenly spaced. Give each case a date.")
    counts = starts.value_counts().reindex(first, fill_value=0).astype(float).set_axis(first if dated else last)
    return counts, covering(counts.index, first, last, []).periods
