"""The posterior of a fit, by emcee's ensemble sampler."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from odes.fitting.estimation import Estimation
from odes.fitting.problem import MEDIUM
from odes.fitting.search import Progress
from odes.model import InputError
from odes.solving.stages import Floats

# emcee's guide: the chain should be this many autocorrelation times long.
ENOUGH_TIMES = 50
LARGEST_R_HAT = 1.05
CHUNK = 500
_LOG_K_RANGE = (np.log(1e-2), np.log(1e6))
_LOG_EXCESS_RANGE = (-5.0, 5.0)


@dataclass(frozen=True)
class Posterior:
    samples: Floats  # Nearly independent rows of natural values.
    steps: int
    walkers: int
    acceptance: float
    autocorrelation_time: float
    effective_size: float
    r_hat: float

    @property
    def converged(self) -> bool:
        return self.steps >= ENOUGH_TIMES * self.autocorrelation_time and self.r_hat < LARGEST_R_HAT


def require_emcee() -> Any:
    try:
        import emcee
    except ImportError:
        raise InputError('The posterior needs emcee. In a clone of epicross, run: pip install ".[inference]"') from None
    return emcee


def sample(estimation: Estimation, most_steps: int, seed: int, progress: Progress = lambda: None) -> Posterior:
    """Sample until the chain is long enough, under priors that are flat on the search scale within its limits.

    For squares, the noise's variance is integrated out under Jeffreys' prior. Where the errors come from the noise that
    the data shows, its likelihood is used, with a factor on each series' variance as one more unknown.
    """
    emcee = require_emcee()
    problem, count = estimation.problem, len(estimation.best.point)
    limits, centre = problem.limits, estimation.best.point
    if problem.loss == "negative_binomial":
        limits, centre = np.column_stack([limits, _LOG_K_RANGE]), np.append(centre, np.log(problem.k))
    if noise := estimation.sandwich and estimation.sandwich.noise:
        limits = np.column_stack([limits, *[_LOG_EXCESS_RANGE] * len(noise.series)])
        centre = np.append(noise.point, np.zeros(len(noise.series)))

    def log_density(points: Floats) -> Floats:
        density = np.full(len(points), -np.inf)
        if (inside := ((points >= limits[0]) & (points <= limits[1])).all(axis=1)).any():
            more = np.exp(points[inside, count:]) if len(centre) > count else None
            means = problem.means(points[inside, :count], MEDIUM)
            with np.errstate(all="ignore"):
                density[inside] = (
                    noise.log_likelihood(problem.observed, means, more)
                    if noise
                    else problem.log_likelihood(means, more)
                )
        return np.where(np.isnan(density), -np.inf, density)

    rng = np.random.default_rng(seed)
    walkers = max(32, 4 * len(centre))
    margin = np.minimum(0.01, (limits[1] - limits[0]) / 4)
    start = np.clip(centre, limits[0] + margin, limits[1] - margin)
    start = start + margin * rng.uniform(-0.1, 0.1, (walkers, len(centre)))
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(walkers, len(centre), log_density, moves=moves, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(rng.integers(2**32)).get_state())
    while True:
        state = sampler.run_mcmc(state, min(CHUNK, most_steps - sampler.iteration), skip_initial_state_check=True)
        progress()
        # The first fifth is the walkers' spreading out.
        chain = sampler.get_chain(discard=sampler.iteration // 5)[..., :count]
        time = float(np.nan_to_num(emcee.autocorr.integrated_time(chain, tol=0), nan=len(chain)).max())
        posterior = Posterior(
            samples=problem.natural(chain[:: max(round(time / 2), 1)].reshape(-1, count)),
            steps=len(chain),
            walkers=walkers,
            acceptance=float(sampler.acceptance_fraction.mean()),
            autocorrelation_time=time,
            effective_size=len(chain) * walkers / time,
            r_hat=_split_r_hat(chain),
        )
        if posterior.converged or sampler.iteration >= most_steps:
            return posterior


def _split_r_hat(chain: Floats) -> float:
    """Gelman and Rubin's ratio over the halves of the walkers' paths, for the worst unknown."""
    half = len(chain) // 2
    halves = np.concatenate([chain[:half], chain[half : 2 * half]], axis=1)
    within, between = halves.var(axis=0, ddof=1).mean(axis=0), halves.mean(axis=0).var(axis=0, ddof=1)
    return float(np.sqrt((half - 1) / half + between / np.maximum(within, 1e-300)).max())
