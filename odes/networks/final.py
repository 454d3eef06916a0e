"""Where the edge-based equations end."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, special

from odes.model import Model
from odes.model.errors import Undefined
from odes.networks.spread import Spread
from odes.solving.stages import Floats


def final_size(
    model: Model,
    degrees: Any,
    *,
    initial: Mapping[str, float | str],
    size: float | None = None,
    dispersion: float | None = None,
    mixed_share: float = 0.0,
) -> float:
    """The final size of an epidemic on a large random graph with these degrees.

    It is the fixed point of the edge-based equations, so it needs no last day and is exact for stays of any
    distribution.

    Parameters
    ----------
    model
        The compartment model. It needs one susceptible compartment, which only a contact takes people from.
    degrees
        A networkx graph, an array with each person's degree, or a mapping from degree to share.
    initial
        People by compartment, placed at random. The rest start susceptible.
    size
        The number of people, which a mapping of degrees needs.
    dispersion
        The k of superspreading.
    mixed_share
        The share of each contact rate that is on a well-mixed layer beside the graph.

    Returns
    -------
    float
        The number of people ever infected, index cases included.

    References
    ----------
    Miller, Slim and Volz, J R Soc Interface 9:890 (2012).

    Examples
    --------
    >>> sir = Model("sir", beta=0.6, gamma=0.2)
    >>> round(final_size(sir, {6: 1.0}, size=10_000, initial={"I": 1}))
    8341
    """
    spread = Spread.of(model, degrees, size, dispersion, mixed_share)
    start, law, entry = spread.start(initial), spread.degrees, spread.course.entry
    edge_seed, mixed_seed = spread.along_edge(start.others), spread.off_graph(start.others)
    if not (start.susceptible and edge_seed + mixed_seed):
        return start.index_cases
    edge, mixed = start.susceptible * spread.along_edge(entry), start.susceptible * spread.off_graph(entry)
    if math.isinf(mixed_seed + mixed):
        return start.index_cases + float(law.people * start.susceptible)
    if math.isinf(edge_seed + edge):
        raise Undefined("The final size cannot be given, because some cases never stop being infectious.")

    # `used` is 1 − θ, the chance of a contact along a given edge. `exposure` is the well-mixed contacts a head.
    def infected(shares: Floats, edges: Floats, used: float, exposure: float) -> float:
        return float(-shares @ np.expm1(special.xlog1py(edges, -used) - exposure))

    def exposure_at(used: float) -> float:
        return _fixed_point(lambda y: mixed_seed + mixed * infected(law.shares, law.values, used, y), math.inf)

    used = _fixed_point(lambda u: edge_seed + edge * infected(law.ends, law.others, u, exposure_at(u)), 1.0)
    share = start.susceptible * infected(law.shares, law.values, used, exposure_at(used))
    return start.index_cases + float(law.people * share)


def _fixed_point(function: Callable[[float], float], most: float) -> float:
    """The least fixed point, from 0 to `most`, of a bounded function that is rising and concave."""
    if function(0.0) <= 0:
        return 0.0
    most = min(most, function(most))
    if function(most) >= most:
        return most
    return float(optimize.brentq(lambda x: function(x) - x, 0, most, xtol=1e-300, rtol=1e-14, maxiter=2000))
