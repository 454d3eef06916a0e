"""Where a model's compartments stand in a diagram: columns follow the flows, and rows keep the arrows apart."""

import itertools
from collections.abc import Iterator

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from odes import Model

Floats = NDArray[np.float64]
_MOST_TRIALS = 5000  # Bounds the time that a large model takes, at the price of a less tidy picture.


def grid(model: Model) -> dict[str, tuple[int, float]]:
    """Return each compartment's column, from the left, and its row, from the top."""
    names = model.compartments
    steps = list(dict.fromkeys((flow.source, flow.target) for flow in model.flows if flow.source and flow.target))
    column = _columns(model, steps)
    weights = {(flow.infector, flow.source): 0.05 for flow in model.flows if flow.infector}
    # Flows that are written first tend to be the main line of the disease, which should be straight.
    weights |= {(a, b): 1 + 0.3 / (1 + i) for i, (a, b) in enumerate(steps) if column[a] <= column[b]}
    ends = np.array([[names.index(str(name)) for name in pair] for pair in weights], dtype=np.int64).reshape(-1, 2)
    columns = np.array([column[name] for name in names], dtype=float)
    rows = _rows(columns, ends, np.array(list(weights.values())))
    return {name: (column[name], float(row)) for name, row in zip(names, rows - rows.min(), strict=True)}


def _columns(model: Model, steps: list[tuple[str, str]]) -> dict[str, int]:
    """The longest chain of flows that leads to each compartment, leaving out those that close a loop."""
    whole = nx.DiGraph(steps)
    caught = {flow.target for flow in model.flows if flow.infector}
    onward = nx.DiGraph()
    onward.add_nodes_from(model.compartments)
    for source, target in sorted(steps, key=lambda step: step[1] in model.susceptible):
        if not nx.has_path(onward, target, source):
            # A siding, which people leave only by the way they came, stands in the column that it serves.
            siding = set(whole.pred[target]) == set(whole.succ[target]) == {source}
            onward.add_edge(source, target, length=int(not siding or target in caught or len(whole.succ[source]) < 2))
    column: dict[str, int] = {}
    for name in nx.topological_sort(onward):
        column[name] = max((column[before] + edge["length"] for before, edge in onward.pred[name].items()), default=0)
    return column


def _rows(columns: Floats, ends: NDArray[np.int64], weights: Floats) -> Floats:
    """Descend from several starts, the same ones every time, to the tidiest rows."""
    rng = np.random.default_rng(0)
    stacked = np.array([(columns[:index] == column).sum() for index, column in enumerate(columns)], dtype=float)
    best, least, trials = stacked, np.inf, 0
    for attempt in range(3 * len(columns) - 2):
        rows = stacked if attempt == 0 else best + rng.integers(-2, 3, len(columns)) / 2
        cost, improved = _untidiness(columns, rows, ends, weights), True
        while improved and trials < _MOST_TRIALS:
            improved = False
            for index in range(len(columns)):
                for trial in _moves(columns, rows, index):
                    trials += 1
                    if (new := _untidiness(columns, trial, ends, weights)) < cost - 1e-9:
                        rows, cost, improved = trial, new, True
        if cost < least - 1e-9:
            best, least = rows, cost
    return best


def _moves(columns: Floats, rows: Floats, index: int) -> Iterator[Floats]:
    """Shift a compartment, alone or with the rest of its row, or swap it with another in its column."""
    alone = np.arange(len(rows)) == index
    for moved, shift in itertools.product(
        (alone, (rows == rows[index]) & (columns >= columns[index])), (1, -1, 0.5, -0.5)
    ):
        yield rows + shift * moved
    for other in np.flatnonzero(columns[:index] == columns[index]).tolist():
        swapped = rows.copy()
        swapped[[index, other]] = rows[[other, index]]
        yield swapped


def _untidiness(columns: Floats, rows: Floats, ends: NDArray[np.int64], weights: Floats) -> float:
    points = columns + 1j * rows
    start, span = points[ends[:, 0], None], (points[ends[:, 1]] - points[ends[:, 0]])[:, None]
    solid = weights >= 1
    crowded = (np.abs(points[:, None] - points) < 0.99).sum() - len(points)
    # Each compartment as seen along each arrow, which runs from 0 to 1 on the real axis.
    seen = ((points - start) / np.where(span == 0, 1, span))[solid]
    blocked = (seen.real > 0.01) & (seen.real < 0.99) & (np.abs(seen.imag * span[solid]) < 0.4)
    straddles = seen.imag[:, ends[solid, 0]] * seen.imag[:, ends[solid, 1]] < -1e-9
    rise = span.imag.ravel()
    slopes = weights @ (
        np.abs(rise) + 0.15 * rise**2 + 0.25 * (rise != 0) * np.maximum(span.real.ravel(), 1) - 0.02 * rise
    )
    return float(1000 * crowded + 6 * blocked.sum() + 2 * (straddles & straddles.T).sum() + slopes + 0.2 * np.ptp(rows))
