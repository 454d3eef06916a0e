"""A fit's intervals under the noise of counts, and its warnings about data that is not what it is taken for."""

import numpy as np
import pandas as pd
import pytest

import experiments
import odes
from tests.experiments.questions.running.test_fates import covers
from tests.experiments.reports import NOISES, OBSERVED, RATES, fit, fits, holds, reports

SIR = odes.Model("sir", beta=0.3, gamma=0.2)


def kinds(found):
    return [warning["kind"] for warning in found.summary["warnings"]]


def sir(initial, observe):
    return {
        "days": 30,
        "model": {"name": "sir"},
        "parameters": {"beta": 0.35, "gamma": 0.2},
        "population": {"size": 100_000, "initial": initial},
        "fit": {"free": ["beta"], "observe": {"total": observe}, "screen": 0},
    }


def totals(initial):
    curve = odes.solve(SIR, size=100_000, initial=initial, days=30)
    return (curve["I"] + curve["R"]).round().rename("total").reset_index()


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("kind", OBSERVED)
@pytest.mark.slow
def test_intervals_hold_the_truth_with_no_loss_named(kind, noise):
    found = fits(kind, noise, 40, 80)
    assert covers(holds(found))
    assert not covers(holds(found, 1.04 * RATES["beta"]))
    assert np.mean([bool(one["warnings"]) for one in found]) < 0.1


@pytest.mark.parametrize("kind", ["new", "cumulative"])
def test_a_named_loss_keeps_its_errors_with_a_warning(kind):
    data = reports(kind, "negative_binomial", 40, np.random.default_rng(1))
    plain, default = fit(kind, data, loss="squares"), fit(kind, data)
    assert plain.estimates["estimate"].equals(default.estimates["estimate"])
    assert plain.estimates["se"]["beta"] < default.estimates["se"]["beta"] / 1.5
    assert ("errors_too_small" in kinds(plain), kinds(default)) == (True, [])
    assert repr(plain).splitlines()[2].startswith("Warning: ")
    assert "but see the warnings" in repr(plain)


def test_noise_of_one_size_is_no_reason_to_doubt_least_squares():
    curve = odes.solve(odes.Model("seir", **RATES), size=100_000, initial={"I": 20}, days=120)["I"][1:]
    data = (curve + np.random.default_rng(1).normal(0, 100, 120)).rename("n").reset_index()
    plain, default = fit("prevalence", data, loss="squares"), fit("prevalence", data)
    assert kinds(plain) == []
    assert default.estimates["se"]["beta"] == pytest.approx(plain.estimates["se"]["beta"], rel=0.25)


def test_the_band_of_the_data_holds_small_counts_and_large():
    rng = np.random.default_rng(1)
    tables = [fit("new", reports("new", "negative_binomial", 60, rng)).fitted.dropna(subset="use") for _ in range(6)]
    table = pd.concat(tables)
    inside = table["observed"].between(table["data_low"], table["data_high"])
    assert covers(inside[table["day"] <= 30])
    assert covers(inside[table["day"] > 30])
    assert (table["data_high"] < 4 * table["fit"] + 10).all()


@pytest.mark.slow
def test_the_posterior_allows_for_a_running_total():
    """The rises of the total are counts, so it should be the posterior that their own likelihood gives."""
    data = reports("new", "negative_binomial", 40, np.random.default_rng(1))
    right = fit("new", data, posterior=True, loss="negative_binomial").posterior["beta"]
    found = fit("cumulative", data.assign(n=20 + data["n"].cumsum()), posterior=True).posterior["beta"]
    assert found.mean() == pytest.approx(right.mean(), abs=right.std() / 2)
    assert found.std() == pytest.approx(right.std(), rel=0.25)


def test_a_start_in_the_middle_of_an_epidemic():
    start = {"I": 4483, "R": 11_972}
    wrong = experiments.fit(sir(start, "cumulative I"), totals(start))
    assert kinds(wrong)[0] == "start_mismatch"
    assert "the model has 4,483 for total, and the data 16,455" in repr(wrong)
    assert 'observe it as "I + R"' in repr(wrong)
    right = experiments.fit(sir(start, "I + R"), totals(start))
    assert (right.summary["r0"]["estimate"], kinds(right)) == (pytest.approx(1.5, abs=1e-3), [])
    assert "and R = 1.25 on day 0" in repr(right)


def test_a_running_total_that_is_observed_as_those_ill_now():
    data = totals({"I": 20})
    wrong = experiments.fit(sir({"I": 20}, "I"), data)
    assert kinds(wrong)[0] == "running_total"
    assert 'observe it as "cumulative I"' in repr(wrong)
    assert "never falls" in experiments.track(sir({"I": 20}, "I"), data, particles=100).summary["warnings"][0]
    right = experiments.fit(sir({"I": 20}, "cumulative I"), data)
    assert (right.summary["r0"]["estimate"], kinds(right)) == (pytest.approx(1.5, abs=1e-3), ["chance_left_out"])


def test_aic_is_not_trusted_on_running_totals(epicross):
    data = reports("cumulative", "negative_binomial", 40, np.random.default_rng(1))
    fit("cumulative", data).save("one", report=False)
    fit("cumulative", data, free=("sigma",)).save("other", report=False)
    assert "that says little of which is better supported" in epicross("rank", "one", "other").out
