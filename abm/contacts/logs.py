"""Who met whom and when, as a table or some dated graphs give it."""

import datetime
import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.contacts.attributes import of_records, text_of
from abm.contacts.layers import Network, is_graph
from abm.contacts.log_times import DAY, NUMBERS, Column, Spans, column_of, spans_of
from abm.contacts.people import People
from odes.model.errors import InputError, prefixed, shown, suggest

# The columns that are taken for each part, unless one is named.
_USUAL = {
    "start": ("start", "onset", "begin"),
    "end": ("end", "terminus", "stop"),
    "duration": ("duration",),
    "time": ("time", "t", "timestamp", "datetime", "date", "day", "hour", "minute", "second"),
    "weight": ("weight",),
}
TIMES = ("time", "start", "end", "duration")


@dataclass(frozen=True, eq=False)
class Log:
    """In record i, the people at ``sources[i]`` and ``targets[i]`` meet. `times` has its columns among `TIMES`."""

    people: People
    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    times: Mapping[str, Column]
    weights: NDArray[np.float64] | None = None
    directed: bool = False
    record: float | str | None = None  # The length of a record, unless the user gives another.
    # For messages: where the records stand, as in "log.csv, line", and each one's number there.
    source: str = "records, row"
    lines: Sequence[int] | NDArray[np.integer] | None = None

    @classmethod
    def of(cls, given: Any, columns: Mapping[str, Any], directed: bool | None) -> "Log":
        """`columns` has those that the user has named, by their part."""
        if isinstance(given, pd.DataFrame):
            return replace(_of_table(given, dict(columns)), directed=bool(directed)).in_order()
        if not (isinstance(given, Log) or is_dated_graphs(given)):
            raise InputError(f"records must be a DataFrame, or a list of dated networkx graphs, not {shown(given)}.")
        for key in (key for key in columns if key != "weight" or isinstance(given, Log)):
            raise InputError(f"{key} names a column of a table, and there is no table. Remove it.")
        log = given if isinstance(given, Log) else _of_graphs(given, columns.get("weight", "weight")).in_order()
        return log if directed is None else replace(log, directed=directed)

    def in_order(self) -> "Log":
        """With its people sorted by label, so that the order of the rows changes no run."""
        labels, texts = self.people.labels, [*map(text_of, self.people.labels)]
        order = sorted(range(len(texts)), key=lambda i: (len(texts[i]), texts[i]))
        positions = np.argsort(order).astype(np.int32)
        attributes = {name: one.moved(positions, len(order)) for name, one in self.people.attributes.items()}
        people = People([labels[i] for i in order], attributes, self.people.notes)
        return replace(self, people=people, sources=positions[self.sources], targets=positions[self.targets])

    def spans(self, unit: Any, record: Any) -> Spans:
        if not len(self.sources):
            raise InputError("records: the log has no contacts. Check that it is the right one.")
        return spans_of(self.times, unit, self.record if record is None else record, self._pairs, self._row)

    def _pairs(self, rows: slice) -> NDArray[np.int64]:
        ends = self.sources[rows].astype(np.int64), self.targets[rows].astype(np.int64)
        return np.minimum(*ends) << 32 | np.maximum(*ends)

    def _row(self, record: int) -> str:
        return f"{self.source} {record + 1 if self.lines is None else self.lines[record]}"


def wants(named: Mapping[str, Any], role: str) -> bool:
    """Whether a column with the usual name should take this role. Ask in the order start, end, duration and time."""
    roles = named.keys() & {*TIMES}
    return len(roles) < 2 and "time" not in roles and not (role == "time" and "start" in roles)


def is_dated_graphs(given: object) -> bool:
    """Whether it is meant for that: graphs by their dates, pairs of a date and a graph, or graphs that hold theirs."""
    items = list(given.values()) if isinstance(given, Mapping) else given if isinstance(given, list | tuple) else []
    return bool(items) and all(is_graph(one) or (isinstance(one, tuple) and any(map(is_graph, one))) for one in items)


