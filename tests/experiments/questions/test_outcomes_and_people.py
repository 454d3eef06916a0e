"""Outcomes, the objective, and people who differ, under every question."""

import math

import numpy as np
import pandas as pd
import pytest

import experiments
from experiments.questions.running.where_page import where_sections
from experiments.scenario.bundled import bundled
from odes import InputError
from tests.checks import mean_agrees, share_agrees, within_error

FLOWS = ["S + I -> I + I : beta", "I -> R : (1 - p) * gamma", "I -> D : p * gamma"]
OUTCOMES = {"deaths": "cumulative D", "ill_days": "days I", "most_ill": "peak I"}
CONTACTS = [[10, 5, 1], [3, 8, 1.2], [1.5, 3, 3]]
REFERENCE = {
    "days": 1000,
    "model": {"name": "sir"},
    "parameters": {"beta": 0.4, "gamma": {"young": "1 / 4", "adult": 0.2, "old": 0.125}},
    "population": {
        "groups": {"young": 30_000, "adult": 50_000, "old": 20_000},
        "susceptibility": {"young": 0.5, "adult": 1, "old": 1},
        "initial": {"I": 100},
    },
    "layers": {"survey": {"kind": "matrix", "contacts": CONTACTS}},
}


def village(**tables):
    """The young spread it and the old die of it."""
    population = {
        "groups": {"young": 3000, "old": 1000},
        "initial": {"I": 40},
        "infectiousness": {"young": 1, "old": 0.2},
    }
    parameters = {"beta": 0.7, "gamma": 0.2, "p": {"young": 0.001, "old": 0.2}}
    shots = {"kind": "vaccination", "doses": 900, "end": 1}
    variants = {
        f"{who} first": {"interventions": {"shots": shots | {"order": [{"group": who}]}}} for who in ("old", "young")
    }
    basics = {"days": 200, "runs": 40, "model": {"flows": FLOWS}, "parameters": parameters, "population": population}
    return basics | {"outcomes": OUTCOMES, "variants": variants} | tables


def test_the_reference_under_run_and_describe():
    groups = experiments.run(REFERENCE, engine="ode").groups
    assert (groups["final_size"] / groups["size"]).tolist() == pytest.approx([0.50357, 0.73605, 0.60164], abs=5e-6)
    found = experiments.describe(REFERENCE).summary
    assert found["scenario_r0"] == {"value": pytest.approx(1.672, abs=5e-6), "kind": "groups", "se": 0}
    assert found["network"]["final_size"] == pytest.approx(groups["final_size"].sum())
    assert found["r0"] == pytest.approx(0.4 * (0.3 * 0.5 / 0.25 + 0.5 / 0.2 + 0.2 / 0.125))


@pytest.mark.parametrize("stay", ["exponential", "fixed", {"distribution": "gamma", "shape": 3}])
def test_the_odes_outcomes(stay):
    found = experiments.run(village(durations={"I": stay}), engine="ode")
    groups = found.groups.set_index("group")
    assert (groups["deaths"] / groups["final_size"]).tolist() == pytest.approx([0.001, 0.2], rel=1e-5)
    assert groups["ill_days"].tolist() == pytest.approx((5 * groups["final_size"]).tolist(), rel=1e-5)
    assert found.runs["most_ill"][0] == found.runs["peak"][0]


def test_compare_leads_with_the_objective_and_tells_of_other_rankings():
    found = experiments.compare(village(objective="deaths"))
    assert (found.summary["best"], found.summary["contenders"]) == ("old first", ["young first"])
    text = repr(found)
    assert "“old first” has the fewest deaths" in text
    assert "By final size the variants rank differently: “young first” has the fewest infections" in text
    assert {"deaths", "ill_days", "most_ill"} <= set(found.differences["measure"]) & set(found.outcomes["measure"])


def test_with_no_outcomes_the_deaths_still_show():
    found = experiments.compare(village(outcomes={}))
    assert "By D at the end the variants rank differently: “old first” has the lowest D at the end" in repr(found)
    assert "By R at the end" not in repr(found)
    assert not any(name.startswith("end_") and name != "end_day" for name in found.runs)
    capacity = experiments.run(village(outcomes={}, capacity=9, capacity_of=["I", "D"]))
    ill = capacity.curves["I"] + capacity.curves["D"]
    assert (
        capacity.summary["findings"]["baseline"]["peak_I_D"]["mean"] == ill.groupby(capacity.curves["run"]).max().mean()
    )


