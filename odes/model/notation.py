"""A model's classic differential equations, with exponential stays, written as text and as LaTeX."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Mapping
from functools import reduce
from typing import TYPE_CHECKING

from odes.model.expression import Tree
from odes.model.flow import Flow

if TYPE_CHECKING:
    from odes.model.definition import Model

# How tightly a piece of a formula holds together. An operand that is too loose for its place gets brackets.
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_Piece = tuple[str, int]
_WORD = r"\\mathrm\{[^}]{3,}\}"

# Omicron and the capitals that look Latin have no command in LaTeX.
_GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "varepsilon", "ϵ": "epsilon", "ζ": "zeta",
    "η": "eta", "θ": "theta", "ι": "iota", "κ": "kappa", "λ": "lambda", "μ": "mu", "µ": "mu", "ν": "nu",
    "ξ": "xi", "π": "pi", "ρ": "rho", "σ": "sigma", "τ": "tau", "υ": "upsilon", "φ": "varphi", "ϕ": "phi",
    "χ": "chi", "ψ": "psi", "ω": "omega", "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi",
    "Π": "Pi", "Σ": "Sigma", "Υ": "Upsilon", "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega",
}  # fmt: skip


def equations_text(model: "Model") -> list[str]:
    """One line for each compartment, gains before losses. Under standard incidence, a last line defines N.

    Examples
    --------
    >>> from odes import Model
    >>> print(*equations_text(Model("sir", beta=0.5, gamma=0.1)), sep="\\n")
    dS/dt = -beta*S*I/N
    dI/dt = beta*S*I/N - gamma*I
    dR/dt = gamma*I
    N = S + I + R
    """
    return _equations(model, lambda name: f"d{name}/dt", lambda tree: _text(tree)[0])


def equations_latex(model: "Model") -> list[str]:
    """The lines of `equations_text` for math mode, in commands that LaTeX and Matplotlib's mathtext share."""
    symbols = latex_symbols(model)

    def derivative(name: str) -> str:
        space = r"\," if re.match(_WORD, symbols[name]) else ""
        return rf"\frac{{d{space}{symbols[name]}}}{{dt}}"

    return _equations(model, derivative, lambda tree: _latex(tree, symbols)[0])


def model_latex(model: "Model") -> str:
    """The equations, the parameters' values and any other shapes of stay, as a displayed formula."""
    symbols = latex_symbols(model)
    lines = [line.replace("=", "&=", 1) for line in equations_latex(model)]
    values = [f"{symbols[name]} = {_latex(float(value), symbols)[0]}" for name, value in model.parameters.items()]
    for name, table in model.by_group.items():
        listed = ", ".join(_latex(float(value), symbols)[0] for value in table.values())
        values.append(rf"{symbols[name]} = ({listed}) \text{{ by group}}")
    lines += ["&" + r",\quad ".join(values[i : i + 5]) for i in range(0, len(values), 5)]
    lines += [
        rf"&\text{{The stay in }} {symbols[name]} \text{{ is {stay}; these equations take it as exponential.}}"
        for name, stay in model.durations.items()
        if stay.distribution != "exponential"
    ]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}$$"


def rates_latex(model: "Model") -> list[str]:
    """The rate of each flow, for math mode."""
    symbols = latex_symbols(model)
    return [_latex(flow.rate.tree, symbols)[0] for flow in model.flows]


def latex_symbols(model: "Model") -> dict[str, str]:
    """The LaTeX for each name in the equations. Names that would look alike, as beta and β do, are spelled out."""
    names = [*model.compartments, *model.parameters, *model.by_group, *filter(None, [_population(model)])]
    symbols = {name: _symbol(name) for name in names}
    uses = Counter(symbols.values())
    return {name: symbol if uses[symbol] == 1 else _spelled(name) for name, symbol in symbols.items()}


def _equations(model: "Model", derivative: Callable[[str], str], write: Callable[[Tree], str]) -> list[str]:
    population = _population(model)
    lines = []
    for name in model.compartments:
        terms = [("+", _flux(flow, population)) for flow in model.flows if flow.target == name]
        terms += [("-", _flux(flow, population)) for flow in model.flows if flow.source == name]
        lines.append(f"{derivative(name)} = {_add(terms, write)}")
    if population:
        circulating: list[tuple[str, Tree]] = [
            ("+", name) for name in model.compartments if name not in model.out_of_circulation
        ]
        lines.append(f"{write(population)} = {_add(circulating, write)}")
    return lines


def _population(model: "Model") -> str | None:
    """The name for the people in circulation, if the equations need one."""
    if model.incidence != "standard" or not model.infectious:
        return None
    choices = itertools.chain("NMPK", (f"N{number}" for number in itertools.count(1)))
    return next(name for name in choices if name not in (*model.compartments, *model.parameters, *model.by_group))


