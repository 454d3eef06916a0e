"""One R0 for every command: exact where theory is, and otherwise measured."""

import math
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import abm
import experiments
import odes
from abm.runtime.plan import Plan
from experiments.dashboard.run import Limit, Run
from experiments.meanfield.generations import measure_growth
from experiments.scenario.loading import load_scenario
from tests.checks import mean_agrees, within_error

SIR = {"days": 200, "model": {"name": "sir"}, "parameters": {"beta": 0.18, "gamma": 0.2}}
GROUPED = SIR | {
    "population": {"size": 100_000, "groups": {"young": 2, "old": 8}, "initial": {"I": 20}},
    "layers": {"survey": {"kind": "matrix", "contacts": [[20, 4], [1, 4]]}},
}
# The matrix is reciprocal already, and a person has 8.8 contacts on average.
GROUPED_R0 = 0.9 * (12 + math.sqrt(68)) / 8.8
HOUSEHOLDS = SIR | {
    "population": {"size": 100_000, "initial": {"I": 10}},
    "layers": {
        "home": {"kind": "graph", "generator": "households", "mean_degree": 3, "share": 0.9},
        "out": {"kind": "mixed", "share": 0.1},
    },
}
# Where R* is 1, by the formulas of Ball, Mollison and Scalia-Tomba (1997).
HOUSEHOLD_THRESHOLD = 0.6703
BITES = ["Sh + Iv -> Ih + Iv : a * 0.4 / 1000", "Sv + Ih -> Iv + Ih : a * 0.4 / 1000", "Ih -> Rh : 0.2"]
VECTOR_BIRTHS = ["-> Sv : 500", "Sv -> : 0.1", "Iv -> : 0.1"]


def hosts_and_vectors(a=0.3, flows=(*BITES, *VECTOR_BIRTHS)):
    return {
        "days": 400,
        "model": {"flows": list(flows), "incidence": "mass_action"},
        "parameters": {"a": a},
        "population": {"size": 6000, "initial": {"Sh": 995, "Ih": 5, "Sv": 5000}},
    }


def graph(generator, size, degree, **more):
    return abm.Population(size, {"g": abm.Network.generate(generator, size, mean_degree=degree, rng=1), **more})


def on_graph(people, rate, mixed=0.0):
    """The next-generation matrix of SIR with gamma 0.2, over cases infected along an edge and off the graph."""
    degrees = people.adjacency["g"].strengths
    mean, edge = degrees.mean(), (1 - mixed) * rate / degrees.mean()
    chance, off = edge / (edge + 0.2), mixed * rate / 0.2
    matrix = [[chance * (degrees**2 - degrees).mean() / mean, off], [chance * mean, off]]
    return np.linalg.eigvals(matrix).real.max()


MEASURABLE = {
    "well mixed, subcritical": lambda: (0.1, 2444, 0.5),
    "well mixed": lambda: (0.5, 2444, 2.5),
    "superspreading": lambda: (0.5, abm.Population(2444, dispersion=0.2), 2.5),
    "groups": lambda: (
        0.18,
        abm.Population(5000, {"m": abm.Matrix(contacts=[[20, 4], [1, 4]])}, groups={"young": 2, "old": 8}),
        GROUPED_R0,
    ),
    "regular": lambda: (0.5, graph("regular", 2444, 4), 3 * 0.125 / 0.325),
    "random": lambda: (0.5, people := graph("random", 20_000, 6), on_graph(people, 0.5)),
    "random and mixed": lambda: (0.5, people := graph("random", 5000, 4, m=abm.Mixed()), on_graph(people, 0.5, 0.5)),
}


@pytest.mark.parametrize("case", MEASURABLE)
@pytest.mark.slow
def test_the_measured_r0_is_that_of_theory(case):
    beta, people, truth = MEASURABLE[case]()
    plan = Plan(odes.Model("sir", beta=beta, gamma=0.2), people, {"I": 1})
    start = np.array([plan.population.size, 0.0, 0.0])
    values, errors = np.transpose([measure_growth(plan, start, {}, seed, 0.5)[:2] for seed in range(8)])
    assert within_error(values, truth, errors)
    assert within_error(values.mean(), truth, errors.mean() / math.sqrt(8))
    assert not within_error(values.mean(), 1.03 * truth, errors.mean() / math.sqrt(8))


