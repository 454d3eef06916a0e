"""The kernel gives the same epidemic as the readable agents, infection for infection."""

import numpy as np
import pytest

import abm
from abm.kernel import queue
from odes import Model
from tests.abm.random_policies import FINDERS, FOLLOW_UPS, KINDS, random_intervention
from tests.abm.twins import assert_twins, pick, random_case, random_people_case, random_timed_case

# The other kinds meet timetables and logs in the combinations.
WITH_TIMING = ("scale", "quarantine", "meddler", "combined", "combined again")
ABOUT_ORDERS = {"beds": "peak isolated + quarantined", "home": "days quarantined", "ever": "cumulative isolated"}


@pytest.mark.parametrize("draw", [random_case, random_people_case, random_timed_case])
@pytest.mark.parametrize("seed", range(2))
def test_random_scenarios(seed, draw):
    rng = np.random.default_rng(seed)
    infections = reinfections = 0
    for _ in range(75):
        model, population, settings = draw(rng)
        cases = assert_twins(model, population, runs=2, **settings).infections
        infections += len(cases)
        reinfections += cases.duplicated(["run", "target"]).sum()
    assert infections > 5000
    assert reinfections > 500


@pytest.mark.parametrize(
    ("kind", "draw"),
    [
        (kind, draw)
        for kind in [*KINDS, "combined", "combined again"]
        for draw in (random_case, random_people_case, random_timed_case)
        if (kind, draw) != ("closure", random_case) and (draw is not random_timed_case or kind in WITH_TIMING)
    ],
)
def test_random_interventions(kind, draw):
    rng = np.random.default_rng(list(kind.encode()))
    tried = mattered = 0
    while tried < 25:
        model, population, settings = draw(rng)
        kinds = [kind] if kind in KINDS else list(rng.choice(KINDS, size=rng.integers(2, 9)))
        given = [pick(rng, FINDERS)] * any(one in FOLLOW_UPS for one in kinds)
        policy = [one for name in given + kinds if (one := random_intervention(rng, name, model, population))]
        if len(policy) > len(given):
            if draw is not random_case:
                settings["outcomes"] |= pick(rng, [{}, ABOUT_ORDERS])
            steered = assert_twins(model, population, interventions=policy, runs=2, **settings)
            without = abm.simulate(model, population, interventions=policy[: len(given)], runs=2, **settings)
            tried += 1
            mattered += not steered.curves.equals(without.curves)
    assert mattered >= 4


def test_a_crowded_queue():
    """Each infection leaves behind a stay that would have ended much later, so the queue has to grow."""
    model = Model(["S + I -> I + I : 30", "I -> S : 10", "S -> H : 0.02"])
    assert len(assert_twins(model, 40, initial={"I": 10}, days=30, rng=1).infections) > 3000


def test_a_large_outbreak_on_a_graph():
    graph = abm.Network.generate("scale_free", 10_000, mean_degree=8, rng=1)
    model = Model("seir", beta=1, sigma=0.5, gamma=0.25, durations={"E": "fixed", "I": "fixed"})
    assert len(assert_twins(model, graph, initial={"E": 500}, days=60, rng=1).infections) > 5000


@pytest.mark.parametrize(
    ("flows", "days"),
    [
        pytest.param(["S + I -> I + I : 0.02", "I -> R : 0.005", "R -> S : 0.004"], 1500, id="events months ahead"),
        pytest.param(["S + I -> I + I : 40", "I -> R : 0.2"], 10, id="more contacts than are drawn at a time"),
        pytest.param(["S + I -> I + I : 1", "I -> J : 9", "J -> I : 9", "J -> R : 0.3"], 30, id="many short stays"),
        pytest.param(["S + I -> I + I : 1", "I -> R : 0.5", "R -> I : 0.05"], 60, id="relapses"),
    ],
)
@pytest.mark.parametrize("policy", [None, abm.interventions.Scale(layer="graph", factor=0.5, start=1.5, end=7)])
def test_the_limits_of_drawing_ahead(flows, days, policy):
    graph = abm.Network.generate("random", 300, mean_degree=12, rng=1)
    ensemble = assert_twins(Model(flows), graph, initial={"I": 10}, days=days, interventions=policy, rng=1)
    assert len(ensemble.infections) > 150


def test_the_queue_grows_to_hold_contacts_drawn_ahead(monkeypatch):
    grown, growths = queue.grown, []
    monkeypatch.setattr(queue, "grown", lambda old: growths.append(old) or grown(old))
    # Each case draws some twenty contacts, which then wait through its long incubation.
    model = Model(["S + I -> E + I : 4", "E -> I : 0.05", "I -> R : 0.2"])
    assert len(assert_twins(model, 3000, initial={"I": 200}, days=60, rng=1).infections) > 2500
    assert growths
