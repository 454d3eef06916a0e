"""[uncertainty] in run, compare and sweep: which values each run takes, and what is said of them."""

import math
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import experiments
from experiments.dashboard.choices import Choices
from experiments.execution import feasibility
from experiments.scenario.drawing import load_drawn
from odes import InputError
from tests.checks import FALSE_ALARM, mean_agrees, within_error

BETA = {"distribution": "lognormal", "median": 0.5, "sd": 0.2}
MASKS = {"interventions": {"masks": {"kind": "scale", "parameter": "beta", "factor": 0.7}}}
OUTCOMES = ["variant", "run", "final_size", "peak", "peak_day", "end_day"]
FILE = """days = 60
runs = 12
[model]
name = "sir"
[parameters]
beta = 0.5
gamma = 0.2
[population]
size = 300
initial = { I = 5 }
[variants.quick]
parameters.gamma = 0.3
"""


def scenario(uncertainty=None, **more):
    tables = {
        "days": 60,
        "runs": 12,
        "model": {"name": "sir"},
        "parameters": {"beta": 0.5, "gamma": 0.2},
        "population": {"size": 300, "initial": {"I": 5}},
        "variants": {"masks": MASKS, "quick": {"parameters": {"gamma": 0.3}}},
    }
    return tables | ({} if uncertainty is None else {"uncertainty": uncertainty}) | more


def rows(**columns):
    return {"draws": pd.DataFrame(columns)}


def notes(found):
    return " ".join(found.summary["notes"])


def drawn(given, **changes):
    return load_drawn(given, changes, vet=lambda sketch: None)


@pytest.mark.parametrize("engine", ["fast", "mesa", "counts"])
def test_draws_that_are_all_alike_give_the_plain_runs(engine):
    alike = {**rows(beta=[0.6] * 3), "parameters.gamma": {"distribution": "normal", "mean": 0.25, "sd": 0}}
    found = experiments.compare(scenario(alike), engine=engine)
    plain = experiments.compare(scenario(), engine=engine, changes={"parameters.beta": 0.6, "parameters.gamma": 0.25})
    assert found.runs[plain.runs.columns].equals(plain.runs)
    assert found.curves.equals(plain.curves)
    assert found.differences.equals(plain.differences)
    assert "doubt about the parameters" not in repr(found)


@pytest.mark.parametrize("engine", ["fast", "mesa", "counts", "ode"])
def test_run_n_is_the_plain_run_n_at_row_n_in_every_variant(engine):
    table = pd.DataFrame(
        {
            "parameters.beta": [0.4, 0.7],
            "gamma": [0.15, 0.25],
            "population.size": [250.4, 349.6],
            "population.initial.I": [2.5, 7.2],
        }
    )
    found = experiments.compare(scenario({"draws": table}), engine=engine, runs=5)
    for row, (beta, gamma, size, ill) in enumerate(table.to_numpy()):
        changes = {"parameters": {"beta": beta, "gamma": gamma}, "population.size": round(size)}
        plain = experiments.compare(scenario(), engine=engine, runs=5, changes=changes | {"population.initial.I": ill})
        for run in range(row, 5, 2):
            mine, theirs = found.runs.query(f"run == {run}"), plain.runs.query(f"run == {run * (engine != 'ode')}")
            np.testing.assert_array_equal(mine[OUTCOMES[2:]], theirs[OUTCOMES[2:]])
            assert mine["parameters.gamma"].tolist() == [gamma, gamma, 0.3]
            assert set(mine["population.size"]) == {round(size)}
    assert "250 to 350 people" in repr(found)
    assert "The 2 rows are reused in turn" in notes(found)
    assert "parameters.gamma is not drawn where a variant sets or lacks it: “quick”" in notes(found)


