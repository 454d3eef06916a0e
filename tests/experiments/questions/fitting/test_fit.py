import datetime
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

import abm
import experiments
import odes
from abm.interventions import Scale
from experiments.questions.fitting.courses import Courses
from experiments.questions.fitting.members import Members
from experiments.questions.fitting.unknowns import adjustable
from experiments.scenario.loading import load_scenario
from odes.fitting.batch import BatchSolver
from odes.model.catalogue import CATALOGUE
from odes.model.definition import read_flows
from tests.checks import share_agrees, within_error
from tests.experiments.outbreaks import school
from tests.experiments.questions.fitting.coverage import NOISES, covered, noisy_fits

LOCKDOWN = {"kind": "scale", "parameter": "beta", "factor": 0.3, "start": 14.5, "end": 30}


def scenario(**more):
    return {
        "days": 40,
        "model": {"name": "sir"},
        "parameters": {"beta": 0.5, "gamma": 0.2},
        "population": {"size": 5000, "initial": {"I": 10}},
    } | more


def exact(tables):
    """The scenario's own ODE as data, with a trace of noise."""
    curve = experiments.run(tables, engine="ode").ode.drop(columns="variant").set_index("day")
    return curve * np.random.default_rng(1).normal(1, 1e-5, curve.shape)


@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.parametrize("sigma", [0.4, 1e5], ids=["plain", "stiff"])
def test_the_compiled_solver_is_the_ode(name, sigma):
    values = {key: 0.15 for flow in read_flows(name)[0] for key in flow.rate.names} | {"beta": 0.9}
    model = odes.Model(name, parameters=values | ({"sigma": sigma} if "sigma" in values else {}))
    if model.exits(ill := model.infectious[0]):
        model = model.replace(durations={ill: {"distribution": "gamma", "shape": 3}})
    expected = odes.solve(model, size=1000, initial={ill: 5}, days=30).to_numpy()
    found = BatchSolver(model, np.zeros(1)).solve(np.array([[model.rates()]]), expected[:1], 30, 1e-10)
    np.testing.assert_allclose(found.counts[0], expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("loss", NOISES)
@pytest.mark.slow
def test_intervals_cover_the_truth(loss):
    fits = noisy_fits(loss, 80)
    assert all(share_agrees(column, 0.95) for column in covered(fits).T)
    assert not share_agrees(covered(fits, 1.05)[:, 0], 0.95)
    scores = np.array([(one["estimate"] - [0.528, 0.146]) / one["se"] for one in fits])
    assert within_error(scores.std(axis=0), 1, np.sqrt(1 / 160))


@pytest.mark.parametrize(
    ("more", "guesses", "truth"),
    [
        (
            {},
            {"population.size": 9000, "population.initial.I": 3},
            {"population.size": 5000, "population.initial.I": 10},
        ),
        ({"interventions": {"cut": LOCKDOWN}}, {"interventions.cut.factor": 0.9}, {"interventions.cut.factor": 0.3}),
        (
            {
                "interventions": {
                    "year": {"kind": "seasonal", "layer": "mixed", "amplitude": 0.5, "period": 20},
                    "cut": LOCKDOWN,
                }
            },
            {"parameters.beta": 0.3},
            {"beta": 0.5},
        ),
        ({"durations": {"I": {"distribution": "gamma", "shape": 4}}}, {"parameters.gamma": 0.1}, {"gamma": 0.2}),
        ({"durations": {"I": "fixed"}, "days": 15}, {"parameters.beta": 0.45}, {"beta": 0.5}),
        (
            {
                "population": {"groups": {"a": 1000, "b": 4000}, "initial": {"I": 10}},
                "layers": {"m": {"kind": "matrix", "contacts": [[9, 1], [1, 2]]}},
            },
            {"parameters.beta": 0.45},
            {"beta": 0.5},
        ),
    ],
    ids=["size and cases", "a factor", "seasons", "a shape", "a fixed stay", "groups"],
)
def test_known_values_are_recovered(more, guesses, truth):
    tables = scenario(**more)
    settings = {"fit": {"free": list(truth), "observe": {"I": "I", "R": "R"}, "screen": 0}}
    fit = experiments.fit(tables, exact(tables), changes=settings | guesses)
    assert fit.estimates["estimate"].to_dict() == pytest.approx(truth, rel=1e-4)
    again = experiments.run(fit.scenario, engine="ode").ode["I"]
    np.testing.assert_allclose(again, exact(tables)["I"], rtol=1e-3, atol=1e-3)


def test_new_and_cumulative_entries_with_a_reporting_fraction():
    curve = exact(scenario())
    ever = 5000 - curve["S"]
    weekly = (ever - ever.shift(7))[7::7]
    data = pd.DataFrame({"all cases": ever, "well": curve["R"], "seen": 0.4 * weekly})
    observe = {"`all cases` - well": "I", "all cases": "cumulative(I)", "seen": "p * new I"}
    changes = {
        "parameters": {"beta": 1, "p": 0.8},
        "fit": {"free": ["beta", "p"], "fractions": ["p"], "observe": observe},
    }
    with pytest.raises(odes.InputError, match="interval = 7"):
        experiments.fit(scenario(), data, changes=changes)
    fit = experiments.fit(scenario(), data, changes=changes | {"fit.interval": 7})
    assert fit.estimates["estimate"].tolist() == pytest.approx([0.5, 0.4], rel=2e-3)


def test_missing_days_and_blank_cells_are_left_out(epicross):
    tables, counts = school(1, "seir", screen=0)
    Path("a.toml").write_text(tomli_w.dumps(tables))
    rows = [f"{day},{'' if day == 5 else count}" for day, count in counts.to_numpy() if day != 8]
    Path("a.csv").write_text("\n".join(["day,in_bed", *reversed(rows)]))
    found = epicross("fit", "a.toml", "a.csv", "--json").json
    assert found["points"] == 12
    assert found["sse"] == experiments.fit(tables, counts.query("day not in (5, 8)")).summary["sse"]


@pytest.mark.parametrize("loss", ["poisson", "negative_binomial"])
def test_a_prediction_of_zero_gives_a_finite_loss_and_a_diagnosis(loss):
    data = exact(scenario()).round().assign(R=lambda curve: curve["R"] + 3)
    found = experiments.fit(
        scenario(fit={"free": ["beta"], "observe": {"R": "R"}, "loss": loss, "screen": 0}), data
    ).summary
    assert found["aic"] is not None
    assert "predicts 0 for R on day 0" in found["warnings"][0]["text"]


def test_a_bound_is_reported():
    fit = experiments.fit(*school(1, "seir", bounds={"sigma": [0.1, 0.55]}, screen=0))
    assert (fit.estimates["estimate"]["sigma"], fit.estimates["state"]["sigma"]) == (pytest.approx(0.55), "at_bound")
    assert "sigma sits on its bound" in repr(fit)


def test_only_a_product_can_be_seen():
    flows = ["S + I -> I + I : a * b", "I -> R : 0.2"]
    tables = scenario(
        model={"flows": flows},
        parameters={"a": 1, "b": 0.3},
        fit={"free": ["a", "b"], "observe": {"I": "I"}, "screen": 0},
    )
    fit = experiments.fit(tables, exact(scenario()).round())
    assert "a and b cannot be told apart" in repr(fit)
    assert fit.summary["r0"]["estimate"] == pytest.approx(2.5, rel=1e-3)


def test_a_window_a_forecast_and_filling_in():
    start = datetime.date(2020, 1, 1)
    tables = scenario(population={"size": 10**7, "initial": {"I": 10}})
    data = exact(tables)[10:].set_axis(pd.date_range("2020-01-11", periods=31))
    data.loc["2020-02-01":, "I"] *= 2
    settings = {
        "free": ["beta"],
        "observe": {"I": "I"},
        "start_date": start,
        "last": datetime.date(2020, 1, 26),
        "fill_in": True,
    }
    fit = experiments.fit(tables | {"fit": settings}, data)
    assert fit.fitted["use"].value_counts().to_dict() == {"fitted": 16, "later": 15, "filled": 10}
    assert fit.fitted["observed"][0] == pytest.approx(10, rel=1e-3)
    assert fit.estimates["estimate"]["beta"] == pytest.approx(0.5, rel=1e-5)
    assert fit.summary["forecast"]["inside"] <= 5


def test_the_folder_the_fitted_scenario_and_the_posterior(epicross):
    """The posterior of R0 is held to one summed over a grid."""
    curve = odes.solve(odes.Model("sir", beta=0.5, gamma=0.2), size=5000, initial={"I": 10}, days=15)["I"]
    counts = np.random.default_rng(1).poisson(curve)
    pd.DataFrame({"day": curve.index, "ill": counts}).to_csv("a.csv", index=False)
    Path("a.toml").write_text(
        tomli_w.dumps(scenario(fit={"free": ["beta"], "observe": {"ill": "I"}, "loss": "poisson"}))
    )
    assert epicross("fit", "a.toml", "a.csv", "--posterior", "--out", "out").status == 0
    summary = json.loads(Path("out/summary.json").read_text())
    grid = summary["parameters"]["beta"]["estimate"] * np.exp(np.linspace(-0.02, 0.02, 41))
    means = np.array(
        [odes.solve(odes.Model("sir", beta=b, gamma=0.2), size=5000, initial={"I": 10}, days=15)["I"] for b in grid]
    )
    weights = np.exp((log := (counts * np.log(means) - means).sum(axis=1)) - log.max())
    mean = np.average(grid / 0.2, weights=weights)
    sd = np.sqrt(np.average((grid / 0.2 - mean) ** 2, weights=weights))
    samples = pd.read_csv("out/posterior.csv")["r0"]
    size = min(summary["posterior"]["effective_size"], len(samples))
    assert summary["posterior"]["converged"]
    assert within_error([samples.mean(), samples.std()], [mean, sd], sd / np.sqrt([size, 2 * size]))
    assert {path.stem for path in Path("out/figures").iterdir()} == {
        "fit",
        "residuals",
        "profiles",
        "sensitivity",
        "posterior",
    }
    for command in ("run", "check"):
        found = epicross(command, "out/fitted.toml", "--runs", "5", "--json").json
        assert found["scenario"]["parameters"]["beta"] == summary["parameters"]["beta"]["estimate"]


def test_track_from_the_command_line(epicross):
    model, cut = odes.Model("sir", beta=0.47, gamma=0.2), Scale(parameter="beta", factor=0.45, start=15)
    curve = abm.simulate(model, 10**6, initial={"I": 10}, days=35, rng=1, engine="counts", interventions=cut).curves
    curve.assign(cases=-curve["S"].diff())[["day", "cases"]].to_csv("a.csv", index=False)
    tables = scenario(
        population={"size": 10**6, "initial": {"I": 10}}, fit={"observe": {"cases": "new I"}, "drift": 0.2}
    )
    Path("a.toml").write_text(tomli_w.dumps(tables))
    assert epicross("track", "a.toml", "a.csv", "--particles", "1000", "--out", "out").status == 0
    r = pd.read_csv("out/effective_r.csv").set_index("day")["effective_r"]
    assert r[5:12].mean() > 1.7 > r[20:].mean()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("fit.observe={inbed='I'}", 'no column "inbed". Did you mean "in_bed"?'),
        ("fit.observe.in_bed=i", 'Did you mean "I"?'),
        ("fit.observe=", "fit.observe is missing"),
        ("fit.free=['bta']", 'Did you mean "beta"?'),
        ("fit.last=2", "3 unknowns, and the data only 2 points to fit after day 0"),
        ("fit.last=1978-02-01", "needs fit.start_date"),
        ("fit.start_date=5", "must be a date"),
        ("fit.bounds.beta=[1, 2]", "leaves out the starting guess"),
        ("fit.bounds.beta=[2, 1]", "a lower and a higher"),
        ("fit.loss=poison", 'Did you mean "poisson"?'),
        ("fit.lose=1", 'Did you mean "loss"'),
        ("population.initial.I=0", "has no effect on what is observed"),
        ("fit.observe.in_bed=3", "fit.observe.in_bed must be text"),
        ("parameters.sigma=0", "needs a guess above 0"),
        ("interventions.t={kind='testing', rate=1}", "interventions.t"),
    ],
)
def test_what_cannot_be_fitted(epicross, setting, message):
    tables, counts = school(1, "seir")
    Path("a.toml").write_text(tomli_w.dumps(tables))
    counts.to_csv("a.csv", index=False)
    call = epicross("fit", "a.toml", "a.csv", "--set", setting)
    assert (call.status, call.out) == (2, "")
    assert message in call.err


