"""Threads, processes and a Dask cluster give the same files."""

import os
import signal
import socket
import sys
import weakref
from contextlib import closing
from pathlib import Path

import networkx as nx
import pytest

import abm
import experiments
from experiments.execution import Effort, Task, cluster, completed, computing, local
from experiments.execution.packing import Packer
from experiments.execution.tasks import Piece
from experiments.scenario.loading import load_scenario
from odes import InputError
from tests.experiments.watched import EPICROSS, Watch, contents, saved_runs, until

SCENARIO = """
days = 15
runs = 40
model.name = "sir"
parameters = { beta = 0.5, gamma = 0.2 }
population = { size = 3000, initial = { I = 2 } }
layers.friends = { kind = "graph", generator = "random", mean_degree = 20 }
variants.slower.parameters.beta = 0.3
"""
GRAPH = 3000 * 20 * 4  # Bytes in the lists of neighbours, the largest thing that there is to send.
RUN = ("run", "net.toml", "--no-report")
COMPARE = ("compare", "net.toml", "--no-report")
SWEEP = ("sweep", "net.toml", "--vary", "parameters.beta=0.2:0.5:4", "--runs", "25", "--no-report")


@pytest.fixture
def watch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.toml").write_text(SCENARIO)
    with closing(Watch(tmp_path / "watch")) as watch:
        yield watch


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """A scheduler and two workers, slowed so that neither can do all the runs before the other has begun."""
    with closing(Watch(tmp_path_factory.mktemp("cluster") / "watch")) as watch:
        watch.address = watch.scheduler()
        watch.workers = [watch.worker(watch.address, DELAY=0.02) for _ in range(2)]
        yield watch


def graphs_received(watch, pid):
    return sum(size >= GRAPH for by, size in watch.notes("received") if by == pid)


def test_tasks_are_read_only_a_little_ahead():
    alive, most = weakref.WeakSet(), []
    variant = load_scenario("campus", {"population.size": 20}, baseline_only=True).variants["baseline"]

    def tasks():
        for _ in range(1000):
            alive.add(task := Task(variant.plan, len(most) % 5 + 1, "counts", 2, recorded=-len(most)))
            most.append(len(alive))
            yield task

    batches = completed(tasks(), total=2000, seed=1, effort=Effort(1), journal=None)
    places = [(batch.task, run) for batch in batches for run in range(batch.first, batch.first + len(batch.records))]
    assert places == [(task, run) for task in range(1000) for run in range(2)]
    assert max(most) < 150


@pytest.mark.parametrize(("seconds", "fewest", "most"), [(1e-4, 3, 15), (0.01, 80, 160), (60, 2000, 2000)])
def test_batches_fit_the_time_that_a_run_takes(monkeypatch, seconds, fewest, most):
    class Clock:
        now = 0.0

        def perf_counter(self):
            return self.now

        def run(self, seed, runs):
            self.now += seconds * len(runs)
            return [record] * len(runs)

    variant = load_scenario("campus", {}, baseline_only=True).variants["baseline"]
    record = computing.runner(variant.plan, 1, engine="counts", infections=False)(1, [0])[0]
    monkeypatch.setattr(computing, "time", clock := Clock())
    monkeypatch.setattr(computing, "runner", lambda *_, **__: clock.run)
    batches = completed([Task(variant.plan, 1, "counts", 2000)], total=2000, seed=1, effort=Effort(1), journal=None)
    # A quarter of a second each, and a few more as they grow at the start and shrink at the end.
    assert fewest <= len(list(batches)) <= most + 15


def test_a_short_job_starts_no_process(epicross, monkeypatch):
    monkeypatch.setattr(local, "Process", lambda: started.append(1))
    started = []
    assert epicross("run", "campus", "--runs", "50", "--workers", "2").status == 0
    assert not started


