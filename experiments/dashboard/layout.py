"""Where each person stands in the picture."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from abm.contacts.adjacency import Adjacency
from abm.contacts.population import Population
from abm.contacts.rosters import Rosters

MAX_EDGES_DRAWN = 12_000

# A point is a complex number, in units of the distance that people keep from each other.
Points = NDArray[np.complex128]

_ROUNDS = 300
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@dataclass(frozen=True, eq=False)
class Layout:
    """`edges` holds pairs of people: all `edge_count` that are linked on any graph layer, or a random sample."""

    points: Points
    edges: NDArray[np.int64]
    edge_count: int = 0
    labels: tuple[tuple[str, complex], ...] = ()


def lay_out(population: Population) -> Layout:
    """By the graphs, or else in a disc for each place or group. The same contacts give the same object."""
    graphs = tuple(graph for graph in population.adjacency.values() if len(graph.neighbours))
    if graphs:
        return _by_graphs(graphs)
    if homes := tuple(one for one in population.places.values() if one.one_each and len(one.names) > 1):
        return _by_places(homes)
    if groups := population.groups:
        return _by_groups(tuple(groups.names), tuple(groups.sizes.tolist()), groups.members.tobytes())
    return _by_groups((), (population.size,), np.arange(population.size, dtype=np.int32).tobytes())


@lru_cache(maxsize=8)
def _by_groups(names: tuple[str, ...], sizes: tuple[int, ...], members: bytes) -> Layout:
    radius = float(np.abs(_disc(max(sizes))).max()) + 1
    columns = math.ceil(math.sqrt(len(sizes)))
    centres = [radius * complex(2.15 * (i % columns), 2.5 * (i // columns)) for i in range(len(sizes))]
    points = np.empty(sum(sizes), complex)
    points[np.frombuffer(members, np.int32)] = np.concatenate(
        [centre + _disc(size) for centre, size in zip(centres, sizes, strict=True)]
    )
    tops = [centre - 1j * (np.abs(_disc(size)).max(initial=0) + 2) for centre, size in zip(centres, sizes, strict=True)]
    labels = tuple(zip(names, tops, strict=True)) if names else ()
    return Layout(points, np.empty((0, 2), np.int64), labels=labels)


@lru_cache(maxsize=8)
def _by_places(layers: tuple[Rosters, ...]) -> Layout:
    """A disc for each place of the layer that holds most people in fewest places. Those who share others stand near."""
    outer, *inner = (one.homes() for one in sorted(layers, key=lambda one: (-len(one.members), len(one.names))))
    order = np.lexsort((*inner[::-1], outer))
    places = sorted(np.split(order, np.flatnonzero(np.diff(outer[order])) + 1), key=len, reverse=True)
    discs = {size: _in_patches(_disc(size) - _disc(size).mean()) for size in {len(place) for place in places}}
    widths = [2 * float(np.abs(discs[len(place)]).max()) + 1.7 for place in places]
    line = max(math.sqrt(sum(width**2 for width in widths)), widths[0])
    points, corner, height = np.empty(len(order), complex), 0j, widths[0]
    for place, width in zip(places, widths, strict=True):
        if corner.real + width > line:
            corner, height = 1j * (corner.imag + height), width
        points[place] = corner + complex(width, height) / 2 + discs[len(place)]
        corner += width
    return Layout(points, np.empty((0, 2), np.int64))


def _in_patches(points: Points, depth: int = 0) -> Points:
    """In an order in which those that follow each other are close, by halving them again and again."""
    points = points[np.argsort((points * 1j**depth).real)]
    if len(points) <= 2:
        return points
    half = 2 * ((len(points) + 2) // 4)
    return np.concatenate([_in_patches(points[:half], depth + 1), _in_patches(points[half:], depth + 1)])


@lru_cache(maxsize=8)
def _by_graphs(graphs: tuple[Adjacency, ...]) -> Layout:
    rng = np.random.default_rng(0)
    size = len(graphs[0].offsets) - 1
    links = sparse.csr_array((size, size))
    for graph in graphs:
        weights = np.ones(len(graph.neighbours)) if graph.cumulative is None else np.diff(graph.cumulative)
        links += sparse.csr_array((weights / (weights.sum() or 1), graph.neighbours, graph.offsets), (size, size))
    links = (links + links.T).tocsr()
    edges = np.column_stack(sparse.triu(links).nonzero())
    drawn = edges if len(edges) <= MAX_EDGES_DRAWN else rng.choice(edges, MAX_EDGES_DRAWN, replace=False)
    return Layout(_spaced(_embedded(links, rng)), drawn, len(edges))


def _disc(size: int) -> Points:
    """A sunflower's seeds, which fill a disc evenly at any number."""
    seeds = np.arange(size)
    return 0.62 * np.sqrt(seeds + 0.5) * np.exp(1j * _GOLDEN_ANGLE * seeds)


