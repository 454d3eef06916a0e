"""The noise in each series, learned from the misses: how it grows with the mean, and whether it adds up.

A series is cut into independent pieces: its values, or the rises of a running total. A piece with mean m has the
variance c + a·m + b·m², which takes in constant noise, Poisson counts and negative binomial ones. Few points say
little about c, a and b, so many candidates are kept, each weighted by its restricted likelihood (Harville 1974).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from odes.fitting.problem import MEDIUM, Problem, slopes
from odes.fitting.search import polish
from odes.solving.stages import Floats

_ROUNDS = 3
_DRAWS = 200
_GRID_STEP = 0.1  # In the logarithm of a variance.
# A running total is taken to add up its noise, unless independent noise is this many times as likely.
_ODDS_OF_ADDING_UP = 100
# The shares of c, a·m and b·m² in the variance at the largest mean: each alone, and then mixtures.
_SMALL = (0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-4)
_SHAPES = np.array(
    [[1, 0, 0], [0, 1, 0], [0, 0, 1], *(row for e in _SMALL for row in ([e, 1 - e, 0], [e, 0, 1 - e], [0, e, 1 - e]))]
)
# How likely each shape is beforehand. Counts are Poisson at least, and the shape is that of the rest.
_PRIOR = np.array([0.25, 0.25, 0.25, *[0.25 / (len(_SHAPES) - 3)] * (len(_SHAPES) - 3)])
_PRIOR_OF_COUNTS = np.array([0.15, 0.1, 0.65, *[0.1 / (len(_SHAPES) - 3)] * (len(_SHAPES) - 3)])
# A model that expects nobody does not make one case impossible.
_LEAST_MEAN = 0.01


@dataclass(frozen=True)
class Layout:
    """Where one series lies among a problem's observations, and what kind of thing the model takes it for."""

    rows: slice
    days: Floats
    is_counts: bool
    direction: int = 0  # 1 for a running total, -1 for what is left of a stock such as S, and otherwise 0.
    outset: float = 0.0  # The model's value on day 0.


@dataclass(frozen=True)
class SeriesNoise:
    """Its methods take the values or means of all series, along the last axis."""

    layout: Layout
    adds_up: bool
    least: Floats  # The (c, a, b) below which the variance cannot go.
    best: Floats  # The most likely (c, a, b).
    draws: Floats  # Equally likely rows of (c, a, b).

    def pieces(self, values: Floats) -> Floats:
        own = values[..., self.layout.rows]
        return np.diff(own, prepend=0) if self.adds_up else own

    def terms(self, means: Floats) -> Floats:
        """For each piece, what c, a and b are multiplied by. A rise over several days has the noise of each."""
        sizes, layout = np.abs(self.pieces(means)), self.layout
        spans = np.ones_like(sizes)
        if self.adds_up:
            spans[..., 1:] = np.diff(layout.days)
            daily = sizes[..., 1] / spans[..., 1] + 1e-300
            if layout.days[0] or layout.direction < 0:
                sizes[..., 0] = np.abs(means[..., layout.rows.start] - layout.outset)
            # Of a total that grew exponentially, the last days hold most.
            spans[..., 0] = np.clip(2 * sizes[..., 0] / daily, 1, layout.days[0] or len(layout.days))
        return np.stack([spans, sizes, sizes**2 / spans], axis=-1)

    def daily_terms(self, curve: Floats) -> Floats:
        """The same for a report on each day from day 0, where the model has this curve."""
        sizes = np.abs(np.diff(curve, prepend=curve[0]) if self.adds_up else curve)
        terms: Floats = sizes[:, None] ** np.arange(3.0)
        return terms.cumsum(axis=0) if self.adds_up else terms

    def log_likelihood(self, observed: Floats, means: Floats, excess: Floats | float = 1.0) -> Floats:
        """Negative binomial for counts, and otherwise normal. `excess` multiplies the variance beyond the least."""
        terms = self.terms(means)
        beyond = excess * (terms @ (self.best - self.least))
        seen, mean = self.pieces(observed), self.pieces(means)
        variance = terms @ self.least + beyond
        normal = -((seen - mean) ** 2 / variance + np.log(2 * math.pi * variance)) / 2
        if not self.layout.is_counts:
            return np.asarray(normal.sum(axis=-1))
        sign = self.layout.direction if self.adds_up else 1
        # A total's first value holds the model's start, and a total that is corrected goes backwards.
        is_count = (sign * seen >= 0) & (np.arange(len(seen)) >= self.adds_up)
        y, mean = np.abs(seen), np.maximum(sign * mean, 0) + _LEAST_MEAN
        k = np.minimum(mean**2 / (beyond + 1e-300), 1e6 * mean)
        counts = y * np.log(mean / (mean + k)) - k * np.log1p(mean / k) - special.betaln(k, y + 1) - np.log(k + y)
        return np.asarray(np.where(is_count, counts, normal).sum(axis=-1))


@dataclass(frozen=True)
class Noise:
    """`point` is the fit that weights each piece by its noise. Its misses are noise alone, if the model is right."""

    series: list[SeriesNoise]
    point: Floats
    means: Floats
    settled: NDArray[np.bool_]  # Whether each value is one on day 0 that no unknown can move.

    def pieces(self, values: Floats) -> Floats:
        return np.concatenate([one.pieces(values) for one in self.series], axis=-1)

    @property
    def deviations(self) -> Floats:
        """The standard deviation of each piece."""
        return np.sqrt(np.concatenate([one.terms(self.means) @ one.best for one in self.series]))

    def log_likelihood(self, observed: Floats, means: Floats, excess: Floats | None = None) -> Floats:
        """`excess` has a column for each series."""
        each = (
            one.log_likelihood(observed, means, 1.0 if excess is None else excess[..., i, None])
            for i, one in enumerate(self.series)
        )
        return np.asarray(sum(each))


