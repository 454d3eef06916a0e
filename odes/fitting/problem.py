"""What is unknown, what was seen, and how a miss is scored."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from odes.solving.stages import Floats

LOSSES = ("squares", "poisson", "negative_binomial")

# With no bound, the search stops this far from the guess: a millionfold in a rate, or in a fraction's odds.
REACH = math.log(1e6)
FINE, MEDIUM, ROUGH = 1e-10, 1e-7, 1e-4  # The solver's tolerance for the result, for exploring, and for screening.
_STEP = 1e-4
# Added to a predicted count, so that predicting none where there were some costs much, but not everything.
FLOOR = 1e-9
_HOPELESS = 1e20
_K_RANGE = (1e-3, 1e7)


@dataclass(frozen=True)
class Unknown:
    """It is searched for on a log scale, or as a fraction on a logit scale. A date goes in steps of `unit` days."""

    name: str
    guess: float
    low: float = 0.0
    high: float = math.inf
    fraction: bool = False
    unit: float | None = None

    def scaled(self, value: float) -> float:
        if self.unit:
            return value / self.unit
        return float(special.logit(min(value, 1)) if self.fraction else np.log(value) if value else -math.inf)

    def natural(self, scaled: Floats | float) -> Floats:
        if self.unit:
            return np.asarray(scaled * self.unit)
        return np.asarray(special.expit(scaled) if self.fraction else np.exp(scaled))

    @property
    def bounds(self) -> tuple[float, float]:
        """The user's bounds on the search scale, infinite where there are none."""
        return self.scaled(self.low), self.scaled(self.high)

    @property
    def limits(self) -> tuple[float, float]:
        low, high = self.bounds
        centre = self.scaled(self.guess)
        return low if math.isfinite(low) else centre - REACH, high if math.isfinite(high) else centre + REACH


@dataclass(frozen=True)
class Problem:
    """`predict` takes rows of values and a tolerance, and gives a row of predictions for each, or of NaN.

    `k` is the negative binomial's dispersion. All points are on the search scale.
    """

    unknowns: Sequence[Unknown]
    predict: Callable[[Floats, float], Floats]
    observed: Floats
    loss: str = "squares"
    k: float = 10.0

    @property
    def limits(self) -> Floats:
        """A row of lower limits, and one of upper limits."""
        return np.array([unknown.limits for unknown in self.unknowns]).T

    @property
    def freedom(self) -> int:
        return len(self.observed) - len(self.unknowns)

    def natural(self, points: Floats) -> Floats:
        return np.stack([unknown.natural(points[..., i]) for i, unknown in enumerate(self.unknowns)], axis=-1)

    def means(self, points: Floats, tolerance: float = FINE) -> Floats:
        return self.predict(self.natural(np.atleast_2d(points)), tolerance)

    def residuals(self, points: Floats, tolerance: float = FINE) -> Floats:
        """Their squares add up to the cost: the sum of squares, or the deviance."""
        y, mean = self.observed, self.means(points, tolerance)
        if self.loss == "squares":
            return np.nan_to_num(mean - y, nan=_HOPELESS).clip(-_HOPELESS, _HOPELESS)
        mean = np.maximum(mean, 0) + FLOOR
        rest = y - mean if self.loss == "poisson" else (y + self.k) * np.log1p((y - mean) / (mean + self.k))
        deviance = 2 * (special.xlogy(y, y / mean) - rest)
        return np.nan_to_num(np.sign(mean - y) * np.sqrt(np.maximum(deviance, 0)), nan=_HOPELESS)

    def costs(self, points: Floats, tolerance: float = FINE) -> Floats:
        return np.asarray((self.residuals(points, tolerance) ** 2).sum(axis=1))

    def variances(self, mean: Floats) -> Floats:
        """Of single observations; for squares, up to the factor that `noise` gives."""
        if self.loss == "squares":
            return np.ones_like(mean)
        mean = np.maximum(mean, 0) + FLOOR
        return mean if self.loss == "poisson" else mean + mean**2 / self.k

    def noise(self, cost: float) -> tuple[float, float]:
        """The cost that one standard error adds, and the number of standard errors in a 95% interval."""
        if self.loss == "poisson":
            return 1.0, float(special.ndtri(0.975))
        # A dispersion estimated by maximum likelihood is too hopeful by the degrees of freedom that the fit used.
        spread = cost if self.loss == "squares" else len(self.observed)
        return max(spread / self.freedom, 1e-300), float(special.stdtrit(self.freedom, 0.975))

    def log_likelihood(self, mean: Floats, k: Floats | float | None = None) -> Floats:
        """Along the last axis. For squares, the noise is normal, with the variance that fits best."""
        y = self.observed
        if self.loss == "squares":
            variance = np.maximum(((mean - y) ** 2).mean(axis=-1), 1e-300)
            return np.asarray(-len(y) / 2 * (np.log(2 * math.pi * variance) + 1))
        mean, k = np.maximum(mean, 0) + FLOOR, self.k if k is None else k
        terms = special.xlogy(y, mean) - special.gammaln(y + 1)
        if self.loss == "poisson":
            return np.asarray((terms - mean).sum(axis=-1))
        terms += special.gammaln(y + k) - special.gammaln(k) - y * np.log(k) - (y + k) * np.log1p(mean / k)
        return np.asarray(terms.sum(axis=-1))

    def with_best_k(self, point: Floats) -> "Problem":
        if self.loss != "negative_binomial":
            return self
        mean = self.means(point)[0]
        best = optimize.minimize_scalar(lambda x: -self.log_likelihood(mean, math.exp(x)), bounds=np.log(_K_RANGE))
        return replace(self, k=math.exp(best.x))


def slopes(
    function: Callable[[Floats], Floats], point: Floats, along: Sequence[int] | None = None, *, exact: bool = True
) -> Floats:
    """The Jacobian of a function that takes many points at once, by central differences or else forward ones."""
    steps = _STEP * np.eye(len(point))[slice(None) if along is None else list(along)]
    if not exact:
        values = function(np.vstack([point, point + 5 * steps]))
        return np.asarray(np.nan_to_num(values[1:] - values[0]).T / (5 * _STEP))
    above, below = np.split(function(np.concatenate([point + steps, point - steps])), 2)
    return np.asarray(np.nan_to_num(above - below).T / (2 * _STEP))
