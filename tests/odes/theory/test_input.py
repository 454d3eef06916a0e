"""Odd arguments and degenerate models give a finite figure or an InputError, in theory, networks and weekly."""

import dataclasses
import math
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from odes import InputError, Model, Undefined, networks, theory, weekly

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SIR = Model("sir", beta=0.5, gamma=0.2)
PEOPLE = {"model": SIR, "size": 1000}
START = PEOPLE | {"initial": {"I": 1}}
GRAPH = PEOPLE | {"degrees": {4: 1}, "dispersion": None, "mixed_share": 0}
CALLS = [
    *((call, PEOPLE) for call in (theory.r0, theory.herd_immunity, theory.growth_rate, theory.doubling_time)),
    *((call, START) for call in (theory.final_size, theory.peak, theory.epidemic_length)),
    (theory.endemic_state, PEOPLE | {"model": Model("sis", beta=0.5, gamma=0.2)}),
    (theory.r0_formula, {"model": SIR}),
    (theory.r0_from_growth, {"model": SIR, "rate": 0.1}),
    (theory.critical_value, {"model": SIR, "parameter": "beta"}),
    (theory.effective_r, {"model": SIR, "curve": pd.DataFrame({"S": [9, 0], "I": [1, 0], "R": [0, 0]})}),
    (theory.outbreak_probability, START | {"dispersion": None}),
    (networks.r0, GRAPH),
    (networks.growth_rate, GRAPH),
    (networks.final_size, GRAPH | START),
    (networks.solve, GRAPH | START | {"days": 2, "method": "edge_based", "infections": False}),
    (weekly.model_e, {"beta": 2, "infected": 0.01, "weeks": 4}),
    (weekly.capped, {"beta": 2, "cap": 0.01, "infected": 0.01, "weeks": 4, "immune": 0}),
    (weekly.fixed_reduction, {"beta": 2, "factor": 0.5, "first": 1, "last": 3}),
    (weekly.steadiest_ratio, {"cases": [1, 2]}),
    (weekly.contact_rates, {"cases": [1, 2, 3], "ratio": 0, "immune": 0}),
    (weekly.stay_uninfected, {"infected": [0.1, 0.2], "contacts": 1}),
    (weekly.isolated_region, {"infected": [0.1, 0.2], "visitors": 100, "beta": 100}),
]
ODD = [-1, 0, math.nan, math.inf, 1e308, 10**400, 1e-320, "x", None, [], {}, object(), 1j, np.ones(2), pd.DataFrame()]
ODD += [[math.nan] * 5, [0] * 5, [1e308] * 5, [1e-320, 1, 1, 1, 2], [[1], [1, 2]], [10**400, 1]]
DEGENERATE = [
    SIR.replace(beta=0),
    SIR.replace(gamma=0),
    SIR.replace(gamma=1e-320),
    SIR.replace(beta=1e12, gamma=1e-300),
    Model(["I -> R : beta"], beta=1),
    Model("sir_vital", beta=1, gamma=0.2, births=1, mu=0),
]


def is_finite(found):
    if isinstance(found, pd.DataFrame):
        # A weekly table has no rate for its last week, and a note beside any other gap.
        found = found[found["note"] == ""] if "note" in found else found
        return np.isfinite(found.select_dtypes("number").iloc[: -1 if "beta" in found else None]).all(axis=None)
    if dataclasses.is_dataclass(found):
        return all(map(is_finite, dataclasses.astuple(found)))
    return np.isfinite(found).all() if isinstance(found, float | pd.Series | tuple) else True


@pytest.mark.parametrize(("call", "usual"), CALLS, ids=[f"{call.__module__}.{call.__name__}" for call, _ in CALLS])
def test_odd_input(call, usual):
    changes = [{name: value} for name in usual for value in ODD]
    changes += [{"model": model} for model in DEGENERATE if "model" in usual]
    changes += [{"initial": {"I": 0}}, {"size": 1}] * ("initial" in usual)
    for change in changes:
        with suppress(InputError):
            assert is_finite(call(**usual | change)), change


def chain(length):
    stages = [f"I{i} -> I{i + 1} : 1" for i in range(1, length - 1)]
    return Model(["S + I1 -> I1 + I1 : 2", *stages])


def test_the_largest_model():
    assert theory.r0(chain(100)) == pytest.approx(2)
    with pytest.raises(Undefined, match="101 compartments, and the theory takes at most 100"):
        theory.r0(chain(101))


def test_other_limits():
    with pytest.raises(Undefined, match=r'"I -> R : gamma" is 1e-101, too small'):
        theory.r0(SIR.replace(gamma=1e-101))
    with pytest.raises(Undefined, match="as extreme as 1e-30"):
        theory.outbreak_probability(SIR, initial={"I": 1}, dispersion=1e-30)
    long = {name: {"distribution": "gamma", "shape": 750} for name in "IR"}
    with pytest.raises(Undefined, match="cannot be settled"):
        theory.endemic_state(Model("sirs", beta=0.5, gamma=0.2, xi=0.1, durations=long), size=100)
    shielded = Model("seir_shielded", beta=1, sigma=1, gamma=0.2, shield=0.01, release=0.02, durations={"I": long["I"]})
    with pytest.raises(Undefined, match="cannot follow that"):
        theory.outbreak_probability(shielded, initial={"I": 1})
    with pytest.raises(InputError, match="weeks must be at most 100,000"):
        weekly.model_e(1, infected=0, weeks=100_001)
    with pytest.raises(InputError, match="which no count can be"):
        weekly.whole_weeks([2e15])