def test_no_other_ranking_is_claimed_where_all_agree():
    found = experiments.compare(village(objective="deaths"), variants={"masks": {"parameters.beta": 0.4}})
    assert found.summary["other_rankings"] == []


def test_prices_make_a_cost(tmp_path):
    found = experiments.compare(
        village(objective="cost", prices={"doses": 20, "deaths": 10}), out=tmp_path, report=False
    )
    assert found.runs["cost"].tolist() == (20 * found.runs["doses"] + 10 * found.runs["deaths"]).tolist()
    assert "The baseline has the lowest cost" in repr(found)
    again = experiments.compare(
        village(objective="cost", prices={"doses": 20, "deaths": 10}), out=tmp_path, report=False
    )
    assert repr(again) == repr(found)
    groups = experiments.run(village(prices={"ill_days": 2})).groups
    assert groups["cost"].tolist() == (2 * groups["ill_days"]).tolist()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"objective": "death"}, 'Did you mean "deaths"'),
        ({"objective": "cost"}, r"Add \[prices\]"),
        ({"prices": {"dose": 1}}, 'Did you mean "doses"'),
        ({"prices": {"doses": -1}}, "prices.doses"),
        ({"variants": {"v": {"outcomes": {"more": "peak D"}}}}, "variants.v: all variants need the same outcomes"),
        ({"variants": {"v": {"objective": "peak"}}}, "all variants share the objective"),
    ],
)
def test_bad_measures(tables, message):
    with pytest.raises(InputError, match=message):
        experiments.compare(village(**tables))


def test_the_interval_of_a_rare_outcome_holds_the_truth():
    """Nobody is infected, so the mean number of deaths is that of the index cases: one in fifty runs."""
    tables = village(parameters={"beta": 0, "gamma": 1, "p": 0.0005}, days=30, runs=30, variants={})
    found = [
        experiments.run(tables, seed=seed, workers=1).summary["findings"]["baseline"]["deaths"] for seed in range(60)
    ]
    assert sum(not one["mean"] for one in found) > 20
    assert sum(one["low"] <= 0.02 <= one["high"] for one in found) >= 54


def test_a_sweep_has_the_outcomes_and_varies_one_group(tmp_path):
    found = experiments.sweep(village(objective="deaths"), {"parameters.p.old": [0.1, 0.3]}, out=tmp_path)
    assert mean_agrees(found.runs["deaths"].to_numpy().reshape(2, -1).T, found.points["deaths_ode"])
    assert "Deaths rise from" in repr(found)
    assert "deaths" in found.groups


def test_check_gives_a_verdict_on_each_outcome():
    tables = village(outcomes={"deaths": "cumulative D"}, runs=200)
    tables["population"] = {"groups": {"young": 30_000, "old": 10_000}, "initial": {"I": 400}}
    tables["population"]["susceptibility"] = {"young": 1.2, "old": 0.4}
    found = experiments.check(tables).summary
    assert (found["outcomes"]["deaths"]["verdict"], found["main_cause"]) == ("fails", "groups")
    assert found["simplest_model"] == "grouped"


def test_check_and_r0_with_people_who_differ():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"id": range(20_000), "activity": (activity := rng.gamma(1, 1, 20_000))})
    population = {"people": table, "susceptibility": "activity", "infectiousness": "activity", "initial": {"I": 200}}
    tables = {
        "days": 150,
        "runs": 40,
        "model": {"name": "sir"},
        "parameters": {"beta": 0.4, "gamma": 0.2},
        "population": population,
    }
    found = experiments.check(tables)
    assert (list(found.summary["steps"]), found.main_cause) == (["chance", "individuals"], "individuals")
    exact = experiments.describe(tables).summary["scenario_r0"]
    assert exact == {"value": pytest.approx(2 * (activity**2).mean()), "kind": "individuals", "se": 0}
    # In one place that holds everyone, the same R0 has to be measured.
    measured = experiments.describe(tables | {"layers": {"all": {"kind": "places", "sizes": 20_000}}}).summary[
        "scenario_r0"
    ]
    assert measured["kind"] == "measured"
    assert within_error(measured["value"], exact["value"], measured["se"])


def test_r0_with_rates_by_group_is_measured_truly():
    layers = {"all": {"kind": "places", "sizes": 100_000}} | REFERENCE["layers"]
    measured = experiments.describe(REFERENCE | {"layers": layers}).summary["scenario_r0"]
    exact = experiments.describe(REFERENCE | {"layers": layers | {"all": {"kind": "mixed"}}}).summary["scenario_r0"]
    assert within_error(measured["value"], exact["value"], measured["se"])
    assert measured["se"] < 0.01


