"""What a file is taken for. The values are made up; a comment names the public file whose shape a sample has."""

import itertools
import re
import shlex

import pytest

from experiments import read_contacts
from odes import InputError
from tests.experiments.readers.samples import delimited

DAYS = [f"2020-03-{day}" for day in range(18, 24)]
PUPILS = delimited([(1400 + n, f"{1 + n // 12}{'AB'[n // 6 % 2]}", "MFF"[n % 3]) for n in range(18)], "\t")
ROLES = "4\tstudent\n17\tstudent\n9\tstudent\n12\tstudent\n30\tstudent\n21\tstaff\n8\tteacher\n15\tteacher\n"
ENROLMENT = "student_id,course_id\n1,1\n2,1\n3,1\n3,2\n4,2\n5,2\n6,3\n1,3\n"
HOUSEHOLDS = "person_id,household_id\n1,1\n2,1\n3,1\n4,2\n5,2\n6,3\n7,3\n"
CLUBS = ",ClubA,ClubB,ClubC\np1,1,0,0\np2,1,1,0\np3,0,1,1\np4,0,0,1\np5,1,0,0\n"
# Santé publique France: hospital counts by département, sex and day.
HOSPITALS = '"dep";"sexe";"jour";"hosp";"rea";"rad";"dc"\n' + delimited(
    [
        (f'"{dep}"', sex, f'"{day}"', 3 * n % 17, n % 5, n // 7, n // 30)
        for n, (day, dep, sex) in enumerate(itertools.product(DAYS, ["01", "02", "03", "2A"], range(3)))
    ],
    ";",
)
# The ECDC's weekly rates.
RATES = "survtype,countryname,yearweek,indicator,age,value\n" + delimited(
    ("primary care", country, f"2024-W0{week}", "ILIrate", age, 3.5 * week + extra)
    for country in ("Aland", "Bland")
    for week in (3, 2, 1)
    for age, extra in (("0-4", 3), ("total", 5))
)
# Japan's standard for open data, in which a table of counts numbers its rows too.
JAPAN = "No,全国地方公共団体コード,都道府県名,公表_年月日,"
SHAPES = {
    "enrolment": (ENROLMENT, {"kind": "places", "people": 6, "places": 3, "memberships": 8, "pairs": 7}),
    "households": (HOUSEHOLDS, {"kind": "places", "people": 7, "places": 3, "memberships": 7, "pairs": 5}),
    "clubs": (CLUBS, {"kind": "places", "people": 5, "places": 3, "memberships": 7, "pairs": 5}),
    "clubs marked with x": (CLUBS.replace(",0", ",").replace(",1", ",x"), {"kind": "places", "pairs": 5}),
    "clubs called A, B and C": (CLUBS.replace("Club", ""), {"kind": "places", "pairs": 5}),
    "clubs without names": (re.sub(r"(?m)^,C.*\n|^p\d,", "", CLUBS), {"kind": "places", "people": 5, "pairs": 5}),
    "place first": ("Kurs;Schüler;Stunden\nM;Ann;2\nM;Bob;2\nD;Ann;3\n", {"kind": "places", "people": 2, "pairs": 1}),
    "only words": ("name,room\nAnn,north\nBob,north\nCy,south\nDee,\n", {"kind": "places", "people": 4, "places": 2}),
    # The Open University's registrations.
    "registrations": (
        "code_module,code_presentation,id_student,date_registration\nAAA,2013J,11,-50\nAAA,2013J,28,-9\nBBB,2013J,11,-3\n",
        {"kind": "places", "people": 2, "places": 2},
    ),
    "pupils": (PUPILS, {"kind": "people", "people": 18}),
    "roles": (ROLES, {"kind": "people", "people": 8}),
    "ages that are also ids": ("id,age\n" + delimited((n, 1 + 7 * n % 30) for n in range(1, 31)), {"kind": "people"}),
    "dates of birth": (
        "id,date_of_birth,height\n1,2001-05-04,170\n2,2002-01-30,181\n3,2000-11-12,165\n",
        {"kind": "people", "attributes": ["date_of_birth", "height"]},
    ),
    # POLYMOD's participants.
    "participants": (
        "part_id,hh_id,part_age,part_gender\n1,Mo1,8,F\n2,Mo2,38,M\n3,Mo2,41,F\n4,Mo3,17,F\n",
        {"kind": "people", "people": 4},
    ),
    # Gephi's table of nodes, in which many a label is the id.
    "nodes": ("Id,Label\nAnn-Lee,Ann\nBob,Bob\nCy,Cy\nDee-Day,Dee\n", {"kind": "people", "people": 4}),
    "hospitals": (HOSPITALS, {"kind": "cases", "layout": "long", "times": 6}),
    "rates": (RATES, {"kind": "cases", "layout": "long", "period": "week", "times": 3}),
    # The Robert Koch Institute's cases, where a row can stand for several.
    "cases by district": (
        "IdLandkreis,Altersgruppe,Geschlecht,Meldedatum,AnzahlFall\n"
        + delimited((1001 + n // 4, "A15-A34", "MW"[n % 2], DAYS[n % 3], 1 + n % 4) for n in range(12)),
        {"kind": "cases", "layout": "long"},
    ),
    "numbered counts": (
        JAPAN + "陽性患者人数\n" + delimited((n, 221309, "静岡県", day, n % 2) for n, day in enumerate(DAYS, 1)),
        {"kind": "cases", "layout": "long"},
    ),
    "numbered rows by age": (
        "id,date,age,ili\n" + delimited((n + 1, DAYS[n // 2], ["0-4", "5+"][n % 2], n) for n in range(12)),
        {"kind": "cases", "layout": "long"},
    ),
    "counts of 0 and 1": (
        "date,north,south\n" + delimited((day, n % 2, n // 3) for n, day in enumerate(DAYS)),
        {"kind": "cases", "layout": "long"},
    ),
    "absent students": (
        "id,date,school,students\n" + delimited((n + 1, DAYS[n // 2], "AB"[n % 2], 7 * n) for n in range(12)),
        {"kind": "cases", "layout": "long"},
    ),
    "someone called Mo": ("Ann Lu\nMo Ann\nMo Oz\nOz Lu\nAnn Oz\n", {"kind": "contacts", "edges": 5}),
    "a log of followers": ("day,user_id,follower_id\n1,0,1\n1,1,2\n2,2,0\n", {"kind": "contacts", "edges": 3}),
    "mean ages": (
        "date,age\n" + delimited((day, 40 + n) for n, day in enumerate(DAYS)),
        {"kind": "cases", "layout": "long"},
    ),
    # The Korean list of patients, DS4C.
    "cases and their infectors": (
        "patient_id,sex,age,infected_by,contact_number,confirmed_date\n"
        + delimited(
            (1001 + n, "male", f"{20 + 10 * (n % 2)}s", 1000 + n // 2 if n > 1 else "", 3 * n, DAYS[n // 2])
            for n in range(9)
        ),
        {"kind": "cases", "layout": "line list", "totals": {"cases": 9}},
    ),
    "patients": (
        JAPAN
        + "患者_年代,患者_性別,退院済フラグ\n"
        + delimited((n + 1, 221309, "静岡県", DAYS[n // 2], f"{20 + 10 * (n % 3)}代", "男性", 1) for n in range(7)),
        {"kind": "cases", "layout": "line list", "totals": {"cases": 7}},
    ),
    # Ontario's confirmed cases.
    "cases with coordinates": (
        "Row_ID,Accurate_Episode_Date,Age_Group,Client_Gender,Reporting_PHU_ID,Reporting_PHU_Latitude\n"
        + delimited((n + 1, DAYS[n % 4], f"{20 + 10 * (n % 3)}s", "MALE", 2253, 43.65) for n in range(9)),
        {"kind": "cases", "layout": "line list", "totals": {"cases": 9}, "warnings": []},
    ),
    # Adam et al., transmission pairs in Hong Kong.
    "transmission pairs": (
        "infector.case,infectee.case,cluster.risk,cluster.id,infector.onset,infectee.onset,onset.diff\n"
        "HA6,IG2,family,2,28/1/20,30/1/20,2\nHA6,GP1,family,2,28/1/20,NA,NA\nIG2,XV7,work,2,30/1/20,3/2/20,4\n",
        {"kind": "contacts", "nodes": 4, "edges": 3},
    ),
    "friends": ("user_id,friend_id\n1,2\n1,3\n2,3\n4,1\n", {"kind": "contacts", "edges": 4, "warnings": []}),
    "a star": ("ann hub\nbob hub\ncy hub\ndee hub\nann bob\n", {"kind": "contacts", "edges": 5, "warnings": []}),
    "a tree": ("2 1\n3 1\n4 2\n5 2\n6 1\n7 2\n", {"kind": "contacts", "edges": 6, "warnings": []}),
}
FRIENDS = "student,friend,class\nA,B,1a\nA,C,1a\nC,B,1a\n"


@pytest.mark.parametrize(("content", "expected"), SHAPES.values(), ids=SHAPES)
def test_the_kind_and_its_sizes(epicross, saved, content, expected):
    path = saved(content)
    found = epicross("inspect", path, "--json").json
    assert {key: found[key] for key in expected} == expected
    assert epicross("inspect", path).status == 0


@pytest.mark.parametrize("name", [name for name, (_, found) in SHAPES.items() if found["kind"] in ("people", "places")])
def test_rosters_are_no_contacts(saved, name):
    with pytest.raises(InputError, match=r"is a (table of people|list of who belongs to which place), and not of"):
        read_contacts(saved(SHAPES[name][0]))


def test_named_columns_are_contacts_whatever_they_hold(epicross, saved):
    assert epicross("inspect", saved(ENROLMENT), "--source", 1, "--target", 2, "--json").json["kind"] == "contacts"


@pytest.mark.parametrize(
    ("content", "where", "series", "total"),
    [
        (RATES, ["countryname=Aland", "age=total"], "value", 36),
        (HOSPITALS, ["dep=01", "sexe=0"], "rea", sum(12 * day % 5 for day in range(6))),
    ],
    ids=["rates", "hospitals"],
)
def test_labels_that_tell_rows_apart_are_named(epicross, saved, content, where, series, total):
    advice = re.search(r"as in (.*) \(in a", epicross("inspect", saved(content)).out)[1]
    assert {flag.partition("=")[0] for flag in shlex.split(advice)[1::2]} == {one.partition("=")[0] for one in where}
    found = epicross("inspect", saved(content), *(f"--where={one}" for one in where), "--json").json
    assert found["totals"][series] == total


@pytest.mark.parametrize(
    ("content", "kinds"),
    [
        ("ann north\nbob north\ncy south\ndee south\n", ["people", "contacts"]),
        ("user_id,movie_id\n1,1\n2,1\n3,1\n3,2\n4,2\n", ["places", "contacts"]),
        ("id,sex,joined\n1,F,2020-01-05\n2,M,2020-01-05\n3,M,2020-02-11\n", ["cases", "people"]),
        (FRIENDS, ["places", "contacts"]),
    ],
)
def test_in_doubt_the_likely_kinds_are_named_and_each_works(epicross, saved, content, kinds):
    question = epicross("inspect", saved(content))
    assert question.status == 2
    assert "--kind" in question.err
    ways = re.findall(r", (--[^;]*?)(?:;|\.$)", question.err.strip())
    assert [epicross("inspect", saved(content), *shlex.split(way), "--json").json["kind"] for way in ways] == kinds


def test_a_file_that_may_be_a_roster_is_still_read_as_contacts_when_asked(read):
    (warning,) = read("ann north\nbob north\ncy south\ndee south\n").warnings
    assert "may be a table of people" in warning


@pytest.mark.parametrize("content", ["town,area,height\nAden,1.5,7\nBern,2.25,540\nCork,0.5,12\n", FRIENDS])
def test_columns_are_suggested_only_if_they_can_be_people(epicross, saved, content):
    wanted = "student --target friend" if "friend" in content else "COLUMN --target COLUMN"
    assert f"--source {wanted}" in epicross("inspect", saved(content)).err


def test_the_sizes_of_age_groups_are_pointed_to_their_place(epicross, saved):
    assert "population.groups" in epicross("inspect", saved("band,n\n0-4,510\n5-9,535\n10+,4000\n")).err


def test_columns_of_a_roster_can_be_named(epicross, saved):
    path = saved("who,what,hours\nAnn,chess,2\nBob,chess,2\nAnn,choir,1\nAnn,choir,1\n")
    found = epicross("inspect", path, "--person", "who", "--place", "what", "--json").json
    assert [found[key] for key in ("people", "places", "memberships", "pairs")] == [2, 2, 3, 1]
    assert '"Ann" is in column "who" a second time' in epicross("inspect", path, "--kind", "people").err
    assert (
        "does not apply to a table of places" in epicross("inspect", path, "--kind", "places", "--weight", "hours").err
    )


def test_a_matrix_of_megabytes_is_still_a_matrix(epicross, saved):
    names = [f"p{n}" for n in range(800)]
    rows = ([name, *(int(abs(i - j) == 1) for j in range(800))] for i, name in enumerate(names))
    found = epicross("inspect", saved(delimited([["", *names], *rows])), "--json").json
    assert (found["kind"], found["nodes"], found["edges"]) == ("contacts", 800, 799)
