"""Line lists are counted by date, and pairs of infector and infectee by infector."""

import datetime

import numpy as np
import pandas as pd
import pytest

import experiments
import odes
from experiments.readers import read_cases, read_offspring
from odes import InputError
from tests.experiments.readers.samples import delimited

LIST = """ID,Age,Sex,Date of onset,District
1,20,F,2024-05-18,North
2,42,F,2024-05-20,North
3,45,F,2024-05-20,North
4,15,M,2024-05-20,South
5,19,M,2024-05-21,South
6,55,F,2024-05-21,North
"""
DATES = [line.split(",")[3] for line in LIST.splitlines()[1:]]


@pytest.mark.parametrize(
    "content",
    [
        LIST,
        "\n".join(["date of onset", *DATES[::-1], ""]),
        "\n".join([*DATES, ""]),
        "age,sex,date,died\n" + delimited((30 + n // 3, "M", day, 0) for n, day in enumerate(DATES)),
        "case,born,onset,death\n" + delimited((f"c{n}", f"199{n}-01-20", day, "") for n, day in enumerate(DATES)),
        "".join(",".join(line.split(",")[::-1]) + "\n" for line in LIST.splitlines()),
    ],
    ids=["usual", "one column", "no header", "no id", "dates of birth", "id last"],
)
def test_days_between_have_no_cases(saved, content):
    file = read_cases(saved(content))
    assert file.table["cases"].tolist() == [1, 0, 3, 2]
    assert file.table.index[0].date() == datetime.date(2024, 5, 18)
    assert not file.warnings


def test_cases_with_no_date_are_noted_even_if_most_have_none(saved):
    undated = delimited((7 + n, 30, "M", ["", "NA", "unknown"][n % 3], "North") for n in range(9))
    file = read_cases(saved(LIST + undated))
    assert file.table["cases"].sum() == 6
    assert "Left out 9 of 15 cases" in " ".join(file.notes)


def test_several_dates_are_a_question_and_rows_can_be_chosen(saved):
    # The shape of the MERS list by Rambaut.
    path = saved(
        "number,gender,age,country,onset,hospitalized,death\n1,F,45,KSA,2012-04-01,,2012-04-19\n"
        "2,M,25,UK,2012-04-01,2012-04-05,?\n3,?,?,KSA,2012-04-03,2012-04-05,\n4,M,60,KSA,,,\n"
    )
    with pytest.raises(InputError, match="--time onset"):
        read_cases(path)
    assert read_cases(path, time="onset", where={"country": "KSA"}).table["cases"].tolist() == [1, 0, 1]
    assert read_cases(path, time="hospitalized").table["cases"].tolist() == [2]


@pytest.mark.parametrize(
    ("header", "times", "counts", "days"),
    [
        ("week", ["2024-W01", "2024-W03", "2024-W03"], [1, 0, 2], 7),
        ("month", ["2024-01", "2024-03", "2024-03"], [1, 0, 2], 31),
        ("day", [2.5, 3, 5], [2, 0, 1], None),
    ],
)
def test_other_times(saved, header, times, counts, days):
    file = read_cases(saved(f"case_id,sex,{header}\n" + delimited((n, "F", time) for n, time in enumerate(times))))
    assert file.table["cases"].tolist() == counts
    if days:
        first, last = file.periods["cases"].iloc[-1]
        assert (last - first).days + 1 == days


def test_doubts_are_warnings(saved):
    assert "2014-05-18 and 2024-05-20" in read_cases(saved(LIST.replace("2024-05-18", "2014-05-18"))).warnings[0]
    path = saved("id,sex,onset,x\n" + delimited((n + 1, "F", day, 2 + n) for n, day in enumerate(DATES)))
    assert "--no-line-list" in read_cases(path).warnings[0]
    assert not read_cases(path, line_list=True).warnings
    with pytest.raises(InputError, match="If each row is one case, add --line-list"):
        read_cases(path, line_list=False)


def test_a_mistyped_date_is_an_error(saved):
    with pytest.raises(InputError, match='line 3: "2024-15-20" in column "Date of onset" is not a date'):
        read_cases(saved(LIST.replace("2,42,F,2024-05", "2,42,F,2024-15")))


def test_fit_and_track_see_the_same_as_in_the_counts(tmp_path):
    curves = odes.solve(odes.Model("sir", beta=0.5, gamma=0.25), size=2000, initial={"I": 10}, days=70)
    new = np.random.default_rng(1).poisson(-np.diff(curves["S"]))
    new = np.trim_zeros(new, "b")
    assert new[0] > 0 and 0 in new  # noqa: PT018
    dates = pd.date_range("2024-01-02", periods=len(new))
    counts = pd.DataFrame({"date": dates, "cases": new})
    listed = pd.DataFrame({"id": range(new.sum()), "sex": "F", "onset": dates.repeat(new)})
    listed.sample(frac=1, random_state=1).to_csv(tmp_path / "list.csv", index=False)
    scenario = {
        "days": 70,
        "model": {"name": "sir"},
        "parameters": {"beta": 0.4, "gamma": 0.25},
        "population": {"size": 2000, "initial": {"I": 10}},
        "fit": {"observe": {"cases": "new I"}, "start_date": "2024-01-01", "free": ["beta"]},
    }
    expected = experiments.fit(scenario, counts).estimates
    for data in (tmp_path / "list.csv", listed):
        pd.testing.assert_frame_equal(experiments.fit(scenario, data).estimates, expected)
    tracks = [experiments.track(scenario, data, particles=200) for data in (counts, tmp_path / "list.csv")]
    pd.testing.assert_frame_equal(*(track.effective_r for track in tracks))


PAIRS = "A,B,3\nA,C,4\nA,D,2\nB,E,5\n"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("infector,infectee,onset_diff\n" + PAIRS, {}),
        ("infector.case,infectee.case,onset.diff\n" + PAIRS + "A,B,3\n", {}),
        ("Chains\n\nfrom,to\nA,B\nA,C\nA,D\nB,E\n", {}),
        ("primary_case,secondary_case\n1,2\n1,3\n1,4\n2,5\n", {}),
        # The shape of the Korean list of patients, DS4C.
        ("patient_id,age,infected_by\nA,50s,\nB,30s,A\nC,20s,A\nD,20s,A\nE,20s,B\n", {}),
        ("infector,infectee,onset_diff\n" + PAIRS + "Total,,14\n", {}),
        (PAIRS, {"source": 1, "target": 2}),
    ],
)
def test_pairs_give_a_count_for_everyone_named(saved, content, options):
    assert read_offspring(saved(content), **options).counts.tolist() == [3, 1, 0, 0, 0]


def test_the_command_takes_pairs(epicross, saved):
    found = epicross("offspring", saved("infector,infectee,onset_diff\n" + PAIRS), "--json").json
    assert (found["cases"], found["offspring"], found["r"]["estimate"]) == (5, 4, 0.8)
    assert "below 1 however fast" in " ".join(found["notes"])


def test_counts_beside_pairs_are_used_as_they_are(saved):
    assert read_offspring(saved("id,infector,offspring\n1,,7\n2,1,0\n")).counts.tolist() == [7, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("infector,infectee\nA,B\nC,B\n", 'line 3: "B" is infected by "C", but above by "A"'),
        ("infector,infectee\nA,A\n", "infects themselves"),
        ("id,infector\n1,-1\n2,-1\n3,1\n", '"-1" in column "infector" does not seem to be one case'),
        ('id,infected_by\n1,\n2,\n3,"1, 2"\n', "does not seem to be one case"),
        ("id1,id2,gap\n1,2,3\n1,3,4\n", "--source id1 --target id2"),
    ],
)
def test_pairs_that_cannot_be_counted(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_offspring(saved(content))
