"""Scenarios that differ from a faithful one in a single way. Run this file to measure the rate of wrong verdicts."""

import sys
from collections import Counter

import experiments


def scenario(size=4000, cases=120, **changes):
    tables = {
        "days": 70,
        "model": {"name": "sir"},
        "parameters": {"beta": 0.6, "gamma": 0.25},
        "population": {"size": size, "initial": {"I": cases}},
    }
    return tables, changes


def graph(generator, **settings):
    return {"layers.friends": {"kind": "graph", "generator": generator, **settings}}


GROUPS = {"population.groups": {"few": 1, "many": 3}, "layers.all": {"kind": "matrix", "contacts": [[20, 3], [1, 2]]}}
PLANTED = {
    "chance": scenario(cases=1),
    "durations": scenario(**{"durations.I": "fixed"}),
    "superspreading": scenario(**{"population.dispersion": 0.005}),
    "groups": scenario(**GROUPS),
    "degree": scenario(**graph("regular", mean_degree=5)),
    "structure": scenario(**graph("small_world", mean_degree=60, rewire=0)),
    None: scenario(size=50_000, cases=500),
}


def check(cause, seed, runs):
    tables, changes = PLANTED[cause]
    return experiments.check(tables, changes=changes, seed=seed, runs=runs, workers=1)


if __name__ == "__main__":
    seeds, runs = map(int, sys.argv[1:])
    for cause in PLANTED:
        found = (check(cause, seed, runs) for seed in range(seeds))
        print(cause, dict(Counter(f"{one.verdict} {one.main_cause}" for one in found)), flush=True)
    for cases in (2, 3, 4):
        changes = {"population.initial.I": cases}
        truth = experiments.check("campus", changes=changes, runs=50_000).verdict
        for few in (20, 200):
            found = (experiments.check("campus", changes=changes, runs=few, seed=seed) for seed in range(5 * seeds))
            print(
                f"campus, {cases} cases ({truth}), {few} runs", dict(Counter(one.verdict for one in found)), flush=True
            )
