"""The ways in which people meet. Each layer carries a share of every contact rate."""

import copy
from collections.abc import Hashable, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from abm.contacts.attributes import Attribute, of_records
from abm.contacts.generators import generate
from abm.contacts.timetable import Timetable
from abm.sampling import streams
from odes.model import InputError
from odes.model.errors import by_name, flag, number, shown, suggest
from odes.model.start import MAX_SIZE

_ADDED = ("attributes", "weekdays", "hours")


@dataclass(frozen=True, kw_only=True, eq=False)
class Layer:
    """`share` is relative to the other layers' shares, and 1 if not given."""

    share: float | None = None
    weekdays: Sequence[str] | None = field(default=None, repr=False)
    hours: Sequence[float] | Sequence[Sequence[float]] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.share is not None:
            number(self.share, "share", least=0, most=MAX_SIZE)
        Timetable.of(self.weekdays, self.hours)

    def __getstate__(self) -> dict[str, Any]:
        # Results folders know a layer by its state, and older ones saw none of these keys.
        return {key: value for key, value in vars(self).items() if key not in _ADDED or value}

    def changed(self, **settings: Any) -> Self:
        """A copy with another share or timetable, for which nothing is read or worked out again."""
        other = copy.copy(self)
        vars(other).update(settings)
        Layer.__post_init__(other)
        return other


