"""What the network equations accept, and what they refuse."""

import networkx as nx
import pandas as pd
import pytest

from odes import InputError, Model, networks
from odes.model.errors import Undefined

SIR = Model("sir", beta=0.6, gamma=0.2)
SEIRD = Model("seird", beta=0.6, sigma=0.3, gamma=0.2, mu=0.1)
FLOWS = ["S + I -> I + I : 0.6", "I -> R : 0.2"]
DEGREES = [3, 2, 2, 1, 0]


def solve(model=SIR, degrees=DEGREES, **settings):
    return networks.solve(model, degrees, **{"initial": {"I": 1}, "days": 20} | settings)


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
def test_a_graph_is_read_as_the_agents_read_it(kind):
    graph = kind()
    graph.add_edges_from(["ab", "ac", "ad", "bc"], weight=2.5)
    graph.add_edge("e", "e", weight=7)
    graph.add_edge("d", "e", weight=0)
    curve = solve(degrees=graph)
    pd.testing.assert_frame_equal(curve, solve())
    assert curve.attrs["notes"] == ["Self-loops are dropped, 1 in all."]


def test_shares_of_degrees():
    pd.testing.assert_frame_equal(solve(degrees={3: 0.2, 2: 0.4, 1: 0.2, 0: 0.2}, size=5), solve())


def test_mass_action():
    pd.testing.assert_frame_equal(solve(SIR.replace(incidence="mass_action", beta=0.12)), solve())


def test_names_mean_nothing():
    curve = solve(Model(["S -> I : 0.2", "R + S -> S + S : 0.6"]), initial={"S": 1})
    assert curve[["R", "S", "I"]].to_numpy() == pytest.approx(solve().to_numpy())


def test_a_flow_at_rate_zero_is_absent():
    pd.testing.assert_frame_equal(solve(Model("sirs", beta=0.6, gamma=0.2, xi=0)), solve())


def test_a_graph_contact_with_someone_out_of_circulation_is_lost():
    pd.testing.assert_frame_equal(solve(SEIRD), solve(SEIRD.replace(out_of_circulation=[])))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"degrees": nx.DiGraph(["ab"])}, "directed"),
        ({"degrees": nx.karate_club_graph()}, "weights"),
        ({"degrees": nx.MultiGraph(["ab", "ab", "bc"])}, "parallel edges"),
        ({"model": Model("sis", beta=1, gamma=1)}, "nobody return to S"),
        ({"model": Model([*FLOWS, "R + I -> I + I : 0.1"])}, "contacts infect R and S"),
        ({"model": Model("sir_vital", beta=1, gamma=1, births=1, mu=1)}, "fixed set of people"),
        ({"model": Model([*FLOWS, "S -> I : 0.1"])}, "infect people only by contact"),
        ({"model": Model([*FLOWS, "S -> R : 0.1"])}, "leave S only by contact"),
        ({"model": Model([*FLOWS, "S + J -> J + J : 0.1"])}, "one kind of infection"),
        ({"model": Model(["I -> R : 1"])}, "no contacts"),
        ({"model": SEIRD, "mixed_share": 0.5}, "take D out of circulation"),
        ({"dispersion": 2}, "cannot be reached"),
        ({"dispersion": 1e-30}, "extreme"),
        ({"dispersion": 0.1, "method": "pairwise"}, "only the edge-based"),
        ({"dispersion": 0.1, "method": "mean_field"}, "only the edge-based"),
    ],
)
def test_what_cannot_be_expressed(settings, message):
    with pytest.raises(Undefined, match=message):
        solve(**settings)


def test_figures_that_do_not_exist():
    with pytest.raises(Undefined, match="never stop"):
        networks.r0(Model("si", beta=1), DEGREES, mixed_share=0.5)
    with pytest.raises(Undefined, match="cannot pass"):
        networks.growth_rate(SIR, [1, 1])
    latent = {"E": {"distribution": "lognormal", "shape": 1}}
    with pytest.raises(Undefined, match="longest stays"):
        networks.growth_rate(Model("seir", beta=0.1, sigma=1, gamma=1, durations=latent), DEGREES)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "edge-based"}, 'Did you mean "edge_based"'),
        ({"degrees": {3: 1}}, "size is missing"),
        ({"degrees": dict(nx.path_graph(4).degree), "size": 4}, "add up to 6"),
        ({"degrees": nx.path_graph(4).degree}, "must be a networkx graph"),
        ({"degrees": [1.5, 2]}, "whole number"),
        ({"degrees": [-1, 2]}, "at least 0"),
        ({"degrees": nx.Graph()}, "nobody"),
        ({"degrees": nx.Graph([(1, 2, {"weight": -1})])}, "weight of an edge"),
        ({"size": 6}, "describes 5 people"),
        ({"mixed_share": 1.5}, "at most 1"),
        ({"dispersion": 0}, "above 0"),
        ({"days": 0}, "at least 1"),
        ({"model": "sir"}, "must be an odes.Model"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(InputError, match=message):
        solve(**settings)