def test_groups_interventions_graphs_and_infections_take_their_draws():
    people = {"groups": {"young": 200, "old": 100}, "initial": {"I": 5}, "dispersion": 0.5}
    given = scenario(population=people, parameters={"beta": 0.6, "gamma": {"young": 0.3, "old": 0.2}})
    given["layers"] = {"friends": {"kind": "graph", "generator": "random", "mean_degree": 8}}
    given["interventions"] = {"lock": {"kind": "scale", "parameter": "beta", "factor": 1, "start": 10}}
    given["variants"] = {"open": {"interventions": {"lock": False}}}
    values = {
        "parameters.gamma.old": [0.1, 0.15, 0.4],
        "interventions.lock.factor": [0.2, 0.5, 0.8],
        "interventions.lock.start": [3.5, 6, 9],
        "population.groups.old": [100, 120, 140],
    }
    found = experiments.compare(given | {"uncertainty": rows(**values)}, runs=3, infections=True)
    for run in range(3):
        plain = experiments.compare(given, runs=3, infections=True, changes={k: one[run] for k, one in values.items()})
        for table in ("infections", "groups"):
            mine, theirs = (getattr(one, table).query(f"run == {run}").reset_index(drop=True) for one in (found, plain))
            pd.testing.assert_frame_equal(mine, theirs)
    assert found.runs.query("variant == 'open'")["interventions.lock.factor"].isna().all()
    assert "At the scenario's own values: interventions.lock has factor = 1, so it does nothing" in notes(found)


def test_the_spread_matches_quadrature_over_the_ode():
    def final_size(beta):
        return optimize.brentq(lambda size: 1000 - 990 * math.exp(-beta / 0.2 * size / 1000) - size, 10, 1000)

    points, weights = np.polynomial.hermite_e.hermegauss(40)
    weights /= weights.sum()
    given = scenario({"parameters.beta": BETA}, days=400, population={"size": 1000, "initial": {"I": 10}})
    found = experiments.run(given, engine="ode", runs=400)
    sizes, estimate = found.runs["final_size"], found.summary["findings"]["baseline"]["final_size"]
    assert sizes.to_numpy() == pytest.approx([final_size(beta) for beta in found.runs["parameters.beta"]], rel=1e-4)
    for median, holds in ((0.5, True), (0.54, False)):
        exact = np.array([final_size(median * math.exp(0.2 * point)) for point in points])
        assert mean_agrees(sizes, weights @ exact) == holds
    exact = np.array([final_size(0.5 * math.exp(0.2 * point)) for point in points])
    assert mean_agrees((sizes - weights @ exact) ** 2, weights @ (exact - weights @ exact) ** 2)
    assert estimate["parameter_share"] == pytest.approx(1)
    ends = np.quantile(sizes, [0.025, 0.975], method="inverted_cdf")
    assert np.searchsorted(np.sort(sizes), [estimate["range_low"] - 1e-6, estimate["range_high"] - 1e-6]) == (
        pytest.approx(np.searchsorted(np.sort(sizes), ends), abs=1)
    )
    assert "since the ODE leaves chance out" in repr(found)
    assert f"At the scenario's own values, the ODE gives {final_size(0.5):.0f}" in repr(found)


def test_the_split_matches_many_runs_at_each_value():
    """The truth comes from plain runs at Gauss and Legendre's points, on another seed."""
    given = scenario(variants={"quick": {"parameters": {"gamma": 0.3}}})
    points, weights = np.polynomial.legendre.leggauss(6)
    moments = []
    for beta in 0.6 + 0.15 * points:
        runs = experiments.compare(given, runs=2000, seed=2, engine="counts", changes={"parameters.beta": beta}).runs
        base, quick = runs["final_size"].to_numpy().reshape(2, -1)
        moments.append([[one.mean(), one.var()] for one in (base, quick - base)])
    law = {"parameters.beta": {"distribution": "uniform", "low": 0.45, "high": 0.75}}
    summary = experiments.compare(given | {"uncertainty": law}, runs=1500, engine="counts").summary
    estimates = summary["findings"]["baseline"]["final_size"], summary["differences"][0]["final_size"]
    for found, (means, variances) in zip(estimates, np.transpose(moments, (1, 2, 0)), strict=True):
        doubt, chance = weights @ (means - weights @ means / 2) ** 2, weights @ variances
        error = (found["parameter_share_high"] - found["parameter_share"]) / 1.96
        assert within_error(found["parameter_share"], doubt / (doubt + chance), error)
        assert not within_error(found["parameter_share"], 0, error)
        assert found["range_high"] - found["range_low"] > 3 * (found["high"] - found["low"])


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (BETA, lambda x: stats.norm.cdf(np.log(x / 0.5) / 0.2)),
        ({"distribution": "normal", "mean": 0.5, "sd": 0.05}, lambda x: stats.norm.cdf((x - 0.5) / 0.05)),
        ({"distribution": "uniform", "low": 0.2, "high": 0.7}, lambda x: (x - 0.2) / 0.5),
        ({"distribution": "log-uniform", "low": 0.1, "high": 1}, lambda x: np.log10(x) + 1),
        ({"distribution": "gamma", "mean": 0.5, "sd": 0.25}, lambda x: stats.chi2.cdf(16 * x, 8)),
        ({"distribution": "beta", "mean": 2 / 3, "sd": 18**-0.5}, lambda x: x**2),
        ({"distribution": "triangular", "low": 1, "mode": 1, "high": 3}, lambda x: 1 - (3 - x) ** 2 / 4),
    ],
)
def test_each_law(law, truth):
    values = drawn(scenario({"parameters.beta": law}), runs=20_000).uncertainty.by_run["parameters.beta"]
    assert stats.kstest(values, truth).pvalue > FALSE_ALARM > stats.kstest(1.03 * values, truth).pvalue


