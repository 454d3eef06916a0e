"""What GraphML, GEXF and GML have in common: declared nodes, and edges with named attributes."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from abm.contacts.logs import TIMES
from experiments.readers.contacts import spells
from experiments.readers.contacts.contact_file import POOLED, Options, Records
from experiments.readers.contacts.edge_cells import read_weights, weighing_one
from experiments.readers.contacts.log_columns import named_times, read_log_times
from experiments.readers.contacts.person_attributes import of_nodes
from experiments.readers.contacts.roles import weight_by_name
from experiments.readers.contacts.spells import Spell
from experiments.readers.tables import column_names
from experiments.readers.tables.document import refuse_options
from experiments.readers.tables.header import note_unused
from experiments.readers.tables.limits import check_attributes, check_room
from experiments.readers.tables.messages import listing, quoted
from experiments.readers.tables.table import Table, cells_of
from odes.model.errors import InputError

_OF_TIMES = (*TIMES, "date_format")


@dataclass(slots=True)
class Element:
    """A node or an edge, and the line on which it starts."""

    line: int
    ends: tuple[str | None, ...]  # A node's id, or an edge's source and target.
    attributes: dict[str, str] = field(default_factory=dict)
    one_way: bool = False
    # In a dynamic graph: when it exists, and by attribute the values that hold only at some times.
    spells: list[Spell] = field(default_factory=list)
    values: dict[str, list[tuple[Spell, str]]] = field(default_factory=dict)

    def set(self, key: str, value: str) -> None:
        # An attribute with several values must not pass for a number, so they are joined.
        self.attributes[key] = f"{self.attributes[key][:200]} / {value}" if key in self.attributes else value

    def add(self, key: str, value: str) -> None:
        """Add the amount for one stretch of time to those for the others."""
        with suppress(ValueError):
            if (amount := float(value)) >= 0:
                self.attributes[key] = repr(float(self.attributes.get(key, 0)) + amount)
                return
        self.set(key, value)


@dataclass
class DeclaredGraph:
    """A graph as its file describes it."""

    name: str
    format: str
    directed: bool | None = False  # None if the format does not say.
    label_keys: tuple[str, ...] = ("label", "name")
    nodes: list[Element] = field(default_factory=list)
    edges: list[Element] = field(default_factory=list)
    timed: set[str] = field(default_factory=set)  # The edge attributes that have a value for each stretch of time.

    def records(self, options: Options, notes: list[str]) -> Records:
        options.allow_only(self.name, f"a {self.format} file", "weight", "where", *_OF_TIMES * options.timed)
        index = self._index(notes)
        labels, attributes = self._people(list(index), notes)
        keys = tuple(dict.fromkeys(key for edge in self.edges for key in edge.attributes))
        check_attributes(self.name, len(keys))
        check_room(self.name, 8 * len(keys) * len(self.edges))
        columns = tuple(cells_of([edge.attributes.get(key, "") for edge in self.edges]) for key in keys)
        lines = np.array([edge.line for edge in self.edges], dtype=np.int64)
        table = Table(self.name, columns, lines, tuple(range(1, len(keys) + 1)), keys, part="edge attribute")

        filters = {table.find(key, "--where"): str(value).strip() for key, value in (options.where or {}).items()}
        has_spells = any(one.spells or one.values for one in (*self.edges, *self.nodes))
        when = _times_among(table, options) if options.timed and not has_spells else {}
        dated = [column for column, key in enumerate(keys) if has_spells and options.timed and key in spells.KEYS]
        if options.weight is None:
            free = [column for column in range(len(keys)) if column not in (*filters, *when.values(), *dated)]
            weight = weight_by_name(table, free, log=bool(when))
        else:
            weight = None if options.unweighted else table.find(options.weight, "--weight")
        table = table.where(options.where or {}, notes)
        edges = [
            edge
            for edge in self.edges
            if all(edge.attributes.get(keys[column], "") == value for column, value in filters.items())
        ]
        notes.append("Every edge counts 1." if weight is None else f"The weight is the {table.title(weight)}.")
        times, used = read_log_times(table, when, [weight, *filters], options, notes) if when else ({}, set())
        note_unused(table, [weight, *filters, *used, *dated], notes)
        if not options.timed and (has_spells or any(map(column_names.is_time, keys))):
            notes.append(POOLED)
        ends = np.array([index[end or ""] for edge in edges for end in edge.ends], dtype=np.int64)
        one_way = np.array([edge.one_way for edge in edges], dtype=bool)
        declared = one_way if edges and self.directed is not None else self.directed
        if weight is not None and keys[weight] in self.timed and not options.timed:
            notes.append("An edge's weight is the sum of its values over time.")
        weights = read_weights(table if weight is None else weighing_one(table, weight, notes), weight, None, notes)
        records = Records(self.format, labels, ends[::2], ends[1::2], weights, declared, False, attributes, times)
        if not (options.timed and has_spells):
            return replace(records, lines=table.lines)
        refuse_options(self.name, "a file with spells", **{key: getattr(options, key) for key in TIMES})
        return spells.over_time(
            records, self.name, edges, self.nodes, None if weight is None else keys[weight], options, notes
        )

    def _index(self, notes: list[str]) -> dict[str, int]:
        index: dict[str, int] = {}
        for node in self.nodes:
            if not node.ends[0] or node.ends[0] in index:
                cause = f"a second node has the id {quoted(node.ends[0])}" if node.ends[0] else "a node has no id"
                raise InputError(f"{self.name}, line {node.line}: {cause}. Give each node an id of its own.")
            index[node.ends[0]] = len(index)
        for edge in self.edges:
            for end in edge.ends:
                if not end:
                    raise InputError(f"{self.name}, line {edge.line}: an edge lacks its source or target. Add it.")
                index.setdefault(end, len(index))
        if added := list(index)[len(self.nodes) :]:
            notes.append(f"Added people who have edges but no node: {listing(map(quoted, added))}.")
        return index

    def _people(self, ids: list[str], notes: list[str]) -> tuple[list[str], dict[str, list[Any]]]:
        keys = list(dict.fromkeys(key for node in self.nodes for key in node.attributes))
        labels, origin = ids, "their ids"
        for key in sorted(keys, key=lambda key: key.casefold() != "label"):
            if key.casefold() not in self.label_keys:
                continue
            names = [node.attributes.get(key, "") for node in self.nodes]
            if all(names) and len(set(names)) == len(ids):
                labels, origin = names, f"the node attribute {quoted(key)}"
                keys.remove(key)
                break
            origin = f"their ids, because {quoted(key)} is missing or repeated for some"
        notes.append(f"People are named by {origin}.")
        if not keys:
            return labels, {}
        check_attributes(self.name, len(keys))
        check_room(self.name, 16 * len(keys) * len(ids))
        notes.append(f"The people have the attributes {listing(map(quoted, keys))}.")
        return labels, of_nodes(keys, [node.attributes for node in self.nodes], len(ids))


def _times_among(table: Table, options: Options) -> dict[str, int]:
    """The edge attributes that say when, by role."""
    found, keys = named_times(table, options), table.names or ()
    moments = [column for column, key in enumerate(keys) if column_names.is_time(key)]
    if found.keys() - {"duration"}:
        return found
    return {"time": moments[0], **found} if moments else {}
