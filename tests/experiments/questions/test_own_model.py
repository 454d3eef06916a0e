"""A modeller's own model, with vaccination, waning immunity and deaths, put to the questions from Python."""

import networkx as nx
import pytest

import abm
import experiments
import odes
from odes import theory

FLOWS = ["S + I -> I + I : beta", "V + I -> I + I : 0.2 * beta", "S -> V : nu", "I -> R : gamma", "I -> D : mu"]
RATES = {"beta": 0.6, "nu": 0.005, "gamma": 0.19, "mu": 0.01}
MODEL = odes.Model(FLOWS, out_of_circulation=["D"], durations={"I": {"distribution": "gamma", "shape": 3}}, **RATES)
START = {"size": 2000, "initial": {"I": 10}}
SCENARIO = {"model": MODEL, "days": 100, "population": START}


def test_a_model_stands_for_its_tables():
    direct = abm.simulate(MODEL, 2000, initial={"I": 10}, days=100, runs=3, rng=1)
    assert experiments.run(SCENARIO, runs=3).curves.drop(columns="variant").equals(direct.curves)
    with pytest.raises(odes.InputError, match="A model alone is not a scenario"):
        experiments.check(MODEL)
    with pytest.raises(odes.InputError, match="has its own parameters"):
        experiments.run(SCENARIO | {"parameters": {"beta": 1}})


def test_a_graph_in_the_place_of_the_size():
    with pytest.raises(odes.InputError, match="Give a graph as a layer"):
        abm.Population(nx.path_graph(3), dispersion=0.3)


def test_an_r0_below_one_comes_with_that_of_day_0():
    found = experiments.describe(SCENARIO).summary
    assert found["r0"] == pytest.approx(0.6)
    assert found["final_size"] > 1000
    # 3 · 1990/2000 is 2.985.
    assert any("S -> V" in note and "On day 0 the reproduction number is 2.9" in note for note in found["notes"])
    swept = experiments.sweep(SCENARIO, {"parameters.nu": [0, 0.01]}, engine="ode").summary
    assert any("S -> V" in note for note in swept["notes"])
    assert not any("settled" in note for note in experiments.describe("campus").summary["notes"])


def test_waning_with_deaths_has_a_first_wave_and_no_steady_state():
    flows = ["S + I -> I + I : 0.6", "I -> R : 0.19", "I -> D : 0.01", "R -> S : 0.005"]
    model = odes.Model(flows, out_of_circulation=["D"])
    curve = odes.solve(model, days=100, **START)["I"]
    people, day = theory.peak(model, **START)
    assert people == pytest.approx(curve.max(), rel=0.01)
    assert day == pytest.approx(curve.idxmax(), abs=0.5)
    with pytest.raises(odes.Undefined, match="leave the cycle for good"):
        theory.endemic_state(model, size=2000)
    with pytest.raises(odes.Undefined, match="until nobody is left"):
        theory.final_size(model, **START)
