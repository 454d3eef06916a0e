"""What is asked of a contact file, what each format's reader finds in it, and the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from experiments.readers.tables.document import refuse_options
from experiments.readers.tables.limits import MOST_DECLARED_PEOPLE, check_room
from experiments.readers.tables.messages import Caution, counted, option
from odes.model.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

    from abm.contacts.log_times import Column

POOLED = 'All times are pooled into one network. To replay them in their order, use a layer of kind "timed".'

Columns = str | int | Sequence[str | int]


@dataclass(frozen=True)
class ContactFile:
    """The people and pairs in a file, and an account of how it was understood.

    Attributes
    ----------
    labels : sequence of str
        Every person, isolated ones too, in order of first appearance.
    sources, targets : ndarray of int32
        Indices into `labels`, one entry for each distinct pair (ordered, if directed). No self-loops.
    weights : ndarray of float64
        Finite and not negative. Parallel edges and repeated records are added up.
    directed : bool
    self_loops : int
        Records that joined a person to themselves. They are dropped, and the person stays.
    records : int
        Data rows or edges read, after `where`.
    format : str
    notes : tuple of str
        How the file was understood, and what in it was not used.
    sha256 : str
        Of the file's bytes, before any unpacking.
    warnings : tuple of str
        Those of the notes which say that the file may well mean something else, and how to say what it means.
    attributes : mapping of str to sequence
        For each attribute, a text, a number or None for each of the `labels`.
    """

    labels: Sequence[str] = field(repr=False)
    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    weights: NDArray[np.float64]
    directed: bool
    self_loops: int
    records: int
    format: str
    notes: tuple[str, ...]
    sha256: str
    warnings: tuple[str, ...] = ()
    attributes: Mapping[str, Sequence[Any]] = field(default_factory=dict, repr=False)

    def to_networkx(self) -> "nx.Graph | nx.DiGraph":
        """Return a graph whose nodes are the labels, with their attributes, and whose edges have a `weight`."""
        import networkx as nx

        graph = nx.DiGraph() if self.directed else nx.Graph()
        graph.add_nodes_from(self.labels)
        for name, values in self.attributes.items():
            known = {label: value for label, value in zip(self.labels, values, strict=True) if value is not None}
            nx.set_node_attributes(graph, known, name)
        edges = zip(self.sources.tolist(), self.targets.tolist(), self.weights.tolist(), strict=True)
        graph.add_weighted_edges_from((self.labels[i], self.labels[j], weight) for i, j, weight in edges)
        return graph


@dataclass(frozen=True)
class Options:
    """The keywords of `read_contacts` that matter once the file is unpacked and decoded."""

    source: Columns | None
    target: Columns | None
    weight: str | int | None
    time: str | int | None
    directed: bool | None
    header: bool | None
    separator: str | None
    decimal: str | None
    where: Mapping[str, str] | None
    attributes: Mapping[str, Sequence[str | int]] | None = None
    # For a log that is to be replayed, and not pooled.
    timed: bool = False
    start: str | int | None = None
    end: str | int | None = None
    duration: str | int | None = None
    date_format: str | None = None

    @property
    def unweighted(self) -> bool:
        return isinstance(self.weight, str) and self.weight.lower() == "none"

    def allow_only(self, name: str, kind: str, *allowed: str) -> None:
        """Refuse the options that a format has no use for. Direction and no weight suit every format."""
        exempt = {"directed", "timed", *allowed, *(["weight"] if self.unweighted else [])}
        refuse_options(name, kind, **{key: value for key, value in vars(self).items() if key not in exempt})


@dataclass(frozen=True)
class Records:
    """Edges as a file lists them: with repeats and self-loops."""

    format: str
    labels: Sequence[str]
    sources: NDArray[np.integer]
    targets: NDArray[np.integer]
    weights: NDArray[np.float64]
    one_way: bool | NDArray[np.bool_] | None = None  # What the file declares, for all edges or for each.
    mirrored: bool = False  # Half of a symmetric matrix: the order within a pair means nothing.
    attributes: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    # If asked for and known: the columns of times by their roles, and each record's line or other `unit` of the file.
    times: Mapping[str, "Column"] = field(default_factory=dict)
    lines: NDArray[np.integer] | None = None
    unit: str = "line"

    def keep(self, rows: NDArray[Any]) -> "Records":
        return replace(
            self,
            sources=self.sources[rows],
            targets=self.targets[rows],
            weights=self.weights[rows],
            one_way=self.one_way[rows] if isinstance(self.one_way, np.ndarray) else self.one_way,
            times={role: one._replace(values=one.values[rows]) for role, one in self.times.items()},
            lines=None if self.lines is None else self.lines[rows],
        )


def numbered_people(count: int, place: str) -> list[str]:
    """Return the labels of people whom a file declares only by their number."""
    if count > MOST_DECLARED_PEOPLE:
        raise InputError(
            f"{place}: declares {count:,} people, and the limit is {MOST_DECLARED_PEOPLE:,}. Check that number."
        )
    check_room(place, 150 * count)
    return [str(number) for number in range(1, count + 1)]


def add_up(records: Records, directed: bool | None, name: str, sha256: str, notes: list[str]) -> ContactFile:
    """Reduce records to distinct pairs."""
    size = len(records.labels)
    if not size:
        raise InputError(f"{name}: holds no people. Check that it is the right file.")
    directed, both_ways = direction(records, directed, notes)
    sources, targets = (ends.astype(np.int32, copy=False) for ends in (records.sources, records.targets))
    kept = sources != targets
    back = kept & both_ways
    first = np.concatenate([sources[kept], targets[back]])
    second = np.concatenate([targets[kept], sources[back]])
    reverse = first > second
    if not directed:
        first, second = np.minimum(first, second), np.maximum(first, second)
    pairs, pair_of = np.unique(first.astype(np.int64) * size + second, return_inverse=True)
    listed = np.concatenate([records.weights[kept], records.weights[back]])
    weights = np.bincount(pair_of, listed, len(pairs)).astype(np.float64, copy=False)
    with np.errstate(over="ignore"):
        if not np.isfinite(weights.sum()):
            raise InputError(f"{name}: the weights are too large to add up. Divide them by a common factor.")

    if records.format != "contact log":
        _note_repeats(pair_of, reverse, notes)
    if loops := int((~kept).sum()):
        notes.append(f"Dropped {counted(loops, 'self-loop')}; the people stay.")
    if zeros := int((weights == 0).sum()):
        notes.append(f"Pairs with weight 0, which cannot transmit: {zeros:,}.")
    connected = np.zeros(size, dtype=bool)
    connected[first] = connected[second] = True
    if alone := size - int(connected.sum()):
        notes.append(f"People with no contact: {alone:,}.")
    return ContactFile(
        labels=tuple(records.labels),
        sources=(pairs // size).astype(np.int32),
        targets=(pairs % size).astype(np.int32),
        weights=weights,
        directed=directed,
        self_loops=loops,
        records=len(sources),
        format=records.format,
        notes=tuple(map(str, notes)),
        sha256=sha256,
        warnings=tuple(str(note) for note in notes if isinstance(note, Caution)),
        attributes=records.attributes,
    )


def direction(records: Records, asked: bool | None, notes: list[str]) -> tuple[bool, NDArray[np.bool_]]:
    """Return whether the result is directed, and which records then stand for both directions."""
    one_way = np.asarray(bool(records.one_way) if records.one_way is None else records.one_way)
    declared = bool(one_way.any())
    directed = declared if asked is None else asked
    word = "directed" if directed else "undirected"
    if asked is not None:
        overruled = records.one_way is not None and declared != asked
        notes.append(f"Contacts are {word}, as asked{', though the file has it otherwise' * overruled}.")
    elif records.one_way is None:
        notes.append(f"Contacts are undirected. If each goes one way only, use {option(directed=True)}.")
    else:
        notes.append(f"Contacts are {word}, as the file has them.")
    both_ways = ~one_way & (directed and (declared or records.mirrored))
    if both_ways.any():
        notes.append("Each undirected edge became one edge in each direction.")
    return directed, both_ways


def _note_repeats(pair_of: NDArray[np.intp], reverse: NDArray[np.bool_], notes: list[str]) -> None:
    listings = np.bincount(pair_of)
    reversals = np.bincount(pair_of[reverse], minlength=len(listings))
    mutual = int(((reversals > 0) & (reversals < listings)).sum())
    if mutual and mutual == len(listings):
        notes.append("Every pair is listed in both directions. Its weight is the sum of the two.")
    elif mutual:
        notes.append(
            f"Only {mutual:,} of the {len(listings):,} pairs are listed in both directions. "
            f"Their weights are the sum of the two; to keep the directions apart, use {option(directed=True)}."
        )
    if parallel := len(pair_of) - len(listings) - mutual:
        notes.append(f"Added {counted(parallel, 'repeated edge')} to the weights of their pairs.")
