"""R over time, from reports of a simulated epidemic whose R is known."""

import datetime
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import abm
import odes
from experiments.observations.series import Observations, Series
from experiments.questions.tracking.track import track_scenario
from experiments.scenario.loading import load_scenario
from experiments.scenario.schema import FitTable
from odes.model import InputError
from odes.model.expression import Expression

SIZE, GAMMA, BEFORE, AFTER, FALL, DAYS, REPORTING = 100_000, 0.2, 2.35, 1.05, 15, 50, 0.4


def scenario(**changes):
    """Its own R0 is 1.6, so neither true value is given away."""
    tables = {
        "days": DAYS,
        "model": {"name": "sir"},
        "parameters": {"beta": 1.6 * GAMMA, "gamma": GAMMA},
        "population": {"size": SIZE, "initial": {"I": 20}},
    }
    return load_scenario(tables, changes)


def series(formula, values):
    days = np.array(list(values))
    everywhere = np.ones(len(days), bool)
    numbers = np.array(list(values.values()), float)
    return Series("cases", Expression.parse(formula, "test"), days, numbers, everywhere, ~everywhere)


def track(*given, interval=1, start=None, particles=200, changes=None, **settings):
    settings = {"drift": 0.1, "reporting": REPORTING, "noise": "poisson", "noise_k": None} | settings
    observations = Observations(
        series=list(given),
        interval=interval,
        start_date=start,
        notes=(),
        hashes={},
        settings=FitTable(**settings),
    )
    return track_scenario(scenario(**changes or {}), observations, particles=particles)


@pytest.fixture(scope="module")
def susceptible():
    model = odes.Model("sir", beta=BEFORE * GAMMA, gamma=GAMMA)
    lockdown = abm.interventions.Scale(parameter="beta", factor=AFTER / BEFORE, start=FALL)
    runs = abm.simulate(model, SIZE, initial={"I": 20}, days=DAYS, rng=1, engine="counts", interventions=lockdown)
    return runs.curves["S"].to_numpy()


@pytest.fixture(scope="module")
def cases(susceptible):
    return dict(enumerate(np.random.default_rng(1).binomial(-np.diff(susceptible), REPORTING), 1))


@pytest.fixture(scope="module")
def fall(cases):
    return track(series("new_I", cases), start=datetime.date(2020, 3, 1), particles=4000, drift=0.15)


def test_it_follows_a_fall_of_r(fall, susceptible):
    r = fall.effective_r.set_index("day")
    assert not fall.summary["warnings"]
    # The walk is smooth, so the days next to the step cannot match it.
    before, after = r.loc[5 : FALL - 3], r.loc[FALL + 4 :]
    for rows, true, other in ((before, BEFORE, AFTER), (after, AFTER, BEFORE)):
        low, high = rows["basic_r_low95"], rows["basic_r_high95"]
        assert ((low < true) & (true < high)).mean() >= 0.85
        assert not ((low < other) & (other < high)).any()
        assert rows["basic_r"].mean() == pytest.approx(true, rel=0.1)
    assert abs(r.index[r["basic_r"] > (BEFORE + AFTER) / 2].max() - FALL) <= 2
    assert (r["effective_r"] / r["basic_r"]).to_numpy() == pytest.approx(susceptible / SIZE, abs=0.01)


def test_the_folder_holds_the_table_and_the_report(fall, tmp_path):
    fall.save(tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "effective_r.csv")
    assert table.loc[31, ["day", "date"]].tolist() == [31, "2020-04-01"]
    ordered = table[[f"effective_r{end}" for end in ("_low95", "_low50", "", "_high50", "_high95")]]
    assert (np.diff(ordered) >= 0).all()
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["last"]["date"] == "2020-04-20"
    assert "The effective R is" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_degenerate_filter_says_so_first(cases):
    found = track(series("new_I", cases | {25: 10 * cases[25]}), drift=0.15)
    assert 25 in found.summary["unreliable_days"]
    assert repr(found).splitlines()[2].startswith("The filter has degenerated")
    assert "negative_binomial" in found.summary["warnings"][0]
    assert found.plot().get_title("left").startswith("Not to be quoted")


def test_without_drift_copies_of_a_particle_count_once(cases):
    early = series("new_I", {day: cases[day] for day in range(1, FALL)})
    r = track(early, drift=0, particles=100).effective_r
    assert r["distinct_particles"].iloc[-1] < 20
    assert not r["reliable"].iloc[-1]


def test_reports_that_the_model_cannot_fit_are_flagged_even_when_the_weights_are_even():
    still = {"parameters.beta": 1e-9, "parameters.gamma": 1e-9}
    found = track(series("I", dict.fromkeys(range(10), 40)), changes=still)
    assert found.summary["warnings"][0].startswith("The model does not fit: 10 of the 10")


def test_filled_and_unfitted_days_are_left_out_like_missing_ones():
    whole = series("new_I", {1: 3, 2: 0, 3: 5, 4: 0})
    masked = replace(whole, filled=whole.days == 2, fitted=whole.days < 4)
    assert track(masked).log_likelihood == track(series("new_I", {1: 3, 3: 5})).log_likelihood
    assert track(masked).log_likelihood != track(series("new_I", {1: 3, 2: 0, 3: 5})).log_likelihood


def test_a_cumulative_series_is_its_rises():
    cumulative = track(series("cumulative_R", {7: 20, 14: 70}), interval=7)
    weekly = track(series("new_R", {7: 20, 14: 50}), interval=7)
    assert cumulative.log_likelihood == weekly.log_likelihood


def test_a_sum_of_compartments_is_added():
    found = track(series("S + I + R", {3: SIZE}), noise="binomial", reporting=1)
    assert found.log_likelihood == 0


@pytest.mark.parametrize(
    ("formula", "values", "options", "message"),
    [
        ("0.5 * I", {1: 3}, {}, "set fit.reporting"),
        ("I + I", {1: 3}, {}, "different compartments"),
        ("new_I + R", {1: 3}, {}, "cannot follow"),
        ("cumulative_I", {1: 9, 4: 8}, {}, "falls from 9 to 8 on day 4"),
        ("new_I", {1: 2.5}, {}, "on day 1 must be a whole number"),
        ("new_I", {1: -2}, {}, "on day 1 must be at least 0"),
        ("new_I", {7: 2, 9: 2}, {"interval": 7}, "same cases twice"),
        ("I", {0: 20}, {}, "no reports after day 0"),
        ("R", {0: 2, 1: 3}, {}, "No particle can explain the 2 reported .* on day 0"),
        ("I", {1: 2}, {"drift": -1}, "fit.drift must be at least 0"),
        ("I", {1: 2}, {"reporting": 0}, "fit.reporting must be above 0"),
        ("I", {1: 2}, {"reporting": 40}, "fit.reporting must be at most 1"),
        ("I", {1: 2}, {"noise": "negative_binomial"}, "fit.noise_k is needed"),
        ("I", {1: 2}, {"noise_k": 3}, "fit.noise_k has no effect"),
        ("I", {1: 2}, {"particles": 5}, "particles must be at least 100"),
        ("I", {1: 2}, {"changes": {"parameters.gamma": 0}}, "never ends"),
        (
            "I",
            {1: 2},
            {"changes": {"layers.a": {"kind": "graph", "generator": "random", "mean_degree": 2}}},
            "layers.a",
        ),
    ],
)
def test_refusals(formula, values, options, message):
    with pytest.raises(InputError, match=message):
        track(series(formula, values), **options)
