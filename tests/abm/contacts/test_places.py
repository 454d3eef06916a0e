"""Places: against the theory of households, and against the graph of cliques that they stand for."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
from odes import InputError, Model
from tests.checks import FALSE_ALARM, law_agrees, mean_agrees, share_agrees

# Ball, Mollison and Scalia-Tomba (1997): households of 4, with contacts at 1.5 within and 0.8 at large.
HOUSEHOLDS = {
    "exponential": {
        "within": [0.4, 0.15, 0.155556, 0.294444],
        "R*": 1.875556,
        "share": 0.661834,
        "major": 0.424815,
        "households": [0.12029, 0.13434, 0.13829, 0.19190, 0.41518],
    },
    "fixed": {
        "within": [0.223130, 0.159751, 0.229348, 0.387771],
        "R*": 2.225408,
        "share": 0.760135,
        "major": 0.760135,
        "households": [0.08782, 0.06560, 0.09692, 0.21751, 0.53214],
    },
}


def households(stay, size, cases, runs, **more):
    layers = {"home": abm.Places(attribute="home", share=1.5), "town": abm.Mixed(share=0.8)}
    people = abm.Population(size, layers, attributes={"home": np.arange(size) // 4})
    model = Model("sir", beta=2.3, gamma=1, durations={"I": stay})
    return abm.simulate(model, people, initial={"I": cases}, days=100, runs=runs, rng=1, **more)


@pytest.mark.parametrize("stay", HOUSEHOLDS)
class TestHouseholds:
    def test_an_outbreak_within_one(self, stay):
        model, home = Model("sir", beta=1.5, gamma=1, durations={"I": stay}), {"home": abm.Places(sizes=4)}
        runs = abm.simulate(model, abm.Population(4, home, rng=1), initial={"I": 1}, days=100, runs=20_000, rng=1).runs
        assert law_agrees(runs["final_size"] - 1, HOUSEHOLDS[stay]["within"])

    def test_households_infected_by_one(self, stay):
        # Those outside are immune to all but the first household's contacts, and infect nobody.
        size, model = 4000, Model("sir", beta=2.3, gamma=1, durations={"I": stay})
        layers = {"home": abm.Places(attribute="home", share=1.5), "town": abm.Mixed(share=0.8)}
        attributes = {"home": np.arange(size) // 4, "first": (np.arange(size) < 4).astype(float)}
        people = abm.Population(size, layers, attributes=attributes, infectiousness="first")
        cases = abm.simulate(model, people, initial={"I": [0]}, days=100, runs=5000, rng=1, infections=True).infections
        reached = (cases["target"] >= 4).groupby(cases["run"]).sum()
        assert mean_agrees(reached, HOUSEHOLDS[stay]["R*"])

    def test_the_share_ever_infected_and_the_households(self, stay):
        size, runs = 100_000, 20
        ensemble = households(stay, size, 30, runs, infections=True)
        assert mean_agrees(ensemble.runs["final_size"] / size, HOUSEHOLDS[stay]["share"])
        each = (np.bincount(run["target"] // 4, minlength=size // 4) for _, run in ensemble.infections.groupby("run"))
        shares = [np.bincount(counts) / (size // 4) for counts in each]
        assert mean_agrees(shares, HOUSEHOLDS[stay]["households"])
        assert not mean_agrees(shares, stats.binom.pmf(range(5), 4, HOUSEHOLDS[stay]["share"]))

    def test_the_chance_of_a_major_outbreak(self, stay):
        sizes = households(stay, 4000, 1, 4000).runs["final_size"]
        assert share_agrees(sizes > 400, HOUSEHOLDS[stay]["major"])


def memberships():
    """Places of very unequal sizes and weights, which overlap."""
    rng = np.random.default_rng(1)
    rows = [
        (person, f"place {place}", weight)
        for place, (size, weight) in enumerate(zip(rng.integers(1, 30, 40), rng.uniform(0.5, 3, 40), strict=True))
        for person in rng.choice(200, size, replace=False).tolist()
    ]
    return pd.DataFrame(rows, columns=["person", "place", "weight"])


@pytest.mark.parametrize("dilution", [0, 1])
def test_places_have_the_law_of_their_cliques(dilution):
    table, graph = memberships(), nx.MultiGraph()
    graph.add_nodes_from(table["person"])
    for _, place in table.groupby("place"):
        weight = place["weight"].iloc[0] / max(len(place) - 1, 1) ** dilution
        graph.add_edges_from(itertools.combinations(place["person"], 2), weight=weight)

    def sample(layer, beta, seed):
        model, people = Model("sir", beta=beta, gamma=0.25), abm.Population(layers={"all": layer})
        return abm.simulate(model, people, initial={"I": 5}, days=200, runs=6000, rng=seed).runs

    def alike(one, other):
        tests = [stats.ks_2samp(one[key], other[key], method="asymp") for key in ("final_size", "peak", "end_day")]
        return min(test.pvalue for test in tests) > FALSE_ALARM / len(tests)

    places = sample(abm.Places(table, dilution=dilution), 0.5, 1)
    assert alike(places, sample(graph, 0.5, 2))
    assert not alike(places, sample(graph, 0.525, 2))
    assert not alike(places, sample(graph, 0.475, 2))


def lists(population, layer):
    rosters = population.places[layer]
    return [members.tolist() for members in np.split(rosters.members, rosters.bounds[1:-1])]


def test_a_list_a_table_of_marks_and_a_bipartite_graph_are_the_same():
    listed = pd.DataFrame({"student": ["ann", "bob", "bob", "cy"], "club": ["chess", "chess", "choir", "choir"]})
    graph = nx.Graph()
    graph.add_nodes_from(listed["student"], bipartite=0)
    graph.add_nodes_from(listed["club"], bipartite=1)
    graph.add_edges_from(listed.to_numpy()[:, ::-1])
    for given in (listed, pd.crosstab(listed["student"], listed["club"]), graph):
        people = abm.Population(layers={"clubs": abm.Places(given)})
        assert (people.labels, people.places["clubs"].names) == (["ann", "bob", "cy"], ["chess", "choir"])
        assert lists(people, "clubs") == [[0, 1], [1, 2]]


def test_an_infection_records_a_place_that_both_people_have():
    table = memberships()
    people = abm.Population(layers={"all": abm.Places(table), "town": abm.Mixed()})
    cases = abm.simulate(
        Model("sir", beta=1, gamma=0.2), people, initial={"I": 5}, days=99, rng=1, infections=True
    ).infections
    known, inside = set(zip(table["person"], table["place"], strict=True)), cases[cases["layer"] == "all"]
    assert len(inside) > 40
    assert all({(row.source, row.place), (row.target, row.place)} <= known for row in inside.itertuples())
    assert cases.drop(inside.index)["place"].isna().all()


def test_sizes_are_those_of_a_random_members_place():
    people = abm.Population(200_000, {"homes": abm.Places(sizes=[1, 2, 6], weights=[2, 3, 5])}, rng=1)
    assert law_agrees(people.places["homes"].sizes, np.array([0, 2, 3 / 2, 0, 0, 0, 5 / 6]) / (2 + 3 / 2 + 5 / 6))


def test_places_nest_whatever_the_order_of_their_layers():
    layers = {
        "rooms": abm.Places(sizes=2, within="floors"),
        "floors": abm.Places(sizes=21, within="year"),
        "classes": abm.Places(sizes=10, per_person=3, who={"year": [1, 2]}),
    }
    people = abm.Population(600, layers, attributes={"year": {1: 1, 2: 1, 3: 1}}, rng=1)
    floor, year = people.places["floors"].homes(), people.attributes["year"].to_numpy()
    assert all(len(set(floor[room])) == 1 for room in lists(people, "rooms"))
    assert all(len(set(year[members])) == 1 for members in lists(people, "floors"))
    assert np.array_equal(np.bincount(people.places["classes"].members, minlength=600), 3 * (year < 3))


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        (lambda: {"a": abm.Places()}, "exactly one"),
        (lambda: {"a": abm.Places(attribute="room", per_person=2)}, "per_person goes with sizes"),
        (lambda: {"a": abm.Places(attribute="room")}, 'no attribute "room"'),
        (lambda: {"a": abm.Places(sizes=2, within="b"), "b": abm.Places(sizes=2, within="a")}, "in a circle"),
        (lambda: {"a": abm.Places(sizes=2, within="b"), "b": abm.Places(sizes=2, per_person=2)}, "several places"),
        (lambda: {"a": abm.Places(pd.DataFrame({"person": [1, 2], "place": 7, "weight": [1, 2]}))}, "row 2.*earlier 1"),
    ],
)
def test_bad_places(layers, message):
    with pytest.raises(InputError, match=message):
        abm.Population(10, layers())


@pytest.mark.parametrize(
    ("places", "weight", "cause"),
    [("ab", 1, "No two people share a place"), ("aa", 0, "Every place that people share has the weight 0")],
)
def test_a_layer_without_contacts_says_why(places, weight, cause):
    table = pd.DataFrame({"person": [1, 2], "place": list(places), "weight": weight})
    notes = " ".join(abm.Population(layers={"rooms": abm.Places(table)}).notes)
    assert f"{cause}, so its share of the contacts is lost." in notes


@pytest.mark.parametrize(("size", "said"), [(9, True), (10, False)])
def test_places_that_cannot_reach_their_size_are_noted(size, said):
    notes = " ".join(abm.Population(size, {"rooms": abm.Places(sizes=10)}, rng=1).notes)
    assert (f"to reach its sizes: the largest has {size}." in notes) == said
