"""Runs that draw their values give the same files on any workers, and after any interruption."""

from contextlib import closing
from pathlib import Path

import pytest

import experiments
from experiments.execution import local
from tests.experiments.execution.scenarios import PLACES, SCENARIO
from tests.experiments.watched import Watch, contents

DRAWN = """
[uncertainty]
draws = "draws.csv"
"population.initial.I" = { distribution = "uniform", low = 2, high = 6 }
"""
COMMANDS = {
    "compare": ("compare", "drawn.toml", "--runs", 9),
    "ode": ("run", "drawn.toml", "--runs", 4, "--engine", "ode"),
    "sweep": ("sweep", "drawn.toml", "--runs", 9, "--vary", "days=20,30"),
}


@pytest.fixture(autouse=True)
def files(epicross):
    Path("drawn.toml").write_text(SCENARIO + DRAWN)
    Path("draws.csv").write_text("beta\n0.4\n0.5\n0.7\n")


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_work_is_carried_on_and_reopened(epicross, unfinished, computed, command):
    command = (*command, "--no-report")
    whole = epicross(*command, "--out", "whole", "--workers", 1)
    unfinished(epicross, *command, "--out", "out", "--workers", 2)
    computed.clear()
    assert "Carrying on" in epicross(*command, "--out", "out").err
    assert epicross(*command, "--out", "out").out == whole.out
    assert not computed
    assert contents("out") == contents("whole")
    assert experiments.load("out").runs["parameters.beta"].tolist()[:4] == [0.4, 0.5, 0.7, 0.4]
    Path("draws.csv").write_text("beta\n0.4\n0.5\n0.8\n")
    assert "the content of uncertainty.draws differs" in epicross(*command, "--out", "out").err


def test_work_that_is_stopped_midway_is_carried_on():
    def stop(done, total):
        if done > 5:
            raise KeyboardInterrupt

    options = {"runs": 20, "workers": 1, "report": False}
    with pytest.raises(KeyboardInterrupt):
        experiments.compare("drawn.toml", out="out", progress=stop, **options)
    calls = []
    experiments.compare("drawn.toml", out="out", progress=lambda *call: calls.append(call), **options)
    assert 5 < calls[0][0] < calls[-1][0] == calls[-1][1] == 2 * 2 * 20
    experiments.compare("drawn.toml", out="whole", **options)
    assert contents("out") == contents("whole")


@pytest.mark.parametrize("scenario", [SCENARIO, PLACES], ids=["graph", "places"])
def test_a_reopened_answer_has_the_same_tables_and_page(scenario):
    Path("drawn.toml").write_text(scenario + DRAWN)
    first, again = (experiments.compare("drawn.toml", runs=6, out="out") for _ in range(2))
    assert again.runs.equals(first.runs)
    again.save("copy")
    assert Path("copy/report.html").read_bytes() == Path("out/report.html").read_bytes()
    assert Path("copy/figures/uncertainty.png").exists()


@pytest.mark.system
def test_processes_and_a_cluster_give_the_same_files(epicross, tmp_path, monkeypatch):
    command = (*COMMANDS["compare"], "--engine", "mesa", "--no-report", "--infections")
    assert epicross(*command, "--out", "here", "--workers", 1).status == 0
    monkeypatch.setattr(local, "_START_UP", 0)
    epicross(*command, "--out", "processes", "--workers", 2)
    with closing(Watch(tmp_path / "watch")) as watch:
        watch.worker(address := watch.scheduler())
        epicross(*command, "--out", "dask", "--scheduler", address)
        assert watch.notes("computed")
    assert contents("here") == contents("processes") == contents("dask")