def test_peoples_labels_are_packed_once():
    graph = nx.relabel_nodes(nx.cycle_graph(5000), "person {}".format)
    scenario = load_scenario("campus", {"population.initial.I": ["person 7"]}, graph)
    packer, sent = Packer(1), {}
    for position, variant in enumerate(scenario.variants.values()):
        order, parts = packer.pack([Piece(position, 0, 1, Task(variant.plan, 10, "fast", 1))])
        sent |= parts
        assert b"person 4999" not in order.pieces
    assert sum(b"person 4999" in part.data for part in sent.values()) == 1


UNGUARDED = """
import os, pathlib, time
import abm, experiments, odes

class Mine(abm.Intervention):
    home, fails = os.getpid(), False

    def on_start(self, run):
        if os.getpid() != self.home:
            print("An intervention may print.")
            pathlib.Path("elsewhere").touch()
            if self.fails:
                raise odes.InputError("Not in a worker.")
        time.sleep(0 if pathlib.Path("elsewhere").exists() else 0.5)

    def on_infection(self, run, case):
        pass

print("The script starts.")
options = {"changes": {"interventions.mine": Mine()}, "runs": 100, "report": False}
experiments.run("net.toml", workers=2, out="two", **options)
experiments.run("net.toml", workers=1, out="one", **options)
Mine.fails = True
os.remove("elsewhere")
try:
    experiments.run("net.toml", workers=2, **options)
except odes.InputError as error:
    print(f"Caught: {error}")
"""


def test_processes_serve_a_script_with_no_guard_and_its_own_class(watch):
    Path("script.py").write_text(UNGUARDED)
    script = watch.start("script.py", DELAY=0.002, START_UP=0)
    assert script.wait(600) == 0, script.said()
    assert script.said().count("The script starts.") == 1
    assert "Caught: Not in a worker.\n" in script.said()
    assert contents("two") == contents("one")
    (child,) = {pid for pid, _ in watch.notes("computed")} - {script.pid}
    assert graphs_received(watch, child) == 1


@pytest.mark.slow
def test_a_process_that_dies_loses_nothing(epicross, watch):
    arguments = (*RUN, "--engine", "mesa", "--runs", "60")
    parent = watch.start(*EPICROSS, *arguments, "--workers", 2, "--out", "out", DELAY=0.3)
    (child,) = until(lambda: {line[0] for line in watch.notes("computed")} - {parent.pid}, parent)
    os.kill(child, signal.SIGKILL)
    assert parent.wait(600) == 0, parent.said()
    assert "A worker process ended" in parent.said()
    epicross(*RUN, "--runs", "60", "--out", "whole")
    assert Path("out/runs.csv").read_bytes() == Path("whole/runs.csv").read_bytes()


def test_a_cluster_gives_the_same_files_and_gets_each_graph_once(epicross, watch, pair):
    before = [graphs_received(pair, worker.pid) for worker in pair.workers], len(pair.notes("computed"))
    arguments = (*COMPARE, "--runs", "100", "--infections")
    assert epicross(*arguments, "--out", "dask", "--scheduler", pair.address).status == 0
    assert [graphs_received(pair, worker.pid) - 1 for worker in pair.workers] == before[0]
    assert len(pair.notes("computed")) - before[1] == 200
    for workers in (1, 2):
        epicross(*arguments, "--out", workers, "--workers", workers)
        assert contents(str(workers)) == contents("dask")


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


def test_a_second_run_compiles_nothing(watch):
    code = """
import abm
import experiments
from numba.core import event
with event.install_recorder("numba:run_pass") as passes:
    for engine in ("fast", "counts"):
        experiments.run("campus", runs=2, engine=engine)
    experiments.run("net.toml", runs=2)
    found = len(passes.buffer)
    import numba
    numba.njit(lambda: 1)()
print(found, len(passes.buffer) > found)
"""
    for _ in range(2):
        process = watch.start("-c", code, spy=False)
        assert process.wait(900) == 0, process.said()
        if process.said() == "0 True\n":
            return
    pytest.fail(process.said())
