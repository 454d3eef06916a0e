"""The stochastic engines against distributions that are known exactly."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm import simulate
from odes import Model
from tests.checks import law_agrees, mean_agrees, paths, share_agrees, within_error
from tests.published import CAMPUS, RATES, SIZE


def final_size_law(size, r0):
    """From one case, by pushing probability through the jump chain of SIR."""
    chance = np.zeros((size, size + 2))
    chance[size - 1, 1] = 1
    for s in range(size - 1, -1, -1):
        infection = r0 * s / (r0 * s + size)
        for i in range(size - s, 0, -1):
            chance[s - 1, i + 1] += chance[s, i] * infection
            chance[s, i - 1] += chance[s, i] * (1 - infection)
    return np.concatenate([[0], chance[::-1, 0]])


@pytest.mark.parametrize(
    ("engine", "runs", "off"),
    [("fast", 60_000, 1.05), ("counts", 60_000, 1.05), pytest.param("mesa", 12_000, 1.12, marks=pytest.mark.slow)],
)
def test_final_size_law(engine, runs, off):
    model = Model("sir", beta=100, gamma=50)
    sizes = simulate(model, 8, initial={"I": 1}, days=1, runs=runs, rng=1, engine=engine).runs["final_size"]
    assert law_agrees(sizes, final_size_law(8, 2))
    assert not law_agrees(sizes, final_size_law(8, 2 * off))


@pytest.mark.parametrize("engine", ["fast", "counts"])
@pytest.mark.parametrize("row", CAMPUS, ids=lambda row: f"epsilon={row.epsilon}")
def test_campus_table(row, engine):
    # Ten times the rates reach extinction in a tenth of the days, and leave the final size as it is.
    model = Model("siqr", parameters={name: 10 * rate for name, rate in (RATES | {"epsilon": row.epsilon}).items()})
    one, ten = (
        simulate(model, SIZE, initial={"I": cases}, days=120, runs=2000, rng=cases, engine=engine).runs
        for cases in (1, 10)
    )
    assert ten["end_day"].notna().all()
    major = one["final_size"] > 244
    assert share_agrees(major, row.major)
    if row.major > 0.01:
        assert mean_agrees(one["final_size"][major], row.size_if_major)
    assert mean_agrees(ten["final_size"], row.mean)
    assert not mean_agrees(ten["final_size"], row.mean * (1.05 if row.epsilon < 0.3 else 1.2))
    # Below these, much of the variance is due to early extinctions too rare for the sample to hold.
    if row.epsilon >= 0.2:
        assert mean_agrees((ten["final_size"] - row.mean) ** 2, row.sd**2)


@pytest.mark.parametrize(
    ("case", "flows", "size", "start"),
    [
        ("001-01", ["S + X -> X + X : 0.1 * off", "X -> R : 0.11"], 10**14, 100),
        ("002-01", ["-> S : 0", "-> X : 1 * off", "X -> : 0.1"], 1, 0),
    ],
)
def test_discrete_stochastic_models_test_suite(data, case, flows, size, start):
    """The suite's own limits (Evans, Gillespie and Wilkinson 2008), which allow an odd point outside."""
    mean, sd = (pd.read_csv(data / "dsmts" / f"dsmts-{case}-{name}.csv")["X"].to_numpy()[1:] for name in ("mean", "sd"))

    def outliers(off):
        model = Model(flows, off=off)
        ensemble = simulate(model, size, initial={"X": start}, days=50, runs=10_000, rng=1, engine="counts")
        x = paths(ensemble, "X")[:, 1:, 0]
        z = np.sqrt(len(x)) * (x.mean(axis=0) - mean) / sd
        y = np.sqrt(len(x) / 2) * (((x - mean) ** 2).mean(axis=0) / sd**2 - 1)
        return np.sum(np.abs(z) > 3) + np.sum(np.abs(y) > 5)

    assert outliers(1) <= 1
    assert outliers(1.03) > 25


def test_exits_are_chosen_by_rate_and_the_stay_by_their_total():
    model = Model(["I -> R : 0.15", "I -> D : 0.05"], durations={"I": {"distribution": "gamma", "shape": 3}})
    curve = simulate(model, 200_000, initial={}, days=10, rng=1).curves.iloc[1:]
    left = stats.gamma(3, scale=5 / 3).cdf(curve["day"])
    for name, share in [("R", 0.75), ("D", 0.25)]:
        error = np.sqrt(200_000 * share * left * (1 - share * left))
        assert within_error(curve[name], 200_000 * share * left, error)
        assert not within_error(curve[name], 206_000 * share * left, error)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_rounding_does_not_move_a_fixed_stay_across_a_day(engine):
    assert 1 / (1 / 49) > 49
    model = Model("seir", beta=0, sigma=1 / 49, gamma=0.1 + 0.2 - 0.1, durations={"E": "fixed", "I": "fixed"})
    ensemble = simulate(model, 10, initial={"E": 3}, days=60, rng=1, engine=engine)
    assert ensemble.curves["I"].tolist() == [0] * 49 + [3] * 5 + [0] * 7
    assert ensemble.runs.iloc[0].tolist()[:5] == [0, 3, 3, 49, 54]
