"""Sensitivity indices against computations that share nothing with them."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import experiments
from experiments.questions.sweeping.design import make_design
from experiments.questions.sweeping.sensitivity import partial_rank_correlations, sensitivity_table
from experiments.scenario.family import Family
from tests.checks import share_agrees, within_error

SIR = {
    "days": 150,
    "model": {"name": "sir"},
    "parameters": {"beta": 0.6, "gamma": 0.2},
    "population": {"size": 200, "initial": {"I": 10}},
}
RANGES = {"parameters.beta": (0.3, 1.5), "parameters.gamma": (0.4, 0.9), "major_share": (0.1, 0.2)}


def final_size(beta, gamma):
    r0 = beta / gamma
    return 200 * (1 + special.lambertw(-0.95 * r0 * np.exp(-r0)).real / r0)


def indices_by_quadrature():
    """First order and total, for beta and then gamma."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    beta, gamma = (low + (high - low) * (nodes + 1) / 2 for low, high in list(RANGES.values())[:2])
    sizes, weights = final_size(beta[:, None], gamma), weights / 2
    sizes -= weights @ sizes @ weights
    variance = weights @ sizes**2 @ weights
    by_beta, by_gamma = weights @ (sizes @ weights) ** 2 / variance, weights @ (weights @ sizes) ** 2 / variance
    return np.array([by_beta, 1 - by_gamma, by_gamma, 1 - by_beta])


def agrees(table, expected):
    rows = table[table["measure"] == "final_size"][:4]
    return within_error(rows["estimate"], expected, (rows["high"] - rows["low"]) / 2 / 1.96)


def test_sobol_indices_of_the_closed_form_match_quadrature():
    design = make_design(RANGES, "sobol", 4096, (), Family(SIR, {}, None))
    beta, gamma, _ = (
        low + (high - low) * part for (low, high), part in zip(RANGES.values(), design.fractions.T, strict=True)
    )
    table = sensitivity_table(design, pd.DataFrame({"final_size_mean": final_size(beta, gamma)}), ["final_size"], 0)
    assert agrees(table, indices_by_quadrature())
    assert not agrees(table, 0.9 * indices_by_quadrature())


@pytest.mark.parametrize("samples", [8, pytest.param(128, marks=pytest.mark.slow)])
def test_sobol_indices_of_a_sweep(samples):
    found = experiments.sweep(SIR, RANGES, method="sobol", samples=samples, engine="ode", workers=1)
    points = found.points
    assert len(points) == 5 * samples
    expected = final_size(points["parameters.beta"].to_numpy(), points["parameters.gamma"].to_numpy())
    assert points["final_size_mean"].to_numpy() == pytest.approx(expected, rel=1e-4)
    if samples > 100:  # A bootstrap's interval means little with fewer.
        assert agrees(found.sensitivity, indices_by_quadrature())
    assert (found.sensitivity.query("key == 'major_share'")["estimate"] == 0).all()


def test_partial_correlations_match_the_inverse_of_spearmans_matrix():
    found = experiments.sweep(SIR, RANGES, method="lhs", samples=12, engine="ode", workers=1)
    precision = np.linalg.inv(stats.spearmanr(found.points[[*RANGES, "final_size_mean"]]).statistic)
    expected = -precision[-1, :-1] / np.sqrt(precision[-1, -1] * np.diag(precision)[:-1])
    assert found.sensitivity["estimate"][:3].to_numpy() == pytest.approx(expected)
    assert expected[0] > 0 > expected[1]


@pytest.mark.slow
def test_the_interval_of_a_key_with_no_effect_covers_zero():
    rng = np.random.default_rng(1)
    covered = []
    for inputs in rng.uniform(size=(1000, 60, 3)):
        *_, (_, _, _, low, high) = partial_rank_correlations(inputs, final_size(0.3 + inputs[:, 0], 0.4 + inputs[:, 1]))
        covered.append(low <= 0 <= high)
    assert share_agrees(covered, 0.95)


@pytest.mark.parametrize("method", ["lhs", "sobol"])
def test_the_seed_decides_the_sample_and_the_intervals(method):
    def table(seed):
        vary = {"days": "5:19"}
        found = experiments.sweep(SIR, vary, method=method, samples=4, seed=seed, engine="ode", workers=1)
        return [list(found.points["days"]), list(found.sensitivity["high"].dropna())]

    assert table(0) == table(0) != table(1)


def test_noise_and_constant_outcomes_are_pointed_out():
    def sample(vary):
        return experiments.sweep(SIR, vary, method="lhs", samples=8, runs=20, workers=1)

    def is_noisy(found):
        return any(note.startswith("Final size: the runs' own noise") for note in found.summary["notes"])

    assert is_noisy(sample({"parameters.beta": "0.3:0.31"}))
    assert not is_noisy(sample({"parameters.beta": "0.05:1"}))
    flat = sample({"major_share": "0.1:0.2"})
    assert flat.sensitivity["estimate"].isna().all()
    assert "Final size is the same at every point, so it has no sensitivity indices." in flat.summary["notes"]
