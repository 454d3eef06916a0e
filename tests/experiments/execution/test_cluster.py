"""A Dask cluster gives the same files, whatever becomes of its workers."""

import signal
import socket
import sys
from contextlib import closing
from pathlib import Path

import pytest

import abm
import experiments
from experiments.execution import cluster
from odes import InputError
from tests.experiments.execution.scenarios import COMPARE, PLACES, RUN, SWEEP, graphs_received
from tests.experiments.watched import EPICROSS, Watch, contents, saved_runs, until

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """A scheduler and two workers, slowed so that neither can do all the runs before the other has begun."""
    with closing(Watch(tmp_path_factory.mktemp("cluster") / "watch")) as watch:
        watch.address = watch.scheduler()
        watch.workers = [watch.worker(watch.address, DELAY=0.02) for _ in range(2)]
        yield watch


def test_a_cluster_gives_the_same_files_and_gets_each_graph_once(epicross, watch, pair):
    before = [graphs_received(pair, worker.pid) for worker in pair.workers], len(pair.notes("computed"))
    arguments = (*COMPARE, "--runs", "100", "--infections")
    assert epicross(*arguments, "--out", "dask", "--scheduler", pair.address).status == 0
    assert [graphs_received(pair, worker.pid) - 1 for worker in pair.workers] == before[0]
    assert len(pair.notes("computed")) - before[1] == 200
    for workers in (1, 2):
        epicross(*arguments, "--out", workers, "--workers", workers)
        assert contents(str(workers)) == contents("dask")


def test_people_places_and_outcomes_travel(epicross, pair):
    Path("places.toml").write_text(PLACES)
    assert epicross("compare", "places.toml", "--no-report", "--out", "dask", "--scheduler", pair.address).status == 0
    epicross("compare", "places.toml", "--no-report", "--out", "here")
    assert contents("here") == contents("dask")


def test_check_runs_on_a_cluster(pair):
    before = len(pair.notes("computed"))
    there, here = (experiments.check("campus", runs=10, scheduler=one).summary for one in (pair.address, None))
    assert there == here
    assert len(pair.notes("computed")) >= before + 10


class Halved(abm.Intervention):
    def on_start(self, run):
        run.scale(0.5, parameter="beta")


def test_a_class_from_the_users_module_travels_whole(pair, monkeypatch):
    """The workers could import this module, but would find the class as it is in the file."""
    monkeypatch.setattr(Halved, "on_start", lambda self, run: run.scale(0, parameter="beta"))
    results = experiments.run("campus", runs=2, changes={"interventions.mine": Halved()}, scheduler=pair.address)
    assert results.runs["final_size"].tolist() == [10, 10]


def test_an_input_error_in_a_worker_arrives_as_one(pair):
    class Wrong(abm.Intervention):
        def on_infection(self, run, case):
            run.scale(0.5, parameter="bta")

    with pytest.raises(InputError, match='Did you mean "beta"') as caught:
        experiments.run("campus", runs=2, changes={"interventions.wrong": Wrong()}, scheduler=pair.address)
    assert "In the worker" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("command", "alone"),
    [
        pytest.param(SWEEP, True, id="the only copy"),
        pytest.param(COMPARE, False, id="one of two", marks=pytest.mark.slow),
    ],
)
def test_a_lost_worker_loses_nothing(epicross, watch, command, alone):
    address = watch.scheduler()
    doomed = watch.worker(address, HOLD_AFTER=3)
    other = None if alone else watch.worker(address, DELAY=0.1)
    client = watch.start(*EPICROSS, *command, "--out", "out", "--scheduler", address, spy=False)
    until(lambda: watch.notes("held", doomed), client)
    doomed.kill()
    other = other or watch.worker(address)
    assert client.wait(600) == 0, client.said()
    assert (graphs_received(watch, doomed.pid), graphs_received(watch, other.pid)) == (1, 1)
    epicross(*command, "--out", "whole")
    assert contents("out") == contents("whole")


