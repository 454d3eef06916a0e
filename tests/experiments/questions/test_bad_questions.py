"""Degenerate scenarios, poor data and likely mistakes, put to fit, track, check, describe and the dashboard."""

import datetime
import json
import tomllib

import pandas as pd
import pytest

import experiments
import odes
from experiments.dashboard.choices import Choices
from experiments.dashboard.dials import model_dials
from experiments.observations.hints import misreading
from experiments.questions.fitting.fit_words import ranking_sentence
from odes import InputError
from odes.model import memory
from odes.model.expression import Expression

SIR = odes.Model("sir", beta=0.5, gamma=0.2)
CURVE = odes.solve(SIR, size=500, initial={"I": 5}, days=30)
DATA = CURVE.loc[:20, ["I"]].round().rename(columns={"I": "ill"})
DATED = DATA.set_axis(pd.date_range("2020-03-01", periods=21))
SCENARIO = {
    "days": 30,
    "model": {"name": "sir"},
    "parameters": dict(SIR.parameters),
    "population": {"size": 500, "initial": {"I": 5}},
}


def fit(data=DATA, changes=None, **options):
    settings = {"free": ["beta", "gamma"], "observe": {"ill": "I"}, "screen": 0}
    return experiments.fit(SCENARIO | {"fit": settings}, data, changes=changes, **options)


def track(data=DATA, changes=None, particles=100, **options):
    tables = SCENARIO | {"fit": {"observe": {"ill": "I"}}}
    return experiments.track(tables, data, changes=changes, particles=particles, **options)


def warned(found):
    return {warning["kind"]: warning["text"] for warning in found.summary["warnings"]}


@pytest.mark.parametrize(
    ("ask", "options", "message"),
    [
        (fit, {"data": 0 * DATA}, "no value above 0"),
        (fit, {"data": DATA[:3]}, "2 unknowns, and the data only 2 points to fit after day 0"),
        (fit, {"changes": {"fit.free": ["R0"]}}, "Fit the rates, and it is reported"),
        (fit, {"changes": {"fit.screen": 1e8}}, "fit.screen must be at most 10,000,000"),
        (fit, {"changes": {"fit.forecast": 40_001}}, "fit.forecast must be at most 40,000"),
        (fit, {"changes": {"fit.bounds.beta": [0, 1e308]}}, "bounds of beta must be at most"),
        (track, {"data": DATA[:1]}, "no reports after day 0"),
        (track, {"particles": 10**6 + 1}, "particles must be at most 1,000,000"),
        *(
            (ask, options, message)
            for ask in (fit, track)
            for options, message in [
                ({"data": 1e300 * DATA}, "ill on day 16 must be at most"),
                ({"data": DATA.set_axis(DATA.index * 2001), "changes": {"days": 10**5}}, "the limit is 40,000"),
                ({"progress": 3}, "progress must be a function"),
                ({"where": "north"}, "where must be a dictionary"),
            ]
        ),
    ],
)
def test_refusals(ask, options, message):
    with pytest.raises(InputError, match=message):
        ask(**options)


def test_particles_are_held_to_the_memory_at_hand(monkeypatch):
    monkeypatch.setattr(memory, "_group_limit", lambda: 5e8)
    with pytest.raises(InputError, match="1,000,000 particles would need about"):
        track(particles=10**6)


@pytest.mark.parametrize("fits", ["folder", None, [3, 4], {"a": 3, "b": 4}])
def test_what_cannot_be_ranked(fits):
    with pytest.raises(InputError, match=r"fits must be a list|a holds no results of fit"):
        experiments.rank(fits)


@pytest.mark.parametrize(
    "changes",
    [
        {"population.initial.I": 0},
        {"population.size": 1, "population.initial.I": 1},
        {"parameters.beta": 0},
        {"parameters.gamma": 0},
        {"parameters.gamma": 1e-320},
        {"model.name": "sir_vital", "parameters.births": 1, "parameters.mu": 0.01},
    ],
    ids=str,
)
def test_a_degenerate_scenario_has_a_verdict_and_a_reason_for_each_missing_figure(changes):
    summary = experiments.describe(SCENARIO, changes=changes).summary
    missing = {key for key, value in summary.items() if value is None}
    assert missing == {"network", "observed_growth", *summary["undefined"]}
    checked = experiments.check(SCENARIO, changes=changes, runs=3, workers=1)
    assert checked.steps[["mean", "se", "move"]].notna().all(axis=None)


