"""Fits to noisy reports of a known ODE, with no loss named. Run this file to measure how often the intervals hold."""

import itertools
import sys

import numpy as np
import pandas as pd

import experiments
import odes

RATES = {"beta": 0.6, "sigma": 1 / 3, "gamma": 0.25}
SIZE, START = 100_000, {"I": 20}
NOISES = {
    "poisson": lambda rng, mean: rng.poisson(mean),
    "negative_binomial": lambda rng, mean: rng.negative_binomial(10, 10 / (10 + mean)),
}
OBSERVED = {"new": "new I", "cumulative": "cumulative I", "prevalence": "I"}


def reports(kind, noise, days, rng):
    curve = odes.solve(odes.Model("seir", **RATES), size=SIZE, initial=START, days=days)
    mean = curve["I"].to_numpy()[1:] if kind == "prevalence" else np.diff(curve["I"] + curve["R"])
    counts = NOISES[noise](rng, mean)
    return pd.DataFrame(
        {"day": range(1, days + 1), "n": START["I"] + counts.cumsum() if kind == "cumulative" else counts}
    )


def fit(kind, data, free=("beta",), posterior=False, **settings):
    tables = {
        "days": len(data),
        "model": {"name": "seir"},
        "parameters": RATES | {"beta": 0.5},
        "population": {"size": SIZE, "initial": START},
        "fit": {"free": list(free), "observe": {"n": OBSERVED[kind]}, "screen": 0, **settings},
    }
    return experiments.fit(tables, data, posterior=posterior)


def fits(kind, noise, days, count, **settings):
    rng = np.random.default_rng(1)
    return [fit(kind, reports(kind, noise, days, rng), **settings).summary for _ in range(count)]


def ends(summaries):
    return np.array([[one["parameters"]["beta"][end] for end in ("low", "high")] for one in summaries])


def holds(summaries, truth=RATES["beta"]):
    low, high = ends(summaries).T
    return (low <= truth) & (truth <= high)


if __name__ == "__main__":
    for case in itertools.product(OBSERVED, NOISES, [40]):
        ours, plain = (fits(*case, int(sys.argv[1]), **named) for named in ({}, {"loss": "squares"}))
        wider = np.median(np.diff(ends(ours)) / np.diff(ends(plain)))
        warned = [np.mean([bool(one["warnings"]) for one in some]) for some in (ours, plain)]
        print(
            *case,
            f"days: no loss {holds(ours).mean():.1%}, squares {holds(plain).mean():.1%}, {wider:.2f} times as wide;",
            f"warnings in {warned[0]:.0%} and {warned[1]:.0%}",
            flush=True,
        )
