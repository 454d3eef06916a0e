"""Ensembles converge to the ODE. Each test also shows that it fails against an ODE whose beta is 5% off."""

import functools
import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import abm
from odes import Model, solve
from tests.checks import meets_limit, paths, within_error

MODELS = {
    "sir": Model("sir", beta=0.6, gamma=0.2),
    "seir": Model("seir", beta=0.8, sigma=0.5, gamma=0.25),
    "siqr": Model("siqr", beta=0.7, gamma=0.15, epsilon=0.1),
}
# Runs for each size, over three decades.
COMPILED = {300: 200, 3000: 100, 30_000: 40, 300_000: 16}
INTERPRETED = {30: 150, 300: 60, 3000: 24, 30_000: 6}


def limit(model, share, days, off=1.0, size=1):
    model = model.replace(beta=model.parameters["beta"] * off)
    return solve(model, size=size, initial={"I": share * size}, days=days).to_numpy()


def falls_as_root_n(runs, curve):
    """Whether the slope of log distance against log N is -1/2."""
    sizes = np.concatenate([np.full(len(shares), size) for size, shares in runs.items()])
    distances = np.sqrt(((np.concatenate(list(runs.values())) - curve) ** 2).mean(axis=(1, 2)))
    fit = stats.linregress(np.log(sizes), np.log(distances))
    return within_error(fit.slope, -0.5, fit.stderr, len(sizes) - 2)


def mean_meets(runs, curve):
    """Whether the two largest sizes, each run weighted by its precision, have the ODE as their mean."""
    largest = sorted(runs)[-2:]
    sizes = np.concatenate([np.full(len(runs[size]), size) for size in largest])
    shares = np.concatenate([runs[size] for size in largest])[:, 4::4]
    mean = np.average(shares, axis=0, weights=sizes)
    variance = np.tensordot(sizes, (shares - mean) ** 2, 1) / (len(sizes) - 1)
    return within_error(mean, curve[4::4], np.sqrt(variance / sizes.sum()), len(sizes) - 1)


@pytest.mark.parametrize(
    ("name", "engine"),
    [
        *itertools.product(MODELS, ["fast", "counts"]),
        ("sir", "mesa"),
        *(pytest.param(name, "mesa", marks=pytest.mark.slow) for name in ("seir", "siqr")),
    ],
)
def test_well_mixed(name, engine):
    plan = INTERPRETED if engine == "mesa" else COMPILED
    model, share, days = MODELS[name], 0.2 if engine == "mesa" else 0.1, 12 if engine == "mesa" else 24
    runs = {}
    for size, count in plan.items():
        start = {"I": round(share * size)}
        ensemble = abm.simulate(model, size, initial=start, days=days, runs=count, rng=size, engine=engine)
        runs[size] = paths(ensemble, model.compartments) / size
    assert falls_as_root_n(runs, limit(model, share, days))
    assert mean_meets(runs, limit(model, share, days))
    for off in (0.95, 1.05):
        assert not falls_as_root_n(runs, limit(model, share, days, off))
        assert not mean_meets(runs, limit(model, share, days, off))


@functools.cache
def regular(degree):
    return abm.Population(layers={"graph": nx.random_regular_graph(degree, 2000, seed=degree)})


@pytest.mark.parametrize("name", ["sir", *(pytest.param(name, marks=pytest.mark.slow) for name in ("seir", "siqr"))])
def test_mesa_on_graphs_of_rising_degree(name):
    model = MODELS[name]
    healthy = {}
    for degree, count in {4: 8, 16: 16, 64: 40, 256: 100}.items():
        ensemble = abm.simulate(
            model, regular(degree), initial={"I": 200}, days=8, runs=count, rng=degree, engine="mesa"
        )
        healthy[degree] = paths(ensemble, "S")[:, -1, 0] / 2000
    gaps = [shares.mean() - limit(model, 0.1, 8)[-1, 0] for shares in healthy.values()]
    assert gaps[0] > gaps[1] > gaps[2] > gaps[3]
    # The gap falls as 1/degree, so the last two extrapolate to infinite degree.
    reached = (4 * healthy[256].mean() - healthy[64].mean()) / 3
    error = np.hypot(4 * stats.sem(healthy[256]), stats.sem(healthy[64])) / 3
    assert within_error(reached, limit(model, 0.1, 8)[-1, 0], error, 99)
    for off in (0.95, 1.05):
        assert not within_error(reached, limit(model, 0.1, 8, off)[-1, 0], error, 99)


def shaped(stay):
    return MODELS["seir"].replace(durations={"E": stay, "I": stay})


SEIQRD = Model("seiqrd", beta=0.8, sigma=0.5, gamma=0.1, epsilon=0.2, mu=0.1)
TWO_LAYERS = {"home": abm.Mixed(share=1), "town": abm.Mixed(share=3)}


@pytest.mark.parametrize(
    ("model", "layers", "engine"),
    [
        pytest.param(shaped({"distribution": "gamma", "shape": 4}), None, "fast", id="gamma"),
        pytest.param(shaped("fixed"), None, "fast", id="fixed"),
        pytest.param(shaped({"distribution": "lognormal", "shape": 0.6}), None, "fast", id="lognormal"),
        pytest.param(shaped({"distribution": "weibull", "shape": 1.5}), None, "fast", id="weibull"),
        pytest.param(SEIQRD, None, "fast", id="out of circulation"),
        pytest.param(SEIQRD, None, "counts", id="out of circulation, counts"),
        pytest.param(MODELS["sir"], TWO_LAYERS, "fast", id="two layers"),
        pytest.param(Model("sir", beta=1.2e-5, gamma=0.2, incidence="mass_action"), None, "fast", id="mass action"),
        pytest.param(Model("sir", beta=1.2e-5, gamma=0.2, incidence="mass_action"), None, "counts", id="mass, counts"),
        pytest.param(Model("sir_vital", beta=0.6, gamma=0.2, births=3000, mu=0.03), None, "counts", id="open"),
        pytest.param(
            Model("sirs", beta=0.6, gamma=0.25, xi=0.125, durations={"R": "fixed"}), None, "fast", id="waning"
        ),
        pytest.param(Model("seisard", beta=0.7, sigma=0.5, rho=0.3, gamma=0.2, mu=0.2), None, "fast", id="two stages"),
        pytest.param(
            Model("seir_shielded", beta=0.9, sigma=0.5, gamma=0.2, shield=0.1, release=0.2).replace(
                durations={"S": {"distribution": "gamma", "shape": 3}, "H": "fixed"}
            ),
            None,
            "fast",
            id="shielded",
        ),
    ],
)
def test_other_models(model, layers, engine):
    start = {model.infectious[0]: 2500}
    ensemble = abm.simulate(
        model, abm.Population(50_000, layers), initial=start, days=30, runs=30, rng=1, engine=engine
    )
    runs = paths(ensemble, model.compartments)
    assert meets_limit(runs, solve(model, size=50_000, initial=start, days=30))
    wrong = model.replace(beta=1.05 * model.parameters["beta"])
    assert not meets_limit(runs, solve(wrong, size=50_000, initial=start, days=30))
