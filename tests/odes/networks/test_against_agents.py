"""The compiled agents on configuration graphs meet the edge-based equations."""

import functools

import numpy as np
import pytest

import abm
from odes import Model, networks
from tests.checks import mean_agrees, meets_limit, paths

DEGREES = np.repeat([0, 1, 3, 6, 20], [2000, 6000, 12_000, 14_000, 6000])
RUNS = 30
SIR = Model("sir", beta=0.6, gamma=0.2)
SEIR = Model("seir", beta=0.6, gamma=0.2, sigma=0.3)
SHAPED = Model(
    "seiqr",
    beta=0.9,
    gamma=0.2,
    sigma=0.3,
    epsilon=0.1,
    durations={"E": {"distribution": "gamma", "shape": 3}, "I": {"distribution": "lognormal", "shape": 0.5}},
)
BRANCHED = Model("seisard", beta=0.6, sigma=0.3, rho=0.6, gamma=0.2, mu=0.1)


@functools.cache
def matching(seed):
    """Edge ends paired at random. The equations average over graphs, so each run has its own."""
    return np.random.default_rng(seed).permutation(np.repeat(np.arange(len(DEGREES)), DEGREES)).reshape(2, -1)


def run(model, initial, seed, dispersion=None, mixed_share=0.0):
    sources, targets = matching(seed)
    layers = {"graph": abm.Network(labels=range(len(DEGREES)), sources=sources, targets=targets, share=1 - mixed_share)}
    if mixed_share:
        layers["town"] = abm.Mixed(share=mixed_share)
    population = abm.Population(layers=layers, dispersion=dispersion)
    return paths(abm.simulate(model, population, initial=initial, days=80, rng=seed), model.compartments)[0]


@pytest.mark.parametrize(
    ("model", "initial", "settings"),
    [
        pytest.param(SIR, {"I": 1000}, {}, id="sir"),
        pytest.param(SEIR, {"I": 1000}, {}, id="seir"),
        pytest.param(SIR, {"I": 2000}, {"dispersion": 0.1}, id="dispersion"),
        pytest.param(SHAPED, {"E": 1000, "I": 500, "R": 8000}, {"dispersion": 0.3, "mixed_share": 0.3}, id="all"),
        pytest.param(BRANCHED, {"E": 1000, "Ia": 500}, {"dispersion": 0.5}, id="branched"),
    ],
)
def test_curves(model, initial, settings):
    runs = np.array([run(model, initial, seed, **settings) for seed in range(RUNS)])

    def limit(factor):
        changed = model.replace(beta=factor * model.parameters["beta"])
        return networks.solve(changed, DEGREES, initial=initial, days=80, **settings)

    assert meets_limit(runs, limit(1))
    assert not meets_limit(runs, limit(1.05))


def test_superspreading_among_100_000():
    graph = abm.Network.generate("random", 100_000, mean_degree=10, rng=1)
    degrees = np.bincount(np.concatenate([graph.sources, graph.targets]), minlength=100_000)
    population = abm.Population(layers={"graph": graph}, dispersion=0.1)
    sizes = abm.simulate(SIR, population, initial={"I": 100}, days=400, runs=60, rng=1).runs["final_size"]

    def limit(beta):
        return networks.final_size(SIR.replace(beta=beta), degrees, initial={"I": 100}, dispersion=0.1)

    assert mean_agrees(sizes, limit(0.6))
    assert not mean_agrees(sizes, limit(0.63))
