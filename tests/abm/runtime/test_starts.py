"""Who starts where, and the corner cases that have hurt users of other tools."""

import networkx as nx
import numpy as np
import pytest

import abm
from odes import InputError, Model, solve
from tests.checks import law_agrees, mean_agrees

SIR = Model("sir", beta=0.6, gamma=0.2)
ENGINES = ["fast", "mesa", "counts"]


def index_cases(population, initial, runs=1, model=SIR):
    cases = abm.simulate(model, population, initial=initial, days=1, runs=runs, rng=1, infections=True).infections
    return cases[cases["source"].isna()]


def test_a_number_finds_a_text_label_and_the_reverse():
    assert index_cases(nx.Graph(["12", "23"]), {"I": [2]})["target"].tolist() == ["2"]
    assert index_cases(nx.path_graph(4), {"I": ["2"]})["target"].tolist() == [2]
    assert index_cases(nx.Graph([("1", 1)]), {"I": [1]})["target"].tolist() == [1]


@pytest.mark.parametrize(
    ("population", "initial", "message"),
    [
        (nx.Graph([("anne", "bob")]), {"I": ["ann"]}, 'no person "ann". Did you mean "anne"'),
        (5, {"I": [5]}, "People are 0 to 4"),
        (5, {"I": [1], "R": [1]}, "listed twice"),
        (5, {"I": 3, "R": 3}, "places 6 people"),
        (5, {"i": [1]}, 'Did you mean "I"'),
        (5, 3, "must map compartments"),
    ],
)
def test_bad_starts(population, initial, message):
    with pytest.raises(InputError, match=message):
        abm.simulate(SIR, population, initial=initial, days=1)


@pytest.mark.parametrize("engine", ENGINES)
def test_infected_and_recovered_are_disjoint_and_exact(engine):
    curves = abm.simulate(SIR, 50, initial={"R": 30, "I": 19}, days=1, runs=20, rng=1, engine=engine).curves
    assert (curves.loc[curves["day"] == 0, ["S", "I", "R"]] == [1, 19, 30]).all(axis=None)


def test_index_cases_are_drawn_anew_and_uniformly_around_the_named():
    targets = index_cases(10, {"I": 2, "R": [0]}, runs=4000)["target"]
    assert targets.min() == 1
    assert law_agrees(targets - 1, np.full(9, 1 / 9))


def test_adding_immune_people_leaves_the_index_cases():
    assert index_cases(99, {"I": 5})["target"].equals(index_cases(99, {"R": 40, "I": 5})["target"])


def test_fractions_are_rounded_keeping_the_mean_and_the_total():
    model = Model("seisard", beta=1, sigma=1, rho=0.33, gamma=1, mu=0)
    initial = {"Is": "10 * rho", "Ia": "10 * (1 - rho)"}
    ensemble = abm.simulate(model, 20, initial=initial, days=1, runs=3000, rng=1, engine="counts")
    start = ensemble.curves.query("day == 0")
    assert (start["Is"] + start["Ia"] == 10).all()
    assert mean_agrees(start["Is"], 3.3)
    assert "rounds" in ensemble.notes[0]


@pytest.mark.parametrize("engine", [*ENGINES, "ode"])
@pytest.mark.parametrize(
    ("rates", "size", "cases", "end"),
    [
        ({}, 100, 0, [100, 0, 0]),
        ({}, 1, 1, [0, 0, 1]),
        ({"beta": 0}, 100, 5, [95, 0, 5]),
        ({"gamma": 0}, 100, 5, [0, 100, 0]),
    ],
    ids=["no index case", "one person", "beta 0", "gamma 0"],
)
def test_corner_cases(engine, rates, size, cases, end):
    model = SIR.replace(**rates)
    if engine == "ode":
        assert solve(model, size=size, initial={"I": cases}, days=200).iloc[-1].tolist() == pytest.approx(end, abs=1e-6)
        return
    ensemble = abm.simulate(model, size, initial={"I": cases}, days=200, rng=1, engine=engine)
    assert ensemble.curves[["S", "I", "R"]].iloc[-1].tolist() == end
    assert ensemble.runs["final_size"][0] == size - end[0]
    assert np.isnan(ensemble.runs["end_day"][0]) == bool(end[1])


@pytest.mark.parametrize("engine", ENGINES)
def test_end_day_is_when_the_last_infection_ends(engine):
    model = Model("seir", beta=0.6, sigma=0.2, gamma=0.2)
    ensemble = abm.simulate(model, 60, initial={"E": 2}, days=400, runs=20, rng=1, engine=engine)
    last_active = ensemble.curves.query("E + I > 0").groupby("run")["day"].max()
    assert np.floor(ensemble.runs["end_day"]).tolist() == last_active.tolist()


@pytest.mark.parametrize(
    ("model", "population", "settings", "message"),
    [
        (Model("sir_vital", beta=1, gamma=1, births=1, mu=1), 9, {}, "R -> S : mu"),
        (Model("sir_vital", beta=1, gamma=1, births=1, mu=1), 9, {"engine": "mesa"}, "R -> S : mu"),
        (SIR.replace(durations={"I": "fixed"}), 9, {"engine": "counts"}, "durations.I"),
        (SIR, nx.path_graph(9), {"engine": "counts"}, "layers.graph"),
        (SIR, 9, {"engine": "counts", "infections": True}, "record of infections"),
        (SIR, 9, {"agent": abm.Person}, 'engine="mesa"'),
        (SIR, 9, {"engine": "fats"}, 'Did you mean "fast"'),
        (SIR, 10**12, {}, "counts or ode"),
    ],
)
def test_engines_refuse_what_they_cannot_express(model, population, settings, message):
    with pytest.raises(InputError, match=message):
        abm.simulate(model, population, initial={"I": 1}, days=1, **settings)
