"""Epidemics on graphs, against closed forms and against EoN."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import abm
import experiments
from odes import InputError, Model
from tests.checks import mean_agrees, share_agrees
from tests.published import RATES

SIR = Model("sir", beta=0.6, gamma=0.2)
AGENT_ENGINES = ["fast", "mesa"]


@pytest.mark.parametrize(
    ("generator", "degree", "share"),
    [
        ("regular", 4, 0.6693),
        ("regular", 6, 0.8341),
        ("regular", 10, 0.8922),
        ("regular", 50, 0.9329),
        ("random", 10, 0.8638),
    ],
)
def test_configuration_graphs(generator, degree, share):
    """The shares solve the edge-based final-size equation, for a vanishing share of index cases."""
    # Random graphs differ in their degrees, so each run has its own.
    graphs, runs = (60, 1) if generator == "random" else (1, 60)
    populations = [abm.Network.generate(generator, 20_000, mean_degree=degree, rng=i) for i in range(graphs)]

    def shares(model):
        sizes = np.concatenate(
            [
                abm.simulate(model, graph, initial={"I": 10}, days=600, runs=runs, rng=i).runs["final_size"]
                for i, graph in enumerate(populations)
            ]
        )
        return sizes[sizes > 2000] / 20_000

    assert mean_agrees(shares(SIR), share)
    assert not mean_agrees(shares(SIR.replace(beta=0.63)), share)


@pytest.mark.parametrize(
    ("name", "size", "error", "runs"),
    [
        ("williams40_friends.csv.gz", 2286.1, 1.1, 500),
        ("workplace_InVS15_tij.dat.gz", 176.02, 0.13, 4000),
        ("primaryschool.csv.gz", 211.25, 0.14, 4000),
    ],
)
def test_real_networks(data, name, size, error, runs):
    """The sizes and their standard errors were computed with EoN."""

    def sizes(beta):
        changes = {"days": 400, "parameters.beta": beta}
        return experiments.run("campus", contacts=data / "contacts" / name, runs=runs, changes=changes).runs[
            "final_size"
        ]

    assert mean_agrees(sizes(RATES["beta"]), size, error)
    assert not mean_agrees(sizes(RATES["beta"] * 1.05), size, error)


@pytest.mark.parametrize("engine", AGENT_ENGINES)
def test_direction(engine):
    model = Model("si", beta=50)

    def reached(graph, start):
        cases = abm.simulate(model, graph, initial={"I": [start]}, days=5, rng=1, engine=engine, infections=True)
        return "".join(sorted(cases.infections["target"]))

    assert reached(nx.DiGraph(["ab", "bc"]), "b") == "bc"
    assert reached(nx.DiGraph(["ab", "bc"]), "c") == "c"
    assert reached(nx.Graph(["ab", "bc"]), "c") == "abc"


def test_the_rate_along_an_edge():
    """Parallel edges add, a self-loop is dropped, and the isolated person counts in the mean strength of 8/4."""
    graph = nx.MultiGraph([("a", "b", {"weight": 1}), ("a", "b", {"weight": 2}), ("a", "c", {"weight": 1})])
    graph.add_edge("a", "a", weight=9)
    graph.add_node("d")
    population = abm.Population(layers={"graph": abm.Network.from_graph(graph, share=1), "none": _no_edges(graph)})
    model = Model(["S + I -> R + I : beta"], beta=1)
    cases = abm.simulate(
        model, population, initial={"I": ["a"]}, days=1, runs=20_000, rng=1, infections=True
    ).infections
    for person, weight in [("b", 3), ("c", 1)]:
        infected = np.isin(range(20_000), cases["run"][cases["target"] == person])
        assert share_agrees(infected, 1 - np.exp(-0.5 * weight / 2))
        assert not share_agrees(infected, 1 - np.exp(-0.55 * weight / 2))
    assert "d" not in set(cases["target"])


def _no_edges(graph):
    return abm.Network.from_graph(nx.empty_graph(graph), share=1)


def test_layers_carry_their_shares():
    population = abm.Population(5000, {"home": abm.Mixed(share=1), "town": abm.Mixed(share=3)})
    layers = abm.simulate(SIR, population, initial={"I": 50}, days=99, rng=1, infections=True).infections["layer"]
    assert share_agrees(layers.dropna() == "home", 0.25)


def test_a_graph_contact_with_someone_out_of_circulation_is_lost():
    graph = nx.gnm_random_graph(300, 1500, seed=1)
    settings = {"initial": {"I": 5}, "days": 99, "runs": 3, "rng": 1}
    without = abm.simulate(SIR.replace(out_of_circulation=["R"]), graph, **settings)
    pd.testing.assert_frame_equal(without.curves, abm.simulate(SIR, graph, **settings).curves)


@pytest.mark.parametrize("weight", [1, 7, 0.1])
def test_equal_weights_give_the_unweighted_epidemic(weight):
    graph = nx.gnm_random_graph(300, 1500, seed=1)
    settings = {"initial": {"I": 5}, "days": 99, "runs": 3, "rng": 1}
    plain = abm.simulate(SIR, graph, **settings)
    nx.set_edge_attributes(graph, weight, "weight")
    pd.testing.assert_frame_equal(abm.simulate(SIR, graph, **settings).curves, plain.curves)


@pytest.mark.parametrize("engine", AGENT_ENGINES)
def test_a_raw_configuration_model_runs_and_is_left_as_it_was(engine):
    graph = nx.configuration_model([12] * 40 + [0] * 5, seed=1)
    before = nx.to_dict_of_dicts(graph.copy()), dict(graph.copy().nodes(data=True))
    ensemble = abm.simulate(Model("si", beta=5), graph, initial={"I": [0]}, days=50, rng=1, engine=engine)
    assert ensemble.curves[["S", "I"]].iloc[-1].tolist() == [5, 40]
    assert ensemble.notes == (f"Layer graph: self-loops are dropped, {nx.number_of_selfloops(graph)} in all.",)
    assert (nx.to_dict_of_dicts(graph), dict(graph.nodes(data=True))) == before


def test_labels_may_be_any_hashable():
    grid = nx.grid_2d_graph(4, 4)
    cases = abm.simulate(Model("si", beta=9), grid, initial={"I": [(0, 0)]}, days=9, rng=1, infections=True).infections
    assert set(cases["target"]) == set(grid)
    assert all(grid.has_edge(*pair) for pair in zip(cases["source"][1:], cases["target"][1:], strict=True))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: abm.Population(layers={"a": nx.Graph([(1, 2, {"weight": -1})])}), r"weight of edge \(1, 2\)"),
        (lambda: abm.Population(layers={"a": nx.Graph([(1, 2, {"weight": "x"})])}), "must be a number"),
        (lambda: abm.Population(layers={"a": nx.Graph([(1, 2)]), "b": nx.Graph(["12"])}), "labels of one type"),
        (lambda: abm.Population(2, {"a": nx.path_graph(3)}), "has 3 people"),
        (lambda: abm.Population(layers={"a": nx.Graph()}), "size is missing"),
        (lambda: abm.Population(5, {"a": abm.Mixed(share=0)}), "every share is 0"),
        (lambda: abm.Network.from_graph(nx.karate_club_graph(), weight="wieght"), 'Did you mean "weight"'),
    ],
)
def test_bad_populations(build, message):
    with pytest.raises(InputError, match=message):
        build()
