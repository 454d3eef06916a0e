import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from odes import Model, solve
from tests.published import CAMPUS, RATES, SIZE


@pytest.mark.parametrize("row", CAMPUS, ids=lambda row: f"epsilon={row.epsilon}")
def test_campus_table(row):
    model = Model("siqr", **RATES, epsilon=row.epsilon)
    curve = solve(model, size=SIZE, initial={"I": 1}, days=2000, infections=True)
    days = np.arange(0, 100, 0.01)
    between = CubicSpline(curve.index, curve["I"])(days)
    # Half a unit in the last digit given, and for the peak as much again for the interpolation.
    assert curve["infections"].iloc[-1] == pytest.approx(row.final_size, abs=0.005)
    assert between.max() == pytest.approx(row.peak, abs=0.01)
    assert days[between.argmax()] == pytest.approx(row.peak_day, abs=0.055)


@pytest.mark.parametrize(("r0", "share"), [(2, 0.7968), (3, 0.9405)])
@pytest.mark.parametrize(("name", "more"), [("sir", {}), ("seir", {"sigma": 0.3})])
def test_final_size(name, more, r0, share):
    curve = solve(Model(name, beta=0.2 * r0, gamma=0.2, **more), size=1e9, initial={"I": 1}, days=1000)
    assert curve["R"].iloc[-1] / 1e9 == pytest.approx(share, abs=5e-5)


def test_sir_keeps_its_invariant():
    curve = solve(Model("sir", beta=0.6, gamma=0.2), size=1000, initial={"I": 1}, days=200)
    assert np.ptp(curve["I"] + curve["S"] - 1000 / 3 * np.log(curve["S"])) < 1e-5


@pytest.mark.parametrize(
    ("model", "growth"),
    [
        (Model("sir", beta=0.3, gamma=0.2), 0.1),
        (Model("seir", beta=0.3, gamma=0.1, sigma=0.1), 0.07321),
        (Model("seir", beta=0.3, gamma=0.1, sigma=0.2), 0.1),
        (Model("siqr", **RATES, epsilon=0.382), 0),
    ],
)
def test_growth_rate(model, growth):
    curve = solve(model, size=1e14, initial={"I": 1}, days=80)
    assert np.log(curve["I"][80] / curve["I"][79]) == pytest.approx(growth, abs=5e-6)


def test_seirs_settles():
    curve = solve(Model("seirs", beta=0.3, sigma=0.2, gamma=0.1, xi=0.01), size=1, initial={"I": 0.01}, days=5000)
    assert curve.iloc[-1].tolist() == pytest.approx([0.33333, 0.028986, 0.057971, 0.57971], abs=5e-6)


def test_an_open_model_settles():
    model = Model("sir_vital", beta=0.6, gamma=0.19, mu=0.01, births=20)
    end = solve(model, size=500, initial={"I": 5}, days=5000).iloc[-1]
    assert end.sum() == pytest.approx(2000)
    assert [end["S"], end["I"]] == pytest.approx([2000 / 3, 20 * (3 - 1) / 0.6])


def test_mass_action_is_standard_incidence_times_size():
    standard = solve(Model("sir", **RATES), size=SIZE, initial={"I": 1}, days=60)
    mass = Model("sir", beta=RATES["beta"] / SIZE, gamma=RATES["gamma"], incidence="mass_action")
    np.testing.assert_allclose(solve(mass, size=SIZE, initial={"I": 1}, days=60), standard, rtol=1e-7)


def test_out_of_circulation_leaves_n():
    """With R out of N, d ln(I/S)/dt = beta - gamma throughout."""
    model = Model("sir", beta=0.5, gamma=0.2, out_of_circulation=["R"])
    curve = solve(model, size=1000, initial={"I": 10}, days=30)
    np.testing.assert_allclose(curve["I"] / curve["S"], 10 / 990 * np.exp(0.3 * curve.index), rtol=1e-7)


def test_a_stiff_latent_stay_gives_sir():
    start = {"size": SIZE, "initial": {"I": 1}, "days": 100}
    stiff = solve(Model("seir", **RATES, sigma=1e9), **start)
    np.testing.assert_allclose(stiff["I"], solve(Model("sir", **RATES), **start)["I"], rtol=1e-6)


def test_a_deep_trough_is_followed():
    """Between waves I falls below 1e-15 people, and d ln I/dt = beta·S/N - gamma - mu must still hold."""
    model = Model("sir_vital", beta=1, gamma=0.25, mu=5e-4, births=0.5)
    curve = solve(model, size=1000, initial={"I": 1}, days=1500)
    growth = CubicSpline(curve.index, curve["S"] / 1000 - 0.2505).antiderivative()(curve.index)
    assert curve["I"].min() < 1e-15
    np.testing.assert_allclose(np.log(curve["I"]), growth, atol=1e-3)