@pytest.mark.slow
@pytest.mark.parametrize("end", ["ctrl-c", "lost scheduler"])
def test_work_begun_on_a_cluster_carries_on_here(epicross, watch, end):
    address = watch.scheduler()
    watch.worker(address, HOLD_AFTER=10)
    client = watch.start(*EPICROSS, *RUN, "--out", "out", "--scheduler", address, spy=False)
    until(lambda: watch.notes("held") and saved_runs("out"), client)
    client.send_signal(signal.SIGINT) if end == "ctrl-c" else watch.processes[0].kill()
    assert client.wait(300) == (130 if end == "ctrl-c" else 2), client.said()
    assert "the same command" in client.said()
    assert "Traceback" not in client.said()
    assert "Found" in epicross(*RUN, "--out", "out").err
    epicross(*RUN, "--out", "whole")
    assert contents("out") == contents("whole")


def test_a_sweep_is_the_same_however_it_is_run(epicross, watch, pair):
    before = [graphs_received(pair, worker.pid) for worker in pair.workers]
    assert epicross(*SWEEP, "--out", "dask", "--scheduler", pair.address).status == 0
    assert [graphs_received(pair, worker.pid) - 1 for worker in pair.workers] == before
    for workers in (1, 2):
        epicross(*SWEEP, "--out", workers, "--workers", workers)
        assert contents(str(workers)) == contents("dask")


@pytest.mark.slow
def test_a_killed_sweep_carries_on_on_a_cluster(epicross, watch, pair):
    first = watch.start(*EPICROSS, *SWEEP, "--out", "out", "--workers", 1, HOLD_AFTER=60)
    until(lambda: watch.notes("held") and saved_runs("out", task=3), first)
    first.kill()
    first.wait()
    # The even tasks are the points' ODEs.
    missing = [run for task in (1, 3, 5, 7) for run in set(range(25)) - saved_runs("out", task)]
    before = len(pair.notes("computed"))
    assert "Found" in epicross(*SWEEP, "--out", "out", "--scheduler", pair.address).err
    assert sorted(run for _, run in pair.notes("computed")[before:]) == sorted(missing)
    assert 40 <= len(missing) < 75
    whole = epicross(*SWEEP, "--out", "whole")
    assert contents("out") == contents("whole")
    again = epicross(*SWEEP, "--out", "out")
    assert (again.out, "no run is computed again" in again.err) == (whole.out, True)


def test_no_workers_and_then_one_of_another_version(epicross, watch, monkeypatch):
    address = watch.scheduler()
    monkeypatch.setattr(cluster, "WAITING", 0.1)
    call = epicross(*RUN, "--scheduler", address)
    assert (call.status, "has no workers. Start some" in call.err) == (2, True)
    Path("old/epicross-0.0.1.dist-info").mkdir(parents=True)
    Path("old/epicross-0.0.1.dist-info/METADATA").write_text("Name: epicross\nVersion: 0.0.1\n")
    watch.worker(address, spy=False, path=[Path("old").absolute()])
    call = epicross(*RUN, "--scheduler", address)
    assert (call.status, "has epicross 0.0.1, and this is" in call.err) == (2, True)


def test_a_scheduler_that_cannot_be_reached(epicross, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECTING", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # The port is ours, and nothing listens on it.
        call = epicross("run", "campus", "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}", "--out", "out")
    assert (call.status, "cannot be reached" in call.err, Path("out").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--scheduler", ""], "not an address"),
        (["--scheduler", "127.0.0.1"], "not an address"),
        (["--scheduler", "tcp://127.0.0.1:port"], "not an address"),
        (["--scheduler", "tcp://127.0.0.1:99999"], "not an address"),
        (["--scheduler", "http://127.0.0.1:1"], "not an address"),
        (["--scheduler", "127.0.0.1:1", "--workers", "2"], "one of the two"),
        (["--scheduler", "127.0.0.1:1", "--engine", "ode"], "solved here"),
        (["--scheduler", "127.0.0.1:1"], "the cluster extra"),
    ],
)
def test_refusals_before_any_connection(epicross, monkeypatch, arguments, message):
    monkeypatch.setitem(sys.modules, "distributed", None)
    call = epicross("run", "campus", *arguments)
    assert (call.status, call.out) == (2, "")
    assert message in call.err
