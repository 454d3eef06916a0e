"""Where a message says to do something, doing it succeeds."""

import re

import pandas as pd
import pytest

import experiments
from odes import InputError

FLOWS = ["S + I -> I + I : 0.5", "I -> R : 0.2", "R -> S : 1/180"]
BIRTHS = ["-> S : 200 * mu", "S -> : mu", "I -> : mu", "R -> : mu"]
GRAPH = {"layers.net": {"kind": "graph", "generator": "random", "mean_degree": 10}}
TESTING = {"interventions.tests": {"kind": "testing", "rate": 0.1}}
OPEN = {
    "days": 20,
    "model": {"flows": FLOWS + BIRTHS},
    "parameters": {"mu": 0.001},
    "population": {"size": 200, "initial": {"I": 10}},
}


def refusal(ask, *arguments, **options):
    with pytest.raises(InputError) as caught:
        ask(*arguments, **options)
    return str(caught.value)


def closed(message):
    assert "remove the flows that have an empty side" in message
    return {"model.flows": FLOWS + re.findall(r'"([^"]+)"', message.partition(": add ")[2])}


@pytest.mark.parametrize("changes", [{}, GRAPH, TESTING, GRAPH | TESTING, {"durations.I": "fixed"}])
def test_an_engine_that_refuses_names_one_that_does_not(changes):
    for engine in ("fast", "counts") if changes else ("fast",):
        message = refusal(experiments.run, OPEN, changes=changes, engine=engine, runs=2)
        advised, without = re.search(
            r"Use the engine ((?:counts or )?ode)( without interventions.tests)?", message
        ).groups()
        kept = {key: value for key, value in changes.items() if not (without and key in TESTING)}
        for other in advised.split(" or "):
            assert len(experiments.run(OPEN, changes=kept, engine=other).runs)
        assert len(experiments.run(OPEN, changes=changes | closed(message), runs=2).runs) == 2


def test_check_does_not_advise_the_engine_that_it_refuses():
    message = refusal(experiments.check, OPEN, changes=GRAPH, runs=5)
    assert "engine ode" not in message
    assert experiments.check(OPEN, changes=GRAPH | closed(message), runs=5).verdict


def test_the_counts_engine_does_not_advise_itself():
    message = refusal(experiments.run, OPEN, engine="counts", infections=True)
    assert "without a record of infections" in message
    assert len(experiments.run(OPEN, changes=closed(message), infections=True, runs=2).infections)


def test_fit_advises_no_option_that_it_lacks(epicross):
    pd.DataFrame({"day": range(1, 7), "ill": [15, 20, 32, 45, 70, 66]}).to_csv("cases.csv", index=False)
    settings = ['fit={free=["beta"], observe={ill="I"}}', 'interventions.screen={kind="testing", every=7}']
    arguments = ["fit", "campus", "cases.csv", *(part for setting in settings for part in ("--set", setting))]
    message = epicross(*arguments).err
    assert message.count("engine") == message.count("--engine fast") == 1
    assert "--set interventions.screen=" in message
    assert epicross(*arguments[:-2]).status == 0
