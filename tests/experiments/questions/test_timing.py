"""Logs and timetables under every question."""

import datetime
import json
import math

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import linalg, optimize

import abm
import experiments
from experiments.dashboard import pictures
from experiments.dashboard.choices import Choices
from experiments.dashboard.session import Session
from experiments.scenario.family import Family
from experiments.scenario.loading import load_scenario
from odes import InputError
from tests.checks import within_error

WEEK = {"weekdays": ["mon", "tue", "wed", "thu", "fri"], "hours": [9, 17]}
SIZE, RECORDS = 200, 6000
# Each record lasts five minutes, and has two people. The log's cycle is two days.
HOURS_A_DAY = RECORDS * 2 / 12 / SIZE / 2


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """People meet from 9:00 to 12:00 on the first day, and from 13:00 to 14:00 on the second."""
    rng, path = np.random.default_rng(1), tmp_path_factory.mktemp("log") / "log.csv"
    times = 300 * rng.choice([*range(109, 145), *range(445, 457)], RECORDS)
    sources = rng.integers(SIZE, size=RECORDS)
    table = pd.DataFrame({"time": times, "i": sources, "j": (sources + rng.integers(1, 20, RECORDS)) % SIZE})
    table.assign(ci=table["i"] // 20, cj=table["j"] // 20).to_csv(path, index=False)
    return path


def scenario(layers, **more):
    population = {"initial": {"I": 4}} | ({} if "log" in layers else {"size": 2000})
    base = {"days": 60, "runs": 40, "model": {"name": "sir"}, "parameters": {"beta": 0.8, "gamma": 0.3}}
    return base | {"population": population, "layers": layers} | more


def timed(file, **more):
    return {"kind": "timed", "file": str(file), "unit": "seconds", "record": 300, "repeat": 2} | more


def rates(scenario):
    return {name: one.plan.population.rate_per_hour("log", one.plan.model) for name, one in scenario.variants.items()}


def test_a_rate_per_hour_holds_at_the_baselines_beta_and_scales_with_it(file):
    given = scenario({"log": timed(file, rate_per_hour=0.5)}, variants={"twice": {"parameters": {"beta": 1.6}}})
    assert rates(load_scenario(given, {})) == pytest.approx({"baseline": 0.5, "twice": 1})
    assert rates(load_scenario(given, {"parameters.beta": 0.4})) == pytest.approx({"baseline": 0.5, "twice": 2})
    for variant, values, rate in [
        ("baseline", {"parameters.beta": 0.2}, 0.125),
        ("baseline", {"layers.log.rate_per_hour": 0.7}, 0.7),
        ("twice", {"parameters.gamma": 0.2}, 1),
    ]:
        plan = Family(given, {}, None, variant).member(values).plan
        assert plan.population.rate_per_hour("log", plan.model) == pytest.approx(rate)
    by_share = scenario({"log": timed(file)}, parameters={"beta": 0.5 * HOURS_A_DAY, "gamma": 0.3})
    one, other = (experiments.run(each, workers=1) for each in (given, by_share))
    assert one.runs["final_size"].tolist() == other.runs["final_size"].tolist()
    assert one.ode["R"].to_numpy() == pytest.approx(other.ode["R"].to_numpy())
    session = Session(Choices(given, {}))
    session.set_value(("parameters", "beta"), 0.4)
    session.catch_up()
    assert session.run.plan.population.rate_per_hour("log", session.run.plan.model) == pytest.approx(0.25)


def test_other_layers_share_what_a_rate_leaves_of_beta(file):
    layers = {"log": timed(file, rate_per_hour=0.08), "town": {"kind": "mixed", "share": 3}, "bus": {"kind": "mixed"}}
    found = experiments.describe(scenario(layers)).summary["layers"]
    share = 0.08 * HOURS_A_DAY / 0.8
    assert [one["share"] for one in found.values()] == pytest.approx([share, 0.75 * (1 - share), 0.25 * (1 - share)])
    assert (found["log"]["rate_per_hour"], found["log"]["hours_a_day"]) == pytest.approx((0.08, HOURS_A_DAY))
    with pytest.raises(InputError, match="leaves none of beta for town, bus"):
        load_scenario(scenario(layers), {"layers.log.rate_per_hour": 1})
    calibrating = scenario(layers, calibrate={"r0": 3})
    assert rates(load_scenario(calibrating, {})) == pytest.approx({"baseline": 0.08})
    with pytest.raises(InputError, match="so beta changes nothing"):
        load_scenario(calibrating | {"layers": {"log": layers["log"]}}, {})


def floquet_r0(beta, sigma, gamma):
    """The factor by which to divide beta for SEIR to hold its level from week to week, when only Monday is open."""

    def growth(r0):
        rates = [[[-sigma, rate], [sigma, -gamma]] for rate in (7 * beta / r0, 0)]
        return max(abs(linalg.eigvals(linalg.expm(6 * np.array(rates[1])) @ linalg.expm(rates[0])))) - 1

    return optimize.brentq(growth, 0.05, 20)


def test_r0_allows_for_a_timetable():
    """A case is seldom infectious on the day that it was infected, or a week later."""
    mondays = scenario({"work": {"kind": "mixed", "weekdays": ["mon"]}})
    assert experiments.describe(mondays).summary["scenario_r0"] == {
        "value": pytest.approx(0.8 / 0.3),
        "kind": "well_mixed",
        "se": 0,
    }
    mondays |= {"model": {"name": "seir"}, "parameters": {"beta": 1, "sigma": 0.6, "gamma": 0.5}}
    mondays["population"]["size"] = 20_000
    r0 = experiments.describe(mondays).summary["scenario_r0"]
    assert r0["kind"] == "measured"
    assert within_error(r0["value"], floquet_r0(1, 0.6, 0.5), r0["se"])
    assert not within_error(r0["value"], 2, r0["se"])
    beta = load_scenario(mondays | {"calibrate": {"r0": 1.5}}, {}).variants["baseline"].calibrated["beta"]
    assert floquet_r0(beta, 0.6, 0.5) == pytest.approx(1.5, rel=0.03)


def test_the_r0_of_a_log_does_not_hang_on_its_origin_or_its_end(file):
    layers = [timed(file), timed(file, origin=50_000), timed(file, repeat=None, origin=-36_000)]
    found = [experiments.describe(scenario({"log": one})).summary for one in layers]
    values, errors = np.array([[one["scenario_r0"][key] for key in ("value", "se")] for one in found]).T
    assert within_error(values[1:], values[0], np.hypot(errors[1:], errors[0]))
    assert ["as if it were repeated" in " ".join(one["notes"]) for one in found] == [False, False, True]


def test_check_blames_timing_for_a_log_that_ends(file):
    checked = experiments.check(scenario({"log": timed(file, repeat=None)}, runs=100), workers=1)
    assert list(checked.summary["steps"]) == ["chance", "degree", "structure", "timing"]
    assert checked.main_cause == "timing"
    assert "no longer than the log lasts" in str(checked)
    assert checked.ode["S"].iloc[2:].nunique() == 1
    pooled = experiments.run(scenario({"log": {"kind": "graph", "file": str(file)}}, runs=400), workers=1)
    assert any('use a layer of kind "timed"' in note for note in pooled.summary["notes"])
    step, size = (
        checked.summary["steps"]["structure"]["final_size"],
        pooled.summary["findings"]["baseline"]["final_size"],
    )
    assert within_error(step["mean"], size["mean"], math.hypot(step["se"], size["se"]))


def test_check_finds_that_the_ode_needs_the_timetable():
    weekends = scenario({"work": {"kind": "mixed", "weekdays": ["sat", "sun"]}}, runs=20)
    weekends["population"] = {"size": 200_000, "initial": {"I": 400}}
    checked = experiments.check(weekends, workers=1)
    assert (checked.verdict, checked.main_cause, checked.summary["simplest_model"]) == ("fails", "timing", "timetabled")
    assert "the classic ODE, with no timetable" in str(checked)


def test_every_policy_runs_on_a_log_under_check_and_compare(file, tmp_path):
    policies = {
        "tests": {"kind": "testing", "every": 3},
        "calls": {"kind": "quarantine", "days": 5, "lookback": 2, "min_minutes": 10},
        "classes": {"kind": "closure", "layer": "log", "by": "class", "cases": 2, "days": 6},
    }
    given = scenario({"log": timed(file, attributes={"class": ["ci", "cj"]}, weekdays=WEEK["weekdays"])})
    checked = experiments.check(given | {"interventions": policies}, workers=1)
    assert list(checked.summary["steps"])[-2:] == ["timing", "policy"]
    given["variants"] = {"all": {"interventions": policies}}
    fast = experiments.compare(given, runs=6, workers=1, out=tmp_path / "out")
    mesa = experiments.compare(given, runs=6, workers=2, engine="mesa")
    pd.testing.assert_frame_equal(fast.runs, mesa.runs)
    assert (fast.runs.query("variant == 'all'")[["person_days_quarantined", "person_days_closed"]].sum() > 0).all()
    assert any("with a found person in the last 2 days" in note for note in fast.summary["notes"])
    assert "When infections happen" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    again = experiments.compare(given, runs=6, workers=1, out=tmp_path / "out")
    assert again.summary["findings"] == fast.summary["findings"]


def test_contacts_and_infections_by_hour(file):
    layers = {"log": timed(file, share=3), "bus": {"kind": "mixed", "share": 1, "hours": [7.5, 9]}}
    found = experiments.run(scenario(layers), workers=1, infections=True)
    hours = found.summary["findings"]["baseline"]["where"]["by_hour"]
    expected = np.bincount((pd.read_csv(file)["time"] - 150) // 3600 % 24, minlength=24) * 0.75 / RECORDS
    expected[7:9] = 0.25 / 3, 0.25 * 2 / 3
    assert hours["contacts"] == pytest.approx(expected, abs=1e-6)
    times = found.infections.dropna(subset="layer")["time"]
    assert hours["infections"] == pytest.approx(np.histogram(24 * times % 24, range(25))[0] / 40)
    assert (np.array(hours["infections"]) > 0).tolist() == (expected > 0).tolist()


@pytest.mark.parametrize("engine", ["counts", "ode"])
def test_a_timetable_on_the_engines_without_people(engine, tmp_path):
    given = scenario({"work": {"kind": "mixed", **WEEK}}, runs=3, start_date=datetime.date(2026, 12, 25))
    curves = experiments.run(given | {"runs": 1}, engine=engine, out=tmp_path / "out").curves
    assert curves["S"][0] == curves["S"][2] > curves["S"][7]


def test_fit_follows_a_timetable_and_keeps_a_stated_rate(file, tmp_path):
    given = scenario({"work": {"kind": "mixed", **WEEK}}, days=30)
    ill = experiments.run(given, engine="ode").ode[["day", "I"]]
    fitting = {"parameters.beta": 0.5, "fit": {"free": ["beta"], "observe": {"I": "I"}}}
    assert experiments.fit(given, ill, changes=fitting).estimates["estimate"]["beta"] == pytest.approx(0.8, 1e-4)
    given = scenario({"log": timed(file, rate_per_hour=0.4)}, days=30)
    ill = experiments.run(given, engine="ode").ode[["day", "I"]]
    experiments.fit(given, ill, changes=fitting | {"layers.log.rate_per_hour": 0.2}).save(
        tmp_path / "out", report=False
    )
    assert rates(load_scenario(tmp_path / "out" / "fitted.toml", {})) == pytest.approx({"baseline": 0.4}, 1e-4)


def test_the_dashboard_shows_the_days_contacts(file):
    session, table = Session(Choices(scenario({"log": timed(file, weekdays=WEEK["weekdays"])}), {})), pd.read_csv(file)
    first, second = (
        {tuple(sorted(pair)) for pair in one[["i", "j"]].to_numpy().tolist()}
        for _, one in table.groupby(table["time"] > 86400)
    )
    for expected in (first, second, first, second, first, set(), set(), second):
        session.step()
        today = json.loads(pictures.frame(session))["today"]
        assert {tuple(pair) for pair in today["links"]} == expected
        assert (today["pairs"], today["closed"]) == (len(expected), [] if expected else ["log"])


def test_dates_in_a_scenario_file(epicross, tmp_path):
    rows = "a,b,start,end\nann,bob,2024-03-06 09:00,2024-03-06 10:00\nbob,cy,2024-03-07 09:00,2024-03-07 10:00\n"
    (tmp_path / "log.csv").write_text(rows)
    layer = {"kind": "timed", "file": "log.csv", "rate_per_hour": 99}
    given = scenario({"log": layer}, days=9, runs=1, start_date=datetime.date(2024, 3, 3))
    given |= {"population": {"initial": {"I": ["ann"]}}, "parameters": {"beta": 1, "gamma": 0}}
    for origin, days in [
        (None, [0, 0, 1]),
        (datetime.date(2024, 3, 4), [0, 2, 3]),
        (datetime.datetime(2024, 3, 5, 8), [0, 1, 2]),
    ]:
        layer |= {"origin": origin} if origin else {}
        (tmp_path / "s.toml").write_text(tomli_w.dumps(given))
        call = epicross("run", "s.toml", "--infections", "--out", "out", "--overwrite", "--no-report")
        assert pd.read_parquet(tmp_path / "out" / "infections.parquet")["time"].astype(int).tolist() == days
        assert ("is played on 2024-03-04" in call.err) == (days[1] != 2)


def test_logs_from_python_and_beside_generated_layers(file):
    table = pd.read_csv(file).rename(columns={"time": "second"})[["second", "i", "j"]]
    graph = {"kind": "graph", "generator": "random", "mean_degree": 4, "weekdays": ["sat"]}
    forms = [timed(file, repeat=None), timed(file, repeat=None) | {"file": table}, table, abm.Timed(table)]
    runs = [experiments.run(scenario({"log": one, "friends": graph}), workers=1).runs for one in forms]
    assert runs[0]["final_size"].mean() > 10
    assert all(one.equals(runs[0]) for one in runs)


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        ({"unit": None}, r"layers\.log\.unit is missing"),
        ({"repeat": 1}, r"layers\.log\.repeat = 1 is shorter than the log"),
        ({"weekdays": []}, r"layers\.log\.weekdays is empty"),
        ({"repet": 2}, 'Did you mean "repeat"'),
        ({"kind": "graph"}, 'layers.log.unit is for replaying a log, and a graph pools it. Set kind = "timed"'),
        ({"start": "begin"}, 'there is no column "begin"'),
    ],
)
def test_bad_layers(file, layer, message):
    with pytest.raises(InputError, match=message):
        experiments.run(scenario({"log": timed(file, **layer)}))
