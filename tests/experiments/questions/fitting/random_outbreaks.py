"""Stochastic fits to simulated epidemics. Run this file to measure how often their 95% intervals hold the truth."""

import sys

import numpy as np
import pandas as pd

import experiments
from tests.published import RATES, SIZE

DAYS, SHARE = 45, 0.4
CAMPUS = {
    "days": DAYS,
    "model": {"name": "sir"},
    "parameters": RATES,
    "population": {"size": SIZE, "initial": {"I": 10}},
}
NETWORK = {
    "days": DAYS,
    "model": {"name": "sir"},
    "parameters": {"beta": 0.6, "gamma": 0.2},
    "population": {"size": 1000, "initial": {"I": 10}},
    "layers": {"friends": {"kind": "graph", "generator": "small_world", "mean_degree": 6, "rewire": 0.2}},
}
EXACT = {"observe": {"ill": "I"}, "loss": "exact"}
PARTLY = {"observe": {"new": "new I"}, "loss": "binomial", "reporting": SHARE}
# The scenario, how it is observed, and the engine.
ROWS = {
    "ill now, counts": (CAMPUS, EXACT, "counts"),
    "ill now, ode": (CAMPUS, EXACT | {"loss": "poisson"}, "ode"),
    "new cases, counts": (CAMPUS, PARTLY, "counts"),
    "new cases, ode": (CAMPUS, PARTLY | {"loss": "poisson"}, "ode"),
    "network, fast": (NETWORK, EXACT, "fast"),
    "network, ode": (NETWORK, EXACT | {"loss": "poisson"}, "ode"),
}


def outbreaks(scenario, count):
    """Every run is kept, however small."""
    rng, curves = np.random.default_rng(1), experiments.run(scenario, runs=count).curves
    for _, one in curves.groupby("run"):
        new = rng.binomial(-np.diff(one["S"]), SHARE)
        yield pd.DataFrame({"day": range(1, DAYS + 1), "ill": one["I"].to_numpy()[1:], "new": new})


def fit(scenario, data, settings, engine, **options):
    """From guesses that are off."""
    settings = {"free": ["beta", "gamma"], **settings, **({"screen": 0} if engine == "ode" else {})}
    changes = {"fit": settings, "parameters": {"beta": 0.4, "gamma": 0.25}}
    return experiments.fit(scenario, data, engine=engine, changes=changes, **options)


def ends(row, count):
    """By fit, parameter and end: the intervals, as multiples of the truth."""
    scenario, settings, engine = ROWS[row]
    found = [fit(scenario, data, settings, engine).estimates[["low", "high"]] for data in outbreaks(scenario, count)]
    return np.array(found, float) / np.array([[scenario["parameters"][name]] for name in ("beta", "gamma")])


def held(found):
    return ((found[..., 0] <= 1) & (found[..., 1] >= 1)).mean(axis=0)


if __name__ == "__main__":
    for name in sys.argv[2:] or ROWS:
        found = ends(name, int(sys.argv[1]))
        print(name, "held", held(found).round(3), "median width", np.median(np.ptp(found, axis=2), axis=0).round(3))
