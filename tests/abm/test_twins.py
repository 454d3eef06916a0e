"""The kernel gives the same epidemic as the readable agents, infection for infection."""

import numpy as np
import pytest

import abm
from odes import Model
from tests.abm.twins import KINDS, assert_twins, random_case, random_intervention


@pytest.mark.parametrize("seed", range(2))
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


@pytest.mark.parametrize("kind", [*KINDS, "combined", "combined again"])
def test_random_interventions(kind):
    rng = np.random.default_rng(list(kind.encode()))
    tried = mattered = 0
    while tried < 30:
        model, population, settings = random_case(rng)
        kinds = [kind] if kind in KINDS else list(rng.choice(KINDS, size=rng.integers(2, 6)))
        given = ["testing"] * ("tracing" in kinds)
        policy = [random_intervention(rng, one, model, population) for one in given + kinds]
        if policy := [intervention for intervention in policy if intervention]:
            steered = assert_twins(model, population, interventions=policy, **settings)
            without = abm.simulate(model, population, interventions=policy[: len(given)], **settings)
            tried += 1
            mattered += not steered.curves.equals(without.curves)
    assert mattered >= 5


def test_a_crowded_queue():
    """Each infection leaves behind a stay that would have ended much later, so the queue has to grow."""
    model = Model(["S + I -> I + I : 30", "I -> S : 10", "S -> H : 0.02"])
    assert len(assert_twins(model, 40, initial={"I": 10}, days=30, rng=1).infections) > 3000


def test_a_large_outbreak_on_a_graph():
    graph = abm.Network.generate("scale_free", 10_000, mean_degree=8, rng=1)
    model = Model("seir", beta=1, sigma=0.5, gamma=0.25, durations={"E": "fixed", "I": "fixed"})
    assert len(assert_twins(model, graph, initial={"E": 500}, days=60, rng=1).infections) > 5000
