import pickle
import subprocess
import sys
import tracemalloc
import weakref
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from abm import Mixed, Network, Population
from abm.contacts.generators import GENERATORS
from odes import InputError
from tests.checks import law_agrees, mean_agrees


def generated(name, size, rng=1, **settings):
    network = Network.generate(name, size, rng=rng, **settings)
    graph = nx.empty_graph(size, nx.MultiGraph)
    graph.add_edges_from(zip(network.sources.tolist(), network.targets.tolist(), strict=True))
    return graph


def is_simple(graph):
    return nx.Graph(graph).size() == graph.size() and not nx.number_of_selfloops(graph)


@pytest.mark.parametrize("size", [6, 7])
def test_random_draws_every_pair_alike(size):
    assert is_simple(generated("random", size, mean_degree=size - 1))
    pairs = Counter(edge for seed in range(1500) for edge in generated("random", size, seed, mean_degree=1).edges())
    assert len(pairs) == size * (size - 1) // 2
    assert law_agrees(np.repeat(range(len(pairs)), list(pairs.values())), np.full(len(pairs), 1 / len(pairs)))


@pytest.mark.parametrize(
    ("size", "degree"),
    [(1000, 7), (20, 10), (20, 18), (20, 19), (5, 2), (4, 0), (1, 0), (2, 1), (301, 150), (300, 151)],
)
def test_regular(size, degree):
    graph = generated("regular", size, mean_degree=degree)
    assert is_simple(graph)
    assert set(dict(graph.degree).values()) == {degree}


def test_small_regular_graphs_never_get_stuck():
    for size, degree in [(n, d) for n in range(3, 10) for d in range(n) if n * d % 2 == 0]:
        for seed in range(20):
            graph = generated("regular", size, seed, mean_degree=degree)
            assert is_simple(graph)
            assert set(dict(graph.degree).values()) == {degree}


def matrix_of(name, size, rng, **settings):
    network, joined = Network.generate(name, size, rng=rng, **settings), np.zeros((size, size))
    joined[network.sources, network.targets] = 1
    return joined + joined.T


def triangles(joined):
    return np.sum(joined @ joined * joined) / 6


def test_sparse_regular_graphs_have_the_triangles_of_a_uniform_one():
    """Their number tends to Poisson((d − 1)³/6) (Bollobás 1980)."""
    counts = [triangles(matrix_of("regular", 300, seed, mean_degree=4)) for seed in range(400)]
    assert law_agrees(counts, stats.poisson.pmf(range(30), 27 / 6))
    assert not law_agrees(counts, stats.poisson.pmf(range(30), 1.2 * 27 / 6))


@pytest.mark.parametrize("degree", [8, 19])
def test_dense_regular_graphs_have_the_triangles_of_networkx(degree):
    theirs = [triangles(nx.to_numpy_array(nx.random_regular_graph(degree, 40, seed))) for seed in range(300)]
    ours = [triangles(matrix_of("regular", 40, seed, mean_degree=degree)) for seed in range(300)]
    assert mean_agrees(ours, np.mean(theirs), stats.sem(theirs))
    assert not mean_agrees(ours, 1.06 * np.mean(theirs), stats.sem(theirs))


@pytest.mark.parametrize(
    ("size", "degree"), [(1, 0), (3, 2), (8, 2), (11, 10), (12, 10), (110, 2), (150, 12), (40, 30)]
)
@pytest.mark.parametrize("rewire", [0.5, 1])
def test_small_world_is_simple_and_keeps_its_edges(size, degree, rewire):
    for seed in range(10):
        graph = generated("small_world", size, seed, mean_degree=degree, rewire=rewire)
        assert is_simple(graph)
        assert graph.size() == size * degree // 2


