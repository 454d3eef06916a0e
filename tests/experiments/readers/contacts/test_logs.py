"""A log's times are read as they were meant, however they are written."""

import tomllib

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import abm
from experiments.readers.contacts.log_file import read_log
from experiments.readers.tables import delimited
from odes import InputError

# In minutes from the first midnight.
MEETINGS = [("ann", "bob", 540, 570), ("bob", "cy", 2250, 2280)]
GEXF = '<gexf version="1.3"><graph mode="dynamic">{}<nodes>{}</nodes><edges>{}</edges></graph></gexf>'
NODES = '<node id="ann"/><node id="bob"/><node id="cy"/>'


@pytest.fixture
def meetings(saved):
    def meetings(content, unit=None, record=None, **options):
        log = read_log(saved(content), **options).log
        layer = abm.Timed(log, unit=unit, record=record)
        played, labels = layer.played(np.arange(len(log.sources))), log.people.labels
        found = [
            (labels[log.sources[row]], labels[log.targets[row]], round(1440 * start, 6), round(1440 * end, 6))
            for row, start, end in zip(*played, strict=True)
        ]
        return sorted(found if log.weights is None else [(*one, w) for one, w in zip(found, log.weights, strict=True)])

    return meetings


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("570 ann bob\n2280 bob cy\n", {"unit": "minutes", "record": 30}),
        ("i,j,time\nbob,cy,38\nann,bob,9.5\n", {"unit": "hours", "record": "30 min", "time": "time"}),
        ("i;j;start;end\nann;bob;9,0;9,5\nbob;cy;37,5;38\n", {"unit": "hours"}),
        ("onset,terminus,from,to\n540,570,ann,bob\n2250,2280,bob,cy\n", {"unit": "minutes"}),
        ("ann bob 540 570\nbob cy 2250 2280\n", {"unit": "minutes", "start": 3, "end": 4}),
        ("minute,a,b\n570,ann,bob\n2280,bob,cy\n", {"record": 30}),
        ("a,b,start_hour,duration_min\nann,bob,9,30\nbob,cy,37.5,30\n", {}),
        ("time,a,b,duration\n540,ann,bob,30\n2250,bob,cy,30\n", {"unit": "minutes"}),
        ("timestamp,a,b\n2024-03-04T09:30:00,ann,bob\n2024-03-05 14:00:00.000,bob,cy\n", {"record": 1800}),
        ("timestamp,a,b\n1709544600,ann,bob\n1709647200,bob,cy\n", {"record": 1800}),
        ("timestamp,a,b\n1709544600000,ann,bob\n1709647200000,bob,cy\n", {"record": "30 minutes"}),
        ("2024-03-04 09:30:00 ann bob\n2024-03-05 14:00:00 bob cy\n", {"record": 1800}),
        ("time,a,b\n2024-03-04 09:30+01:00,ann,bob\n2024-03-05 15:00+02:00,bob,cy\n", {"record": 1800}),
        ("time,a,b\n2024-03-04T09:30:00Z,ann,bob\n2024-03-05T14:00:00Z,bob,cy\n", {"record": 1800}),
        ("time,a,b\n3/14/2024 9:30 AM,ann,bob\n3/15/2024 2:00 PM,bob,cy\n", {"record": 1800}),
        ("time;a;b\n04.03.2024 09:30;ann;bob\n05.03.2024 14:00;bob;cy\n", {"record": 1800, "date_format": "dmy"}),
        ("date,time,a,b\n2024-03-04,09:30,ann,bob\n2024-03-05,14:00,bob,cy\n", {"record": 1800}),
        ("date,start,end,a,b\n4 Mar 2024,9:00,9:30,ann,bob\n5 Mar 2024,13:30,14:00,bob,cy\n", {}),
        ("day,start,duration,a,b\n1,9:00,0:30,ann,bob\n2,13:30,0:30,bob,cy\n", {}),
        (
            "start_date,start_time,end_date,end_time,a,b\n2024-03-04,9:00,2024-03-04,9:30,ann,bob\n"
            "2024-03-05,13:30,2024-03-05,14:00,bob,cy\n",
            {},
        ),
        (
            "a,b,start,end,site\nann,bob,540,570,x\nann,cy,1,2,y\nbob,cy,2250,2280,x\n",
            {"unit": "minutes", "where": {"site": "x"}},
        ),
        ("a,b,start,end\nann,bob,540,570\nann,-1,1,2\nbob,cy,2250,2280\n", {"unit": "minutes", "drop": [-1]}),
        (
            GEXF.format(
                "",
                NODES,
                '<edge source="ann" target="bob" start="2024-03-04T09:00:00" end="2024-03-04T09:30:00"/>'
                '<edge source="bob" target="cy"><spells><spell start="2024-03-05T13:30:00" '
                'endopen="2024-03-05T14:00:00"/></spells></edge>',
            ),
            {},
        ),
        (
            GEXF.format(
                "",
                '<node id="ann" end="570"/><node id="bob" start="540"/><node id="cy" start="2250" end="2280"/>',
                '<edge source="ann" target="bob"/><edge source="bob" target="cy" intervals="&lt;[0, 9999]&gt;"/>',
            ),
            {"unit": "minutes"},
        ),
        (
            GEXF.format(
                "",
                NODES,
                '<edge source="ann" target="bob" timestamp="570"/><edge source="bob" target="cy" timestamps="[2280]"/>',
            ),
            {"unit": "minutes", "record": 30},
        ),
    ],
)
def test_ways_to_write_times(meetings, content, options):
    assert meetings(content, **options) == MEETINGS