def test_r0_is_measured_truly_where_only_one_group_has_places():
    def r0(school):
        tables = village(layers={"school": school, "town": {"kind": "mixed", "share": 3}})
        tables["parameters"] = {"beta": 0.35, "gamma": 0.2, "p": 0}
        tables["population"] = {"groups": {"young": 2500, "old": 7500}, "initial": {"I": 1}}
        return experiments.describe(tables).summary["scenario_r0"]

    measured = r0({"kind": "places", "sizes": 2500, "who": {"group": "young"}})
    assert within_error(
        measured["value"], r0({"kind": "matrix", "contacts": [[1, 0], [0, 0]]})["value"], measured["se"]
    )


def test_a_large_place_has_the_r0_of_its_first_growth():
    tables = HOMES | {"parameters": {"beta": 0.5, "gamma": 0.2}, "population": {"size": 40_000, "initial": {"I": 1}}}
    r0 = experiments.describe(tables | {"layers": {"a": {"kind": "places", "sizes": 1000}}}).summary["scenario_r0"]
    assert 0.93 * 2.5 < r0["value"] < 2.5  # Less the few who are used up in each place.
    tables["population"] |= {"attributes": {"role": {"resident": 2, "other": 98}}}
    layers = {
        "home": {"kind": "places", "attribute": "role", "who": {"role": "resident"}},
        "town": {"kind": "mixed", "share": 4},
    }
    r0 = experiments.describe(tables | {"layers": layers}, changes={"parameters.beta": 0.1}).summary["scenario_r0"]
    exact = np.linalg.eigvals([[5 + 0.4 * 0.02, 0.4 * 0.98], [0.4 * 0.02, 0.4 * 0.98]]).max()
    assert within_error(r0["value"], exact, r0["se"])
    assert r0["se"] < 0.25


def test_an_exact_tie_is_not_put_down_to_few_runs():
    found = experiments.compare(village(objective="doses"), variants={"masks": {"parameters.beta": 0.4}})
    assert "are level in every run, with the fewest doses" in repr(found)
    assert "has the same doses as the baseline, in every run" in repr(found)
    assert found.summary["other_rankings"] == []


def test_r_on_day_0_knows_which_group_is_immune():
    tables = village(population=village()["population"] | {"initial": {"I": {"old": 1}, "R": {"young": 3000}}})
    assert experiments.describe(tables).summary["r_on_day_0"]["value"] == pytest.approx(3.5 * 0.2 * 999 / 4000)


def test_check_treats_places_as_graphs():
    layers = {"home": {"kind": "places", "sizes": 4, "share": 3}, "town": {"kind": "mixed"}}
    tables = village(
        parameters={"beta": 0.8, "gamma": 0.2, "p": 0.1}, layers=layers, population={"size": 8000, "initial": {"I": 80}}
    )
    found = experiments.check(tables)
    moves = found.steps[found.steps["measure"] == "final_size"].set_index("step")
    assert moves.index.tolist() == ["chance", "degree", "structure"]
    assert (moves["move"] < -5 * moves["move_se"]).tolist() == [False, True, True]


def test_a_fit_recovers_one_groups_rate():
    truth = experiments.run(REFERENCE, engine="ode").ode.iloc[:120:8]
    data = pd.DataFrame({"day": truth["day"], "ill": truth["I"].round()})
    fit = {"free": ["parameters.gamma.old"], "observe": {"ill": "I"}, "screen": 0, "loss": "squares"}
    found = experiments.fit(REFERENCE, data, changes={"parameters.gamma.old": 0.16, "fit": fit})
    assert found.scenario["parameters"]["gamma"]["old"] == pytest.approx(0.125, rel=1e-3)
    assert found.summary["r0"]["estimate"] == pytest.approx(1.672, rel=1e-3)
    assert found.summary["mean_stays"]["I (old)"]["estimate"] == pytest.approx(8, rel=1e-3)


HOMES = {
    "days": 60,
    "model": {"name": "sir"},
    "parameters": {"beta": 1.5, "gamma": 1},
    "population": {"size": 4, "initial": {"I": 1}},
    "layers": {"home": {"kind": "places", "sizes": 4}},
}


def test_the_secondary_attack_rate_and_its_interval():
    truth = (0.15 + 2 * 0.155556 + 3 * 0.294444) / 3  # From the law of an outbreak in a household of 4.
    found = [experiments.run(HOMES, runs=40, seed=seed, workers=1).summary for seed in range(100)]
    rates = [one["findings"]["baseline"]["where"]["secondary_attack_rate"]["home"]["within"] for one in found]
    assert mean_agrees([one["mean"] for one in rates], truth)
    assert share_agrees([one["low"] <= truth <= one["high"] for one in rates], 0.95)


