"""The shape of the time spent in a compartment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from odes.model.errors import InputError, choice, number, shown, suggest

DISTRIBUTIONS = ("exponential", "fixed", "gamma", "lognormal", "weibull")

# Events this close to a whole day, in days, fall on it: 1 / (1 / 49) is not quite 49 in floating point.
DAY_SLACK = 1e-9

# The meaning of each shape, and its range. Beyond the range a stay is either as good as fixed, or its
# mean rests on draws too rare for any simulation to meet.
_SHAPES = {
    "gamma": ("the number of stages, 1 being exponential", 0.05, 10_000),
    "lognormal": ("the standard deviation of the stay's logarithm", 0.01, 2.5),
    "weibull": ("the exponent, 1 being exponential", 0.25, 100),
}


@dataclass(frozen=True)
class Stay:
    """A distribution of mean 1. The compartment's total exit rate scales it to days."""

    distribution: str = "exponential"
    shape: float | None = None

    @classmethod
    def parse(cls, given: object, place: str) -> "Stay":
        """Read ``"fixed"`` or ``{"distribution": "gamma", "shape": 4}``."""
        if isinstance(given, Stay):
            return given
        if isinstance(given, str):
            given = {"distribution": given}
        if not isinstance(given, Mapping):
            raise InputError(f'{place} must look like {{ distribution = "gamma", shape = 4 }}, not {shown(given)}.')
        for key in given:
            if key not in ("distribution", "shape"):
                raise InputError(
                    f"{place}.{key} is not a known key. {suggest(key, ['distribution', 'shape'])} "
                    "The mean stay is always 1 / (the total exit rate)."
                )
        distribution, shape = given.get("distribution"), given.get("shape")
        if distribution is None:
            raise InputError(f"{place}.distribution is missing. {suggest('', DISTRIBUTIONS)}")
        distribution = choice(distribution, f"{place}.distribution", DISTRIBUTIONS)
        if distribution not in _SHAPES:
            if shape is not None:
                raise InputError(f'{place}: the distribution "{distribution}" has no shape. Remove it.')
            return cls(distribution)
        meaning, least, most = _SHAPES[distribution]
        if shape is None:
            raise InputError(f"{place}.shape is missing. For a {distribution} stay it is {meaning}.")
        return cls(distribution, number(shape, f"{place}.shape", least=least, most=most))

    @property
    def variance(self) -> float:
        shape = self.shape or 1.0
        if self.distribution == "lognormal":
            return math.expm1(shape**2)
        if self.distribution == "weibull":
            return math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2 - 1
        return 0.0 if self.distribution == "fixed" else 1 / shape

    def __str__(self) -> str:
        return self.distribution if self.shape is None else f"{self.distribution}, shape {self.shape:g}"
