"""The times at which the edges of a dynamic GEXF file exist."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from abm.contacts.log_times import DATES, DAY, STAMPS, Column
from experiments.readers.contacts.contact_file import Options, Records
from experiments.readers.contacts.edge_cells import read_weights
from experiments.readers.tables.table import Table, cells_of
from experiments.readers.times.stamps import read_moments
from odes.model.errors import InputError

if TYPE_CHECKING:
    from experiments.readers.contacts.declared_graph import Element

KEYS = ("start", "startopen", "end", "endopen", "timestamp", "timestamps", "intervals")
_ALWAYS = [(-math.inf, math.inf)]

Span = tuple[float, float]


class Spell(NamedTuple):
    """As it is written. An end that is left out is "", and an instant has None for its end."""

    start: str
    end: str | None
    with_start: bool = True  # Whether a date at that end counts.
    with_end: bool = True


def spells_in(values: Mapping[str, str]) -> list[Spell]:
    """From the XML attributes of an edge, a node, a spell or a value."""
    lists = {key: values.get(key, "").strip("<> ") for key in ("timestamps", "intervals")}
    instants = [values.get("timestamp", ""), *re.split("[,;]", lists["timestamps"].strip("[]"))]
    found = [Spell(one.strip(), None) for one in instants if one.strip()]
    for left, start, end, right in re.findall(r"([\[(])([^,\])]*),([^\])]*)([\])])", lists["intervals"]):
        found.append(Spell(start.strip(), end.strip(), left == "[", right == "]"))
    start, end = (values.get(key) or values.get(f"{key}open", "") for key in ("start", "end"))
    return found + [Spell(start, end, "startopen" not in values, "endopen" not in values)] * bool(start or end)


def over_time(
    records: Records,
    name: str,
    edges: Sequence["Element"],
    nodes: Sequence["Element"],
    weight: str | None,
    options: Options,
    notes: list[str],
) -> Records:
    """A record for each stretch of time in which an edge and both its people exist, and its `weight` has a value."""
    listed = [(one.line, spell) for one in (*edges, *nodes) for spell in _all_spells(one, weight)]
    if not listed:
        return records
    instants = {spell.end is None for _, spell in listed}
    if len(instants) > 1:
        raise InputError(f"{name}: has both timestamps and intervals. Export it with only one kind of time.")
    texts = {text: line for line, spell in reversed(listed) for text in spell[:2] if text and not _is_open(text)}
    if not texts:
        return records
    table = Table(name, (cells_of([*texts]),), np.array([*texts.values()]), (1,), ("time",), part="attribute")
    column = read_moments(table, 0, ".", options.date_format, notes)
    times = dict(zip(texts, column.values.tolist(), strict=True))
    # An instant is a point, and a date lasts all day.
    whole = DAY * (column.kind == DATES and False in instants)

    def spans(spells: Sequence[Spell], line: int) -> list[Span]:
        found = []
        for start, end, with_start, with_end in spells:
            low = times.get(start, -math.inf) + whole * (not with_start)
            high = low if end is None else times.get(end, math.inf) + whole * with_end
            if high < low or (end and times.get(end, math.inf) < times.get(start, -math.inf)):
                raise InputError(f"{name}, line {line}: a spell ends before it starts. Correct it.")
            found.append((low, high))
        return found or _ALWAYS

    present = [spans(node.spells, node.line) for node in nodes] + [_ALWAYS] * (len(records.labels) - len(nodes))
    rows = []
    for i, edge in enumerate(edges):
        own = spans(edge.spells, edge.line)
        for person in (records.sources[i], records.targets[i]):
            own = [*_common(own, present[person], True in instants)]
        for spell, value in edge.values.get(weight or "", [(None, repr(float(records.weights[i])))]):
            during = spans([spell] if spell else [], edge.line)
            rows += [(i, *span, value) for span in _common(own, during, True in instants)]
    if not rows or (True in instants and any(math.isinf(start) for _, start, _, _ in rows)):
        raise InputError(f"{name}: some edges exist at no stated time. Give every edge its times.")
    chosen, starts, ends, values = zip(*rows, strict=True)
    lines = np.array([edges[i].line for i in chosen])
    weights = read_weights(Table(name, (cells_of(values),), lines, (1,)), 0, ".", notes, "a spell")
    reach = column.values.min(), column.values.max() + whole
    if not np.isfinite([starts, ends]).all():
        notes.append("An edge with no start or no end lasts from the file's first time, or up to its last.")
    kind = STAMPS if whole else column.kind
    edges_of = {"time": starts} if True in instants else {"start": starts, "end": ends}
    return replace(
        records.keep(np.array(chosen)),
        weights=weights,
        times={role: Column(np.clip(one, *reach), "", kind) for role, one in edges_of.items()},
        lines=lines,
    )


def _is_open(text: str) -> bool:
    return text.lstrip("+-").casefold() in ("inf", "infinity")


def _all_spells(element: "Element", weight: str | None) -> Iterator[Spell]:
    yield from element.spells
    yield from (spell for spell, _ in element.values.get(weight or "", ()))


def _common(first: Sequence[Span], second: Sequence[Span], instants: bool) -> Iterator[Span]:
    for start, end, is_point in ((max(a, c), min(b, d), a == b) for a, b in first for c, d in second):
        if start < end or ((instants or is_point) and start == end):
            yield start, end
