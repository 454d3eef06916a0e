"""Formulas and flows, as Hypothesis writes them."""

import math
import operator
from decimal import Decimal

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from odes import InputError, Model
from odes.model.expression import Expression
from odes.model.flow import Flow
from odes.model.notation import equations_latex, equations_text

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

VALUES = {"a": 0.25, "β": 3.0, "lambda": 1.0, "e1": 0.0, "exp": 7.5, "N": 2.0}
SUM, PRODUCT, SIGN, POWER, ATOM = range(5)
# Spellings, meaning, how tightly it holds, and how tightly its left and right operands must.
OPERATORS = [
    (["+"], operator.add, SUM, SUM, PRODUCT),
    (["-", "−"], operator.sub, SUM, SUM, PRODUCT),
    (["*", "·", "×"], operator.mul, PRODUCT, PRODUCT, SIGN),
    (["/"], operator.truediv, PRODUCT, PRODUCT, SIGN),
    (["^", "**"], math.pow, POWER, ATOM, SIGN),
]
space = st.sampled_from(["", "", " ", "\t"])


def applied(function, *values):
    """None where arithmetic has no answer."""
    try:
        return None if None in values else function(*values)
    except (ArithmeticError, ValueError):
        return None


def held(formula, needed):
    return formula[0] if formula[1] >= needed else f"({formula[0]})"


@st.composite
def compound(draw, inner):
    """A text with no more brackets than it needs, its tightness, and its value, which is found without reading it."""
    first, kind = draw(inner), draw(st.sampled_from([*OPERATORS, *OPERATORS, "-", "exp", "log", "sqrt"]))
    if kind == "-":
        return f"-{held(first, SIGN)}", SIGN, applied(operator.neg, first[2])
    if isinstance(kind, str):
        return f"{kind}({first[0]})", ATOM, applied(getattr(math, kind), first[2])
    (signs, function, tightness, left, right), second = kind, draw(inner)
    sign = draw(space) + draw(st.sampled_from(signs)) + draw(space)
    return held(first, left) + sign + held(second, right), tightness, applied(function, first[2], second[2])


numerals = st.sampled_from(["0", "1", "2", "007", "3.", ".5", "1.25", "1e3", "2E-2", "4.e+1", "1e300"])
atoms = st.one_of(
    numerals.map(lambda text: (text, ATOM, float(Decimal(text)))),
    st.sampled_from([(name, ATOM, value) for name, value in VALUES.items()]),
)
formulas = st.recursive(atoms, compound, max_leaves=12)


@seeded
@given(formulas)
def test_a_formula_has_the_value_that_it_was_written_to_have(formula):
    text, _, value = formula
    parsed = Expression.parse(text, "rate")
    if value is not None and 0 <= value < math.inf:
        assert parsed.evaluate(VALUES, "rate") == value
    else:
        with pytest.raises(InputError, match="It must be a finite number, zero or more"):
            parsed.evaluate(VALUES, "rate")


@seeded
@given(st.lists(st.sampled_from(["S", "I", "R2", "É_1", "_"]), min_size=3, max_size=3, unique=True), st.data())
def test_a_contact_means_the_same_in_any_order_and_spacing(names, data):
    source, target, infector = names
    target = data.draw(st.sampled_from([target, infector]))
    sides = [f"{data.draw(space)}+".join(data.draw(st.permutations([one, infector]))) for one in (source, target)]
    flow = Flow.parse(f"{data.draw(space)}{data.draw(st.sampled_from(['->', ' → ']))}".join(sides) + ":a")
    assert (flow.source, flow.target, flow.infector) == (source, target, infector)
    assert Flow.parse(str(flow)) == flow


PIECES = [*"SIR ab2+-*/^():>.e\n→²", "->", "1e999", "exp(", "day"]
scraps = st.text(max_size=4) | st.lists(st.sampled_from(PIECES), max_size=8).map("".join)
sides = st.sampled_from(["", "S", "I", "R", "S + I", "2 I", "R + I"])
rates = formulas.map(operator.itemgetter(0))
flows = st.builds("{} -> {} : {}".format, sides, sides, rates) | st.builds("{}->{}:{}".format, scraps, sides, scraps)


@seeded
@given(st.lists(flows | scraps, min_size=1, max_size=2))
@example(["S -> I : 1 / 1e999"])
@example(["S -> I : 1" + "+1" * 249])
def test_any_text_gives_a_model_or_an_input_error(texts):
    try:
        names = {name for text in texts for name in Flow.parse(text).rate.names}
        model = Model(texts, parameters={name: VALUES.get(name, 1) for name in names})
    except InputError:
        return
    assert all(0 <= rate <= 1e12 for rate in model.rates())
    assert model.replace() == model
    assert len(equations_text(model)) == len(equations_latex(model)) >= len(model.compartments)
