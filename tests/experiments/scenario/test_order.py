"""The order of flows, layers, interventions, variants and ages never matters."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import abm
import experiments
from odes import Model, theory
from tests.checks import FALSE_ALARM, share_agrees

AGES = {"0-4": 501, "5-14": 1001, "15-64": 6001, "65+": 2501}
MATRIX = [[8, 2, 1, 0.3], [3, 12, 4, 0.5], [0.4, 0.8, 6, 1], [0.1, 0.2, 2, 2.5]]
FLOWS = [
    *("S + P -> E + P : beta", "S + I -> E + I : beta / 2", "S + I -> E + I : 0.1", "V + I -> E + I : 0.05"),
    *("E -> P : 1/3", "P -> I : 1/2", "P -> R : 0.1", "I -> R : 1/6"),
]
LAYERS = {
    "ages": {"kind": "matrix", "file": "matrix.csv", "share": 2},
    "parties": {"kind": "gatherings", "sizes": [3, 10], "probability": 0.3, "share": 1},
    "friends": {"kind": "graph", "generator": "random", "mean_degree": 6, "share": 1},
}
INTERVENTIONS = {
    "masks": {"kind": "scale", "parameter": "beta", "factor": 0.8, "start": 5},
    "rules": {"kind": "scale", "parameter": "beta", "factor": 0.7, "start": 5, "end": 30},
    "cap": {"kind": "gathering_cap", "size": 5, "start": 10},
}
ON_PEOPLE = {
    "weak": {"kind": "vaccination", "doses": 250, "to": "V", "start": 15},
    "strong": {"kind": "vaccination", "doses": 250, "to": "R", "start": 15},
    "tests": {"kind": "testing", "rate": 0.05},
    "calls": {"kind": "tracing", "coverage": 0.5},
}
VARIANTS = {
    "low": {"parameters": {"beta": 0.3}},
    "same": {"parameters": {"beta": 0.3}},
    "high": {"parameters": {"beta": 1}},
}


def write_ages(folder, rows):
    Path(folder, "ages.csv").write_text("age,people\n" + "".join(f"{age},{AGES[age]}\n" for age in rows))
    Path(folder, "matrix.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in MATRIX))


def answers(folder, shuffle):
    """Theory, the ODE's comparison, and the runs' outcomes, with everything in the order that `shuffle` gives."""

    def table(entries):
        return {key: entries[key] for key in shuffle(list(entries))}

    write_ages(folder, shuffle(list(AGES)))
    layers = LAYERS | {"ages": LAYERS["ages"] | {"file": str(folder / "matrix.csv")}}
    tables = {
        "days": 60,
        "model": {"flows": shuffle(FLOWS)},
        "parameters": {"beta": 0.6},
        "durations": {"I": {"distribution": "gamma", "shape": 3}},
        "population": {
            "size": 402,
            "groups": str(folder / "ages.csv"),
            "dispersion": 0.5,
            "initial": table({"E": 2, "I": 3, "V": 50}),
        },
        "layers": table(layers),
        "interventions": table(INTERVENTIONS),
        "variants": table(VARIANTS),
    }
    described = experiments.describe(tables, changes={"layers.friends": None}).summary
    figures = [described[key] for key in ("r0", "growth_rate", "outbreak_probability", "final_size")]
    figures += [described[key]["value"] for key in ("scenario_r0", "r_on_day_0")]
    compared = experiments.compare(tables, engine="ode")
    figures += [compared.summary["findings"][name]["final_size"]["mean"] for name in VARIANTS]
    headline = next(line for line in repr(compared).splitlines() if "fewest" in line)
    runs = experiments.run(tables | {"interventions": table(INTERVENTIONS | ON_PEOPLE)}, runs=150, workers=1)
    return figures, headline, runs.runs.assign(V=runs.curves.query("day == 60")["V"].to_numpy())


@pytest.fixture(scope="module")
def in_order(tmp_path_factory):
    return answers(tmp_path_factory.mktemp("order"), list)


@given(data=st.data())
@settings(max_examples=8, deadline=None)
@pytest.mark.slow
def test_a_shuffled_scenario_has_the_same_theory_and_the_same_law(in_order, tmp_path_factory, data):
    figures, headline, runs = answers(tmp_path_factory.mktemp("order"), lambda items: data.draw(st.permutations(items)))
    assert figures == pytest.approx(in_order[0], rel=1e-6)
    assert headline == in_order[1]
    for measure in ("final_size", "peak", "V"):
        assert stats.mannwhitneyu(runs[measure], in_order[2][measure]).pvalue > FALSE_ALARM / 24


@pytest.mark.parametrize("order", [1, -1])
def test_dispersion_is_that_of_the_whole_infection(order):
    contacts = ["S + P -> E + P : 2.5 / 8", "S + I -> E + I : 2.5 / 8"][::order]
    model = Model([*contacts, "E -> P : 1/3", "P -> I : 1/2", "I -> R : 1/6"], durations={"I": "fixed"})
    dying_out = optimize.brentq(lambda q: (1 + 2.5 / 0.5 * (1 - q)) ** -0.5 - q, 0, 0.99)
    chance = theory.outbreak_probability(model, initial={"E": 1}, dispersion=0.5)
    assert chance == pytest.approx(1 - dying_out, abs=0.005)
    runs = abm.simulate(model, abm.Population(2000, dispersion=0.5), initial={"E": 1}, days=300, runs=2000, rng=1)
    assert share_agrees(runs.runs["final_size"] > 200, chance)
    assert not share_agrees(runs.runs["final_size"] > 200, 0.637)


def test_flows_that_repeat_each_other_add_up():
    flows = ["S + I -> I + I : 0.3", "I -> R : 0.1", "S + I -> I + I : 0.2", "I -> R : 0.1"]
    tables = {"days": 50, "model": {"flows": flows}, "population": {"size": 500, "initial": {"I": 5}}}
    described = experiments.describe(tables).summary
    assert described["r0"] == pytest.approx(2.5)
    for found in (described, experiments.run(tables, runs=2).summary, experiments.run(tables, engine="ode").summary):
        assert sum("their rates add up" in note for note in found["notes"]) == 2


def test_ages_that_are_sorted_as_text_meet_a_matrix_that_is_sorted_by_age(tmp_path):
    write_ages(tmp_path, sorted(AGES))
    tables = {
        "days": 10,
        "model": {"name": "sir"},
        "parameters": {"beta": 0.4, "gamma": 0.2},
        "population": {"groups": str(tmp_path / "ages.csv"), "initial": {"I": 10}},
        "layers": {"m": {"kind": "matrix", "file": str(tmp_path / "matrix.csv")}},
    }
    sizes = np.array(list(AGES.values()))
    totals = sizes[:, None] * np.array(MATRIX)
    radius = np.linalg.eigvals((totals + totals.T) / 2 / sizes[:, None]).real.max()
    found = experiments.describe(tables).summary
    assert found["scenario_r0"]["value"] == pytest.approx(2 * radius * sizes.sum() / totals.sum())
    assert any("taken to be 0-4, 5-14, 15-64, 65+" in note for note in found["notes"])


def test_ages_with_decimals_are_ages(tmp_path):
    (tmp_path / "ages.csv").write_text("".join(f"{age:f},{100 + age:f}\n" for age in range(10)))
    changes = {
        "population": {"size": None, "groups": str(tmp_path / "ages.csv")},
        "layers.s": {"kind": "matrix", "contacts": [[5.5, 2.5], [2.4, 4.5]], "bands": 5},
    }
    groups = experiments.run("campus", changes=changes, engine="ode").groups
    assert groups.set_index("group")["size"].to_dict() == {"0-4": 510, "5+": 535}


def test_two_strata_are_not_told_apart_by_their_order():
    flows = ["A + I -> I + I : 0.6", "B + I -> I + I : 0.2", "I -> R : 0.2"]
    values = [theory.r0(Model(order), size=1000, initial={"A": 250, "B": 750}) for order in (flows, flows[::-1])]
    assert values == pytest.approx([0.25 * 3 + 0.75] * 2)
    with pytest.raises(ValueError, match="how people are divided"):
        theory.r0(Model(flows))
