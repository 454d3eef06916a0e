"""The chance of a major outbreak, against published values and hand derivations."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from odes import InputError, Model, theory
from odes.model.errors import Undefined
from tests.published import RATES, SIZE


def survival(generating_function):
    return 1 - optimize.brentq(lambda q: generating_function(q) - q, 0, 1 - 1e-6, xtol=1e-14)


@pytest.mark.parametrize(
    ("r0", "stay", "k", "expected"),
    [
        (2, "fixed", None, 0.7968),
        (2, "exponential", None, 0.5),
        (2, "exponential", 1, 0.5),
        (2, "exponential", 0.5, 0.3596),
        (2, "exponential", 0.1, 0.1096),
        (1.5, "fixed", 0.5, 0.23241),
        (1.5, "fixed", None, 0.58281),
        (1.63, {"distribution": "gamma", "shape": 4}, 0.16, 0.11987),
        (1, "fixed", None, 0),
    ],
)
def test_published(r0, stay, k, expected):
    model = Model("seir", beta=r0 / 4, sigma=1, gamma=0.25, durations={"I": stay})
    assert theory.outbreak_probability(model, initial={"I": 1}, dispersion=k) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("stay", ["exponential", "fixed"])
@pytest.mark.parametrize("k", [0.005, 0.3, 0.99])
def test_negative_binomial(stay, k):
    model = Model("sir", beta=3, gamma=1, durations={"I": stay})
    expected = survival(lambda q: (1 + 3 * (1 - q) / k) ** -k)
    assert theory.outbreak_probability(model, initial={"I": 1}, dispersion=k) == pytest.approx(expected, rel=1e-8)


def test_index_cases_use_up_nobody_and_the_immune_do():
    model, r0 = Model("siqr", **RATES, epsilon=0), 0.528 / 0.146
    assert theory.outbreak_probability(model, initial={"I": 1}, size=SIZE) == pytest.approx(1 - 1 / r0)
    chance = theory.outbreak_probability(model, initial={"I": 3, "R": 50}, size=100)
    assert chance == pytest.approx(1 - (2 / r0) ** 3)
    assert theory.outbreak_probability(model, initial={}) == 0
    with pytest.raises(InputError, match="size is missing"):
        theory.outbreak_probability(model, initial={"I": 1, "R": 50})


def test_the_multiplier_lasts_through_the_stages():
    flows = ["S + P -> P + P : 0.6", "S + I -> P + I : 0.3", "P -> I : 0.4", "P -> R : 0.1", "I -> R : 0.125"]
    model = Model(flows, durations={"I": "fixed"})

    # The dose is exponential with mean 1.2, and then 2.4 more for four in five. The multiplier brings the mean
    # square, over the squared mean, up to 1 + 1/k.
    shape = 3.12**2 / (1.2**2 + 0.8 * 0.2 * 2.4**2)

    def mean(function):
        return stats.beta(0.5, shape - 0.5, scale=shape / 0.5).expect(function)

    chance = survival(lambda q: mean(lambda m: (0.2 + 0.8 * math.exp(-2.4 * m * (1 - q))) / (1 + 1.2 * m * (1 - q))))
    late = 1 - mean(lambda m: math.exp(-2.4 * m * chance))
    for name, expected in (("P", chance), ("I", late)):
        assert theory.outbreak_probability(model, initial={name: 1}, dispersion=0.5) == pytest.approx(expected)


def test_a_weibull_stay_with_a_gamma_multiplier():
    variance = 4 / math.pi - 1
    shape = (1 + variance) / (2 - variance)

    def generating_function(q):
        def term(t):
            return math.pi / 2 * t * math.exp(-math.pi * t * t / 4) * (1 + 2 * t * (1 - q) / shape) ** -shape

        return integrate.quad(term, 0, np.inf, epsabs=1e-12)[0]

    model = Model("sir", beta=2, gamma=1, durations={"I": {"distribution": "weibull", "shape": 2}})
    chance = theory.outbreak_probability(model, initial={"I": 1}, dispersion=0.5)
    assert chance == pytest.approx(survival(generating_function))


def test_a_moving_susceptible_share():
    # Kendall (1948): 1 / chance = 1 + the integral of gamma · exp(the integral of gamma − beta·s).
    def kendall(first, last, pace):
        def term(t):
            return 0.1 * math.exp(0.1 * t - 0.5 * (last * t - (first - last) * math.expm1(-pace * t) / pace))

        return 1 / (1 + integrate.quad(term, 0, np.inf)[0])

    shielded = Model("seir_shielded", beta=0.5, sigma=1, gamma=0.1, shield=0.2, release=0.2)
    assert theory.outbreak_probability(shielded, initial={"I": 1, "H": 500}, size=1000) == pytest.approx(0.6)
    flows = ["S + I -> I + I : 0.5", "I -> R : 0.1", "S -> H : 0.2", "H -> S : 0.2"]
    assert theory.outbreak_probability(Model(flows), initial={"I": 1}) == pytest.approx(kendall(1, 0.5, 0.4))
    waning = Model("sirs", beta=0.5, gamma=0.1, xi=0.02)
    chance = theory.outbreak_probability(waning, initial={"I": 1, "R": 900}, size=1000)
    assert chance == pytest.approx(kendall(0.1, 1, 0.02))
    slow = theory.outbreak_probability(shielded.replace(shield=1e-9, release=1e-9), initial={"I": 1}, dispersion=0.2)
    assert slow == pytest.approx(survival(lambda q: (1 + 25 * (1 - q)) ** -0.2), rel=1e-5)


def test_fractions_of_a_case_are_rounded_as_in_a_run():
    model = Model("seisard", beta=1, sigma=1, rho=0.25, gamma=0.1, mu=0.3)
    assert theory.outbreak_probability(model, initial={"Is": "rho", "Ia": "1 - rho"}) == pytest.approx(
        survival(lambda q: 0.25 / (1 + 2.5 * (1 - q)) + 0.75 / (1 + 10 * (1 - q)))
    )
    sir = Model("sir", beta=4, gamma=1)
    assert theory.outbreak_probability(sir, initial={"I": 1.5}) == pytest.approx(1 - (1 / 4 + 1 / 16) / 2)


def test_no_outbreak_while_the_share_only_falls():
    model = Model("seir_shielded", beta=0.5, sigma=1, gamma=0.1, shield=0.02, release=1e-4)
    assert theory.outbreak_probability(model, initial={"I": 1, "H": 850}, size=1000) == 0


def test_edges():
    one = {"initial": {"I": 1}}
    assert theory.outbreak_probability(Model("si", beta=1), **one) == pytest.approx(1)
    assert theory.outbreak_probability(Model("sir", beta=1.00001, gamma=1), **one) == pytest.approx(1 - 1 / 1.00001)
    vital = Model("sir_vital", beta=1, gamma=0.2, births=5, mu=0.05)
    assert theory.outbreak_probability(vital, **one) == pytest.approx(0.75)
    with pytest.raises(InputError, match="cannot be reached"):
        theory.outbreak_probability(vital, **one, dispersion=2)
    for flow, reason in (("S -> I : 0.01", "imported"), ("S -> V : 0.01", "falls below 1")):
        with pytest.raises(Undefined, match=reason):
            theory.outbreak_probability(Model(["S + I -> I + I : 1", "I -> R : 0.2", flow]), **one)
