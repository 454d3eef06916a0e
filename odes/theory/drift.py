"""The branching process while the susceptible share is still moving, as when immunity wanes or people shield.

The chance u that a case's line lasts then depends on the date, and obeys Kolmogorov's backward equation:
−du/dt = (rate of founding lasting lines) · (1 − u) + (rate of moving on) · (u after the move − u).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg
from scipy.integrate import solve_ivp

from odes.model import Model
from odes.model.errors import Undefined
from odes.model.stay import Stay
from odes.solving.equations import Equations
from odes.solving.stages import TARGET_ERROR, Stages, stages_of
from odes.theory.disease_free import quiet_moves, visited
from odes.theory.generations import ROUNDING, Cases
from odes.theory.markov import Array, Mask, among, bystanders, settle
from odes.theory.multipliers import ROUGH, multiplier_rule

MAX_EQUATIONS = 600

_TOO_DETAILED = (
    "The susceptible share changes while the outbreak begins, and the branching process cannot follow that "
    "with these stay shapes."
)


def drifts(cases: Cases, counts: Array) -> bool:
    """Whether a case's prospects change with time, even while infection is rare."""
    model = cases.model
    matrix = quiet_moves(model, np.array(model.rates()))
    present = visited(matrix, counts > 0)
    counted = present & ~bystanders(model)
    if model.incidence == "standard" and counted.sum() == 1 and counts[counted].all():
        return False
    people = np.append(counts, 1)
    gains, losses = (people @ matrix)[:-1], (people * matrix.sum(axis=1))[:-1]
    # Everyone begins a stay on day 0, which is steady only if the stay has no memory.
    shaped = ~among(model, [name for name in model.compartments if model.stay(name) == Stay()])
    return bool((shaped & (losses > 0)).any() or not np.allclose(gains, losses, rtol=1e-10, atol=0))


def survival_with_drift(cases: Cases, counts: Array, dispersion: float | None) -> Array:
    """The chance that the line of a case on day 0 lasts, by the compartment in which it begins."""
    model = cases.model
    rates = np.array(model.rates())
    matrix = quiet_moves(model, rates)
    paces = matrix[:-1][matrix[:-1] > 0].tolist() or [1.0]
    # Long enough for the population to settle, and for the value assumed at the end to be forgotten.
    first, last = 1 / max(paces), 1e6 / min(paces)
    population = _population(model, counts, visited(matrix, counts > 0), last)
    if cases.reproduction(settle(model, matrix, counts)) <= 1 + ROUNDING:
        history = np.array([population(time) for time in (0, *np.geomspace(first / 100, last, 1000))])
        if (cases.reproduction(history) > 1 + 1e-9).any():
            raise Undefined(
                "The reproduction number falls below 1 even without infection, so whether an outbreak becomes "
                "major depends on the size of the population."
            )
        return np.zeros(len(cases.names))

    values, weights = multiplier_rule(model, dispersion, ROUGH)
    stages = [_stages(stay) for stay in cases.stays]
    owner = np.repeat(np.arange(len(stages)), [len(part.entry) for part in stages])
    if len(owner) * len(values) > MAX_EQUATIONS:
        raise Undefined(_TOO_DETAILED)
    entries = linalg.block_diag(*(part.entry for part in stages))
    leaving = np.concatenate([part.speed for part in stages]) * cases.exit_rates[owner]
    final = np.concatenate([part.last for part in stages])
    onward = np.where(final[:, None], cases.branches[owner] @ entries, np.eye(len(owner), k=1))
    generator = leaving[:, None] * (onward - np.eye(len(owner)))
    span = math.log1p(last / first)

    def backward(elapsed: float, state: Array) -> Array:
        # Time runs back on a logarithmic scale, so that no step can leap over the early changes.
        time = max(first * math.expm1(span - elapsed), 0)
        chances = state.reshape(len(owner), len(values))
        founding = cases.contacts(population(time)) @ (entries @ chances @ weights)
        return (time + first) * (np.outer(founding[owner], values) * (1 - chances) + generator @ chances).ravel()

    solution = _solve(backward, span, np.ones(len(owner) * len(values)), rtol=1e-9, atol=1e-12, max_step=0.25)
    return np.asarray(entries @ solution.y[:, -1].reshape(len(owner), len(values)) @ weights)


def _population(model: Model, counts: Array, present: Mask, last: float) -> Callable[[float], Array]:
    """The counts over time, with nobody infected."""
    occupied = np.array(model.compartments)[present].tolist()
    if sum(len(_stages(model.stay(name)).entry) for name in occupied) > MAX_EQUATIONS:
        raise Undefined(_TOO_DETAILED)
    equations = Equations(model.replace(durations={k: v for k, v in model.durations.items() if k in occupied}), [])
    # With infection switched off, no rounding error can grow into an epidemic.
    equations.set_rates([0 if model.infects(flow) else r for flow, r in zip(model.flows, model.rates(), strict=True)])
    start = equations.start(counts.tolist())
    path = _solve(
        equations.derivative, last, start, rtol=1e-10, atol=1e-13 * (counts.sum() or 1), dense_output=True
    ).sol
    return lambda time: np.maximum(equations.counts(path(time)), 0)


def _stages(stay: Stay) -> Stages:
    stages = stages_of(stay)
    if stages.error > TARGET_ERROR:
        raise Undefined(_TOO_DETAILED)
    return stages


def _solve(derivative: Callable[..., Array], end: float, start: Array, **options: Any) -> Any:
    solution = solve_ivp(derivative, (0, end), start, method="LSODA", **options)
    if not solution.success:
        raise Undefined("The susceptible share changes on time scales too far apart for the branching process.")
    return solution
