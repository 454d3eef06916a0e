"""What a comparison tells a planner: the winner's lead, the chance of passing capacity, and the beds needed."""

import math

import numpy as np
import pytest

import experiments
from experiments.statistics import estimates

RUNS = 40
SCENARIO = {
    "days": 60,
    "runs": RUNS,
    "capacity": 25,
    "model": {"name": "sir"},
    "parameters": {"beta": 0.6, "gamma": 0.2},
    "population": {"size": 200, "initial": {"I": 5}, "groups": {"all": 1}},
    "layers": {"friends": {"kind": "graph", "generator": "random", "mean_degree": 20}},
}
VARIANTS = {
    "masks": {"parameters.beta": 0.35},
    "testing": {"interventions.tests": {"kind": "testing", "rate": 0.5, "isolation_days": 10}},
}


@pytest.fixture(scope="module")
def found():
    return experiments.compare(SCENARIO, variants=VARIANTS)


def by_variant(found, measure):
    return found.runs.pivot(index="run", columns="variant", values=measure)


def test_the_headline_gives_the_lead_over_the_next_best(found):
    sizes = by_variant(found, "final_size")
    lead = sizes["masks"] - sizes["testing"]
    ends = found.summary["fewest_infections"]["final_size"]
    low, high = -ends["high"], -ends["low"]
    assert low < lead.mean() - 2 * lead.sem() < lead.mean() + 2 * lead.sem() < high
    assert 10 < low < high < 100
    gap = f"{lead.mean():.1f} fewer than the next best, “masks” (95% interval {low:.1f} to {high:.1f})."
    assert gap.replace(".0 ", " ") in repr(found)


def test_capacity_says_what_it_counts_and_how_often_it_is_passed(found):
    passed = (by_variant(found, "peak")["masks"] > 25).sum()
    assert 0 < passed < RUNS
    assert found.summary["findings"]["masks"]["capacity"]["exceeded"]["count"] == passed
    assert "Days above 25 in I" in repr(found)
    assert f"{passed / RUNS:.0%} (" in next(line for line in repr(found).split("\n") if "capacity of 25 in I" in line)


def test_the_beds_that_isolation_needs(found):
    beds = math.ceil(by_variant(found, "peak_isolated")["testing"].quantile(0.95))
    assert f"no more than {beds} in “testing”." in repr(found)


def test_the_table_of_outcomes(found):
    table = found.outcomes.set_index(["variant", "measure"])
    sizes = by_variant(found, "final_size")["masks"]
    row = table.loc["masks", "final_size"]
    assert [row["mean"], row["se"], row["q95"]] == pytest.approx([sizes.mean(), sizes.sem(), sizes.quantile(0.95)])
    assert table.loc[("masks", "major"), "mean"] == (sizes > 20).mean()
    assert table["ode"].xs("peak", level="measure").notna().tolist() == [True, True, False]


def test_a_note_for_some_variants(found):
    assert "In the baseline and “masks”: The ODE treats graphs and gatherings as well mixed." in found.summary["notes"]


def test_a_variant_with_its_own_reference_is_still_set_against_the_baseline():
    variants = {"masks": VARIANTS["masks"], "more": {"parameters.beta": 0.25, "against": "masks"}}
    lines = repr(experiments.compare(SCENARIO, variants=variants, engine="ode")).split("\n")
    assert any(line.startswith("“more” has") and "than the baseline" in line for line in lines)


def test_rounding_is_not_taken_for_scatter():
    assert estimates.mean([0.1 + 0.2, 0.3, 0.3])["se"] == 0
    assert estimates.mean([1e9, 1e9 + 1])["se"] == pytest.approx(np.sqrt(0.5 / 2))
