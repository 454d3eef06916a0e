"""Random graphs, as arrays of edge ends."""

import inspect
import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from abm.contacts.ring import far_ends
from abm.contacts.swaps import repair
from odes.model import InputError
from odes.model.errors import choice, number, suggest, whole
from odes.model.memory import check_memory

MAX_PEOPLE = 2**31 - 1  # People are numbered in 32 bits.
MAX_EDGES = 500_000_000
# At the peak of drawing a graph and listing its neighbours, as measured.
_EDGE_BYTES, _PERSON_BYTES = 34, 40
_REPAIRS = 300  # Rounds of swaps, after which a regular graph is taken to be stuck and is paired anew.

Edges = tuple[NDArray[np.integer], NDArray[np.integer]]


def generate(name: str, size: int, seed: int, settings: Mapping[str, float]) -> Edges:
    size = check_graph(name, size, settings)
    sources, targets = GENERATORS[name](np.random.default_rng(seed), size, **settings)
    return sources.astype(np.int32, copy=False), targets.astype(np.int32, copy=False)


def check_graph(name: str, size: int, settings: Mapping[str, float]) -> int:
    """Check what all generators have in common, and return the size as an int."""
    choice(name, "generator", GENERATORS)
    size = whole(size, "size", least=1, most=MAX_PEOPLE)
    known = dict(list(inspect.signature(GENERATORS[name]).parameters.items())[2:])
    for key in settings:
        if key not in known:
            raise InputError(f'{key} is not a setting of the generator "{name}". {suggest(key, known)}')
    for key, parameter in known.items():
        if key not in settings and parameter.default is parameter.empty:
            raise InputError(f'{key} is missing, and the generator "{name}" needs it.')
    degree = number(settings["mean_degree"], f"mean_degree (among {size:,} people)", least=0, most=size - 1)
    edges, fix = size * degree / 2, "Use fewer people, a lower mean_degree, or a mixed layer."
    if edges > MAX_EDGES:
        raise InputError(f"mean_degree {degree:g} makes {edges:,.0f} edges, and the limit is {MAX_EDGES:,}. {fix}")
    # To draw more than one in twenty of all pairs, NumPy lists them all.
    pairs = size * (size - 1) / 2 if name == "random" and degree > (size - 1) / 20 else 0
    needed = max(_EDGE_BYTES * edges, 8 * (pairs + edges)) + _PERSON_BYTES * size
    check_memory(needed, f"mean_degree {degree:g} among {size:,} people makes {edges:,.0f} edges, which", fix)
    return size


def _random(rng: np.random.Generator, size: int, mean_degree: float) -> Edges:
    """G(n, m): distinct pairs, drawn uniformly."""
    pairs = rng.choice(size * (size - 1) // 2, round(size * mean_degree / 2), replace=False, shuffle=False)
    # Pair p joins a person to the one 1 + p // size places further round a ring. That counts each pair once.
    sources = np.empty(len(pairs), dtype=np.int32)
    np.divmod(pairs, size, out=(pairs, sources))
    pairs += sources
    pairs += 1
    pairs %= size
    return sources, pairs


def _regular(rng: np.random.Generator, size: int, mean_degree: float) -> Edges:
    """Edge ends paired at random, with the self-loops and repeats swapped away. That is nearly uniform."""
    degree = whole(mean_degree, "mean_degree of a regular graph")
    if degree * size % 2:
        raise InputError(f"mean_degree {degree} cannot be shared by {size:,} people. Make one of them even.")
    if degree > (size - 1) / 2:
        # Swaps find little room in a dense graph, so the missing edges are drawn.
        sources, targets = _regular(rng, size, size - 1 - degree)
        joined = ~np.tri(size, dtype=bool)
        joined[sources, targets] = joined[targets, sources] = False
        sources, targets = np.nonzero(joined)
        return sources, targets
    stubs = np.repeat(np.arange(size, dtype=np.int32), degree)
    while True:
        sources, targets = _paired(rng, stubs)
        if repair(sources, targets, size, rng, rounds=_REPAIRS):
            return sources, targets


def _small_world(rng: np.random.Generator, size: int, mean_degree: float, rewire: float) -> Edges:
    """Watts and Strogatz's ring, each edge moved with probability `rewire`."""
    if mean_degree % 2:
        raise InputError(f"mean_degree of a small world must be even, half on each side, not {mean_degree:g}.")
    laps = int(mean_degree) // 2
    targets = far_ends(rng, size, laps, number(rewire, "rewire", least=0, most=1))
    return np.repeat(np.arange(size, dtype=np.int32), laps), targets.reshape(-1)


def _scale_free(rng: np.random.Generator, size: int, mean_degree: float, exponent: float = 2.5) -> Edges:
    """A configuration model whose degrees have a density proportional to k^-exponent.

    The law ends at the structural cut-off sqrt(size·mean_degree), beyond which hubs would mostly be joined by
    parallel edges. It begins wherever gives the mean.
    """
    from scipy import optimize

    tail = number(exponent, "exponent", least=1.1, most=20) - 1
    largest = math.sqrt(size * number(mean_degree, "mean_degree", least=0.001))
    quantiles = (np.arange(size) + 0.5) / size

    def degrees(smallest: float) -> NDArray[np.float64]:
        # The quantiles of a truncated Pareto law.
        return smallest * (1 - quantiles * (1 - (smallest / largest) ** tail)) ** (-1 / tail)

    smallest = optimize.brentq(lambda k: degrees(k).mean() - mean_degree, 1e-9 * mean_degree, mean_degree)
    # Rounding the running total keeps the mean, and the shuffle hides who got which degree.
    ends = np.diff(np.rint(np.cumsum(degrees(smallest))), prepend=0).astype(np.int64)
    return _paired(rng, np.repeat(rng.permutation(size).astype(np.int32), ends))


def _households(rng: np.random.Generator, size: int, mean_degree: float) -> Edges:
    """Cliques of mean_degree + 1 people. Those left over form one smaller clique."""
    members = whole(mean_degree, "mean_degree of households") + 1
    first, second = np.triu_indices(members, 1)
    people, housed = rng.permutation(size).astype(np.int32), size - size % members
    homes, rest = people[:housed].reshape(-1, members), people[housed:]
    sources, targets = (np.append(homes.take(end, axis=1), rest[end[second < len(rest)]]) for end in (first, second))
    return sources, targets


def _paired(rng: np.random.Generator, stubs: NDArray[np.int32]) -> Edges:
    rng.shuffle(stubs)
    half = len(stubs) // 2
    return stubs[:half], stubs[half : 2 * half]


GENERATORS: dict[str, Callable[..., Edges]] = {
    "random": _random,
    "regular": _regular,
    "small_world": _small_world,
    "scale_free": _scale_free,
    "households": _households,
}
