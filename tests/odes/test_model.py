import pickle

import pytest

from odes import InputError, Model
from odes.model.catalogue import CATALOGUE
from odes.model.definition import read_flows
from odes.model.expression import Expression
from odes.model.start import initial_counts

SIR = {"beta": 0.5, "gamma": 0.2}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("zeta * (1 - rho)", 1.5),
        ("1 - rho - rho", 0.5),
        ("8 / zeta / 2", 2),
        ("2 ^ 3 ** 2", 512),
        ("5 + -zeta^2", 1),
        ("2^-1", 0.5),
        ("lambda * β + N + E + I + S", 16),
        ("1e-1 + .4", 0.5),
        ("log(exp(zeta)) * sqrt(9)", 6),
        ("zeta·(1−rho)", 1.5),
    ],
)
def test_arithmetic(text, value):
    values = {"zeta": 2, "rho": 0.25, "lambda": 3, "β": 4, "N": 1, "E": 1, "I": 1, "S": 1}
    assert Expression.parse(text, "rate").evaluate(values, "rate") == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "not one of the functions"),
        ("a.real", "out of place"),
        ("2 a", "operator is missing"),
        ("0,5", "out of place"),
        ("(a", r'"\)" is missing'),
        ("a *", "missing at the end"),
        ("(" * 100 + "a" + ")" * 100, "nested"),
        ("a+" * 500 + "a", "parts"),
        ("1 / (a - 1)", "divides by zero with a = 1"),
        ("a - 2", "comes to -1"),
        ("9^9^9", "too large"),
        ("(-a)^0.5", "not a real number"),
    ],
)
def test_bad_arithmetic(text, message):
    with pytest.raises(InputError, match=message):
        Expression.parse(text, "rate").evaluate({"a": 1}, "rate")


@pytest.mark.parametrize("text", ["S + I -> I + I : b", "I + S -> 2 I : b", "S+I→2I:b"])
def test_spellings_of_a_contact(text):
    (flow,) = Model([text], b=1).flows
    assert (flow.source, flow.target, flow.infector) == ("S", "I", "I")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S I : b", 'exactly one "->"'),
        ("S -> I", "no rate"),
        ("S -> S : b", "moves nobody"),
        ("S + I -> I : b", "not a contact"),
        ("S + I -> E + R : b", "not a contact"),
        ("I + I -> R + I : b", "not a contact"),
        ("S! -> I : b", "not a compartment name"),
        ("S -> I : b * I", "is a compartment"),
        ("S -> day : b", "results column"),
    ],
)
def test_bad_flows(text, message):
    with pytest.raises(InputError, match=message):
        Model([text], b=1)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("sri", SIR, "not in the catalogue.*sir"),
        ("sir", {"beta": 1, "gama": 1}, 'parameters.gama is not used by any flow. Did you mean "gamma"'),
        ("sir", {"beta": 1}, "parameters.gamma has no value"),
        ("sir", {**SIR, "beta": -1}, "comes to -1"),
        ("sir", {**SIR, "beta": float("nan")}, "finite"),
        ("sir", {**SIR, "beta": "0.5"}, "must be a number"),
        ("sir", {**SIR, "incidence": "mass-action"}, 'Did you mean "mass_action"'),
        ("sir", {**SIR, "out_of_circulation": ["r"]}, 'Did you mean "R"'),
        ("sir", {**SIR, "out_of_circulation": ["S"]}, "in circulation"),
        ("sir", {**SIR, "out_of_circulation": ["R"], "incidence": "mass_action"}, "has no N"),
        ("sir", {**SIR, "durations": {"i": "fixed"}}, 'Did you mean "I"'),
        ("sir", {**SIR, "durations": {"R": "fixed"}}, "no flow"),
        ("sir", {**SIR, "durations": {"I": "gama"}}, 'Did you mean "gamma"'),
        ("sir", {**SIR, "durations": {"I": "gamma"}}, "shape is missing"),
        ("sir", {**SIR, "durations": {"I": {"distribution": "fixed", "shape": 2}}}, "has no shape"),
        ("sir", {**SIR, "durations": {"I": {"distribution": "fixed", "mean": 2}}}, "mean is not a known key"),
    ],
)
def test_bad_models(name, settings, message):
    with pytest.raises(InputError, match=message):
        Model(name, **settings)


@pytest.mark.parametrize(
    ("name", "compartments", "infected", "infectious", "out"),
    [
        ("si", "S I", "I", "I", ""),
        ("sis", "S I", "I", "I", ""),
        ("sir", "S I R", "I", "I", ""),
        ("sirs", "S I R", "I", "I", ""),
        ("seir", "S E I R", "E I", "I", ""),
        ("seirs", "S E I R", "E I", "I", ""),
        ("siqr", "S I Q R", "I", "I", ""),
        ("seiqr", "S E I Q R", "E I", "I", ""),
        ("seird", "S E I R D", "E I", "I", "D"),
        ("seiqrd", "S E I Q R D", "E I", "I", "Q D"),
        ("seisard", "S E Is Ia Rs Ra D", "E Is Ia", "Is Ia", "D"),
        ("sir_vital", "S I R", "I", "I", ""),
        ("seir_shielded", "S E I R H", "E I", "I", ""),
    ],
)
def test_catalogue(name, compartments, infected, infectious, out):
    model = Model(name, parameters={key: 0.5 for flow in read_flows(name)[0] for key in flow.rate.names})
    found = (model.compartments, model.infected, model.infectious, model.out_of_circulation)
    assert [" ".join(names) for names in found] == [compartments, infected, infectious, out]
    assert model.is_open == (name == "sir_vital")
    assert len(CATALOGUE) == 13


def test_an_imported_case_is_an_infection_and_leaves_s_healthy():
    model = Model(["S + I -> I + I : beta", "I -> R : gamma", "R -> S : 0.1", "S -> I : 0.01"], **SIR)
    assert model.infected == ("I",)
    assert [model.infects(flow) for flow in model.flows] == [True, False, False, True]


def test_replace_keeps_the_rest():
    model = Model("seird", **SIR, sigma=1, mu=0.1, durations={"E": "fixed"})
    assert model.replace(beta=2) == Model("seird", beta=2, gamma=0.2, sigma=1, mu=0.1, durations={"E": "fixed"})
    assert pickle.loads(pickle.dumps(model)) == model


def test_initial_counts():
    model = Model("sir", **SIR)
    assert initial_counts(model, 100, {"I": "10 * beta", "R": 20}) == [75, 5, 20]
    assert initial_counts(model, 100, {"I": 10, "S": 90}) == [90, 10, 0]
    for initial, message in [
        ({"I": 60, "R": 41}, "places 101 people"),
        ({"I": 10, "S": 80}, "add up"),
        ({"i": 1}, 'Did you mean "I"'),
        ({"I": -1}, "at least 0"),
    ]:
        with pytest.raises(InputError, match=message):
            initial_counts(model, 100, initial)
