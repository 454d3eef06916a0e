"""Edge lists and logs as text."""

import re

import numpy as np
import pytest

from odes.model.errors import InputError

WEIGHTED = {"ann-bob": 2, "bob-cat": 0.5}
PLAIN = {"ann-bob": 1, "bob-cat": 1}


@pytest.mark.parametrize(
    "text",
    [
        "source,target,weight\nann,bob,2\nbob,cat,0.5\n",
        "Weight|To|From\n2|bob|ann\n.5|cat|bob",
        "ann bob 2\nbob   cat\t5e-1\n",
        "ann\t\tbob\t2\nbob\tcat\t0.5\n",
        "ann bob 2,0\nbob cat 0,5\n",
        "ann;bob;2\nbob;cat;0,5\n",
        "ann , bob , 2 ,\nbob , cat , 0.5 ,\n",
        'id1,id2,count\n"ann","bob","2"\n"bob","cat","0,5"\n',
        "'ann','bob',2\n'bob','cat',0.5\n",
        "sep=:\nann:bob:2\nbob:cat:0.5\n",
        "# survey\nann bob 2 # twins\n% more\n\nbob cat 0.5\n",
        "# weight source target\n2 ann bob\n0.5 bob cat\n",
        "Class 4, spring\nsource,target,weight\nann,bob,2\nbob,cat,0.5\n\nCollected in May\n",
        "Contacts in class 4\nsource target weight\nann bob 2\nbob cat 0.5\n",
        "Contacts\n,,,,\n,from,,to,weight\n,ann,,bob,2\n,,,,\n,bob,,cat,0.5\n",
        "from,to,weight\nann,bob,2\nfrom,to,weight\nbob,cat,0.5\n",
        '"from" "to" "weight"\n"1" "ann" "bob" 2\n"2" "bob" "cat" 0.5\n',
        'from,to,weight,note\nann,bob,2,"two\nlines, ""quoted"""\nbob,cat,0.5\n',
        "Source,Target,Type,Id,Label,Weight\nann,bob,Undirected,0,,2\nbob,cat,Undirected,1,,0.5\n",
        "ann bob {'weight': 2, 'at': 'home, mostly'}\nbob cat {'weight': np.float64(0.5)}\n",
        "age1,age2,person1,person2,weight\n7,8,ann,bob,2\n8,9,bob,cat,0.5\n",
        "Kind,Freund,weight\nann,bob,2\nbob,cat,0.5\n",
        "% sym posweighted\nann bob 1.5 10\nann bob 0.5 20\nbob cat 0.5 30\n",
    ],
)
def test_spellings_of_one_weighted_list(pairs, text):
    assert pairs(text) == WEIGHTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ann,bob\nbob,cat\n", PLAIN),
        ("ann bob {}\nbob cat {}\n", PLAIN),
        ("ann,bob,friend\nbob,cat,friend\n", PLAIN),
        ("0,1\nann,bob\nbob,cat\n", PLAIN),
        (",0,1\n0,ann,bob\n1,bob,cat\n", PLAIN),
        ("a b\nb c\n", {"a-b": 1, "b-c": 1}),
        ("P01,P02\nP03,P04\n", {"P01-P02": 1, "P03-P04": 1}),
        ("P3,P4\nP1,P2\nP5,P6\n", {"P3-P4": 1, "P1-P2": 1, "P5-P6": 1}),
        ("from,to\nAnn\xa0Lee,bob\nAnn Lee,bob\n", {"Ann Lee-bob": 2}),
        ("kid,pal\n1,2\n2,3\n", {"1-2": 1, "2-3": 1}),
        ("a,b\n1,2\n", {"1-2": 1}),
        ("from,to\n007,7\nNA,null\n", {"007-7": 1, "NA-null": 1}),
        ("from,to\n#1,#2\n3,#1\n", {"#1-#2": 1, "#1-3": 1}),
        ("Lee, Ann;Ray, Bob\nRay, Bob;Day, Cat\n", {"Lee, Ann-Ray, Bob": 1, "Day, Cat-Ray, Bob": 1}),
        ('"Ann Lee" bob\nbob cat\n', {"Ann Lee-bob": 1, "bob-cat": 1}),
        ("from,to\nZoe\u0308,bob\nZo\xeb,bob\n", {"Zoë-bob": 2}),
        ('from,to,weight\n1,2,"1,234.5"\n', {"1-2": 1234.5}),
        ("from;to;weight\n1;2;1.234,5\n2;3;1.000\n", {"1-2": 1234.5, "2-3": 1000}),
        ("# Directed graph: x.txt\n# FromNodeId\tToNodeId\n1\t2\n2\t1\n", {"1>2": 1, "2>1": 1}),
        ("Source,Target,Type\n1,2,Directed\n2,3,Undirected\n", {"1>2": 1, "2>3": 1, "3>2": 1}),
        ("% asym positive\n% 2 3 3\n1 2 4\n3 2\n", {"1>2": 4, "3>2": 1}),
        ("% bip unweighted\n1 1\n2 1\n", {"left 1-right 1": 1, "left 2-right 1": 1}),
        ("1 2 5\n1 3 2\n2 3 7\n", {"1-2": 5, "1-3": 2, "2-3": 7}),
        ("1 2 3\n3 4 1\n2 3 2\n1 4 2\n", {"1-2": 3, "3-4": 1, "2-3": 2, "1-4": 2}),
        ("0 1 1\n0 2 1\n", {"0-1": 1, "0-2": 1}),
    ],
)
def test_lists(read, pairs, text, expected):
    assert pairs(text) == expected
    assert read(text).format == "edge list"


