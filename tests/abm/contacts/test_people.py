"""Attributes, groups from them, `who`, and starts among some people."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import abm
from odes import InputError, Model
from tests.checks import law_agrees

SIR = Model("sir", beta=0.6, gamma=0.2)
TABLE = pd.DataFrame(
    {
        "id": ["ann", "bob", "cy", "di", "ed"],
        "age": [18, 19, 64, 65, 80],
        "role": ["student", "student", "staff", "staff", "staff"],
        "year": [1, 2, None, None, None],
    }
)


@pytest.mark.parametrize(
    ("who", "chosen"),
    [
        ({"age": ">= 65"}, "di ed"),
        ({"age": ">= 19, < 65"}, "bob cy"),
        ({"year": [1, 2], "age": 19}, "bob"),
        ({"group": "staff", "age": ["< 65", 80]}, "cy ed"),
        ({"role": "student", "year": "> 1"}, "bob"),
    ],
)
def test_who(who, chosen):
    people = abm.Population(people=TABLE, group_by="role")
    assert TABLE["id"][people.select(who)].tolist() == chosen.split()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"people": TABLE.assign(id=["ann", "bob", "cy", "ann", "ed"])}, 'row 4 is the person "ann" again'),
        ({"people": TABLE, "layers": {"g": nx.Graph([("ann", "bobb")])}}, 'layers.g.*"bobb".*Did you mean "bob"'),
        ({"people": TABLE, "susceptibility": "year"}, '"year" of the person "cy" is blank'),
        ({"people": TABLE, "group_by": "role", "infectiousness": {"staff": 1}}, 'no value for the group "student"'),
        ({"people": TABLE, "group_by": {"a": {"age": "< 65"}, "b": {"age": "> 60"}}}, '"cy" in both a and b'),
        ({"people": TABLE, "layers": {"a": abm.Places(sizes=2, who={"age": "> 90"})}}, "layers.a.who selects nobody"),
        ({"people": TABLE, "group_by": {"a": {"age": [">= 18", "< 25"]}}}, "Join them"),
        ({"people": TABLE.assign(room="007"), "group_by": {"a": {"room": 7}}}, 'Did you mean "007"'),
        ({"people": TABLE.assign(id=[*"abcd", "007"]), "layers": {"g": nx.Graph([("a", "7")])}}, "leading zeros"),
        ({"size": 9, "susceptibility": {"old": 1}}, "has no groups"),
    ],
)
def test_bad_people(settings, message):
    with pytest.raises(InputError, match=message):
        abm.Population(**settings)


def test_groups_from_a_graphs_nodes_line_up_with_it():
    graph = nx.disjoint_union(nx.complete_graph(20), nx.complete_graph(30))
    nx.set_node_attributes(graph, {node: "north" if node < 20 else "south" for node in graph}, "side")
    people = abm.Population(layers={"graph": graph}, group_by="side")
    groups = abm.simulate(SIR, people, initial={"I": {"north": 5}}, days=99, runs=20, rng=1).groups
    sizes = groups.groupby("group", observed=True)["final_size"].mean()
    assert sizes["south"] == 0
    assert sizes["north"] > 12


def test_attributes_are_dealt_once_in_their_proportions():
    def deal(seed, **more):
        return abm.Population(1000, attributes={**more, "vaccinated": {"yes": 0.7, "no": 0.3}}, rng=seed).attributes[
            "vaccinated"
        ]

    assert (deal(1) == "yes").sum() == 700
    assert deal(1).equals(deal(1, sex={"f": 1, "m": 1}))
    assert not deal(1).equals(deal(2))


def test_shares_that_are_scaled_get_a_note():
    assert "yes 75.0%" in abm.Population(100, attributes={"vaccinated": {"yes": 0.9, "no": 0.3}}).notes[0]


def test_index_cases_are_uniform_among_those_selected():
    initial = {"I": {"count": 1, "who": {"role": "staff"}}}
    ensemble = abm.simulate(
        SIR.replace(beta=0), abm.Population(people=TABLE), initial=initial, days=1, runs=900, rng=1, infections=True
    )
    assert law_agrees(ensemble.infections["target"].map({"cy": 0, "di": 1, "ed": 2}), [1 / 3] * 3)


def test_too_few_people_to_start_among():
    with pytest.raises(InputError, match=r"initial\.I\.student places 3 people, but has 2"):
        abm.simulate(SIR, abm.Population(people=TABLE, group_by="role"), initial={"I": {"student": 3}}, days=1)


def test_agents_and_policies_read_attributes():
    class Shield(abm.Intervention):
        def on_start(self, run):
            assert run.attribute("age").tolist() == TABLE["age"].tolist()
            run.move(np.flatnonzero(run.select({"age": ">= 65"})), "R")

    people = abm.Population(people=TABLE)
    outbreak = abm.Outbreak(SIR.replace(beta=0), people, initial={"I": ["ann"]}, interventions=Shield(), rng=1)
    assert [person.attributes["age"] for person in outbreak.people if person.compartment == "R"] == [65, 80]


def test_priority_groups_are_vaccinated_in_turn():
    people = abm.Population(300, attributes={"age": {"young": 1, "adult": 1, "old": 1}}, group_by="age", rng=1)
    policy = abm.interventions.Vaccination(doses=50, end=3, order=[{"age": "old"}, {"group": "young"}])
    curves = abm.simulate(SIR, people, initial={}, days=5, interventions=policy, rng=1).group_curves
    assert curves[curves["day"] == 5].set_index("group")["R"].to_dict() == {"young": 50, "adult": 0, "old": 100}


def test_compartments_that_stand_for_groups_are_warned_of():
    flows = [f"S{a} + I{b} -> I{a} + I{b} : 0.3" for a in "yo" for b in "yo"] + ["Iy -> Ry : 0.2", "Io -> Ro : 0.1"]
    people = abm.Population(groups={"young": 60, "old": 40})

    def notes(initial):
        return " ".join(abm.simulate(Model(flows), people, initial=initial, days=1).notes)

    assert "scattered over the groups" in notes({"So": 40, "Iy": 1})
    assert "scattered" not in notes({"So": {"old": 40}, "Iy": 1})
