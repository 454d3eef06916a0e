"""Reports as they really come: late, by weekday, saved up, in part, and by group."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

import experiments
from odes import InputError

DAYS, SHARE, DELAY = 70, 0.3, {"mean": 4, "shape": 2}
WEEK = np.array([1.4, 1.2, 1.1, 1.1, 1.0, 0.7, 0.5])  # From Monday on.
TOWN = {
    "days": DAYS,
    "start_date": datetime.date(2024, 1, 10),  # A Wednesday.
    "model": {"name": "sir"},
    "parameters": {"beta": 0.4, "gamma": 0.2},
    "population": {"size": 30_000, "initial": {"I": 60}},
}
LOCK = {"lock": {"kind": "scale", "parameter": "beta", "factor": 0.35, "start": 20}}
NEW = {"observe": {"cases": "new I"}}


def reported(scenario, run=0, *, delay=DELAY):
    """Each case of one run has a delay of its own."""
    rng, cases = np.random.default_rng(run), experiments.run(scenario, runs=run + 1, infections=True).infections
    times = cases["time"][(cases["run"] == run) & (cases["time"] > 0)].to_numpy()
    days = np.ceil(times + rng.gamma(delay["shape"], delay["mean"] / delay["shape"], len(times))).astype(int)
    kept = rng.uniform(size=len(days)) < SHARE * WEEK[(days + 2) % 7]
    return pd.DataFrame({"day": range(1, DAYS + 1), "cases": np.bincount(days[kept], minlength=DAYS + 1)[1 : DAYS + 1]})


def new_cases(scenario):
    return pd.DataFrame(
        {"day": range(1, DAYS + 1), "cases": -np.diff(experiments.run(scenario, engine="ode").ode["S"])}
    )


def kinds(found):
    return [warning["kind"] for warning in found.summary["warnings"]]


@pytest.mark.parametrize("weekday", [True, WEEK.tolist()])
@pytest.mark.parametrize("engine", ["ode", "counts"])
def test_fit_recovers_what_was_planted(engine, weekday):
    settings = NEW | {"free": ["beta", "fit.reporting"], "delay": DELAY, "weekday": weekday, "loss": "poisson"}
    found = experiments.fit(TOWN | {"fit": settings}, reported(TOWN), engine=engine)
    estimates = found.estimates
    assert estimates["estimate"].tolist() == pytest.approx([0.4, SHARE], rel=0.05)
    if engine == "counts":
        assert ((estimates["estimate"] - [0.4, SHARE]).abs() < 3 * estimates["se"]).all()
        assert not kinds(found)
    assert found.scenario["fit"]["reporting"] == estimates["estimate"]["fit.reporting"]


def test_the_weekday_effects_are_estimated_on_their_own_days():
    data = new_cases(TOWN)
    data["cases"] *= WEEK[(data["day"] + 2) % 7]
    found = experiments.fit(TOWN | {"fit": NEW | {"free": ["beta"], "weekday": True}}, data)
    (note,) = [note for note in found.summary["notes"] if "weekday effects are mon" in note]
    assert [*map(float, re.findall(r" ([\d.]+),", note))] == pytest.approx(WEEK, rel=0.005)


def test_a_fixed_delay_shifts_the_curve():
    late = new_cases(TOWN).assign(cases=lambda table: table["cases"].shift(3, fill_value=20))
    found = experiments.fit(TOWN | {"fit": NEW | {"free": ["beta", "gamma"], "delay": 3}}, late)
    assert found.estimates["estimate"].tolist() == pytest.approx([0.4, 0.2], rel=1e-5)


def test_a_share_that_early_data_cannot_tell_from_the_start_is_said_to_be_so():
    settings = NEW | {"free": ["beta", "fit.reporting", "population.initial.I"], "last": 14, "loss": "poisson"}
    data = new_cases(TOWN).assign(cases=lambda table: (SHARE * table["cases"]).round())
    for engine in ("ode", "counts"):
        found = experiments.fit(
            TOWN | {"fit": settings | ({"particles": 0} if engine == "counts" else {})}, data, engine=engine
        )
        (warning,) = [one for one in found.summary["warnings"] if one["kind"] == "reporting_unknown"]
        assert "population.initial.I" in warning["about"]


def tracked(particles, **settings):
    """R falls from 2 to 0.7 as day 21 begins. Return also the first day on which it is nearer to the second."""
    scenario = TOWN | {"population": {"size": 300_000, "initial": {"I": 60}}}
    data, settings = (
        reported(scenario | {"interventions": LOCK})[:45],
        NEW | {"weekday": True, "drift": 0.15} | settings,
    )
    found = experiments.track(scenario | {"fit": settings}, data, particles=particles)
    r = found.effective_r.set_index("day")["effective_r"]
    return found, r[5:][r[5:] < np.sqrt(2 * 0.7)].index[0]


@pytest.mark.slow
@pytest.mark.parametrize("share", [{"reporting": SHARE}, {"free": ["fit.reporting"]}])
def test_track_puts_the_fall_of_r_on_its_day_once_it_knows_the_delay(share):
    found, crossing = tracked(10_000, delay=DELAY, **share)
    assert abs(crossing - 20.5) <= 1.5
    assert found.effective_r["effective_r"][28:38].mean() == pytest.approx(0.7, abs=0.1)
    if "free" in share:
        # Hardly anyone is immune yet, so a higher share with fewer contacts at first explains the reports as well.
        assert 0.1 < found.summary["reporting_low"] < SHARE < found.summary["reporting_high"]
        assert "The reported share cannot be told" in repr(found)


def test_track_says_when_it_shows_a_change_late():
    found, crossing = tracked(500, reporting=SHARE)
    assert crossing >= 24
    assert any("give fit.delay" in note for note in found.summary["notes"])
    found, _ = tracked(500, reporting=SHARE, delay=DELAY)
    assert "change of R there is shown late" in repr(found)


@pytest.mark.parametrize("interval", [None, "since_last"])
def test_monday_holds_the_weekend(interval):
    data = new_cases(TOWN).assign(cases=lambda table: table["cases"].cumsum())
    data = data[(data["day"] + 2) % 7 < 5].assign(cases=lambda table: table["cases"].diff().fillna(12))
    settings = NEW | {"free": ["beta", "gamma"]} | ({"interval": interval} if interval else {})
    found = experiments.fit(TOWN | {"fit": settings}, data)
    assert found.estimates["estimate"].tolist() == pytest.approx([0.4, 0.2], rel=1e-5)
    assert ("backlog" in kinds(found)) == (interval is None)


def test_a_forecast_for_a_monday_holds_its_weekend():
    daily = new_cases(TOWN)
    data = daily.assign(cases=daily["cases"].cumsum())[(daily["day"] + 2) % 7 < 5][:17]  # It ends on a Friday.
    data = data.assign(cases=data["cases"].diff().fillna(12))
    found = experiments.fit(TOWN | {"fit": NEW | {"free": ["beta"], "interval": "since_last", "forecast": 3}}, data)
    assert found.summary["outlook"][0]["fit"] == pytest.approx(daily["cases"][23:26].sum(), rel=1e-4)


def test_no_draw_ends_before_it_starts():
    scenario = TOWN | {"interventions": {"lock": LOCK["lock"] | {"end": 30}}}
    settings = NEW | {"free": [f"interventions.lock.{key}" for key in ("start", "end")], "last": 40}
    found = experiments.fit(scenario | {"fit": settings}, new_cases(TOWN).round(), engine="counts")
    assert len(found.draws) == 1000
    assert (found.draws["interventions.lock.start"] < found.draws["interventions.lock.end"]).all()


def test_days_that_are_only_missing_are_no_backlog():
    data = new_cases(TOWN)
    found = experiments.fit(TOWN | {"fit": NEW | {"free": ["beta"]}}, data[(data["day"] + 2) % 7 < 5])
    assert found.estimates["estimate"]["beta"] == pytest.approx(0.4, rel=1e-5)
    assert "backlog" not in kinds(found)


def test_the_dates_of_an_intervention_are_found():
    truth = {"lock": LOCK["lock"] | {"start": 22.5, "end": 41}}
    scenario = TOWN | {"interventions": {"lock": LOCK["lock"] | {"start": 15, "end": 50}}}
    free = [f"interventions.lock.{key}" for key in ("start", "end")]
    found = experiments.fit(
        scenario | {"fit": NEW | {"free": free, "screen": 200}}, new_cases(TOWN | {"interventions": truth})
    )
    assert found.estimates["estimate"].tolist() == pytest.approx([22.5, 41], abs=1e-3)
    assert "interventions.lock.start is in days from day 0. Its estimate falls on 2024-02-02." in found.summary["notes"]
    assert found.scenario["interventions"]["lock"]["end"] == pytest.approx(41, abs=1e-3)


def test_series_by_group_give_one_groups_rate():
    scenario = TOWN | {"days": 30, "parameters": {"beta": 0.45, "gamma": {"0-17": 0.3, "18+": 0.15}}}
    scenario["population"] = {"groups": {"0-17": 2000, "18+": 3000}, "initial": {"I": 50}}
    curves = experiments.run(scenario, engine="ode").group_ode.pivot(index="day", columns="group")
    data = pd.DataFrame({"young": -curves["S"]["0-17"].diff(), "old": curves["I"]["18+"]})[1:].round().reset_index()
    scenario["fit"] = {"observe": {"young": "new I.0-17", "old": "I in 18+"}}
    changes = {
        "parameters.gamma": {"0-17": 0.3, "18+": 0.2},
        "fit": {"free": ["parameters.gamma.18+"], "loss": "poisson"},
    }
    for engine, more in {"ode": {"fit.screen": 0}, "counts": {}}.items():
        found = experiments.fit(scenario, data, engine=engine, changes=changes | more)
        assert found.estimates["estimate"]["gamma.18+"] == pytest.approx(0.15, rel=0.01)
    tracked = experiments.track(scenario, data, particles=300, changes={"fit.drift": 0.02}).effective_r
    assert tracked["basic_r"][10:25].mean() == pytest.approx(0.45 * (0.4 / 0.3 + 0.6 / 0.15), rel=0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"delay": {"shape": 2}}, "delay.mean is missing"),
        ({"delay": {"mean": 2, "sd": 1}}, "delay.sd"),
        ({"delay": -1}, "fit.delay must be"),
        ({"delay": 2, "observe": {"cases": "I"}}, "fit.delay is for series of"),
        ({"weekday": {"sun": 0}}, "fit.weekday is 0 on day 4, where cases has"),
        ({"weekday": [1, 2]}, "seven factors"),
        ({"weekday": {"sundae": 1}}, "not a day of the week"),
        ({"weekday": True, "last": 12}, "needs 3 weeks"),
        ({"interval": "since"}, 'or "since_last"'),
        ({"observe": {"cases": "new I in old"}}, '"old" is not a group'),
        ({"free": ["interventions.lock.end"]}, "is not set, and the search needs a guess"),
        ({"free": ["interventions.lock.start"], "last": 12}, "starts from day 20"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        experiments.fit(TOWN | {"interventions": LOCK, "fit": NEW | {"free": ["beta"]} | settings}, new_cases(TOWN))
