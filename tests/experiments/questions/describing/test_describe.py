import math
from pathlib import Path

import pytest

import experiments
from experiments.scenario.bundled import bundled
from odes.model.catalogue import CATALOGUE
from odes.model.definition import read_flows
from tests.checks import within_error
from tests.experiments.questions.running.test_groups import scenario, uk


def test_the_campus(epicross):
    found = epicross(
        "describe", "campus", "--set", "population.initial.I=1", "--observed-growth", "0.146", "--out", "out", "--json"
    ).json
    assert [
        found[key] for key in ("r0", "growth_rate", "doubling_time", "herd_immunity", "outbreak_probability")
    ] == pytest.approx([0.528 / 0.146, 0.382, math.log(2) / 0.382, 1 - 0.146 / 0.528, 1 - 0.146 / 0.528])
    assert found["final_size"] == pytest.approx(2370.83, abs=0.005)
    assert found["epidemic_length"] == pytest.approx(80.5, abs=0.05)
    assert found["critical_values"]["epsilon"]["value"] == pytest.approx(0.382)
    assert (found["r0_from_growth"], found["network"]) == (pytest.approx(2), None)
    assert {path.stem for path in Path("out/figures").iterdir()} == {"flows", "equations", "petri-net", "effective-r"}
    assert "align*" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_figure_with_no_meaning_gives_its_reason(epicross):
    arguments = ["describe", "network", "--set", "model.name=sis"]
    found = epicross(*arguments, "--json").json
    assert (found["final_size"], found["network"]["r0"]) == (None, None)
    assert found["undefined"]["final_size"] in epicross(*arguments).out
    assert found["endemic_state"]["counts"]["S"] == pytest.approx(2444 * 0.146 / 0.528)


def test_a_graph_stands_under_network():
    layer = {"kind": "graph", "generator": "regular", "mean_degree": 4}
    changes = {"layers.g": layer, "parameters.beta": 0.6, "parameters.gamma": 0.2, "population.initial.I": 1e-4}
    found = experiments.describe("campus", changes=changes).summary
    assert (found["r0"], found["network"]["r0"]) == pytest.approx((3, 3 * 0.15 / 0.35))
    assert (found["final_size"] / 2444, found["network"]["final_size"] / 2444) == pytest.approx(
        (0.9405, 0.6693), abs=5e-5
    )


def test_a_scale_free_graph_is_a_configuration_model_despite_its_repeated_edges():
    layer = {"kind": "graph", "generator": "scale_free", "mean_degree": 6}
    changes = {"layers.g": layer, "population.size": 20_000, "population.initial.I": 200, "days": 300}
    found = experiments.describe("campus", changes=changes).summary["network"]
    sizes = experiments.run("campus", changes=changes, runs=10).runs["final_size"]
    assert found["r0"] > 0.528 / 0.146
    assert within_error(sizes.mean(), found["final_size"], sizes.sem(), 9)
    assert not within_error(sizes.mean(), 1.03 * found["final_size"], sizes.sem(), 9)


def test_groups_stand_under_network():
    """The reciprocal matrix is [[6, 2/3], [2, 2]], of mean 6."""
    found = experiments.describe(scenario()).summary["network"]
    radius = (4 + math.sqrt(4 + 4 / 3)) / 6
    assert (found["r0"], found["growth_rate"]) == pytest.approx((2.5 * radius, 0.5 * radius - 0.2))
    long = experiments.run(scenario(), engine="ode", changes={"days": 500}).runs["final_size"][0]
    assert found["final_size"] == pytest.approx(long)


def test_the_grouped_r0_is_the_threshold_of_the_grouped_ode(data):
    tables = uk(data, 10**9)
    r0 = experiments.describe(tables).summary["network"]["r0"]
    changes = {"parameters.beta": 0.5 / r0, "population.initial.I": 1, "days": 400}
    curve = experiments.run(tables, engine="ode", changes=changes).ode["I"]
    assert curve[400] == pytest.approx(curve[399], rel=1e-6)


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_model_is_described(name):
    values = {key: 0.1 for flow in read_flows(name)[0] for key in flow.rate.names} | {"beta": 0.9}
    start = "Is" if name == "seisard" else "I"
    found = experiments.describe(
        {"days": 9, "model": {"name": name}, "parameters": values, "population": {"size": 99, "initial": {start: 1}}}
    )
    for key in ("r0", "growth_rate", "doubling_time", "herd_immunity", "final_size", "outbreak_probability"):
        assert (found.summary[key] is None) == (key in found.summary["undefined"])
    assert "dS/dt" in repr(found)


@pytest.mark.parametrize("name", bundled())
def test_every_bundled_scenario_is_described(name):
    found = experiments.describe(name).summary
    beta = found["scenario"]["parameters"]["beta"]
    known = {"clusters": 2, "flu": 2.5, "lockdown": 2.5, "town": 5 * beta, "college": (0.6 * 7 + 0.4 * 0.6 * 7) * beta}
    known |= {"eyam": 261 * beta / 0.11, "boarding-school": 3.6}
    assert found["r0"] == pytest.approx(known.get(name, 0.528 / 0.146))
