from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import abm
import experiments
from odes import InputError, Model, solve
from tests.abm.twins import assert_twins
from tests.checks import mean_agrees, meets_limit

SIZES = {"young": 30_000, "old": 10_000}
SURVEY = [[6, 1], [1, 2]]


def scenario(groups=SIZES, **layer):
    return {
        "days": 40,
        "model": {"name": "sir"},
        "parameters": {"beta": 0.5, "gamma": 0.2},
        "population": {"groups": groups, "initial": {"I": 800}},
        "layers": {"contacts": {"kind": "matrix", **(layer or {"contacts": SURVEY})}},
    }


def uk(data, size):
    tables = scenario(
        str(data / "mixing" / "uk_age_distribution.csv"), file=str(data / "mixing" / "uk_prem2017_all.csv"), bands=5
    )
    tables["population"] |= {"size": size, "initial": {"I": size // 50}}
    return tables


def test_the_grouped_ode_against_one_written_by_hand():
    """Young and old report 30,000 and 10,000 contacts with each other, so there are 20,000, and 6 a person in all."""
    contacts, sizes = np.array([[6, 2 / 3], [2, 2]]), np.array([30_000, 10_000])

    def change(_, x):
        new = 0.5 * contacts @ (x[2:] / sizes) / 6 * x[:2]
        return [*-new, *(new - 0.2 * x[2:])]

    expected = integrate.solve_ivp(change, (0, 40), [*0.98 * sizes, *0.02 * sizes], t_eval=range(41), rtol=1e-11).y
    curve = solve(Model("sir", beta=0.5, gamma=0.2), size=SIZES, contacts=SURVEY, initial={"I": 800}, days=40)
    np.testing.assert_allclose(curve["I"].unstack()[list(SIZES)].T, expected[2:], rtol=1e-7)
    results = experiments.run(scenario(), engine="ode")
    np.testing.assert_allclose(results.group_ode["I"], expected[2:].ravel(), rtol=1e-7)
    np.testing.assert_allclose(results.ode["I"], expected[2:].sum(axis=0), rtol=1e-7)
    assert any("made reciprocal" in note for note in results.summary["notes"])


def meets_by_group(results, limit):
    names = list(results.curves.columns[3:])
    runs = results.group_curves[names].to_numpy().reshape(len(results.runs), -1, len(results.ode), len(names))
    return meets_limit(runs.swapaxes(1, 2), limit.group_ode[names].to_numpy().reshape(runs.shape[1:]).swapaxes(0, 1))


def test_agents_converge_to_the_grouped_ode_of_the_uk(data):
    results = experiments.run(uk(data, 60_000), runs=40)
    assert meets_by_group(results, results)
    assert not meets_by_group(
        results, experiments.run(uk(data, 60_000), engine="ode", changes={"parameters.beta": 0.525})
    )
    groups = results.summary["findings"]["baseline"]["groups"]
    sizes = results.groups["final_size"].to_numpy().reshape(40, 16)
    assert mean_agrees(sizes, [group["ode"]["final_size"] for group in groups.values()])
    years = pd.read_csv(data / "mixing" / "uk_age_distribution.csv")["value"]
    assert list(groups)[::5] == ["0-4", "25-29", "50-54", "75+"]
    assert groups["75+"]["size"] == pytest.approx(60_000 * years[75:].sum() / years.sum(), abs=1)


def test_mesa_and_fast_agree_on_the_uk(data):
    fast, mesa = (experiments.run(uk(data, 3000), runs=1, engine=name, infections=True) for name in ("fast", "mesa"))
    pd.testing.assert_frame_equal(fast.infections, mesa.infections, rtol=0, atol=1e-9)
    assert len(fast.infections) > 1500


@pytest.mark.parametrize(
    "changes",
    [
        {"model.out_of_circulation": ["R"], "layers.town.kind": "mixed"},
        {"model.name": "seir", "parameters.sigma": 0.5, "durations": {"E": "fixed", "I": "fixed"}},
        {
            "layers.town.kind": "mixed",
            "interventions.shut": {"kind": "scale", "layer": "contacts", "factor": 0.1, "start": 7},
        },
        {"model.incidence": "mass_action", "parameters.beta": 0.5 / 40_000, "layers.town.kind": "mixed"},
    ],
    ids=["out of circulation", "fixed stays", "a closed layer", "mass action"],
)
def test_groups_with_the_rest_of_a_scenario(changes):
    results = experiments.run(scenario(), runs=30, changes=changes)
    assert meets_by_group(results, results)
    wrong = changes | {"parameters.beta": 1.05 * changes.get("parameters.beta", 0.5)}
    assert not meets_by_group(results, experiments.run(scenario(), engine="ode", changes=wrong))


def test_a_named_case_stays_in_a_group_that_meets_no_other():
    population = abm.Population(layers={"m": abm.Matrix(contacts=np.eye(2))}, groups={"a": 20, "b": 30})
    ensemble = assert_twins(Model("si", beta=5), population, initial={"I": [25]}, days=9, rng=1)
    assert ensemble.groups["final_size"].tolist() == [0, 30]
    changes = {"population.initial.I": [25], "parameters.beta": 50}
    limit = experiments.run(scenario({"a": 20, "b": 30}, contacts=np.eye(2)), engine="ode", changes=changes)
    assert limit.groups["final_size"].tolist() == pytest.approx([0, 30])


def test_named_rows_are_matched_and_fine_bands_summed(epicross):
    Path("m.csv").write_text(",10+,0-9\n10+,2,1\n0-9,1,6\n")
    Path("g.csv").write_text("age,people\n0-4,10000\n5-9,20000\n10 to 19,4000\n20 and over,6000\n")
    from_files = experiments.run(scenario("g.csv", file="m.csv"), engine="ode")
    pd.testing.assert_frame_equal(from_files.ode, experiments.run(scenario(), engine="ode").ode, rtol=1e-7)
    assert set(from_files.summary["inputs"]) == {"g.csv", "m.csv"}
    Path("n.csv").write_text(",old,young\nold,2,1\nyoung,1,6\n")
    named = experiments.run(scenario(file="n.csv"), runs=2)
    pd.testing.assert_frame_equal(named.ode, from_files.ode, rtol=1e-7)
    named.save("out")
    assert {"groups.csv", "group_curves.parquet", "group_ode.csv", "groups.png"} <= {
        p.name for p in Path("out").rglob("*")
    }


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (scenario(None), "population.groups is missing"),
        (scenario({"0": 1, "1": 1, "2+": 1}), "bands is missing"),
        (scenario({"0-2": 1, "3-6": 1, "7+": 1}, contacts=SURVEY, bands=5), '"3-6" does not lie within one band'),
        (scenario({"0": 1, "5": 1, "10": 1}, contacts=SURVEY, bands=5), "gap or an overlap"),
        (scenario(contacts=SURVEY, bands=[0, 5, 9]), "2 rising ages"),
        (scenario(contacts=[[1, 2], [3]]), "rows of numbers"),
        (scenario(contacts=[[1, 2], [3, -1]]), "row 2, column 2"),
        (scenario({"a": 0.3, "b": 0.7}), "no size to scale it to"),
        (scenario({"a": -1, "b": 5}), "groups.a must be at least 0"),
    ],
)
def test_bad_groups(tables, message):
    with pytest.raises(InputError, match=message):
        experiments.run(tables, runs=1)
