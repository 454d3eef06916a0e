"""How much each key matters to each outcome, from the means of the points."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special, stats

from experiments.questions.sweeping.design import Design, unit_problem

COLUMNS = ["measure", "key", "index", "estimate", "low", "high"]
_RESAMPLES = 500

Floats = NDArray[np.float64]
Row = tuple[int, str, float, float, float]  # The key's position, the index's name, its estimate and its interval.


def sensitivity_table(design: Design, points: pd.DataFrame, measures: Sequence[str], seed: int) -> pd.DataFrame:
    """An outcome that does not vary has no indices, and its rows are empty."""
    keys = [axis.key for axis in design.axes]
    rows = []
    for measure in measures:
        outcome = points[f"{measure}_mean"].to_numpy(dtype=float)
        if is_constant(outcome):
            names = ("prcc",) if design.method == "lhs" else ("first_order", "total")
            found = [(i, name, math.nan, math.nan, math.nan) for i in range(len(keys)) for name in names]
        elif design.method == "lhs":
            found = list(partial_rank_correlations(points[keys].to_numpy(dtype=float), outcome))
        else:
            found = list(_sobol_indices(len(keys), outcome, seed))
        rows += [(measure, keys[i], *rest) for i, *rest in found]
    return pd.DataFrame(rows, columns=COLUMNS)


def is_constant(outcome: Floats) -> bool:
    """To within the error of the ODE's solver."""
    return bool(np.ptp(outcome) <= 1e-6 * np.abs(outcome).max())


def noise_share(points: pd.DataFrame, measure: str) -> float | None:
    """The variance that chance gives a point's mean, as a share of the variance between the points."""
    means, errors = (points[f"{measure}_{part}"].to_numpy(dtype=float) for part in ("mean", "se"))
    if is_constant(means) or np.isnan(errors).any():
        return None
    return min(1.0, float(np.mean(errors**2) / means.var(ddof=1)))


def partial_rank_correlations(inputs: Floats, outcome: Floats) -> Iterator[Row]:
    """The correlation of ranks that is left after regression on the other keys' ranks.

    The interval is Fisher's, with the variance of Bonett and Wright (2000) for ranks, and a degree of freedom less
    for each other key. SALib has no such analysis.
    """
    count, width = inputs.shape
    ranks, target = stats.rankdata(inputs, axis=0), stats.rankdata(outcome)
    for i in range(width):
        others = np.column_stack([np.ones(count), np.delete(ranks, i, axis=1)])
        pair = np.column_stack([ranks[:, i], target])
        left = pair - others @ np.linalg.lstsq(others, pair)[0]
        if left.std(axis=0).min() < 1e-9 * count:  # The other keys settle the order, and leave nothing to correlate.
            yield i, "prcc", math.nan, math.nan, math.nan
            continue
        estimate = float(np.corrcoef(left.T)[0, 1])
        margin = math.tanh(special.ndtri(0.975) * math.sqrt((1 + estimate**2 / 2) / (count - width - 2)))
        # This is tanh(atanh(estimate) ± margin), in a form that holds at 1 too.
        low, high = ((estimate + side) / (1 + estimate * side) for side in (-margin, margin))
        yield i, "prcc", estimate, low, high


def _sobol_indices(width: int, outcome: Floats, seed: int) -> Iterator[Row]:
    from SALib.analyze import sobol

    # SALib takes the seed 0 for no seed.
    found = sobol.analyze(
        unit_problem(width), outcome, calc_second_order=False, num_resamples=_RESAMPLES, seed=seed + 1
    )
    for i in range(width):
        for name, symbol in (("first_order", "S1"), ("total", "ST")):
            estimate, margin = float(found[symbol][i]), float(found[f"{symbol}_conf"][i])
            yield i, name, estimate, estimate - margin, estimate + margin
