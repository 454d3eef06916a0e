"""`epicross run`, its results folder and its report."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import experiments
from tests.checks import within_error

SMALL = ["campus", "--runs", "4", "--set", "population.size=200"]


def test_the_results_folder(epicross):
    call = epicross("run", "campus", "--runs", "20", "--out", "out", "--infections", "--set", "title=<b>$x^$</b>")
    assert call.status == 0
    assert "ODE's 2,371" in call.out
    runs, ode = pd.read_csv("out/runs.csv"), pd.read_csv("out/ode.csv")
    curves, cases = pd.read_parquet("out/curves.parquet"), pd.read_parquet("out/infections.parquet")
    assert list(runs)[:6] == ["variant", "run", "final_size", "peak", "peak_day", "end_day"]
    assert list(curves) == ["variant", "run", "day", "S", "I", "Q", "R"]
    assert list(ode) == ["variant", "day", "S", "I", "Q", "R"]
    assert list(cases)[:8] == ["variant", "run", "time", "source", "target", "layer", "gathering", "generation"]
    assert (len(curves), len(ode), set(runs["variant"])) == (20 * 161, 161, {"baseline"})

    by_run = curves.groupby("run")
    assert runs["final_size"].tolist() == (2444 - by_run["S"].last()).tolist() == cases.groupby("run").size().tolist()
    assert runs["peak"].tolist() == by_run["I"].max().tolist()
    assert runs["peak_day"].tolist() == curves["day"][by_run["I"].idxmax()].tolist()
    assert cases["source"].isna().equals(cases["generation"] == 0)
    parents = cases.merge(cases, left_on=["run", "source"], right_on=["run", "target"], suffixes=("", "_parent"))
    assert len(parents) == len(cases) - 200
    assert (parents["generation"] == parents["generation_parent"] + 1).all()
    assert (parents["time"] > parents["time_parent"]).all()

    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["format"], summary["seed"], summary["runs"]) == (1, 1, 20)
    assert summary["findings"]["baseline"]["final_size"]["mean"] == runs["final_size"].mean()
    assert {"epicross", "mesa", "numba"} <= set(summary["versions"])

    page = Path("out/report.html").read_text(encoding="utf-8")
    assert [link[:15] for link in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:image/png;"] * 5
    assert len(list(Path("out/figures").glob("*.png"))) == 5
    assert "<b>" not in page


def test_the_williams_graph_beside_the_classic_ode(epicross, data):
    graph = data / "contacts" / "williams40_friends.csv.gz"
    found = epicross("run", "campus", "--contacts", graph, "--out", "out", "--json").json["findings"]["baseline"]
    assert within_error(found["final_size"]["mean"], 2286.1, (found["final_size"]["se"] ** 2 + 1.1**2) ** 0.5)
    assert found["ode"]["final_size"] == pytest.approx(2706.8, abs=0.05)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "2,707" in page
    assert "well mixed" in page


def test_runs_that_died_out_are_told_from_runs_that_were_cut_short():
    early = experiments.run("campus", runs=300, changes={"population.initial.I": 1, "days": 3})
    found, runs = early.summary["findings"]["baseline"], early.runs
    assert 30 < found["died_out"]["count"] == runs["end_day"].notna().sum() == 300 - found["unfinished"] < 100
    assert "still infected on day 3" in repr(early)


@pytest.mark.parametrize("engine", ["fast", "counts", "mesa"])
def test_workers_change_nothing(engine):
    one, two = (
        experiments.run(
            "campus", runs=100, workers=workers, engine=engine, changes={"population.size": 100, "days": 40}
        )
        for workers in (1, 2)
    )
    pd.testing.assert_frame_equal(one.curves, two.curves)
    assert one.curves.groupby("run")["I"].agg(tuple).nunique() == 100


def test_the_ode_engine(epicross):
    assert epicross("run", "campus", "--engine", "ode", "--set", "population.initial.I=1", "--out", "out").status == 0
    (run,) = pd.read_csv("out/runs.csv").itertuples()
    # I falls below 1 at 80.5 days.
    assert (round(run.final_size, 2), run.peak_day, run.end_day) == (2370.83, 23, 81)


def test_earlier_results_are_replaced_only_when_asked(epicross):
    epicross("run", *SMALL, "--out", "out", "--infections")
    Path("out/figures/mine.png").write_text("mine")
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    refused = epicross("run", *SMALL, "--out", "out", "--seed", "2")
    assert refused.status == 2
    assert "--overwrite" in refused.err
    assert {path: path.read_bytes() for path in Path("out").rglob("*.*")} == before
    assert "Replaced" in epicross("run", *SMALL, "--out", "out", "--overwrite", "--no-report").err
    left = {path.name for path in Path("out").rglob("*.*")}
    assert left == {"summary.json", "runs.csv", "curves.parquet", "ode.csv", "mine.png"}


def test_someone_elses_file_is_never_replaced(epicross):
    Path("runs.csv").write_text("mine")
    assert epicross("run", *SMALL, "--out", ".", "--overwrite").status == 2
    assert epicross("run", *SMALL, "--out", "runs.csv/inside").status == 2
    assert Path("runs.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "campos"], 'Did you mean "campus"?'),
        (["run", "."], "is a folder"),
        (["run", "campus", "--runs", "0"], "runs must be at least 1"),
        (["run", "campus", "--runs", "many"], "--runs"),
        (["run", "campus", "--runs", "9000000"], "fewer runs"),
        (["run", "campus", "--seed", "-1"], "seed must be at least 0"),
        (["run", "campus", "--workers", "0"], "workers must be at least 1"),
        (["run", "campus", "--engine", "odes"], 'Did you mean "ode"?'),
        (["run", "campus", "--infections"], "--out"),
        (["run", "campus", "--set", "beta"], "key=value"),
        (["run", "campus", "--set", "parameters.bta=1"], 'Did you mean "beta"?'),
        (["run", "campus", "--set", "parameters.bta="], "not set"),
        (["run", "network", "--engine", "counts"], "layers.friends"),
        (["new", "campos", "a.toml"], 'Did you mean "campus"?'),
        (["inspect", "absent.csv"], "absent.csv"),
        (["inspect", "absent.csv", "--where", "a"], "column=value"),
    ],
)
def test_bad_commands(epicross, arguments, message):
    call = epicross(*arguments)
    assert (call.status, call.out) == (2, "")
    assert message in call.err


def test_list_and_new(epicross):
    assert {"campus", "network"} <= set(epicross("list").out.split())
    assert epicross("new", "campus", "mine.toml").status == 0
    mine, original = (epicross("run", name, "--runs", "3", "--json").json for name in ("mine.toml", "campus"))
    assert mine["findings"] == original["findings"]
    assert epicross("new", "network", "mine.toml").status == 2
    assert "Williams" in Path("mine.toml").read_text()


def test_inspect(epicross):
    Path("a.csv").write_text("from,to,weight,place\na,b,2,x\nb,c,3,x\nc,d,9,y\n")
    found = epicross("inspect", "a.csv", "--where", "place=x", "--json").json
    assert (found["nodes"], found["edges"], found["total_weight"]) == (3, 2, 5)
    assert "4 people and 3 pairs" in epicross("inspect", "a.csv").out


def test_plot_draws_on_the_axes_given():
    ax = Figure().add_subplot()
    assert experiments.run("campus", runs=5).plot(ax) is ax
    assert "ODE" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_progress_reaches_the_total():
    calls = []
    experiments.run("campus", runs=50, progress=lambda done, total: calls.append((done, total)))
    assert calls == sorted(calls)
    assert (calls[0], calls[-1]) == ((0, 50), (50, 50))


@pytest.mark.parametrize("argument", ["--help", "list"])
def test_the_command_line_starts_without_the_heavy_libraries(argument):
    code = "import atexit, sys, experiments.cli; atexit.register(lambda: print(*sys.modules)); experiments.cli.main()"
    command = [sys.executable, "-c", code, argument]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "epicross" in " ".join(loaded[:20])
    assert "typer" in loaded
    assert not {"numba", "mesa", "matplotlib", "scipy", "pandas", "sympy"} & set(loaded)
