"""A fit to counts by week, fortnight or month finds the rates that made them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import experiments
from odes import InputError

START = pd.Timestamp("2024-01-07")
TRUTH = {
    "days": 150,
    "model": {"name": "sir"},
    "parameters": {"beta": 0.35, "gamma": 0.2},
    "population": {"size": 100_000, "initial": {"I": 20}},
    "interventions": {"lock": {"kind": "scale", "parameter": "beta", "factor": 0.4, "start": 35}},
}
FREE = {"beta": 0.35, "interventions.lock.factor": 0.4, "population.initial.I": 20}
GUESSES = {"parameters.beta": 0.3, "interventions.lock.factor": 0.6, "population.initial.I": 30}


def counts(ends):
    """The new cases between each day and the next."""
    return -np.diff(experiments.run(TRUTH, engine="ode").ode["S"][list(ends)])


def fit(data, **settings):
    table = {"free": list(FREE), "observe": {"cases": "new I"}, "screen": 0, **settings}
    return experiments.fit(TRUTH | {"fit": table}, data, changes=GUESSES)


WEEKS, MONTHS = range(0, 85, 7), [24, 53, 84, 114, 145]
MONDAYS = START + pd.to_timedelta(np.arange(1, 84, 7), "D")


@pytest.mark.parametrize("as_file", [True, False], ids=["file", "frame"])
@pytest.mark.parametrize(
    ("times", "ends", "settings"),
    [
        ({"week": [f"2024-W{n:02}" for n in range(2, 14)]}, WEEKS, {}),
        ({"week": [f"2024-W{n:02}" for n in range(2, 14)]}, WEEKS, {"interval": 7}),
        ({"year": 2024, "iso_week": range(2, 14)}, WEEKS, {}),
        ({"week_start": MONDAYS}, WEEKS, {}),
        ({"date": MONDAYS + pd.Timedelta(days=6)}, WEEKS, {"interval": 7}),
        ({"year": 2024, "mmwr_week": range(3, 15)}, range(6, 91, 7), {}),
        ({"month": ["2024-02", "2024-03", "2024-04", "2024-05"]}, MONTHS, {}),
    ],
)
def test_periods_in_the_calendar(tmp_path, times, ends, settings, as_file):
    data = pd.DataFrame(times | {"cases": counts(ends)})
    data.to_csv(tmp_path / "cases.csv", index=False)
    found = fit(tmp_path / "cases.csv" if as_file else data, start_date=START.date(), **settings)
    assert found.estimates["estimate"].to_dict() == pytest.approx(FREE, rel=1e-3)
    assert "time_column" not in [warning["kind"] for warning in found.summary["warnings"]]


def test_fortnights_ask_for_their_unit():
    data = pd.DataFrame({"biweek": range(1, 9), "cases": counts(range(0, 113, 14))})
    with pytest.raises(InputError, match="as in unit = 14 under"):
        fit(data)
    assert fit(data, unit=14).estimates["estimate"].to_dict() == pytest.approx(FREE, rel=1e-3)


def test_an_unknown_header_is_read_as_days_under_a_warning(tmp_path):
    pd.DataFrame({"step": range(1, 61), "cases": counts(range(61)).round()}).to_csv(tmp_path / "cases.csv", index=False)
    found = fit(tmp_path / "cases.csv")
    assert found.summary["r0"]["estimate"] == pytest.approx(1.75, rel=0.01)
    assert repr(found).splitlines()[2].startswith('Warning: The numbers in column "step" were read as days')
    found.save(tmp_path / "out")
    page = Path(tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.index("were read as days") < page.index("R0 = ")
    tracked = experiments.track(
        TRUTH | {"interventions": {}, "fit": {"observe": {"cases": "new I"}}}, tmp_path / "cases.csv", particles=100
    )
    assert "were read as days" in repr(tracked).splitlines()[2]
    assert fit(tmp_path / "cases.csv", unit=1).summary["warnings"] == []
