"""The workloads: who runs each, how often, and the ratios that we aim at."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from abm.interventions import Quarantine, Testing
from odes import Model


@dataclass(frozen=True)
class Workload:
    name: str
    size: int
    cases: int
    days: int
    beta: float
    gamma: float
    sigma: float | None = None
    degree: int | None = None  # The mean degree of a G(n, m) graph, or None where everyone mixes.
    # The rate of tests; and the share of a found case's neighbours who are quarantined, and for how many days.
    testing: float = 0
    coverage: float = 0
    quarantine: int = 0

    @property
    def policies(self):
        return [Testing(rate=self.testing, delay=1), Quarantine(coverage=self.coverage, delay=1, days=self.quarantine)]

    @property
    def model(self):
        if self.sigma:
            return Model("seir", beta=self.beta, sigma=self.sigma, gamma=self.gamma)
        return Model("sir", beta=self.beta, gamma=self.gamma)


class ExecutionOptions(NamedTuple):
    rounds: int
    runs: int = 1  # In each round's one call.


class Aim(NamedTuple):
    """How many times as fast `engine` should be as `other`."""

    engine: str
    other: str
    least: float | None = None
    goal: float | None = None


WORKLOADS = {
    work.name: work
    for work in (
        Workload("campus", 2444, cases=10, days=160, beta=0.528, gamma=0.146),
        Workload("net-100k", 100_000, cases=100, days=150, beta=0.6, gamma=0.2, degree=10),
        Workload("net-1m", 1_000_000, cases=100, days=150, beta=0.6, gamma=0.2, degree=10),
        Workload("seir-100k", 100_000, cases=100, days=300, beta=0.6, gamma=0.2, sigma=0.2, degree=10),
    )
}

# Its peers have other disease models, so it has no common reference, and a benchmark of its own.
TRACED = replace(WORKLOADS["net-100k"], name="traced-100k", testing=0.05, coverage=0.5, quarantine=14)
SCHOOL = Workload("school-timed", size=242, cases=1, days=30, beta=3.63806, gamma=0.5, degree=69)

# `fast` is in every round. The slow ones take fewer.
FIELDS = {
    "campus": {
        "fast": ExecutionOptions(7, 1000),
        "counts": ExecutionOptions(7, 1000),
        "mesa": ExecutionOptions(7, 15),
        "floor": ExecutionOptions(7, 1000),
        "GillesPy2": ExecutionOptions(7, 1000),
        "epiworldpy": ExecutionOptions(7, 250),
        "plain Mesa": ExecutionOptions(7, 15),
    },
    "net-100k": {
        "fast": ExecutionOptions(11),
        "mesa": ExecutionOptions(5),
        "floor": ExecutionOptions(11),
        "EoN": ExecutionOptions(5),
        "graph-tool": ExecutionOptions(11),
        "epiworldpy": ExecutionOptions(7),
        "plain Mesa": ExecutionOptions(5),
    },
    "net-1m": {
        "fast": ExecutionOptions(5),
        "floor": ExecutionOptions(5),
        "EoN": ExecutionOptions(1),
        "graph-tool": ExecutionOptions(5),
        "epiworldpy": ExecutionOptions(2),
    },
    "seir-100k": {
        "fast": ExecutionOptions(11),
        "floor": ExecutionOptions(11),
        "EoN": ExecutionOptions(3),
        "graph-tool": ExecutionOptions(11),
        "epiworldpy": ExecutionOptions(7),
        "plain Mesa": ExecutionOptions(2),
    },
}

_NEAR_FLOOR = Aim("fast", "floor", goal=0.5)
AIMS = {
    "campus": [Aim("fast", "GillesPy2", 2), Aim("counts", "GillesPy2", 10), Aim("mesa", "plain Mesa"), _NEAR_FLOOR],
    "net-100k": [
        Aim("fast", "EoN", 35, 100),
        Aim("fast", "graph-tool", 1.5, 5),
        Aim("mesa", "plain Mesa", 3),
        _NEAR_FLOOR,
    ],
    "net-1m": [Aim("fast", "EoN", goal=100), Aim("fast", "graph-tool", 3, 5), _NEAR_FLOOR],
    "seir-100k": [Aim("fast", "EoN", 80, 100), Aim("fast", "graph-tool", 1.5, 5), _NEAR_FLOOR],
}

ENGINES = ("fast", "counts", "mesa")
DAILY = ("graph-tool", "epiworldpy", "plain Mesa")
