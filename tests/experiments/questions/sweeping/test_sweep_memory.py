"""What a sweep builds, and what it holds on to."""

import gc
import json
import subprocess
import sys

import networkx as nx
import pytest

import experiments
from abm.contacts import layers
from experiments.questions.sweeping.design import make_design
from experiments.questions.sweeping.points import Points
from experiments.scenario import layers as scenario_layers
from experiments.scenario.family import Family
from experiments.scenario.loading import load_scenario

pytestmark = pytest.mark.system

SIZE = 321
SCENARIO = {
    "days": 5,
    "runs": 1,
    "model": {"name": "sir"},
    "parameters": {"beta": 0.6, "gamma": 0.2},
    "population": {"size": SIZE, "initial": {"I": 5}},
    "layers": {"friends": {"kind": "graph", "generator": "random", "mean_degree": 6}, "town": {"kind": "mixed"}},
}


def test_variants_share_people_and_graphs():
    variants = {
        "rates": {"parameters.beta": 1},
        "uneven": {"population.dispersion": 0.5},
        "shares": {"layers.friends.share": 3},
        "denser": {"layers.friends.mean_degree": 8},
    }
    people = {name: one.plan.population for name, one in load_scenario(SCENARIO, {}, None, variants).variants.items()}
    edges = {name: one.layers["friends"].sources for name, one in people.items()}
    assert [name for name in variants if people[name] is people["baseline"]] == ["rates"]
    assert [name for name in variants if edges[name] is edges["baseline"]] == ["rates", "uneven", "shares"]
    assert people["shares"].shares["friends"] == 0.75


def test_a_graph_from_python_is_copied_once():
    family = Family(SCENARIO, {}, nx.path_graph(20))
    assert family.member({"days": 3}).plan.population is family.member({"days": 4}).plan.population


def test_each_graph_is_built_once_whatever_the_order(monkeypatch):
    built, generate = [], layers.generate

    def counting(name, size, seed, settings):
        built.extend([settings["mean_degree"]] * (size == SIZE))
        return generate(name, size, seed, settings)

    monkeypatch.setattr(layers, "generate", counting)
    vary = {"parameters.beta": [0.1, 1], "layers.friends.mean_degree": range(2, 17)}
    assert experiments.sweep(SCENARIO, vary, workers=1).summary["thresholds"]
    assert built == list(range(2, 17))


def test_a_contact_file_is_read_once(tmp_path, monkeypatch):
    path = tmp_path / "edges.csv"
    path.write_text("source,target\n" + "".join(f"{i},{i + 1}\n" for i in range(20)))
    reads, read = [], scenario_layers.read_contacts
    monkeypatch.setattr(scenario_layers, "read_contacts", lambda *a, **k: reads.append(a) or read(*a, **k))
    experiments.sweep(SCENARIO, {"population.dispersion": "0.1:0.9:15"}, contacts=path, workers=1)
    assert len(reads) == 1


def test_graphs_do_not_pile_up():
    def alive():
        gc.collect()
        return sum(type(one) is layers.Network and len(one.labels) == SIZE for one in gc.get_objects())

    before = alive()
    family = Family(SCENARIO, {}, None)
    design = make_design({"layers.friends.mean_degree": "2:9:30"}, "grid", None, (), family)
    for point, _ in Points(family, design, "fast", False):
        if point == 28:
            assert alive() - before == 1


PEAK = """
import sys, experiments
experiments.sweep("campus", {"parameters.epsilon": f"0.3:0.5:{sys.argv[1]}"}, runs=100, workers=1, out=sys.argv[2],
                  changes={"days": 400})
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads its peak memory from /proc")
def test_memory_and_the_summary_stay_flat(tmp_path):
    experiments.run("campus", runs=1)  # Compiling would raise the first peak.
    peaks, lengths = [], []
    for points in (30, 300):
        folder = tmp_path / str(points)
        done = subprocess.run([sys.executable, "-c", PEAK, str(points), folder], capture_output=True, check=True)
        peaks.append(1024 * int(done.stdout))
        lengths.append(len(json.dumps(json.loads((folder / "summary.json").read_text()))))
    further_curves = 270 * 100 * 401 * 6 * 8
    assert peaks[1] - peaks[0] < further_curves / 20
    assert lengths[1] < 1.1 * lengths[0]
