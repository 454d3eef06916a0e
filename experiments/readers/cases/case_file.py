"""Reading case files, and joining several by date."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from experiments.readers.tables.document import name_of
from odes.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from experiments.readers.cases.case_table import CaseTable

File = str | os.PathLike[str]


@dataclass(frozen=True)
class CaseFile:
    """Counts by date or day, from one file or several.

    Attributes
    ----------
    table : DataFrame
        Float columns under their own headers, with NaN for missing. The index is sorted and unique: a
        DatetimeIndex named "date", or numbers named "day".
    faults : mapping
        For each column that could not be read as numbers, the message to raise if it is asked for.
    notes : tuple of str
        What was understood, and what is odd.
    hashes : mapping
        The SHA-256 of each file, under its path as given.
    periods : mapping
        For each column whose rows cover weeks, months or the like, a DataFrame of each row's ``first`` and ``last``
        days, indexed as `table` is. A week or month that is only named is dated by its first day.
    warnings : tuple of str
        Where the times could mean something else, and how to say what they mean.
    """

    table: pd.DataFrame
    faults: Mapping[str, str]
    notes: tuple[str, ...]
    hashes: Mapping[str, str]
    periods: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def read_cases(
    files: File | Sequence[File] | Mapping[str, File],
    *,
    where: Mapping[str, str] | None = None,
    time: str | int | None = None,
    date_format: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    unit: float | None = None,
    period: str | None = None,
    line_list: bool | None = None,
) -> CaseFile:
    """Read counts by date from text tables, workbooks or Parquet: long, with the dates across, or a line list.

    An option that is left out is worked out from the content. Those given apply to every file.

    Parameters
    ----------
    files
        Several files are joined by date. A file of one series gives it its name, which is its key, the NAME of
        "NAME=path", or the part of its stem that differs from the others'.
    where
        Keep only the rows in which each of these columns holds the given text.
    time
        The column of dates or day numbers, by its name or by its number from 1.
    date_format
        The order within dates: "dmy", "mdy" or "ymd".
    header
        Whether the first row names the columns.
    sheet
        The sheet of a workbook, or the member of an archive.
    separator
        One character, or "tab", "comma", "semicolon", "pipe" or "space".
    decimal
        The decimal mark, "." or ",".
    encoding
        The encoding of the text, such as "cp1250".
    unit
        The days in a step of a bare index. With 14, row 1 covers days 1 to 14, and is indexed as day 14.
    period
        What each time stands for, where the header does not say: one "day"; the "iso_week", "mmwr_week", "month",
        "quarter" or "year" in which it lies; or the "start" or the "end" of its period.
    line_list
        Whether each row is one case. Such rows are counted by date, into the series "cases".

    Returns
    -------
    CaseFile
        Its ``table`` is a DataFrame with a column for each series, by ``date`` or ``day``. ``periods`` has the
        ``first`` and ``last`` days of each row, for the series that count weeks or months. ``notes`` say how the files
        were understood, and ``warnings`` where they could mean something else.

    Raises
    ------
    InputError
        If a file cannot be read, if it can be read in two ways, or if a date occurs twice in it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "flu.csv").write_text("date;ill\\n22.01.1978;3\\n23.01.1978;8\\n")
    ...     read_cases(pathlib.Path(folder, "flu.csv")).table["ill"].tolist()
    [3.0, 8.0]
    """
    # Imported here so that importing the package loads neither pyarrow nor pandas.
    from experiments.readers.cases.case_table import CaseOptions, read_case_table

    options = CaseOptions(
        where, time, date_format, header, sheet, separator, decimal, encoding, unit, period, line_list
    )
    given = _given(files)
    tables = []
    for _, path in given:
        tables.append(read_case_table(path, options))
        if repeats := tables[-1].repeats:
            raise InputError(repeats)
    return _join(_names(given), [path for _, path in given], tables)


def _given(files: File | Sequence[File] | Mapping[str, File]) -> list[tuple[str | None, str]]:
    given: list[tuple[str | None, str]] = []
    if isinstance(files, Mapping):
        given = [(str(name), name_of(path)) for name, path in files.items()]
    else:
        for file in files if isinstance(files, Iterable) and not isinstance(files, str | bytes) else [files]:
            path = name_of(file)
            named = re.fullmatch(r"([^=/\\]+)=(.+)", path)
            given.append((named[1], named[2]) if named and not os.path.lexists(path) else (None, path))
    if not given:
        raise InputError("No case file was given. Name at least one.")
    return given


def _names(given: list[tuple[str | None, str]]) -> list[str | None]:
    """Name each of several files by the words that its stem does not share with the others at either end."""
    if len(given) == 1:
        return [given[0][0]]
    stems = [Path(re.sub(r"(?i)\.(gz|bz2|xz|zip)$", "", path)).stem for _, path in given]
    if len(set(stems)) == 1:
        stems = [Path(path).absolute().parent.name for _, path in given]
    parts = [re.split(r"([\W_]+)", stem) for stem in stems]
    for end in (0, -1):
        while all(len(words) > 1 for words in parts) and len({words[end] for words in parts}) == 1:
            for words in parts:
                words.pop(end)
    names: list[str | None] = [
        name or "".join(words).strip("_-. ") or stem for (name, _), words, stem in zip(given, parts, stems, strict=True)
    ]
    for name, count in Counter(names).items():
        if count > 1:
            paths = [path for other, (_, path) in zip(names, given, strict=True) if other == name]
            raise InputError(f'{paths[0]} and {paths[1]} would both be called "{name}". Name each, as in NAME=FILE.')
    return names


def _join(names: list[str | None], paths: list[str], tables: list[CaseTable]) -> CaseFile:
    import pandas as pd

    kinds = {table.series.index.name: path for path, table in zip(paths, tables, strict=True)}
    if len(kinds) > 1:
        raise InputError(
            f"{kinds['date']} has dates, but {kinds['day']} has day numbers, so they cannot be joined. "
            "Give both files dates, or both day numbers."
        )
    labels = []
    for name, table in zip(names, tables, strict=True):
        label = {column: column for column in [*table.series, *table.faults]}
        filled = [*table.series.dropna(axis=1, how="all"), *table.mistyped]
        labels.append(label | {filled[0]: name} if name and len(filled) == 1 else label)
    uses = Counter(new for label in labels for new in label.values())
    frames, notes, warnings = [], [], []
    periods: dict[str, pd.DataFrame] = {}
    faults: dict[str, str] = {}
    for name, path, table, label in zip(names, paths, tables, labels, strict=True):
        renamed = {old: new for old, new in label.items() if old != new}
        label = {old: f"{name}.{new}" if uses[new] > 1 and old not in renamed else new for old, new in label.items()}
        frames.append(table.series.rename(columns=label))
        faults |= {label[column]: fault for column, fault in table.faults.items()}
        if table.timeline.periods is not None:
            periods |= dict.fromkeys(frames[-1], table.timeline.periods)
        warnings += [text if len(tables) == 1 else f"{path}: {text}" for text in table.timeline.warnings]
        for note in table.notes:
            for old, new in renamed.items():
                note = note if note.startswith(path) else note.replace(f'"{old}"', f'"{new}"')
            notes.append(note if len(tables) == 1 or note.startswith(path) else f"{path}: {note}")
        notes += [f'The series in {path} is called "{new}".' for new in renamed.values()]
    joined = pd.concat(frames, axis=1, sort=True)
    if any(len(frame) < len(joined) for frame in frames):
        notes.append("The files cover different times. Where one has no row, its counts are missing.")
    hashes = {path: table.sha256 for path, table in zip(paths, tables, strict=True)}
    return CaseFile(joined, faults, tuple(notes), hashes, periods, tuple(warnings))
