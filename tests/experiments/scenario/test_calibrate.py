"""[calibrate], against closed forms and against runs that it has not seen."""

import math

import numpy as np
import pandas as pd
import pytest

import experiments
from experiments.meanfield.reproduction import scenario_r0
from experiments.scenario.loading import load_scenario
from odes import InputError
from tests.checks import mean_agrees, within_error

REGULAR = {"graph": {"kind": "graph", "generator": "regular", "mean_degree": 6}}


def scenario(target, size=10_000, **tables):
    sir = {"days": 400, "runs": 4, "model": {"name": "sir"}, "parameters": {"gamma": 0.2}}
    return (
        sir
        | {"population": {"size": size, "initial": {"I": 20}}, "calibrate": {"parameter": "beta", **target}}
        | tables
    )


def baseline(tables, **changes):
    return load_scenario(tables, changes, baseline_only=True).variants["baseline"]


@pytest.mark.parametrize(
    ("target", "layers", "beta"),
    [
        ({"r0": 2.5}, {}, 0.5),
        ({"doubling_time": 4}, {}, 0.2 + math.log(2) / 4),
        ({"final_share": 0.6}, {}, 0.2 * math.log(0.998 / 0.4) / 0.6),
        # Along an edge the rate is beta / 6, and a case has five edges left.
        ({"r0": 2.5}, REGULAR, 6 * 0.2 * 2.5 / (5 - 2.5)),
        ({"doubling_time": 4}, REGULAR, 6 * (0.2 + math.log(2) / 4) / 4),
    ],
)
def test_closed_forms(target, layers, beta):
    assert baseline(scenario(target, layers=layers)).calibrated == {"beta": pytest.approx(beta, rel=1e-6)}


def test_a_configuration_graph_gets_theorys_beta():
    variant = baseline(
        scenario({"r0": 2.5}, layers={"g": {"kind": "graph", "generator": "scale_free", "mean_degree": 8}})
    )
    k = variant.plan.population.adjacency["g"].strengths
    chance = 2.5 / ((k * (k - 1)).mean() / k.mean())
    assert variant.calibrated["beta"] == pytest.approx(k.mean() * 0.2 * chance / (1 - chance), rel=1e-6)


def test_a_rate_of_recovery_and_a_fraction():
    tables = scenario({"parameter": "gamma", "r0": 2}, parameters={"beta": 0.5})
    assert baseline(tables).calibrated == {"gamma": 0.25}
    tables |= {"model": {"flows": ["S + I -> I + I : 1 - masked", "I -> R : 0.2"]}, "parameters": {}}
    assert baseline(tables, calibrate={"parameter": "masked", "r0": 0.1}).calibrated == {"masked": 0.98}


def test_households_pass_1_where_theory_says():
    layers = {"home": {"kind": "places", "sizes": 4, "share": 9}, "town": {"kind": "mixed", "share": 1}}
    variant = baseline(scenario({"r0": 1}, 100_000, layers=layers))
    error = float(variant.notes[0].rstrip(".").rpartition(" ")[2])
    assert within_error(variant.calibrated["beta"], 0.6703, error)
    assert error < 0.01


def test_a_measured_doubling_time_meets_theory():
    """A ring that is wholly rewired is measured, since small worlds have clustering, and yet theory nearly holds."""
    layers = {"g": {"kind": "graph", "generator": "small_world", "mean_degree": 8, "rewire": 1}}
    variant = baseline(scenario({"doubling_time": 4}, 100_000, layers=layers))
    k = np.diff(variant.plan.population.adjacency["g"].offsets)
    beta = k.mean() * (0.2 + math.log(2) / 4) / ((k * (k - 1)).mean() / k.mean() - 1)
    assert variant.calibrated["beta"] == pytest.approx(beta, rel=0.015)


def test_a_measured_final_share_holds_in_other_runs():
    layers = {"home": {"kind": "places", "sizes": 4}, "work": {"kind": "places", "sizes": 20}}
    sizes = experiments.run(scenario({"final_share": 0.6}, layers=layers), runs=200).runs["final_size"] / 10_000
    assert mean_agrees(sizes, 0.6, sizes.sem())  # The calibration has as many runs.


