"""However a file was saved, it gives what the clean one gives."""

import datetime
import gzip
import tomllib
import unicodedata

import networkx as nx
import pandas as pd
import pytest

from experiments.readers import read_cases, read_contacts, read_group_sizes, read_offspring
from experiments.scenario.source import read_source
from odes import InputError
from tests.experiments.readers.samples import PAIRS, SCENARIO, TABLES, WEIGHTS, contacts, delimited, workbook

SAVED = {
    "utf-8": str.encode,
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "empty lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
}


def full_width(cell):
    return str(cell).translate({ord(digit): ord(digit) + 0xFEE0 for digit in "0123456789"})


TITLE = "Survey of March 2020, second wave"
TYPED = {
    "semicolons": lambda rows: delimited(rows, ";"),
    "decimal commas": lambda rows: delimited(rows, ";").replace(".", ","),
    "tabs": lambda rows: delimited(rows, "\t"),
    "pipes": lambda rows: delimited(rows, "|"),
    "padded": lambda rows: delimited(rows, " , "),
    "quoted": lambda rows: delimited(rows, cell='"{}"'.format),
    "quoted, with spaces": lambda rows: delimited(rows, " ", '"{}"'.format),
    "sep line": lambda rows: "sep=;\n" + delimited(rows, ";"),
    "upper-case header": lambda rows: delimited(rows[:1]).upper() + delimited(rows[1:]),
    "empty rows": lambda rows: delimited(line for row in rows for line in (row, [""] * len(row))),
    "empty columns": lambda rows: delimited(["", *row, ""] for row in rows),
    "title": lambda rows: f"{TITLE}\n{delimited(rows)}",
    "title in a cell": lambda rows: delimited([[TITLE, *[""] * (len(rows[0]) - 1)], *rows], ";"),
    "title and footnote": lambda rows: f"{TITLE}\n\n{delimited(rows, chr(9))}\nSource: our own count\n",
    "footnote with a comma": lambda rows: f"{delimited(rows)}\nSource: our own count, 2020\n",
    "fence": lambda rows: f"```csv\n{delimited(rows)}```\n",
    "decomposed accents": lambda rows: unicodedata.normalize("NFD", delimited(rows)),
    "full-width digits": lambda rows: delimited(rows, cell=lambda c: full_width(c) if isinstance(c, int) else str(c)),
    "gzip": lambda rows: gzip.compress(delimited(rows).encode()),
    "Parquet": lambda rows: pd.DataFrame(rows[1:], columns=list(map(str, rows[0]))).to_parquet(),
    "xlsx": workbook,
    "xlsx with a title": lambda rows: workbook([[TITLE], [], *([None, *row] for row in rows)]),
}


@pytest.mark.parametrize("way", [*SAVED, *TYPED])
@pytest.mark.parametrize("kind", TABLES)
def test_tables(saved, kind, way):
    rows, read, truth = TABLES[kind]
    assert read(saved(SAVED[way](delimited(rows)) if way in SAVED else TYPED[way](rows))) == truth


@pytest.mark.parametrize("spelling", ["%d.%m.%Y", "%m/%d/%y", "%d %b %Y", "%Y%m%d", "%Y/%m/%d", "%Y-%m-%dT%H:%M:%SZ"])
@pytest.mark.parametrize("kind", ["log", "long cases", "wide cases", "offspring", "line list", "people"])
def test_dates(saved, kind, spelling):
    rows, read, truth = TABLES[kind]
    text = delimited(rows, cell=lambda cell: format(cell, spelling if isinstance(cell, datetime.date) else ""))
    assert read(saved(text)) == truth


@pytest.mark.parametrize("spelling", ["%d %b %Y", "%B %d %Y", "%d.%m.%Y"])
def test_dates_in_a_log_with_no_header(saved, spelling):
    rows, read, truth = TABLES["log"]
    assert read(saved(delimited((format(date, spelling), a, b) for date, a, b in rows[1:]))) == truth


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("lines_of", [nx.generate_graphml, nx.generate_gexf, nx.generate_gml, nx.generate_pajek])
def test_graph_formats(saved, lines_of, way):
    graph = nx.Graph()
    graph.add_weighted_edges_from((a, b, float(weight)) for a, b, weight in PAIRS)
    assert contacts(saved(SAVED[way]("\n".join(lines_of(graph)) + "\n"))) == WEIGHTS


@pytest.mark.parametrize("way", SAVED)
def test_matrix_market(saved, way):
    text = "%%MatrixMarket matrix coordinate real symmetric\n% By Zoë\n3 3 2\n2 1 2.5\n3 2 1\n"
    assert contacts(saved(SAVED[way](text))) == {frozenset("12"): 2.5, frozenset("23"): 1}


@pytest.mark.parametrize("way", SAVED)
def test_scenarios(saved, way):
    assert read_source(saved(SAVED[way](SCENARIO))).tables == tomllib.loads(SCENARIO)


def test_no_break_spaces_in_a_scenario_count_only_within_quotes(saved):
    assert read_source(saved('title\xa0=\xa0"a\xa0b"\n\xa0days = 3\u200b\n')).tables == {"title": "a\xa0b", "days": 3}


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_contacts, "Class 4\n1 2\n2 3\n3 1\n4 1\n", "line 1: .*--header"),
        (read_group_sizes, "Population, 2020\nyoung,1200\nold,3400\n", "line 1: .*header with a year"),
        (read_cases, "2020-03-08,900\n2020-03-09,1,200\n2020-03-10,1,400\n", 'line 2: "1,200" may be one number'),
    ],
)
def test_what_has_the_shape_of_data_but_may_be_none(saved, reader, text, message):
    with pytest.raises(InputError, match=message):
        reader(saved(text))


def test_footnotes_are_told_from_rows(saved, pairs):
    assert read_offspring(saved("offspring\n0\n3\n\nSource: us\n")).counts.tolist() == [0, 3]
    assert pairs("from to\nann bob\n\nSource: us\n") == {"ann-bob": 1}
    assert len(pairs("from,to\n\nid: 1,id: 2\n\nid: 2,id: 3\n\nid: 3,id: 4\n")) == 3


def test_a_point_that_may_group_thousands_is_a_question_in_a_workbook_too(saved):
    path = saved(workbook([("day", "n"), (0, 225), (1, "1.298"), (2, 640)]))
    assert "--decimal" in read_cases(path).faults["n"]
    assert read_cases(path, decimal=",").table["n"].tolist() == [225, 1298, 640]


@pytest.mark.parametrize(("kind", "message"), [("adjacency", "names in the last column"), ("matrix", "put it first")])
def test_names_on_the_right_of_a_matrix(saved, kind, message):
    rows, read, _ = TABLES[kind]
    with pytest.raises(InputError, match=message):
        read(saved(delimited(row[::-1] for row in rows)))
