"""The ODE's stay shapes, against survival curves and against the renewal equation solved on a fine grid."""

import math

import numpy as np
import pytest
from scipy import stats

from odes import Model, solve
from odes.model.stay import Stay
from odes.solving.stages import stages_of

LAWS = {
    "gamma": lambda shape: stats.gamma(shape, scale=1 / shape),
    "lognormal": lambda shape: stats.lognorm(shape, scale=math.exp(-(shape**2) / 2)),
    "weibull": lambda shape: stats.weibull_min(shape, scale=1 / math.gamma(1 + 1 / shape)),
}
SHAPES = [
    *[("gamma", shape) for shape in (0.5, 2.5, 4, 50.5)],
    *[("lognormal", shape) for shape in (0.2, 0.5, 1, 1.5)],
    *[("weibull", shape) for shape in (0.7, 1.5, 3)],
]


def renewal(survival, step, days=60, beta=0.6, start=0.01):
    """I(t) = I(0)·F(t) + ∫ F(t - u) (-dS(u)) with S' = -beta·S·I, by the trapezium and midpoint rules."""
    steps = round(days / step)
    middles = survival((np.arange(steps) + 0.5) * step)
    new, healthy, ill = np.zeros(steps), 1 - start, [start]
    for n in range(steps):
        earlier = start * survival((n + 1) * step) + new[:n] @ middles[n:0:-1]
        for _ in range(4):
            new[n] = healthy * -math.expm1(-beta * step * (ill[-1] + earlier + new[n] * middles[0]) / 2)
        healthy -= new[n]
        ill.append(earlier + new[n] * middles[0])
    return np.array(ill[:: round(1 / step)])


@pytest.mark.parametrize(("distribution", "shape"), SHAPES)
def test_an_epidemic_is_within_the_stated_error(distribution, shape):
    law = LAWS[distribution](shape)
    model = Model("sir", beta=0.6, gamma=0.2, durations={"I": {"distribution": distribution, "shape": shape}})
    curve = solve(model, size=1, initial={"I": 0.01}, days=60)
    assert np.abs(curve["I"] - renewal(lambda age: law.sf(0.2 * age), 0.02)).max() < 1e-4
    assert curve.attrs["notes"] == []
    # A negative number of people, clipped at zero, would show in the total.
    np.testing.assert_allclose(curve.sum(axis=1), 1, atol=1e-8)


@pytest.mark.parametrize(("distribution", "shape"), SHAPES)
def test_variance(distribution, shape):
    assert Stay(distribution, shape).variance == pytest.approx(LAWS[distribution](shape).var())


def test_a_whole_gamma_shape_is_exact():
    model = Model(["I -> R : 0.2"], durations={"I": {"distribution": "gamma", "shape": 4}})
    curve = solve(model, size=1, initial={}, days=30)
    np.testing.assert_allclose(curve["I"], LAWS["gamma"](4).sf(0.2 * curve.index), rtol=1e-8)


def test_a_fixed_stay_is_a_delay():
    curve = solve(Model("sir", beta=0.6, gamma=0.2, durations={"I": "fixed"}), size=1, initial={"I": 0.01}, days=60)
    # The index cases' jump makes the grid's error of first order, which extrapolation removes.
    coarse, fine = (renewal(lambda age: 1.0 * (age < 5 - 1e-9), step) for step in (0.005, 0.0025))
    assert np.abs(curve["I"] - (2 * fine - coarse)).max() < 1e-6
    np.testing.assert_allclose(curve.sum(axis=1), 1, atol=1e-9)


def test_fixed_stays_in_a_row_end_on_their_days_and_split_by_rate():
    flows = ["A -> B : 1/49", "B -> C : 1/12", "B -> D : 1/4"]
    curve = solve(Model(flows, durations={"A": "fixed", "B": "fixed"}), size=100, initial={}, days=55)
    expected = [[100, 0, 0, 0]] * 49 + [[0, 100, 0, 0]] * 3 + [[0, 0, 25, 75]] * 4
    np.testing.assert_allclose(curve, expected, atol=1e-9)


def test_a_steady_inflow_passes_through_fixed_stays():
    model = Model(["-> A : 10", "A -> B : 0.4", "B -> : 0.25"], durations={"A": "fixed", "B": "fixed"})
    curve = solve(model, size=1, initial={}, days=20)
    days = curve.index.to_numpy()
    np.testing.assert_allclose(curve["A"], 10 * np.minimum(days, 2.5) + (days < 2.5), atol=1e-6)
    np.testing.assert_allclose(curve["B"], 10 * np.clip(days - 2.5, 0, 4) + ((days > 2.5) & (days < 6.5)), atol=1e-6)


def test_a_fixed_stay_that_is_no_delay_gets_a_note():
    model = Model(["S + I -> I + I : 0", "S -> V : 0.1"], durations={"S": "fixed"})
    curve = solve(model, size=100, initial={}, days=13)
    assert "2.5%" in curve.attrs["notes"][0]
    assert [curve["S"][8], curve["S"][12]] == pytest.approx([100, 0], abs=1e-3)


def test_a_gamma_stay_of_more_stages_than_a_chain_holds_states_its_error():
    stages = stages_of(Stay("gamma", 10_000.0))
    ages = np.linspace(0.5, 1.5, 2001)
    held, true = (stats.gamma(shape, scale=1 / shape).sf(ages) for shape in (len(stages.entry), 10_000))
    assert len(stages.entry) == 1024
    assert stages.error == pytest.approx(np.trapezoid(abs(held - true), ages), rel=1e-3)
