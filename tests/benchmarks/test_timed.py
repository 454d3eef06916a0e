"""What a log costs beside its pooled graph and beside epipack, and as it grows. Ratios are printed."""

import subprocess
import sys
import time
from dataclasses import replace
from statistics import median

import numpy as np
import pandas as pd
import pytest

import abm
from tests.benchmarks.contenders import Engine, PeerFailed, started
from tests.benchmarks.tables import duration
from tests.benchmarks.test_places import COMMAND
from tests.benchmarks.workloads import SCHOOL
from tests.checks import mean_agrees

BIG = """
days = 100
runs = 10
model.name = "sir"
parameters = { beta = 0.6, gamma = 0.2 }
population.initial.I = 20
layers.log = { kind = "timed", file = "log.csv", unit = "seconds", record = 20, repeat = 14 }
"""


@pytest.fixture
def school(data):
    names = ["time", "source", "target"]
    table = pd.read_csv(data / "contacts" / "primaryschool.csv.gz", sep="\t", usecols=[0, 1, 2], names=names)
    return table.assign(time=table["time"] - 31200)


def replayed(table, repeat):
    return abm.Population.of(abm.Timed(table, unit="seconds", record=20, repeat=repeat))


def in_turns(benchmark, contenders, runs, rounds):
    """For each contender and round: the seconds of a run, and its mean final size."""
    found = {name: [] for name in contenders}

    def each_once():
        for name, contender in contenders.items():
            seconds, outcomes = contender.play(1 + len(found[name]), runs[name])
            found[name].append((seconds / runs[name], outcomes[:, 0].mean()))

    benchmark.pedantic(each_once, rounds=rounds)
    return {name: np.array(own).T for name, own in found.items()}


@pytest.mark.benchmark(timer=time.process_time)
def test_school_timed(benchmark, school):
    people = replayed(school, 2)
    engines = {"timed": Engine("fast", SCHOOL, people), "pooled": Engine("fast", SCHOOL, people.without_timing())}
    (seconds, sizes), (pooled, pooled_sizes) = in_turns(benchmark, engines, dict.fromkeys(engines, 2000), 31).values()
    ratio = median(seconds / pooled)
    benchmark.extra_info.update(ratio=ratio)
    each = ratio * pooled_sizes.mean() / sizes.mean()
    print(f"\nschool-timed: {duration(median(seconds))}, {ratio:.2f} times the pooled graph; {each:.2f} an infection.")
    assert mean_agrees(sizes, 206.1, 0.5)


@pytest.mark.benchmark(timer=time.process_time)
def test_school_timed_beside_epipack(benchmark, school, tmp_path):
    """Over the first two days, from ten index cases."""
    work = replace(SCHOOL, days=2, cases=10)
    codes = pd.factorize(school[["source", "target"]].to_numpy().ravel())[0].reshape(-1, 2)
    np.save(tmp_path / "records.npy", np.column_stack([school["time"], codes]))
    try:
        with started("epipack", work, tmp_path / "records.npy") as peer:
            contenders = {"fast": Engine("fast", work, replayed(school, 2)), "epipack": peer}
            ours, theirs = in_turns(benchmark, contenders, {"fast": 2000, "epipack": 1}, 5).values()
    except PeerFailed as failure:
        pytest.skip(f"epipack did not run: {failure}")
    ratio = median(theirs[0] / ours[0])
    benchmark.extra_info.update(ratio=ratio)
    print(f"\nepipack {peer.version}: {duration(median(theirs[0]))}, {ratio:,.0f} times {duration(median(ours[0]))}.")
    print(f"Its runs average {theirs[1].mean():.0f} infections, and ours {ours[1].mean():.0f}.")
    assert mean_agrees(theirs[1], ours[1].mean())


def sensor_log(records, size=20_000):
    """Two weeks of instants, each between someone and one of the next hundred people."""
    rng = np.random.default_rng(1)
    sources = rng.integers(size, size=records)
    targets = (sources + rng.integers(1, 101, records)) % size
    return pd.DataFrame({"time": 20 * rng.integers(1, 14 * 4320, records), "source": sources, "target": targets})


@pytest.mark.benchmark(timer=time.process_time)
def test_ten_million_records_timed(benchmark, tmp_path):
    work = replace(SCHOOL, beta=0.6, gamma=0.2, days=100, cases=200)
    tables = {count: sensor_log(count) for count in (1_000_000, 10_000_000)}
    tables[10_000_000].to_csv(tmp_path / "log.csv", index=False)
    engines = {count: Engine("fast", work, replayed(table, 14)) for count, table in tables.items()}
    (few, few_sizes), (many, many_sizes) = in_turns(benchmark, engines, dict.fromkeys(engines, 10), 7).values()
    ratio = median(many / many_sizes / (few / few_sizes))
    del engines, tables
    (tmp_path / "big.toml").write_text(BIG)
    # A child's peak starts from its parent's, so a small process stands between.
    relay = "import subprocess, sys; subprocess.run([sys.executable, '-c', *sys.argv[1:]], check=True)"
    command, start = [sys.executable, "-c", relay, COMMAND, "run", "big.toml", "--out", "out"], time.monotonic()
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    peak = int(done.stdout.split()[-1]) * 1024 / 1e9
    benchmark.extra_info.update(ratio=ratio, gigabytes=peak)
    print(f"\nWith ten times the records, an infection takes {ratio:.2f} times as long.")
    print(f"The command takes {time.monotonic() - start:.0f} s, and peaks at {peak:.2f} GB.")
    assert "10,000,000 records" in done.stderr