def test_a_graph_that_is_given_is_measured_and_one_that_is_generated_is_not():
    changes = {"parameters.beta": 0.5, "population": {"size": 5000, "initial": {"I": 1}}}
    given = experiments.describe(SIR, changes=changes, contacts=nx.random_regular_graph(4, 5000, seed=1))
    layer = {"layers.g": {"kind": "graph", "generator": "regular", "mean_degree": 4}}
    exact = experiments.describe(SIR, changes=changes | layer).summary["scenario_r0"]
    assert exact == {"value": pytest.approx(3 * 0.125 / 0.325), "kind": "network", "se": 0}
    found = given.summary["scenario_r0"]
    assert found["kind"] == "measured"
    assert within_error(found["value"], exact["value"], found["se"])
    assert "R0, as measured, is 1.1" in repr(given)


def test_immune_people_on_a_graph_thin_its_edges():
    layer = {"kind": "graph", "generator": "regular", "mean_degree": 6}
    changes = {
        "parameters.beta": 0.6,
        "population": {"size": 20_000, "initial": {"I": 1, "R": 10_000}},
        "layers.g": layer,
    }
    found = experiments.describe(SIR, changes=changes)
    start = found.summary["r_on_day_0"]
    assert within_error(start["value"], 5 / 3 / 2, start["se"])
    assert "is 1.667, but R on day 0 is 0.8" in repr(found)


@pytest.mark.slow
def test_households_pass_1_at_their_threshold():
    found = experiments.sweep(HOUSEHOLDS, {"parameters.beta": "0.3:0.8:6"}, engine="ode")
    (crossing,) = found.summary["thresholds"]
    assert (crossing["exact"], crossing["r0_kind"]) == (False, "measured")
    assert crossing["se"] < 0.01
    assert within_error(crossing["value"], HOUSEHOLD_THRESHOLD, crossing["se"])
    assert "The measured R0 passes 1 near beta = 0.6" in repr(found)


@pytest.mark.slow
def test_noise_in_a_measured_r0_is_no_threshold():
    changes = {"parameters.beta": HOUSEHOLD_THRESHOLD, "population.size": 10_000}
    found = experiments.sweep(HOUSEHOLDS, {"parameters.gamma": "0.1999:0.2001:4"}, engine="ode", changes=changes)
    assert found.summary["thresholds"] == []
    assert "too near 1 to say" in repr(experiments.describe(HOUSEHOLDS, changes=changes))


