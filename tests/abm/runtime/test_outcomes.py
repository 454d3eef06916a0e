"""Outcomes that the user defines, against what the record of infections and theory give."""

import numpy as np
import pytest

import abm
from odes import InputError, Model
from tests.checks import mean_agrees

SIRS = Model("sirs", beta=0.6, gamma=0.2, xi=0.05)
OUTCOMES = {"cases": "cumulative I", "ill_days": "days I", "most": "peak I + R", "all_days": "days S + I + R"}


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_they_agree_with_the_infections(engine):
    settings = {"initial": {"I": 5}, "days": 60, "runs": 3, "rng": 1, "outcomes": OUTCOMES, "infections": True}
    found = abm.simulate(SIRS, abm.Population(groups={"a": 100, "b": 50}), engine=engine, **settings)
    cases, runs = found.infections, found.runs
    assert runs["cases"].tolist() == runs["final_size"].tolist()
    assert runs["cases"].min() > 150  # Some entered twice.
    days = (cases["ended"].fillna(60) - cases["time"]).groupby(cases["run"]).sum()
    assert runs["ill_days"].to_numpy() == pytest.approx(days.to_numpy())
    assert runs["most"].tolist() == (found.curves["I"] + found.curves["R"]).groupby(found.curves["run"]).max().tolist()
    assert found.groups["all_days"].to_numpy() == pytest.approx(60 * found.groups["size"].to_numpy())
    assert found.groups.groupby("run")["cases"].sum().tolist() == runs["cases"].tolist()


@pytest.mark.parametrize("groups", [None, {"a": 100, "b": 50}])
def test_the_counts_engine_has_the_same_law(groups):
    settings = {"initial": {"I": 15}, "days": 40, "runs": 1500, "outcomes": OUTCOMES}
    fast, counts = (
        abm.simulate(SIRS, abm.Population(150, groups=groups), engine=engine, rng=seed, **settings).runs
        for seed, engine in enumerate(("fast", "counts"))
    )
    assert counts["cases"].tolist() == counts["final_size"].tolist()
    assert counts["all_days"].to_numpy() == pytest.approx(6000)
    assert mean_agrees(counts[["cases", "ill_days", "most"]] - fast[["cases", "ill_days", "most"]], 0)


def test_a_move_within_the_set_is_no_entry():
    model = Model("seir", beta=1, sigma=1, gamma=0.3)
    runs = abm.simulate(model, 200, initial={"E": 5}, days=99, runs=5, rng=1, outcomes={"n": "cumulative E + I"}).runs
    assert np.array_equal(runs["n"], runs["final_size"])


def test_infections_say_which_strain():
    model = Model(["S + A -> A + A : 0.6", "S + B -> B + B : 0.5", "A -> R : 0.2", "B -> R : 0.2"])
    found = abm.simulate(
        model, 500, initial={"A": 5, "B": 5}, days=99, rng=1, infections=True, outcomes={"b": "cumulative B"}
    )
    assert (found.infections["compartment"] == "B").sum() == found.runs["b"][0] > 5


@pytest.mark.parametrize(
    ("outcomes", "message"),
    [
        ({"peak": "peak I"}, "use already"),
        ({"x": "total I"}, '"cumulative", "peak" or "days"'),
        ({"x": "peak H"}, '"H" is not a compartment'),
        ({"x": "days I + I"}, "twice"),
    ],
)
def test_bad_outcomes(outcomes, message):
    with pytest.raises(InputError, match=message):
        abm.simulate(SIRS, 9, initial={"I": 1}, days=1, outcomes=outcomes)


def test_an_outbreak_gives_them_so_far_unless_it_uses_the_name_itself():
    outbreak = abm.Outbreak(SIRS, 100, initial={"I": 5}, rng=1, outcomes=OUTCOMES)
    outbreak.run(7)
    assert (outbreak.outcomes["all_days"], outbreak.outcomes["cases"]) == (pytest.approx(700), len(outbreak.infections))
    outbreak.outcomes = ["mine"]
    assert outbreak.outcomes == ["mine"]
