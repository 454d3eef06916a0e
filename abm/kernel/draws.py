"""The counts engine's random numbers, in a loop of plain arithmetic that the compiler can run several abreast."""

import math

import numpy as np
from numpy.typing import NDArray

from abm.kernel.compiler import part
from abm.sampling import streams

_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_2 = math.log(2)


@part
def draw(key: int, first: int, waits: NDArray[np.float64], points: NDArray[np.float64]) -> None:
    """An exponential wait and a uniform point for each event from number `first` on."""
    for n in range(len(waits)):
        waits[n] = -logarithm(streams.uniform(key, 2 * (first + n)))
    for n in range(len(points)):
        points[n] = streams.uniform(key, 2 * (first + n) + 1)


@part
def logarithm(x: float) -> float:
    """`math.log` to within rounding. A call to the C library would take a third of the engine's time."""
    # x = m·2^power with m between √½ and √2, and ln m = 2(s + s³/3 + s⁵/5 + ...) for s = (m − 1)/(m + 1).
    bits = np.float64(x).view(np.int64)
    power = (bits - _ROOT_HALF) >> 52
    m = np.int64(bits - (power << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    series = 0.0
    for odd in range(21, 0, -2):
        series = series * (s * s) + 1 / odd
    return float(2 * s * series + power * _LOG_2)
