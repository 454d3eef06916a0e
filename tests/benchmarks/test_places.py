"""What places cost beside a graph, and what the plain graph costs beside the release. Ratios are printed."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import pytest

import abm
from abm.engines import runner
from abm.runtime.plan import Plan
from tests.benchmarks.workloads import WORKLOADS

RELEASE = "ec95ca0"
ROOT = Path(__file__).parents[2]
PLACES = """
days = 150
runs = 1
model.name = "sir"
parameters = { beta = 0.6, gamma = 0.2 }
population = { size = 1_000_000, initial = { I = 100 } }
layers.places = { kind = "places", sizes = { distribution = "poisson", mean = 100 }, per_person = 4 }
"""
COMMAND = """
import resource, sys
from experiments.cli import main
try:
    main(sys.argv[1:])
finally:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
# For each line that it reads, it prints the CPU seconds of ten runs of net-100k.
SERVER = """
import sys, time, abm, odes
people = abm.Population(layers={"graph": abm.Network.generate("random", 100_000, mean_degree=10, rng=1)})
for line in sys.stdin:
    start = time.process_time()
    abm.simulate(odes.Model("sir", beta=0.6, gamma=0.2), people, initial={"I": 100}, days=150, runs=10, rng=1)
    print([time.process_time() - start, len(abm.__all__)], flush=True)
"""


@pytest.mark.benchmark(timer=time.process_time)
def test_a_million_people_in_places(benchmark, tmp_path):
    work = WORKLOADS["net-1m"]
    layers = {
        "graph": abm.Network.generate("random", work.size, mean_degree=work.degree, rng=1),
        "places": abm.Places(sizes={"distribution": "poisson", "mean": 100}, per_person=4),
    }
    plans = {
        name: Plan(work.model, abm.Population(work.size, {name: one}, rng=1), {"I": work.cases})
        for name, one in layers.items()
    }
    engines = {name: runner(plan, work.days, engine="fast", infections=False) for name, plan in plans.items()}
    seconds = {name: [] for name in engines}

    def each_once():
        for name, run in engines.items():
            start = time.process_time()
            (record,) = run(1, [len(seconds[name])])
            seconds[name].append((time.process_time() - start) / record.final_size)

    benchmark.pedantic(each_once, rounds=9, warmup_rounds=1)
    ratio = median(places / graph for graph, places in zip(*seconds.values(), strict=True))
    (tmp_path / "places.toml").write_text(PLACES)
    done = subprocess.run(
        [sys.executable, "-c", COMMAND, "run", "places.toml", "--out", "out"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    peak = int(done.stdout.split()[-1]) / 1024
    benchmark.extra_info.update(ratio=ratio, megabytes=peak)
    print(
        f"\nAn infection in places takes {ratio:.2f} times as long as on net-1m. The command peaks at {peak:,.0f} MB."
    )
    assert "1,000,000 people" in done.stdout


@pytest.mark.benchmark
def test_net_100k_beside_the_release(benchmark, tmp_path):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        pytest.skip("the release is not in this copy's history")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tmp_path, check=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    servers = [
        subprocess.Popen([sys.executable, "-c", SERVER], cwd=root, env=os.environ | {"PYTHONPATH": str(root)}, **pipes)
        for root in (ROOT, tmp_path)
    ]
    rounds = []

    def each_once():
        rounds.append([json.loads(print(file=one.stdin) or one.stdout.readline()) for one in servers])

    try:
        benchmark.pedantic(each_once, rounds=31, warmup_rounds=1)
    finally:
        for server in servers:
            server.communicate()
    ratio = median(now[0] / then[0] for now, then in rounds[1:])
    benchmark.extra_info.update(ratio=ratio)
    print(f"\nnet-100k takes {ratio:.2f} times as long as in the release.")
    assert rounds[0][0][1] > rounds[0][1][1]  # The second did import the release, which has fewer names.
