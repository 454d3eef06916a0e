"""Other computers and other settings than those on which the tests run."""

import errno
import io
import os
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib
import matplotlib.style
import pytest
from packaging.requirements import Requirement

import experiments
from experiments.cli.terminal import say
from experiments.execution.process import Process
from odes import InputError


@pytest.mark.parametrize(("code", "is_closed"), [(errno.EPIPE, True), (errno.EINVAL, True), (errno.ENOSPC, False)])
def test_a_closed_pipe_is_no_error_as_windows_reports_it_either(monkeypatch, tmp_path, code, is_closed):
    class Closed(io.TextIOWrapper):
        def write(self, text):
            raise OSError(code, os.strerror(code))

    with Closed((tmp_path / "pipe").open("wb")) as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        if is_closed:
            assert say("findings") is None
        else:
            with pytest.raises(InputError, match="cannot be written"):
                say("findings")


def test_a_worker_outlives_the_ctrl_c_that_windows_sends_to_all(capfd):
    worker = Process()
    try:
        worker.prepare("ode")
        worker._child.send_signal(signal.SIGINT)
        worker.prepare("ode")
    finally:
        worker.kill()
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("system", "machine", "allowed"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True)],
)
def test_intel_macs_get_a_numba_that_has_a_wheel(system, machine, allowed):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    needs = [one for one in map(Requirement, project["dependencies"]) if one.name == "numba"]
    needs = [
        one
        for one in needs
        if not one.marker or one.marker.evaluate({"sys_platform": system, "platform_machine": machine})
    ]
    assert [all(version in one.specifier for one in needs) for version in ("0.62.1", "0.63.0")] == [True, allowed]


def drawn(study):
    study.axes("line", "A line.", title="100% of a_b").plot([1, 2])


@pytest.mark.parametrize(
    "answer", [lambda: experiments.run("campus", runs=3), lambda: experiments.study(drawn)], ids=["run", "study"]
)
def test_the_users_matplotlib_settings_reach_no_report(tmp_path, answer):
    answer().save(tmp_path / "plain")
    with matplotlib.style.context(["dark_background", {"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}]):
        answer().save(tmp_path / "styled")
        assert matplotlib.rcParams["text.usetex"]
    plain, styled = (
        {path.name: path.read_bytes() for path in (tmp_path / name / "figures").iterdir()}
        for name in ("plain", "styled")
    )
    assert plain
    assert plain == styled


@pytest.mark.slow
def test_every_compilation_says_so_and_nothing_else_does(tmp_path):
    def errors(*arguments):
        surroundings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-c", *arguments], env=surroundings, capture_output=True, text=True, check=True
        )
        return done.stderr

    command = "from experiments.cli import main; main()"
    simulate = "import abm, odes; abm.simulate(odes.Model('si', beta=1), 9, initial={'I': 1}, days=1, engine='counts')"
    lockdown = "variants.closed.interventions.all={kind='scale', parameter='beta', factor=0.5, start=5}"
    for call in (
        (command, "run", "campus", "--runs", "2"),
        (command, "compare", "campus", "--runs", "2", "--set", lockdown),
        (simulate,),
    ):
        assert "Compiling the simulation engine" in errors(*call)
        assert "Compiling" not in errors(*call)
