"""What one run leaves behind, whichever engine made it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.contacts.population import Population

NOBODY = -1

# One infection. People and layers are positions, or NOBODY.
CASE = np.dtype(
    [
        ("time", np.float64),
        ("source", np.int32),
        ("target", np.int32),
        ("layer", np.int32),
        ("gathering", np.int32),
        ("generation", np.int32),
    ],
    align=True,
)


@dataclass(frozen=True)
class Record:
    counts: NDArray[Any]  # A row for each whole day, a column for each compartment.
    final_size: float
    end_day: float  # NaN if someone is still infected.
    cases: NDArray[Any] | None = None


def infection_table(cases: NDArray[Any], population: Population) -> pd.DataFrame:
    """The cases with labels and names in place of positions."""
    return pd.DataFrame(
        {
            "time": cases["time"],
            "source": _labelled(cases["source"], population.labels),
            "target": _labelled(cases["target"], population.labels),
            "layer": _labelled(cases["layer"], list(population.layers)),
            "gathering": _labelled(cases["gathering"], range(0)),
            "generation": cases["generation"],
        }
    )


def _labelled(positions: NDArray[np.int32], labels: Sequence[Any]) -> Any:
    if isinstance(labels, range):
        return pd.arrays.IntegerArray(positions.astype(np.int64), positions == NOBODY)
    known = pd.Series(labels, dtype=object).infer_objects()
    if pd.api.types.is_signed_integer_dtype(known):
        known = known.astype("Int64")
    return known.array.take(positions, allow_fill=True)
