"""Superspreading: drawing a case's personal multiplier, by the law of `odes.model.superspreading`."""

from abm.sampling import streams
from odes.model.superspreading import GAMMA, UNIFORM

_PURPOSE = 2  # Beside the stay and the exit.


def multiplier(key: int, family: int, a: float, b: float) -> float:
    """A draw of mean 1, from the key of an infection."""
    if family == UNIFORM:
        return 1.0
    own = streams.branch(key, _PURPOSE)
    x = streams.gamma(streams.branch(own, 0), a)
    if family == GAMMA or x == 0:
        return x / a
    return (a + b) / a * x / (x + streams.gamma(streams.branch(own, 1), b))