@pytest.mark.parametrize("rewire", [0.1, 0.9])
def test_small_world_degrees(rewire):
    """Barrat and Weigt (2000): k/2 edges of one's own, Binomial(k/2, 1 − p) that stayed, Poisson(p·k/2) that came."""

    def law(p):
        return np.convolve(stats.binom.pmf(range(6), 5, 1 - p), stats.poisson.pmf(range(40), 5 * p))

    network = Network.generate("small_world", 300_000, mean_degree=10, rewire=rewire, rng=1)
    degrees = np.bincount(np.concatenate([network.sources, network.targets]))
    assert law_agrees(degrees - 5, law(rewire))
    assert not law_agrees(degrees - 5, law(0.9 * rewire))


@pytest.mark.parametrize(("size", "degree"), [(30, 16), (150, 10)])
def test_small_worlds_have_the_triangles_and_degrees_of_networkx(size, degree):
    def figures(joined):
        return triangles(joined), joined.sum(axis=0).var()

    def ours(rewire):
        return [figures(matrix_of("small_world", size, seed, mean_degree=degree, rewire=rewire)) for seed in range(300)]

    theirs = [figures(nx.to_numpy_array(nx.watts_strogatz_graph(size, degree, 0.3, seed))) for seed in range(300)]
    assert mean_agrees(ours(0.3), np.mean(theirs, axis=0), stats.sem(theirs))
    assert not mean_agrees(ours(0.25), np.mean(theirs, axis=0), stats.sem(theirs))


@pytest.mark.parametrize("rewire", [0, 0.2])
def test_small_world_clustering(rewire):
    """Barrat and Weigt's C = 3(k - 2)/(4(k - 1))·(1 - p)³, which is approximate to a few per cent."""
    graph = generated("small_world", 5000, mean_degree=10, rewire=rewire)
    assert is_simple(graph)
    assert graph.size() == 25_000
    assert nx.transitivity(nx.Graph(graph)) == pytest.approx(2 / 3 * (1 - rewire) ** 3, rel=0.04)


def test_scale_free_has_its_mean_and_its_tail():
    degrees = np.array([d for _, d in generated("scale_free", 50_000, mean_degree=8, exponent=2.5).degree])
    assert degrees.mean() == pytest.approx(8, abs=1e-3)
    low, high = (np.sum((degrees > k) & (degrees <= 2 * k)) for k in (20, 80))
    assert np.log(low / high) / np.log(4) == pytest.approx(1.5, abs=0.03)


def test_households():
    graph = generated("households", 103, mean_degree=3)
    assert Counter(map(len, nx.connected_components(graph))) == {4: 25, 3: 1}
    assert graph.size() == 25 * 6 + 3


