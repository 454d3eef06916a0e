"""Time and memory at ten times the usual size. Times are printed, and never asserted."""

import time
import tracemalloc
from itertools import pairwise

import pytest

import experiments

# Arrays and lists grow in steps, so a tenfold job may need a little more than ten times the memory.
SLACK = 1.2


def scenario(**tables):
    return {
        "days": 100,
        "runs": 20,
        "model": {"name": "sirs"},
        "parameters": {"beta": 0.5, "gamma": 0.2, "xi": 0.02},
        "population": {"size": 2000, "initial": {"I": 20}},
    } | tables


def with_variants(count):
    return scenario(variants={f"v{i}": {"parameters": {"beta": 0.3 + 0.2 * i / count}} for i in range(count)})


def with_interventions(count):
    cut = {"kind": "scale", "parameter": "beta", "factor": 0.8}
    dates = [{"start": 100 * i / count, "end": 100 * (i + 0.5) / count} for i in range(count)]
    return scenario(interventions={f"i{i}": cut | one for i, one in enumerate(dates)})


def with_layers(count):
    return scenario(layers={f"l{i}": {"kind": "graph", "generator": "random", "mean_degree": 6} for i in range(count)})


def with_compartments(count):
    stages = [f"E{i}" for i in range(count - 3)] + ["I"]
    passing = [f"{stage} -> {following} : {count / 5}" for stage, following in pairwise(stages)]
    return scenario(model={"flows": ["S + I -> E0 + I : 0.5", *passing, "I -> R : 0.2"]}, parameters={})


def with_groups(count):
    matrix = [[1 + (row == column) for column in range(count)] for row in range(count)]
    people = {"size": 2000, "initial": {"I": 20}, "groups": {f"g{i}": 1 for i in range(count)}}
    return scenario(population=people, layers={"ages": {"kind": "matrix", "contacts": matrix}})


# The usual size, and the job of any size.
JOBS = {
    "days": (365, lambda n, **how: experiments.run(scenario(days=n), **how)),
    "runs": (200, lambda n, **how: experiments.run(scenario(runs=n), **how)),
    "variants": (5, lambda n, **how: experiments.compare(with_variants(n), **how)),
    "interventions": (10, lambda n, **how: experiments.run(with_interventions(n), **how)),
    "layers": (4, lambda n, **how: experiments.run(with_layers(n), **how)),
    "compartments": (8, lambda n, **how: experiments.run(with_compartments(n), **how)),
    "groups": (16, lambda n, **how: experiments.run(with_groups(n), **how)),
    "points": (10, lambda n, **how: experiments.sweep(scenario(), {"parameters.beta": f"0.3:0.5:{n}"}, **how)),
}


def cost(job, size, out):
    """CPU seconds with the report, and Python's and NumPy's peak bytes without it."""
    how = {"workers": 1, "out": out, "overwrite": True}
    start = time.process_time()
    job(size, **how)
    seconds = time.process_time() - start
    tracemalloc.start()
    job(size, report=False, **how)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


@pytest.mark.benchmark(group="proportion, at ten times the usual size")
@pytest.mark.parametrize("name", JOBS)
def test_proportion(name, benchmark, tmp_path):
    size, job = JOBS[name]
    job(size, workers=1, out=tmp_path / "warm")  # Imports and compiles.
    usual = cost(job, size, tmp_path / "usual")
    large = benchmark.pedantic(cost, (job, 10 * size, tmp_path / "large"), rounds=1)
    times, memory = (big / small for big, small in zip(large, usual, strict=True))
    benchmark.extra_info.update(seconds=[usual[0], large[0]], bytes=[usual[1], large[1]])
    print(f"{name}: {size} to {10 * size} takes {times:.1f} times the time and {memory:.1f} times the memory")
    assert memory < 10 * SLACK
