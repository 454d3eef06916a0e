"""Adaptive multiple importance sampling (Cornuet and others, Scand J Stat 39:798, 2012).

Each round draws from a law that is shaped after the rounds before. Every point is then weighed as if it came from the
mixture of all those laws, so none is wasted. It asks for no slopes, and takes likelihoods that are random.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special
from scipy.stats import qmc

from odes.fitting.problem import Unknown
from odes.solving.stages import Floats

_FREEDOM = 6  # Of Student's law, whose long tails keep the weights in bounds.
_KERNELS = 12
# One search can settle on a lesser peak. Each begins within a factor of the guess, and the last is the least greedy.
_CLIMBS = ((2, "best1bin"), (10, "best1bin"), (10, "rand1bin"))
_RIVAL = 5  # A peak whose logarithm is lower by more is left out.


class Prior:
    """Flat on the scale of the search, within the bounds or else a `factor` of the guess. A fraction is itself flat."""

    def __init__(self, unknowns: Sequence[Unknown], factor: float) -> None:
        self.unknowns = unknowns
        self._is_fraction = np.array([one.fraction for one in unknowns])
        self.guess = np.array([one.scaled(one.guess) for one in unknowns])
        self.bounds = np.array([one.bounds for one in unknowns]).T
        around = np.where(self._is_fraction, [[-9], [9]], self.guess + np.array([[-1], [1]]) * math.log(factor))
        self.limits = np.where(
            np.isfinite(self.bounds),
            self.bounds,
            [np.minimum(around[0], self.guess - 1), np.maximum(around[1], self.guess + 1)],
        )
        self._ends = self._flat(self.limits)

    def natural(self, points: Floats) -> Floats:
        return np.stack([one.natural(points[..., i]) for i, one in enumerate(self.unknowns)], axis=-1)

    def at(self, levels: Floats) -> Floats:
        """The points below which lie these shares of it."""
        flat = self._ends[0] + levels * (self._ends[1] - self._ends[0])
        return np.where(self._is_fraction, special.logit(flat.clip(0, 1)), flat)

    def levels(self, points: Floats) -> Floats:
        """The reverse."""
        return np.asarray((self._flat(points) - self._ends[0]) / (self._ends[1] - self._ends[0]))

    def log_density(self, points: Floats) -> Floats:
        odds = (special.log_expit(points) + special.log_expit(-points)) @ self._is_fraction
        inside = ((self.limits[0] <= points) & (points <= self.limits[1])).all(axis=-1)
        return np.where(inside, odds - np.log(self._ends[1] - self._ends[0]).sum(), -np.inf)

    def _flat(self, points: Floats) -> Floats:
        return np.where(self._is_fraction, special.expit(points), points)


@dataclass(frozen=True)
class Cloud:
    """Points on the scale of the search, with weights that add up to 1."""

    points: Floats
    weights: Floats

    @classmethod
    def of(cls, points: Floats, logs: Floats, at_least: float = 0) -> "Cloud":
        """The weights are flattened until they are as good as `at_least` so many equal ones, if they can be."""
        kept = np.isfinite(logs)
        for power in 0.8 ** np.arange(100):
            if (cloud := cls(points[kept], special.softmax(power * logs[kept]))).effective_size >= at_least:
                break
        return cloud

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights @ self.weights))

    @property
    def covariance(self) -> Floats:
        return np.atleast_2d(np.cov(self.points.T, aweights=self.weights, ddof=0))

    def quantiles(self, levels: Sequence[float]) -> Floats:
        return np.asarray(np.quantile(self.points, levels, axis=0, weights=self.weights, method="inverted_cdf"))

    def picked(self, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
        """The positions of so many points of equal weight, in a random order."""
        marks = (np.arange(count) + rng.uniform()) / count
        return rng.permutation(np.searchsorted(np.cumsum(self.weights)[:-1], marks))


class _Proposal:
    """Student's laws: one like the cloud, a wider one, and some like its parts, which can follow a bent ridge."""

    def __init__(self, cloud: Cloud, rng: np.random.Generator) -> None:
        dimensions, whole = cloud.points.shape[1], cloud.covariance
        whole = whole + np.diag(1e-8 * np.diag(whole) + 1e-14)
        centre, some = cloud.weights @ cloud.points, cloud.points[cloud.picked(400, rng)]
        round_ = np.linalg.solve(np.linalg.cholesky(whole), some.T).T
        near = (some[np.argsort(((round_ - one) ** 2).sum(axis=1))[:130]] for one in round_[:_KERNELS])
        parts = [2 * np.cov(one.T).reshape(whole.shape) + whole / 100 for one in near]
        self._centres = np.array([centre, centre, *some[:_KERNELS]])
        self._roots = np.linalg.cholesky([1.2 * whole, 6 * whole, *parts])
        self._shares = np.array([0.55, 0.15, *[0.3 / _KERNELS] * _KERNELS])
        constant = special.gammaln((_FREEDOM + dimensions) / 2) - special.gammaln(_FREEDOM / 2)
        constant -= dimensions / 2 * math.log(_FREEDOM * math.pi)
        self._heights = constant + np.log(self._shares) - np.linalg.slogdet(self._roots)[1]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        part = rng.choice(len(self._shares), count, p=self._shares)
        steps = rng.normal(size=(count, self._centres.shape[1])) / np.sqrt(
            rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM
        )
        return np.asarray(self._centres[part] + np.einsum("nij,nj->ni", self._roots[part], steps))

    def log_density(self, points: Floats) -> Floats:
        squares = ((np.linalg.inv(self._roots) @ (points.T - self._centres[..., None])) ** 2).sum(axis=1)
        logs = self._heights[:, None] - (_FREEDOM + points.shape[1]) / 2 * np.log1p(squares / _FREEDOM)
        return np.asarray(np.logaddexp.reduce(logs))


