"""R0 as a formula: the next-generation matrix, worked in symbols."""

import itertools
import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from odes.model import Model
from odes.model.errors import Undefined
from odes.model.expression import Tree
from odes.theory.disease_free import disease_free, require_workable, unrenewed
from odes.theory.generations import Cases, radius, refuse_hidden_relapse
from odes.theory.markov import Array, paths

if TYPE_CHECKING:
    import sympy

# These bound the work, since SymPy's has no bound of its own.
MAX_OPERATIONS = 400
MAX_POWER = 64
MAX_TERMS = 200
MAX_DEGREE = 24

_TOO_LONG = "The formula for R0 is too long to be of use."


def r0_formula(model: Model) -> "sympy.Expr":
    """R0 as a SymPy expression in the parameters, each a plain ``Symbol`` of its name.

    Under mass action the number of people is ``N``, or ``size`` if a parameter is called N. Of hosts and vectors it
    counts those that arrivals do not renew. Where that leaves several populations, each has its own, as in ``N_Sh``.

    Parameters
    ----------
    model
        The compartment model.

    Returns
    -------
    sympy.Expr
        The formula.

    Raises
    ------
    Undefined
        If it has no short form.

    References
    ----------
    Diekmann, Heesterbeek and Metz, J Math Biol 28:365 (1990).

    Examples
    --------
    >>> r0_formula(Model("siqr", beta=0.528, gamma=0.146, epsilon=0))
    beta/(epsilon + gamma)
    """
    import sympy

    require_workable(model)
    spellings = itertools.chain(["N"], ("size" + "_" * n for n in itertools.count()))
    size = sympy.Symbol(next(name for name in spellings if name not in model.parameters))
    rates = np.array([_symbolic(flow.rate.tree, MAX_POWER) for flow in model.flows], dtype=object)
    homes = unrenewed(model, rates)
    sizes = {home: sympy.Symbol(f"{size}_{home}") for home in homes} if homes[1:] else None
    try:
        general = _derive(model, rates, size, sizes)
        if _holds(general, model, size, sizes):
            return general
    except Undefined:
        if all(model.rates()):
            raise
    # Rates of zero can change the disease-free state itself. The formula is then for the flows that remain.
    return _derive(model, np.where(np.array(model.rates()) > 0, rates, 0), size, sizes)


def _derive(model: Model, rates: Array, size: Any, sizes: dict[str, Any] | None) -> Any:
    import sympy

    tidy = np.frompyfunc(_tidy, 1, 1)
    counts = disease_free(model, rates, size, tidy, sizes) * sympy.Integer(1)
    refuse_hidden_relapse(model, rates)
    matrix = Cases.of(model, rates, counts != 0).next_generation(counts, tidy)
    leads = paths(matrix)
    blocks = np.unique(leads & leads.T, axis=0)
    radii = [_radius(matrix[np.ix_(block, block)]) for block in blocks]
    return sympy.Max(*radii, evaluate=False) if radii[1:] else radii[0] if radii else sympy.Integer(0)


def _radius(matrix: Array) -> Any:
    import sympy

    if _has_rank_one(matrix):
        return _tidy(matrix.trace())
    if len(matrix) > 2:
        raise Undefined(f"R0 is an eigenvalue of a matrix of {len(matrix)} kinds of case, with no short formula.")
    (a, b), (c, d) = matrix
    if a == d:
        return a + sympy.sqrt(_tidy(b * c))
    return (a + d + sympy.sqrt(_tidy(a - d) ** 2 + 4 * _tidy(b * c))) / 2


def _has_rank_one(matrix: Array) -> bool:
    """An identity that holds to 40 digits at an arbitrary point holds everywhere."""
    import sympy

    symbols = sorted(set().union(*(entry.free_symbols for entry in matrix.flat)), key=str)
    point = {symbol: (1 / sympy.log(sympy.prime(i + 2))).evalf(60) for i, symbol in enumerate(symbols)}
    values = np.frompyfunc(lambda entry: entry.xreplace(point).evalf(60), 1, 1)(matrix)
    pairs = zip((values * values[0, 0]).flat, np.outer(values[:, 0], values[0]).flat, strict=True)
    return all(abs(complex(left - right)) <= 1e-40 * abs(complex(left)) for left, right in pairs)


