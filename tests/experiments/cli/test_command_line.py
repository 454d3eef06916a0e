"""What all commands share: their help, their refusals, and their manners in a pipe or an old terminal."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import experiments
from experiments.cli import app, main
from odes import InputError
from tests.experiments.watched import EPICROSS

COMMANDS = typer.main.get_command(app).commands
OUTPUT = ("out", "overwrite", "no_report", "as_json")
ODE = ("run", "campus", "--engine", "ode")


@pytest.mark.parametrize("name", COMMANDS)
def test_help_describes_everything_in_whole_sentences(epicross, name):
    call = epicross(name, "--help")
    assert (call.status, call.err, call.out.isascii()) == (0, "", True)
    assert all(option.help.endswith(".") for option in COMMANDS[name].params)
    (line,) = (line for line in epicross().out.splitlines() if line.startswith(f"  {name} "))
    assert not line.endswith("...")


def test_commands_that_write_a_folder_have_the_same_options_for_it():
    described = {
        name: [(option.opts, option.help) for option in command.params if option.name in OUTPUT]
        for name, command in COMMANDS.items()
        if any(option.name == "out" for option in command.params)
    }
    assert set(described) == {"run", "compare", "check", "describe", "sweep", "fit", "track", "study"}
    assert all(options == described["run"] for options in described.values())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnu"], "No such command"),
        (["--runs", "3"], "No such option"),
        (["run"], "Missing argument .*See: epicross run --help"),
        (["run", "campus", "more"], "extra argument"),
        (["run", "campus", "--rnus", "3"], "No such option.*--runs"),
        (["run", "campus", "--runs"], "requires an argument"),
        (["run", "campus", "--runs", "1.5"], "--runs"),
        (["run", "campus", "--runs", "9" * 400], "runs must be|--runs"),
        (["run", "campus", "--seed", "1", "--set", "seed=2"], "Give it once"),
        (["run", ""], "scenario"),
        (["run", "x" * 5000], "scenario"),
        (["run", "campus", "--contacts", ""], "contact|file"),
        (["run", "campus", "--contacts", "x" * 5000], "too long"),
        ([*ODE, "--out", ""], "--out is empty"),
        ([*ODE, "--out", "x" * 5000], "too long"),
        ([*ODE, "--out", "taken/below"], "is a file"),
        ([*ODE, "--overwrite"], "Add --out"),
        ([*ODE, "--set", "title=\udcff"], "not text in the encoding"),
        (["check", "campus", "--tolerance", "nan"], "tolerance"),
        (["check", "campus", "--engine", "ode"], "engine"),
        (["describe", "campus", "--observed-growth", "inf"], "finite"),
        (["describe", "campus", "--out", "taken"], "is a file"),
        (["sweep", "campus"], "nothing to vary"),
        (["sweep", "campus", "--vary", "="], "key=values"),
        (["sweep", "campus", "--vary", "days=1,2", "--method", ""], "method"),
        (["fit", "campus"], "The data is missing"),
        (["fit"], "Missing argument"),
        (["fit", "campus", "absent.csv"], "fit|absent"),
        (["track", "campus", "", "--particles", "-1"], "not the path"),
        (["rank", "a", "b", "a"], "named twice"),
        (["rank", "."], "two fits"),
        (["rank", ".", "taken"], "holds no results"),
        (["study", "basics", "--out", ""], "--out is empty"),
        (["study", "campus", "--contacts", "."], "cannot be read"),
        (["study", "basics", "--column", "a"], "--cases"),
        (["dashboard", "campus", "--port", "70000"], "--port"),
        (["inspect", "taken", "--kind", "both"], "--kind"),
        (["new", "campus", "."], "already exists"),
        (["new", "campus", "x" * 5000], "cannot be written"),
    ],
    ids=lambda value: ascii(value)[:60],
)
def test_a_bad_command_gets_one_line_and_leaves_nothing(epicross, arguments, message):
    Path("taken").touch()
    call = epicross(*arguments)
    assert (call.status, call.out, call.err.count("\n")) == (2, "", 1)
    assert re.search(message, call.err)
    assert list(Path().iterdir()) == [Path("taken")]


@pytest.mark.parametrize(
    "options", [{"out": 3}, {"out": ""}, {"overwrite": "no"}, {"report": "no"}, {"progress": 3}, {"scheduler": 3}]
)
def test_the_same_options_from_python(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} (must be|is empty)"):
        experiments.run("campus", runs=1, **options)


@pytest.mark.parametrize("name", ["s3:results", pytest.param("r\udce9sultats", id="not UTF-8")])
@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such names")
def test_any_name_will_do_for_a_folder(epicross, name):
    call = epicross("sweep", *ODE[1:], "--vary", "model.name=siqr,sir", "--no-report", "--out", name)
    assert call.status == 0, call.err
    assert len(experiments.load(name).curves) == 2 * 161


def test_a_terminal_without_unicode_keeps_every_sign(monkeypatch):
    monkeypatch.setattr(sys, "stdout", screen := io.TextIOWrapper(io.BytesIO(), "ascii"))
    with pytest.raises(SystemExit, match="0"):
        main(["describe", "campus", "--set", "parameters.beta=0.046", "--set", "title=“β”"])
    text = screen.buffer.getvalue().decode("ascii")
    assert text.startswith(r'"\u03b2": ')
    assert re.search(r"Growth rate +-0\.1 a day", text)


def test_a_closed_pipe_is_quiet_and_the_folder_is_still_written(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, *EPICROSS]
    listed = subprocess.run([*command, "list"], stdout=writing, stderr=subprocess.PIPE)
    # A note goes to standard error before this one saves.
    arguments = ["describe", "lockdown", "--set", "durations.I=fixed", "--no-report", "--out", tmp_path]
    described = subprocess.run([*command, *arguments], stdout=writing, stderr=writing)
    os.close(writing)
    assert (listed.returncode, listed.stderr, described.returncode) == (0, b"", 0)
    assert experiments.load(tmp_path).summary["notes"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_that_cannot_be_written():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([sys.executable, *EPICROSS, "list"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (
        2,
        "The output cannot be written: No space left on device. Send it elsewhere.\n",
    )
