"""The network equations against closed forms, and against final sizes computed without this project."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import odes
from odes import Model, networks

METHODS = ["mean_field", "pairwise", "edge_based"]
SIR = Model("sir", beta=0.6, gamma=0.2)
SEIR = Model("seir", beta=0.6, gamma=0.2, sigma=0.3)
POISSON = dict(enumerate(stats.poisson(10).pmf(range(70))))
MIXTURE = {2: 0.5, 10: 0.5}  # <k> is 6, so beta 0.6 is 0.1 an edge.
EXCESS = 46 / 6
START = {"size": 100_000, "initial": {"I": 100}}


def shaped(model, distribution, shape=None):
    return model.replace(durations={"I": {"distribution": distribution, "shape": shape}})


def infected(model, degrees, days=1000, **settings):
    return networks.solve(model, degrees, days=days, infections=True, **START | settings)["infections"].iloc[-1]


def poisson_size(chance):
    """Of 100,000 people with Poisson(10) degrees and 100 index cases, when an edge transmits with this chance."""
    return 1e5 * optimize.brentq(lambda z: 1 - z - 0.999 * math.exp(-10 * chance * z), 0, 1, xtol=1e-15)


@pytest.mark.parametrize(
    ("degrees", "share"), [({4: 1}, 0.6693), ({6: 1}, 0.8341), ({10: 1}, 0.8922), ({50: 1}, 0.9329), (POISSON, 0.8638)]
)
def test_final_sizes_from_one_case_among_very_many(degrees, share):
    start = {"size": 1e12, "initial": {"I": 1}}
    assert networks.final_size(SIR, degrees, **start) / 1e12 == pytest.approx(share, abs=5e-5)
    assert infected(SEIR, degrees, days=3000, **start) / 1e12 == pytest.approx(share, abs=5e-5)


@pytest.mark.parametrize("k", [0.001, 0.1, 0.9, 1])
@pytest.mark.parametrize("model", [SIR, shaped(SEIR, "gamma", 3)])
def test_dispersion(model, k):
    """Stay · multiplier is Gamma(k, 1/k), so T = 1 − (1 + tau/(gamma·k))^−k whatever the stay."""
    chance = 1 - (1 + 0.3 / k) ** -k
    assert networks.r0(model, POISSON, dispersion=k) == pytest.approx(10 * chance, rel=1e-9)
    assert networks.final_size(model, POISSON, dispersion=k, **START) == pytest.approx(poisson_size(chance), rel=1e-9)
    assert infected(model, POISSON, dispersion=k) == pytest.approx(poisson_size(chance), rel=1e-6)


def test_a_fixed_stay():
    model = shaped(SIR, "fixed")
    assert networks.r0(model, POISSON) == pytest.approx(10 * -math.expm1(-0.3))
    assert networks.r0(model, POISSON, dispersion=0.1) == pytest.approx(10 * (1 - 4**-0.1))
    curve = networks.solve(model, POISSON, days=100, **START)
    assert curve["R"].iloc[-1] == pytest.approx(poisson_size(-math.expm1(-0.3)), rel=1e-4)
    assert "stay in I (fixed) only to within 2.49%" in curve.attrs["notes"][0]


@pytest.mark.parametrize(
    ("distribution", "shape", "law"),
    [("lognormal", 0.5, stats.lognorm), ("weibull", 0.7, stats.weibull_min), ("gamma", 2.5, stats.gamma)],
)
def test_other_stays(distribution, shape, law):
    model, stay = shaped(SIR, distribution, shape), law(shape, scale=5 / law(shape).mean())

    def chance(rate):
        return integrate.quad(lambda age: 0.06 * math.exp(-(0.06 + rate) * age) * stay.sf(age), 0, math.inf)[0]

    assert networks.r0(model, POISSON) == pytest.approx(10 * chance(0))
    assert 10 * chance(networks.growth_rate(model, POISSON)) == pytest.approx(1)
    for method in ("pairwise", "edge_based"):
        assert infected(model, POISSON, method=method) == pytest.approx(poisson_size(chance(0)), rel=1e-4)


@pytest.mark.parametrize("beta", [0.05, 0.6, 60])
def test_r0_and_growth(beta):
    tau = beta / 6
    for model in (SIR, SEIR):
        assert networks.r0(model.replace(beta=beta), MIXTURE) == pytest.approx(EXCESS * tau / (tau + 0.2))
    assert networks.growth_rate(SIR.replace(beta=beta), MIXTURE) == pytest.approx(tau * (EXCESS - 1) - 0.2)
    # (r + sigma)(r + tau + gamma) = sigma·tau·excess
    root = np.roots([1, 0.5 + tau, 0.3 * (tau + 0.2 - tau * EXCESS)]).max()
    assert networks.growth_rate(SEIR.replace(beta=beta), MIXTURE) == pytest.approx(root)


def test_r0_with_a_mixed_layer():
    chance, mixed = 0.075 / 0.275, 0.15 / 0.2
    expected = np.linalg.eigvals([[EXCESS * chance, mixed], [6 * chance, mixed]]).max()
    assert networks.r0(SIR, MIXTURE, mixed_share=0.25) == pytest.approx(expected)


def test_a_course_with_relapse():
    """Each spell in I ends with a contact (0.1), a pause (0.3) or recovery (0.2), and half the pauses end in I."""
    flows = ["S + I -> I + I : 0.6", "I -> P : 0.3", "I -> R : 0.2", "P -> I : 1", "P -> R : 1"]
    assert networks.r0(Model(flows), MIXTURE) == pytest.approx(EXCESS * 0.1 / (0.6 - 0.15))


def test_infections_that_split_at_once():
    model = Model(["S + I -> I + I : 0.45", "S + I -> A + I : 0.15", "I -> R : 0.2"])
    assert networks.r0(model, MIXTURE) == pytest.approx(EXCESS * 0.75 / 3)


def test_the_curve_grows_at_the_growth_rate_and_ends_at_the_final_size():
    settings = {"size": 1e15, "dispersion": 0.2, "mixed_share": 0.2}
    curve = networks.solve(SEIR, MIXTURE, initial={"I": 1}, days=1000, infections=True, **settings)["infections"]
    growth = math.log(curve.diff()[81] / curve.diff()[80])
    assert growth == pytest.approx(networks.growth_rate(SEIR, MIXTURE, **settings), rel=1e-6)
    assert curve[1000] == pytest.approx(networks.final_size(SEIR, MIXTURE, initial={"I": 1}, **settings), rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("degrees", "mixed_share"), [(MIXTURE, 1), ({10**9: 1}, 0), ({10**9: 1}, 0.4)])
def test_the_well_mixed_limit(method, degrees, mixed_share):
    model = shaped(Model("seiqr", beta=0.9, sigma=0.3, gamma=0.2, epsilon=0.1), "gamma", 2)
    settings = {"size": 1000, "initial": {"E": 3, "I": 2, "Q": 7, "R": 100}, "days": 80, "infections": True}
    curve = networks.solve(model, degrees, method=method, mixed_share=mixed_share, **settings)
    pd.testing.assert_frame_equal(curve, odes.solve(model, **settings), rtol=0, atol=1e-4)
    assert curve.attrs == {"notes": []}


def test_pairwise_and_edge_based_are_one_model():
    settings = {"size": 1000, "initial": {"I": 5, "R": 100}, "days": 80, "mixed_share": 0.3}
    curves = [networks.solve(SEIR, MIXTURE, method=method, **settings) for method in METHODS[1:]]
    pd.testing.assert_frame_equal(*curves, rtol=0, atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("epsilon", [0, 0.1])
def test_quarantine_is_a_faster_recovery(method, epsilon):
    models = Model("siqr", beta=0.6, gamma=0.2, epsilon=epsilon), SIR.replace(gamma=0.2 + epsilon)
    curves = [networks.solve(model, MIXTURE, method=method, days=60, **START)[["S", "I"]] for model in models]
    pd.testing.assert_frame_equal(*curves, rtol=0, atol=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_without_recovery_everyone_with_a_neighbour_is_reached(method):
    model, degrees = Model("si", beta=0.6), {0: 0.5, 4: 0.5}
    assert infected(model, degrees, method=method) == pytest.approx(50_050)
    assert networks.final_size(model, degrees, **START) == pytest.approx(50_050)
    assert networks.final_size(model, degrees, mixed_share=0.1, **START) == pytest.approx(100_000)


@pytest.mark.parametrize("method", METHODS)
def test_nothing_spreads_without_cases_contacts_or_edges(method):
    model = Model("siqr", beta=6, gamma=0.2, epsilon=0.1)
    assert infected(model, MIXTURE, method=method, initial={"Q": 500}) == 0
    assert infected(model.replace(beta=0), MIXTURE, method=method) == 100
    assert infected(model, {0: 1}, method=method) == 100
    assert networks.final_size(model, MIXTURE, size=1000, initial={"Q": 500}) == 0
