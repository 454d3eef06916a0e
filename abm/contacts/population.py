"""The people, and the layers on which they meet."""

import copy
import datetime
import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.contacts.adjacency import Adjacency
from abm.contacts.attributes import Attribute
from abm.contacts.factors import Factor
from abm.contacts.gatherings import Gatherings
from abm.contacts.grouping import grouped_by
from abm.contacts.groups import Groups, Matrix
from abm.contacts.layers import Layer, Mixed, Network, is_graph
from abm.contacts.logs import is_dated_graphs
from abm.contacts.people import People, check_labels, dealt, everyone, merge, named_in, positions_among
from abm.contacts.places import Places
from abm.contacts.placing import outermost_first, place_people
from abm.contacts.replay import Replay
from abm.contacts.rosters import Rosters
from abm.contacts.selection import Who, selected
from abm.contacts.shares import beta_of, shares_at, shares_of, stated_rates
from abm.contacts.timed import Timed
from abm.contacts.timetable import Timetable
from abm.contacts.windows import time_of
from abm.sampling import streams
from odes.model import InputError, Model
from odes.model.definition import scale_contacts
from odes.model.errors import by_name, check_count, number, prefixed, shown, suggest, whole, within
from odes.model.groups import group_sizes
from odes.model.start import MAX_SIZE

MAX_LAYERS = 100


