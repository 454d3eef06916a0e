"""Every format that the manual promises reads back equal, as its own library writes it."""

import datetime
import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse

from experiments import readers
from odes import InputError
from tests.experiments.readers.test_properties import seeded

pytestmark = pytest.mark.system

NAMES = ["Ann", "Bob Lee", "Zoë", "d-4", "E", "F", "g7", "Hal", "Ida", "Jo"]


@st.composite
def matrices(draw, smallest=3):
    """With a zero diagonal: symmetric or not, and of zeros and ones, whole numbers or fractions."""
    size = draw(st.integers(smallest, len(NAMES)))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    values = draw(
        st.sampled_from(
            [np.ones((size, size), int), rng.integers(1, 40, (size, size)), rng.random((size, size)).round(4) + 1]
        )
    )
    values = values * (rng.random((size, size)) < draw(st.sampled_from([0.4, 0.7, 1]))) * (1 - np.eye(size, dtype=int))
    values = np.triu(values) + np.triu(values).T if draw(st.booleans()) else values
    assume(np.triu(values).any() and np.tril(values).any())
    return values


def as_matrix(file, labels=None):
    graph = file.to_networkx()
    assert labels is None or set(graph) == set(labels)
    return nx.to_numpy_array(graph, labels)


def written(write, *arguments, **options):
    buffer = io.BytesIO()
    write(buffer, *arguments, **options)
    return buffer.getvalue()


def r_table(values, rows, columns, separator=",", corner=True):
    """What R's write.csv gives. write.table has spaces, and no cell in the corner."""
    lines = [['""'] * bool(rows and corner) + [f'"{name}"' for name in columns]]
    lines += [
        [f'"{rows[n]}"'] * 1 + [f"{x:.15g}" for x in row] if rows else [f"{x:.15g}" for x in row]
        for n, row in enumerate(values)
    ]
    return "".join(separator.join(line) + "\n" for line in lines)


def frame(values, names):
    return pd.DataFrame(values, names, names)


def numbered(values, prefix=""):
    return [f"{prefix}{n + 1}" for n in range(len(values))]


def r_names(names):
    return [name.replace(" ", ".").replace("-", ".") for name in names]


# Each gives a file's content from the values and the names, and says whether the names come back.
TABLES = {
    "savetxt": (lambda m, _: written(np.savetxt, m), False),
    "savetxt, commas": (lambda m, _: written(np.savetxt, m, fmt="%g", delimiter=","), False),
    "savetxt, header": (
        lambda m, n: written(np.savetxt, m, fmt="%g", delimiter=",", header=",".join(n), comments="", encoding="utf-8"),
        True,
    ),
    "pandas": (lambda m, n: frame(m, n).to_csv(), True),
    "pandas, no names": (lambda m, _: pd.DataFrame(m).to_csv(), False),
    "pandas, no index": (lambda m, n: frame(m, n).to_csv(index=False), True),
    "pandas, no header": (lambda m, n: frame(m, n).to_csv(header=False), True),
    "pandas, numbers on top": (lambda m, _: pd.DataFrame(m).to_csv(index=False), False),
    "pandas, numbers down the side": (lambda m, _: pd.DataFrame(m).to_csv(header=False), False),
    "pandas, named columns alone": (lambda m, n: pd.DataFrame(m, columns=n).to_csv(), True),
    "pandas, bare": (lambda m, _: pd.DataFrame(m).to_csv(index=False, header=False), False),
    "pandas, decimal commas": (lambda m, n: frame(m, n).to_csv(sep=";", decimal=","), True),
    "pandas, xlsx": (lambda m, n: written(frame(m, n).to_excel), True),
    "pandas, bare xlsx": (lambda m, _: written(pd.DataFrame(m).to_excel, index=False, header=False), False),
    "pandas, Parquet": (lambda m, n: written(frame(m, n).to_parquet), True),
    "pandas, Parquet without index": (lambda m, n: written(frame(m, n).to_parquet, index=False), True),
    "R": (lambda m, n: r_table(m, n, n), True),
    "R, no names": (lambda m, _: r_table(m, numbered(m), numbered(m, "V")), False),
    "R, a data frame": (lambda m, n: r_table(m, n, r_names(n)), True),
    "R, a data frame of numbers": (lambda m, _: r_table(m, numbered(m), numbered(m, "X")), False),
    "R, no row names": (lambda m, _: r_table(m, None, numbered(m, "V")), False),
    "R, write.table": (lambda m, n: r_table(m, n, n, " ", corner=False), True),
}


@pytest.mark.parametrize(("write", "named"), TABLES.values(), ids=TABLES)
@seeded
@given(values=matrices())
def test_adjacency_matrices(saved, write, named, values):
    names = NAMES[: len(values)]
    try:
        file = readers.read_contacts(saved(write(values, names)))
    except InputError as error:
        # Three columns of unlike numbers are also what a weighted edge list looks like.
        assert "may be a matrix or a list" in str(error)  # noqa: PT017
        assert (len(values), (values == values.T).all(), values.max() == 1) == (3, False, False)
        return
    assert as_matrix(file, names if named else None) == pytest.approx(values, rel=1e-12)


@pytest.mark.parametrize("name", [name for name in TABLES if name != "pandas, named columns alone"])
@seeded
@given(values=matrices())
def test_matrices_of_groups(saved, name, values):
    values = values + 2.5 * np.eye(len(values))
    write, named = TABLES[name]
    file = readers.read_matrix(saved(write(values, NAMES[: len(values)])))
    assert file.values == pytest.approx(values, rel=1e-12)
    assert file.labels == (tuple(NAMES[: len(values)]) if named else None)