@pytest.mark.parametrize(
    "text",
    [
        "20 1 2\n40 2 1\n40 2 3\n",
        "0 1 2 A B\n20 2 1 B A\n40 2 3 B B\n",
        "1 2 1600000000\n2 1 1600000007\n2 3 1600000001\n",
        "2024-05-01 09:00,1,2\n2024-05-01 09:01,2,1\n2024-05-01 09:01,2,3\n",
        "2024-05-01 09:00 1 2\n2024-05-01 09:01 2 1\n2024-05-01 09:01 2 3\n",
        "t,i,j,rssi\n1,1,2,-60\n2,2,1,-70\n3,2,3,-80\n",
        "% sym positive\n1 2 1 5\n1 2 1 6\n2 3 1 7\n",
    ],
)
def test_logs_count_records(read, pairs, text):
    assert pairs(text) == {"1-2": 2, "2-3": 1}
    assert read(text).format == "contact log"


@pytest.mark.parametrize("people", [4, 8, 30, 200])
def test_three_columns_of_whole_numbers_are_never_misread(read, people):
    """Sorted lists and logs whose weights and times overlap the labels: right, or else a question."""
    rng = np.random.default_rng(people)
    asked = 0
    for trial in range(40):
        ends = np.array([rng.choice(people, 2, replace=False) + 1 for _ in range(3 * people)])
        if trial % 2:
            ends = np.unique(np.sort(ends), axis=0)
            rows = np.column_stack([ends, rng.integers(1, rng.choice([3, people, 1000]) + 1, len(ends))])
        else:
            times = np.sort(rng.integers(1, rng.choice([people, 5 * people]), len(ends)))
            rows = np.column_stack([times * rng.choice([1, 20]), ends])
        try:
            found = read("".join(f"{a} {b} {c}\n" for a, b, c in rows)).format
        except InputError:
            asked += 1
        else:
            assert found == ("edge list" if trial % 2 else "contact log"), rows
    assert asked <= (20 if people < 30 else 8)