def test_new_cases_from_the_middle_of_an_epidemic_with_a_known_reporting_share():
    """The report of day 0 counts cases from before the model begins, and must not be set against the index cases."""
    curve = experiments.run(scenario(population={"size": 10**6, "initial": {"I": 1000}}), engine="ode").ode
    data = curve.assign(cases=(-0.1 * curve["S"].diff()).fillna(40).round(3))
    settings = {"free": ["beta", "initial.I"], "observe": {"cases": "new I"}, "reporting": 0.1, "drift": 0.2}
    fit = experiments.fit(scenario(population={"size": 10**6, "initial": {"I": 300}}, fit=settings), data)
    assert fit.estimates["estimate"].tolist() == pytest.approx([0.5, 1000], rel=1e-5)
    assert fit.summary["other_optima"] == []
    assert {"fit does not read fit.drift."} < set(fit.summary["notes"])


OVERLAPPING = {
    "layers": {"home": {"kind": "mixed", "share": 1}, "work": {"kind": "mixed", "share": 3}},
    "interventions": {
        "lockdown": LOCKDOWN,
        "masks": LOCKDOWN | {"factor": 0.8, "start": 5, "end": 20.25},
        "closure": {"kind": "scale", "layer": "work", "factor": 0.5, "start": 10},
        "seasons": {"kind": "seasonal", "layer": "work", "amplitude": 0.4, "period": 30, "peak_day": 3},
        "care": {"kind": "scale", "parameter": "gamma", "factor": 1.5, "start": 25},
    },
}
SHIELDED_BY_NAME = {
    "population": {"size": 500, "groups": {"a": 100, "b": 400}, "initial": {"I": 5, "R": list(range(90))}},
    "layers": {"m": {"kind": "matrix", "contacts": [[9, 1], [1, 2]]}},
}