def learn_noise(problem: Problem, layouts: Sequence[Layout], point: Floats) -> Noise:
    """Estimate the noise from the misses and the means from the noise, in turn, starting at the fit `point`."""
    means, jacobian = problem.means(point)[0], slopes(problem.means, point)
    settled = np.concatenate([layout.days == 0 for layout in layouts]) & ~jacobian.any(axis=1)
    # Least squares all but ignores small values, so at first the data has a say in how large each is.
    sizes = (means + problem.observed) / 2
    noise = Noise([_first_guess(problem.observed, sizes, layout) for layout in layouts], point, sizes, settled)
    for _ in range(_ROUNDS):
        misses = problem.observed - means
        noise = replace(noise, series=[_learn_series(noise, one, misses, jacobian) for one in noise.series])
        point = _refit(problem, noise)
        means, jacobian = problem.means(point)[0], slopes(problem.means, point, exact=False)
        noise = replace(noise, point=point, means=means)
    misses = problem.observed - means
    return replace(noise, series=[_learn_series(noise, one, misses, jacobian) for one in noise.series])


def _first_guess(observed: Floats, means: Floats, layout: Layout) -> SeriesNoise:
    values = observed[layout.rows]
    adds_up = bool(layout.direction) and len(values) > 1
    pieces = np.abs(np.diff(values) if adds_up else values[layout.days > 0])
    largest = float(max(np.abs(values).max(), np.abs(means[layout.rows]).max())) or 1.0
    # Zeros show that the values were rounded, or are counts in some other unit. No solve is exact either.
    grain = pieces.min(initial=largest, where=pieces > 0) if 0 in pieces and pieces.any() else MEDIUM * largest
    least = np.array([1 / 12, 1, 0] if layout.is_counts else [grain**2 / 12, 0, 0])
    guess = least + np.array([1e-4 * largest**2, 0, 0.01])
    return SeriesNoise(layout, adds_up, least, guess, guess[None])


def _refit(problem: Problem, noise: Noise) -> Floats:
    weights = 1 / noise.deviations
    weighted = Problem(
        problem.unknowns,
        lambda rows, tolerance: weights * noise.pieces(problem.predict(rows, tolerance)),
        weights * noise.pieces(problem.observed),
    )
    return polish(weighted, noise.point).point


def _learn_series(noise: Noise, own: SeriesNoise, misses: Floats, jacobian: Floats) -> SeriesNoise:
    """The other series keep their noise meanwhile, and help to pin the unknowns down."""
    columns = np.vstack([jacobian.T, misses])
    others = np.delete(noise.pieces(columns) / noise.deviations, own.layout.rows, axis=1)
    others = others[:, np.delete(~noise.settled, own.layout.rows)]
    informative = ~noise.settled[own.layout.rows]
    if not informative.any():
        return own
    readings = []
    for adds_up in {False, bool(own.layout.direction) and len(informative) > 1}:
        one = replace(own, adds_up=adds_up)
        terms, pieces = one.terms(noise.means)[informative], one.pieces(columns)[:, informative]
        candidates, weights = _candidates(one, terms, pieces[-1], len(misses) - len(jacobian.T))
        batches = np.array_split(candidates, math.ceil(len(candidates) * pieces.size / 4e6))
        scores = np.concatenate([_restricted(batch @ terms.T, pieces, others @ others.T) for batch in batches])
        scores += np.log(weights) + adds_up * math.log(_ODDS_OF_ADDING_UP)
        readings.append((special.logsumexp(scores), one, candidates, scores))
    total, one, candidates, scores = max(readings, key=lambda reading: reading[0])
    drawn = np.searchsorted(np.exp(scores - total).cumsum(), (np.arange(_DRAWS) + 0.5) / _DRAWS)
    return replace(one, best=candidates[scores.argmax()], draws=candidates[drawn])


def _candidates(one: SeriesNoise, terms: Floats, misses: Floats, freedom: int) -> tuple[Floats, Floats]:
    """Rows of (c, a, b) and their prior weights, which are flat in the logarithm of the largest variance."""
    top = np.maximum(terms.max(axis=0), 1e-100)
    floor = float(one.least @ top)
    rows, weights = [], []
    for shape, prior in zip(_SHAPES / top, _PRIOR_OF_COUNTS if one.layout.is_counts else _PRIOR, strict=True):
        scale = np.mean(misses**2 / (terms @ shape + 1e-12))
        highest = math.log1p(scale / floor) + 4 + 8 / max(freedom, 1)
        steps = np.arange(_GRID_STEP / 2, highest, _GRID_STEP)[-300:]
        rows.append(one.least + np.outer(floor * np.expm1(steps), shape))
        weights.append(np.full(len(steps), prior))
    return np.vstack(rows), np.concatenate(weights)


def _restricted(variances: Floats, columns: Floats, others: Floats) -> Floats:
    """For each row of variances, the normal log likelihood of the misses with the unknowns integrated out.

    `columns` has the slope for each unknown and then the misses; `others`, their weighted products in other series.
    """
    count = len(columns)
    products = ((1 / variances) @ (columns[:, None] * columns).reshape(count**2, -1).T).reshape(-1, count, count)
    products += others
    # A prior of this width on the search scale keeps a direction that the data cannot see from counting.
    information = products[:, :-1, :-1] * (1 + 1e-10 * np.eye(count - 1)) + np.eye(count - 1) / 10**2
    score = products[:, :-1, -1]
    explained = (score * np.linalg.solve(information, score[..., None])[..., 0]).sum(axis=1)
    left = products[:, -1, -1] - explained
    return np.asarray(-(left + np.log(variances).sum(axis=1) + np.linalg.slogdet(information)[1]) / 2)