def test_what_networkx_and_pandas_write(meetings, tmp_path):
    graph = nx.Graph([(a, b, {"start": start, "end": end}) for a, b, start, end in MEETINGS])
    for write in (nx.write_gexf, nx.write_graphml, nx.write_gml, nx.write_edgelist):
        write(graph, tmp_path / "graph")
        assert meetings((tmp_path / "graph").read_bytes(), unit="minutes") == MEETINGS
    table = pd.DataFrame(MEETINGS, columns=["source", "target", "start", "end"])
    table[["start", "end"]] = table[["start", "end"]].map(
        lambda one: pd.Timestamp(2024, 3, 4) + pd.Timedelta(minutes=one)
    )
    for write, name in [(table.to_parquet, "log.parquet"), (table.to_excel, "log.xlsx"), (table.to_csv, "log.csv")]:
        write(tmp_path / name)
        assert meetings((tmp_path / name).read_bytes()) == MEETINGS


def test_a_weight_that_changes_in_time(meetings):
    declared = (
        '<attributes class="edge" mode="dynamic"><attribute id="weight" title="Weight" type="float"/></attributes>'
    )
    values = '<attvalue for="weight" start="0" end="15" value="3"/><attvalue for="weight" start="15" value="2"/>'
    edges = f'<edge source="ann" target="bob" start="5" end="30"><attvalues>{values}</attvalues></edge>'
    found = meetings(GEXF.format(declared, NODES, edges), unit="minutes")
    assert found == [("ann", "bob", 5, 15, 3), ("ann", "bob", 15, 30, 2)]


def test_dates_are_covered_whole(meetings):
    assert meetings("date,a,b\n2024-03-04,ann,bob\n2024-03-06,bob,cy\n") == [
        ("ann", "bob", 0, 1440),
        ("bob", "cy", 2880, 4320),
    ]
    edges = '<edge source="ann" target="bob" start="2024-03-04" end="2024-03-05"/>'
    edges += '<edge source="bob" target="cy" start="2024-03-04" endopen="2024-03-05"/>'
    assert meetings(GEXF.format("", NODES, edges)) == [("ann", "bob", 0, 2880), ("bob", "cy", 0, 1440)]


def test_an_undirected_edge_among_directed_ones_goes_both_ways(meetings):
    found = meetings("Source,Target,Type,start,end\nann,bob,Directed,1,2\nbob,cy,Undirected,3,4\n", unit="minutes")
    assert found == [("ann", "bob", 1, 2), ("bob", "cy", 3, 4), ("cy", "bob", 3, 4)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\nann,bob\n", "does not say when its contacts were"),
        ("a,b,start,end\nann,bob,1,2\n\nbob,cy,4,3\n", "line 4: the record ends before it starts"),
        ("a,b,start,end\nann,bob,1,2\nbob,cy,4,\n", 'line 3: column "end" is empty'),
        ("a,b,start,duration\nann,bob,1,-2\n", "line 2: the record has a negative duration"),
        (
            "time,a,b\n2024-03-04 09:30,ann,bob\n2024-03-05 10:00,a,b\n2024-02-30 09:30,bob,cy\n",
            'line 4: column "time" is "2024-02-30',
        ),
        ("time,a,b\n04/03/2024 09:30,ann,bob\n05/03/2024 09:30,bob,cy\n", "may be 4 March 2024 or 3 April 2024"),
        ("time,a,b\n2024-03-04 09:30 CET,ann,bob\n2024-04-05 09:30 CEST,bob,cy\n", "not all in one named zone"),
        (
            GEXF.format("", NODES, '<edge source="ann" target="bob" start="5" end="3"/>'),
            "a spell ends before it starts",
        ),
    ],
)
def test_bad_logs(meetings, content, message):
    with pytest.raises(InputError, match=message):
        meetings(content, unit="minutes")


def test_half_of_the_time_is_not_left_out_in_silence(saved):
    (warning,) = read_log(saved("date,hour,a,b\n2024-03-04,9,ann,bob\n2024-03-05,14,bob,cy\n")).warnings
    assert 'Column "hour" may be a part of the time' in warning


