"""Dormand and Prince's Runge-Kutta pair, compiled, for the thousands of small solves that a search makes."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import RK45

Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_A = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
_E = np.array(RK45.E)
# In people, as a multiple of the relative tolerance.
ABSOLUTE = 1e-3


class System(NamedTuple):
    """The arrays of `Equations`. Flows point at compartments, or at -1."""

    entry: Floats
    speed: Floats
    last: NDArray[np.bool_]
    owner: NDArray[np.int64]
    source: NDArray[np.int64]
    target: NDArray[np.int64]
    infector: NDArray[np.int64]
    circulating: Floats
    standard: bool


def _compiled(function: Function) -> Function:
    # Python owns every array, so the compiled code needs no reference counts, which would double its time.
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=False)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return cast(Function, compiled)
    return cast(Function, compiled)


@_compiled
def derivative(system: System, rates: Floats, state: Floats, change: Floats, tally: Floats) -> None:
    """Fill `change`. `tally` is scratch space, with a row for each compartment."""
    count, finishing, inflow, exit_rate, force = range(5)
    stages = len(system.owner)
    for compartment, column in np.ndindex(tally.shape):
        tally[compartment, column] = 0.0
    present = 0.0
    for i in range(stages):
        tally[system.owner[i], count] += state[i]
        tally[system.owner[i], finishing] += state[i] * system.speed[i] * system.last[i]
        present += state[i] * system.circulating[system.owner[i]]
    per_head = 1 / present if system.standard and present > 0 else 1.0
    for flow in range(len(rates)):
        source, flux = system.source[flow], rates[flow]
        if system.infector[flow] >= 0:
            flux *= max(tally[system.infector[flow], count], 0.0) * per_head
            tally[source, force] += flux
            flux *= tally[source, count]
        elif source >= 0:
            tally[source, exit_rate] += flux
            flux *= tally[source, finishing]
        if system.target[flow] >= 0:
            tally[system.target[flow], inflow] += flux
        change[stages + flow] = flux
    passed_on = 0.0
    for i in range(stages):
        own = system.owner[i]
        leaving = state[i] * system.speed[i] * tally[own, exit_rate]
        change[i] = passed_on + system.entry[i] * tally[own, inflow] - leaving - state[i] * tally[own, force]
        passed_on = 0.0 if system.last[i] else leaving


@_compiled
def _try_step(
    system: System, rates: Floats, state: Floats, step: float, tolerance: float, work: Floats, tally: Floats
) -> float:
    """Leave the new state in the last row of `work`, and return its error as a multiple of the tolerance."""
    trial = work[7]
    for stage in range(1, 7):
        for i in range(len(state)):
            slope = 0.0
            for earlier in range(stage):
                slope += _A[stage, earlier] * work[earlier, i]
            trial[i] = state[i] + step * slope
        derivative(system, rates, trial, work[stage], tally)
    total = 0.0
    for i in range(len(state)):
        error = 0.0
        for stage in range(7):
            error += _E[stage] * work[stage, i]
        total += (step * error / (tolerance * (ABSOLUTE + max(abs(state[i]), abs(trial[i]))))) ** 2
    return float(np.sqrt(total / len(state)))


@_compiled
def integrate(
    system: System,
    times: Floats,
    pieces: NDArray[np.int64],
    rates: Floats,
    path: Floats,
    tolerance: float,
    budget: int,
    work: Floats,
    tally: Floats,
) -> bool:
    """Fill `path` from its first row, with ``rates[pieces[j]]`` from ``times[j]`` on. False if that takes too long."""
    step = 0.1
    for j in range(len(times) - 1):
        state, now = path[j + 1], times[j]
        for i in range(len(state)):
            state[i] = path[j, i]
        if j == 0 or pieces[j] != pieces[j - 1]:
            derivative(system, rates[pieces[j]], state, work[0], tally)
        while now < times[j + 1]:
            budget -= 1
            if budget < 0:
                return False
            taken = min(step, times[j + 1] - now)
            error = _try_step(system, rates[pieces[j]], state, taken, tolerance, work, tally)
            proposed = taken * (min(5.0, max(0.2, 0.9 * error**-0.2)) if error < np.inf else 0.2)
            if error <= 1:
                now = times[j + 1] if taken < step else now + taken
                for i in range(len(state)):
                    state[i], work[0, i] = work[7, i], work[6, i]
            step = max(step, proposed) if error <= 1 and taken < step else proposed
    return True