def _holds(formula: Any, model: Model, size: Any, sizes: dict[str, Any] | None) -> bool:
    """Whether the formula covers the present values, of which some may make a rate zero."""
    import sympy

    if all(model.rates()):
        return True
    people, rates = 1000.0, np.array(model.rates())
    try:
        counts = disease_free(model, rates, people, sizes=sizes and dict.fromkeys(sizes, people))
        expected = float(radius(Cases.of(model, rates, counts != 0).next_generation(counts)))
    except Undefined:
        return True  # beta/gamma is still the formula when gamma is 0.
    values = {sympy.Symbol(name): sympy.Rational(value) for name, value in model.parameters.items() if not value}
    values |= {sympy.Symbol(name): sympy.Float(value) for name, value in model.parameters.items() if value}
    parts = formula.args if isinstance(formula, sympy.Max) else [formula]
    values |= dict.fromkeys([size, *(sizes or {}).values()], sympy.Float(people))
    found = [sympy.N(part.xreplace(values)) for part in parts]
    return all(value.is_real for value in found) and math.isclose(max(found), expected, rel_tol=1e-9)


def _symbolic(tree: Tree, power: float) -> Any:
    """A rate as an expression. `power` is the largest exponent that may still be taken."""
    import sympy

    if isinstance(tree, str):
        return sympy.Symbol(tree)
    if not isinstance(tree, tuple):
        if not math.isfinite(tree):
            raise Undefined(_TOO_LONG)
        return sympy.Rational(repr(tree))
    if tree[0] == "^":
        exponent = _symbolic(tree[2], power)
        height = max(abs(float(exponent)), 1) if exponent.is_number else 1
        if height > power:
            raise Undefined(_TOO_LONG)
        return _symbolic(tree[1], power / height) ** exponent
    operations: dict[str, Callable[..., Any]] = {
        "+": operator.add,
        "-": operator.sub,
        "*": operator.mul,
        "/": operator.truediv,
        "negate": operator.neg,
        "exp": sympy.exp,
        "log": sympy.log,
        "sqrt": sympy.sqrt,
    }
    return operations[tree[0]](*(_symbolic(operand, power) for operand in tree[1:]))


def _tidy(entry: Any) -> Any:
    """The shorter of an expression as it stands and factorised."""
    import sympy

    entry = sympy.Integer(entry) if isinstance(entry, int) else entry
    if entry.is_Atom:
        return entry
    if sympy.count_ops(entry) > MAX_OPERATIONS:
        raise Undefined(_TOO_LONG)
    # Roots and functions are held as they are: the rules for rearranging them depend on signs.
    held = {part: sympy.Dummy() for part in entry.atoms(sympy.Function, sympy.Pow) if not _is_whole_power(part)}
    plain = entry.xreplace(held)
    forms = [sympy.factor_terms(plain), plain]
    above, below, degree = _expanded_size(plain)
    if above + below <= MAX_TERMS and degree <= MAX_DEGREE:
        forms.insert(0, sympy.factor(plain))
    return min(forms, key=sympy.count_ops).xreplace({dummy: part for part, dummy in held.items()})


def _is_whole_power(part: Any) -> bool:
    return bool(part.is_Pow and part.exp.is_Integer)


def _expanded_size(entry: Any) -> tuple[int, int, int]:
    """Bounds on the terms above and below the line, and on the degree, were the expression multiplied out."""
    if entry.is_Atom:
        return 1, 1, int(entry.is_Symbol)
    if entry.is_Pow:
        above, below, degree = _expanded_size(entry.base)
        power = abs(int(entry.exp))
        above, below = (math.comb(terms + power - 1, power) for terms in (above, below))
        return (above, below, degree * power) if entry.exp > 0 else (below, above, degree * power)
    aboves, belows, degrees = zip(*map(_expanded_size, entry.args), strict=True)
    below = math.prod(belows)
    if entry.is_Mul:
        return math.prod(aboves), below, sum(degrees)
    return sum(a * below // b for a, b in zip(aboves, belows, strict=True)), below, max(degrees)
