"""Join edge ends at random, keeping everyone's degree."""

import numpy as np
from numpy.typing import NDArray

from abm.contacts.layers import Network
from abm.contacts.population import Population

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
    _repair(ends, bounds, population.size, directed, rng)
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
    return bool(getattr(population.layers[layer], "directed", False))


def _repair(
    ends: NDArray[np.int64], bounds: NDArray[np.int64], size: int, directed: bool, rng: np.random.Generator
) -> None:
    """Swap self-loops and repeated pairs away. Any that resist stay, as in a plain configuration model."""

    def pair(first: NDArray[np.int64], second: NDArray[np.int64]) -> NDArray[np.int64]:
        return first * size + second if directed else np.minimum(first, second) * size + np.maximum(first, second)

    for _ in range(_REPAIRS):
        pairs, firsts = np.unique(pair(ends[:, 0], ends[:, 1]), return_index=True)
        faulty = np.ones(len(ends), dtype=bool)
        faulty[firsts] = ends[firsts, 0] == ends[firsts, 1]
        bad = np.flatnonzero(faulty)
        if not len(bad):
            return
        within = np.searchsorted(bounds, bad, side="right")
        others, kept = np.unique(rng.integers(bounds[within - 1], bounds[within]), return_index=True)
        bad = bad[kept]
        fits = ~np.isin(others, bad)
        for one, other in ((bad, others), (others, bad)):
            new = pair(ends[one, 0], ends[other, 1])
            fits &= (ends[one, 0] != ends[other, 1]) & (pairs[np.searchsorted(pairs, new) % len(pairs)] != new)
        bad, others = bad[fits], others[fits]
        ends[bad, 1], ends[others, 1] = ends[others, 1], ends[bad, 1]
