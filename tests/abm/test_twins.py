"""The kernel gives the same epidemic as the readable agents, infection for infection."""

import numpy as np
import pytest

import abm
from odes import Model
from tests.abm.twins import assert_twins, random_case


@pytest.mark.parametrize("seed", range(4))
def test_random_scenarios(seed):
    rng = np.random.default_rng(seed)
    infections = reinfections = 0
    for _ in range(75):
        model, population, settings = random_case(rng)
        cases = assert_twins(model, population, runs=2, **settings).infections
        infections += len(cases)
        reinfections += cases.duplicated(["run", "target"]).sum()
    assert infections > 5000
    assert reinfections > 500


def test_a_crowded_queue():
    """Each infection leaves behind a stay that would have ended much later, so the queue has to grow."""
    model = Model(["S + I -> I + I : 30", "I -> S : 10", "S -> H : 0.02"])
    assert len(assert_twins(model, 40, initial={"I": 10}, days=30, rng=1).infections) > 3000


def test_a_large_outbreak_on_a_graph():
    graph = abm.Network.generate("scale_free", 10_000, mean_degree=8, rng=1)
    model = Model("seir", beta=1, sigma=0.5, gamma=0.25, durations={"E": "fixed", "I": "fixed"})
    assert len(assert_twins(model, graph, initial={"E": 500}, days=60, rng=1).infections) > 5000
