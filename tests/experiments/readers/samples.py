"""A small file of each kind, what it holds, and the ways to pack it."""

import datetime
import io
import zipfile

import openpyxl

from experiments import readers
from experiments.readers.cases.case_table import CaseOptions
from experiments.readers.file_kind import find_kind
from experiments.readers.people.roster_file import read_roster

DATES = [datetime.date(2020, 3, 8) + datetime.timedelta(day) for day in range(6)]
COUNTS = [3, 8, 26, 225, 1298, 233]
PAIRS = [("Zoë", "José", 2.5), ("José", "Ann Lee", 1250), ("Ann Lee", "Müller", 0.75), ("Müller", "Zoë", 3)]
WEIGHTS = {frozenset(pair): weight for *pair, weight in PAIRS}
PEOPLE = ["Zoë", "José", "Ann Lee", "Müller"]
GROUPS = ["Bébés", "Schüler", "adults"]
MIXING = [[1.5, 2, 0.25], [3, 4.25, 1], [0.5, 6, 7]]
SIZES = dict(zip(GROUPS, [950, 34000, 1234567], strict=True))
OFFSPRING = [0, 0, 1, 7, 0, 12]


def contacts(path):
    file = readers.read_contacts(path)
    assert not file.directed
    edges = zip(file.sources, file.targets, file.weights, strict=True)
    return {frozenset((file.labels[i], file.labels[j])): weight for i, j, weight in edges}


def cases(path):
    file = readers.read_cases(path)
    assert not file.faults
    return list(file.table.index.date), file.table.iloc[:, -1].tolist()


def matrix(path):
    file = readers.read_matrix(path)
    return list(file.labels), file.values.tolist()


def sizes(path):
    return readers.read_group_sizes(path).sizes


def offspring(path):
    return readers.read_offspring(path).counts.tolist()


def roster(path):
    kind = find_kind(path, CaseOptions())
    found = read_roster(path, kind).sizes
    return kind, found["people"], found.get("pairs")


ONSETS = [DATES[day] for day in (0, 2, 2, 3, 5, 5)]
CLASSES = [("Zoë", "Math"), ("José", "Math"), ("Ann Lee", "Math"), ("Zoë", "Français"), ("Müller", "Français")]

# For each kind of table: its rows, how to read it, and what must come out.
TABLES = {
    "edges": ([("source", "target", "weight"), *PAIRS], contacts, WEIGHTS),
    "log": (
        [("date", "id1", "id2"), *((date, a, b) for date in DATES for a, b, _ in PAIRS)],
        contacts,
        dict.fromkeys(WEIGHTS, len(DATES)),
    ),
    "adjacency": (
        [("name", *PEOPLE), *((a, *(WEIGHTS.get(frozenset((a, b)), 0) for b in PEOPLE)) for a in PEOPLE)],
        contacts,
        WEIGHTS,
    ),
    "long cases": ([("date", "Fälle"), *zip(DATES, COUNTS, strict=True)], cases, (DATES, COUNTS)),
    "wide cases": ([("region", *DATES), ("Zürich", *COUNTS)], cases, (DATES, COUNTS)),
    "matrix": (
        [("group", *GROUPS), *((group, *row) for group, row in zip(GROUPS, MIXING, strict=True))],
        matrix,
        (GROUPS, MIXING),
    ),
    "sizes": ([("group", "people"), *SIZES.items()], sizes, SIZES),
    "offspring": (
        [("onset", "place", "offspring"), *((date, "Zürich", n) for date, n in zip(DATES, OFFSPRING, strict=True))],
        offspring,
        OFFSPRING,
    ),
    "line list": (
        [
            ("id", "sex", "town", "date of onset"),
            *((n + 1, "FM"[n % 2], "Zürich", day) for n, day in enumerate(ONSETS)),
        ],
        cases,
        (DATES, [1, 0, 2, 1, 0, 2]),
    ),
    "transmission pairs": (
        [("infector", "infectee", "onset"), *zip(["Zoë", "Zoë", "José"], PEOPLE[1:], DATES, strict=False)],
        offspring,
        [2, 1, 0, 0],
    ),
    "memberships": ([("student", "course"), *CLASSES], roster, ("places", 4, 4)),
    "people against places": (
        [
            ("name", "Math", "Français"),
            *((one, *(int((one, c) in CLASSES) for c in ("Math", "Français"))) for one in PEOPLE),
        ],
        roster,
        ("places", 4, 4),
    ),
    "people": (
        [("name", "age", "date of birth"), *zip(PEOPLE, COUNTS, DATES, strict=False)],
        roster,
        ("people", 4, None),
    ),
}

SCENARIO = """title = "Grippe à Zürich"
days = 10

[model]
flows = ["S + I -> I + I : beta", "I -> R : gamma"]

[parameters]
beta = 0.5  # A day.
gamma = 0.25

[population]
size = 100
initial = { I = 3 }
"""


def delimited(rows, separator=",", cell=str):
    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def workbook(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


def workbook_of(rows_as_xml, prologue="", **members):
    """A workbook whose sheet is written by hand."""
    with zipfile.ZipFile(io.BytesIO(workbook([["a"]]))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    root = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
    sheet = f'{prologue}{root}<dimension ref="A1:XFD1048576"/><sheetData>{rows_as_xml}</sheetData></worksheet>'
    return zipped(parts | {"xl/worksheets/sheet1.xml": sheet} | members)
