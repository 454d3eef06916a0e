"""The same command carries on after a kill, and reads finished work back."""

import os
import signal
from pathlib import Path

import pandas as pd
import pytest

import experiments
from tests.experiments.execution.scenarios import RICH, SMALL, TABLES
from tests.experiments.watched import EPICROSS, contents, is_running, saved_runs, until


@pytest.mark.parametrize(
    ("command", "stop"), [("run", signal.SIGKILL), ("compare", signal.SIGINT)], ids=["killed", "ctrl-c"]
)
@pytest.mark.system
def test_no_saved_run_is_computed_again(epicross, watch, computed, command, stop):
    first = watch.start(*EPICROSS, command, *SMALL, "--out", "out", "--workers", 1, HOLD_AFTER=20)
    until(lambda: watch.notes("held") and saved_runs("out"), first)
    for more in ((), ("--overwrite",), ("--overwrite", "--seed", "5")):
        refused = epicross(command, *SMALL, "--out", "out", *more)
        assert (refused.status, "another process" in refused.err) == (2, True)
    os.killpg(first.pid, stop)  # It is within a run that would never end.
    assert first.wait(120) == (130 if stop == signal.SIGINT else -stop)
    if stop == signal.SIGINT:
        assert (
            first.said() == "Interrupted. The finished runs are kept in out. Give the same command again to carry on.\n"
        )
    saved = saved_runs("out")
    assert saved == set(range(len(saved))) <= {run for _, run in watch.notes("computed")}

    before = contents("out")
    assert "seed is 1 there and 2 here" in epicross(command, *SMALL, "--out", "out", "--seed", "2").err
    assert contents("out") == before

    again = epicross(command, *SMALL, "--out", "out", "--workers", "2")
    assert f"Found {len(saved)} finished run" in again.err
    variants = pd.read_csv("out/runs.csv")["variant"].nunique()
    assert sorted(computed) == sorted([*range(len(saved), 30), *list(range(30)) * (variants - 1)])
    assert again.out == epicross(command, *SMALL, "--out", "whole", "--workers", "1").out
    assert contents("out") == contents("whole")


@pytest.mark.parametrize("stop", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=pytest.mark.slow)])
@pytest.mark.system
def test_no_worker_outlives_the_command(watch, stop):
    arguments = ("run", *SMALL, "--engine", "mesa", "--out", "out", "--workers", 2)
    parent = watch.start(*EPICROSS, *arguments, HOLD_AFTER=0, START_UP=0)
    (child,) = until(lambda: {pid for (pid,) in watch.notes("held")} - {parent.pid}, parent)
    os.killpg(parent.pid, stop)
    parent.wait(120)
    until(lambda: not is_running(child))
    assert "Traceback" not in parent.said()


KILLED_AT_A_STEP = """
import os, signal, sys
import experiments
from experiments.cli import main

experiments.run("campus", runs=1)
for step in range(1, 100):
    folder = f"out{step}"
    if os.fork():
        if os.wait()[1] == 0:
            break
        continue
    experiments.run("campus", runs=2, seed=9, infections=True, out=folder, report=False)
    left = [step]

    def count(event, _):
        if event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir"):
            left[0] -= 1
            if left[0] == 0:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(count)
    try:
        main([*sys.argv[1:], "--out", folder])
    except SystemExit as stop:
        os._exit(stop.code)
"""


@pytest.mark.slow
def test_a_kill_before_any_change_to_the_folder(epicross, watch):
    arguments = ("run", *SMALL, "--overwrite")
    script = watch.start("-c", KILLED_AT_A_STEP, *arguments, spy=False)
    assert script.wait(600) == 0, script.said()
    epicross(*arguments, "--out", "whole")
    folders = list(Path().glob("out*"))
    assert 15 < len(folders) < 99
    assert any((folder / "runs.csv").exists() and not (folder / "summary.json").exists() for folder in folders)
    for folder in folders:
        assert epicross(*arguments, "--out", folder).status == 0
        assert contents(folder) == contents("whole")


@pytest.mark.parametrize("command", ["run", "describe"])
def test_files_that_were_half_moved_are_known_as_ours(epicross, monkeypatch, computed, command):
    arguments = (command, *(SMALL if command == "run" else ["campus", "--no-report"]), "--out", "out")
    replace = Path.replace

    def all_but_the_summary(path, target):
        if target.name == "summary.json":
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", all_but_the_summary)
        assert epicross(*arguments).status == 130
    assert list(Path("out").glob("*.csv"))
    Path("out/.writing-left/figures").mkdir(parents=True)
    computed.clear()
    assert epicross(*arguments).status == 0
    assert (computed, list(Path("out").glob(".*"))) == ([], [])


@pytest.mark.parametrize(
    ("scenario", "options"), [(RICH, {}), (RICH, {"infections": True}), ("campus", {"engine": "ode"})]
)
def test_resumed_and_reopened_results_are_the_same(tmp_path, unfinished, computed, scenario, options):
    def ask(folder):
        return experiments.compare(scenario, out=tmp_path / folder, report=False, **options)

    whole = ask("whole")
    if scenario is RICH:
        unfinished(ask, "out")
    computed.clear()
    for results in (ask("out"), ask("out")):
        assert (computed, results.summary, repr(results)) == ([], whole.summary, repr(whole))
        for name in ("runs", "curves", "ode", "infections", "groups", "group_curves", "group_ode", "differences"):
            if getattr(whole, name) is None:
                assert getattr(results, name) is None
            else:
                pd.testing.assert_frame_equal(getattr(results, name), getattr(whole, name), check_exact=True)
        assert contents(tmp_path / "out") == contents(tmp_path / "whole")


def test_a_finished_folder_answers_again(epicross, computed):
    first = epicross("run", *SMALL, "--out", "out", "--json")
    before = contents("out"), Path("out/runs.csv").stat().st_mtime_ns
    computed.clear()
    again = epicross("run", *SMALL, "--out", "out", "--json", "--workers", "1")
    assert (again.json, computed) == (first.json, [])
    assert "no run is computed again" in again.err
    assert (contents("out"), Path("out/runs.csv").stat().st_mtime_ns) == before
    assert "--no-report" in epicross("run", *SMALL[:-1], "--out", "out").err
    Path("out/ode.csv").unlink()
    assert "ode.csv is missing" in epicross("run", *SMALL, "--out", "out").err


@pytest.mark.slow
def test_reopened_results_plot_and_save(tmp_path):
    from matplotlib.figure import Figure

    scenario = {**TABLES, "runs": 20, "population": {"size": 200, "initial": {"I": 3}, "dispersion": 0.5}}
    experiments.run(scenario, out=tmp_path / "out", report=False).save(tmp_path / "first")
    reopened = experiments.run(scenario, out=tmp_path / "out", report=False)
    assert reopened.plot(Figure().add_subplot()).lines
    reopened.save(tmp_path / "second")
    assert contents(tmp_path / "second").keys() == contents(tmp_path / "first").keys()


def test_a_mistake_leaves_nothing_behind(epicross):
    assert epicross("run", "network", "--engine", "counts", "--out", "deep/out").status == 2
    assert not Path("deep").exists()
