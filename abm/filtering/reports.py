"""What is reported of an epidemic, and with what noise."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from odes.model import InputError
from odes.model.errors import number, positive, suggest

NOISES = ("poisson", "binomial", "negative_binomial")
OUTSET = -1  # A count of entries since this day includes those who start in the compartment.


@dataclass(frozen=True)
class Reports:
    """One series of counts, by day.

    They are of the people in `compartments`, unless `since` is given. The count on a day is then of the entries to
    those compartments after the day `since[day]`. Such periods must not overlap.
    """

    name: str
    compartments: tuple[str, ...]
    counts: Mapping[int, int]
    since: Mapping[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Noise:
    """The law of a report, whose mean is `reporting` times the true number."""

    law: str = "poisson"
    reporting: float = 1.0
    k: float | None = None  # The negative binomial's variance is mean + mean²/k.

    def __post_init__(self) -> None:
        if self.law not in NOISES:
            raise InputError(f'noise "{self.law}" is not known. {suggest(self.law, NOISES)}')
        number(positive(self.reporting, "reporting"), "reporting", most=1)
        if self.law == "negative_binomial" and self.k is None:
            raise InputError("noise_k is needed for negative binomial noise. Give one, such as 10; less is noisier.")
        if self.law != "negative_binomial" and self.k is not None:
            raise InputError(f'noise_k has no effect on {self.law} noise. Remove it, or set "negative_binomial".')
        if self.k is not None:
            number(self.k, "noise_k", least=1e-3, most=1e6)

    def log_chance(self, report: int, true: NDArray[np.int64]) -> NDArray[np.float64]:
        mean = self.reporting * true
        if self.k is not None:
            return np.asarray(stats.nbinom.logpmf(report, self.k, self.k / (self.k + mean)))
        if self.law == "binomial":
            return np.asarray(stats.binom.logpmf(report, true, self.reporting))
        return np.asarray(stats.poisson.logpmf(report, mean))

    def draw(self, key: int, true: NDArray[np.int64]) -> NDArray[np.int64]:
        rng, mean = np.random.default_rng(key), self.reporting * true
        if self.k is not None:
            return rng.negative_binomial(self.k, self.k / (self.k + mean))
        return rng.binomial(true, self.reporting) if self.law == "binomial" else rng.poisson(mean)
