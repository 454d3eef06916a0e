"""Weeks, fortnights, months and decimal years are never taken for days, nor shifted."""

import pandas as pd
import pytest

from experiments import read_cases
from odes import InputError


@pytest.fixture
def read(tmp_path):
    def read(header, *times, **options):
        rows = "".join(f"{time},{10 * (i + 1)}\n" for i, time in enumerate(times))
        (tmp_path / "cases.csv").write_text(f"{header},cases\n{rows}", encoding="utf-8")
        return read_cases(tmp_path / "cases.csv", **options)

    return read


def earliest(found):
    return " ".join(f"{day:%Y-%m-%d}" for day in found.periods["cases"].iloc[0])


ISO, MMWR, MONTH = "2024-01-08 2024-01-14", "2024-01-07 2024-01-13", "2024-02-01 2024-02-29"


@pytest.mark.parametrize(
    ("header", "times", "covers"),
    [
        ("week", ["2024-W02", "2024-W03"], ISO),
        ("date", ["2024W02", "2024W03"], ISO),
        ("Meldewoche", ["KW 2/2024", "KW 3/2024"], ISO),
        ("semaine", ["2024-S02", "2024-S03"], ISO),
        ("year,iso_week", ["2024,2", "2024,3"], ISO),
        ("Jahr,KW", ["2024,2", "2024,3"], ISO),
        ("week_start", ["2024-01-08", "2024-01-15"], ISO),
        ("week ending", ["2024-01-14", "2024-01-21"], ISO),
        ("week", ["2024-01-08", "2024-01-15"], ISO),
        ("period", ["2024-01-08/2024-01-14", "2024-01-15/2024-01-21"], ISO),
        ("epiweek", ["202402", "202403"], MMWR),
        ("MMWR year,MMWR week", ["2024,2", "2024,3"], MMWR),
        ("year,week", ["2014,53", "2015,1"], "2014-12-28 2015-01-03"),
        ("month", ["2024-02", "2024-03"], MONTH),
        ("month", ["2024-02-01", "2024-03-01"], MONTH),
        ("date", ["Feb 2024", "Mar 2024"], MONTH),
        ("año,mes", ["2024,2", "2024,3"], MONTH),
        ("年月", ["2024年2月", "2024年3月"], MONTH),
        ("quarter", ["2024Q1", "2024Q2"], "2024-01-01 2024-03-31"),
        ("year", ["2023", "2024"], "2023-01-01 2023-12-31"),
        ("time", ["2024.125", "2024.208", "2024.292"], MONTH),
    ],
)
def test_a_row_covers_its_period(read, header, times, covers):
    found = read(header, *times)
    assert (earliest(found), found.warnings) == (covers, ())


@pytest.mark.parametrize(
    "header",
    ["week", "wk", "Woche", "KW", "semaine", "semana", "epi_week", "biweek", "fortnight", "month", "mo", "Monat", "週"],
)
def test_a_bare_index_of_periods_asks_for_its_unit(read, header):
    with pytest.raises(InputError, match="unit = "):
        read(header, 1, 2, 3)
    found = read(header, 1, 2, 3, unit=14)
    assert found.periods["cases"].to_numpy().tolist() == [[1, 14], [15, 28], [29, 42]]


@pytest.mark.parametrize(
    ("header", "times", "settled"),
    [
        ("step", [1, 2, 3], {"unit": 1}),
        ("year,week", ["2024,2", "2024,3"], {"period": "mmwr_week"}),
        ("week", ["2024-01-07", "2024-01-14"], {"period": "start"}),
        ("date", ["2024-02", "2024-03"], {"period": "month"}),
        ("time", ["1950.0", "1950.038", "1950.077"], {"period": "start"}),
    ],
)
def test_a_doubt_is_a_warning_that_an_option_settles(read, header, times, settled):
    (warning,) = read(header, *times).warnings
    assert f"{next(iter(settled))} " in warning
    assert read(header, *times, **settled).warnings == ()


@pytest.mark.parametrize("header", ["day", "t", "Tag", "days since start", "day of year"])
def test_days_are_days(read, header):
    found = read(header, 1, 2, 3)
    assert (found.table.index.tolist(), dict(found.periods), found.warnings) == ([1, 2, 3], {}, ())


def test_decimal_years_are_fortnights(read):
    covered = read("time", *(f"{1950 + i / 26:.3f}" for i in range(11))).periods["cases"]
    assert (covered["last"] - covered["first"] == pd.Timedelta(days=13)).all()
    assert (len(covered), covered["first"].iloc[0]) == (11, pd.Timestamp("1950-01-01"))


@pytest.mark.parametrize(
    ("header", "times", "options", "message"),
    [
        ("week", [51, 52, 1, 2], {"unit": 7}, "a new year"),
        ("year,iso_week", ["2021,52", "2021,53"], {}, "2021 has no ISO week 53|MMWR"),
        ("date", ["2024-01-01", "2024-01-02"], {"unit": 7}, "is for a bare index"),
        ("date", ["2024-01-01", "2024-01-02"], {"period": "month"}, "only 1 days apart"),
        ("week", [1, 2], {"unit": 0}, "unit"),
        ("week", [1, 2], {"period": "wek"}, "period"),
    ],
)
def test_refusals(read, header, times, options, message):
    with pytest.raises(InputError, match=message):
        read(header, *times, **options)
