"""Arithmetic over named numbers: parsed into a tree, never handed to Python."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from odes.model.errors import InputError, check_count, suggest

NAME = r"[^\W\d]\w*"
MAX_LENGTH = 10_000  # Characters.
MAX_TOKENS = 500
MAX_NESTING = 40

_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})|(?P<sign>\*\*|\S))"
)
_SPELLINGS = {"**": "^", "·": "*", "×": "*", "−": "-"}
_FUNCTIONS = ("exp", "log", "sqrt")
_ARITHMETIC: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "negate": operator.neg,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
}

# A number, a name, or (operation, operand, ...).
Tree = float | str | tuple[Any, ...]


@dataclass(frozen=True)
class Expression:
    """A parsed formula such as ``sigma * (1 - rho)``."""

    text: str
    tree: Tree = field(repr=False)
    names: tuple[str, ...] = field(repr=False)

    @classmethod
    def parse(cls, text: str, place: str) -> "Expression":
        check_count(len(text), place, "characters", MAX_LENGTH)
        parser = _Parser(text.strip(), place)
        tree = parser.formula()
        return cls(parser.text, tree, tuple(dict.fromkeys(parser.names)))

    def evaluate(self, values: Mapping[str, float], place: str) -> float:
        """Return the value, which must be finite and not negative."""
        for name in self.names:
            if name not in values:
                raise InputError(f'{place} uses "{name}", which is not a parameter. {suggest(name, values)}')
        try:
            result = _evaluate(self.tree, values)
        except ZeroDivisionError:
            fault = "divides by zero"
        except OverflowError:
            fault = "is too large"
        except ValueError:
            fault = "is not a real number"
        else:
            if 0 <= result < math.inf:
                return abs(float(result))  # Minus zero would make a wait endlessly negative.
            fault = f"comes to {result:g}"
        given = ", ".join(f"{name} = {values[name]:g}" for name in self.names)
        raise InputError(
            f'{place}: "{self.text}" {fault}{" with " + given if given else ""}. '
            "It must be a finite number, zero or more."
        )

    def over_arrays(self, values: Mapping[str, Any]) -> Any:
        """The value for arrays of numbers, unchecked: what cannot be computed is NaN or infinite."""
        import numpy as np

        arithmetic = _ARITHMETIC | {"/": np.divide, "^": np.power, "exp": np.exp, "log": np.log, "sqrt": np.sqrt}
        with np.errstate(all="ignore"):
            return _evaluate(self.tree, values, arithmetic)


def _evaluate(tree: Tree, values: Mapping[str, float], arithmetic: Mapping[str, Any] = _ARITHMETIC) -> Any:
    if isinstance(tree, str):
        return values[tree]
    if isinstance(tree, tuple):
        return arithmetic[tree[0]](*[_evaluate(operand, values, arithmetic) for operand in tree[1:]])
    return tree


class _Parser:
    """Recursive descent, one method for each level of precedence."""

    def __init__(self, text: str, place: str) -> None:
        self.text = text
        self.place = place
        self.tokens = [
            (match.lastgroup, _SPELLINGS.get(match[0].strip(), match[0].strip())) for match in _TOKEN.finditer(text)
        ]
        if len(self.tokens) > MAX_TOKENS:
            raise InputError(f"{place}: the formula has more than {MAX_TOKENS} parts. Shorten it.")
        self.tokens.append(("end", ""))
        self.position = 0
        self.nesting = 0
        self.names: list[str] = []

    def formula(self) -> Tree:
        tree = self._sum()
        kind, token = self.tokens[self.position]
        if kind in ("number", "name") or token == "(":
            self._fail(f'an operator is missing before "{token}". To multiply, write *')
        if kind != "end":
            self._fail(f'"{token}" is out of place. Use numbers such as 0.5, names, + - * / ^ and brackets')
        return tree

    def _sum(self) -> Tree:
        tree = self._product()
        while sign := self._take("+", "-"):
            tree = (sign, tree, self._product())
        return tree

    def _product(self) -> Tree:
        tree = self._signed()
        while sign := self._take("*", "/"):
            tree = (sign, tree, self._signed())
        return tree

    def _signed(self) -> Tree:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            self._fail(f"it is nested more than {MAX_NESTING} deep. Flatten it")
        tree: Tree
        if sign := self._take("+", "-"):
            tree = ("negate", self._signed()) if sign == "-" else self._signed()
        else:
            tree = self._atom()
            if self._take("^"):
                tree = ("^", tree, self._signed())
        self.nesting -= 1
        return tree

    def _atom(self) -> Tree:
        if self._take("("):
            return self._bracketed()
        kind, token = self.tokens[self.position]
        self.position += 1
        if kind == "number":
            if float(token) == math.inf:
                self._fail(f"{token} is too large a number. Keep it below 1e308")
            return float(token)
        if kind != "name":
            self._fail("a number or a name is missing " + (f'before "{token}"' if token else "at the end"))
        if not self._take("("):
            self.names.append(token)
            return token
        if token not in _FUNCTIONS:
            self._fail(f'"{token}" is not one of the functions exp, log and sqrt. To multiply, write *')
        return (token, self._bracketed())

    def _bracketed(self) -> Tree:
        tree = self._sum()
        if not self._take(")"):
            self._fail('a ")" is missing')
        return tree

    def _take(self, *signs: str) -> str | None:
        token = self.tokens[self.position][1]
        if token not in signs:
            return None
        self.position += 1
        return token

    def _fail(self, cause: str) -> NoReturn:
        raise InputError(f'{self.place}: cannot read "{self.text}": {cause}.')
