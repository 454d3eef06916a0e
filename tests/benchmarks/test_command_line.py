"""What the command line adds to the engines' time, and how well it uses a second core."""

import os
import subprocess
import sys
import time
from statistics import median

import pytest

import experiments
from experiments.execution import ExecutionOptions, computing
from experiments.questions.running.results import Results, produce_results
from experiments.scenario.loading import load_scenario

NET_100K = """
days = 150
runs = 100
model.name = "sir"
parameters = { beta = 0.6, gamma = 0.2 }
population = { size = 100_000, initial = { I = 100 } }
layers.contacts = { kind = "graph", generator = "random", mean_degree = 10 }
"""
ROUNDS = 3


@pytest.fixture
def network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net-100k.toml").write_text(NET_100K)
    experiments.run("net-100k.toml", runs=1, out="warm")
    return "net-100k.toml"


def cpu_seconds(action, *arguments):
    start = time.process_time()
    action(*arguments)
    return time.process_time() - start


@pytest.mark.benchmark(timer=time.process_time)
def test_what_saving_adds(benchmark, network, capsys, monkeypatch):
    """The kernel is timed within the same call, so a machine that changes pace changes both sides alike."""
    scenario, real = load_scenario(network, {}), computing.runner
    ways = {"no --out": (None, False), "--out --no-report": ("out", False), "--out": ("out", True)}
    kernel, shares = [], {name: [] for name in ways}

    def runner(*arguments, **options):
        engine = real(*arguments, **options)

        def run(seed, numbers):
            start = time.thread_time()
            records = engine(seed, numbers)
            kernel[-1] += time.thread_time() - start
            return records

        return run

    def command(out, report):
        return produce_results(
            Results, scenario, "fast", False, ExecutionOptions(1), out=out, overwrite=True, report=report
        ).summary

    def each_way():
        for name, way in ways.items():
            kernel.append(0.0)
            shares[name].append(cpu_seconds(command, *way) / kernel[-1] - 1)

    monkeypatch.setattr(computing, "runner", runner)
    benchmark.pedantic(each_way, rounds=9)
    with capsys.disabled():
        print(f"\n100 runs of net-100k: kernel {median(kernel):.2f} s. Beyond it:")
        for name, found in shares.items():
            print(f"  {name}: {median(found):.1%} ({min(found):.1%} to {max(found):.1%})")


def side_by_side(*commands):
    """The seconds on the clock and on the processors until all have ended, start-up included."""
    start, before = time.perf_counter(), os.times()
    script = [sys.executable, "-c", "from experiments.cli import main; main()"]
    processes = [subprocess.Popen([*script, *map(str, one), "--json"], stdout=subprocess.DEVNULL) for one in commands]
    assert [process.wait() for process in processes] == [0] * len(commands)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


@pytest.mark.benchmark
@pytest.mark.parametrize(
    ("arguments", "runs"),
    [
        pytest.param(("run", "campus"), 30_000, id="campus"),
        pytest.param(("run", "net-100k.toml"), 400, id="net-100k"),
        pytest.param(("compare", "clusters"), 200, id="clusters"),
        pytest.param(("run", "campus", "--engine", "mesa"), 100, id="mesa"),
    ],
)
def test_two_workers_against_two_processes(benchmark, network, capsys, arguments, runs):
    apart, together = [], []

    def separately():
        apart.append(side_by_side(*[(*arguments, "--runs", runs, "--workers", 1, "--seed", seed) for seed in (1, 2)]))

    def jointly():
        together.append(side_by_side((*arguments, "--runs", 2 * runs, "--workers", 2)))

    benchmark.pedantic(jointly, setup=separately, rounds=ROUNDS)
    (clock, cpu), (clock_apart, cpu_apart) = (map(median, zip(*times, strict=True)) for times in (together, apart))
    with capsys.disabled():
        print(
            f"\n{' '.join(arguments)}, {2 * runs:,} runs: two workers {clock:.1f} s, "
            f"two processes {clock_apart:.1f} s, ratio {clock / clock_apart:.2f}; in CPU time {cpu / cpu_apart:.2f}."
        )


@pytest.mark.benchmark
def test_start_up(benchmark, capsys, monkeypatch, tmp_path):
    """A warm command on the clock, against importing the libraries that no run can do without."""
    # The libraries come with their bytecode, and ours has to be kept too.
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path))
    commands = {"run campus": [], "describe campus": []}
    imports = []

    def in_turn():
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", "import numpy, numba, pandas, scipy.integrate"], check=True)
        imports.append(time.perf_counter() - start)
        for command, ratios in commands.items():
            ratios.append(side_by_side(command.split())[0] / imports[-1])

    benchmark.pedantic(in_turn, rounds=9, warmup_rounds=1)
    with capsys.disabled():
        print(f"\nThe imports take {median(imports[1:]):.2f} s.")
        for command, ratios in commands.items():
            print(f"  {command}: {median(ratios[1:]):.2f} times that")
