"""What one run leaves behind, whichever engine made it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.contacts.attributes import text_of
from abm.contacts.population import Population
from abm.runtime.plan import Plan

NOBODY = -1

# One infection. People, layers, cases and the like are positions, or NOBODY; a time not reached is NaN.
CASE = np.dtype(
    [
        ("time", np.float64),
        ("source", np.int32),
        ("target", np.int32),
        ("layer", np.int32),
        ("gathering", np.int32),
        ("generation", np.int32),
        ("parent", np.int32),
        ("infectious", np.float64),
        ("ended", np.float64),
        ("isolated", np.float64),
        ("isolated_by", np.int32),
        ("place", np.int32),  # Among those of its layer.
        ("compartment", np.int32),  # The one that was entered.
    ],
    align=True,
)


@dataclass(frozen=True)
class Record:
    counts: NDArray[Any]  # A row for each whole day, a column for each compartment.
    final_size: float
    end_day: float  # NaN if someone is still infected.
    cases: NDArray[Any] | None = None
    # With groups: the counts by day, group and compartment, and each group's infections.
    group_counts: NDArray[Any] | None = None
    group_infections: NDArray[Any] | None = None
    costs: Mapping[str, float] = field(default_factory=dict)
    tallies: NDArray[Any] | None = None  # By group, the user's outcomes that are not peaks. Without groups, one row.
    # Where policies act on people: a row for each day, and a column for each of `POLICY_CURVES`. If an outcome names
    # the isolated or the quarantined, also their numbers by day and group.
    policy: NDArray[Any] | None = None
    held: NDArray[Any] | None = None
    # If the plan counts them: the entries so far by day, group and compartment, without those who began there.
    entries: NDArray[Any] | None = None


def infection_table(runs: Sequence[NDArray[Any]], plan: Plan) -> pd.DataFrame:
    """The cases of some runs, with labels and names in place of positions."""
    cases, people = np.concatenate(runs), plan.population
    return pd.DataFrame(
        {
            "run": np.repeat(range(len(runs)), [len(run) for run in runs]),
            "time": cases["time"],
            "source": _labelled(cases["source"], people.labels),
            "target": _labelled(cases["target"], people.labels),
            "layer": _labelled(cases["layer"], list(people.layers)),
            "gathering": _labelled(cases["gathering"], range(0)),
            "generation": cases["generation"],
            "case": np.concatenate([np.arange(len(run)) for run in runs]),
            "parent": _labelled(cases["parent"], range(0)),
            "infectious": cases["infectious"],
            "ended": cases["ended"],
            "isolated": cases["isolated"],
            "isolated_by": _labelled(cases["isolated_by"], [*plan.interventions, ""]),
            "place": _places(cases, people),
            "compartment": _labelled(cases["compartment"], plan.model.compartments),
        }
    )


def _places(cases: NDArray[Any], people: Population) -> Any:
    """Their names are text, unless all are whole numbers."""
    firsts, names = np.zeros(len(people.layers) + 1, np.int64), list[Any]()
    if all(isinstance(rosters.names, range) for rosters in people.places.values()):
        return _labelled(cases["place"], range(0))
    for name, rosters in people.places.items():
        firsts[list(people.layers).index(name)] = len(names)
        names += rosters.names
    positions = np.where(cases["place"] == NOBODY, NOBODY, firsts[cases["layer"]] + cases["place"])
    return _labelled(positions, names if all(type(name) is int for name in names) else [*map(text_of, names)])


def _labelled(positions: NDArray[np.int32], labels: Sequence[Any]) -> Any:
    if isinstance(labels, range):
        return pd.arrays.IntegerArray(positions.astype(np.int64), positions == NOBODY)
    known = pd.Series(labels, dtype=object).infer_objects()
    if pd.api.types.is_signed_integer_dtype(known):
        known = known.astype("Int64")
    return known.array.take(positions, allow_fill=True)
