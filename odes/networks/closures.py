"""Three accounts of what happens along the edges.

In each, someone of degree k has so far escaped infection from the graph with probability θ^k, so no equation
is needed for each degree. A closure's state is one number that gives θ, and then what it keeps of the edges.
The equations are written out in docs/theory.md.
"""

import abc
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from odes.model.errors import Undefined
from odes.networks.chains import Chain
from odes.networks.quadrature import gauss_rules
from odes.networks.spread import Spread, Start
from odes.solving.stages import Floats
from odes.theory.multipliers import UNCHANGED, Rule

QUADRATURE_ERROR = 1e-7
MAX_NODES = 64
# Keeps a ratio finite when the last susceptible edge ends are gone, as a share of those on day 0.
_FEW_ENDS = 1e-11


class Susceptibles(NamedTuple):
    """With S_k the share of all people who are susceptible and of degree k."""

    ends: float  # Σ k·S_k / <k>
    onward: float  # Σ k(k − 1)·S_k / <k>
    mixed_force: float


class Closure(abc.ABC):
    """`flow` is the linear part of the equations, which is all that can make them stiff."""

    state: Floats
    flow: sparse.csr_array

    def __init__(self, spread: Spread, start: Start, chain: Chain, days: int) -> None:
        self.rates = spread.edge_rates[chain.owner]
        self.entry = chain.place(spread.course.entry)

    def log_theta(self, first: Floats) -> Floats:
        """From the first number of the state."""
        return -first

    @abc.abstractmethod
    def change(self, state: Floats, around: Susceptibles) -> tuple[Floats, float]:
        """The state's derivative, and the rate at which one edge infects a susceptible person: −θ'/θ."""

    def _lay_out(self, scalars: list[float], edges: Floats, flow: sparse.csr_array) -> None:
        self.state = np.concatenate([scalars, edges])
        self.flow = sparse.block_diag([sparse.csr_array((len(scalars),) * 2), flow], format="csr")


class MeanField(Closure):
    """Partners are drawn anew for each contact, in proportion to degree. The state is −log θ, then ends by stage."""

    def __init__(self, spread: Spread, start: Start, chain: Chain, days: int) -> None:
        super().__init__(spread, start, chain, days)
        _refuse_dispersion(spread, "mean-field")
        self._lay_out([0], chain.place(start.others), chain.flow)

    def change(self, state: Floats, around: Susceptibles) -> tuple[Floats, float]:
        hazard = float(self.rates @ state[1:])
        change = self.flow @ state
        change[0] = hazard
        change[1:] += self.entry * (hazard * (around.onward + around.ends) + around.mixed_force * around.ends)
        return change, hazard


class Pairwise(Closure):
    """The compact closure: a susceptible person's neighbours are alike whatever that person's degree.

    The state is −log θ, then [SS], then [SX] for each stage X, as shares of all ordered pairs.
    """

    def __init__(self, spread: Spread, start: Start, chain: Chain, days: int) -> None:
        super().__init__(spread, start, chain, days)
        _refuse_dispersion(spread, "pairwise")
        self._few = _FEW_ENDS * (start.susceptible or 1)
        pairs = start.susceptible * chain.place(start.others)
        self._lay_out([0, start.susceptible**2], pairs, chain.flow - sparse.diags_array(self.rates))

    def change(self, state: Floats, around: Susceptibles) -> tuple[Floats, float]:
        ends = around.ends + self._few
        hazard = float(self.rates @ state[2:]) / ends
        # The rate at which the susceptible member of a pair is infected from outside it.
        outside = hazard * around.onward / ends + around.mixed_force
        change = self.flow @ state
        change[:2] = hazard, -2 * outside * state[1]
        change[2:] += outside * (self.entry * state[1] - state[2:])
        return change, hazard


class EdgeBased(Closure):
    """The state is 1 − θ, then φ: the chance that a neighbour has each multiplier and stage, and no contact yet."""

    def __init__(self, spread: Spread, start: Start, chain: Chain, days: int) -> None:
        super().__init__(spread, start, chain, days)
        nodes, weights = _few_multipliers(spread, start, days)
        self.rates, self.entry = np.outer(nodes, self.rates).ravel(), np.outer(weights, self.entry).ravel()
        flow = sparse.block_diag([chain.flow] * len(nodes), format="csr") - sparse.diags_array(self.rates)
        self._lay_out([0], np.outer(weights, chain.place(start.others)).ravel(), flow)

    def log_theta(self, first: Floats) -> Floats:
        return np.log1p(-np.minimum(first, 1 - 1e-15))

    def change(self, state: Floats, around: Susceptibles) -> tuple[Floats, float]:
        theta = math.exp(self.log_theta(state[0]))
        change = self.flow @ state
        change[0] = self.rates @ state[1:]
        hazard = change[0] / theta
        # A neighbour is susceptible with probability ends/θ, and this is the rate at which that falls.
        change[1:] += self.entry * ((hazard * around.onward + around.mixed_force * around.ends) / theta)
        return change, hazard


CLOSURES: dict[str, type[Closure]] = {"mean_field": MeanField, "pairwise": Pairwise, "edge_based": EdgeBased}


def _refuse_dispersion(spread: Spread, name: str) -> None:
    if spread.multiplier is not UNCHANGED:
        raise Undefined(f"The {name} equations treat all cases alike, so only the edge-based ones honour dispersion.")


def _few_multipliers(spread: Spread, start: Start, days: int) -> Rule:
    """The shortest Gauss rule that keeps the chance of a contact along an edge, on every time scale.

    That chance saturates as the multiplier grows, so the rule is built in log(1 + multiplier · contacts an edge),
    where it is nearly a polynomial.
    """
    fine, course = spread.multiplier, spread.course
    if fine is UNCHANGED or not spread.edge_rates.any():
        return UNCHANGED
    scale = float(np.max(spread.edge_rates / (course.exit_rates + 1 / days)))
    fastest = spread.edge_rates.max() * (spread.degrees.excess + 1) + spread.mixed_rates.max() + 1 / days
    discounts = np.geomspace(1 / days, 10 * fastest, 8)

    def chances(rule: Rule) -> list[float]:
        return [
            float(rule.weights @ spread.along_edge_given(rule.nodes, shares, discount))
            for shares in (course.entry, start.others)
            for discount in discounts
        ]

    wanted = chances(fine)
    for nodes, weights in gauss_rules(Rule(np.log1p(scale * fine.nodes), fine.weights), MAX_NODES):
        rule = Rule(np.expm1(nodes) / scale, weights)
        if np.allclose(chances(rule), wanted, rtol=QUADRATURE_ERROR, atol=0):
            return rule
    raise Undefined("The edge-based equations cannot average accurately over so extreme a dispersion at these rates.")
