"""Which work counts as the same, so that a folder never mixes two pieces of it."""

import json
import shutil
import threading
from pathlib import Path

import networkx as nx
import pytest

import abm
import experiments
from experiments.execution import identity_of
from experiments.execution.identity import differences
from experiments.scenario.loading import load_scenario
from odes import InputError
from tests.experiments.execution.scenarios import TABLES
from tests.experiments.watched import contents


@pytest.mark.parametrize("finished", [True, False])
def test_other_work_is_refused_and_the_folder_left_whole(epicross, unfinished, monkeypatch, finished):
    Path("edges.csv").write_text("a,b\nb,c\nc,d\nd,a\n")
    same = ("campus", "--contacts", "edges.csv", "--set", "population.initial.I=1", "--no-report", "--out", "out")
    epicross("run", *same) if finished else unfinished(epicross, "run", *same)
    before = contents("out")

    def refuses(difference, *arguments):
        call = epicross(*arguments)
        assert (call.status, call.out, contents("out")) == (2, "", before)
        assert difference in call.err
        assert "--overwrite" in call.err

    refuses("seed is 1 there and 2 here", "run", *same, "--seed", "2")
    refuses("runs is 200 there and 9 here", "run", *same, "--runs", "9")
    refuses('engine is "fast" there and "mesa" here', "run", *same, "--engine", "mesa")
    refuses("infections is False there and True here", "run", *same, "--infections")
    refuses("parameters.beta is 0.528 there and 0.5 here", "run", *same, "--set", "parameters.beta=0.5")
    refuses('command is "run" there and "compare" here', "compare", *same)
    refuses("holds", "check", *same)
    with monkeypatch.context() as patch:
        patch.setattr("importlib.metadata.version", lambda name: "99")
        refuses('there and "99" here', "run", *same)
    Path("edges.csv").write_text("a,b\nb,c\nc,d\nd,b\n")
    refuses("the content of layers.contacts.file differs", "run", *same)

    assert "Found" not in epicross("run", *same, "--overwrite").err
    epicross("run", *same[:-1], "whole")
    assert contents("out") == contents("whole")


def test_the_working_folder_does_not_matter(epicross, unfinished, monkeypatch):
    Path("here").mkdir()
    Path("here/edges.csv").write_text("a,b\nb,c\nc,d\nd,a\n")
    epicross("new", "campus", "here/mine.toml")
    options = ("--set", "population.initial.I=1", "--runs", "5", "--no-report")
    unfinished(epicross, "run", "here/mine.toml", "--contacts", "here/edges.csv", *options, "--out", "here/out")
    shutil.move("here", "there")
    monkeypatch.chdir("there")
    assert "Found 5 finished" in epicross("run", "mine.toml", "--contacts", "edges.csv", *options, "--out", "out").err


POLICY = """
import abm
LIMIT = {limit}
def threshold():
    return LIMIT
class Policy(abm.Intervention):
    def __init__(self):
        self.factor, self.watched = {factor}, {{"I", "R", "S"}}
    def on_day(self, run):
        run.scale(self.factor if run.count("I") {sign} threshold() else 1, parameter="beta")
"""


def policy(limit=5, factor=0.5, sign=">"):
    """As a notebook's cell would define it."""
    names = {"__name__": "__main__"}
    exec(POLICY.format(limit=limit, factor=factor, sign=sign), names)
    return names["Policy"]()


def ring(weight=1, turn=0):
    graph = nx.relabel_nodes(nx.cycle_graph(3000), lambda node: f"p{(node + turn) % 3000}")
    graph.add_edge("p1500", "p1501", weight=weight)
    return graph


def identity(changes=None, contacts=None):
    return json.loads(json.dumps(identity_of(load_scenario(TABLES, changes or {}, contacts), "run")))


def test_objects_count_by_their_content():
    def of(one):
        return identity({"interventions.mine": one})

    assert not differences(of(policy()), of(policy()))
    for other in (policy(limit=6), policy(factor=0.4), policy(sign="<"), abm.interventions.Testing(rate=0.1)):
        assert differences(of(policy()), of(other)) == ["the content of interventions.mine differs"]
    for wrap in (lambda graph: graph, abm.Network.from_graph):
        used = ring()
        list(used.edges), used.degree
        assert not differences(identity(contacts=wrap(ring())), identity(contacts=wrap(used)))
        for other in (ring(weight=2), ring(turn=1), ring().to_directed()):
            assert differences(identity(contacts=wrap(ring())), identity(contacts=wrap(other)))


def test_the_order_of_layers_counts():
    one, other = ({f"layers.{name}": {"kind": "mixed"} for name in names} for names in ("ab", "ba"))
    assert differences(identity(one), identity(other)) == ["the order of layers differs"]


@pytest.mark.slow
def test_objects_count_the_same_in_another_process(watch):
    code = "from tests.experiments.execution.test_identity import *\n"
    code += "print(json.dumps(identity({'interventions.a': policy()}, ring())))"
    other = watch.start("-c", code, spy=False, PYTHONHASHSEED=7)
    assert other.wait(300) == 0, other.said()
    assert json.loads(other.said()) == identity({"interventions.a": policy()}, ring())


def test_what_cannot_be_compared_is_not_resumed(tmp_path, unfinished):
    mine = policy()
    type(mine).guard = threading.Lock()
    options = {"changes": {"interventions.mine": mine}, "out": tmp_path / "out", "report": False}
    unfinished(experiments.run, TABLES, **options)
    with pytest.raises(InputError, match=r"interventions\.mine holds a lock"):
        experiments.run(TABLES, **options)
    assert len(experiments.run(TABLES, **options, overwrite=True).runs) == 6
