"""Random graphs, as arrays of edge ends."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odes.model import InputError
from odes.model.errors import number, positive, suggest, whole

MAX_PEOPLE = 2**31 - 1  # People are numbered in 32 bits.
MAX_EDGES = 500_000_000

Edges = tuple[NDArray[np.integer], NDArray[np.integer]]


def generate(name: str, size: int, seed: int, settings: Mapping[str, float]) -> Edges:
    if name not in GENERATORS:
        raise InputError(f'generator "{name}" is not known. {suggest(name, GENERATORS)}')
    size = whole(size, "size", least=1, most=MAX_PEOPLE)
    known = dict(list(inspect.signature(GENERATORS[name]).parameters.items())[2:])
    for key in settings:
        if key not in known:
            raise InputError(f'{key} is not a setting of the generator "{name}". {suggest(key, known)}')
    for key, parameter in known.items():
        if key not in settings and parameter.default is parameter.empty:
            raise InputError(f'{key} is missing, and the generator "{name}" needs it.')
    degree = number(settings["mean_degree"], f"mean_degree (among {size:,} people)", least=0, most=size - 1)
    if size * degree / 2 > MAX_EDGES:
        raise InputError(f"mean_degree {degree:g} makes more than {MAX_EDGES:,} edges. Use a mixed layer.")
    sources, targets = GENERATORS[name](np.random.default_rng(seed), size, **settings)
    return sources.astype(np.int32), targets.astype(np.int32)


def _random(rng: np.random.Generator, size: int, mean_degree: float) -> Edges:
    """G(n, m): distinct pairs, drawn uniformly."""
    pairs = rng.choice(size * (size - 1) // 2, round(size * mean_degree / 2), replace=False, shuffle=False)
    # Pair p joins a person to the one 1 + p // size places further round a ring. That counts each pair once.
    sources = pairs % size
    return sources, (sources + 1 + pairs // size) % size


def _regular(rng: np.random.Generator, size: int, mean_degree: float) -> Edges:
    import networkx as nx

    degree = whole(mean_degree, "mean_degree of a regular graph")
    if degree * size % 2:
        raise InputError(f"mean_degree {degree} cannot be shared by {size:,} people. Make one of them even.")
    if degree <= size // 2:
        return _edges(nx.random_regular_graph(degree, size, seed=_seed(rng)))
    # Pairing stubs at random hardly ever completes a dense graph.
    return _edges(nx.complement(nx.random_regular_graph(size - 1 - degree, size, seed=_seed(rng))))


def _small_world(rng: np.random.Generator, size: int, mean_degree: float, rewire: float) -> Edges:
    """Watts and Strogatz's ring, each edge moved with probability `rewire`."""
    import networkx as nx

    if mean_degree % 2:
        raise InputError(f"mean_degree of a small world must be even, half on each side, not {mean_degree:g}.")
    rewire = number(rewire, "rewire", least=0, most=1)
    return _edges(nx.watts_strogatz_graph(size, int(mean_degree), rewire, seed=_seed(rng)))


def _scale_free(rng: np.random.Generator, size: int, mean_degree: float, exponent: float = 2.5) -> Edges:
    """A configuration model whose degrees have a density proportional to k^-exponent.

    The law ends at the structural cut-off sqrt(size·mean_degree), beyond which hubs would mostly be joined by
    parallel edges. It begins wherever gives the mean.
    """
    from scipy import optimize, stats

    tail = number(exponent, "exponent", least=1.1, most=20) - 1
    largest = math.sqrt(size * positive(mean_degree, "mean_degree"))
    quantiles = (np.arange(size) + 0.5) / size

    def degrees(smallest: float) -> NDArray[np.float64]:
        return stats.truncpareto.ppf(quantiles, tail, largest / smallest, scale=smallest)

    smallest = optimize.brentq(lambda k: degrees(k).mean() - mean_degree, 1e-9 * mean_degree, mean_degree)
    # Rounding the running total keeps the mean, and the shuffle hides who got which degree.
    ends = np.diff(np.rint(np.cumsum(degrees(smallest))), prepend=0).astype(np.int64)
    stubs = rng.permutation(np.repeat(rng.permutation(size).astype(np.int32), ends))
    half = len(stubs) // 2
    return stubs[:half], stubs[half : 2 * half]


def _households(rng: np.random.Generator, size: int, mean_degree: float) -> Edges:
    """Cliques of mean_degree + 1 people. Those left over form one smaller clique."""
    members = whole(mean_degree, "mean_degree of households") + 1
    first, second = (np.arange(0, size, members)[:, None] + end for end in np.triu_indices(members, 1))
    people = rng.permutation(size)
    return people[first[second < size]], people[second[second < size]]


def _edges(graph: Any) -> Edges:
    ends = np.array(list(graph.edges), dtype=np.int32).reshape(-1, 2)
    return ends[:, 0], ends[:, 1]


def _seed(rng: np.random.Generator) -> int:
    # networkx is several times faster with Python's generator than with NumPy's.
    return int(rng.integers(2**63))


GENERATORS: dict[str, Callable[..., Edges]] = {
    "random": _random,
    "regular": _regular,
    "small_world": _small_world,
    "scale_free": _scale_free,
    "households": _households,
}
