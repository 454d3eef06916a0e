"""The personal multiplier behind `dispersion`.

A case's contacts are Poisson with a mean proportional to stay · multiplier. They are negative binomial with
dispersion k when that product is Gamma(k, 1/k), whose mean square is 1 + 1/k.
"""

import math
import warnings

import numpy as np
from scipy import stats

from odes.model import Model
from odes.model.errors import Undefined, positive
from odes.networks.quadrature import Rule, fine_rule
from odes.networks.stays import gamma_shape

UNIFORM = Rule(np.ones(1), np.ones(1))
MOMENT_ERROR = 1e-9
# A quantile that underflows is still above 0, which matters to someone who is infectious for ever.
_SMALLEST = 1e-200


def multiplier_rule(model: Model, dispersion: float | None) -> Rule:
    """The multiplier's law, given the stay in the first infectious compartment."""
    if dispersion is None:
        return UNIFORM
    k = positive(dispersion, "dispersion")
    name = model.infectious[0]
    stay = model.stay(name)
    spread = stay.variance
    if math.isclose(k * spread, 1):
        return UNIFORM
    if k * spread > 1:
        raise Undefined(
            f"dispersion {k:g} cannot be reached, because the stay in {name} ({stay}) alone gives "
            f"k = {1 / spread:.4g} and differences between people can only lower it."
        )
    # The mean squares of independent factors multiply.
    own_variance = (1 / k - spread) / (1 + spread)
    if shape := gamma_shape(stay):
        law = stats.beta(k, shape - k, scale=shape / k)
    else:
        law = stats.gamma(1 / own_variance, scale=own_variance)
    with warnings.catch_warnings():
        # SciPy may doubt its outermost quantiles. They weigh nothing, and the moments are checked below.
        warnings.simplefilter("ignore", RuntimeWarning)
        nodes, weights = fine_rule(law)
    kept = np.isfinite(nodes)
    nodes, weights = np.maximum(nodes[kept], _SMALLEST), weights[kept]
    moments = [weights.sum(), weights @ nodes, weights @ nodes**2]
    if not np.allclose(moments, [1, 1, 1 + own_variance], rtol=MOMENT_ERROR, atol=0):
        raise Undefined(f"The network equations cannot average accurately over a dispersion as extreme as {k:g}.")
    return Rule(nodes, weights)