def test_every_command_gives_groups_the_same_r0(tmp_path):
    described = experiments.describe(GROUPED)
    assert described.summary["r0"] == pytest.approx(0.9)
    assert described.summary["scenario_r0"] == {"value": pytest.approx(GROUPED_R0), "kind": "groups", "se": 0}
    described.save(tmp_path / "out")
    page = Path(tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert ("R0 among the groups is 2.071" in page, "dies out" in page) == (True, False)
    assert described.effective_r["among_groups"][0] == pytest.approx(GROUPED_R0 * (1 - 20 / 100_000))

    swept = experiments.sweep(GROUPED, {"parameters.beta": [0.05, 0.18]}, engine="ode")
    assert swept.points["r0"][1] == pytest.approx(GROUPED_R0)
    assert swept.summary["threshold"] == pytest.approx(0.18 / GROUPED_R0)

    cases = pd.DataFrame({"day": range(21), "ill": experiments.run(GROUPED, engine="ode").ode["I"][:21]})
    settings = {"fit": {"free": ["beta"], "observe": {"ill": "I"}, "screen": 0}, "days": 20}
    assert experiments.fit(GROUPED, cases, changes=settings).summary["r0"]["estimate"] == pytest.approx(
        GROUPED_R0, 1e-4
    )

    variant = load_scenario(GROUPED, {"population.size": 1000, "days": 5}, None).variants["baseline"]
    assert Run(variant, 1, Limit.of(variant)).r0 == pytest.approx(GROUPED_R0)


@pytest.mark.parametrize("a", [0.3, 0.12])
def test_hosts_and_vectors_keep_their_own_numbers(a):
    """Ross and Macdonald's R0, as a geometric mean over the two steps."""
    found = experiments.describe(hosts_and_vectors(a)).summary
    to_host, to_vector = a * 0.4, a * 0.4 * 5
    assert found["r0"] == found["scenario_r0"]["value"] == pytest.approx(math.sqrt(to_host * to_vector / 0.02))
    assert found["growth_rate"] == pytest.approx(np.linalg.eigvals([[-0.2, to_host], [to_vector, -0.1]]).max())


def test_the_figures_of_hosts_say_whose_they_are():
    found = experiments.describe(hosts_and_vectors())
    hosts, curve = found.summary["populations"]["Sh"], found.ode
    assert hosts["final_size"] == pytest.approx(curve["Rh"].iloc[-1]) == pytest.approx(958, abs=0.5)
    assert hosts["peak"]["people"] == pytest.approx(curve["Ih"].max(), rel=1e-3)
    assert hosts["herd_immunity"] == pytest.approx(1 - 1 / 3.6)
    assert "for the population of 1,000 in Sh, Ih and Rh alone" in repr(found)
    assert "never ends" not in repr(found)


@pytest.mark.parametrize(
    ("hosts", "vectors"),
    [
        (["-> Sh : 1", "Sh -> : 0.001", "Ih -> : 0.001", "Rh -> : 0.001"], ["Iv -> Sv : 0.1"]),
        (["-> Sh : 1", "Sh -> : 0.001", "Ih -> : 0.001", "Rh -> : 0.001"], VECTOR_BIRTHS),
        (["Ih -> Sh : 0.001"], ["Iv -> Sv : 0.1"]),
    ],
    ids=["hosts", "both", "neither"],
)
def test_whichever_side_has_births(hosts, vectors):
    found = experiments.describe(hosts_and_vectors(flows=[*BITES, *hosts, *vectors])).summary
    assert found["r0"] == pytest.approx(math.sqrt(0.12 * 0.6 / 0.201 / 0.1))


def test_r_on_day_0_stands_beside_r0():
    flows = ["S + I -> I + I : 0.4", "V + I -> I + I : 0.04", "I -> R : 0.2"]
    tables = {"days": 300, "model": {"flows": flows}, "population": {"size": 10_000, "initial": {"I": 10, "V": 7000}}}
    found = experiments.describe(tables)
    assert found.summary["r_on_day_0"]["value"] == pytest.approx(2 * 0.299 + 0.2 * 0.7)
    assert "R0 is 2, but R on day 0 is 0.738. Cases do not replace themselves at first." in repr(found)
    assert "Doubling time at R0" in repr(found)
    swept = experiments.sweep(tables, {"population.initial.I": [5, 10]}, engine="ode")
    assert any("takes no account of the people who start in V" in note for note in swept.summary["notes"])
    waning = experiments.describe(tables, changes={"model.flows": [*flows, "V -> S : 0.01"]})
    day = waning.summary["r_on_day_0"]["rises_above_1_on_day"]
    assert waning.ode["I"][:50].idxmin() in (day - 1, day)
    assert f"until R rises above 1, on day {day}" in repr(waning)


def test_a_figure_for_endless_time_says_so():
    flows = ["S + I -> I + I : 0.1", "I -> R : 0.2", "S -> I : 2 / 7 / 2444"]
    tables = {"days": 80, "model": {"flows": flows}, "population": {"size": 2444, "initial": {"I": 0}}}
    found = experiments.describe(tables)
    assert mean_agrees(
        experiments.run(tables, runs=2000).runs["final_size"], found.summary["infections_by_last_day"], 0.1
    )
    assert "imports keep starting new ones: 42.2 infections in all by day 80" in repr(found)
    assert "Final size, in endless time   2,444.0" in repr(found)


@pytest.mark.parametrize(
    ("beta", "headline"),
    [
        (0.1, "R0 is 0.5, so a small outbreak dies out."),
        (0.2, "R0 is 1: a case only just replaces itself."),
        (0.199999, "R0 is 0.99999"),
        (0.4, "R0 is 2, and cases double every 3.47 days at first."),
    ],
)
def test_the_headline(beta, headline):
    changes = {"parameters.beta": beta, "population": {"size": 10**6, "initial": {"I": 1}}, "days": 10}
    assert headline in repr(experiments.describe(SIR, changes=changes))


def test_a_strain_that_nobody_has_does_not_count_on_day_0():
    flows = ["S + I -> I + I : 0.5", "I -> R : 0.2", "S + J -> J + J : 0.1", "J -> R : 0.2"]
    tables = {"days": 9, "model": {"flows": flows}, "population": {"size": 10**6, "initial": {"I": 0, "J": 1}}}
    assert "R0 is 2.5, but R on day 0 is 0.5." in repr(experiments.describe(tables))


@pytest.mark.parametrize(("size", "beta"), [(34, 0.4), (100, 1), (300, 100)])
def test_where_a_few_cases_use_everyone_up_the_error_says_so(size, beta):
    """Each of a case's other neighbours is infected with the chance that a contact comes before recovery."""
    changes = {"parameters.beta": beta, "population": {"initial": {"I": 1}}, "days": 5}
    found = experiments.describe(SIR, changes=changes, contacts=nx.complete_graph(size)).summary
    r0 = found["scenario_r0"]
    assert abs(r0["value"] - (size - 2) * beta / (beta + 0.2 * (size - 1))) < 2 * r0["se"] < r0["value"]
    assert any("standard error is widened" in note for note in found["notes"])


def test_a_graph_with_no_edges_spreads_nothing():
    found = experiments.describe(SIR, changes={"population": {"initial": {"I": 1}}}, contacts=nx.empty_graph(50))
    assert "so a small outbreak dies out" in repr(found)