@pytest.mark.parametrize(
    ("text", "flag", "options", "expected"),
    [
        ("ann,bob\ncat,dan\n", "--no-header", {"header": False}, {"ann-bob": 1, "cat-dan": 1}),
        ("kid,pal\nann,bob\nbob,cat\n", "--header", {"header": True}, PLAIN),
        (
            "3 3\n1 2\n2 3\n3 1\n",
            "--header",
            {"header": True, "source": 1, "target": 2},
            {"1-2": 1, "2-3": 1, "1-3": 1},
        ),
        ("1 2 3\n2 3 1\n", "--time 1", {"time": 1}, {"2-3": 1, "1-3": 1}),
        ("1 2 3\n2 3 1\n", "--weight 3", {"weight": "3"}, {"1-2": 3, "2-3": 1}),
        ("a b 20\na b 40\nb c 60\n", "--time 3", {"time": 3}, {"a-b": 2, "b-c": 1}),
        ("a b 2 7\nb c 3 9\n", "--weight 3", {"weight": 4}, {"a-b": 7, "b-c": 9}),
        ("from,to,metres\nann,bob,2\nbob,cat,3\n", 'weight = "none"', {"weight": "none"}, PLAIN),
        ("t,i,j,duration\n1,1,2,20\n2,1,2,40\n", "--weight duration", {"weight": "Duration"}, {"1-2": 60}),
        (
            "i,j,time\n1,2,9\n2,3,4\n3,4,7\n",
            "--weight time",
            {"weight": "time"},
            {"1-2": 9, "2-3": 4, "3-4": 7},
        ),
        ("from;to;weight\n1;2;1.234\n", "--decimal", {"decimal": ","}, {"1-2": 1234}),
        ("from\tto\tweight\n1\t2\t1,234\n", "--decimal", {"decimal": ","}, {"1-2": 1.234}),
        (
            "kid,room,pal\n1,7,2\n",
            "--source",
            {"source": "kid", "target": "pal", "weight": "none"},
            {"1-2": 1},
        ),
        ("ann:bob\nbob:cat\n", "--separator", {"separator": ":"}, PLAIN),
    ],
)
def test_a_question_names_the_option_that_settles_it(pairs, text, flag, options, expected):
    with pytest.raises(InputError, match=re.escape(flag)):
        pairs(text)
    assert pairs(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("# c\nfrom,to,weight\n\n1,2,-1\n", {}, 'line 4: the weight in column "weight" is "-1"'),
        ("from,to,weight\n1,2,1\n2,3,NaN\n", {}, "line 3: the weight"),
        ("from,to,weight\n1,2,1\n2,3,\n", {}, "line 3: the weight.* is missing"),
        ("from,to,weight\n1,2,1e308\n1,2,1e308\n", {}, "too large"),
        ("from,to,weight\n1,2,0,5\n", {}, "line 2: has 4 cells"),
        ("from,to\n1,2\n3\n", {}, 'line 3: column "to" is empty'),
        ('from,to\n1,2\n"3,4\n5,6\n', {}, "line 3: a quote"),
        ("1 2 3 4\n2 3\n3 4 1\n", {}, "line 2: has 2 cells"),
        ("t i j room\n20 10 11 A\n40 10 12 A\n60 10 1", {}, "line 4.*cut off"),
        ("% sym unweighted\n% 3 3 3\n1 2\n2 3\n", {}, "declares 3"),
        ("from,to\n1,2\n#REF!,3\n", {}, "line 3.*spreadsheet's error"),
        ("4 4 3\n2 1 0.5\n3 1 2\n4 2 1\n", {}, "numbers of people and edges"),
        ("id,age\n1,34\n2,51\n", {}, "is a table of people"),
        ("source,target\n", {}, "no row below"),
        ("# nothing\n\n", {}, "holds no data"),
        (",,\n,,\n", {}, "every cell is empty"),
        ("from,to,weight\n1,2,3\n", {"weight": "wieght"}, 'Did you mean "weight"'),
        ("1,2\n", {"weight": 3}, "numbered from 1 to 2"),
        ("1,2\n", {"source": 1}, "name both"),
        ("1,2\n", {"source": 1, "target": 1}, "cannot be both"),
        ("1,2\n", {"sheet": "a"}, "--sheet.* does not apply"),
        ("from,to,at\n1,2,home\n", {"where": {"at": "hmoe"}}, 'Did you mean "home"'),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=f"contacts.dat.*{message}"):
        read(text, **options)


def test_the_result(read):
    contacts = read("from,to,weight\nbob,ann,1\ndan,dan,9\nann,bob,2\ncat,ann,4\n")
    assert contacts.labels == ("bob", "ann", "dan", "cat")
    assert (contacts.records, contacts.self_loops) == (4, 1)
    assert contacts.sources.dtype == contacts.targets.dtype == np.int32
    graph = contacts.to_networkx()
    assert list(graph) == ["bob", "ann", "dan", "cat"]
    assert list(graph.edges(data="weight")) == [("bob", "ann", 3), ("ann", "cat", 4)]


def test_where_and_direction(pairs):
    text = "from,to,room\n1,2,7\n2,1,7\n2,3,8\n"
    assert pairs(text, where={"room": "7"}, directed=True) == {"1>2": 1, "2>1": 1}
    assert pairs("% asym\n1 2\n2 1\n", directed=False) == {"1-2": 2}


def test_konect_size_line_keeps_isolated_people(read):
    assert read("% sym unweighted\n% 1 3 3\n3 1\n").labels == ("3", "1", "2")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("1 2\n2 1\n", "Every pair is listed in both directions"),
        ("1 2\n2 1\n2 3\n", "Only 1 of the 2 pairs"),
        ("1 2\n1 2\n", "Added 1 repeated edge"),
        ("from,to,at\n1,2,home\n1,2,work\n1,2,home\n", "exact copies of an earlier one, and count like any other: 1."),
        ("from,to,at\n1,2,home\n", 'Not used: column "at"'),
        ("My survey\nfrom,to\n1,2\n", 'Skipped line 1, which is not part of the table: "My survey"'),
        ("from,to\n1,2.0\n2,3.0\n", '"2.0" and "2" are different people'),
        ("from,to\nAnn Lee,bob\nann  lee.,bob\n", "are different people"),
        ("from,to\n1,NA\n", 'not as missing values: "NA"'),
        ("from,to\nZoë,bob\n".encode("cp1252"), "read as cp1252"),
    ],
)
def test_notes(read, text, note):
    assert note in " ".join(read(text).notes)
