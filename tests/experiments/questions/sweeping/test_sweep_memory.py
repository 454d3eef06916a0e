"""What a sweep builds, and what it holds on to."""

import gc
import json
import tracemalloc

import networkx as nx
import pyarrow as pa
import pytest

import experiments
from abm.contacts import layers
from experiments.execution.journal import Journal
from experiments.questions.sweeping.design import make_design
from experiments.questions.sweeping.points import Points
from experiments.questions.sweeping.tally import Tally
from experiments.scenario import files as scenario_files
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
    reads, read = [], scenario_files.read_contacts
    monkeypatch.setattr(scenario_files, "read_contacts", lambda *a, **k: reads.append(a) or read(*a, **k))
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


def test_what_is_held_and_the_summary_stay_flat(tmp_path, monkeypatch):
    """Jobs and the journal's buffer hold so many seconds of runs, so the peak would vary with the machine's speed."""
    journals, held, lengths = [], [], []
    recording, end = Journal.recording, Tally.end

    def weighing(tally, r0):
        end(tally, r0)
        if tally._point == len(tally._design) - 1:
            journals[-1].close()  # No run is under way now, and this writes the last that wait.
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0] + pa.total_allocated_bytes())

    monkeypatch.setattr(Journal, "recording", lambda journal: journals.append(journal) or recording(journal))
    monkeypatch.setattr(Tally, "end", weighing)

    def sweep(points):
        vary, out = {"parameters.epsilon": f"0.4:0.5:{points}"}, tmp_path / str(points)
        experiments.sweep("campus", vary, runs=40, workers=1, out=out, report=False, changes={"days": 1200})
        lengths.append(len(json.dumps(json.loads((out / "summary.json").read_text()))))

    sweep(2)  # Imports and compiles. The printed table is cut off at about 30 points, so the others have more.
    tracemalloc.start()
    try:
        sweep(31)
        sweep(71)
    finally:
        tracemalloc.stop()
    further_curves = 40 * 40 * 1201 * 6 * 8
    assert held[2] - held[1] < further_curves / 20
    assert lengths[2] < 1.1 * lengths[1]