@pytest.mark.slow
def test_the_college_has_its_r0_on_fresh_seeds():
    plan = baseline("college").plan
    found = [scenario_r0(plan, seed) for seed in range(2, 12)]
    error = np.mean([one.se for one in found])
    assert error < 0.04
    assert within_error(np.mean([one.value for one in found]), 2.5, error * math.sqrt(1 + 1 / len(found)))


def test_variants_inherit_and_interventions_are_left_out():
    variants = {
        "slower": {"parameters": {"gamma": 0.1}},
        "stronger": {"calibrate": {"r0": 4}},
        "given": {"parameters": {"beta": 0.3}},
    }
    cut = {"cut": {"kind": "scale", "parameter": "beta", "factor": 0.5}}
    loaded = load_scenario(scenario({"r0": 2.5}, variants=variants, interventions=cut), {})
    assert [one.plan.model.parameters["beta"] for one in loaded.variants.values()] == [0.5, 0.5, 0.8, 0.3]
    found = experiments.compare(loaded.resolved, engine="ode").summary
    assert found["calibrated"] == {"beta": 0.5}
    assert any(note.startswith("In “given”: parameters.beta is given a value") for note in found["notes"])


def test_it_is_solved_after_changes_and_overridden_by_them():
    tables = scenario({"r0": 2.5})
    assert baseline(tables, **{"parameters.gamma": 0.1}).calibrated == {"beta": 0.25}
    assert baseline(tables, **{"calibrate.doubling_time": math.log(2)}).calibrated == {"beta": 1.2}
    found = experiments.describe(tables, changes={"parameters.beta": 0.8}).summary
    assert (found["r0"], found["calibrated"]) == (pytest.approx(4), {})
    assert "overrides [calibrate]" in found["notes"][0]


def test_sweeps():
    tables = scenario({"r0": 2.5}, variants={"slower": {"parameters": {"gamma": 0.1}}})
    found = experiments.sweep(tables, {"parameters.gamma": [0.1, 0.4]}, engine="ode")
    assert found.points["parameters.beta"].tolist() == [0.25, 1]
    assert found.summary["calibrated"] == {"beta": {"low": 0.25, "high": 1}}
    found = experiments.sweep(tables, {"calibrate.r0": [2, 3]}, variant="slower", engine="ode")
    assert found.points["r0"].tolist() == pytest.approx([4, 6])
    found = experiments.sweep(tables, {"parameters.beta": [0.1, 0.4]}, engine="ode")
    assert found.points["r0"].tolist() == pytest.approx([0.5, 2])
    assert any("overrides [calibrate]" in note for note in found.summary["notes"])


def test_a_fit_overrides_it():
    truth = experiments.run(scenario({"r0": 4}), engine="ode").ode.iloc[:40:4]
    data = pd.DataFrame({"day": truth["day"], "ill": truth["I"].round()})
    found = experiments.fit(scenario({"r0": 2.5}, fit={"free": ["beta"], "observe": {"ill": "I"}}), data)
    assert any("overrides [calibrate]" in note for note in found.summary["notes"])
    assert experiments.describe(found.scenario).summary["r0"] == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (scenario({"r0": 6}, layers=REGULAR), "no value of beta gives an R0 of 6.*and 5. Choose"),
        (
            scenario({"r0": 2}, 400, layers={"home": {"kind": "places", "sizes": 2}}),
            "no value of beta gives an R0 of 2",
        ),
        (scenario({"final_share": 0.001}), "no value of beta gives a final share of 0.001"),
        (scenario({"final_share": 60}), "For 60%, give 0.6"),
        (scenario({"r0": 2, "doubling_time": 3}), "exactly one"),
        (scenario({"r0": -2}), "calibrate.r0"),
        (scenario({"r0": 2, "parameter": "betta"}), 'Did you mean "beta"'),
        (scenario({"r0": 2}, parameters={"gamma": 0}), "has no meaning here"),
    ],
)
def test_what_cannot_be_reached(tables, message):
    with pytest.raises(InputError, match=message):
        baseline(tables)