def test_no_generator_needs_networkx_or_numba():
    code = """
import sys, abm
from abm.contacts.generators import GENERATORS
for name in GENERATORS:
    abm.Population.of(abm.Network.generate(name, 1000, mean_degree=4, **{"rewire": 0.1} if "world" in name else {}))
print({"networkx", "numba"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("name", GENERATORS)
def test_building_takes_under_56_bytes_an_edge(name):
    """Which is 2.8 GB for ten million people of mean degree 10."""
    settings = {"mean_degree": 10} | ({"rewire": 0.1} if name == "small_world" else {})
    Network.generate(name, 100, rng=1, **settings)  # Imports.
    tracemalloc.start()
    try:
        Population.of(Network.generate(name, 100_000, rng=1, **settings))
        assert tracemalloc.get_traced_memory()[1] < 56 * 500_000
    finally:
        tracemalloc.stop()


def random_network(rng, weights, directed):
    size, edges = rng.integers(1, 9), rng.integers(25)
    sources, targets = rng.integers(size, size=(2, edges))
    weights = {"none": None, "equal": np.full(edges, 7.0), "uneven": rng.integers(4, size=edges) / 2}[weights]
    labels = rng.permutation(12)[:size].tolist()
    return Network(labels=labels, sources=sources, targets=targets, weights=weights, directed=directed)


@pytest.mark.parametrize("weights", ["none", "equal", "uneven"])
@pytest.mark.parametrize("directed", [False, True])
def test_adjacency_is_the_matrix_of_summed_weights(weights, directed):
    rng = np.random.default_rng(1)
    for _ in range(100):
        people = Population(14, {name: random_network(rng, weights, directed) for name in "ab"})
        for name, graph in people.adjacency.items():
            network, matrix = people.layers[name], np.zeros((14, 14))
            places = np.array([people.labels.index(label) for label in network.labels])
            ends = places[network.sources], places[network.targets]
            np.add.at(matrix, ends, 1 if network.weights is None else network.weights)
            np.fill_diagonal(matrix, 0)
            matrix = matrix if directed else matrix + matrix.T
            rows, columns = np.nonzero(matrix)
            assert (graph.offsets.dtype, graph.neighbours.dtype) == (np.int64, np.int32)
            assert graph.offsets.tolist() == np.searchsorted(rows, range(15)).tolist()
            assert graph.neighbours.tolist() == columns.tolist()
            assert graph.self_loops == np.sum(network.sources == network.targets)
            totals = np.cumsum([0, *matrix[rows, columns]])
            if graph.cumulative is None:
                assert len(set(matrix[rows, columns])) <= 1
            else:
                assert graph.cumulative / graph.cumulative[-1] == pytest.approx(totals / totals[-1])


def test_populations_on_the_same_edges_share_their_adjacency_until_the_edges_go():
    network = Network.from_graph(nx.path_graph(50))
    first = weakref.ref(Population.of(network).adjacency["graph"])
    again = Population(layers={"town": Mixed(), "friends": replace(network, share=3)}, dispersion=0.5)
    assert again.adjacency["friends"] is first()
    del network, again
    assert first() is None


def test_other_edges_or_people_get_their_own_adjacency():
    def lists(network, size=None, **earlier):
        graph = Population(size, {**earlier, "graph": network}).adjacency["graph"]
        kept.append(graph)
        return [row.tolist() for row in np.split(graph.neighbours, graph.offsets[1:-1])]

    network, kept = Network.from_graph(nx.path_graph(3)), []
    assert lists(network) == [[1], [0, 2], [1]]
    assert lists(network, 4) == [[1], [0, 2], [1], []]
    assert lists(network, home=nx.empty_graph([1, 0, 2])) == [[1, 2], [0], [0]]
    assert lists(replace(network, directed=True)) == [[1], [2], []]
    assert lists(replace(network, weights=np.array([0.0, 1.0]))) == [[], [2], [1]]
    network.targets[0] = 2
    assert lists(network) == [[2], [2], [0, 1]]


def test_a_pickled_population_leaves_its_look_up_tables_behind():
    people = Population.of(nx.path_graph(1000))
    before = pickle.dumps(people)
    assert people.find("7", "initial") == 7
    assert len(pickle.dumps(people)) == len(before)
    assert pickle.loads(before).find("7", "initial") == 7


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sources": np.array([0, -1])}, "from 0 to 2, but they run from -1 to 0"),
        ({"targets": np.array([1, 3])}, "targets must be positions"),
        ({"targets": np.array([1.0, 2.0])}, "array of integers"),
        ({"targets": np.array([1])}, "2 sources but 1 targets"),
        ({"weights": np.ones(3)}, "array of 2 numbers, one for each edge"),
    ],
)
def test_bad_arrays(changes, message):
    with pytest.raises(InputError, match=message):
        replace(Network.from_graph(nx.path_graph(3)), **changes)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("smallworld", {"mean_degree": 4}, 'Did you mean "small_world"'),
        ("small_world", {"mean_degree": 4}, "rewire is missing"),
        ("small_world", {"mean_degree": 5, "rewire": 0.1}, "must be even"),
        ("small_world", {"mean_degree": 4, "rewire": 2}, "at most 1"),
        ("random", {"mean_degree": 4, "rewire": 0.1}, "not a setting"),
        ("random", {"mean_degree": 11}, "at most 10"),
        ("regular", {"mean_degree": 3}, "even"),
    ],
)
def test_bad_settings(name, settings, message):
    with pytest.raises(InputError, match=message):
        Network.generate(name, 11, **settings)
