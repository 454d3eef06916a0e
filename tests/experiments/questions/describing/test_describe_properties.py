"""Whatever the model and its start, the figures of `describe` agree on whether the epidemic grows."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import experiments

SIZE = 10**9
rates, contact_rates = st.floats(0.1, 0.5), st.floats(0.03, 1.2)


@st.composite
def one_population(draw):
    first = draw(st.sampled_from(["E", "I"]))
    flows = [f"S + I -> {first} + I : {draw(contact_rates)}", f"I -> R : {draw(rates)}"]
    flows += [f"E -> I : {draw(rates)}"] * (first == "E")
    initial = {"I": 1}
    if draw(st.booleans()):
        flows += [f"{first} -> A : {draw(rates)}", f"S + A -> {first} + A : {draw(contact_rates)}", "A -> R : 0.3"]
    if draw(st.booleans()):
        flows.append(f"V + I -> {first} + I : 0.02")
        initial["V"] = SIZE * draw(st.integers(0, 4)) // 10
    initial["R"] = SIZE * draw(st.integers(0, 4)) // 10
    return {"model": {"flows": draw(st.permutations(flows))}, "population": {"size": SIZE, "initial": initial}}


@st.composite
def two_populations(draw):
    hosts = SIZE * draw(st.integers(1, 9)) // 10
    vectors, dying = SIZE - hosts, draw(rates)
    incidence = draw(st.sampled_from(["standard", "mass_action"]))
    scale = 2 if incidence == "standard" else 2 / SIZE
    flows = [
        f"Sh + Iv -> Ih + Iv : {scale * draw(contact_rates)}",
        f"Sv + Ih -> Iv + Ih : {scale * draw(contact_rates)}",
        f"Ih -> Rh : {draw(rates)}",
    ]
    births = [f"-> Sv : {dying * vectors}", f"Sv -> : {dying}", f"Iv -> : {dying}"]
    flows += births if draw(st.booleans()) else [f"Iv -> Sv : {dying}"]
    immune = hosts * draw(st.integers(0, 8)) // 10
    initial = {"Sh": hosts - immune - 1, "Ih": 1, "Rh": immune, "Sv": vectors}
    return {
        "model": {"flows": draw(st.permutations(flows)), "incidence": incidence},
        "population": {"size": SIZE, "initial": initial},
    }


@given(one_population() | two_populations())
@settings(max_examples=40, deadline=None)
@pytest.mark.slow
def test_describe_agrees_with_itself(tables):
    found = experiments.describe(tables | {"days": 2000})
    summary = found.summary
    r0, start = summary["scenario_r0"]["value"], summary["r_on_day_0"]["value"]
    assume(abs(r0 - 1) > 0.05 and abs(start - 1) > 0.05)
    assert r0 == summary["r0"]
    assert (r0 > 1) == (summary["growth_rate"] > 0) == (summary["doubling_time"] is not None)
    assert (r0 > 1) == (summary["herd_immunity"] > 0)
    grows = start > 1
    assert grows == (summary["outbreak_probability"] > 0)
    assert grows == (found.ode.filter(regex="^[EIA]").sum(axis=1).max() > 100)
    assert grows == (summary["final_size"] > 1000)
    assert grows == any(words in repr(found).splitlines()[2] for words in ("double", "can take off"))
    immune = sum(count for name, count in tables["population"]["initial"].items() if name[0] in "RV")
    assert immune or np.isclose(start, r0)
