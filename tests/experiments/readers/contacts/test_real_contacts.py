"""Published files, against the counts that come with them."""

import gzip
import hashlib

import networkx as nx
import pytest

from experiments.readers import read_contacts
from odes.model.errors import InputError

LISTED = {
    "williams40_friends.csv.gz": ("edge list", 2790, 112_986),
    "Caltech36.gml": ("GML", 769, 16_656),
    "socfb-Caltech36.mtx": ("Matrix Market", 769, 16_656),
    "socfb-Amherst41.mtx": ("edge list", None, 90_954),
    "workplace_InVS15_tij.dat.gz": ("contact log", 217, 4274),
    "workplace_InVS_tij.dat.zip": ("contact log", 92, 755),
    "primaryschool.csv.gz": ("contact log", 242, 8317),
    "tnet_malawi_pilot.csv.gz": ("contact log", 86, None),
    "Kissler_DataS1.csv": ("contact log", 469, 8277),
    "RoomNet.graphml": ("GraphML", 2100, 1050),
}


@pytest.mark.parametrize("name", LISTED)
def test_reads_with_no_option(data, name):
    path = data / "contacts" / name
    contacts = read_contacts(path)
    kind, people, edges = LISTED[name]
    assert contacts.format == kind
    assert people in (None, len(contacts.labels))
    assert edges in (None, len(contacts.sources))
    assert contacts.weights.sum() == contacts.records - contacts.self_loops
    assert not contacts.directed
    assert contacts.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()


def test_distance_in_a_log_is_not_its_weight(data):
    path = data / "contacts" / "Kissler_DataS1.csv"
    contacts = read_contacts(path, source=2, target=3)
    assert contacts.weights.sum() == len(path.read_text().splitlines())
    assert "Not used: column 4." in contacts.notes


def test_gexf_asks_for_its_weight_and_then_agrees_with_networkx(data):
    path = data / "contacts" / "sp_school_day1.gexf.gz"
    with pytest.raises(InputError, match=r'"duration".*"count".*--weight duration'):
        read_contacts(path)
    graph = read_contacts(path, weight="duration").to_networkx()
    assert (len(graph), graph.number_of_edges()) == (236, 5899)
    with gzip.open(path) as file:
        expected = nx.read_gexf(file)
    assert all(graph[i][j]["weight"] == duration for i, j, duration in expected.edges(data="duration"))


def test_one_graph_in_two_formats(data):
    gml = read_contacts(data / "contacts" / "Caltech36.gml").to_networkx()
    matrix = read_contacts(data / "contacts" / "socfb-Caltech36.mtx").to_networkx()
    gml = nx.relabel_nodes(gml, lambda label: str(int(label) + 1))
    assert set(gml) == set(matrix)
    assert nx.utils.edges_equal(gml.edges(data=True), matrix.edges(data=True))
