"""People and places in scenario files."""

import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import experiments
from experiments.scenario.loading import load_scenario
from odes import InputError

STUDENTS = "id,year,age,room,shedding\nann,1,18,A1,0.5\nbob,1,19,A1,2\ncy,2,22,,1\ndi,10,70,B2,1.5\n"


def scenario(population=None, **tables):
    sir = {"days": 30, "runs": 5, "model": {"name": "sir"}, "parameters": {"beta": 0.8, "gamma": 0.2}}
    return sir | {"population": {"initial": {"I": 1}, **(population or {})}} | tables


def people_of(tables, **changes):
    return load_scenario(tables, changes).variants["baseline"].plan.population


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "students.csv").write_text(STUDENTS)
    return tmp_path


def test_a_table_of_people():
    people = people_of(scenario({"people": "students.csv", "group_by": "year", "infectiousness": "shedding"}))
    assert people.groups.names == ["1", "2", "10"]
    assert people.attributes["age"].tolist() == [18, 19, 22, 70]
    assert people.attributes["room"].isna().tolist() == [False, False, True, False]
    assert people.infectiousness.each.tolist() == [0.5, 2, 1, 1.5]


def test_a_year_of_study_is_no_date(epicross):
    assert epicross("inspect", "students.csv", "--json").json["kind"] == "people"


def test_a_table_as_a_european_spreadsheet_saves_it(files):
    (files / "eu.csv").write_text(STUDENTS.replace(",", ";").replace(".", ","), encoding="utf-8-sig")
    assert people_of(scenario({"people": "eu.csv"})).attributes.equals(
        people_of(scenario({"people": "students.csv"})).attributes
    )


def test_a_table_with_no_header_or_no_labels(files):
    (files / "bare.txt").write_text("1400\t1A\tM\n1401\t1A\tF\n1402\t1B\tF\n1403\t1B\tM\n")
    people = people_of(scenario({"people": {"file": "bare.txt", "attributes": {"class": 2}}, "group_by": "class"}))
    assert (people.groups.names, list(people.attributes)) == (["1A", "1B"], ["class", "column 3"])
    (files / "ages.csv").write_text("age,sex\n30,f\n30,m\n41,f\n")
    assert people_of(scenario({"people": {"file": "ages.csv", "id": "none"}})).labels == ["1", "2", "3"]


def test_weights_belong_to_places(files):
    (files / "courses.csv").write_text(
        "student,course,hours\nann,maths,3\nbob,maths,3\nbob,art,1\ncy,art,1\ndi,art,1\n"
    )
    layers = {"classes": {"kind": "places", "file": "courses.csv", "weight": "hours"}}
    rosters = people_of(scenario({"people": "students.csv"}, layers=layers)).places["classes"]
    assert rosters.names == ["maths", "art"]
    assert rosters.pair_weights[0] / rosters.pair_weights[1] == pytest.approx(3 / (1 / 2))


def test_names_that_nearly_agree_are_pointed_out(files):
    (files / "students.csv").write_text(STUDENTS + "ed,3,20,a1,1\n")
    (files / "courses.csv").write_text("student,course\nann,maths\nbob,Maths\ncy,maths\n")
    layers = {"classes": {"kind": "places", "file": "courses.csv"}}
    notes = " ".join(people_of(scenario({"people": "students.csv"}, layers=layers)).notes)
    assert '"A1" and "a1" are different values in column "room"' in notes
    assert '"maths" and "Maths" are different places' in notes


def test_ages_are_banded_as_the_matrix_has_them(files):
    (files / "matrix.csv").write_text(
        ",0-19,20-39,40-59,60+\n0-19,4,1,1,1\n20-39,1,3,1,1\n40-59,1,1,2,1\n60+,1,1,1,1\n"
    )
    layers = {"survey": {"kind": "matrix", "file": "matrix.csv"}}
    groups = people_of(scenario({"people": "students.csv", "group_by": "age"}, layers=layers)).groups
    assert dict(zip(groups.names, groups.sizes, strict=True)) == {"0-19": 2, "20-39": 1, "40-59": 0, "60+": 1}


def test_a_matrix_follows_the_names_of_the_groups(files):
    (files / "matrix.csv").write_text(",staff,pupil\nstaff,9,0\npupil,0,1\n")
    population = {"size": 100, "attributes": {"role": {"pupil": 1, "staff": 1}}, "group_by": "role"}
    people = people_of(scenario(population, layers={"survey": {"kind": "matrix", "file": "matrix.csv"}}))
    assert dict(zip(people.groups.names, np.diag(people.matrices["survey"]), strict=True)) == {"staff": 9, "pupil": 1}


