"""Endemic states and their stability, against hand derivations."""

import cmath
import math

import pytest
from scipy import optimize

from odes import Model, theory
from odes.model.errors import Undefined


def test_seirs():
    state = theory.endemic_state(Model("seirs", beta=0.3, sigma=0.2, gamma=0.1, xi=0.01), size=1)
    assert list(state.counts.values()) == pytest.approx([0.33333, 0.028986, 0.057971, 0.57971], rel=2e-5)
    assert state.stable


@pytest.mark.parametrize("beta", [0.5, 0.10001])
def test_sis(beta):
    state = theory.endemic_state(Model("sis", beta=beta, gamma=0.1), size=1000)
    assert state.counts["I"] == pytest.approx(1000 * (1 - 0.1 / beta))
    assert (state.eigenvalue, state.period) == (pytest.approx(0.1 - beta), None)


@pytest.mark.parametrize(("incidence", "beta"), [("standard", 1.5), ("mass_action", 1.5e-5)])
def test_births_and_deaths(incidence, beta):
    gamma, mu = 0.1, 1e-4
    r0 = 1.5 / (gamma + mu)
    model = Model("sir_vital", beta=beta, gamma=gamma, births=10, mu=mu, incidence=incidence)
    state = theory.endemic_state(model, size=7)
    assert [state.counts["S"], state.counts["I"]] == pytest.approx([1e5 / r0, 1e5 * mu * (r0 - 1) / 1.5])
    assert state.period == pytest.approx(2 * math.pi / math.sqrt(mu * (gamma + mu) * (r0 - 1) - (mu * r0 / 2) ** 2))
    assert (state.stable, state.eigenvalue) == (True, pytest.approx(-mu))


@pytest.mark.parametrize(
    ("stay", "transform", "stable", "tolerance"),
    [
        ("exponential", lambda s: 1 / (1 + s), True, 1e-8),
        ("fixed", lambda s: cmath.exp(-s), False, 1e-8),
        ({"distribution": "gamma", "shape": 30}, lambda s: (1 + s / 30) ** -30, False, 1e-8),
        ({"distribution": "gamma", "shape": 2.5}, lambda s: (1 + s / 2.5) ** -2.5, True, 1e-3),
    ],
)
def test_the_shape_of_immunity_decides_stability(stay, transform, stable, tolerance):
    beta, gamma, xi = 0.4, 0.2, 0.01
    state = theory.endemic_state(Model("sirs", beta=beta, gamma=gamma, xi=xi, durations={"R": stay}), size=1)
    prevalence = (1 - gamma / beta) / (1 + gamma / xi)
    root = optimize.newton(lambda z: z + beta * prevalence * (1 + gamma * (1 - transform(z / xi)) / z), 0.05j)
    assert state.counts["I"] == pytest.approx(prevalence)
    assert state.stable is stable
    assert state.eigenvalue == pytest.approx(root, rel=tolerance)
    assert state.period == pytest.approx(2 * math.pi / root.imag, rel=tolerance)


def test_infection_cuts_a_shaped_stay_short():
    # Everyone leaves S at age 50 unless infected first, so a share 1 − exp(−50·force) is infected.
    model = Model(["-> S : 1", "S -> : 0.02", "S + I -> I + I : 0.01", "I -> : 0.2"], incidence="mass_action")
    cases = optimize.brentq(lambda i: 0.2 * i + math.expm1(-0.5 * i), 0.1, 5)
    state = theory.endemic_state(model.replace(durations={"S": "fixed"}), size=50)
    assert state.counts == pytest.approx({"S": 20, "I": cases})

    def characteristic(z, force=0.01 * cases):
        def stay(s):
            return (1 - cmath.exp(-50 * s)) / s

        return z + 0.01 * force * (stay(force) - stay(z + force)) / z

    assert abs(characteristic(state.eigenvalue)) < 1e-9


def test_the_fitter_strain_excludes_the_other():
    model = Model(["S + I -> I + I : 0.4", "S + J -> J + J : 0.39", "I -> S : 0.1", "J -> S : 0.1"])
    state = theory.endemic_state(model, size=100)
    assert (state.counts, state.stable) == (pytest.approx({"S": 25, "I": 75, "J": 0}), True)


def test_imports_keep_a_weak_infection_going():
    model = Model(["S + I -> I + I : 0.1", "I -> S : 0.2", "S -> I : 0.01"])
    assert theory.endemic_state(model, size=1).counts["I"] == pytest.approx((math.sqrt(0.0161) - 0.11) / 0.2)


@pytest.mark.parametrize(
    "model",
    [
        Model("sir", beta=1, gamma=0.1),
        Model("sirs", beta=1, gamma=0.1, xi=0),
        Model("sirs", beta=0.099, gamma=0.1, xi=0.1),
        Model("sis", beta=0.1, gamma=0.1),
        Model("sir_vital", beta=1, gamma=0.1, births=1, mu=0),
    ],
)
def test_none(model):
    with pytest.raises(Undefined):
        theory.endemic_state(model, size=100)
