"""A timetable gathers a layer's contacts into its open hours, on every engine."""

import datetime

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import abm
from abm import interventions as do
from abm.runtime.plan import Plan
from experiments.meanfield.ode import solve_ode
from odes import InputError, Model
from tests.checks import meets_limit, paths

WEEK = {"weekdays": ["mon", "tue", "wed", "thu", "fri"], "hours": [9, 17]}
NIGHTS = {"hours": [[0, 7], [22, 24]]}
SEIR, SIZE, DAYS = Model("seir", beta=0.9, sigma=0.8, gamma=0.4), 50_000, 25
INITIAL = {"I": SIZE // 50}


def by_hand(factor=1.0):
    """Hour by hour, with 70% of the contacts in the working week and the rest at night. Days 5 to 9 halve them."""
    state, rows = np.array([SIZE - INITIAL["I"], 0, INITIAL["I"], 0], float), []
    for hour in range(24 * DAYS + 1):
        rows += [state] * (hour % 24 == 0)
        working, night = hour // 24 % 7 < 5 and 9 <= hour % 24 < 17, not 7 <= hour % 24 < 22
        beta = 0.9 * factor * (0.7 * working * 168 / 40 + 0.3 * night * 24 / 9) * (0.5 if 120 <= hour < 216 else 1)

        def change(_, y, beta=beta):
            infections = beta * y[0] * y[2] / SIZE
            return [-infections, infections - 0.8 * y[1], 0.8 * y[1] - 0.4 * y[2], 0.4 * y[2]]

        state = solve_ivp(change, (0, 1 / 24), state, rtol=1e-10, atol=1e-8).y[:, -1]
    return np.array(rows)


LAYERS = {
    "mixed": lambda **settings: abm.Mixed(**settings),
    "matrix": lambda **settings: abm.Matrix(contacts=[[1, 3], [1, 3]], **settings),
    "places": lambda **settings: abm.Places(sizes=SIZE // 2, per_person=2, **settings),
    "gatherings": lambda **settings: abm.Gatherings(sizes=4, probability=0.5, **settings),
}


@pytest.mark.parametrize(
    ("kind", "engine"),
    [
        *((kind, "fast") for kind in ("mixed", "matrix", "places", "gatherings")),
        ("mixed", "counts"),
        ("matrix", "counts"),
    ],
)
def test_ensembles_converge_to_the_ode_with_the_same_timetable(kind, engine):
    layers = {"work": LAYERS[kind](share=0.7, **WEEK), "home": abm.Mixed(share=0.3, **NIGHTS)}
    people = abm.Population(SIZE, layers, groups={"a": 1, "b": 3} if kind == "matrix" else None, rng=1)
    halving = do.Scale(parameter="beta", factor=0.5, start=5, end=9)
    limit = paths(solve_ode(Plan(SEIR, people, INITIAL, halving), DAYS), "SEIR")[0]
    assert limit == pytest.approx(by_hand(), rel=1e-6, abs=1e-3)
    options = {"initial": INITIAL, "days": DAYS, "runs": 40, "rng": 1, "interventions": halving, "engine": engine}
    runs = paths(abm.simulate(SEIR, people, **options), "SEIR")
    assert meets_limit(runs, limit)
    assert not meets_limit(runs, by_hand(1.02))
    untimed = Plan(SEIR, people.without_timing(), INITIAL, halving)
    assert not meets_limit(runs, paths(solve_ode(untimed, DAYS), "SEIR")[0])


@pytest.mark.parametrize(("start_date", "days"), [(None, [0, 6]), (datetime.date(2026, 12, 25), [1, 2])])
def test_infections_fall_in_the_open_hours(start_date, days):
    """The day after Friday 25 December 2026 covers the times (0, 1]."""
    graph = abm.Network.generate("random", 2000, mean_degree=8, rng=1, weekdays=["Sunday", "mon"], hours=[9, 11.5])
    people = abm.Population(layers={"graph": graph}, start_date=start_date)
    cases = abm.simulate(SEIR, people, initial={"I": 100}, days=30, rng=1, infections=True).infections
    times = cases["time"][100:]
    assert sorted({*times.astype(int) % 7}) == days
    assert 9 < 24 * (times % 1).min() < 9.1
    assert 11.4 < 24 * (times % 1).max() < 11.5


@pytest.mark.parametrize("engine", ["fast", "counts"])
def test_a_timetable_that_is_always_open_changes_no_run(engine):
    always = abm.Mixed(weekdays=["mon", "tue", "wed", "thu", "fri", "sat", "sun"], hours=[0, 24])
    one, other = (
        abm.simulate(SEIR, abm.Population(500, {"all": layer}), initial={"I": 5}, days=40, runs=5, rng=1, engine=engine)
        for layer in (always, abm.Mixed())
    )
    assert one.curves.equals(other.curves)


def test_the_ode_takes_a_timetable_with_fixed_stays():
    model = SEIR.replace(durations={"E": "fixed", "I": "fixed"})
    people = abm.Population(SIZE, {"work": abm.Mixed(**WEEK)})
    runs = paths(abm.simulate(model, people, initial=INITIAL, days=DAYS, runs=40, rng=1), "SEIR")
    assert meets_limit(runs, paths(solve_ode(Plan(model, people, INITIAL), DAYS), "SEIR")[0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weekdays": []}, "weekdays is empty"),
        ({"weekdays": ["mon", "thur"]}, 'Did you mean "thu"'),
        ({"weekdays": 5}, "weekdays must be a list"),
        ({"hours": []}, "hours is empty"),
        ({"hours": [9, 9]}, "from 9 to 9 is empty"),
        ({"hours": [22, 6]}, r"before its start at 22. For a night, give its two parts: \[\[0, 6\], \[22, 24\]\]"),
        ({"hours": [9, 25]}, "hours must be at most 24"),
        ({"hours": [9, 12, 17]}, "a start and an end"),
        ({"hours": ["9:00", "17:00"]}, "hours must be a number"),
        ({"hours": [[9, 12], [11, 14]]}, "from 11 on twice"),
    ],
)
def test_bad_timetables(settings, message):
    with pytest.raises(InputError, match=message):
        abm.Mixed(**settings)
