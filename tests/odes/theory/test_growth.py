"""Growth rates, against the Euler–Lotka equation written out by hand."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from odes import Model, theory
from odes.model.errors import Undefined


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (Model("si", beta=0.3), 0.3),
        (Model("sir", beta=0.528, gamma=0.146), 0.382),
        (Model("sir", beta=1e-6, gamma=0.2), 1e-6 - 0.2),
        (Model("sir", beta=0.2, gamma=0.2), 0),
        (Model("seir", beta=0.3, sigma=0.1, gamma=0.1), math.sqrt(0.03) - 0.1),
        (Model("seir", beta=0.3, sigma=0.2, gamma=0.1), 0.1),
        (Model("seir", beta=0.025, sigma=0.1, gamma=0.1), -0.05),
        (Model("seir_shielded", beta=0.6, sigma=0.2, gamma=0.1, shield=1, release=1), 0.1),
    ],
)
def test_closed_forms(model, expected):
    assert theory.growth_rate(model) == pytest.approx(expected, rel=1e-10)
    if expected > 0:
        assert theory.doubling_time(model) == pytest.approx(math.log(2) / expected)
    else:
        with pytest.raises(Undefined, match="never doubles"):
            theory.doubling_time(model)


@pytest.mark.parametrize("beta", [0.01, 0.8])
def test_stages_with_relapse(beta):
    flows = ["S + P -> P + P : beta / 2", "S + I -> P + I : beta", "P -> I : 0.5", "I -> L : 0.2", "L -> I : 0.1"]
    jacobian = [[beta / 2 - 0.5, beta, 0], [0.5, -0.2, 0.1], [0, 0.2, -0.4]]
    model = Model([*flows, "L -> R : 0.3"], beta=beta)
    assert theory.growth_rate(model) == pytest.approx(np.linalg.eigvals(jacobian).real.max(), rel=1e-10)


@pytest.mark.parametrize(
    ("distribution", "family", "shape", "rate"),
    [
        ("gamma", stats.gamma, 2.5, 0.15),
        ("gamma", stats.gamma, 0.5, -0.05),
        ("lognormal", stats.lognorm, 1.2, 0.15),
        ("weibull", stats.weibull_min, 0.6, 0.15),
        ("weibull", stats.weibull_min, 2, -0.4),
    ],
)
def test_shapes(distribution, family, shape, rate):
    law = family(shape, scale=5 / family(shape).mean())
    days = integrate.quad(lambda t: math.exp(-rate * t + law.logsf(t)), 0, np.inf, epsabs=1e-11)[0]
    beta = math.exp(3 * rate) / days
    durations = {"E": "fixed", "I": {"distribution": distribution, "shape": shape}}
    model = Model("seir", beta=beta, sigma=1 / 3, gamma=0.2, durations=durations)
    assert theory.growth_rate(model) == pytest.approx(rate, rel=1e-7)
    assert theory.r0_from_growth(model.replace(beta=7), rate) == pytest.approx(5 * beta, rel=1e-7)


def test_r0_from_growth():
    model = Model("seir", beta=1, sigma=0.2, gamma=0.1)
    for rate in (-0.05, 0, 0.3):
        assert theory.r0_from_growth(model, rate) == pytest.approx((1 + rate / 0.2) * (1 + rate / 0.1))
    with pytest.raises(Undefined, match="No contact rate"):
        theory.r0_from_growth(model, -0.15)


def test_a_heavy_tail_has_no_rate_of_decline():
    model = Model("sir", beta=0.1, gamma=0.2, durations={"I": {"distribution": "lognormal", "shape": 0.5}})
    with pytest.raises(Undefined, match="slower than any exponential"):
        theory.growth_rate(model)