def test_another_key_or_more_runs_change_no_value():
    first = drawn(scenario({"parameters.beta": BETA})).uncertainty.by_run
    more = drawn(scenario({"gamma": BETA, "parameters": {"beta": BETA}}), runs=500).uncertainty.by_run
    assert more["parameters.beta"][:12].equals(first["parameters.beta"])
    assert stats.pearsonr(*more.to_numpy().T).pvalue > FALSE_ALARM
    assert not drawn(scenario({"parameters.beta": BETA}), seed=2).uncertainty.by_run.equals(first)


def test_a_change_or_a_varied_key_beats_the_draw():
    both = scenario({"parameters.beta": BETA, **rows(gamma=[0.1, 0.2, 0.25])})
    found = experiments.run(both, changes={"parameters.beta": 0.7})
    only = experiments.run(scenario(rows(gamma=[0.1, 0.2, 0.25])), changes={"parameters.beta": 0.7})
    assert found.runs.equals(only.runs)
    swept = experiments.sweep(both, {"parameters.beta": [0.3, 0.7]})
    assert all("parameters.beta is set or varied, which overrides its draws" in notes(one) for one in (found, swept))
    columns = [*OUTCOMES[1:], "parameters.gamma"]
    np.testing.assert_array_equal(swept.runs[12:][columns], found.runs[columns])
    assert "R0 at the scenario's own values" in repr(swept)


@pytest.mark.parametrize("engine", ["fast", "ode"])
@pytest.mark.parametrize("variant", ["masks", "quick"])
def test_a_sweep_has_the_runs_of_a_comparison(engine, variant):
    given = scenario(rows(gamma=[0.1, 0.2, 0.25]), calibrate={"r0": 2}, runs=4)
    swept = experiments.sweep(given, {"population.initial.I": [3, 5]}, variant=variant, engine=engine)
    compared = experiments.compare(given, engine=engine).runs.query(f"variant == '{variant}'")
    columns = [*OUTCOMES[1:], "parameters.gamma", "parameters.beta"]
    np.testing.assert_allclose(swept.runs[4:][columns], compared[columns])
    assert compared["parameters.beta"].to_numpy() == pytest.approx([0.2, 0.4, 0.5, 0.2], rel=1e-4)
    assert swept.points["final_size_mean"][1] == pytest.approx(compared["final_size"].mean())


def test_a_drawn_parameter_overrides_the_calibration_and_a_target_can_be_drawn():
    given = scenario({"parameters.beta": BETA}, calibrate={"r0": 4}, variants={"mild": {"calibrate": {"r0": 1.5}}})
    found = experiments.compare(given)
    plain = experiments.run(scenario({"parameters.beta": BETA}))
    assert found.runs[:12][plain.runs.columns].equals(plain.runs)
    assert found.runs["parameters.beta"][12:].to_numpy() == pytest.approx(0.3, rel=1e-4)
    assert "parameters.beta is drawn, which overrides [calibrate]" in notes(found)
    assert "At the scenario's own values: beta is calibrated to 0.8" in notes(found)
    assert "range_low" not in found.summary["findings"]["mild"]["final_size"]
    runs = experiments.run(scenario({"calibrate.r0": BETA | {"median": 2}}, calibrate={"r0": 4})).runs
    assert runs["parameters.beta"].to_numpy() == pytest.approx(0.2 * runs["calibrate.r0"].to_numpy(), rel=1e-4)


