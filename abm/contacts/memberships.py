"""Who belongs to which place, as a table or a bipartite graph gives it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.contacts.attributes import of_records
from abm.contacts.layers import is_graph
from abm.contacts.people import People
from odes.model.errors import InputError, shown, suggest


@dataclass(frozen=True, eq=False)
class Memberships:
    """Person ``members[i]``, a position among the `people`, belongs to the place at ``places[i]`` among the `names`."""

    people: People
    names: Sequence[Hashable]
    members: NDArray[np.integer]
    places: NDArray[np.integer]
    weights: NDArray[np.float64] | None = None  # For each place.

    @classmethod
    def of(cls, given: Any, person: Any, place: Any, weight: Any) -> "Memberships":
        if isinstance(given, Memberships):
            return given
        if isinstance(given, pd.DataFrame):
            return _of_table(given, person, place, weight)
        if not is_graph(given):
            raise InputError(f"memberships must be a DataFrame or a bipartite networkx graph, not {shown(given)}.")
        if person is not None or place is not None:
            raise InputError("person and place name a table's columns, and a graph has none. Remove them.")
        return _of_graph(given, weight)


def place_weights(
    names: Sequence[Hashable], places: NDArray[np.integer], listed: NDArray[np.float64], row: Callable[[int], str]
) -> NDArray[np.float64]:
    """Each place's weight, from one for each membership. `row` names a membership for a message."""
    for wrong in np.flatnonzero(~(np.isfinite(listed) & (listed >= 0)))[:1]:
        raise InputError(f"{row(wrong)}: the weight is blank, or not a number of 0 or more. Correct it.")
    weights = np.ones(len(names))
    weights[places[::-1]] = listed[::-1]
    for wrong in np.flatnonzero(weights[places] != listed)[:1]:
        raise InputError(
            f'{row(wrong)}: the place "{names[places[wrong]]}" has the weight {listed[wrong]:g}, and earlier '
            f"{weights[places[wrong]]:g}. A weight belongs to the place, so give all its members the same."
        )
    return weights


def _of_table(table: pd.DataFrame, person: Any, place: Any, weight: Any) -> Memberships:
    columns = list(table.columns)
    for key, name in {"person": person, "place": place, "weight": weight}.items():
        if name is not None and name not in columns:
            raise InputError(f'{key}: the table has no column "{name}". {suggest(name, columns)}')
    if not len(table) or not table.columns.is_unique:
        raise InputError("memberships must have some rows, and one column of each name.")
    if place is None and weight is None and (marks := _marks(table, person)) is not None:
        members, places = np.nonzero(marks.to_numpy(dtype=bool))
        note = "Each row is a person, and each column of marks is a place."
        return Memberships(People(marks.index.tolist(), notes=(note,)), marks.columns.tolist(), members, places)
    named = {"person": person, "place": place, "weight": weight}
    person, place, weight = (key if name is None and key in columns else name for key, name in named.items())
    free = [name for name in columns if name not in (person, place, weight)]
    if len(free) < (person is None) + (place is None) or (person is not None and person == place):
        raise InputError("memberships needs a column of people and another of places. For an index, use reset_index().")
    person, place = (free.pop(0) if name is None else name for name in (person, place))
    (members, labels), (places, names) = pd.factorize(table[person]), pd.factorize(table[place])
    for row in np.flatnonzero(members < 0)[:1]:
        raise InputError(f'memberships, row {row + 1:,}: the column "{person}" names no person. Complete or drop it.')
    rows, weights = np.flatnonzero(places >= 0), None
    if weight is not None:
        listed = pd.to_numeric(table[weight], errors="coerce").to_numpy(float, na_value=np.nan)[rows]
        weights = place_weights(names.tolist(), places[rows], listed, lambda i: f"memberships, row {rows[i] + 1:,}")
    notes = [f'The person is in the column "{person}", and the place in "{place}".']
    notes += [f"Columns not used: {', '.join(map(str, free))}."] * bool(free)
    return Memberships(
        People(labels.tolist(), notes=tuple(notes)), names.tolist(), members[rows], places[rows], weights
    )


def _marks(table: pd.DataFrame, person: Any) -> pd.DataFrame | None:
    """The table by person, if it has a row for each and a column of 0 and 1 for each place."""
    if person is None and not table.iloc[:, 0].isin([0, 1]).all():
        person = table.columns[0]
    marks = table if person is None else table.set_index(person)
    # Two columns of numbers are a list of memberships, even if there are only the places 0 and 1.
    wide = len(table.columns) > 2 or not pd.api.types.is_integer_dtype(table.index) or table.index.name is not None
    named = {"place", "weight"} & set(table.columns)
    return marks if wide and not named and marks.index.is_unique and marks.isin([0, 1]).all(axis=None) else None


def _of_graph(graph: Any, weight: Any) -> Memberships:
    sides: tuple[dict[Hashable, int], ...] = ({}, {})
    for node, side in graph.nodes(data="bipartite"):
        if side not in (0, 1):
            raise InputError(
                f'memberships: the node "{node}" is neither a person nor a place. Give each node the attribute '
                "bipartite: 0 for a person, and 1 for a place."
            )
        sides[int(side)][node] = len(sides[int(side)])
    people, names = sides
    edges = [(u, v, data) if u in people else (v, u, data) for u, v, data in graph.edges(data=True)]
    for one, other, _ in (edge for edge in edges if edge[0] not in people or edge[1] not in names):
        raise InputError(f'memberships: the edge from "{one}" to "{other}" must join a person and a place. Remove it.')
    members, places = (np.array([sides[end][edge[end]] for edge in edges], dtype=np.int32) for end in (0, 1))
    key, weights = "weight" if weight is None else weight, None
    if any(key in data for *_, data in edges):
        listed = pd.to_numeric(pd.Series([data.get(key) for *_, data in edges]), errors="coerce").to_numpy(float)
        weights = place_weights(list(names), places, listed, lambda i: f"memberships, the edge {edges[i][:2]}")
    elif weight is not None:
        raise InputError(f'weight: no edge has the attribute "{weight}". Name one that they have, or leave it out.')
    attributes = of_records({k: v for k, v in graph.nodes[node].items() if k != "bipartite"} for node in people)
    return Memberships(People(list(people), attributes), list(names), members, places, weights)