@pytest.mark.parametrize("more", [OVERLAPPING, SHIELDED_BY_NAME], ids=["overlapping factors", "named people in groups"])
def test_the_fit_solves_the_ode_that_run_solves(more):
    loaded = load_scenario(tables := scenario(**more), {})
    counts = Courses(Members(loaded), 40).solve(adjustable(loaded), 1, 40, 1e-10).counts[0]
    np.testing.assert_allclose(counts, experiments.run(tables, engine="ode").ode[["S", "I", "R"]], rtol=1e-6)


def test_the_fitted_scenario_moves_with_its_project(tmp_path):
    project = tmp_path / "before"
    (project / "data").mkdir(parents=True)
    (project / "data" / "pairs.csv").write_text("source,target\n" + "".join(f"{i},{i + 1}\n" for i in range(99)))
    tables = scenario(population={"size": 100, "initial": {"I": 5}})
    # A column may have the name of a key that holds a path elsewhere.
    settings = {"free": ["beta"], "observe": {"groups": "I"}, "screen": 0}
    layers = {"pairs": {"kind": "graph", "file": "data/pairs.csv"}}
    (project / "a.toml").write_text(tomli_w.dumps(tables | {"layers": layers, "fit": settings}))
    fit = experiments.fit(project / "a.toml", exact(tables).rename(columns={"I": "groups"}))
    assert fit.scenario["layers"]["pairs"]["file"] == str(project / "data" / "pairs.csv")
    fit.save(project / "results" / "first", report=False)
    moved = project.rename(tmp_path / "after") / "results" / "first" / "fitted.toml"
    again = experiments.run(moved, engine="ode").summary["scenario"]
    assert again["layers"]["pairs"]["file"] == "../../data/pairs.csv"
    assert again["fit"] == settings | {"fitted": ["parameters.beta"]}


def test_the_fitted_start_adds_up_where_the_susceptible_were_written_out():
    settings = {"free": ["initial.I"], "observe": {"I": "I"}, "screen": 0}
    guess = scenario(population={"size": 5000, "initial": {"S": 4997, "I": 3}}, fit=settings)
    fit = experiments.fit(guess, exact(scenario()))
    assert experiments.run(fit.scenario, engine="ode").ode["S"][0] == pytest.approx(4990, abs=0.01)
