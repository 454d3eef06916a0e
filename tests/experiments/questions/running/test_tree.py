import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
from experiments import Tree
from experiments.statistics.offspring import dispersion, top_share
from odes import InputError, Model
from tests.checks import within_error


@pytest.mark.parametrize(("k", "share"), [(math.inf, 0.409), (1, 0.596), (0.5, 0.703), (0.1, 0.969)])
def test_the_share_of_the_top_fifth(k, share):
    law = stats.poisson(2) if k == math.inf else stats.nbinom(k, k / (k + 2))
    sample = np.repeat(range(600), np.rint(2e6 * law.pmf(range(600))).astype(int))
    assert top_share(sample) == pytest.approx(share, abs=5e-4)


def test_k_of_the_hong_kong_cases(data):
    counts = pd.read_csv(data / "offspring" / "hong_kong_2020.csv").iloc[:, -1]
    k, low, high = dispersion(counts)
    assert k == pytest.approx(0.4258, abs=5e-5)
    assert low < k < high


def test_k_is_infinite_without_extra_spread():
    assert dispersion([1, 2, 2, 3] * 50)[::2] == (math.inf, math.inf)


def test_a_small_tree():
    """0 infects 1 and 2 at a gathering, and 1 infects 3, who is still ill. 4 is another index case."""
    table = pd.DataFrame(
        {
            "time": [0, 0, 1, 1, 3.0],
            "target": [0, 4, 1, 2, 3],
            "gathering": pd.array([None, None, 0, 0, None]),
            "generation": [0, 0, 1, 1, 2],
            "case": range(5),
            "parent": pd.array([None, None, 0, 0, 2]),
            "infectious": [0, 0, 2, 2, 4.0],
            "ended": [2, 1, 5, 6, np.nan],
            "isolated": [np.nan, np.nan, np.nan, 1.5, np.nan],
        }
    )
    tree = Tree(table)
    assert tree.table["offspring"].tolist() == [2, 0, 1, 0, 0]
    assert tree.table["free_offspring"].tolist() == [1, 0, 1, 0, 0]
    assert (tree.cutoff, tree.offspring().tolist()) == (3, [2, 1, 1])
    assert tree.by_generation()["r"].tolist() == [1, 0.5]
    assert (tree.summary()["r"]["mean"], tree.summary()["r_free"]["mean"]) == (0.75, pytest.approx(2 / 3))
    assert "before day 3.0" in tree.summary()["counted"]
    assert set(tree.graph().edges) == {(0, 2), (0, 3), (2, 4)}
    assert tree.graph().nodes[4]["target"] == 3
    assert tree.clusters().drop(columns="run").to_numpy().tolist() == [
        ["case", 0, 2, True],
        ["case", 2, 1, True],
        ["gathering", 0, 2, True],
        ["chain", 0, 4, False],
        ["chain", 1, 1, True],
    ]
    with pytest.raises(InputError, match="whole runs"):
        Tree(table.iloc[1:])


def test_the_horizon_does_not_bias_r():
    """A slowly growing epidemic, cut off while many are ill. Neither all cases nor the finished ones give R."""
    model = Model("sir", beta=1.1, gamma=1)
    cases = abm.simulate(model, 5_000_000, initial={"I": 1000}, days=16, runs=4, rng=1, infections=True).infections
    tree = Tree(cases)
    r = tree.summary()["r"]
    assert within_error(r["mean"], 1.1, r["se"])
    for naive in (tree.table, tree.table.dropna(subset="ended")):
        assert not within_error(naive["offspring"].mean(), 1.1, r["se"])


def test_reinfections_are_cases_of_their_own():
    outbreak = abm.Outbreak(Model("sis", beta=1, gamma=0.3), 30, initial={"I": 3}, rng=1)
    outbreak.run(30)
    graph = Tree(outbreak.infections).graph()
    assert len(graph) > 100
    assert nx.is_branching(graph)
    assert all(graph.nodes[a]["target"] == graph.nodes[b]["source"] for a, b in graph.edges)
    assert not any(graph.nodes[a]["ended"] < graph.nodes[b]["time"] for a, b in graph.edges)
