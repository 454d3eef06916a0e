"""Small disturbances of a steady state: the eigenvalues of the linearised equations, with stay shapes."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from odes.model import Model
from odes.model.errors import Undefined
from odes.model.stay import Stay
from odes.solving.stages import stages_of
from odes.theory.disease_free import visited
from odes.theory.markov import Array, Mask, among, moves, paths, recurrent
from odes.theory.transforms import gamma_shape, quadrature

MAX_STATES = 1500
# A fixed stay is held as this many Legendre polynomials of its age, which resolve some 35 waves within a stay.
POLYNOMIALS = 128
# A wave counts if it keeps this share of its height from crest to trough.
MIN_SWING = 0.01

_UNRESOLVED = "The stability of the endemic state cannot be settled with these stay shapes."


class Linear(NamedTuple):
    """A stay of mean 1 as a linear system: state' = ageing @ state + entry · inflow."""

    ageing: Array
    entry: Array
    outflow: Array
    people: Array

    def holding(self, s: complex) -> Array:
        """The state under a unit inflow, when people are also removed at rate `s`."""
        return np.linalg.solve(s * np.eye(len(self.entry)) - self.ageing, self.entry)


def modes(model: Model, counts: Array, members: Mask) -> tuple[bool, complex | None, float | None]:
    """Whether a steady state is stable, its leading eigenvalue, and the period of its slowest-fading wave."""
    names = [name for name, member in zip(model.compartments, members, strict=True) if member]
    rates = np.array(model.rates())
    exits = np.array([rates[model.exits(name)].sum() for name in names])
    stays = [model.stay(name) if rate else Stay() for name, rate in zip(names, exits, strict=True)]
    systems = [_linear(stay) for stay in stays]
    if sum(len(system.entry) for system in systems) > MAX_STATES:
        raise Undefined(_UNRESOLVED)
    jacobian, forces = _jacobian(model, counts, members, systems, exits)
    values = np.linalg.eigvals(jacobian).astype(complex)
    values = values[values.imag >= 0]
    values = values[np.argsort(-values.real)]

    def doubted(value: complex) -> list[Stay]:
        """The stays whose linear system is not true to them at this eigenvalue."""
        parts = zip(stays, systems, forces, exits, strict=True)
        return [stay for stay, system, force, rate in parts if rate and not _true(stay, system, (value + force) / rate)]

    leading = complex(values[0])
    if abs(leading.real) < 1e-14 * np.abs(values).max():
        raise Undefined("The endemic state is on the very edge of stability, or is one of many.")
    doubts = doubted(leading)
    if Stay("fixed") in doubts or (doubts and leading.real > 0):
        raise Undefined(_UNRESOLVED)
    waves = values[values.imag * -math.log(MIN_SWING) > -math.pi * values.real]
    waves = waves[waves.imag > 1e-6 * np.abs(waves)]
    period = float(2 * math.pi / waves[0].imag) if len(waves) and not doubted(waves[0]) else None
    return leading.real < 0, None if doubts else leading, period


def _jacobian(model: Model, counts: Array, members: Mask, systems: list[Linear], exits: Array) -> tuple[Array, Array]:
    """The Jacobian over the states of all stays, and the force of infection on each compartment."""
    # One row a flow, one column a compartment.
    sources, targets, infectors = (
        np.array([among(model, [getattr(flow, role)])[members] for flow in model.flows], dtype=float)
        for role in ("source", "target", "infector")
    )
    rates, counts = np.array(model.rates()), counts[members]
    spontaneous = rates * [not flow.infector for flow in model.flows]
    force_slopes = rates[:, None] * infectors
    force = force_slopes @ counts
    if model.incidence == "standard":
        circulating = ~among(model, model.out_of_circulation)[members]
        force = force / (counts @ circulating)
        force_slopes = (force_slopes - np.outer(force, circulating)) / (counts @ circulating)
    forces = force @ sources

    people = linalg.block_diag(*(system.people for system in systems))
    outflows = linalg.block_diag(*(system.outflow for system in systems))
    entries = linalg.block_diag(*(system.entry for system in systems)).T
    blocks, steady = [], []
    for system, rate, infection, count in zip(systems, exits, forces, counts, strict=True):
        blocks.append(rate * system.ageing - infection * np.eye(len(system.entry)))
        profile = system.holding(infection / rate) if rate else system.entry
        steady.append(count * profile / (system.people @ profile))
    flux_slopes = (force[:, None] * sources + (sources @ counts)[:, None] * force_slopes) @ people
    flux_slopes += spontaneous[:, None] * sources @ outflows
    jacobian = linalg.block_diag(*blocks) + entries @ targets.T @ flux_slopes
    jacobian -= linalg.block_diag(*steady).T @ sources.T @ force_slopes @ people
    # Where nobody arrives or leaves, the total is constant, so the first state follows from the rest. That removes
    # an eigenvalue of zero, and each separate population has one.
    chain = moves(model, rates, [True] * len(rates))
    closed = recurrent(chain) & ~visited(chain, np.zeros_like(members))
    classes = np.unique(paths(chain[:-1, :-1] + chain[:-1, :-1].T)[members & closed][:, members], axis=0)
    rest = np.ones(len(jacobian), dtype=bool)
    for total in classes @ people:
        first = int(np.argmax(total != 0))
        jacobian = jacobian - np.outer(jacobian[:, first], total)
        rest[first] = False
    return jacobian[np.ix_(rest, rest)], forces


def _linear(stay: Stay) -> Linear:
    if stay.distribution == "fixed":
        # The Galerkin form of ageing at unit speed. Its transform is a Padé approximant of exp(−s).
        order = np.arange(POLYNOMIALS)
        at_end = np.sqrt(2 * order + 1)
        apart = order[:, None] - order
        signs = np.where((apart > 0) & (apart % 2 == 1), 1, -1)
        return Linear(signs * np.outer(at_end, at_end), at_end * (-1.0) ** order, at_end, 1.0 * (order == 0))
    stages = stages_of(stay)
    if len(stages.entry) > MAX_STATES:
        raise Undefined(_UNRESOLVED)
    ageing = np.diag((stages.speed * ~stages.last)[:-1], k=-1) - np.diag(stages.speed)
    return Linear(ageing, stages.entry, stages.speed * stages.last, np.ones(len(stages.entry)))


def _true(stay: Stay, system: Linear, s: complex) -> bool:
    """Whether the linear system has the stay's own Laplace transform at `s`."""
    shape = gamma_shape(stay)
    if shape and not stages_of(stay).error:
        return True
    with np.errstate(all="ignore"):
        if stay.distribution == "fixed":
            exact = np.exp(-s)
        elif shape:
            exact = (1 + s / shape) ** -shape if s.real > -shape else np.nan
        else:
            lengths, log_weights = quadrature(stay)
            exact = np.exp(log_weights - s * lengths)[log_weights > -30].sum()
        return bool(np.isfinite(exact) and abs(system.outflow @ system.holding(s) - exact) < 1e-3 * max(1, abs(exact)))
