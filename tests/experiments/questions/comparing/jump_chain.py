"""SIR comparisons whose true answers are known. Run this file to measure how often the 95% intervals hold them."""

import sys
from functools import cache

import numpy as np
from scipy import stats

import experiments

SIZE, BETA = 300, 3.0
VARIANTS = {"near": 2.94, "far": 1.5}


@cache
def mean_final_size(beta, index_cases, size=SIZE):
    """Exactly, from the chain of jumps with gamma 1. Each step is one infection or one recovery."""
    susceptible = np.arange(size + 1)
    infects = beta * susceptible / (beta * susceptible + size)
    chances, mean = np.zeros(size + 1), 0.0
    chances[size - index_cases] = 1
    for step in range(2 * size):
        # After so many steps, the number of susceptible people says how many are infectious.
        over = 2 * (size - susceptible) - index_cases == step
        mean += chances[over] @ (size - susceptible[over])
        chances[over] = 0
        chances = chances * (1 - infects) + np.append((chances * infects)[1:], 0)
    return mean


def scenario(index_cases):
    return {
        "days": 80,
        "model": {"name": "sir"},
        "parameters": {"beta": BETA, "gamma": 1},
        "population": {"size": SIZE, "initial": {"I": index_cases}},
        "variants": {name: {"parameters": {"beta": beta}} for name, beta in VARIANTS.items()},
    }


def intervals(index_cases, runs, seeds):
    """By what is estimated: its true value, and for each seed our interval and Student's."""
    truth = {name: mean_final_size(beta, index_cases) for name, beta in {"baseline": BETA, **VARIANTS}.items()}
    found = {name: (value - truth["baseline"] * (name != "baseline"), [], []) for name, value in truth.items()}
    for seed in range(seeds):
        summary = experiments.compare(scenario(index_cases), runs=runs, seed=seed, workers=1).summary
        estimates = {pair["variant"]: pair["final_size"] for pair in summary["differences"]}
        for name, one in (estimates | {"baseline": summary["findings"]["baseline"]["final_size"]}).items():
            found[name][1].append((one["low"], one["high"]))
            found[name][2].append(one["mean"] + stats.t.ppf([0.025, 0.975], runs - 1) * one["se"])
    return {name: (value, np.array(ours), np.array(student)) for name, (value, ours, student) in found.items()}


def holds(ends, truth):
    return (ends[:, 0] <= truth) & (truth <= ends[:, 1])


if __name__ == "__main__":
    for runs in (50, 200):
        for index_cases in (1, 3, 10):
            for name, (truth, ours, student) in intervals(index_cases, runs, int(sys.argv[1])).items():
                wider = np.median(np.diff(ours) / np.diff(student))
                print(
                    f"{runs} runs, {index_cases} index cases, {name}: ours {holds(ours, truth).mean():.1%}, "
                    f"Student's {holds(student, truth).mean():.1%}, {wider:.2f} times as wide",
                    flush=True,
                )