@dataclass(frozen=True, kw_only=True, eq=False)
class Mixed(Layer):
    """A layer on which everyone meets everyone: a partner is drawn uniformly from all who are in circulation.

    Parameters
    ----------
    share
        This layer's share of the contact rate, relative to the other layers'. Default: 1.
    weekdays, hours
        A timetable, as in ``weekdays=["mon", "tue"], hours=[9, 17]``; `hours` may also be several such pairs. The layer
        then makes all of a week's contacts in those times. By default it is always open.
    instead_of
        Gatherings that this layer stands in for, one contact at a time, as in the steps of ``check``. A cap on them
        takes the same share from it.

    Examples
    --------
    >>> from abm import Population
    >>> Population(1000, layers={"work": Mixed(share=3), "town": Mixed(share=1)}).shares
    {'work': 0.75, 'town': 0.25}
    """

    instead_of: Any = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Network(Layer):
    """A layer of contacts along the edges of a graph, in proportion to their weights.

    Build one with `from_graph` or `generate`, or from arrays.

    Parameters
    ----------
    labels
        A name or a number for each person.
    sources, targets
        NumPy arrays of positions in `labels`. Edge i leads from ``sources[i]`` to ``targets[i]``.
    weights
        A NumPy array with a weight for each edge. By default, all are alike.
    directed
        Whether infection passes only from source to target.
    share
        This layer's share of the contact rate, relative to the other layers'. Default: 1.
    weekdays, hours
        A timetable, as for `Mixed`.
    anonymous
        Whether the nodes stand for the population's people in their order, whatever those are called.
    attributes
        What is known of each of the people, by name. `from_graph` takes it from the nodes.
    notes, generator
        What was dropped in making the graph, and the name of the generator that made it, if any.

    Examples
    --------
    >>> Network(labels=["ann", "bob", "cy"], sources=np.array([0, 1]), targets=np.array([1, 2]))
    <Network of 3 people and 2 edges>
    """

    labels: Sequence[Hashable]
    sources: NDArray[np.integer]
    targets: NDArray[np.integer]
    weights: NDArray[np.float64] | None = None
    directed: bool = False
    anonymous: bool = False
    notes: tuple[str, ...] = field(default=())
    generator: str | None = None
    attributes: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        flag(self.directed, "directed")
        flag(self.anonymous, "anonymous")
        if not (isinstance(self.labels, Sized) and hasattr(self.labels, "__getitem__")) or isinstance(
            self.labels, Mapping
        ):
            raise InputError(
                f"labels must be a list with a name or a number for each person, not {shown(self.labels)}."
            )
        self._check_ends()
        if self.weights is not None:
            self._check_weights(self.weights)
        for name, values in by_name(self.attributes, "attributes", '{"age": [20, 70]}').items():
            if not isinstance(values, Attribute) and not (
                isinstance(values, Sized) and len(values) == len(self.labels)
            ):
                raise InputError(f"attributes.{name} must be a list with a value for each of the labels.")

    def _check_weights(self, weights: NDArray[np.float64]) -> None:
        if (
            not isinstance(weights, np.ndarray)
            or weights.shape != self.sources.shape
            or weights.dtype.kind not in "iuf"
        ):
            raise InputError(f"weights must be a flat NumPy array of {len(self.sources):,} numbers, one for each edge.")
        for bad in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
            edge = self.labels[self.sources[bad]], self.labels[self.targets[bad]]
            number(weights[bad], f"The weight of edge {edge}", least=0)

    def _check_ends(self) -> None:
        for name, ends in (("sources", self.sources), ("targets", self.targets)):
            if not isinstance(ends, np.ndarray) or ends.ndim != 1 or ends.dtype.kind not in "iu":
                raise InputError(f"{name} must be a flat NumPy array of integers: positions in labels.")
            if len(ends) and not 0 <= ends.min() <= ends.max() < len(self.labels):
                raise InputError(
                    f"{name} must be positions in labels, from 0 to {len(self.labels) - 1:,}, "
                    f"but they run from {ends.min():,} to {ends.max():,}."
                )
        if len(self.targets) != len(self.sources):
            raise InputError(
                f"There are {len(self.sources):,} sources but {len(self.targets):,} targets. Give as many."
            )

    def __repr__(self) -> str:
        return f"<Network of {len(self.labels):,} people and {len(self.sources):,} edges>"

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        *,
        weight: str | None = "weight",
        share: float | None = None,
        weekdays: Sequence[str] | None = None,
        hours: Sequence[float] | None = None,
    ) -> "Network":
        """Copy a networkx graph.

        Parameters
        ----------
        graph
            Any networkx graph. Its nodes become the people's labels, and their texts and numbers the attributes.
        weight
            The edge attribute that holds the weights, or None to make all edges alike.
        share
            This layer's share of the contact rate, relative to the other layers'. Default: 1.
        weekdays, hours
            A timetable, as for `Mixed`.

        Returns
        -------
        Network
            The layer.
        """
        if not is_graph(graph):
            raise InputError(f"graph must be a networkx graph, not {shown(graph)}.")
        if not isinstance(weight, Hashable):
            raise InputError(f"weight must be the name of an edge attribute, or None, not {shown(weight)}.")
        labels = list(graph)
        position = {label: i for i, label in enumerate(labels)}
        edges = list(graph.edges(data=True))
        weighted = sum(weight in attributes for _, _, attributes in edges)
        if weight not in ("weight", None) and edges and not weighted:
            raise InputError(f'No edge has the attribute "{weight}". {suggest(weight, edges[0][2])}')
        weights = None
        notes = []
        if weighted:
            weights = np.array([number(a.get(weight, 1), f"The weight of edge {u, v}") for u, v, a in edges])
            if weighted < len(edges):
                notes.append(f'{len(edges) - weighted:,} edges have no "{weight}", and count as 1.')
        sources, targets = (np.array([position[edge[end]] for edge in edges], dtype=np.int32) for end in (0, 1))
        return cls(
            labels=labels,
            sources=sources,
            targets=targets,
            weights=weights,
            directed=graph.is_directed(),
            share=share,
            weekdays=weekdays,
            hours=hours,
            notes=tuple(notes),
            attributes=of_records(graph.nodes.values()),
        )

    @classmethod
    def generate(
        cls,
        generator: str,
        size: int,
        *,
        rng: streams.Seed = None,
        share: float | None = None,
        weekdays: Sequence[str] | None = None,
        hours: Sequence[float] | None = None,
        **settings: float,
    ) -> "Network":
        """Draw a random graph.

        Parameters
        ----------
        generator
            ``random``, ``regular``, ``small_world``, ``scale_free`` or ``households``.
        size
            The number of people.
        rng
            The seed.
        share
            This layer's share of the contact rate, relative to the other layers'. Default: 1.
        weekdays, hours
            A timetable, as for `Mixed`.
        **settings
            All take ``mean_degree``. ``small_world`` also needs ``rewire``, and ``scale_free`` takes ``exponent``.

        Returns
        -------
        Network
            The layer.

        Examples
        --------
        >>> Network.generate("random", 1000, mean_degree=10, rng=1)
        <Network of 1,000 people and 5,000 edges>
        """
        sources, targets = generate(generator, size, streams.seed_of(rng), settings)
        network = cls(labels=range(int(size)), sources=sources, targets=targets, anonymous=True, generator=generator)
        return network.changed(share=share, weekdays=weekdays, hours=hours)


def is_graph(given: object) -> bool:
    """Whether it is a networkx graph, told without the time that importing networkx takes."""
    return hasattr(given, "adj") and hasattr(given, "is_directed") and not isinstance(given, type)