def _embedded(links: sparse.csr_array, rng: np.random.Generator) -> Points:
    """In each round a person moves towards a few neighbours, and away from a few people drawn at random.

    A round's cost follows the people. A spring layout's follows their pairs, and takes many seconds for thousands.
    """
    size = links.shape[0]
    # A faint link to oneself gives the isolated a neighbour to draw.
    links = (links + 1e-3 * links.data.mean() * sparse.eye_array(size)).tocsr()
    totals = np.concatenate([[0], np.cumsum(links.data)])
    first, strength = totals[links.indptr[:-1]], np.diff(totals[links.indptr])
    draws = np.searchsorted(totals, first[:, None] + strength[:, None] * rng.random((size, 64)), side="right") - 1
    neighbours = links.indices[draws.clip(0, links.nnz - 1)].T.copy()
    points = _smooth_start(links, rng)
    for pace in np.linspace(1, 0.01, _ROUNDS):
        towards = points[neighbours[rng.integers(64, size=4)]] - points
        away = points - points[rng.integers(size, size=(6, size))]
        far = np.abs(away) ** 2
        pull = (towards / (1 + np.abs(towards) ** 2)).mean(axis=0)
        points = points + pace * (pull + (away / ((0.1 + far) * (1 + far))).mean(axis=0) * 3 - 0.002 * points)
    return points


def _smooth_start(links: sparse.csr_array, rng: np.random.Generator) -> Points:
    """Averaging random points over neighbours leaves the graph's broadest features, as its eigenvectors do."""
    size = links.shape[0]
    strength = links.sum(axis=1)[:, None]
    points = rng.normal(size=(size, 2))
    for _ in range(60):
        points = points + links @ points / strength
        points = np.linalg.qr(points - points.mean(axis=0))[0]
    # By rank, or a few outlying people would take up all the room.
    spread = 8 * (points.argsort(axis=0).argsort(axis=0) / size - 0.5)
    return np.asarray(spread[:, 0] + 1j * spread[:, 1])


def _spaced(points: Points) -> Points:
    """Open the crowded parts, until no dot hides another."""
    size = len(points)
    even = np.empty(size, complex)
    _match(points, np.arange(size), _disc(size), even, 0)
    centred = points - points.mean()
    shape = centred / (np.quantile(np.abs(centred), 0.98) or 1)
    shape /= np.maximum(np.abs(shape), 1)
    points = 1.4 * (0.5 * even + 0.5 * np.abs(even).max() * shape)
    for _ in range(60):
        one, other = KDTree(np.column_stack([points.real, points.imag])).query_pairs(1, output_type="ndarray").T
        apart = points[one] - points[other]
        push = 0.4 * (1.05 * np.exp(1j * np.angle(apart)) - apart)
        np.add.at(points, one, push)
        np.add.at(points, other, -push)
    return np.asarray(points)


def _match(points: Points, people: NDArray[np.int64], places: Points, into: Points, depth: int) -> None:
    """Give each person a place, by halving both sets along the same direction again and again."""
    turn = 1j**depth
    people, places = people[np.argsort((points[people] * turn).real)], places[np.argsort((places * turn).real)]
    if len(people) <= 3:
        into[people] = places
        return
    half = len(people) // 2
    _match(points, people[:half], places[:half], into, depth + 1)
    _match(points, people[half:], places[half:], into, depth + 1)