class Population:
    """People and their contact layers.

    Wherever a population is wanted, a number stands for that many well-mixed people, and a networkx graph for
    its nodes with that one layer.

    Parameters
    ----------
    size
        The number of people. It may be left out when `people` or the layers give them.
    layers
        Layers or networkx graphs, by name. A DataFrame of records or a list of dated graphs is a `Timed` layer. With
        none, everyone mixes.
    dispersion
        Superspreading: the k of the negative binomial number of infectious contacts that a case makes.
    groups
        The size of each group, by name, for `Matrix` layers and for results by group. With `size`, they are shares.
    people
        A DataFrame with a row for each person: the label, in the first column or in a named index, and then the
        attributes. It says who exists, and no layer may name anyone else.
    attributes
        More attributes, each dealt at random in given proportions, as in ``{"vaccinated": {"yes": 0.7, "no": 0.3}}``,
        or listed for each person. The nodes of graphs give attributes too.
    group_by
        In place of `groups`: an attribute whose values are the groups, or for each group's name a ``who``.
    susceptibility, infectiousness
        What multiplies the rate of a contact, for the person contacted and for the infector. Either a number for each
        group; or the name of an attribute that holds numbers; or a number for each value of an attribute, as in
        ``{"vaccinated": {"yes": 0.3, "no": 1}}``.
    start_date
        The date of day 0, which tells timetables the weekday. The date d days later covers the times (d − 1, d].
        Without it, (0, 1] is a Monday.
    rng
        The seed from which attributes are dealt and places are generated, once for all runs.

    Attributes
    ----------
    labels
        Each person's label: their node in the graphs, or else a number from 0.
    attributes
        A DataFrame of their attributes, by label.
    shares
        Each layer's share of the contact rate. They add up to 1. A ``rate_per_hour`` gets its share from a model.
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

    # Where layers state a rate per hour: the beta at which it holds, and what that has multiplied the contact flows by.
    stated_at: float | None = None
    multiple = 1.0

    def __init__(
        self,
        size: int | None = None,
        layers: Mapping[str, Any] | None = None,
        *,
        dispersion: float | None = None,
        groups: Mapping[str, float] | None = None,
        people: Any = None,
        attributes: Mapping[str, Any] | None = None,
        group_by: str | Mapping[str, Who] | None = None,
        susceptibility: str | Mapping[str, Any] | None = None,
        infectiousness: str | Mapping[str, Any] | None = None,
        start_date: datetime.date | None = None,
        rng: streams.Seed = None,
    ) -> None:
        if isinstance(size, Network) or is_graph(size):
            raise InputError(
                'size is a number of people. Give a graph as a layer: Population(layers={"graph": graph}).'
            )
        if isinstance(size, pd.DataFrame):
            raise InputError("size is a number of people. Give a table of them as Population(people=table).")
        layers = by_name(layers, "layers", '{"friends": graph}')
        check_count(len(layers), "layers", "entries", MAX_LAYERS)
        given = {name: as_layer(name, layer) for name, layer in layers.items()}
        self.notes: list[str] = []
        if not isinstance(start_date, datetime.date | None):
            raise InputError(f"start_date must be a datetime.date, not {shown(start_date)}.")
        self.start_date = start_date.date() if isinstance(start_date, datetime.datetime) else start_date
        named = {name: own for name, layer in given.items() if (own := _people_of(layer))}
        graphs = [len(layer.labels) for layer in given.values() if isinstance(layer, Network)]
        with within("population."):
            self.dispersion = None if dispersion is None else number(dispersion, "dispersion", least=0.001, most=1e6)
            if groups is not None and group_by is not None:
                raise InputError("groups and group_by both say what the groups are. Give one of them.")
            if groups is not None and size is None and not (graphs or named) and people is None:
                size = sum(
                    whole(count, f"groups.{name}, with no size to scale it to,")
                    for count, name in zip(group_sizes(groups), groups, strict=True)
                )
            size = None if size is None else whole(size, "size", least=1, most=MAX_SIZE)
            table = None if people is None else _table(people, size)
        for name, own in named.items():
            check_labels(name, own)
        found = [] if table else named_in(named, self.notes)
        with within("population."):
            table = table or everyone(size, found, graphs, self.notes)
        self.labels: Sequence[Hashable] = table.labels
        self.size = len(self.labels)
        self.notes += table.notes
        positions = {name: self._positions_of(name, own) for name, own in named.items()}
        self.traits: dict[str, Attribute] = dict(table.attributes)
        for name, own in named.items():
            self._learn(name, own, positions[name])
        by_chance = attributes or any(isinstance(layer, Places) and layer.sizes is not None for layer in given.values())
        seed = streams.seed_of(rng) if by_chance or rng is not None else 0
        with within("population."):
            for name, shares in by_name(attributes, "attributes", '{"vaccinated": {"yes": 0.7, "no": 0.3}}').items():
                if name in self.traits:
                    raise InputError(f"attributes.{name} is an attribute that the people have already. Rename it.")
                self.traits[name] = dealt(name, shares, self.size, seed, self.notes)
            self.groups = None if group_by is None else grouped_by(group_by, self.traits, self.labels)
        self._meet(given, positions)
        with within("population."):
            if groups is not None:
                self.groups = self._group(groups, shuffled=bool(graphs or named) or people is not None)
            self.susceptibility = self._factor(susceptibility, "susceptibility")
            self.infectiousness = self._factor(infectiousness, "infectiousness")
        self.places: dict[str, Rosters] = {}
        for name, layer in outermost_first(given).items():
            self.places[name] = place_people(self, name, layer, positions.get(name), seed)
        self.places = {name: self.places[name] for name in given if name in self.places}
        self._mingle()

    def _meet(self, layers: Mapping[str, Layer], positions: Mapping[str, NDArray[np.int32] | None]) -> None:
        """Take on some layers, and connect the graphs among them."""
        self.layered, self.layers = bool(layers), dict(layers) or {"mixed": Mixed()}
        self.awaits_beta = bool(stated_rates(self.layers))
        self.shares = shares_of(self.layers, [] if self.awaits_beta else self.notes)
        first_day = (self.start_date.weekday() + 1) % 7 if self.start_date else 0
        # For the layers that are closed at some times, or for good once their log is over.
        self.timetables: dict[str, Timetable] = {}
        self.replays: dict[str, Replay] = {}
        self.adjacency: dict[str, Adjacency] = {}  # A log is there as its pooled graph.
        for name, layer in layers.items():
            timetable = Timetable.of(layer.weekdays, layer.hours, first_day)
            if isinstance(layer, Timed):
                timetable = self._replay(name, layer, positions.get(name), timetable)
            elif isinstance(layer, Network):
                self.adjacency[name] = self._connect(name, layer, positions.get(name))
            if timetable.is_weekly or timetable.end < np.inf:
                self.timetables[name] = timetable

    def _mingle(self) -> None:
        """Prepare the layers on which partners are ever new."""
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
        return {name: value for name, value in vars(self).items() if not name.startswith(("_positions", "attributes"))}

    @classmethod
    def of(cls, given: Any) -> "Population":
        if isinstance(given, Population):
            return given
        if isinstance(given, Network | Timed) or is_graph(given) or is_dated_graphs(given):
            return cls(layers={"graph": given})
        if not isinstance(given, numbers.Real):
            raise InputError(
                f"population must be a number of people, a networkx graph or an abm.Population, not {shown(given)}."
            )
        return cls(cast(int, given))

    def with_layers(self, layers: Mapping[str, Layer], groups: Groups | None) -> "Population":
        """The same people, who keep their attributes. Graphs must be anonymous, and places the population's own."""
        other = copy.copy(self)
        other.notes, other.groups = [], groups
        other._meet(layers, {})
        other.places = {name: self.places[name] for name, layer in layers.items() if isinstance(layer, Places)}
        other._mingle()
        return other

    def with_stated_rates(self, model: Model, beta: float | None = None) -> tuple[Model, "Population"]:
        """A model and shares under which each ``rate_per_hour`` holds: at this `beta`, or else at the model's."""
        if not self.awaits_beta:
            return model, self
        other, crowd = copy.copy(self), self.size if model.incidence == "mass_action" else 1
        other.notes, other.awaits_beta = list(self.notes), False
        other.stated_at = beta = beta_of(model) if beta is None else beta
        shares = shares_at(self.layers, self.size, beta, crowd, other.notes)
        total = sum(shares.values())
        other.multiple = float(f"{total:.10g}")
        other.shares = {name: share / total for name, share in shares.items()} if total else self.shares
        return model if other.multiple == 1 else scale_contacts(model, other.multiple), other

    def rate_per_hour(self, layer: str, model: Model) -> float:
        """Along a record of weight 1 in a log. The `model` is the one that goes with these shares."""
        timed, crowd = cast(Timed, self.layers[layer]), self.size if model.incidence == "mass_action" else 1
        return self.shares[layer] * beta_of(model, self.multiple) * crowd / timed.hours_a_day(self.size)

    def without_timing(self) -> "Population":
        """The same people, with logs pooled into graphs, no timetables, and the same shares."""
        if not self.has_timing:
            return self
        other = copy.copy(self)
        other.timetables, other.replays = {}, {}
        other.layers = {
            name: self.adjacency[name].as_network(layer.log.directed) if isinstance(layer, Timed) else layer
            for name, layer in self.layers.items()
        }
        plain = {"weekdays": None, "hours": None}
        other.layers = {name: one.changed(**plain, share=self.shares[name]) for name, one in other.layers.items()}
        other._mingle()
        return other

    @property
    def has_timing(self) -> bool:
        """Whether some layer's contacts come and go."""
        return bool(self.timetables or self.replays)

    def week_of(self, layer: str) -> tuple[NDArray[Any], NDArray[Any]] | None:
        """The windows and the track of a layer's timetable, if it has one. A log's clock runs through whole days."""
        replay = self.replays.get(layer)
        timetable = replay.days if replay else self.timetables.get(layer)
        return timetable.track(len(timetable.weekdays) if replay else 7) if timetable and timetable.is_weekly else None

    @cached_property
    def attributes(self) -> pd.DataFrame:
        columns = {name: attribute.column() for name, attribute in self.traits.items()}
        return pd.DataFrame(columns, pd.Index(self.labels, name="label", tupleize_cols=False))

    @property
    def links(self) -> dict[str, Adjacency]:
        """For each layer of lasting partners: each person's edges on a graph, or their places."""
        return self.adjacency | {name: rosters.visits for name, rosters in self.places.items()}

    @property
    def factors(self) -> dict[str, Factor]:
        named = {"susceptibility": self.susceptibility, "infectiousness": self.infectiousness}
        return {name: factor for name, factor in named.items() if factor}

    @property
    def has_individuals(self) -> bool:
        """Whether the people of one group differ in susceptibility or infectiousness."""
        return any(factor.each is not None for factor in self.factors.values())

    def select(self, who: Who, place: str = "who") -> NDArray[np.bool_]:
        """Choose people by their attributes.

        Parameters
        ----------
        who
            Conditions that must all hold, as in ``{"year": [1, 2], "age": ">= 65", "group": "old"}``.
        place
            What an error message calls them.

        Returns
        -------
        ndarray of bool
            For each person, whether they are chosen. It is an error if nobody is.
        """
        known = self.traits
        if self.groups and isinstance(who, Mapping) and "group" in who:
            known = known | {"group": self.groups.as_attribute()}
        chosen = selected(who, known, self.labels, place)
        if not chosen.any():
            raise InputError(f"{place} selects nobody: no person has all of {shown(dict(who))}. Loosen it.")
        return chosen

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

    def _positions_of(self, name: str, people: People) -> NDArray[np.int32] | None:
        """None where a layer's people lead the population's, which spares a look-up for each."""
        leading = list(people.labels) == list(self.labels[: len(people.labels)])
        return None if leading else positions_among(self.labels, name, people)

    def _learn(self, layer: str, people: People, positions: NDArray[np.int32] | None) -> None:
        """Take on a layer's attributes, wherever nothing is known yet."""
        positions = np.arange(len(people.labels), dtype=np.int32) if positions is None else positions
        for name, attribute in people.attributes.items():
            if differing := merge(self.traits, name, attribute.moved(positions, self.size)):
                self.notes.append(
                    f'Layer {layer} gives {differing:,} people another "{name}" than they have from the table of '
                    "people or from an earlier layer. They keep the earlier value."
                )

    def _factor(self, given: Any, place: str) -> Factor | None:
        return None if given is None else Factor.of(given, place, self.groups, self.traits, self.labels)

    def _group(self, given: Mapping[str, float], *, shuffled: bool) -> Groups:
        groups = Groups(given, self.size, shuffled=shuffled)
        if list(given.values()) != groups.sizes.tolist():
            self.notes.append(f"The groups are scaled to {self.size:,} people.")
        if shuffled:
            advice = " To take the groups from an attribute, use group_by." * bool(self.traits)
            self.notes.append(f"People are put in their groups at random, whatever their place in a graph.{advice}")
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

    def _replay(self, name: str, layer: Timed, positions: NDArray[np.int32] | None, timetable: Timetable) -> Timetable:
        """Return its timetable, which ends with the log."""
        with prefixed(f"layers.{name}."):
            self.replays[name] = replay = Replay.build(layer, positions, self.size, timetable)
        self.adjacency[name] = replay.pooled
        if not layer.repeat:
            windows, (track,) = replay.days.track(len(timetable.weekdays))
            timetable = replace(timetable, end=round(time_of(windows, track, layer.period * (1 - 1e-14))[0], 9))
        notes = [*layer.log.people.notes, *layer.notes(timetable, self.start_date)]
        notes += [f"Records that overlap another of their pair, and add to it: {replay.overlaps:,}."] * bool(
            replay.overlaps
        )
        self.notes += [f"Layer {name}: {note}" for note in notes if note]
        return timetable

    def _connect(self, name: str, network: Network, positions: NDArray[np.int32] | None) -> Adjacency:
        if network.anonymous and len(network.labels) != self.size:
            raise InputError(
                f"layers.{name} was generated for {len(network.labels):,} people, but there are {self.size:,}. "
                "Generate it for that size."
            )
        adjacency = Adjacency.shared(network, positions, self.size)
        self.notes += [f"Layer {name}: {note}" for note in network.notes]
        if adjacency.self_loops:
            self.notes.append(f"Layer {name}: self-loops are dropped, {adjacency.self_loops:,} in all.")
        if not len(adjacency.neighbours):
            self.notes.append(f"Layer {name} has no edges, so its share of the contacts is lost.")
        return adjacency


def as_layer(name: str, given: Any) -> Layer:
    if isinstance(given, Layer):
        return given
    if is_graph(given):
        with prefixed(f"layers.{name}: "):
            return Network.from_graph(given)
    if isinstance(given, pd.DataFrame) or is_dated_graphs(given):
        with prefixed(f"layers.{name}, as a Timed layer: "):
            return Timed(given)
    raise InputError(
        f"layers.{name} must be a table of settings, or from Python a layer or a graph, not {shown(given)}."
    )


def _people_of(layer: Layer) -> People | None:
    """Those whom a layer names."""
    if isinstance(layer, Network) and not layer.anonymous:
        given = (layer.attributes or {}).items()
        return People(layer.labels, {k: one if isinstance(one, Attribute) else Attribute.of(one) for k, one in given})
    if isinstance(layer, Timed):
        return layer.log.people
    return layer.listed.people if isinstance(layer, Places) and layer.listed else None


def _table(people: Any, size: int | None) -> People:
    table = People.of(people)
    if size not in (None, len(table.labels)):
        raise InputError(f"size is {size:,}, but the table of people has {len(table.labels):,}. Leave size out.")
    return table
