"""What common programs and public data sets do, and the formats' own descriptions leave out."""

import io
import math
import tarfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import experiments
from experiments.readers import read_cases
from experiments.readers.people.ages import ages_of, bands_of
from odes import InputError

GEXF = '<gexf><graph {}><nodes><node id="1"/><node id="2"/><node id="3"/></nodes><edges>{}</edges></graph></gexf>'
SPELLS = """<attributes class="edge" mode="dynamic"><attribute id="weight" title="Weight"/></attributes>"""
YED = """<graphml xmlns:y="http://www.yworks.com/xml/graphml"><key for="node" id="d6" yfiles.type="nodegraphics"/>
<graph edgedefault="directed">
<node id="n0"><data key="d6"><y:ShapeNode><y:NodeLabel>Ann<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>
<node id="n1"><data key="d6"><y:ShapeNode><y:NodeLabel>Bob</y:NodeLabel></y:ShapeNode></data></node>
<edge source="n0" target="n1"><data key="d10"><y:Arrows source="none" target="{}"/></data></edge></graph></graphml>"""
PARTLY = nx.Graph([("a", "b", {"weight": 2.5}), ("b", "c")])


def timed(source, target, *values):
    spells = (f'<attvalue for="weight" start="{n}" end="{n + 1}" value="{value}"/>' for n, value in enumerate(values))
    return f'<edge source="{source}" target="{target}"><attvalues>{"".join(spells)}</attvalues></edge>'


GRAPHS = {
    "a bare matrix": ("0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n", {"1-2": 1, "1-3": 1, "2-3": 1, "3-4": 1}),
    "a matrix of truth values": (",a,b\na,False,True\nb,True,False\n", {"a-b": 1}),
    "GML with both kinds of edge": (
        "graph [ directed 1 edge [ source 0 target 1 directed 1 ] edge [ source 1 target 2 directed 0 ] ]",
        {"0>1": 1, "1>2": 1, "2>1": 1},
    ),
    "GEXF with a type of the user's": (
        GEXF.format('defaultedgetype="directed"', '<edge source="1" target="2" type="friend"/>'),
        {"1>2": 1},
    ),
    "GEXF with weights over time": (
        GEXF.format("", timed(1, 2, 3, 1, 1) + timed(2, 3, 1)).replace("<nodes>", SPELLS + "<nodes>"),
        {"1-2": 5, "2-3": 1},
    ),
    "yEd": (YED.format("standard"), {"Ann>Bob": 1}),
    "GraphML with some weights": ("\n".join(nx.generate_graphml(PARTLY)), {"a-b": 2.5, "b-c": 1}),
    "GML with some weights": ("\n".join(nx.generate_gml(PARTLY)), {"a-b": 2.5, "b-c": 1}),
    "Matrix Market, unsigned": (
        "%%MatrixMarket matrix array unsigned-integer symmetric\n3 3\n0\n1\n0\n0\n2\n0\n",
        {"1-2": 1, "2-3": 2},
    ),
    "Pajek without values": (
        "*Vertices 3\n*Edges\n1 2 c Blue\n2 3 4 c Red\n1 3 [2-5]\n",
        {"1-2": 1, "2-3": 4, "1-3": 1},
    ),
    "Pajek, two modes": ("*Vertices 5 3\n*Matrix\n1 0\n2 1\n0 1\n", {"1-4": 1, "2-4": 2, "2-5": 1, "3-5": 1}),
    "Pajek, relations": ('*Vertices 3\n*Arcs :1 "likes"\n1 2\n*Arcs\n2: 2 3 4\n2: 1 2\n', {"1>2": 2, "2>3": 4}),
}


@pytest.mark.parametrize(("content", "expected"), GRAPHS.values(), ids=GRAPHS)
def test_graphs(pairs, content, expected):
    assert pairs(content) == expected


