"""Seeded runs stay those of release ec95ca0, on every layer and under every intervention.

fixtures/released-runs.json is what this file prints when it is run with that release installed. Never write it with a
later version. What CHANGELOG.md calls wrong in the release is left out.
"""

import hashlib
import json
import shutil
from importlib import metadata
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import experiments

FIXTURES = Path(__file__).with_name("fixtures")
PEOPLE = {"size": 400, "initial": {"I": 5}}
SIR = {"days": 60, "runs": 4, "seed": 7, "model": {"name": "sir"}, "parameters": {"beta": 0.6, "gamma": 0.2}}
PARTIES = {"kind": "gatherings", "sizes": [5, 30], "probability": 0.2}
FRIENDS = {"kind": "graph", "generator": "random", "mean_degree": 8}
WEIGHTED = nx.DiGraph((n, (n * step + 1) % 400, {"weight": step}) for n in range(400) for step in (1, 3, 7, 11))


def scenario(**changes):
    return SIR | {"population": PEOPLE} | changes


def on_graph(generator, **settings):
    return scenario(layers={"all": {"kind": "graph", "generator": generator, "mean_degree": 6, **settings}})


def under(**policies):
    return scenario(layers={"friends": FRIENDS, "parties": PARTIES}, interventions=policies)


TESTS = {"kind": "testing", "rate": 0.3, "sensitivity": 0.8, "delay": 1}
LOCKDOWN = {"kind": "scale", "parameter": "beta", "factor": 0.3, "start": 5.5, "end": 20}
WELL_MIXED = {
    "sir": scenario(),
    "sirs": scenario(model={"name": "sirs"}, parameters={"beta": 0.6, "gamma": 0.2, "xi": 0.05}),
    "siqr": scenario(model={"name": "siqr"}, parameters={"beta": 0.6, "gamma": 0.2, "epsilon": 0.1}),
    "lockdown": scenario(interventions={"lockdown": LOCKDOWN}),
}
SCENARIOS = WELL_MIXED | {
    "stays": scenario(
        model={"name": "seird"},
        parameters={"beta": 0.6, "sigma": 0.4, "gamma": 0.2, "mu": 0.02},
        durations={"E": {"distribution": "gamma", "shape": 3}, "I": {"distribution": "fixed"}},
    ),
    "dispersion": scenario(population=PEOPLE | {"dispersion": 0.4}),
    "groups": scenario(
        population=PEOPLE | {"groups": {"young": 150, "old": 250}},
        layers={"all": {"kind": "matrix", "contacts": [[6, 2.5], [1.5, 3]]}},
    ),
    "gatherings": scenario(layers={"all": {"kind": "mixed"}, "parties": PARTIES}),
    "weighted and directed": scenario(layers={"all": WEIGHTED}),
    **{name: on_graph(name) for name in ("random", "regular", "scale_free")},
    "small_world": on_graph("small_world", rewire=0.1),
    "households": scenario(layers={"home": on_graph("households", mean_degree=3)["layers"]["all"], "all": FRIENDS}),
    "scale of a layer": under(one={"kind": "scale", "layer": "friends", "factor": 0.2, "start": 4}),
    "threshold": under(one={"kind": "scale", "parameter": "beta", "factor": 0.2, "on_above": 40, "off_below": 15}),
    "seasonal": under(one={"kind": "seasonal", "parameter": "beta", "amplitude": 0.5, "period": 30}),
    "gathering_cap": under(one={"kind": "gathering_cap", "size": 10, "start": 3}),
    "testing": under(one=TESTS),
    "tracing": under(one=TESTS, two={"kind": "tracing", "coverage": 0.7, "delay": 1}),
    "cluster_removal": under(one={"kind": "cluster_removal", "size": 3}),
    "vaccination": under(one={"kind": "vaccination", "doses": 15, "efficacy": 0.8, "to": "R", "start": 2}),
}
CASES = [(name, engine) for name in SCENARIOS for engine in ("fast", "mesa")] + [
    (name, "counts") for name in WELL_MIXED
]


def digest(name, engine):
    """Times are rounded, since their last digits may differ between processors."""
    results = experiments.run(SCENARIOS[name], engine=engine, workers=1, infections=engine != "counts")
    tables = [results.curves.drop(columns="variant"), results.runs[["final_size", "end_day", "tests", "doses"]]]
    if results.infections is not None:
        tables.append(results.infections[["run", "time", "source", "target", "ended", "isolated"]])
    values = np.concatenate([table.astype(float).fillna(-1).round(6).to_numpy().ravel() for table in tables])
    return {"final sizes": results.runs["final_size"].tolist(), "sha256": hashlib.sha256(values.tobytes()).hexdigest()}


@pytest.mark.parametrize(("name", "engine"), CASES)
def test_the_runs_are_those_of_the_release(name, engine):
    released = json.loads((FIXTURES / "released-runs.json").read_text())
    assert digest(name, engine) == released[f"{name}, {engine}"]


def test_work_that_the_release_left_unfinished_carries_on(tmp_path, caplog):
    """The fixture is the journal of the same call, stopped as it began to save."""
    journal = Path(shutil.copytree(FIXTURES / "released-unfinished", tmp_path / ".unfinished"))
    identity = json.loads((journal / "identity.json").read_text())
    identity |= {f"the version of {name}": metadata.version(name) for name in ("numpy", "scipy", "networkx")}
    (journal / "identity.json").write_text(json.dumps(identity))
    with caplog.at_level("INFO", "epicross"):
        resumed = experiments.run(SCENARIOS["testing"], out=tmp_path, report=False)
    assert "Found 4 finished runs" in caplog.text
    assert resumed.runs.equals(experiments.run(SCENARIOS["testing"]).runs)


if __name__ == "__main__":
    print(json.dumps({f"{name}, {engine}": digest(name, engine) for name, engine in CASES}, indent=1))
