import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import experiments
import odes
from abm import interventions
from abm.interventions import Importation, Scale, Vaccination
from experiments.questions.fitting.courses import Courses
from experiments.questions.fitting.members import Members
from experiments.questions.fitting.unknowns import adjustable
from experiments.scenario.loading import load_scenario

POLICIES = {
    "jab": Vaccination(doses=200.5, efficacy=0.7),
    "more": Vaccination(doses=900, efficacy=0.4, start=20.5),
    "travel": Importation(rate=3, start=2.5, end=30),
    "weekly": Importation(count=10, every=8),
    "mobility": Scale(parameter="beta", factors={-1: 0.9, 6: 0.5, 12.5: 1.2}, start=1, length=20),
}


def scenario(policies, **more):
    return {
        "days": 40,
        "model": {"name": "seirs"},
        "parameters": {"beta": 0.7, "sigma": 0.5, "gamma": 0.2, "xi": 0.03},
        "population": {"size": 5000, "initial": {"I": 10}},
        "interventions": policies,
    } | more


@pytest.mark.parametrize("policies", [POLICIES, {"flood": Importation(rate=400)}], ids=["all", "running out"])
def test_the_compiled_solver_takes_policies_as_the_ode_does(policies):
    loaded = load_scenario(scenario(policies), None)
    courses, values = Courses(Members(loaded), 40), adjustable(loaded)
    assert courses.is_quick
    found = courses.solve(values, 1, 40, 1e-10)
    # It leaves the last hundredth of a day's imports to dwindle.
    allowed = 1e-3 if policies is POLICIES else 2 * 0.01 * 400
    for quick, general in zip(found, courses.solve_by_group(values, 1, 40), strict=True):
        assert np.abs(quick - general[:, :, 0]).max() < allowed


@pytest.mark.parametrize("groups", [False, True], ids=["compiled", "general"])
def test_imports_and_doses_are_fitted_from_new_cases(groups):
    """The cases are from equations written here. The doses and the first batch come at time 0."""

    def slopes(_time, y):
        caught = 0.35 * y[0] * y[1] / 10_000 + 4
        return [-caught, caught - 0.2 * y[1], caught]

    rows, state = [], np.array([9980.0, 20, 20])
    for day in range(9):
        state += [-300 - 15 * (day % 4 == 0), 15 * (day % 4 == 0), 15 * (day % 4 == 0)]
        rows.append(state[2])
        state = solve_ivp(slopes, (0, 1), state, rtol=1e-10).y[:, -1]
    data = pd.DataFrame({"day": range(9), "total": rows * np.random.default_rng(1).normal(1, 1e-6, 9)})
    jab = Vaccination(doses=300, order=[{"group": "old"}] if groups else "random")
    free = ["interventions.travel.rate"] + ["beta"] * (not groups)
    tables = scenario(
        {"jab": jab, "travel": Importation(rate=3), "batch": Importation(count=15, every=4)},
        model={"name": "sir"},
        parameters={"beta": 0.35 if groups else 0.5, "gamma": 0.2},
        population={"size": 10_000, "initial": {"I": 20}, **({"groups": {"old": 1, "young": 9}} if groups else {})},
        fit={
            "free": free,
            "observe": {"total": "cumulative I"},
            "loss": "squares",
            **({"screen": 0} if groups else {}),
        },
    )
    found = experiments.fit(tables, data)
    assert found.estimates["estimate"].tolist() == pytest.approx([4, 0.35][: len(free)], rel=1e-3)
    assert found.scenario["interventions"]["travel"].rate == pytest.approx(4, rel=1e-3)


def test_a_campaign_in_a_file_is_fitted(epicross, tmp_path):
    (tmp_path / "s.toml").write_text(
        'days = 100\nmodel = { name = "sir" }\nparameters = { beta = 0.35, gamma = 0.2 }\n'
        "population = { size = 10000, initial = { I = 20 } }\n"
        'interventions.jab = { kind = "vaccination", doses = 100, start = 10 }\n'
        '[fit]\nfree = ["beta"]\nobserve = { cases = "new I" }\n'
    )
    (tmp_path / "cases.csv").write_text("day,cases\n1,7\n2,8\n3,9\n4,11\n5,13\n6,14\n12,32\n20,60\n")
    assert epicross("fit", "s.toml", "cases.csv").status == 0


@pytest.mark.parametrize(
    ("policy", "advice"),
    [
        (interventions.Testing(every=7), "Leave it out"),
        (Vaccination(doses=1, who={"year": 1}), "population.group_by. Or leave"),
    ],
)
def test_what_the_ode_cannot_take_is_refused_with_an_engine_that_can(policy, advice):
    tables = scenario({"mine": policy}, fit={"free": ["beta"], "observe": {"ill": "I"}})
    tables["population"]["attributes"] = {"year": {"1": 0.5, "2": 0.5}}
    with pytest.raises(odes.InputError, match=f"cannot express interventions.mine, .*{advice}") as refusal:
        experiments.fit(tables, pd.DataFrame({"day": [1, 2, 3], "ill": [11, 12, 14]}))
    assert str(refusal.value).endswith("Or use --engine fast.")


def test_the_fitted_scenario_finds_its_file_of_factors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mobility.csv").write_text("day,factor\n5,0.5\n9,1\n")
    policies = {"short": "mobility.csv", "long": {"file": "mobility.csv"}}
    policies = {name: {"kind": "scale", "parameter": "beta", "factors": one} for name, one in policies.items()}
    cases = pd.DataFrame({"day": [0, 5, 10, 15], "ill": [10, 14, 12, 30]})
    fitting = scenario(policies, fit={"free": ["beta"], "observe": {"ill": "I"}})
    experiments.fit(fitting, cases).save("deep/fit", report=False)
    monkeypatch.chdir(tmp_path.parent)
    loaded = load_scenario(tmp_path / "deep/fit/fitted.toml", None).variants["baseline"].plan.interventions
    assert [one.factors for one in loaded.values()] == [{5: 0.5, 9: 1}] * 2