def test_a_drawing_without_arrows_is_doubted(read):
    assert "--undirected" in read(YED.format("none")).warnings[0]
    assert not read(YED.format("standard")).warnings


SCANS = "# timestamp,user_a,user_b,rssi\n0,0,-1,0\n0,4,-2,-88\n0,3,2,-70\n300,1,0,-65\n300,2,-1,0\n600,3,2,-72\n"


def test_codes_for_nobody_are_warned_of_and_can_be_dropped(epicross, saved):
    path = saved(SCANS)
    assert epicross("inspect", path).out.splitlines()[1].startswith("Warning:")
    assert "--drop -1 --drop -2" in epicross("inspect", path).out
    found = epicross("inspect", path, "--drop", "-1", "--drop", "-2", "--json").json
    assert [found[key] for key in ("nodes", "edges", "isolated", "total_weight", "warnings")] == [5, 2, 1, 3, []]
    assert 'nobody is called "-3"' in epicross("inspect", path, "--drop", "-3").err


def scenario(**more):
    basics = {"days": 5, "model": {"name": "sir"}, "parameters": {"beta": 1, "gamma": 0.5}}
    return {**basics, "population": {"initial": {"I": 1}}, **more}


def test_a_layer_drops_them_too(saved):
    layer = {"kind": "graph", "file": str(saved(SCANS))}
    notes = experiments.run(scenario(layers={"scans": layer}), runs=2).summary["notes"]
    assert any("Warning:" in note and 'drop = ["-1", "-2"]' in note for note in notes)
    curves = experiments.run(scenario(layers={"scans": layer | {"drop": [-1, -2]}}), runs=2).curves
    assert set(curves[["S", "I", "R"]].sum(axis=1)) == {5}


MEMBERS = "A,1,A,2,20\nA,2,A,3,40\nB,1,B,2,20\nB,1,B,3,60\nA,1,A,2,20\n"


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("h1,m1,h2,m2,duration\n", {"weight": "duration"}),
        ("household_a,id_a,household_b,id_b,weight\n", {}),
        ("p,q,r,s,weight\n", {"source": "p,q", "target": ["r", "s"]}),
        ("", {"source": [1, 2], "target": "3,4", "weight": 5}),
    ],
)
def test_a_person_may_be_named_by_two_columns(pairs, header, options):
    assert pairs(header + MEMBERS, **options) == {"A 1-A 2": 40, "A 2-A 3": 40, "B 1-B 2": 20, "B 1-B 3": 60}


def test_inspect_asks_about_the_weight_of_such_people_and_not_their_columns(epicross, saved):
    assert "--weight duration" in epicross("inspect", saved("h1,m1,h2,m2,duration\n" + MEMBERS)).err


def test_labels_that_are_unique_anyway_stay_as_they_are(pairs):
    assert pairs("id1,household1,id2,household2\n1,A,2,A\n2,A,3,B\n") == {"1-2": 1, "2-3": 1}
    assert pairs("id1,room1,id2,room2\n1,A,2,A\n2,B,3,B\n") == {"1-2": 1, "2-3": 1}


def test_one_column_of_households_is_a_warning_whose_advice_works(read, pairs):
    content = "household,id1,id2\nA,1,2\nB,1,2\n"
    assert "--source household,id1 --target household,id2" in read(content).warnings[0]
    assert pairs(content, source="household,id1", target="household,id2") == {"A 1-A 2": 1, "B 1-B 2": 1}


def test_long_names_in_an_archive_can_be_told_apart(read):
    names = [f"./{'cumulative_daily_networks_' * 3}/day_{day}.txt" for day in (1, 2)]
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name in names:
            archive.addfile(tarfile.TarInfo(name))
    with pytest.raises(InputError) as error:
        read(buffer.getvalue())
    assert all(f'"{name}"' in str(error.value) for name in names)