def _flux(flow: Flow, population: str | None) -> Tree:
    """The people a day who move along a flow."""
    factors: list[Tree] = [name for name in (flow.source, flow.infector) if name]
    if flow.rate.tree != 1 or not factors:
        factors.insert(0, flow.rate.tree)
    product = reduce(lambda left, right: ("*", left, right), factors)
    return ("/", product, population) if flow.infector and population else product


def _add(terms: list[tuple[str, Tree]], write: Callable[[Tree], str]) -> str:
    # Written term by term, since one tree would be as deep as the sum is long.
    if not terms:
        return "0"
    (sign, first), *others = terms
    start = write(first if sign == "+" else ("negate", first))
    return start + "".join(write((sign, 0.0, term)).removeprefix("0") for sign, term in others)


def _text(tree: Tree) -> _Piece:
    if not isinstance(tree, tuple):
        return tree if isinstance(tree, str) else _digits(tree), _ATOM
    operands = [_text(operand) for operand in tree[1:]]
    operation, first, last = tree[0], operands[0], operands[-1]
    if operation == "*":
        return f"{_held(first, _PRODUCT, leads=True)}*{_held(last, _PRODUCT)}", _PRODUCT
    if operation == "/":
        return f"{_held(first, _PRODUCT, leads=True)}/{_held(last, _POWER)}", _PRODUCT
    if operation == "^":
        return f"{_held(first, _ATOM)}^{_held(last, _POWER)}", _POWER
    if operation in ("+", "-", "negate"):
        return _signed(operation, first, last)
    return f"{operation}({first[0]})", _ATOM


def _latex(tree: Tree, symbols: Mapping[str, str]) -> _Piece:
    if isinstance(tree, str):
        return symbols[tree], _ATOM
    if not isinstance(tree, tuple):
        mantissa, _, exponent = _digits(tree).partition("e")
        return (rf"{mantissa} \times 10^{{{int(exponent)}}}", _PRODUCT) if exponent else (mantissa, _ATOM)
    operands = [_latex(operand, symbols) for operand in tree[1:]]
    operation, first, last = tree[0], operands[0], operands[-1]
    if operation == "*":
        right = _held(last, _PRODUCT)
        left = _held(first, _PRODUCT, leads=True)
        # Side by side, 2 and 3 would read as 23, 2 and 1/2 as two and a half, and words as a phrase.
        unclear = re.match(rf"(\\frac\{{)?\d|{_WORD}", right) or re.search(f"{_WORD}$", left)
        return left + (r" \cdot " if unclear else r"\,") + right, _PRODUCT
    if operation == "/":
        return rf"\frac{{{first[0]}}}{{{last[0]}}}", _POWER
    if operation == "^":
        return f"{_held(first, _ATOM)}^{{{last[0]}}}", _POWER
    if operation in ("+", "-", "negate"):
        return _signed(operation, first, last)
    if operation == "sqrt":
        return rf"\sqrt{{{first[0]}}}", _POWER
    return f"\\{operation}{_bracketed(first[0])}", _POWER


def _signed(operation: str, first: _Piece, last: _Piece) -> _Piece:
    if operation == "negate":
        return f"-{_held(first, _PRODUCT)}", _PRODUCT
    return f"{first[0]} {operation} {_held(last, _SUM if operation == '+' else _PRODUCT)}", _SUM


def _held(piece: _Piece, needed: int, *, leads: bool = False) -> str:
    """Bracket a piece that is too loose, or whose minus sign would follow another operator."""
    text, tightness = piece
    return _bracketed(text) if tightness < needed or (text.startswith("-") and not leads) else text


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)" if r"\frac" in text else f"({text})"


def _digits(value: float) -> str:
    return re.sub(r"e\+?(-?)0*", r"e\1", repr(value).removesuffix(".0"))


def _symbol(name: str) -> str:
    """A letter followed by digits, or by an underscore and a word, takes them as its subscript."""
    parts = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))", name)
    if parts and (len(parts[1]) == 1 or parts[1] in _GREEK.values()):
        return f"{_letter(parts[1])}_{{{_letter(parts[2] or parts[3])}}}"
    return _letter(name)


def _letter(name: str) -> str:
    if name in _GREEK.values():
        return f"\\{name}"
    return name if re.fullmatch("[A-Za-z]|[0-9]+", name) else _spelled(name)


def _spelled(name: str) -> str:
    pieces = []
    for run in re.findall("[A-Za-z0-9_]+|.", name):
        if run in _GREEK:
            pieces.append(f"\\{_GREEK[run]}")
        elif run.isascii():
            pieces.append(r"\mathrm{" + run.replace("_", r"\_") + "}")
        else:
            pieces.append(rf"\text{{{run}}}")  # LaTeX refuses accented letters in math mode.
    return "".join(pieces)
