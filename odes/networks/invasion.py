"""The start of an epidemic on a configuration graph, while nearly everyone is susceptible."""

import math
from typing import Any

from odes.model import Model
from odes.model.errors import Undefined
from odes.networks.spread import Spread

# Growth rates are sought within this bound, per day.
_FASTEST = 1e40
_NO_RATE = "New infections have no exponential rate here, because {}."


def r0(
    model: Model, degrees: Any, *, size: float | None = None, dispersion: float | None = None, mixed_share: float = 0.0
) -> float:
    """The factor by which generations of cases grow at first, on a large random graph with these degrees.

    It is T·<k(k − 1)>/<k>, where T is the chance that a case makes a contact along a given edge. With a
    well-mixed layer it is the larger eigenvalue of the next-generation matrix over the two routes.

    Parameters
    ----------
    model
        The compartment model. It needs one susceptible compartment, which only a contact takes people from.
    degrees
        A networkx graph, an array with each person's degree, or a mapping from degree to share.
    size
        The number of people. A mapping of degrees needs it only under mass action.
    dispersion
        The k of superspreading.
    mixed_share
        The share of each contact rate that is on a well-mixed layer beside the graph.

    Returns
    -------
    float
        R0 on the graph.

    References
    ----------
    Miller, Slim and Volz, J R Soc Interface 9:890 (2012).

    Examples
    --------
    >>> print(round(r0(Model("sir", beta=0.6, gamma=0.2), {6: 1.0}), 4))
    1.6667
    """
    value = _reproduction(Spread.of(model, degrees, size, dispersion, mixed_share), 0.0)
    if math.isinf(value):
        raise Undefined("R0 cannot be given, because some cases never stop being infectious.")
    return value


def growth_rate(
    model: Model, degrees: Any, *, size: float | None = None, dispersion: float | None = None, mixed_share: float = 0.0
) -> float:
    """The early exponential growth rate of new infections, on a large random graph with these degrees.

    It solves the Euler–Lotka equation.

    Parameters
    ----------
    model
        The compartment model. It needs one susceptible compartment, which only a contact takes people from.
    degrees
        A networkx graph, an array with each person's degree, or a mapping from degree to share.
    size
        The number of people. A mapping of degrees needs it only under mass action.
    dispersion
        The k of superspreading.
    mixed_share
        The share of each contact rate that is on a well-mixed layer beside the graph.

    Returns
    -------
    float
        The rate per day. It is negative where R0 on the graph is below 1.

    References
    ----------
    Wallinga and Lipsitch, Proc R Soc B 274:599 (2007).

    Examples
    --------
    >>> print(round(growth_rate(Model("sir", beta=0.6, gamma=0.2), {6: 1.0}), 4))
    0.2
    """
    spread = Spread.of(model, degrees, size, dispersion, mixed_share)
    undiscounted = _reproduction(spread, 0.0)
    if not undiscounted:
        raise Undefined(_NO_RATE.format("the infection cannot pass down a chain of cases"))
    if math.isclose(undiscounted, 1, rel_tol=1e-14):
        return 0.0
    near, far = 0.0, math.copysign(1, undiscounted - 1)
    while (_reproduction(spread, far) > 1) == (undiscounted > 1) and abs(far) < _FASTEST:
        near, far = far, 4 * far
    low, high = sorted([near, far])
    # Bisection, because the function is infinite below some rate.
    while high - low > 1e-13 * max(abs(low), abs(high), 1e-6):
        middle = (low + high) / 2
        low, high = (middle, high) if _reproduction(spread, middle) > 1 else (low, middle)
    if math.isinf(_reproduction(spread, low)):
        raise Undefined(_NO_RATE.format("their decline follows the longest stays and not the chains of cases"))
    return (low + high) / 2


def _reproduction(spread: Spread, discount: float) -> float:
    """The spectral radius of the next-generation matrix, with a contact at age t counting exp(−discount·t).

    Someone infected along an edge has <k(k − 1)>/<k> others to use, and someone infected off the graph has <k>.
    """
    edge = spread.along_edge(spread.course.entry, discount)
    mixed = spread.off_graph(spread.course.entry, discount)
    if math.isinf(edge + mixed):
        return math.inf
    onward = spread.degrees.excess * edge
    crossing = 2 * math.sqrt(spread.degrees.mean * edge * mixed)
    return (onward + mixed + math.hypot(onward - mixed, crossing)) / 2
