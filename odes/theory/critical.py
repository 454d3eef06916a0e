"""The value of a parameter at which R0 is 1."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from odes.model import InputError, Model
from odes.model.errors import Undefined, choice
from odes.theory.disease_free import require_workable
from odes.theory.generations import ROUNDING
from odes.theory.populations import Initial, Size
from odes.theory.reproduction import r0

# Rates span many decades, and shares lie between 0 and 1.
_GRID = np.concatenate([10.0 ** np.arange(-24, -6), 10.0 ** np.arange(-6, 6, 0.25), 10.0 ** np.arange(6, 25)])
_SHARES = np.linspace(0, 1, 21)


def critical_value(model: Model, parameter: str, *, size: Size | None = None, initial: Initial | None = None) -> float:
    """The value of `parameter` at which R0 is 1, with the others as they are.

    The search covers the values that leave every rate valid. It includes negative ones only if the parameter is
    negative now.

    Parameters
    ----------
    model
        The compartment model.
    parameter
        The name of one of the model's parameters.
    size
        The number of people, which only mass action needs; or their `odes.Strata`.
    initial
        People by compartment on day 0. Only a model of separate populations, such as hosts and vectors, needs it, for
        their sizes.

    Returns
    -------
    float
        The critical value.

    Raises
    ------
    Undefined
        If there is no such value, or more than one.

    Examples
    --------
    >>> campus = Model("siqr", beta=0.528, gamma=0.146, epsilon=0)
    >>> round(critical_value(campus, "epsilon"), 6)
    0.382
    """
    require_workable(model)
    if isinstance(parameter, str) and parameter in model.by_group:
        raise Undefined(f"{parameter} differs by group, so it has no one critical value.")
    choice(parameter, "parameter", model.parameters)
    refusals: list[InputError] = []

    def excess(value: float) -> float:
        """R0 − 1, or NaN where there is none."""
        try:
            changed = model.replace(parameters={parameter: value})
        except InputError:
            return math.nan
        try:
            return r0(changed, size=size, initial=initial) - 1
        except Undefined as refusal:
            refusals.append(refusal)
            return math.nan

    now = model.parameters[parameter]
    values = {now, *_GRID, *_SHARES, *(-_GRID if now < 0 else [])}
    scan = {value: excess(value) for value in sorted(map(float, values))}
    edges = [
        _edge(excess, *((low, high) if math.isnan(scan[high]) else (high, low)))
        for low, high in itertools.pairwise(scan)
        if math.isnan(scan[low]) != math.isnan(scan[high]) and low and high
    ]
    scan = dict(sorted((scan | {edge: excess(edge) for edge in edges}).items()))
    # A rate of zero cuts a flow out, so it says nothing about how R0 depends on that rate.
    known = [gap for value, gap in scan.items() if value and not math.isnan(gap)]
    if not known and refusals:
        raise refusals[-1]
    if known[1:] and max(known) - min(known) <= ROUNDING * (1 + abs(max(known))):
        raise Undefined(f"R0 does not depend on {parameter}, so {parameter} has no critical value.")

    roots = _crossings(excess, scan)
    # R0 may also just touch 1 at the end of the range, as when a share must be all or nothing.
    roots = roots or [end for end in (0.0, 1.0, now) if abs(scan[end]) <= ROUNDING][:1]
    if len(roots) > 1:
        listed = " and ".join(f"{root:.6g}" for root in roots)
        raise Undefined(f"R0 is 1 at more than one value of {parameter}: {listed}.")
    if not roots:
        searched = "" if now < 0 else ", zero or more,"
        raise Undefined(f"No valid value of {parameter}{searched} brings R0 to 1.")
    return roots[0]


def _edge(excess: Callable[[float], float], valid: float, invalid: float) -> float:
    """The last value that has an R0, by bisection."""
    for _ in range(40):
        middle = (valid + invalid) / 2
        valid, invalid = (valid, middle) if math.isnan(excess(middle)) else (middle, invalid)
    return valid


def _crossings(excess: Callable[[float], float], scan: dict[float, float]) -> list[float]:
    clear = [value for value, gap in scan.items() if not abs(gap) <= ROUNDING]
    roots = [
        float(optimize.brentq(excess, low, high, xtol=1e-15 * (high - low), disp=False))
        for low, high in itertools.pairwise(clear)
        if scan[low] * scan[high] < 0
    ]
    # R0 can jump across 1 where a rate becomes zero.
    return [root for root in roots if abs(excess(root)) < 1e-6]
