"""A sweep's files, its agreement with `run`, and its thresholds."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import experiments
from abm.interventions.base import Intervention
from experiments.questions.sweeping import tally
from odes import InputError

BETA, GAMMA = 0.528, 0.146
SIR = {
    "days": 30,
    "runs": 4,
    "model": {"name": "sir"},
    "parameters": {"beta": 0.6, "gamma": 0.2},
    "population": {"size": 120, "initial": {"I": 5}},
}
GRAPH = {"layers": {"friends": {"kind": "graph", "generator": "regular", "mean_degree": 6}}}
GROUPS = {
    "population": {"size": 120, "initial": {"I": 5}, "groups": {"young": 60, "old": 60}},
    "layers": {"age": {"kind": "matrix", "contacts": [[9, 0], [0, 3]]}},
}


def sweep(scenario, vary, **options):
    return experiments.sweep(scenario, vary, **{"workers": 1, "report": False} | options)


def rows_of(table, name, like):
    return table[table["variant"] == name][like.columns].drop(columns="variant").reset_index(drop=True)


def test_the_command_writes_its_files(epicross):
    call = epicross(
        *("sweep", "campus", "--vary", "parameters.epsilon=0:0.5:6", "--runs", 3, "--workers", 1),
        *("--out", "here", "--json"),
    )
    assert call.json["threshold"] == pytest.approx(BETA - GAMMA, abs=1e-11)
    assert "--variant NAME" in call.err
    runs = pd.read_csv("here/runs.csv", dtype=str)
    assert list(runs)[:7] == ["variant", "run", "final_size", "peak", "peak_day", "end_day", "parameters.epsilon"]
    assert list(runs["parameters.epsilon"].unique()) == ["0.0", "0.1", "0.2", "0.3", "0.4", "0.5"]
    assert runs["variant"][3] == "epsilon=0.1"
    points = pd.read_csv("here/points.csv")
    sizes = runs["final_size"].astype(int).to_numpy().reshape(6, 3)
    assert points["final_size_mean"].to_numpy() == pytest.approx(sizes.mean(axis=1))
    assert points["major_mean"].to_numpy() == pytest.approx((sizes > 244.4).mean(axis=1))
    assert points["r0"].to_numpy() == pytest.approx(BETA / (GAMMA + points["parameters.epsilon"]))
    files = json.loads(Path("here/summary.json").read_text())["files"]
    assert {"curves.parquet", "ode.csv", "report.html", "figures/curves.png", "figures/final-size.svg"} <= set(files)
    assert "epsilon = 0.382" in Path("here/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("scenario", "key", "values", "options"),
    [
        (SIR | {"capacity": 20}, "parameters.beta", [0.3, 0.9], {"infections": True}),
        (SIR, "days", [5, 20], {"engine": "counts"}),
        (SIR, "population.size", [50, 500], {"engine": "ode"}),
        (SIR | GRAPH, "layers.friends.generator", ["random", "households"], {}),
        (SIR | GROUPS, "population.initial.I", [1, 9], {}),
    ],
)
def test_a_point_is_the_run_with_that_value_set(scenario, key, values, options, tmp_path, monkeypatch):
    monkeypatch.setattr(tally, "_WAITING", 2000)  # So that a point comes in several pieces.
    found = sweep(scenario, {key: values}, seed=7, out=tmp_path, **options)
    for name, value in zip(found.points["variant"], values, strict=True):
        alone = experiments.run(scenario, changes={key: value}, seed=7, workers=1, **options)
        for table in ("runs", "curves", "ode", "infections", "groups", "group_curves", "group_ode"):
            expected, given = getattr(alone, table), getattr(found, table)
            assert (expected is None) == (given is None)
            if expected is not None:
                pd.testing.assert_frame_equal(
                    *(
                        rows_of(one, label, expected).astype(object).fillna(-1)
                        for one, label in ((given, name), (expected, "baseline"))
                    ),
                    rtol=1e-12,
                )


def test_a_key_inside_a_table_of_changes_can_be_varied():
    cut = {"kind": "scale", "parameter": "beta", "factor": 1, "start": 0}
    found = sweep(SIR, {"interventions.cut.factor": [0, 1]}, changes={"interventions.cut": cut}, engine="ode")
    plain = experiments.run(SIR, engine="ode").runs["final_size"][0]
    assert found.runs["final_size"].tolist() == pytest.approx([SIR["population"]["initial"]["I"], plain])


def test_a_finished_sweep_is_read_back_and_another_is_refused(tmp_path):
    vary = {"parameters.beta": [0.3, 0.6], "days": [10, 20]}
    first = sweep(SIR, vary, out=tmp_path / "a")
    again = sweep(SIR, vary, out=tmp_path / "a")
    pd.testing.assert_frame_equal(again.points, first.points)
    pd.testing.assert_frame_equal(again.runs, sweep(SIR, vary).runs)
    assert repr(again) == repr(first)
    again.save(tmp_path / "b", report=False)
    assert (tmp_path / "b/curves.parquet").read_bytes() == (tmp_path / "a/curves.parquet").read_bytes()
    for other in (vary | {"days": [10, 30]}, dict(reversed(vary.items()))):
        with pytest.raises(InputError, match="other work"):
            sweep(SIR, other, out=tmp_path / "a")


def test_without_a_folder_no_curves_are_kept():
    with pytest.raises(InputError, match="add out="):
        _ = sweep(SIR, {"days": [5, 6]}).curves


class Billing(Intervention):
    def on_start(self, run):
        run.spend("dollars", 3)


def test_points_may_differ_in_compartments_and_costs(tmp_path):
    vary = {"model.name": "sir,seir", "interventions.bill": [Intervention(), Billing()]}
    found = sweep(SIR, vary, changes={"parameters.sigma": 0.5}, out=tmp_path)
    assert list(found.points["dollars_mean"]) == [0, 3, 0, 3]
    assert list(found.runs["dollars"]) == list(np.repeat([0, 3, 0, 3], 4))
    for table in (found.curves, found.ode):
        assert (table["E"].isna() == table["variant"].str.contains("=sir")).all()
        assert table[["S", "E", "I", "R"]].sum(axis=1).to_numpy() == pytest.approx(120)


def test_a_variant_is_swept_with_the_varied_key_on_top():
    scenario = SIR | {"variants": {"slow": {"parameters": {"beta": 0.1, "gamma": 0.5}}}}
    found = sweep(scenario, {"parameters.beta": [0.2, 1]}, variant="slow", engine="ode")
    assert list(found.points["r0"]) == pytest.approx([0.4, 2])


def test_notes_do_not_multiply_with_the_points():
    notes = sweep(SIR, {"population.initial.I": "1.5:9.5:9"}, runs=1).summary["notes"]
    assert len(notes) == 1
    assert "likewise at 8 more points" in notes[0]


@pytest.mark.parametrize(
    ("scenario", "vary", "kind", "expected"),
    [
        # R0 is infinite at the first point.
        (SIR, {"parameters.gamma": [0, 50]}, "well_mixed", [0.6]),
        # Five onward edges, each with the chance (beta / 6) / (beta / 6 + gamma).
        (SIR | GRAPH, {"parameters.beta": [0.1, 1]}, "network", [0.3]),
        # The young have 9 contacts, and the average person 6.
        (SIR | GROUPS, {"parameters.beta": [0.1, 1]}, "groups", [0.2 / 1.5]),
        # Both crossings lie between the two points.
        (
            SIR | {"model": {"flows": ["S + I -> I + I : beta * (1 - beta)", "I -> R : gamma"]}},
            {"parameters.beta": [0.1, 0.9]},
            "well_mixed",
            [0.5 - 0.05**0.5, 0.5 + 0.05**0.5],
        ),
        (SIR, {"parameters.beta": [0.3, 1]}, "well_mixed", []),
        (SIR | {"parameters": {"beta": 0.2, "gamma": 0.2}}, {"days": [5, 9]}, "well_mixed", []),
        (SIR | {"parameters": {"beta": 0.2, "gamma": 0}}, {"parameters.beta": [0.01, 1]}, None, []),
    ],
)
def test_the_threshold_is_exact(scenario, vary, kind, expected):
    found = sweep(scenario, vary, engine="ode")
    assert [one["value"] for one in found.summary["thresholds"]] == pytest.approx(expected, abs=1e-10)
    assert found.summary["r0"]["kinds"] == [kind] * bool(kind)
    ax = Figure().add_subplot()
    assert found.plot(ax) is ax
    assert [line.get_xdata()[0] for line in ax.lines if "R0" in line.get_label()] == pytest.approx(expected)


@pytest.mark.parametrize("extra", [GRAPH, GROUPS])
def test_r0_is_that_of_describe(extra):
    found = sweep(SIR | extra, {"days": [5, 6]}, engine="ode")
    assert found.points["r0"][0] == experiments.describe(SIR | extra).summary["network"]["r0"]


def test_a_whole_key_passes_1_between_neighbours():
    # On a regular graph R0 is (k - 1) beta / (beta + k gamma), which is 1 at k = 2 beta / (beta - gamma) = 3.33.
    found = sweep(SIR | GRAPH, {"layers.friends.mean_degree": [2, 10]}, changes={"parameters.beta": 0.5}, engine="ode")
    assert [one["between"] for one in found.summary["thresholds"]] == [[3, 4]]


def test_the_line_on_a_heat_map_is_where_r0_is_1():
    found = sweep(SIR, {"parameters.beta": "0.1:0.5:3", "parameters.gamma": [0.6, 0.4, 0.2]}, engine="ode")
    ax = found.plot(Figure().add_subplot())
    x, y = ax.lines[0].get_data()
    assert 0.1 + 0.2 * x == pytest.approx(0.2 + 0.2 * y)
    assert (np.diff(x) >= -1e-9).all()
    corner = found.points.query("`parameters.beta` == 0.5 and `parameters.gamma` == 0.2")["final_size_mean"].item()
    assert ax.images[0].get_array()[0, 2] == corner


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vary", "method", "options"),
    [
        ({"layers.friends.generator": "random,regular"}, "grid", {"runs": 1}),
        ({"layers.friends.generator": "random,regular", "parameters.beta": "0.01:1:3:log"}, "grid", {"engine": "ode"}),
        ({"days": "5,9", "parameters.beta": "0.1,1", "layers.friends.generator": "random,regular"}, "grid", {}),
        ({"parameters.beta": "0.1:1"}, "lhs", {"runs": 1}),
        ({"major_share": "0.1:0.2", "capacity": "500:600"}, "sobol", {}),
    ],
)
def test_every_kind_of_sweep_has_a_report(vary, method, options, tmp_path):
    sweep(
        SIR | GRAPH, vary, method=method, samples=None if method == "grid" else 8, out=tmp_path, report=True, **options
    )
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<figure>") >= 3
