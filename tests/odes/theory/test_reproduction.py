"""R0 as a number and a formula, against hand derivations."""

import math

import numpy as np
import pytest
import sympy

import odes
from odes import InputError, Model, theory
from odes.model.definition import scale_contacts
from odes.model.errors import Undefined
from tests.published import RATES

beta, gamma, sigma, mu, rho, epsilon, a, b, c, N = sympy.symbols("beta gamma sigma mu rho epsilon a b c N")
VALUES = {"beta": 0.9, "gamma": 0.2, "sigma": 0.35, "mu": 0.03, "rho": 0.6, "epsilon": 0.11, "a": 0.4, "b": 0.7, "c": 2}
INFECT, RECOVER = "S + I -> I + I : beta", "I -> R : gamma"
VITAL = ["-> S : c", "S -> : mu", "I -> : mu", "R -> : mu"]
MASS = {"incidence": "mass_action"}

DERIVED = {
    "sir": ("sir", {}, beta / gamma),
    "mass action": ("seir", MASS, N * beta / gamma),
    "quarantine": ("seiqrd", {}, beta / (gamma + epsilon + mu)),
    "asymptomatic": ("seisard", {}, beta * rho / (gamma + mu) + beta * (1 - rho) / gamma),
    "births": ([INFECT, RECOVER, *VITAL], {}, beta / (gamma + mu)),
    "births, mass action": ([INFECT, RECOVER, *VITAL], MASS, beta * c / (mu * (gamma + mu))),
    "death while latent": (
        ["S + I -> E + I : beta", "E -> I : sigma", "E -> : mu", RECOVER, *VITAL],
        {},
        beta * sigma / ((sigma + mu) * (gamma + mu)),
    ),
    "stages": (
        ["S + P -> E + P : a", "S + I -> E + I : beta", "E -> P : sigma", "P -> I : b", "P -> R : mu", RECOVER],
        {},
        a / (b + mu) + b / (b + mu) * beta / gamma,
    ),
    "relapse": ([INFECT, "I -> L : gamma", "L -> I : a", "L -> R : b"], {}, beta / gamma * (a + b) / b),
    "shielding": ([INFECT, RECOVER, "S -> H : a", "H -> S : b"], {}, beta / gamma * b / (a + b)),
    "shielding out of circulation": (
        [INFECT, RECOVER, "S -> H : a", "H -> S : b"],
        {"out_of_circulation": ["H"]},
        beta / gamma,
    ),
    "leaky vaccine": (
        [INFECT, RECOVER, *VITAL, "S -> V : a", "V -> : mu", "V + I -> I + I : beta * rho"],
        {},
        beta / (gamma + mu) * (mu + rho * a) / (mu + a),
    ),
    "vaccinated beforehand": ([INFECT, RECOVER, "V + I -> I + I : beta * rho"], {}, beta / gamma),
    "imports": ([INFECT, RECOVER, "S -> I : a"], {}, beta / gamma),
    "contact that immunises": ([INFECT, RECOVER, "S + I -> R + I : a"], {}, beta / gamma),
    "two entries": (
        ["S + I -> I + I : beta * rho", "S + I -> L + I : beta * (1 - rho)", "L -> I : a", "L -> R : b", RECOVER],
        {},
        beta / gamma * (rho + (1 - rho) * a / (a + b)),
    ),
    "host and vector": (
        [
            *("-> S : c", "-> X : a", "S + Y -> I + Y : beta", "X + I -> Y + I : b"),
            *("S -> : mu", "I -> : gamma", "X -> : sigma", "Y -> : sigma"),
        ],
        MASS,
        sympy.sqrt(beta * c / mu / sigma * b * a / sigma / gamma),
    ),
    "two strains": ([INFECT, RECOVER, "S + J -> J + J : a", "J -> R : mu"], {}, sympy.Max(beta / gamma, a / mu)),
}


def build(flows, **settings):
    names = {name for flow in odes.model.definition.read_flows(flows)[0] for name in flow.rate.names}
    return Model(flows, parameters={name: VALUES[name] for name in names}, **settings)


@pytest.mark.parametrize("name", DERIVED)
def test_number_and_formula(name):
    flows, settings, expected = DERIVED[name]
    model = build(flows, **settings)
    point = {sympy.Symbol(key): value for key, value in VALUES.items()} | {N: 50}
    assert theory.r0(model, size=50) == pytest.approx(float(expected.subs(point)), rel=1e-12)
    formula = theory.r0_formula(model)
    assert not formula.atoms(sympy.Float)
    for power in (1, 0.5, 3):
        moved = {symbol: value**power for symbol, value in point.items()}
        assert float(formula.subs(moved)) == pytest.approx(float(expected.subs(moved)), rel=1e-12)


def test_formulas_are_tidy_and_names_are_ordinary():
    assert theory.r0_formula(Model("siqr", **RATES, epsilon=0)) == beta / (gamma + epsilon)
    assert theory.r0_formula(Model("sir", beta=1, gamma=0)) == beta / gamma
    assert theory.r0_formula(Model("seir_shielded", **RATES, sigma=1, shield=0, release=0)) == beta / gamma
    values = {"lambda": 1, "N": 9, "zeta": 1, "E": 2}
    model = Model(["S + I -> I + I : 0.1 * lambda / N", "I -> R : zeta * E"], parameters=values, **MASS)
    lam, zeta, e, size = map(sympy.Symbol, ["lambda", "zeta", "E", "size"])
    assert theory.r0_formula(model) == lam * size / (10 * N * zeta * e)


