"""Fits to data of known origin. Run this file to measure how often the 95% intervals hold the truth."""

import sys

import numpy as np
import pandas as pd

import experiments
import odes
from tests.published import RATES, SIZE

DAYS = 45
CAMPUS = odes.Model("sir", **RATES)
NOISES = {
    "squares": lambda rng, mean: rng.normal(mean, 15),
    "poisson": lambda rng, mean: rng.poisson(mean),
    "negative_binomial": lambda rng, mean: rng.negative_binomial(8, 8 / (8 + mean)),
}


def fit(counts, loss):
    """A local search is enough here, since there is one optimum."""
    data = pd.DataFrame({"day": range(1, DAYS + 1), "ill": counts})
    settings = {"free": list(RATES), "observe": {"ill": "I"}, "loss": loss, "screen": 0}
    return experiments.fit(
        "campus", data, changes={"fit": settings, "parameters.beta": 0.4, "variants": None}
    ).estimates


def noisy_fits(loss, count):
    mean = odes.solve(CAMPUS, size=SIZE, initial={"I": 10}, days=DAYS)["I"][1:]
    rng = np.random.default_rng(1)
    return [fit(NOISES[loss](rng, mean), loss) for _ in range(count)]


def covered(fits, off=1.0):
    """By fit and parameter."""
    truth = off * np.array(list(RATES.values()))
    return np.array([(one["low"] <= truth) & (truth <= one["high"]) for one in fits])


if __name__ == "__main__":
    count = int(sys.argv[1])
    for loss in NOISES:
        print(loss, covered(noisy_fits(loss, count)).mean(axis=0), flush=True)