class Sampler:
    def __init__(self, prior: Prior, rng: np.random.Generator) -> None:
        self.prior, self._rng = prior, rng
        self.points = np.empty((0, len(prior.guess)))
        self._laws: list[tuple[Prior | _Proposal, int]] = []  # Each with the points that were drawn from it.
        self._density = np.empty(0)

    def propose(self, count: int, about: Cloud | None = None) -> Floats:
        """So many more points within the prior's limits: near a cloud, or else from the prior."""
        law, tried, new = _Proposal(about, self._rng) if about else self.prior, 0, self.points[:0]
        while len(new) < count:
            wanted = count - len(new)
            if isinstance(law, Prior):
                drawn = law.at(qmc.Halton(new.shape[1], rng=self._rng).random(wanted))
            else:
                drawn = law.draw(wanted, self._rng)
            new, tried = np.vstack([new, drawn[np.isfinite(self.prior.log_density(drawn))]]), tried + wanted
        earlier = np.logaddexp.reduce(
            [np.full(count, -np.inf), *(math.log(n) + one.log_density(new) for one, n in self._laws)]
        )
        self.points = np.vstack([self.points, new])
        self._density = np.logaddexp(np.append(self._density, earlier), math.log(tried) + law.log_density(self.points))
        self._laws.append((law, tried))
        return new

    @property
    def log_weights(self) -> Floats:
        """Those that make all the points a sample of the prior."""
        return self.prior.log_density(self.points) - self._density


def sample(
    likelihood: Callable[[Floats], Floats], sampler: Sampler, about: Cloud, count: int, rounds: int, wanted: int
) -> tuple[Cloud, Floats]:
    """The posterior, once it is as good as `wanted` independent draws; and all the sampler's log likelihoods."""
    logs, spreads = np.empty(0), np.diag(about.covariance)
    for _ in range(rounds):
        logs = np.append(logs, likelihood(sampler.propose(count, about)))
        if not np.isfinite(logs).any():
            continue
        about = Cloud.of(sampler.points, logs + sampler.log_weights, 10 + 5 * len(spreads))
        # One that is still spreading has not found its ends.
        before, spreads = spreads, np.diag(about.covariance)
        if about.effective_size >= wanted and (spreads < 1.5 * before).all():
            break
    return Cloud.of(sampler.points, logs + sampler.log_weights) if np.isfinite(logs).any() else about, logs


def climb(likelihood: Callable[[Floats], Floats], prior: Prior, rng: np.random.Generator) -> Cloud | None:
    """Points near the posterior's peaks, by differential evolution. None if all that were tried are impossible."""
    found = []
    for factor, strategy in _CLIMBS:
        near = Prior(prior.unknowns, 10).at(qmc.Halton(len(prior.guess), rng=rng).random(10 + 10 * len(prior.guess)))
        start = prior.guess + (near - prior.guess) * math.log10(factor)
        result = optimize.differential_evolution(
            lambda points: np.minimum(-likelihood(points.T) - prior.log_density(points.T), 1e100),
            prior.limits.T,
            strategy=strategy,
            init=np.vstack([prior.guess, start]),
            recombination=0.9,
            tol=0,
            atol=1,
            maxiter=300,
            polish=False,
            updating="deferred",
            vectorized=True,
            rng=rng,
        )
        found.append(result)
    lowest = min(one.fun for one in found)
    points = np.vstack([one.population for one in found if one.fun <= lowest + _RIVAL])
    return Cloud.of(points, np.zeros(len(points))) if lowest < 1e100 else None