def harwell_boeing(values):
    scipy.io.hb_write(text := io.StringIO(), sparse.csc_array(values))
    return text.getvalue()


ARRAYS = {
    "mmwrite, dense": lambda m: written(scipy.io.mmwrite, m),
    "mmwrite, sparse": lambda m: written(scipy.io.mmwrite, sparse.coo_array(m)),
    "mmwrite, unsigned": lambda m: written(scipy.io.mmwrite, m.astype(np.uint64) if m.dtype == int else m),
    "save_npz": lambda m: written(sparse.save_npz, sparse.csr_array(m)),
    "save": lambda m: written(np.save, m),
    "hb_write": harwell_boeing,
}


@pytest.mark.parametrize("write", ARRAYS.values(), ids=ARRAYS)
@seeded
@given(values=matrices(smallest=2))
def test_arrays(saved, write, values):
    assert as_matrix(readers.read_contacts(saved(write(values)))) == pytest.approx(values, rel=1e-12)


@pytest.mark.parametrize("stored", [np.array, sparse.csc_array])
@settings(seeded, max_examples=3)
@given(values=matrices())
def test_matlab_files(saved, stored, values):
    content = written(scipy.io.savemat, {"A": stored(values), "info": np.ones((len(values), 2))}, do_compression=True)
    assert as_matrix(readers.read_contacts(saved(content))) == pytest.approx(values, rel=1e-12)


def test_a_matlab_file_that_crashes_scipy_is_only_an_error(saved):
    content = bytearray(written(scipy.io.savemat, {"A": np.eye(3)}))
    content[177] = 127  # The type of the values.
    with pytest.raises(InputError, match="damaged"):
        readers.read_contacts(saved(bytes(content)))


def by(write, **options):
    return lambda graph: written(lambda buffer: write(graph, buffer, **options))


def as_json(convert, **options):
    return lambda graph: json.dumps(convert(graph, **options))


# The writer, and what the format holds: weights, direction, people with no contact, and names.
GRAPHS = {
    "GraphML": (by(nx.write_graphml), "wdin"),
    "GEXF": (by(nx.write_gexf), "wdin"),
    "GML": (by(nx.write_gml), "wdin"),
    "Pajek": (by(nx.write_pajek), "wdin"),
    "edge list": (by(nx.write_edgelist, delimiter="\t"), "wn"),
    "edge list, spaces": (by(nx.write_edgelist), "w"),
    "weighted edge list": (by(nx.write_weighted_edgelist, delimiter=","), "wn"),
    "plain edge list": (by(nx.write_edgelist, data=False), ""),
    "adjacency list": (by(nx.write_adjlist), "i"),
    "adjacency list, commas": (by(nx.write_adjlist, delimiter=","), "in"),
    "multiline adjacency list": (by(nx.write_multiline_adjlist), "wi"),
    "node-link JSON": (as_json(nx.node_link_data, edges="edges"), "wdin"),
    "D3's JSON": (as_json(nx.node_link_data, edges="links"), "wdin"),
    "adjacency JSON": (as_json(nx.adjacency_data), "wdin"),
    "Cytoscape JSON": (as_json(nx.cytoscape_data), "wdin"),
    "graph6": (by(nx.write_graph6), "iu"),
    "sparse6": (by(nx.write_sparse6), "iu"),
    "pandas, xlsx": (lambda graph: written(nx.to_pandas_edgelist(graph).to_excel), "wn"),
    "pandas, Parquet": (lambda graph: written(nx.to_pandas_edgelist(graph).to_parquet), "wn"),
}


@pytest.mark.parametrize(("write", "holds"), GRAPHS.values(), ids=GRAPHS)
@seeded
@given(values=matrices(smallest=4))
def test_graphs(saved, write, holds, values):
    values = np.maximum(values, values.T) if "u" in holds else values
    directed = bool((values != values.T).any())
    names = NAMES[: len(values)] if "n" in holds else list(range(len(values)))
    graph = nx.from_numpy_array(values, create_using=nx.DiGraph if directed else nx.Graph, nodelist=names)
    assume("i" in holds or graph.number_of_edges() > len(values))
    options = {} if "d" in holds else {"directed": directed}
    found = readers.read_contacts(saved(write(graph)), **options).to_networkx()
    assert set(found) == {str(node) for node in graph if "i" in holds or graph.degree(node)}
    found.add_nodes_from(map(str, names))
    assert nx.to_numpy_array(found, list(map(str, names))) == pytest.approx(values if "w" in holds else np.sign(values))


@pytest.mark.parametrize("write", ["to_excel", "to_parquet", "to_csv"])
@pytest.mark.parametrize("index", [None, ["date"], ["region", "date"], ["code", "date"]], ids=str)
@seeded
@given(
    counts=st.lists(st.integers(0, 10**7).map(lambda n: n / 8), min_size=6, max_size=6),
    start=st.dates(datetime.date(1950, 1, 1), datetime.date(2050, 1, 1)),
)
def test_tables_of_cases(saved, write, index, counts, start):
    dates = pd.date_range(start, periods=3)
    table = pd.DataFrame(
        {"region": np.repeat(["north", "Süd"], 3), "code": np.repeat([7, 12], 3), "date": [*dates] * 2, "cases": counts}
    )
    assume(write != "to_csv" or max(counts) >= 1000 or min(counts) < 1)  # In text, 1.125 beside 500 may be a thousand.
    path = saved(written(getattr(table.set_index(index) if index else table, write)))
    for where in ({"region": "Süd"}, {"code": "12"}):
        found = readers.read_cases(path, where=where).table
        assert (list(found.index), found["cases"].tolist()) == (list(dates), counts[3:])
