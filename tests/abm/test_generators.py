from collections import Counter

import networkx as nx
import numpy as np
import pytest

from abm import Network
from odes import InputError
from tests.checks import law_agrees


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


@pytest.mark.parametrize(("size", "degree"), [(1000, 7), (20, 10), (20, 18), (20, 19), (5, 2), (4, 0)])
def test_regular(size, degree):
    graph = generated("regular", size, mean_degree=degree)
    assert is_simple(graph)
    assert set(dict(graph.degree).values()) == {degree}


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
