"""A network as each person's list of neighbours."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from abm.contacts.layers import Network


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
    def build(cls, network: Network, positions: NDArray[np.int32], size: int) -> "Adjacency":
        """`positions` gives the person that each of the network's nodes stands for."""
        kept = network.sources != network.targets
        sources, targets = positions[network.sources[kept]], positions[network.targets[kept]]
        weights = np.ones(len(sources)) if network.weights is None else network.weights[kept]
        matrix = sparse.csr_array((weights / (weights.max(initial=0) or 1), (sources, targets)), shape=(size, size))
        if not network.directed:
            matrix = matrix + matrix.T
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        equal = np.all(matrix.data == matrix.data[:1])
        return cls(
            offsets=matrix.indptr.astype(np.int64),
            neighbours=matrix.indices.astype(np.int32, copy=False),
            cumulative=None if equal else np.concatenate([[0.0], np.cumsum(matrix.data)]),
            self_loops=int(np.count_nonzero(~kept)),
        )

    @property
    def strengths(self) -> NDArray[np.float64]:
        """The total weight of each person's outgoing edges."""
        ends = self.offsets if self.cumulative is None else self.cumulative[self.offsets]
        return np.diff(ends).astype(np.float64)