def _of_table(table: pd.DataFrame, named: dict[str, Any]) -> Log:
    if isinstance(table.index, pd.DatetimeIndex) and not (named.keys() | set(table.columns)) & {"time", "start"}:
        table = table.rename_axis("time").reset_index()
    columns = list(table.columns)
    if not len(table) or not table.columns.is_unique:
        raise InputError("records must have some rows, and one column of each name.")
    unweighted = named.get("weight") == "none" and named.pop("weight")
    for key, name in named.items():
        if not isinstance(name, Hashable) or name not in columns:
            raise InputError(f'{key}: the table has no column "{name}". {suggest(name, columns)}')
    for key, usual in _USUAL.items():
        free = [name for name in columns if str(name).casefold() in usual and name not in named.values()]
        wanted = not unweighted if key == "weight" else wants(named, key)
        if free and wanted and key not in named:
            named[key] = min(free, key=lambda name: usual.index(str(name).casefold()))
    if not named.keys() & {"time", "start", "end"}:
        raise InputError(f"time: name the column that says when each record is. {suggest('', columns)}")
    named |= {key: key for key in ("source", "target") if key in columns and key not in {*named, *named.values()}}
    free, lacking = [name for name in columns if name not in named.values()], {"source", "target"} - named.keys()
    if lacking and len(free) != len(lacking):
        raise InputError(f"source and target must name the columns of the two people. {suggest('', free)}")
    named |= {key: free.pop(0) for key in sorted(lacking)}
    if len(set(named.values())) < len(named):
        raise InputError(f"{' and '.join(named)} must each have a column of their own.")

    def row(record: int) -> str:
        return f"records, row {record + 1}"

    codes, labels = pd.factorize(pd.concat([table[named[key]] for key in ("source", "target")], ignore_index=True))
    for blank in np.flatnonzero(codes < 0)[:1]:
        raise InputError(f"{row(blank % len(table))}: a person is missing. Complete the row, or drop it.")
    weights = None
    if "weight" in named:
        weights = pd.to_numeric(table[named["weight"]], errors="coerce").to_numpy(float, na_value=np.nan)
        for wrong in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
            raise InputError(f"{row(wrong)}: the weight is blank, or not a number of 0 or more. Correct it.")
    notes = [f"The columns are read as: {', '.join(f'{key} = {name!r}' for key, name in named.items())}."]
    notes += [f"Columns not used: {', '.join(map(str, free))}."] * bool(free)
    sources, targets = codes.astype(np.int32).reshape(2, -1)
    times = {key: column_of(table[named[key]], row) for key in TIMES if key in named}
    return Log(People(labels.tolist(), notes=tuple(notes)), sources, targets, times, weights)


def _of_graphs(given: Any, weight: Any) -> Log:
    """Each holds from its date on, for as long as the shortest step between two."""
    dated = [*map(_dated, given.items() if isinstance(given, Mapping) else given)]
    dates = column_of(pd.Series([date for date, _ in dated], name="day"), lambda i: f"records, graph {i + 1}")
    if len({graph.is_directed() for _, graph in dated}) > 1:
        raise InputError("records: some graphs are directed, and some are not. Make them alike, with to_directed().")
    nodes: dict[Hashable, dict[str, Any]] = {}
    for _, graph in dated:
        for node, attributes in graph.nodes(data=True):
            nodes[node] = attributes | nodes.get(node, {})
    position, parts = {label: i for i, label in enumerate(nodes)}, []
    for number, (_, graph) in enumerate(dated, 1):
        with prefixed(f"records, graph {number}: "):
            one = Network.from_graph(graph, weight=None if weight == "none" else weight)
        own = np.array([position[label] for label in one.labels], np.int32)
        parts.append(
            (own[one.sources], own[one.targets], np.ones(len(one.sources)) if one.weights is None else one.weights)
        )
        if not len(one.sources) and len(nodes) > 1:  # A record of no weight keeps its time within the log.
            parts[-1] = np.zeros(1, np.int32), np.ones(1, np.int32), np.zeros(1)
    sources, targets, weights = map(np.concatenate, zip(*parts, strict=True))
    starts = dates._replace(values=np.repeat(dates.values, [len(part[0]) for part in parts]))
    step = float(min(np.diff(np.unique(dates.values)), default=1 if dates.kind == NUMBERS else DAY))
    people, record = People(list(nodes), of_records(nodes.values())), step if dates.kind == NUMBERS else f"{step:f} s"
    return Log(people, sources, targets, {"start": starts}, weights, dated[0][1].is_directed(), record)


def _dated(item: Any) -> Sequence[Any]:
    """A date and its graph."""
    if is_graph(item):
        item = next((item.graph[key] for key in ("date", "time", "day") if key in item.graph), None), item
    pair = item[::-1] if is_graph(item[0]) else item
    if len(pair) != 2 or not isinstance(pair[0], numbers.Real | datetime.date | str | np.datetime64):
        raise InputError(
            "records: each graph needs its date, or its time in days. Give pairs, as in [(date, graph), ...], or set "
            'graph.graph["date"].'
        )
    return tuple(pair)