def test_where_infections_happened(tmp_path):
    tables = HOMES | {"population": {"size": 400, "initial": {"I": 8}}, "runs": 10}
    tables["layers"] = tables["layers"] | {"town": {"kind": "mixed"}}
    cases, found = experiments.run(tables, infections=True).infections, experiments.run(tables, out=tmp_path)
    where = found.summary["findings"]["baseline"]["where"]
    assert {name: one["infections"] for name, one in where["layers"].items()} == (
        cases["layer"].value_counts() / 10
    ).to_dict()
    assert (
        found.places["infections"].tolist()
        == (np.bincount(cases["place"].dropna().astype(int), minlength=100) / 10).tolist()
    )
    assert math.isclose(where["places"][0]["infections"], found.places["infections"].max())
    assert "Where infections happen" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert experiments.run(tables, out=tmp_path).places.equals(found.places)
    assert experiments.load(tmp_path).places.equals(found.places)


def test_the_town(tmp_path):
    assert len(bundled()["town"].read_text(encoding="utf-8").splitlines()) < 50
    found = experiments.compare("town", runs=12, changes={"parameters.beta": 0.47}, out=tmp_path)
    assert (found.summary["best"], found.summary["contenders"]) == ("old first", ["young first"])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Deaths in group", "Peak beds in group", "illustrations"))


def test_check_blames_each_outcome_on_its_own_cause():
    found = experiments.check("town", runs=40, changes={"parameters.beta": 0.49})
    assert (found.summary["causes"]["deaths"], found.summary["causes"]["final_size"]) == (["groups"], ["degree"])
    assert "the main cause is groups (for deaths)" in repr(found)


@pytest.mark.parametrize(("objective", "label"), [("deaths", "Deaths"), ("final_size", "Final size (infections)")])
def test_a_grid_of_three_keys_names_what_it_plots(objective, label):
    vary = {"parameters.p.old": [0.1, 0.3], "parameters.beta": [0.6, 0.7], "parameters.gamma": [0.2, 0.25]}
    found = experiments.sweep(village(objective=objective), vary, engine="ode")
    ax = found.plot()
    means = found.points.groupby("parameters.p.old")[f"{objective}_mean"].mean()
    assert ax.lines[0].get_xdata() == pytest.approx(means.to_numpy())
    assert ax.get_xlabel() == f"{label}, averaged over the other keys"


def in_rooms(layers, size=200, **tables):
    rooms = {f"room{i}": {"kind": "places", "sizes": 4} for i in range(layers)}
    basics = {"days": 1, "runs": 3, "model": {"name": "sir"}, "parameters": {"beta": 2, "gamma": 0.2}}
    return basics | {"population": {"size": size, "initial": {"I": 50}}, "layers": rooms} | tables


@pytest.mark.parametrize(("layers", "shares"), [(5, "shares"), (6, "5 largest shares")])
def test_a_list_of_layers_says_when_it_is_cut_short(layers, shares):
    assert f"By layer, the {shares} of the infections in 3 runs are" in repr(experiments.run(in_rooms(layers)))


@pytest.mark.parametrize(("size", "runs"), [(400, "3 runs"), (500_000, "2 to 3 runs")])
def test_the_page_counts_the_runs_that_each_variant_has_places_for(size, runs):
    found = experiments.compare(in_rooms(1, variants={"larger": {"population": {"size": size}}}))
    assert f"means of the first {runs}," in where_sections(found.summary)[0].paragraphs[0]


@pytest.mark.parametrize(("size", "said"), [(4, False), (3200, True)])
def test_check_says_when_places_are_too_large_to_rewire(size, said):
    found = experiments.check(in_rooms(1, 3200) | {"layers": {"hall": {"kind": "places", "sizes": size}}}).summary
    assert ("too many to rewire" in " ".join(found["notes"]), "degree" not in found["steps"]) == (said, said)


@pytest.mark.parametrize("immune", [0, 50])
def test_a_calibrated_r0_says_that_it_leaves_out_the_immune(immune):
    tables = in_rooms(0, calibrate={"r0": 2}, population={"size": 200, "initial": {"I": 5, "R": immune}})
    notes = " ".join(experiments.run(tables, engine="ode").summary["notes"])
    assert "beta is calibrated to 0.4," in notes
    assert ("nobody starts immune, unlike this one" in notes) == bool(immune)
