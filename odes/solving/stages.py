"""A stay as chains of exponential stages, which ordinary differential equations can hold.

A gamma stay of whole shape is exactly one chain. Any other smooth shape is fitted by a mixture of chains
that may be joined at any stage. Such mixtures approach every distribution on the positive line, and they
are Markov chains, so no number of people can go negative.
"""

import functools
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import optimize, special

from odes.model import Model
from odes.model.stay import Stay

# The fit stops at this error: the area between the true and the fitted survival curves, in mean stays.
TARGET_ERROR = 1e-4
MAX_STAGES = 1024

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Stages:
    """Stage i is joined with probability `entry[i]` and left at `speed[i]` times the compartment's exit rate.

    Leaving leads to stage i + 1, or out of the compartment where `last[i]` is set.
    """

    entry: Floats
    speed: Floats
    last: NDArray[np.bool_]
    error: float = 0.0


def chain(length: int, error: float = 0.0) -> Stages:
    position = np.arange(length)
    return Stages(1.0 * (position == 0), np.full(length, float(length)), position == length - 1, error)


@functools.lru_cache(maxsize=64)
def stages_of(stay: Stay) -> Stages:
    if stay.distribution == "fixed":
        # The mean absolute deviation of a gamma distribution that is nearly normal.
        return chain(MAX_STAGES, error=math.sqrt(2 / (math.pi * MAX_STAGES)))
    shape = stay.shape or 1.0
    if stay.distribution == "exponential" or (stay.distribution == "gamma" and shape.is_integer()):
        # A longer chain would take minutes to solve.
        length = min(int(shape), MAX_STAGES)
        return chain(length, error=math.sqrt(2 / math.pi) * (length**-0.5 - shape**-0.5))
    law = _law(stay.distribution, shape)
    length = 4
    while (stages := _fit(law, length)).error > TARGET_ERROR and length < MAX_STAGES:
        length *= 2
    return stages


def stay_notes(model: Model, delayed: Collection[str]) -> list[str]:
    """A note for each stay whose shape is held less closely than usual. The `delayed` ones are held exactly."""
    errors = {name: stages_of(model.stay(name)).error for name in model.compartments if name not in delayed}
    return [
        f"The ODE holds the stay in {name} ({model.stay(name)}) only to within {error:.1%} of its mean length. "
        "The agents hold it exactly."
        for name, error in errors.items()
        if error > TARGET_ERROR
    ]


def _law(distribution: str, shape: float) -> Any:
    stats = scipy.stats  # It is slow to import, so SciPy does that on first use.
    family = {"gamma": stats.gamma, "lognormal": stats.lognorm, "weibull": stats.weibull_min}[distribution]
    return family(shape, scale=1 / family(shape).mean())


def _fit(law: Any, length: int) -> Stages:
    """Fit the survival curve by non-negative least squares, with chains of at most `length` stages."""
    shortest, longest = max(law.ppf(1e-6), 1e-5), law.isf(1e-10)
    # Each chain takes half as long as the one before, so together they span the stay's time scales.
    spans = longest / 2.0 ** np.arange(-1, math.log2(longest / shortest) + 1)
    steps = np.unique(np.linspace(1, length, min(length, 256)).round()).astype(int)
    speeds, steps = (grid.ravel() for grid in np.meshgrid(length / spans, steps, indexing="ij"))
    ages = np.geomspace(shortest / 8, 4 * longest, 700)
    widths = np.gradient(ages)
    survival = special.gammaincc(steps, ages[:, None] * speeds)
    # Two heavy rows hold the total probability and the mean at 1.
    design = np.vstack([survival * widths[:, None], np.full(len(steps), 10.0), 10 * steps / speeds])
    wanted = np.append(law.sf(ages) * widths, [10.0, 10.0])
    norms = np.linalg.norm(design, axis=0)
    weights = optimize.nnls(design / norms, wanted, maxiter=50 * len(steps))[0] / norms
    used = weights > 0
    weights, steps, speeds = weights[used] / weights.sum(), steps[used], speeds[used]
    speeds = speeds * (weights @ (steps / speeds))

    ages = np.concatenate([[0], np.geomspace(min(shortest / 100, 1e-3), 100 * longest, 8000)])
    gap = np.abs(special.gammaincc(steps, ages[:, None] * speeds) @ weights - law.sf(ages))
    entry, speed, last = [], [], []
    for value in np.unique(speeds):
        members = speeds == value
        to_go = np.bincount(steps[members], weights[members])[:0:-1]
        entry.append(to_go)
        speed.append(np.full(len(to_go), value))
        last.append(np.arange(len(to_go)) == len(to_go) - 1)
    error = float(np.trapezoid(gap, ages))
    return Stages(np.concatenate(entry), np.concatenate(speed), np.concatenate(last), error)
