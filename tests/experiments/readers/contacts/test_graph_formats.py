"""GraphML, GEXF, GML and Pajek."""

import io

import networkx as nx
import pytest

from odes.model.errors import InputError

WRITERS = [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek]


def written(writer, kind=nx.Graph):
    graph = kind()
    graph.add_nodes_from(["Zoë", "007", "Ann Lee", "alone"])
    graph.add_weighted_edges_from([("Zoë", "007", 2.0), ("Ann Lee", "007", 0.5), ("Zoë", "007", 2.0)])
    buffer = io.BytesIO()
    writer(graph, buffer)
    return buffer.getvalue()


def graphml(body, keys=""):
    nodes = '<node id="a"/><node id="b"/>'
    return f'<graphml>{keys}\n<graph edgedefault="undirected">{nodes}\n{body}</graph></graphml>'


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (nx.Graph, {"007-Zoë": 2, "007-Ann Lee": 0.5}),
        (nx.MultiGraph, {"007-Zoë": 4, "007-Ann Lee": 0.5}),
        (nx.DiGraph, {"Zoë>007": 2, "Ann Lee>007": 0.5}),
    ],
)
def test_what_networkx_writes(read, pairs, writer, kind, expected):
    content = written(writer, kind)
    assert pairs(content) == expected
    assert read(content).labels == ("Zoë", "007", "Ann Lee", "alone")


@pytest.mark.parametrize("writer", WRITERS[:3])
def test_a_file_cut_off_anywhere_is_refused(read, writer):
    content = written(writer).rstrip()
    for end in range(9, len(content), 13):
        with pytest.raises(InputError):
            read(content[:end])


@pytest.mark.parametrize("writer", WRITERS)
def test_options_for_tables_are_refused(read, writer):
    with pytest.raises(InputError, match=r"--separator.* does not apply"):
        read(written(writer), separator=",")


def test_graphml_defaults_and_mixed_directions(pairs):
    keys = '<key id="w" for="edge" attr.name="weight"><default>3</default></key>'
    edges = '<edge source="a" target="b"/>'
    edges += '<edge source="b" target="a" directed="true"><data key="w">1</data></edge>'
    assert pairs(graphml(edges, keys)) == {"a>b": 3, "b>a": 4}


def test_graphml_serial_ids_give_way_to_names(pairs):
    nodes = '<node id="n0"><data key="k">ann</data></node><node id="n1"><data key="k">bob</data></node>'
    key = '<key id="k" for="node" attr.name="name"/>'
    assert pairs(f'<graphml>{key}<graph>{nodes}<edge source="n0" target="n1"/></graph></graphml>') == {"ann-bob": 1}


def test_xml_in_its_declared_encoding(read):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?>' + graphml('<node id="Dvořák"/>')
    assert read(text.encode("iso-8859-2")).labels == ("a", "b", "Dvořák")


def test_gexf_omits_weights_of_one(pairs):
    edges = '<edge source="a" target="b" weight="2"/><edge source="b" target="c"/>'
    assert pairs(f"<gexf><graph><edges>{edges}</edges></graph></gexf>") == {"a-b": 2, "b-c": 1}


def test_gml_with_repeated_edges_and_no_labels(pairs):
    text = """Creator "x" graph [ node [ id 1 graphics [ id 9 ] ] node [ id 2 ]
        edge [ source 1 target 2 value 2 at "home" ] edge [ source 2 target 1 value 3 at "work" ] ]"""
    assert pairs(text) == {"1-2": 5}
    assert pairs(text, where={"at": "work"}) == {"1-2": 3}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("*Vertices 3\n*Arcs\n1 2 2\n*Edges\n2 3\n", {"1>2": 2, "2>3": 1, "3>2": 1}),
        ("% x\n*Network n\n*vertices 3\n1 a\n*Arcs\n*Edgeslist\n1 2 3\n", {"2-a": 1, "3-a": 1}),
        ('*Vertices 2\n1 "x"\n2 "x"\n*Arcslist\n2 1\n*Partition p\n*Vertices 2\n1\n1\n', {"2>1": 1}),
        ("*Vertices 2\n*Matrix\n0 3\n3 0\n", {"1-2": 3}),
    ],
)
def test_pajek_sections(pairs, text, expected):
    assert pairs(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE graphml [<!ENTITY e "a">]>' + graphml('<node id="&e;"/>'), "DOCTYPE"),
        ('<!DOCTYPE graphml SYSTEM "absent.dtd">' + graphml(""), "DOCTYPE"),
        (graphml('<node id="a"/>'), 'line 3: a second node has the id "a"'),
        (graphml('<edge source="a"/>'), "line 3: an edge lacks"),
        (graphml('<edge source="a" target="b"><data key="weight">-1</data></edge>'), "line 3: the weight"),
        (graphml("<hyperedge/>"), "hyperedge"),
        (graphml("</graph><graph>"), "second graph"),
        ("<html><body>Not found</body></html>", "Supply GraphML"),
        ("graph [ ]", "no people"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3.*from 1 to 2"),
        ("*Vertices 2\n1 a\n", r"no \*Edges"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