def test_a_file_is_the_same_when_it_is_split_in_blocks(pairs, monkeypatch):
    content = "from,to,weight,remark\n" + "".join(f'"p{i}",p{i % 7},{i}{",x" * (i == 40)}\n' for i in range(50))
    whole = pairs(content)
    monkeypatch.setattr(delimited, "_BLOCK", 6)
    assert pairs(content) == whole
    assert len(whole) == 43


def test_inspect_gives_a_layer_that_runs(epicross, data, tmp_path):
    file = data / "contacts" / "primaryschool.csv.gz"
    log = epicross("inspect", file, "--json").json["log"]
    assert (log["unit"], log["record_seconds"], log["guessed"]) == ("seconds", 20, ["unit", "record"])
    assert log["span_days"] == pytest.approx((148120 - 31200) / 86400)
    assert log["hours_a_day"] == pytest.approx(125_773 * 2 * 20 / 3600 / 242 / 2)
    text = epicross("inspect", file).out
    assert "Its times are in seconds (a guess" in text
    assert log["layer"] in text
    scenario = 'days = 9\nmodel.name = "sir"\nparameters = { beta = 3.63806, gamma = 0.5 }\npopulation.initial.I = 1\n'
    (tmp_path / "s.toml").write_text(scenario + log["layer"])
    assert epicross("describe", "s.toml", "--json").json["layers"]["log"]["rate_per_hour"] == pytest.approx(1.26, 1e-5)


def test_inspect_takes_what_it_is_told_and_guesses_no_more(epicross, saved):
    file = saved("ann bob 540 570\nbob cy 2250 2280\n")
    log = epicross("inspect", file, "--start", 3, "--end", 4, "--unit", "minutes", "--json").json["log"]
    layer = {"kind": "timed", "file": file.as_posix(), "start": 3, "end": 4, "unit": "minutes", "repeat": 2}
    assert tomllib.loads(log["layer"])["layers"]["log"] == layer
    assert log["guessed"] == []
    assert epicross("inspect", saved("a,b\nann,bob\n"), "--json").json["log"] is None
    assert "does not apply to contacts with no times" in epicross("inspect", saved("a,b\nann,bob\n"), "--record", 2).err
    faulty = epicross("inspect", saved("a,b,start,end\nann,bob,2,1\n"))
    assert "cannot be replayed in time as it stands" in faulty.out


@pytest.mark.parametrize(
    "content",
    [
        "source,target,time,duration_min\nann,bob,2024-03-04 09:00,30\nbob,cy,2024-03-05 09:00,90\n",
        "source,target,start,end,duration\nann,bob,2024-03-04 09:00,2024-03-04 09:30,30\n"
        "bob,cy,2024-03-05 09:00,2024-03-05 10:30,90\n",
    ],
)
def test_inspect_takes_no_duration_for_a_weight(epicross, saved, content):
    assert epicross("inspect", saved(content), "--json").json["log"]["hours_a_day"] == pytest.approx(2 * 2 / 3 / 2)
    assert 'Not used: column "end"' not in epicross("inspect", saved(content)).out
    assert "times need none" in epicross("inspect", saved(content), "--unit", "hours").err


def test_an_origin_beside_day_numbers_is_a_day_and_a_time(saved):
    log = read_log(saved("a,b,day,start,end\nann,bob,1,09:00,10:00\nbob,cy,2,09:00,10:00\n")).log
    assert abm.Timed(log, origin="day 2, 8:00").period == pytest.approx(2 / 24)
    with pytest.raises(InputError, match='such as "day 1, 0:00"'):
        abm.Timed(log, origin=1)


def test_dated_graphs_count_in_their_unit_and_empty_ones_keep_their_time():
    met, apart = nx.Graph([("ann", "bob")]), nx.empty_graph(["ann", "bob"])
    layer = abm.Timed([(0, apart), (1, met), (2, apart), (3, apart)], unit="hours")
    assert (layer.period, layer.amount) == pytest.approx((4 / 24, 2 / 24))
    assert abm.Timed([("2024-03-04", apart), ("2024-03-05", met)]).played(np.arange(2)).starts.tolist() == [1]


@pytest.mark.parametrize(("day_0", "is_moved"), [(1, False), (3, False), (4, True), (20, True)])
def test_a_log_is_said_to_be_moved_only_if_it_is(saved, day_0, is_moved):
    log = read_log(saved("a,b,start,end\nann,bob,2024-03-04 09:00,2024-03-04 10:00\n")).log  # A Monday.
    layers = {"log": abm.Timed(log, weekdays=["mon", "tue", "wed", "thu", "fri"])}
    notes = abm.Population(layers=layers, start_date=pd.Timestamp(2024, 3, day_0)).notes
    assert any("give start_date = 2024-03-03." in note for note in notes) == is_moved
