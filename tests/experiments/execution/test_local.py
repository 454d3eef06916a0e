"""Batches, threads and processes on this machine give the same files."""

import os
import signal
import weakref
from pathlib import Path

import networkx as nx
import pytest

from experiments.execution import ExecutionOptions, Task, completed, computing, local
from experiments.execution.packing import Packer
from experiments.execution.tasks import Piece
from experiments.scenario.loading import load_scenario
from tests.experiments.execution.scenarios import (
    RUN,
    graphs_received,
)
from tests.experiments.watched import EPICROSS, contents, until


def test_tasks_are_read_only_a_little_ahead():
    alive, most = weakref.WeakSet(), []
    variant = load_scenario("campus", {"population.size": 20}, baseline_only=True).variants["baseline"]

    def tasks():
        for _ in range(1000):
            alive.add(task := Task(variant.plan, len(most) % 5 + 1, "counts", 2, recorded=-len(most)))
            most.append(len(alive))
            yield task

    batches = completed(tasks(), total=2000, seed=1, execution=ExecutionOptions(1), journal=None)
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
    batches = completed(
        [Task(variant.plan, 1, "counts", 2000)], total=2000, seed=1, execution=ExecutionOptions(1), journal=None
    )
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


@pytest.mark.system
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


@pytest.mark.system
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