def test_an_empty_last_row_is_not_a_cut(saved):
    file = read_cases(saved("date,region,cases,note\n2024-05-01,n,3,\n2024-05-02,n,5,\n2024-05-03,n,4,\n,,,\n,"))
    assert file.table["cases"].tolist() == [3, 5, 4]


def test_week_53_of_an_mmwr_year(saved):
    file = read_cases(saved("year,week,cases\n2014,52,3\n2014,53,5\n2015,1,4\n"))
    assert list(file.table.index) == list(pd.date_range("2014-12-21", periods=3, freq="7D"))


def test_our_own_parquet_files_are_read(tmp_path):
    people = {"size": 200, "initial": {"I": 5}}
    result = experiments.run(scenario(population=people), runs=2, infections=True, out=tmp_path / "out", report=False)
    curves = read_cases(tmp_path / "out/curves.parquet", where={"run": "1"}).table
    assert curves["I"].tolist() == result.curves.query("run == 1")["I"].tolist()
    found = experiments.fit_offspring(tmp_path / "out/infections.parquet", where={"run": "1"})
    assert (found["cases"], found["offspring"]) == (size := result.runs["final_size"][1], size - 5)


@pytest.mark.parametrize("path", [r"C:\Users\ann\contacts.csv", r"data\new.csv", r"data\\new.csv"])
def test_backslashes_in_a_scenario_are_named(epicross, saved, path):
    text = 'days = 5\nmodel.name = "sir"\nparameters = { beta = 1, gamma = 1 }\npopulation.initial.I = 1\n'
    call = epicross("run", saved(f'{text}layers.all = {{ kind = "graph", file = "{path}" }}\n', "s.toml"))
    assert (call.status, "backslash" in call.err) == (2, True)


@pytest.mark.parametrize(
    "labels",
    [
        "0-4|5-9|10+",
        "00–04|05–09|10 and over",
        "[0,5)|[5,10)|[10,Inf)",
        "[0,4]|(4,9]|(9,Inf]",
        "(-0.001, 4.0]|(4.0, 9.0]|(9.0, inf]",
        "Y_LT5|Y5-9|Y_GE10",
        "A00-A04|A05-A09|A10+",
        "age_0_4|age_5_9|age_10_plus",
        "Under 5 years|5 to 9 years|10 years and older",
        "<=4|5 - 9|≥10",
        "<5|5-9|>10",
        "0-4|5-9|over 9",
        "0-5|5-10|10+",
        "unter 5 Jahre|5 bis 9 Jahre|10 Jahre und älter",
        "0 à 4 ans|5 à 9 ans|10 ans ou plus",
        "De 0 a 4 años|De 5 a 9 años|10 y más años",
        "0～4歳|5～9歳|10歳以上",
    ],
)
def test_ages(saved, labels):
    labels = labels.split("|")
    assert bands_of(labels) == [(0, 4), (5, 9), (10, math.inf)]
    # The matrix has two bands, so the first two groups must be summed.
    sizes = saved("age,people\n" + "".join(f'"{label}",{100 * n}\n' for n, label in enumerate(labels, 1)))
    layers = {"all": {"kind": "matrix", "contacts": [[1, 1], [1, 1]], "bands": [0, 10]}}
    people = {"groups": str(sizes), "initial": {"I": 1}}
    curves = experiments.run(scenario(population=people, layers=layers), engine="ode").group_curves
    assert np.allclose(curves.query("day == 0")[["S", "I", "R"]].sum(axis=1), [300, 300])


@pytest.mark.parametrize("label", ["staff", "1A", "year 3 pupils", "9-5", "2020", "(5,5)", ""])
def test_what_is_no_age(label):
    assert ages_of(label) == ()


def test_a_blank_household_is_no_reason_to_merge_the_others(read):
    with pytest.raises(InputError, match='line 7: column "household_b" lacks its part'):
        read("household_a,id_a,household_b,id_b,weight\n" + MEMBERS + "B,2,,3,5\n")
