"""Where an intervention begins and ends: its dates, its layer, its threshold, and whom it tells."""

import math

import networkx as nx
import pytest

import abm
from abm import interventions as do
from odes import Model
from tests.checks import share_agrees

# The index cases stay infectious, and those whom they infect pass nothing on.
ONE_GENERATION = Model("seir", beta=2, sigma=0, gamma=0)


def simulate(model, population, policy, **settings):
    return abm.simulate(model, population, interventions=policy, rng=1, infections=True, **settings)


def test_a_cap_keeps_to_its_dates_and_its_layer():
    layers = {name: abm.Gatherings(sizes=5, probability=1) for name in ("parties", "lectures")}
    policy = do.GatheringCap(size=4, layer="parties", start=2, end=4)
    cases = simulate(ONE_GENERATION, abm.Population(10**5, layers), policy, initial={"I": 200}, days=6).infections
    days = cases.dropna(subset="source").groupby("layer", observed=True)["time"].agg(lambda t: sorted(set(t // 1)))
    assert days.to_dict() == {"parties": [0, 1, 4, 5], "lectures": [0, 1, 2, 3, 4, 5]}


def test_testing_keeps_to_its_dates_and_misses_some():
    policy = do.Testing(rate=0.5, sensitivity=0.4, start=2, end=5)
    ensemble = simulate(ONE_GENERATION.replace(beta=0), 4000, policy, initial={"I": 4000}, days=20)
    isolated = ensemble.infections["isolated"]
    assert isolated.dropna().between(2, 5).all()
    assert share_agrees(isolated.notna(), 1 - math.exp(-0.6))
    assert not share_agrees(isolated.notna(), 1 - math.exp(-0.75))
    assert ensemble.runs["tests"][0] == pytest.approx(0.5 * 3 * 4000)


class FindsTheFirst(abm.Intervention):
    def on_infection(self, run, case):
        if case.source is None:
            run.at(10, abm.Control.report, case)


@pytest.mark.parametrize(("dates", "traced"), [({"start": 10}, True), ({"start": 10.5}, False), ({"end": 10}, False)])
def test_tracing_keeps_to_its_dates(dates, traced):
    policy = [FindsTheFirst(), do.Tracing(coverage=1, **dates)]
    cases = simulate(Model("si", beta=50), nx.path_graph(2), policy, initial={"I": [0]}, days=20).infections
    assert cases["isolated"].notna().tolist() == [False, traced]


@pytest.mark.parametrize(("dates", "isolated"), [({}, [0, 1, 2, 3]), ({"start": 5}, [])])
def test_a_cluster_is_reported_for_tracing_within_its_dates(dates, isolated):
    graph = nx.DiGraph([(0, 1), (0, 2), (2, 3), (3, 4)])
    policy = [do.ClusterRemoval(size=2, delay=10, **dates), do.Tracing(coverage=1, direction="forward")]
    cases = simulate(Model("si", beta=50), graph, policy, initial={"I": [0]}, days=20).infections
    assert sorted(cases.dropna(subset="isolated")["target"]) == isolated


@pytest.mark.parametrize(("level", "restricted"), [(10, 0), (9.5, 5)])
def test_a_trigger_needs_a_count_above_its_level(level, restricted):
    policy = do.Scale(parameter="beta", factor=0.5, on_above=level)
    runs = simulate(ONE_GENERATION, 100, policy, initial={"I": 10}, days=5).runs
    assert runs["days_restricted"][0] == restricted


def test_the_most_isolated_at_once():
    class Isolates(abm.Intervention):
        def on_start(self, run):
            # Person 0 counts once, and person 1 leaves as 3 enters.
            for time, person, days in [(0, 0, 4), (1, 0, 4), (1, 1, 1), (1.5, 2, 3), (2, 3, 9)]:
                run.at(time, abm.Control.isolate, person, days)

    runs = simulate(ONE_GENERATION, 9, Isolates(), initial={}, days=10).runs
    assert runs["peak_isolated"][0] == 3


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_a_ring_around_a_case_whose_label_is_not_its_position(engine):
    rings = []

    class Ring(abm.Intervention):
        def on_infection(self, run, case):
            ring = run.neighbours(case.person)
            rings.append((run.label(case.person), sorted(map(run.label, ring))))
            run.move(ring, "R")

    graph = nx.Graph([(4, 3), (3, 2), (2, 1), (1, 0)])
    ensemble = simulate(Model("sir", beta=50, gamma=1), graph, Ring(), initial={"I": [1]}, days=9, engine=engine)
    assert rings == [(1, [0, 2])]
    assert ensemble.runs["final_size"][0] == 1
