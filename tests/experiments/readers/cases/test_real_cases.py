"""The published case files, against pandas told each file's layout, and against published figures."""

import numpy as np
import pandas as pd
import pytest

from experiments.readers import read_cases
from experiments.readers.cases.case_table import CaseOptions
from experiments.readers.file_kind import find_kind
from odes.model.errors import InputError

pytestmark = pytest.mark.system

ECDC = "ecdc_COVID-19-up-to-date.csv"


@pytest.mark.parametrize(
    ("name", "date_format", "settings"),
    [
        ("china_nhc.xlsx", None, {"na_values": "-"}),
        ("dpc-covid19-ita-andamento-nazionale.csv", "ISO8601", {}),
        ("nyc_deaths-by-day.csv", "%m/%d/%Y", {}),
        ("shizuoka_call_center.csv", "%Y/%m/%d", {"encoding": "cp932", "thousands": ","}),
    ],
)
def test_long_files(data, epicross, name, date_format, settings):
    path = data / "cases" / name
    expected = (pd.read_excel if name.endswith("xlsx") else pd.read_csv)(path, index_col=0, **settings)
    expected = expected.select_dtypes("number").drop(columns="  ", errors="ignore")
    dates = list(pd.to_datetime(expected.index, format=date_format).strftime("%F"))
    table = read_cases(path).table
    assert (list(table), list(table.index.strftime("%F"))) == (list(expected), dates)
    np.testing.assert_allclose(table, expected.astype(float), rtol=1e-12)
    found = epicross("inspect", path, "--json").json
    assert (found["rows"], found["first"], found["last"]) == (len(dates), dates[0], dates[-1])
    for column, total in expected.sum(min_count=1).dropna().items():
        assert found["totals"][column] == pytest.approx(total, rel=1e-12)


def test_new_york_peak(data):
    deaths = read_cases(data / "cases/nyc_deaths-by-day.csv").table["DEATH_COUNT"]
    assert (deaths.max(), deaths.idxmax()) == (832, pd.Timestamp("2020-04-07"))


def test_ecdc(data, epicross):
    path = data / "cases" / ECDC
    italy = read_cases(path, where={"countriesAndTerritories": "Italy"}).table
    assert (len(italy), italy["cases"].sum()) == (116, 189_973)
    assert (italy.index == pd.to_datetime(italy[["year", "month", "day"]])).all()
    with pytest.raises(InputError, match="--where countriesAndTerritories="):
        read_cases(path)
    found, expected = epicross("inspect", path, "--json").json, pd.read_csv(path)
    assert (found["rows"], found["totals"]["cases"]) == (len(expected), expected["cases"].sum())


def test_johns_hopkins(data, epicross):
    paths = sorted((data / "cases/jhu").glob("*.csv"))
    cases = read_cases(paths, where={"Country/Region": "Italy"})
    assert list(cases.table) == ["confirmed", "deaths", "recovered"]
    for name, path in zip(cases.table, paths, strict=True):
        expected = pd.read_csv(path, index_col="Country/Region").loc["Italy"].iloc[3:]
        assert cases.table[name].tolist() == expected.tolist()
        assert (cases.table.index == pd.to_datetime(expected.index, format="%m/%d/%y")).all()
    assert any('"confirmed" looks cumulative' in note and "2020-06-19" in note for note in cases.notes)
    found, expected = epicross("inspect", paths[0], "--json").json, pd.read_csv(paths[0])
    assert (found["rows"], found["first"]) == (len(expected), "2020-01-22")
    assert found["totals"]["5/30/21"] == expected["5/30/21"].sum()


def test_no_contact_file_is_taken_for_anything_else(data):
    assert [path.name for path in (data / "contacts").iterdir() if find_kind(path, CaseOptions()) != "contacts"] == []
