"""The errors of least squares where the noise is neither constant nor independent."""

from dataclasses import dataclass

import numpy as np

from odes.fitting.noise import Noise
from odes.solving.stages import Floats


@dataclass(frozen=True)
class Sandwich:
    """The covariance H Σ Hᵀ of estimates that move by H times the noise, whose own covariance is Σ."""

    noise: Noise
    influences: list[Floats]  # For each series, by unknown and piece.
    terms: list[Floats]  # For each series, by piece: see `SeriesNoise.terms`.
    offsets: Floats  # A column for each running total that misses its known start, which shifts all its values.

    @classmethod
    def of(cls, influence: Floats, noise: Noise, observed: Floats) -> "Sandwich":
        """`influence` is H, by unknown and observation."""
        influences, terms, offsets = [], [], []
        for one in noise.series:
            rows = one.layout.rows
            own = influence[:, rows]
            # A rise is part of every later total.
            influences.append(own[:, ::-1].cumsum(axis=1)[:, ::-1] if one.adds_up else own)
            terms.append(one.terms(noise.means) * ~noise.settled[rows, None])
            offsets.append(influences[-1] @ (one.pieces(observed - noise.means) * noise.settled[rows]))
        return cls(noise, influences, terms, np.column_stack(offsets))

    @property
    def covariance(self) -> Floats:
        """With the correlations of the most likely noise, and the standard errors of `spread`."""
        parts = zip(self.noise.series, self.influences, self.terms, strict=True)
        each = ((influence * (terms @ one.best)) @ influence.T for one, influence, terms in parts)
        likeliest = sum(each) + self.offsets @ self.offsets.T
        scale = self.spread(np.eye(len(likeliest)))[0] / np.sqrt(np.diag(likeliest) + 1e-300)
        return np.asarray(likeliest * np.outer(scale, scale))

    def spread(self, gradients: Floats, added: Floats | None = None) -> tuple[Floats, Floats]:
        """The standard errors of quantities with these rows of slopes, and their degrees of freedom.

        `added` gives the terms of further noise in each quantity, by series. The doubt about each series' variance
        becomes degrees of freedom by matching moments, and these combine by the Welch-Satterthwaite formula.
        """
        variance, doubt = ((gradients @ self.offsets) ** 2).sum(axis=1), np.zeros(len(gradients))
        for i, (one, influence, terms) in enumerate(zip(self.noise.series, self.influences, self.terms, strict=True)):
            # Triangular factors keep the squares accurate where the slopes nearly cancel.
            factors = [np.asarray(np.linalg.qr((influence * np.sqrt(term)).T, "r")) for term in terms.T]
            own = np.column_stack([((gradients @ factor.T) ** 2).sum(axis=1) for factor in factors])
            drawn = (own if added is None else own + added[i]) @ one.draws.T + 1e-300
            least = drawn.min(axis=1)
            precision = least[:, None] / drawn
            typical = least / precision.mean(axis=1)
            variance = variance + typical
            doubt += typical**2 * precision.var(axis=1) / precision.mean(axis=1) ** 2 / 2
        with np.errstate(divide="ignore", invalid="ignore"):
            freedom = np.clip(np.nan_to_num(variance**2 / doubt, nan=1e9), 1, 1e9)
        return np.sqrt(variance * (variance > 1e-290)), freedom