def test_a_vast_parameter_still_has_a_slider():
    flows = ["S + I -> I + I : beta", "I -> R : gamma / 1e308"]
    _, gamma = model_dials(Choices(SCENARIO, {"model.flows": flows, "parameters.gamma": 1e308}), "baseline")
    assert gamma.position(1e308) == gamma.most == 1e100


def test_all_missing_keys_are_named_at_once():
    with pytest.raises(InputError, match=r"start_date = 2020-03-01.*fit.free is.*fit.observe is.*heading \[fit\]"):
        experiments.fit(SCENARIO, DATED)


@pytest.mark.parametrize(
    ("column", "example"), [("New cases", "new I"), ("total_cases", "cumulative I"), ("New York", "..."), ("a", "...")]
)
def test_the_hint_guesses_only_from_a_telling_name(column, example):
    with pytest.raises(InputError) as refusal:
        experiments.track(SCENARIO, DATA.rename(columns={"ill": column}))
    assert f'observe = {{ "{column}" = "{example}" }}' in str(refusal.value)


@pytest.mark.parametrize(
    ("column", "formula", "advice"),
    [
        ("New cases", "I", "new I"),
        ("daily_deaths", "cumulative_R", "new R"),
        ("Cumulative cases", "I", "cumulative I"),
        ("total cases", "beta * new_I", "cumulative I"),
        ("New cases", "0.5 * new_I", None),
        ("cumulative", "I + R", None),
        ("cumulative", "500 - S", None),
        ("cumulative - recovered", "I", None),
        ("New York", "I", None),
    ],
)
def test_a_column_that_seems_misread(column, formula, advice):
    text = misreading(column, Expression.parse(formula, "test"), SIR)
    assert text.endswith(f'observe it as "{advice}".') if advice else text is None


def test_fit_and_track_warn_of_a_misread_column():
    given = DATA.rename(columns={"ill": "New cases"}), {"fit.observe": {"ill": None, "New cases": "I"}}
    assert warned(fit(*given))["misread_column"] == track(*given).summary["warnings"][0]


def test_data_beyond_the_population_is_warned_of():
    assert "out_of_reach" in warned(fit(1000 * DATA, {"fit.loss": "negative_binomial"}))
    assert "out_of_reach" not in warned(fit())


def test_a_graph_is_warned_of_and_the_advice_works(tmp_path, epicross):
    found = fit(changes={"layers.friends": {"kind": "graph", "generator": "regular", "mean_degree": 4}})
    assert "agents on layers.friends will not reproduce" in warned(found)["graph_ignored"]
    found.save(tmp_path / "out", report=False)
    text = (tmp_path / "out" / "fitted.toml").read_text()
    assert text.startswith("# Warning: The fit takes everyone as well mixed")
    assert tomllib.loads(text) == found.scenario
    call = epicross("run", tmp_path / "out" / "fitted.toml", "--set", "layers=", "--runs", "2", "--json")
    assert "layers" not in json.loads(call.out)["scenario"]


def test_a_forecast_carries_the_curves_on():
    found = fit(DATED, {"fit.start_date": datetime.date(2020, 3, 1), "fit.forecast": 10})
    assert found.ode["I"].tolist() == pytest.approx(CURVE["I"].tolist(), rel=0.01)
    (last,) = found.summary["outlook"]
    assert (last["day"], last["date"]) == (30, "2020-03-31")
    assert last["data_low"] < CURVE["I"][30] < last["data_high"]
    assert "For 2020-03-31 it forecasts" in repr(found)
    ax = found.plot()
    assert ax.get_title("left").startswith("The best fit of SIR has R0 = 2.5")
    assert ax.xaxis.get_major_formatter()(14, 0) == "15 Mar"


def test_a_posterior_starts_and_stays_within_narrow_bounds(monkeypatch):
    monkeypatch.setattr("experiments.questions.fitting.fitting.MAX_STEPS", 50)
    found = fit(changes={"fit.bounds.beta": [0.499, 0.501]}, posterior=True)
    assert found.posterior["beta"].between(0.499, 0.501).all()
    assert (found.summary["posterior"]["steps"], found.summary["posterior"]["converged"]) == (40, False)


def test_a_ranking_in_words():
    assert ranking_sentence({"a": 0, "b": 1.9, "c": 50}).startswith("The data cannot choose between a and b")
    assert ranking_sentence({"a": 0, "b": 12}) == "a is far better supported than b: its AIC is lower by 12.0."
