"""What the three methods share: the people, and the well-mixed layer."""

import dataclasses
import math

import numpy as np
from scipy import sparse

from odes.networks.chains import Chain
from odes.networks.closures import Closure, Susceptibles
from odes.networks.spread import Spread, Start
from odes.solving.stages import Floats


class Equations:
    """The state is the closure's, then the well-mixed contacts a head so far, then the share of people by stage."""

    def __init__(self, spread: Spread, start: Start, closure: type[Closure], days: int) -> None:
        course, degrees = spread.course, spread.degrees
        self.seed = float(start.others @ course.carrying)
        if not self.seed:
            # With nobody to start it, a rounding error must not grow into an epidemic.
            spread = dataclasses.replace(spread, edge_rates=0 * spread.edge_rates, mixed_rates=0 * spread.mixed_rates)
        visited = course.after(course.entry + start.others)
        self.spread, self.start = spread, start
        self.people = Chain.of(course, visited)
        self.closure = closure(spread, start, Chain.of(course, visited & course.carrying), days)
        self.state = np.concatenate([self.closure.state, [0], self.people.place(start.others)])
        self.flow = sparse.block_diag([self.closure.flow, sparse.csr_array((1, 1)), self.people.flow], format="csr")
        self._split = len(self.closure.state)
        self._entry = self.people.place(course.entry)
        self._mixed_rates = spread.mixed_rates[self.people.owner]
        self._mean_degree = degrees.mean
        self._moments = start.susceptible * np.array([degrees.shares, degrees.ends, degrees.ends * degrees.others])

    def derivative(self, _time: float, state: Floats) -> Floats:
        edges, people = state[: self._split], state[self._split + 1 :]
        share, ends, onward = self._moments @ np.exp(self._log_escape(state))
        mixed_force = float(self._mixed_rates @ people)
        change, hazard = self.closure.change(edges, Susceptibles(ends, onward, mixed_force))
        incidence = hazard * ends * self._mean_degree + mixed_force * share
        return np.concatenate([change, [mixed_force], self.people.flow @ people + self._entry * incidence])

    def row(self, state: Floats) -> Floats:
        """The people in each compartment, and then the infections so far."""
        course, size = self.spread.course, self.spread.degrees.people
        escape = self._log_escape(state)
        shares = np.zeros(len(course.entry))
        np.add.at(shares, self.people.owner, state[self._split + 1 :])
        shares[course.susceptible] = self._moments[0] @ np.exp(escape)
        infections = math.fsum([self.start.index_cases, -size * self._moments[0] @ np.expm1(escape)])
        # The equations cannot go negative, but their solution may by the absolute tolerance.
        return np.append(size * np.maximum(shares, 0), infections)

    def _log_escape(self, state: Floats) -> Floats:
        """The logarithm of the chance that someone of each degree has not been infected since day 0."""
        return np.minimum(self.spread.degrees.values * self.closure.log_theta(state[0]) - state[self._split], 0)
