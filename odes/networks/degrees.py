"""A degree distribution, from a graph, from each person's degree, or from shares."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from odes.model.errors import InputError, Undefined, number, positive, whole
from odes.model.start import MAX_SIZE
from odes.solving.stages import Floats

# Shares further than this from a total of 1 are more likely counts, or a mapping from person to degree.
SHARE_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Degrees:
    """A share `shares[i]` of the people have `values[i]` neighbours."""

    values: Floats
    shares: Floats
    size: float | None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Any, size: float | None) -> "Degrees":
        if size is not None:
            size = number(positive(size, "size"), "size", most=MAX_SIZE)
        if isinstance(given, Mapping):
            return cls(*_from_shares(given), size)
        # A graph is told by its attributes, since importing networkx would slow every command down.
        each, notes = _from_graph(given) if hasattr(given, "adj") else (given, ())
        values, people = np.unique(_checked(each), return_counts=True)
        if size not in (None, people.sum()):
            raise InputError(
                f"size is {size:,.15g}, but degrees describes {people.sum():,} people. Leave size out, or give "
                "degrees as a mapping from degree to share."
            )
        return cls(values, people / people.sum(), float(people.sum()), notes)

    @property
    def people(self) -> float:
        """The size, for a figure that cannot do without it."""
        if self.size is None:
            raise InputError("size is missing, and shares of degrees do not say how many people there are. Give it.")
        return self.size

    @property
    def mean(self) -> float:
        return float(self.values @ self.shares)

    @property
    def ends(self) -> Floats:
        """The share of edge ends at each degree, which is the law of a neighbour's degree."""
        return self.values * self.shares / (self.mean or 1)

    @property
    def others(self) -> Floats:
        """How many other edges someone of each degree has, when reached along one."""
        return np.maximum(self.values - 1, 0)

    @property
    def excess(self) -> float:
        """<k(k − 1)>/<k>."""
        return float(self.others @ self.ends)


def _from_shares(given: Mapping[Any, Any]) -> tuple[Floats, Floats]:
    values = [whole(degree, "A degree", most=MAX_SIZE) for degree in given]
    shares = [number(share, f"The share of degree {degree}", least=0) for degree, share in given.items()]
    total = math.fsum(shares)
    if abs(total - 1) > SHARE_SLACK:
        raise InputError(f"The shares in degrees add up to {total:.9g}. Map each degree to its share of a total of 1.")
    return np.array(values, dtype=float), np.array(shares) / total


def _from_graph(graph: Any) -> tuple[list[int], tuple[str, ...]]:
    """Read a graph as the agents do: parallel edges add, and self-loops and edges of weight 0 are dropped."""
    if graph.is_directed():
        raise Undefined("The network equations need an undirected graph, and this one is directed.")
    parallel = graph.is_multigraph()
    degrees, seen = [], set()
    for person, neighbours in graph.adjacency():
        edges = [edge for other, edge in neighbours.items() if other != person]
        if parallel:
            weights = [math.fsum(_weight(one.get("weight", 1)) for one in edge.values()) for edge in edges]
        else:
            weights = [edge.get("weight", 1) for edge in edges]
        seen.update(weights)
        degrees.append(len(weights) - weights.count(0))
    if len({_weight(weight) for weight in seen} - {0}) > 1:
        cause = "weights or parallel edges" if parallel else "weights"
        raise Undefined(f"The network equations need one rate along every edge, and this graph's {cause} give several.")
    loops = sum(graph.number_of_edges(node, node) for node in graph)
    return degrees, (f"Self-loops are dropped, {loops:,} in all.",) if loops else ()


def _weight(given: object) -> float:
    return number(given, "The weight of an edge", least=0)


def _checked(given: Any) -> Floats:
    try:
        each = np.asarray(given)
    except ValueError:
        each = np.asarray(None)
    if each.ndim != 1 or each.dtype.kind not in "iuf":
        raise InputError(
            "degrees must be a networkx graph, an array with each person's degree, or a mapping from degree to share."
        )
    if not each.size:
        raise InputError("degrees describes nobody. Give at least one person.")
    for degree in np.unique(each).tolist():
        whole(degree, "A degree", most=MAX_SIZE)
    return each.astype(float)
