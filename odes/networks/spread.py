"""A model on a network, and how much one case passes on there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from odes.model import Model
from odes.model.errors import Undefined, number
from odes.model.start import initial_counts
from odes.networks.course import Course
from odes.networks.degrees import Degrees
from odes.solving.stages import Floats
from odes.theory.multipliers import Rule, multiplier_rule
from odes.theory.transforms import log_transform, tail_rate


@dataclass(frozen=True, eq=False)
class Spread:
    """`edge_rates` and `mixed_rates` are each compartment's rate of contacts along one edge, and off the graph."""

    course: Course
    degrees: Degrees
    multiplier: Rule
    edge_rates: Floats
    mixed_rates: Floats

    @classmethod
    def of(cls, model: Model, given: Any, size: float | None, dispersion: float | None, mixed_share: float) -> "Spread":
        course = Course.of(model)
        degrees = Degrees.of(given, size)
        mixed_share = number(mixed_share, "mixed_share", least=0, most=1)
        contacts = course.contacts * (degrees.people if model.incidence == "mass_action" else 1)
        edge_rates = (1 - mixed_share) * contacts / (degrees.mean or math.inf)
        return cls(course, degrees, multiplier_rule(model, dispersion), edge_rates, mixed_share * contacts)

    def start(self, initial: Mapping[str, float | str]) -> "Start":
        model, size = self.course.model, self.degrees.people
        counts = np.array(initial_counts(model, size, initial))
        others = counts / size
        others[self.course.susceptible] = 0
        visited = self.course.after(others + self.course.entry)
        for name in model.out_of_circulation:
            if self.mixed_rates.any() and visited[model.compartments.index(name)]:
                raise Undefined(
                    f"The network equations keep everyone in the well-mixed layer, so they cannot take {name} out "
                    "of circulation."
                )
        index_cases = math.fsum(counts[model.compartments.index(name)] for name in model.infected)
        return Start(counts[self.course.susceptible] / size, others, index_cases)

    def along_edge(self, start: Floats, discount: float = 0.0) -> float:
        """The chance that someone who begins as in `start` makes a contact along a given edge: T, undiscounted."""
        chances = self.along_edge_given(self.multiplier.nodes, start, discount)
        return float(self.multiplier.weights @ chances)

    def along_edge_given(self, multipliers: Floats, start: Floats, discount: float) -> Floats:
        rates = np.outer(multipliers, self.edge_rates)
        # Only the first contact along an edge can infect, so the edge's own rate acts as a further discount.
        return _discounted(self.course, start, rates, rates + discount)

    def off_graph(self, start: Floats, discount: float = 0.0) -> float:
        """The mean number of well-mixed contacts, which is linear in the multiplier and so does not depend on it."""
        rates = self.mixed_rates[None, :]
        return float(_discounted(self.course, start, rates, np.full_like(rates, discount))[0])


@dataclass(frozen=True, eq=False)
class Start:
    """The share of people who are susceptible on day 0, the shares in all other compartments, and a head count."""

    susceptible: float
    others: Floats
    index_cases: float


def _discounted(course: Course, start: Floats, rates: Floats, discounts: Floats) -> Floats:
    """E ∫ rate(t)·exp(−∫ discount) dt over a course, for each row of rates and discounts by compartment.

    Seen from the start of a stay it is rate · (the discounted length of the stay), plus the stay's Laplace
    transform times its value from the next compartment. Where that sum diverges the result is infinite.
    """
    visited = np.flatnonzero(course.after(start) & course.carrying)
    if not (visited.size and rates.any()):
        return np.zeros(len(rates))
    lengths, lasting = np.zeros((2, len(rates), len(visited)))
    exit_rates = course.exit_rates[visited]
    with np.errstate(all="ignore"):
        for i, (compartment, exit_rate) in enumerate(zip(visited, exit_rates, strict=True)):
            discount = discounts[:, compartment]
            if exit_rate:
                stay = course.model.stay(course.model.compartments[compartment])
                s = discount / exit_rate
                transform = np.where((s < 0) & (s <= -tail_rate(stay)), math.inf, log_transform(stay, s))
                lasting[:, i] = np.exp(transform)
                lengths[:, i] = np.where(discount == 0, 1 / exit_rate, -np.expm1(transform) / discount)
            else:
                lengths[:, i] = np.where(discount > 0, 1 / discount, math.inf)
    finite = np.isfinite(lengths.sum(axis=1))
    branches = course.moves[np.ix_(visited, visited)] / np.where(exit_rates, exit_rates, 1)[:, None]
    onward = np.where(finite[:, None], lasting, 0)[:, :, None] * branches
    finite &= np.abs(np.linalg.eigvals(onward)).max(axis=1) < 1 - 1e-12
    own = rates[finite][:, visited] * lengths[finite]
    totals = np.full(len(rates), math.inf)
    totals[finite] = np.linalg.solve(np.eye(len(visited)) - onward[finite], own[:, :, None])[:, :, 0] @ start[visited]
    return totals
