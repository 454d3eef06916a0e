"""A network as each person's list of neighbours."""

import hashlib
import weakref
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.contacts.layers import Network
from odes.model.memory import check_memory

People = NDArray[np.int32]
Lists = tuple[NDArray[np.int64], People, NDArray[np.float64] | None]


@dataclass(frozen=True, eq=False)
class Adjacency:
    """Person i can infect ``neighbours[offsets[i]:offsets[i + 1]]``, which are in rising order.

    `cumulative` is the running total of the weights, from 0, or None where all weights are equal.
    """

    offsets: NDArray[np.int64]
    neighbours: NDArray[np.int32]
    cumulative: NDArray[np.float64] | None
    self_loops: int

    @classmethod
    def build(cls, network: Network, positions: People | None, size: int) -> "Adjacency":
        """`positions` gives the person that each of the network's nodes stands for, if not the one in its place."""
        needed = (26 if network.weights is None else 70) * len(network.sources) + 24 * size  # Bytes, at the peak.
        what = f"A graph of {size:,} people and {len(network.sources):,} edges"
        check_memory(needed, what, "Use a smaller graph, or a mixed layer.")
        sources, targets = (ends.astype(np.int32, copy=False) for ends in (network.sources, network.targets))
        if positions is not None:
            sources, targets = positions[sources], positions[targets]
        weights, loops = network.weights, np.flatnonzero(sources == targets)
        if weights is None or not len(weights) or 0 < weights.min() == weights.max():
            return cls(*_counted(sources, targets, loops, size, network.directed), len(loops))
        kept = sources != targets
        return cls(*_weighted(sources[kept], targets[kept], weights[kept], size, network.directed), len(loops))

    @classmethod
    def shared(cls, network: Network, positions: People | None, size: int) -> "Adjacency":
        """As `build`, but the same edges among the same people give the same object, while the edges are in use."""
        # By content, because a caller may change an array in place between two populations.
        content = hashlib.sha256(f"{size} {network.directed}".encode())
        for values in (network.sources, network.targets, network.weights, positions):
            content.update(b"none" if values is None else f"{values.dtype} {values.shape}".encode())
            content.update(b"" if values is None else np.ascontiguousarray(values).data)
        adjacency = _BY_CONTENT.get(content.digest()) or cls.build(network, positions, size)
        if id(network.sources) not in _KEPT:
            weakref.finalize(network.sources, _KEPT.pop, id(network.sources), None)
        _BY_CONTENT[content.digest()] = _KEPT[id(network.sources)] = adjacency
        return adjacency

    def as_network(self, directed: bool) -> Network:
        """Its nodes stand for the same people."""
        sources = np.repeat(np.arange(len(self.offsets) - 1, dtype=np.int32), np.diff(self.offsets))
        edges = slice(None) if directed else sources < self.neighbours
        return Network(
            labels=range(len(self.offsets) - 1),
            sources=sources[edges],
            targets=self.neighbours[edges],
            weights=np.ones(len(sources))[edges] if self.cumulative is None else np.diff(self.cumulative)[edges],
            directed=directed,
            anonymous=True,
        )

    @property
    def strengths(self) -> NDArray[np.float64]:
        """The total weight of each person's outgoing edges."""
        ends = self.offsets if self.cumulative is None else self.cumulative[self.offsets]
        return np.diff(ends).astype(np.float64)


_BY_CONTENT: "weakref.WeakValueDictionary[bytes, Adjacency]" = weakref.WeakValueDictionary()
# The latest for each living array of sources, so that it outlasts a population that is dropped for the next.
_KEPT: dict[int, Adjacency] = {}


def _counted(sources: People, targets: People, loops: NDArray[np.intp], size: int, directed: bool) -> Lists:
    """Where every edge counts 1. The steps work in place, since each array may take most of a gigabyte."""
    pairs = _sorted_pairs(sources, targets, loops, size, directed)
    offsets = np.searchsorted(pairs, np.arange(size + 1, dtype=np.int64) << 32).astype(np.int64, copy=False)
    repeats = 1 + np.flatnonzero(pairs[1:] == pairs[:-1])
    neighbours = pairs.astype(np.int32)  # The lower half.
    del pairs
    if not len(repeats):
        return offsets, neighbours, None
    neighbours = np.delete(neighbours, repeats)
    offsets -= np.searchsorted(repeats, offsets)
    totals = np.ones(len(neighbours) + 1)
    np.add.at(totals, repeats - np.arange(len(repeats)), 1.0)
    if totals[1:].min() == totals[1:].max():
        return offsets, neighbours, None
    totals[0] = 0
    return offsets, neighbours, np.cumsum(totals, out=totals)


def _sorted_pairs(
    sources: People, targets: People, loops: NDArray[np.intp], size: int, directed: bool
) -> NDArray[np.int64]:
    """Each way along each edge, as the infector's 32 bits above the neighbour's."""
    ways = [(sources, targets)] if directed else [(sources, targets), (targets, sources)]
    rows = np.empty((len(ways), len(sources)), dtype=np.int64)
    for row, (start, end) in zip(rows, ways, strict=True):
        np.left_shift(start, 32, out=row, dtype=np.int64)
        row |= end
    rows[:, loops] = size << 32  # Beyond everyone, to be cut off.
    pairs = rows.reshape(-1)
    pairs.sort()
    return pairs[: len(pairs) - len(ways) * len(loops)]


def _weighted(sources: People, targets: People, weights: NDArray[np.float64], size: int, directed: bool) -> Lists:
    from scipy import sparse

    matrix = sparse.csr_array((weights / (weights.max(initial=0) or 1), (sources, targets)), shape=(size, size))
    if not directed:
        matrix = matrix + matrix.T
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    cumulative = None
    if np.any(matrix.data != matrix.data[:1]):
        cumulative = np.zeros(len(matrix.data) + 1)
        np.cumsum(matrix.data, out=cumulative[1:])
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), cumulative