def test_formula_gives_up_on_large_problems():
    pairs = [(i, j) for i in range(7) for j in range(7) if i != j]
    flows = ["S + I0 -> I0 + I0 : 1", "I6 -> R : 1", *(f"I{i} -> I{j} : r{i}{j}" for i, j in pairs)]
    for model in (
        Model(flows, parameters={f"r{i}{j}": 1 for i, j in pairs}),
        Model(["S + I -> I + I : 1 + 0.5 ^ 1e12", "I -> R : 1"]),
    ):
        with pytest.raises(Undefined, match="too long"):
            theory.r0_formula(model)


@pytest.mark.parametrize(
    ("flows", "reason"),
    [
        ("si", "never ends"),
        ([INFECT, RECOVER, "R -> I : a"], "never ends"),
        ([RECOVER], "no contact flow"),
        ([INFECT, RECOVER, "S -> V : a"], "leaves S for good"),
        ([INFECT, RECOVER, "-> S : c", "S -> V : a"], "pile up in V"),
        ([INFECT, RECOVER, "R + I -> I + I : a", "R -> I : b"], "relapse"),
    ],
)
def test_refusals(flows, reason):
    for figure in (theory.r0, theory.r0_formula, theory.herd_immunity):
        with pytest.raises(Undefined, match=reason):
            figure(build(flows))


def test_zero_rates_and_shapes():
    assert theory.r0(Model("seir", **RATES, sigma=0)) == 0
    assert theory.r0(Model("sir", beta=0, gamma=0)) == 0
    assert theory.r0(Model("seisard", beta=1, sigma=1, rho=1, gamma=0, mu=0.5)) == pytest.approx(2)
    shaped = {"S": "fixed", "I": {"distribution": "weibull", "shape": 3}}
    model = Model("seir_shielded", beta=1, sigma=1, gamma=0.1, shield=3, release=1, durations=shaped)
    assert theory.r0(model) == pytest.approx(2.5)


def test_mass_action_needs_a_size():
    school = Model("seiqr", beta=0.0270749, sigma=1.02765, gamma=0.421429, epsilon=5.61746, **MASS)
    assert theory.r0(school, size=763) == pytest.approx(3.421, abs=5e-4)
    with pytest.raises(InputError, match="size is missing") as caught:
        theory.r0(school)
    assert not isinstance(caught.value, Undefined)


def test_effective_r_follows_the_susceptible_share():
    model = Model("seird", beta=0.6, sigma=0.3, gamma=0.1, mu=0.1)
    curve = odes.solve(model, size=1000, initial={"I": 5}, days=80)
    assert np.allclose(theory.effective_r(model, curve), 3 * curve["S"] / (1000 - curve["D"]), rtol=1e-9)


def test_herd_immunity_and_scaling():
    model = build("seisard", durations={"E": "fixed"})
    scaled = scale_contacts(model, 1e-5)
    assert theory.r0(scaled) == pytest.approx(1e-5 * 0.9 * (0.6 / 0.23 + 0.4 / 0.2))
    assert (scaled.durations, scaled.out_of_circulation) == (model.durations, ("D",))
    assert theory.herd_immunity(scaled) == 0
    assert theory.herd_immunity(Model("sir", **RATES)) == pytest.approx(1 - 0.146 / 0.528)


def test_critical_values():
    campus = Model("siqr", **RATES, epsilon=0)
    assert theory.critical_value(campus, "epsilon") == pytest.approx(0.382, rel=1e-10)
    assert theory.critical_value(campus.replace(gamma=0), "gamma") == pytest.approx(0.528, rel=1e-10)
    assert theory.critical_value(campus.replace(beta=0.146), "epsilon") == 0
    assert theory.critical_value(campus.replace(**MASS), "beta", size=1e9) == pytest.approx(0.146e-9, rel=1e-10, abs=0)
    masks = Model(["S + I -> I + I : 100 * (0.93 - a)", "I -> R : 0.5"], a=0)
    assert theory.critical_value(masks, "a") == pytest.approx(0.925)
    assert theory.critical_value(Model(["S + I -> I + I : exp(a)", "I -> R : 2"], a=-3), "a") == pytest.approx(
        math.log(2)
    )


@pytest.mark.parametrize(
    ("model", "parameter", "reason"),
    [
        (Model("seir", **RATES, sigma=1), "sigma", "does not depend"),
        (Model("siqr", beta=0.1, gamma=0.2, epsilon=0), "epsilon", "No valid value"),
        (Model(["S + I -> I + I : 8 * a * (1 - a)", "I -> R : 1"], a=0.5), "a", "0.146447 and 0.853553"),
        (Model("si", beta=1), "beta", "never ends"),
    ],
)
def test_no_critical_value(model, parameter, reason):
    with pytest.raises(Undefined, match=reason):
        theory.critical_value(model, parameter)
