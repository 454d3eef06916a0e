"""The Mesa engine as a Mesa user meets it."""

import gc

import mesa
import networkx as nx
import pandas as pd
import pytest

import abm
from odes import InputError, Model

SIR = Model("sir", beta=0.8, gamma=0.2)
GRAPH = nx.watts_strogatz_graph(200, 8, 0.1, seed=1)


def test_it_is_a_mesa_model_whose_step_is_a_day():
    outbreak = abm.Outbreak(SIR, GRAPH, initial={"I": 5}, rng=1, run=2)
    for _ in range(10):
        outbreak.step()
    assert isinstance(outbreak, mesa.Model)
    assert len(outbreak.agents.select(lambda person: person.compartment == "I")) == outbreak.counts["I"] > 5
    assert len(outbreak.datacollector.get_model_vars_dataframe()) == 11
    twin = abm.simulate(SIR, GRAPH, initial={"I": 5}, days=30, runs=3, rng=1).curves.query("run == 2")
    pd.testing.assert_frame_equal(outbreak.run(days=20), twin.set_index("day")[["S", "I", "R"]], check_index_type=False)


def test_run_model_stops_when_nothing_is_left_to_happen():
    outbreak = abm.Outbreak(SIR, GRAPH, initial={"I": 5}, rng=1)
    outbreak.run_model()
    assert outbreak.counts["I"] == 0
    assert outbreak.counts["R"] == len(outbreak.infections) > 100


def test_agents_sit_on_the_graph():
    outbreak = abm.Outbreak(SIR, GRAPH, initial={"I": 5}, rng=1)
    person = outbreak.graph().nodes[17]["agent"]
    assert {other.label for other in person.neighbours()} == set(GRAPH[17])
    assert nx.utils.edges_equal(outbreak.graph().to_undirected().edges, GRAPH.edges)


def test_a_subclass_changes_who_is_infected():
    class SparesTheEven(abm.Person):
        def infect(self, partner, channel):
            if partner.label % 2:
                super().infect(partner, channel)

    cases = abm.simulate(
        SIR, 200, initial={"I": [1, 3, 5]}, days=60, runs=3, rng=1, engine="mesa", agent=SparesTheEven, infections=True
    ).infections
    assert len(cases) > 100
    assert (cases["target"] % 2 == 1).all()


def test_a_subclass_acts_each_day():
    class CuredOnDayFive(abm.Person):
        def step(self):
            if self.model.day == 5 and self.compartment == "I":
                self.enter("R")

    outbreak = abm.Outbreak(SIR, 500, initial={"I": 20}, rng=1, agent=CuredOnDayFive)
    curve = outbreak.run(days=20)
    assert curve["I"][5] > 20
    assert curve["I"][6:].max() == 0
    assert outbreak.infections["time"].max() < 5


def test_an_ensemble_keeps_no_model_alive():
    class Marked(abm.Person):
        pass

    abm.simulate(SIR, 20, initial={"I": 1}, days=5, runs=5, rng=1, engine="mesa", agent=Marked)
    gc.collect()
    assert not any(type(thing) is Marked for thing in gc.get_objects())


def test_without_a_record_of_infections_the_epidemic_is_the_same():
    model = Model("sirs", beta=0.6, gamma=0.2, xi=0.1)
    full, bare = (abm.Outbreak(model, 200, initial={"I": 5}, rng=1, infections=on) for on in (True, False))
    assert full.run(days=60).equals(bare.run(days=60))
    ensemble = abm.simulate(model, 200, initial={"I": 5}, days=60, rng=1, engine="mesa")
    assert ensemble.runs["final_size"][0] == len(full.infections) > 200
    with pytest.raises(InputError, match="No infections were recorded"):
        _ = bare.infections


def test_an_outbreak_that_broke_off_within_a_day_does_not_go_on():
    class FailsOnce(abm.Intervention):
        def on_start(self, run):
            run.at(2.5, lambda run: 1 / 0)

    outbreak = abm.Outbreak(SIR, 50, initial={"I": 5}, rng=1, interventions=FailsOnce())
    with pytest.raises(ZeroDivisionError):
        outbreak.run(5)
    with pytest.raises(InputError, match="stopped halfway through a day"):
        outbreak.run(1)
    assert len(outbreak.run(0)) == 3
