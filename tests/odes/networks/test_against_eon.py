"""The three methods against EoN's, which integrates to a relative tolerance of about 1e-8 a step."""

import EoN
import networkx as nx
import numpy as np
import pytest

import experiments
from odes import Model, networks
from tests.published import RATES

GRAPH = nx.barabasi_albert_graph(1000, 3, seed=1)
DEGREES = np.array([degree for _, degree in GRAPH.degree])
SIR = Model("sir", beta=0.6, gamma=0.2)
TAU = 0.6 / DEGREES.mean()
DAYS = {"tmax": 60, "tcount": 61}
THEIRS = {
    "mean_field": EoN.SIR_heterogeneous_meanfield_from_graph,
    "pairwise": EoN.SIR_compact_pairwise_from_graph,
    "edge_based": EoN.EBCM_from_graph,
}
PEOPLE = 0.005


def gap(model, method, expected, initial):
    curve = networks.solve(model, GRAPH, method=method, initial=initial, days=60)
    return np.abs(curve[["S", "I", "R"]].to_numpy() - np.transpose(expected[1:])).max()


@pytest.mark.parametrize("method", THEIRS)
def test_sir(method):
    expected = THEIRS[method](GRAPH, TAU, 0.2, rho=0.01, **DAYS)
    assert gap(SIR, method, expected, {"I": 10}) < PEOPLE
    assert gap(SIR.replace(beta=0.63), method, expected, {"I": 10}) > 5


@pytest.mark.parametrize("method", THEIRS)
def test_seir_tends_to_sir(method):
    expected = THEIRS[method](GRAPH, TAU, 0.2, rho=0.01, **DAYS)
    models = [Model("seir", beta=0.6, gamma=0.2, sigma=sigma) for sigma in (10, 100, 1000, 1e9)]
    gaps = [gap(model, method, expected, {"I": 10}) for model in models]
    # The gap is of first order in 1/sigma.
    assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.15)
    assert gaps[1] / gaps[2] == pytest.approx(10, rel=0.15)
    assert gaps[3] < PEOPLE


@pytest.mark.parametrize("method", THEIRS)
def test_immune_people(method):
    people = np.bincount(DEGREES)
    if method == "mean_field":
        expected = EoN.SIR_heterogeneous_meanfield(0.69 * people, 0.01 * people, 0.3 * people, TAU, 0.2, **DAYS)
    else:
        psi = np.polynomial.Polynomial(0.69 * people / 1000)
        expected = EoN.EBCM(1000, psi, psi.deriv(), TAU, 0.2, phiS0=0.69, phiR0=0.3, R0=300, **DAYS)
    assert gap(SIR, method, expected, {"I": 10, "R": 300}) < PEOPLE


def test_the_williams_graph(data):
    """2308.7 was computed with EoN."""
    graph = experiments.read_contacts(data / "contacts" / "williams40_friends.csv.gz").to_networkx()
    campus = Model("siqr", epsilon=0, **RATES)
    curve = networks.solve(campus, graph, initial={"I": 10}, days=400)
    assert curve["R"].iloc[-1] == pytest.approx(2308.7, abs=0.05)
    assert networks.final_size(campus, graph, initial={"I": 10}) == pytest.approx(2308.7, abs=0.05)
