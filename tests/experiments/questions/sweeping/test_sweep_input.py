"""How a sweep reads its values, and what it refuses before anything runs."""

import shlex
import sys
from pathlib import Path

import pytest

from abm.contacts import layers
from experiments.questions.sweeping.design import make_design
from experiments.scenario.family import Family


def design(vary, method="grid", samples=None, scenario="network"):
    return make_design(vary, method, samples, (), Family(scenario, {}, None))


@pytest.mark.parametrize(
    ("key", "given", "expected"),
    [
        ("parameters.beta", "0:0.4:5", [0.0, 0.1, 0.2, 0.3, 0.4]),
        ("parameters.beta", "0.3:-0.1:5", [0.3, 0.2, 0.1, 0.0, -0.1]),
        ("parameters.beta", "0.001:1:4:log", [0.001, 0.01, 0.1, 1.0]),
        ("parameters.beta", "1, .5, 2e-1", [1.0, 0.5, 0.2]),
        ("population.size", "1e2:1e4:3:log", [100, 1000, 10_000]),
        ("population.size", "1e2,1e3", [100, 1000]),
        ("days", "10:20:4", [10, 13, 17, 20]),
        ("population.initial.I", "1:3:9", [1, 2, 3]),
        ("layers.friends.mean_degree", "2:8:7", [2, 4, 6, 8]),
        ("layers.friends.generator", "random, regular", ["random", "regular"]),
        ("layers.friends.file", '"a,b.csv", "c.csv"', ["a,b.csv", "c.csv"]),
    ],
)
def test_values(key, given, expected):
    assert repr(list(design({key: given}).axes[0].values)) == repr(expected)


def test_rounding_is_noted():
    assert "leaves 3 of the 9" in design({"days": "1:3:9"}).axes[0].note
    assert design({"days": "1:3:3"}).axes[0].note is None


def test_close_values_get_names_of_their_own():
    assert design({"parameters.beta": [0.1, 0.1 + 1e-9], "days": "5,6"}).table()["variant"].is_unique


def test_a_sample_gives_each_whole_number_and_each_decade_its_share():
    table = design({"days": "1:4", "parameters.beta": "0.01:100:log"}, "lhs", 40).table()
    assert table["days"].value_counts().to_dict() == {1: 10, 2: 10, 3: 10, 4: 10}
    assert [(table["parameters.beta"] < edge).sum() for edge in (0.1, 1, 10)] == [10, 20, 30]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("campus", "nothing to vary"),
        ("campus --vary days", "needs the form key=values"),
        ("campus --vary runs=1,2", "runs cannot be varied"),
        ("campus --vary seed=1,2", "seed cannot be varied"),
        ("campus --vary title=a,b", "title cannot be varied"),
        ("campus --vary parameters.epsilom=0,1", 'Did you mean "epsilon"'),
        ("campus --vary model.name=sir,siqr --set parameters.gama=1", 'Did you mean "gamma"'),
        ("campus --vary epsilon=0,1", 'Did you mean "parameters.epsilon"'),
        ("campus --vary population.sise=50,60", 'Did you mean "size"'),
        ("campus --vary days=5,6 --set days=7", "both set and varied"),
        ("campus --vary days=5,6 --vary days=7,8", "given twice"),
        ("campus --vary days=5,6 --vary '\"days\"=7,8'", "varied twice"),
        ("campus --vary days=5,5.0", "5 twice"),
        ("campus --vary days=5,,6", "empty"),
        ("campus --vary days=5", "at least two values"),
        ("campus --vary days=5:9", "start:stop:count"),
        ("campus --vary days=5:x:3", "must be a number"),
        ("campus --vary days=5:inf:3", "finite"),
        ("campus --vary days=5:5:3", "begins and ends at 5"),
        ("campus --vary days=5.5,6", "whole number"),
        ("campus --vary parameters.beta=0:1:0.1", "is not a step"),
        ("campus --vary parameters.beta=0:1:5:log", "cannot reach 0"),
        ("campus --vary parameters.beta=0.1,-1,0.2", "at parameters.beta=-1"),
        ("campus --vary parameters.beta=0:1:1e12", "at most 50,000"),
        ("campus --vary parameters.beta=0:1:300 --vary parameters.gamma=0:1:300", "90,000 points"),
        ("campus --vary parameters.beta=0:1:300 --runs 100000", "at most 10,000,000"),
        ("campus --vary population.size=5,50 --vary population.initial.I=1,10", "size=5, population.initial.I=10"),
        ("campus --vary days=5,6 --samples 8", "no meaning for a grid"),
        ("campus --vary days=5:9 --method sobel", 'Did you mean "sobol"'),
        ("campus --vary days=5:9:3 --method lhs", "low:high"),
        ("campus --vary days=9:5 --method lhs", "backwards"),
        ("campus --vary days=5:9 --method sobol --samples 100", "64 or 128"),
        ("campus --vary days=5,6 --engine ode --infections", "cannot record infections"),
        ("campus --vary days=5,6 --engine quick", "not known"),
        ("campus --vary days=5,6 --variant nope", "no variant"),
        ("lockdown --vary interventions.lockdown.start=5,6", '--variant "flatten"'),
        ("lockdown --vary interventions.lockdown.strat=5,6 --variant flatten", 'Did you mean "start"'),
        ("network --vary layers.frends.rewire=0,1", 'Did you mean "friends"'),
        ("network --vary layers.friends.mean_degree=4,6,7,8", "must be even"),
        (
            "network --vary layers.friends.generator=random,regular --set layers.friends.mean_degree=3 "
            "--set population.size=1001",
            "1,001 people",
        ),
        ("network --vary days=5,6 --engine counts", "cannot honour"),
    ],
)
def test_refusals(epicross, arguments, message):
    call = epicross("sweep", *shlex.split(arguments), "--out", "here")
    assert call.status == 2
    assert message in call.err
    assert not Path("here").exists()


def test_a_bad_last_point_is_found_before_any_graph_is_built(epicross, monkeypatch):
    sizes, generate = [], layers.generate
    monkeypatch.setattr(
        layers, "generate", lambda name, size, *rest: (generate(name, size, *rest), sizes.append(size))[0]
    )
    call = epicross("sweep", "network", "--vary", "layers.friends.rewire=0,0.5,1,1.5")
    assert "rewire must be at most 1" in call.err
    assert max(sizes) < 100


def test_without_salib_it_says_what_to_install(epicross, monkeypatch):
    monkeypatch.setitem(sys.modules, "SALib.sample", None)
    assert "inference" in epicross("sweep", "campus", "--vary", "days=5:9", "--method", "lhs").err