def test_a_rate_per_hour_follows_the_draws_of_beta():
    log = pd.DataFrame({"source": [0, 1, 2], "target": [1, 2, 0], "time": [3600, 7200, 9000]})
    layer = {"kind": "timed", "file": log, "unit": "seconds", "record": 300, "repeat": 1, "rate_per_hour": 0.5}
    given = scenario(rows(beta=[0.25, 1]), population={"initial": {"I": 1}}, layers={"log": layer})
    for variant in drawn(given).variants.values():
        plans = [variant.of_run(run).plan for run in (0, 1)]
        assert [plan.population.rate_per_hour("log", plan.model) for plan in plans] == pytest.approx([0.25, 1])


def test_how_often_each_variant_is_best_with_ties():
    variants = {"fixed": {"parameters": {"beta": 0.5}}, "twin": {"parameters": {"beta": 0.5}}}
    found = experiments.compare(scenario(rows(beta=[0.3, 0.4, 0.45, 0.7]), variants=variants), engine="ode")
    counts = {
        name: (one["alone"]["count"], one["tied"]["count"]) for name, one in found.summary["how_often_best"].items()
    }
    assert counts == {"baseline": (9, 0), "fixed": (0, 3), "twin": (0, 3)}
    assert "is the baseline in 75% of the runs. In 25% of the runs, two or more variants tie" in repr(found)
    lead = found.summary["ranking"]["lead"]["final_size"]
    assert lead["range_low"] < 0 < lead["range_high"]
    assert f"allows from {-lead['range_low']:.1f} fewer to {lead['range_high']:.1f} more" in repr(found)


def test_doubt_that_cannot_be_told_from_none_is_not_claimed():
    given = scenario({"parameters.beta": BETA | {"sd": 1e-6}})
    assert "between runs, at most" in repr(experiments.run(given, runs=200))
    assert "These runs cannot tell how much of the variance" in repr(experiments.run(given, runs=2))


def test_a_major_outbreak_and_dying_out_go_by_the_draws():
    far = scenario(rows(**{"population.size": [200, 300]}), population={"size": 50_000, "initial": {"I": 10}})
    found = experiments.run(far).summary["findings"]["baseline"]
    assert (found["major"]["share"], found["died_out"]["share"]) == (1, 0)
    # With the scenario's own 60 index cases no run could die out. With 4, one of the next runs may.
    few = scenario(rows(**{"population.initial.I": [4, 5]}), population={"size": 1000, "initial": {"I": 60}})
    size = experiments.run(few, changes={"parameters.beta": 0.8}).summary["findings"]["baseline"]["final_size"]
    assert size["q05"] > 900
    assert size["mean"] - size["low"] > 1.5 * (size["high"] - size["mean"])


def test_a_fit_is_told_how_to_add_its_draws(epicross):
    Path("my fit").mkdir()
    Path("my fit/fitted.toml").write_text(FILE + '[fit]\nfitted = ["parameters.beta"]\n')
    assert "--set uncertainty.draws=PATH" in epicross("run", "my fit/fitted.toml").err
    Path("my fit/draws.csv").write_text("beta,fit.reporting,r0\n0.4,0.5,2\n0.6,0.7,3\n")
    for command in (["run"], ["compare"], ["sweep", "--vary", "parameters.gamma=0.1,0.2"]):
        said = " ".join(epicross(*command, "my fit/fitted.toml", "--json").json["notes"])
        advice = shlex.split(said[said.index("--set") : said.index(" (from Python")])
        summary = epicross(*command, "my fit/fitted.toml", *advice, "--json").json
        said = " ".join(summary["notes"])
        assert list(summary["uncertainty"]["keys"]) == ["parameters.beta"]
        assert [Path(name).name for name in summary["inputs"]] == ["fitted.toml", "draws.csv"]
        assert "came from a fit" not in said
        assert "only the reports of cases: fit.reporting" in said
        assert 'that can be drawn: "r0"' in said
    table = pd.read_csv("my fit/draws.csv")
    found = experiments.run("my fit/fitted.toml", changes={"uncertainty.draws": table})
    assert found.runs["parameters.beta"].tolist() == [0.4, 0.6] * 6


