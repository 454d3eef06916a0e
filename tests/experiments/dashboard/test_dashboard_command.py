"""What `epicross dashboard` refuses, and what it says."""

import socket
import subprocess
import sys

import pytest

from experiments.dashboard import server


@pytest.fixture
def served(monkeypatch):
    """In place of the server: the scenario and the address of each call."""
    calls = []

    def serve(choices, listener, libraries, on_ready):
        calls.append((choices, listener.getsockname()[0]))
        on_ready()

    monkeypatch.setattr(server, "serve", serve)
    return calls


OPEN = ["--set", "model.name=sir_vital", "--set", "parameters.births=1", "--set", "parameters.mu=0.01"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["campsu"], 'Did you mean "campus"?'),
        (["campus", "--set", "parameters.gama=1"], 'Did you mean "gamma"?'),
        (["network", "--set", "population.size=50000000"], "--set population.size=5000"),
        (["network", *OPEN], '"R -> S : mu"'),
        (["campus", "--set", "days=20000"], "--set days=10000"),
        (["campus", "--contacts", "missing.csv"], "missing.csv"),
        (["campus", "--seed", "1", "--set", "seed=2"], "Give it once."),
        (["campus", "--port", "70000"], "--port must be at most 65,535"),
    ],
)
def test_bad_input_is_refused_before_anything_is_served(epicross, served, arguments, message):
    call = epicross("dashboard", *arguments, "--no-browser")
    assert (call.status, served) == (2, [])
    assert message in call.err


def test_a_contact_file_with_too_many_people_is_refused(epicross, served, tmp_path):
    (tmp_path / "big.csv").write_text("source,target\n" + "".join(f"{i},{i + 1}\n" for i in range(20_000)))
    call = epicross("dashboard", "campus", "--contacts", "big.csv")
    assert (call.status, served) == (2, [])
    assert "there are 20,001" in call.err


def test_a_port_in_use_is_named(epicross, served):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        call = epicross("dashboard", "campus", "--port", port)
    assert (call.status, served) == (2, [])
    assert f"--port {port} is in use" in call.err


def test_without_the_extra_it_says_how_to_install_it(epicross, served, monkeypatch):
    monkeypatch.setitem(sys.modules, "solara", None)
    call = epicross("dashboard", "campus")
    assert call.status == 2
    assert 'pip install ".[dashboard]"' in call.err


def test_it_listens_on_loopback_with_the_options_given(epicross, served):
    call = epicross("dashboard", "campus", "--seed", 9, "--set", "parameters.beta=0.3", "--port", 0, "--no-browser")
    ((choices, host),) = served
    assert (host, choices.start.seed, choices.tables["baseline"]["parameters"]["beta"]) == ("127.0.0.1", 9, 0.3)
    assert "http://127.0.0.1:" in call.err
    assert "Warning" not in call.err


def test_another_host_gets_a_warning(epicross, served, monkeypatch):
    monkeypatch.setattr(server, "is_loopback", lambda host: False)  # A test should open no port to the network.
    call = epicross("dashboard", "campus", "--port", 0, "--no-browser")
    assert "There is no password" in call.err


@pytest.mark.parametrize(
    ("headers", "on_loopback", "elsewhere"),
    [
        ({"host": "localhost:1"}, True, True),
        ({"host": "[::1]:1", "origin": "http://[::1]:1"}, True, True),
        ({"host": "127.0.0.1:1", "origin": "http://other.example"}, False, False),
        ({"host": "lectern.example:1", "origin": "http://lectern.example:1"}, False, True),
    ],
)
def test_only_its_own_pages_are_served(headers, on_loopback, elsewhere):
    assert (server.is_own(headers, True), server.is_own(headers, False)) == (on_loopback, elsewhere)


@pytest.mark.parametrize("arguments", [["list"], ["dashboard", "--help"]])
def test_the_command_line_starts_without_solara(arguments):
    code = "import atexit, sys, experiments.cli; atexit.register(lambda: print(*sys.modules)); experiments.cli.main()"
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True)
    loaded = set(done.stdout.split())
    assert "experiments.cli.dashboard" in loaded
    assert not {"solara", "uvicorn", "mesa", "numba", "sympy", "matplotlib"} & loaded
