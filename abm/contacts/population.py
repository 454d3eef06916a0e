"""The people, and the layers on which they meet."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from abm.contacts.adjacency import Adjacency
from abm.contacts.gatherings import Gatherings
from abm.contacts.generators import MAX_PEOPLE
from abm.contacts.groups import Groups, Matrix
from abm.contacts.layers import Layer, Mixed, Network, is_graph
from odes.model import InputError
from odes.model.errors import by_name, check_count, number, prefixed, shown, suggest, whole, within
from odes.model.groups import group_sizes
from odes.model.memory import check_memory
from odes.model.start import MAX_SIZE

MAX_LAYERS = 100
_LABEL_BYTES = 200  # With its place in a look-up table.


class Population:
    """People and their contact layers.

    Wherever a population is wanted, a number stands for that many well-mixed people, and a networkx graph for
    its nodes with that one layer.

    Parameters
    ----------
    size
        The number of people. It may be left out when graphs give them.
    layers
        Layers or networkx graphs, by name. With none, everyone mixes.
    dispersion
        Superspreading: the k of the negative binomial number of infectious contacts that a case makes.
    groups
        The size of each group, by name, for `Matrix` layers and for results by group. With `size`, they are shares.

    Attributes
    ----------
    labels
        Each person's label: their node in the graphs, or else a number from 0.
    shares
        Each layer's share of the contact rate. They add up to 1.
    notes
        What was dropped or filled in while building.
    size
        The number of people.

    Examples
    --------
    >>> import networkx as nx
    >>> friends = Network.from_graph(nx.karate_club_graph(), share=3)
    >>> Population(layers={"friends": friends, "town": Mixed(share=1)}).shares
    {'friends': 0.75, 'town': 0.25}
    """

    def __init__(
        self,
        size: int | None = None,
        layers: Mapping[str, Any] | None = None,
        *,
        dispersion: float | None = None,
        groups: Mapping[str, float] | None = None,
    ) -> None:
        if isinstance(size, Network) or is_graph(size):
            raise InputError(
                'size is a number of people. Give a graph as a layer: Population(layers={"graph": graph}).'
            )
        layers = by_name(layers, "layers", '{"friends": graph}')
        check_count(len(layers), "layers", "entries", MAX_LAYERS)
        self.layered = bool(layers)
        self.layers = {name: as_layer(name, layer) for name, layer in (layers or {"mixed": Mixed()}).items()}
        self.notes: list[str] = []
        networks = {name: layer for name, layer in self.layers.items() if isinstance(layer, Network)}
        named = self._named_in(networks)
        with within("population."):
            self.dispersion = None if dispersion is None else number(dispersion, "dispersion", least=0.001, most=1e6)
            if groups is not None and size is None and not networks:
                size = sum(
                    whole(count, f"groups.{name}, with no size to scale it to,")
                    for count, name in zip(group_sizes(groups), groups, strict=True)
                )
            size = None if size is None else whole(size, "size", least=1, most=MAX_SIZE)
            self.labels = self._everyone(size, named, networks)
        self.size = len(self.labels)
        self.shares = self._share()
        self.adjacency = {name: self._connect(name, network) for name, network in networks.items()}
        self.groups = None if groups is None else self._group(groups, shuffled=bool(networks))
        self.matrices = {
            name: self._mix(name, layer) for name, layer in self.layers.items() if isinstance(layer, Matrix)
        }
        self.cappable = {
            name: gatherings
            for name, layer in self.layers.items()
            if isinstance(gatherings := getattr(layer, "instead_of", layer), Gatherings)
        }
        self.gatherings = {name: layer for name, layer in self.layers.items() if isinstance(layer, Gatherings)}
        for name, layer in self.gatherings.items():
            sizes, chances = layer.law
            # The far tail of an unbounded law may pass the population's size; such a gathering holds everyone.
            if chances[sizes > self.size].sum() > 1e-6:
                raise InputError(f"layers.{name}.sizes goes beyond the {self.size:,} people. Use smaller gatherings.")

    def __repr__(self) -> str:
        return f"<Population of {self.size:,} people; layers: {', '.join(self.layers)}>"

    def __getstate__(self) -> dict[str, Any]:
        # The look-up tables can outweigh a graph, and are made again where they are needed.
        return {name: value for name, value in vars(self).items() if not name.startswith("_positions")}

    @classmethod
    def of(cls, given: Any) -> "Population":
        if isinstance(given, Population):
            return given
        if isinstance(given, Network) or is_graph(given):
            return cls(layers={"graph": given})
        if not isinstance(given, numbers.Real):
            raise InputError(
                f"population must be a number of people, a networkx graph or an abm.Population, not {shown(given)}."
            )
        return cls(cast(int, given))

    def find(self, label: Hashable, place: str) -> int:
        """The position of a person. Where no label matches exactly, 1 and "1" are taken to be the same."""
        if isinstance(self.labels, range):
            if str(label).isdecimal() and len(str(label)) < 20 and int(str(label)) < self.size:
                return int(str(label))
            raise InputError(f'{place}: there is no person "{label}". People are 0 to {self.size - 1}.')
        if isinstance(label, Hashable) and label in self._positions:
            return self._positions[label]
        if str(label) in self._positions_by_text:
            return self._positions_by_text[str(label)]
        raise InputError(f'{place}: there is no person "{label}". {suggest(label, self.labels[:100_000])}')

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {label: i for i, label in enumerate(self.labels)}

    @cached_property
    def _positions_by_text(self) -> dict[str, int]:
        return {str(label): i for i, label in enumerate(self.labels)}

    def _named_in(self, networks: Mapping[str, Network]) -> list[Hashable]:
        named: dict[Hashable, None] = {}
        for name, network in networks.items():
            if not network.anonymous:
                own = _distinct(name, network)
                self._check_overlap(name, network, named)
                named.update(own)
        return list(named)

    def _everyone(self, size: int | None, named: list[Hashable], networks: Mapping[str, Network]) -> Sequence[Hashable]:
        """Those who are in any graph, and then as many more as `size` asks for."""
        if size is None:
            size = len(named) or max((len(network.labels) for network in networks.values()), default=0)
        if size == 0:
            raise InputError("size is missing, and no graph gives any people. Give the number of people.")
        if size < len(named):
            raise InputError(
                f"size is {size:,}, but the contact graph has {len(named):,} people. Leave size out to use them all."
            )
        if networks and size > MAX_PEOPLE:
            raise InputError(f"size is {size:,}, and a graph holds at most {MAX_PEOPLE:,} people. Use fewer.")
        if not named:
            return range(size)
        if extra := size - len(named):
            what = f"size is {size:,}, and naming the {extra:,} people who are in no graph"
            check_memory(_LABEL_BYTES * extra, what, "Lower it, or leave it out.")
            self.notes.append(
                f"{extra:,} of the {size:,} people are in no contact graph, so they have no edges, and the others "
                "make all of a graph's contacts. If the graph lists everyone, leave size out."
            )
        return [*named, *(f"unlisted {i + 1}" for i in range(extra))]

    def _check_overlap(self, name: str, network: Network, earlier: Mapping[Hashable, None]) -> None:
        if not earlier:
            return
        texts = {str(label): label for label in earlier}
        new = [label for label in network.labels if label not in earlier]
        for label in new:
            if str(label) in texts:
                raise InputError(
                    f"layers.{name} has the person {label!r} where another layer has {texts[str(label)]!r}. "
                    "Give them labels of one type, for instance with networkx.relabel_nodes(graph, str)."
                )
        if new:
            self.notes.append(
                f"{len(new):,} of the {len(network.labels):,} people in layer {name} are in no earlier graph."
            )

    def _share(self) -> dict[str, float]:
        given = {name: 1.0 if layer.share is None else layer.share for name, layer in self.layers.items()}
        total = sum(given.values())
        if total == 0:
            raise InputError("layers: every share is 0. Give at least one layer a share above 0.")
        shares = {name: share / total for name, share in given.items()}
        if len({layer.share is None for layer in self.layers.values()}) > 1:
            listed = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
            self.notes.append(f"A layer without a share counts as 1, so the shares are: {listed}.")
        elif len(shares) > 1 and all(layer.share is None for layer in self.layers.values()):
            note = f"No layer has a share, so each of the {len(shares)} carries {1 / len(shares):.1%} of the contacts."
            self.notes.append(note + _shares_by_weight(self.layers))
        return shares

    @within("population.")
    def _group(self, given: Mapping[str, float], *, shuffled: bool) -> Groups:
        groups = Groups(given, self.size, shuffled=shuffled)
        if list(given.values()) != groups.sizes.tolist():
            self.notes.append(f"The groups are scaled to {self.size:,} people.")
        if shuffled:
            self.notes.append("People are put in their groups at random, whatever their place in a graph.")
        return groups

    def _mix(self, name: str, layer: Matrix) -> NDArray[np.float64]:
        if self.groups is None:
            with within("population."):
                raise InputError(f"groups is missing, and the matrix of layers.{name} needs their sizes. Add them.")
        with prefixed(f"layers.{name}."):
            contacts = self.groups.reciprocal(layer)
        given = np.asarray(layer.contacts, dtype=float)
        if not np.allclose(contacts, given):
            moved = (
                np.abs(contacts - given).sum(axis=1)
                @ self.groups.sizes
                / 2
                / (given.sum(axis=1) @ self.groups.sizes or 1)
            )
            self.notes.append(f"Layer {name}: the matrix is made reciprocal, which moves {moved:.1%} of its contacts.")
        return contacts

    def _connect(self, name: str, network: Network) -> Adjacency:
        if network.anonymous and len(network.labels) != self.size:
            raise InputError(
                f"layers.{name} was generated for {len(network.labels):,} people, but there are {self.size:,}. "
                "Generate it for that size."
            )
        adjacency = self._adjacency_of(network)
        self.notes += [f"Layer {name}: {note}" for note in network.notes]
        if adjacency.self_loops:
            self.notes.append(f"Layer {name}: self-loops are dropped, {adjacency.self_loops:,} in all.")
        if not len(adjacency.neighbours):
            self.notes.append(f"Layer {name} has no edges, so its share of the contacts is lost.")
        return adjacency

    def _adjacency_of(self, network: Network) -> Adjacency:
        positions = None
        # The first graph's people lead the population's, which spares a look-up for each.
        if not network.anonymous and list(network.labels) != self.labels[: len(network.labels)]:
            positions = np.array([self._positions[label] for label in network.labels], dtype=np.int32)
        return Adjacency.shared(network, positions, self.size)


def as_layer(name: str, given: Any) -> Layer:
    if isinstance(given, Layer):
        return given
    if is_graph(given):
        with prefixed(f"layers.{name}: "):
            return Network.from_graph(given)
    raise InputError(
        f"layers.{name} must be a table of settings, or from Python a layer or a graph, not {shown(given)}."
    )


def _shares_by_weight(layers: Mapping[str, Layer]) -> str:
    """The shares at which an edge of some weight carries as much in one graph as in another, if that can be said."""
    graphs = {name: layer for name, layer in layers.items() if isinstance(layer, Network)}
    if len(graphs) < 2 or len({graph.weights is None for graph in graphs.values()}) > 1:
        return ""
    totals = {}
    for name, graph in graphs.items():
        kept = graph.sources != graph.targets
        totals[name] = float(kept.sum() if graph.weights is None else graph.weights[kept].sum()) * (2 - graph.directed)
    if len(set(totals.values())) == 1:
        return ""
    # Other layers keep their share of 1, and the graphs the part that they have between them.
    unit = sum(totals.values()) / (len(graphs) if len(graphs) < len(layers) else 1)
    settings = ", ".join(f"layers.{name}.share = {total / unit:.3g}" for name, total in totals.items())
    measure = "numbers of edges" if next(iter(graphs.values())).weights is None else "total weights"
    return f" For the graphs to count by their {measure}, set {settings}."


def _distinct(name: str, network: Network) -> dict[Hashable, None]:
    what = f"layers.{name}, with its {len(network.labels):,} labels,"
    check_memory(_LABEL_BYTES * len(network.labels), what, "Use a smaller graph, or a generated one.")
    try:
        labels = dict.fromkeys(network.labels)
    except TypeError:
        raise InputError(f"layers.{name}: a label must be hashable, as texts and numbers are. Use those.") from None
    if len(labels) < len(network.labels):
        raise InputError(f"layers.{name} has a label twice. Give each person their own.")
    return labels