def test_other_commands_say_that_they_draw_nothing():
    given = scenario({"parameters.beta": BETA}, fit={"free": ["beta"], "observe": {"ill": "I"}})
    cases = pd.DataFrame({"day": [0, 5, 10, 15, 20], "ill": [5, 20, 55, 70, 50]})
    answers = [experiments.describe(given), experiments.check(given), experiments.fit(given, cases)]
    answers.append(experiments.track(given, cases, particles=200))
    for said in (*map(notes, answers), " ".join(Choices(given, {}).notes)):
        assert "[uncertainty] is for run, compare and sweep" in said


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("beta\n0.4\n-0.1\n", r"run 1, from .*draws.csv, line 3 \(parameters.beta = -0.1\)"),
        ("beta,gamma\n0.4,0.2\n0.5,\n", "line 3: gamma is missing"),
        ("beta,gamma\n0.4,0.2\nfast,0.2\n", 'line 3: beta is "fast"'),
        ("beta,gamma\n0.4,inf\n", 'line 2: gamma is "inf"'),
        ("beta,gamma\n", "no row below it"),
        ("0.4,0.2\n0.5,0.2\n", "the columns have no names"),
        ("bta\n0.4\n", 'no column is named for a key.*Did you mean "parameters.beta"'),
        ("parameters.bta\n0.4\n", 'no parameter "bta". Did you mean "beta"'),
        ("Beta,gamma\n0.4,0.2\n", 'no parameter "Beta". Did you mean "beta"'),
        ("beta,parameters.beta\n0.4,0.5\n", "several columns give parameters.beta"),
        ("interventions.lock.factor\n0.4\n", 'no intervention "lock"'),
        ("population.sise\n400\n", 'line 2.*Did you mean "size"'),
        ("prices.tests\n3\n", "cannot be drawn"),
        ("population.initial.I\n5\n6\n900\n", "run 2, from .*line 4"),
    ],
)
def test_a_bad_file_is_refused_before_any_run(tmp_path, text, complaint):
    (tmp_path / "draws.csv").write_text(text)
    (tmp_path / "one.toml").write_text(FILE + '[uncertainty]\ndraws = "draws.csv"\n')
    calls = []
    for ask in (experiments.compare, lambda *one, **more: experiments.sweep(*one, {"days": [20, 30]}, **more)):
        with pytest.raises(InputError, match=complaint):
            ask(tmp_path / "one.toml", progress=lambda *done: calls.append(done))
    assert not calls


@pytest.mark.parametrize(
    ("uncertainty", "complaint"),
    [
        ({}, "draws nothing"),
        ({"draws": 3}, "must name a file"),
        ({"draws": "absent.csv"}, "absent.csv"),
        ({"draw": "draws.csv"}, "neither draws nor a key"),
        ({"parameters.beta": 0.5}, "neither draws nor a key"),
        (rows(beta=[]), "has no rows"),
        (rows(beta=[0.4, None]), "row 1: beta is"),
        ({**rows(beta=[0.4]), "parameters.beta": BETA}, "both a column"),
        ({"parameters.beta": {"median": 1}}, "distribution is missing"),
        ({"parameters.beta": BETA | {"distribution": "lognorm"}}, 'Did you mean "lognormal"'),
        ({"parameters.beta": BETA | {"sd": -1}}, "sd must be"),
        ({"parameters.beta": BETA | {"sd": 1e4}}, "too large"),
        ({"parameters.beta": {"distribution": "lognormal", "mean": 1, "sd": 1}}, "mean is not a known key"),
        ({"parameters.beta": {"distribution": "gamma", "mean": 1}}, "sd is missing"),
        ({"parameters.beta": {"distribution": "uniform", "low": 2, "high": 1}}, "low ≤ high"),
        ({"parameters.beta": {"distribution": "beta", "mean": 0.5, "sd": 0.6}}, "an sd below"),
        ({"parameters.beta": {"distribution": "normal", "mean": 0.1, "sd": 1}}, r"the draw of run \d+ \(param"),
    ],
)
def test_a_bad_table_is_refused(uncertainty, complaint):
    with pytest.raises(InputError, match=complaint):
        experiments.run(scenario(uncertainty))


def test_a_long_check_of_the_draws_is_announced(monkeypatch, caplog):
    experiments.compare(scenario({"parameters.beta": BETA}))
    assert "before any run" not in caplog.text
    monkeypatch.setattr(feasibility, "_PATIENCE", 0)
    experiments.compare(scenario({"parameters.beta": BETA}))
    assert caplog.text.count("Each of the 12 draws is built and checked before any run") == 1


def test_variants_share_the_draws():
    with pytest.raises(InputError, match="all variants share the uncertainty"):
        experiments.compare(scenario(variants={"own": {"uncertainty": {"parameters.beta": BETA}}}))
