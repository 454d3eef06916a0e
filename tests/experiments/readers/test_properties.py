"""What is written is read back, and any bytes at all give a result or an InputError."""

import contextlib
import csv
import datetime
import gzip
import io
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from experiments import readers
from experiments.readers.cases.case_table import CaseOptions
from experiments.readers.file_kind import find_kind
from experiments.readers.people.roster_file import read_roster
from experiments.scenario.source import read_source
from odes import InputError
from tests.experiments.readers import samples

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=[*HealthCheck])
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

names = st.text("abcXYZéß山07 ,;|'\"<&-", max_size=6).map(lambda text: f"p{text}q")
# Three decimals after up to three digits are a question by design, as in 1.234.
amounts = st.integers(1, 10**7).map(lambda number: number / 4)
styles = st.tuples(st.sampled_from(",;\t|"), st.sampled_from(["\n", "\r\n"]), st.sampled_from(["utf-8-sig", "utf-16"]))
edges = st.lists(names, min_size=2, max_size=6, unique=True).flatmap(
    lambda people: st.lists(st.tuples(st.permutations(people), amounts), min_size=1, max_size=10)
)


def table(rows, style):
    separator, end, encoding = style
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end).writerows(rows)
    return text.getvalue().encode(encoding)


def added_up(edges):
    weights = Counter()
    for (a, b, *_), weight in edges:
        weights[frozenset((a, b))] += weight
    return weights


@seeded
@given(edges, styles)
def test_edge_lists(saved, edges, style):
    rows = [("from", "to", "weight"), *((a, b, weight) for (a, b, *_), weight in edges)]
    assert samples.contacts(saved(table(rows, style))) == added_up(edges)


@seeded
@given(edges, st.sampled_from([nx.generate_graphml, nx.generate_gexf, nx.generate_gml]))
def test_graph_formats(saved, edges, lines_of):
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from((a, b, weight) for (a, b, *_), weight in edges)
    assert samples.contacts(saved("\n".join(lines_of(graph)))) == added_up(edges)


@seeded
@given(
    st.dictionaries(st.dates(datetime.date(1970, 1, 1), datetime.date(2060, 1, 1)), amounts, min_size=1),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%y", "%B %d, %Y"]),
    styles,
)
def test_cases_are_right_or_a_question(saved, counts, spelling, style):
    path = saved(table([("date", "n"), *((format(date, spelling), count) for date, count in counts.items())], style))
    if (
        spelling in ("%d.%m.%Y", "%m/%d/%Y")
        and all(d.day <= 12 for d in counts)
        and any(d.day != d.month for d in counts)
    ):
        with pytest.raises(InputError, match="--date-format"):
            samples.cases(path)
    else:
        assert samples.cases(path) == (sorted(counts), [counts[date] for date in sorted(counts)])


@seeded
@given(st.dictionaries(names, amounts, min_size=2, max_size=6), styles)
def test_groups(saved, sizes, style):
    assert samples.sizes(saved(table([("group", "people"), *sizes.items()], style))) == sizes
    values = [[size + step for step in range(len(sizes))] for size in sizes.values()]
    rows = [("", *sizes), *((name, *row) for name, row in zip(sizes, values, strict=True))]
    assert samples.matrix(saved(table(rows, style))) == (list(sizes), values)


@seeded
@given(st.lists(st.integers(0, 10**6), min_size=1), styles)
def test_offspring(saved, counts, style):
    rows = [("id", "offspring"), *enumerate(counts, 1)]
    assert samples.offspring(saved(table(rows, style))) == counts


texts = st.text(" .#\"'\\\n\xa0aé=[", max_size=40)


@seeded
@given(st.dictionaries(texts, texts | st.lists(amounts) | st.dictionaries(texts, texts), min_size=1), st.booleans())
def test_scenario_tables(saved, tables, multiline):
    assert read_source(saved(tomli_w.dumps(tables, multiline_strings=multiline))).tables == tables


def read_in_every_way(path):
    for reader in (readers.read_matrix, readers.read_group_sizes, readers.read_offspring, read_source):
        with contextlib.suppress(InputError):
            reader(path)
    with contextlib.suppress(InputError):
        find_kind(path, CaseOptions())
    for kind in ("people", "places"):
        with contextlib.suppress(InputError):
            read_roster(path, kind)
    with contextlib.suppress(InputError):
        cases = readers.read_cases(path).table
        assert len(cases)
        assert cases.index.is_unique
        assert not np.isinf(cases.to_numpy()).any()
    with contextlib.suppress(InputError):
        contacts = readers.read_contacts(path)
        assert ((contacts.weights >= 0) & np.isfinite(contacts.weights)).all()
        assert (contacts.sources != contacts.targets).all()
        assert len(set(contacts.labels)) == len(contacts.labels)


SEEDS = [samples.delimited(rows[:5]).encode() for rows, *_ in samples.TABLES.values()] + [
    samples.SCENARIO.encode(),
    b'<graphml><graph><node id="a"/><edge source="a" target="b"><data key="weight">2</data></edge></graph></graphml>',
    b'graph [ node [ id 1 label "a" ] edge [ source 1 target 2 weight 3 ] ]',
    b'*Vertices 3\n1 "a"\n*Arcs\n1 2 2\n*Matrix\n0 1 0 1 0 0 0 0 0\n',
    b"%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n3 2 4\n",
    b'{"directed": false, "nodes": [{"id": 1}, {"id": 2}], "edges": [{"source": 1, "target": 2, "weight": 3}]}',
    b"#\n# GMT Thu Dec 24 11:04:44 2020\n# \na 1\nb {'weight': 2}\nb 0\n",
    b">>graph6<<Dhc\n",
    gzip.compress(b"a,b\n1,2\n", mtime=0),
    samples.zipped({"a.csv": "a,b\n1,2\n"}),
]
pieces = st.binary(max_size=3) | st.sampled_from([b",", b"\n", b'"', b" ", b"-1", b"1e308", b"nan", b"Total", b"1.234"])


@settings(seeded, max_examples=100)
@given(st.sampled_from(SEEDS), st.lists(st.tuples(st.integers(0, 999), st.integers(0, 40), pieces), max_size=4))
def test_mutated_files(saved, content, edits):
    for start, length, piece in edits:
        start %= len(content) + 1
        content = content[:start] + piece + content[start + length :]
    read_in_every_way(saved(content))


@seeded
@given(st.binary(max_size=60) | st.text('01a,; \n"#.-', max_size=30))
def test_arbitrary_files(saved, content):
    read_in_every_way(saved(content))
