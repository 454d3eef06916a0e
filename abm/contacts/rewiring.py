"""Join edge ends at random, keeping everyone's degree."""

import numpy as np

from abm.contacts.layers import Network
from abm.contacts.population import Population
from abm.contacts.swaps import repair

# Ends are swapped only between edges of similar weight, so that strengths are kept too, or nearly.
WEIGHT_CLASSES = 20
_SMALLEST_CLASS = 50
_REPAIRS = 60


def rewired(population: Population, layer: str, seed: int) -> Network:
    """The layer as a configuration model: the same degrees, with no clustering, communities or assortativity."""
    rng, graph, directed = np.random.default_rng(seed), population.adjacency[layer], is_directed(population, layer)
    sources = np.repeat(np.arange(population.size), np.diff(graph.offsets))
    targets = graph.neighbours.astype(np.int64)
    weights = np.ones(len(targets)) if graph.cumulative is None else np.diff(graph.cumulative)
    edges = np.arange(len(targets)) if directed else np.flatnonzero(sources < targets)
    edges = rng.permutation(edges)
    edges = edges[np.argsort(weights[edges], kind="stable")]
    classes = 1 if graph.cumulative is None else int(np.clip(len(edges) // _SMALLEST_CLASS, 1, WEIGHT_CLASSES))
    bounds = np.linspace(0, len(edges), classes + 1).astype(np.int64)
    ends = np.column_stack([sources[edges], targets[edges]])
    for part in np.split(ends, bounds[1:-1]):
        rng.shuffle(part[:, 1] if directed else part.reshape(-1))
    # Any self-loops and repeats that resist stay, as in a plain configuration model.
    repair(ends[:, 0], ends[:, 1], population.size, rng, rounds=_REPAIRS, directed=directed, bounds=bounds)
    return Network(
        labels=population.labels,
        sources=ends[:, 0],
        targets=ends[:, 1],
        weights=None if graph.cumulative is None else weights[edges],
        directed=directed,
        anonymous=True,
        share=population.layers[layer].share,
    )


def is_directed(population: Population, layer: str) -> bool:
    given = population.layers[layer]
    return bool(getattr(getattr(given, "log", given), "directed", False))