def test_a_graph_files_nodes_have_attributes(files):
    nx.write_graphml(graph := nx.karate_club_graph(), files / "club.graphml")
    people = people_of(scenario({"group_by": "club"}, layers={"club": {"kind": "graph", "file": "club.graphml"}}))
    assert people.attributes["club"].to_dict() == {str(node): club for node, club in graph.nodes(data="club")}


def test_the_classes_of_a_real_log_become_an_attribute(data):
    path = data / "contacts" / "primaryschool.csv.gz"
    layers = {"school": {"kind": "graph", "file": str(path), "attributes": {"class": [4, 5]}}}
    tables = scenario({"group_by": "class", "initial": {"I": {"1A": 2}}}, layers=layers)
    log = pd.read_csv(path, sep="\t", header=None, dtype=str)
    assert people_of(tables).attributes["class"].to_dict() == dict(
        zip([*log[1], *log[2]], [*log[3], *log[4]], strict=True)
    )
    assert len(experiments.run(tables).summary["findings"]["baseline"]["groups"]) == 11


def test_python_objects_stand_for_files(files):
    table = pd.read_csv("students.csv")
    clubs = pd.DataFrame({"person": ["ann", "cy", "di"], "place": "chess"})
    clubs.to_csv("clubs.csv", index=False)

    def runs(people, memberships, **options):
        tables = scenario({"people": people}, layers={"clubs": {"kind": "places", "file": memberships}})
        return experiments.run(tables, report=False, **options).runs

    assert runs(table, clubs, out="out").equals(runs("students.csv", "clubs.csv"))
    assert runs(table.copy(), clubs.copy(), out="out").equals(runs(table, clubs))
    with pytest.raises(InputError, match=r"population\.people"):
        runs(table.assign(age=1), clubs, out="out")


def test_changes_replace_what_they_contradict():
    tables = scenario(
        {"size": 40, "groups": {"a": 1}}, layers={"rooms": {"kind": "places", "sizes": 2, "per_person": 2}}
    )
    changes = {"population.people": "students.csv", "population.group_by": "year", "layers.rooms.attribute": "room"}
    people = people_of(tables, **changes)
    assert (people.size, people.places["rooms"].names) == (4, ["A1", "B2"])


def test_a_folder_knows_the_table_by_its_content(files, epicross):
    (files / "s.toml").write_text(
        'days = 9\nruns = 3\nmodel.name = "sir"\nparameters = { beta = 1, gamma = 0.2 }\n'
        'population = { people = "students.csv", initial = { I = 1 } }\n'
    )
    assert epicross("run", "s.toml", "--out", "out", "--no-report").status == 0
    shutil.copy("students.csv", "before.csv")
    (files / "students.csv").write_text(STUDENTS + "ed,3,20,B2,1\n")
    assert "differs" in epicross("run", "s.toml", "--out", "out").err


@pytest.mark.parametrize(
    ("text", "population", "layer", "message"),
    [
        (STUDENTS + "bob,3,20,,1\n", {}, None, 'line 6: "bob" is in column "id" a second time'),
        (STUDENTS + "ed,3,20,,\n", {"infectiousness": "shedding"}, None, r'"ed" \(.*line 6\) is blank'),
        (STUDENTS + "ed,3,20,,NA\n", {"infectiousness": "shedding"}, None, r'"ed" \(.*line 6\) is blank'),
        (STUDENTS, {"group_by": "room"}, None, r'"cy" \(.*line 4\) is blank'),
        (STUDENTS, {"group_by": "yeer"}, None, 'Did you mean "year"'),
        (STUDENTS, {"group_by": "year", "susceptibility": {"1": 1, "2": 1}}, None, 'no value for the group "10"'),
        (STUDENTS, {"initial": {"I": {"count": 1, "who": {"age": "> 99"}}}}, None, "initial.I.who selects nobody"),
        (STUDENTS, {"size": 9}, None, "size is 9, but the table of people has 4"),
        (STUDENTS, {}, {"kind": "graph", "file": "pairs.csv"}, '"zed".*population.people does not list'),
        (
            STUDENTS,
            {},
            {"kind": "graph", "file": "other.csv", "attributes": {"c": [3, 4]}},
            'line 3.*"ann" has the c "y"',
        ),
        (STUDENTS, {}, {"kind": "places"}, "needs file"),
        (STUDENTS, {}, {"kind": "places", "attribute": "room", "sheet": "a"}, "sheet needs a file"),
    ],
)
def test_bad_input(files, text, population, layer, message):
    (files / "students.csv").write_text(text)
    (files / "other.csv").write_text("source,target,a,b\nann,bob,x,x\nzed,ann,x,y\n")
    (files / "pairs.csv").write_text("source,target\nann,bob\nzed,ann\n")
    with pytest.raises(InputError, match=message):
        people_of(scenario({"people": "students.csv", **population}, layers={"one": layer} if layer else {}))
