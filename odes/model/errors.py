"""The one exception for bad input, and the checks that every package makes at its door."""

import datetime
import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the fix.

    Attributes
    ----------
    missing
        Where the only fault is that a matrix needs its ``bands``, that key; otherwise None.

    Examples
    --------
    >>> from odes import Model
    >>> try:
    ...     Model("sir", beta=0.5, gama=0.2)
    ... except InputError as error:
    ...     print(error)
    parameters.gama is not used by any flow. Did you mean "gamma"?
    """

    missing: str | None = None
    table = ""  # Set by `within`.


class Undefined(InputError):
    """A figure or an equation model has no meaning for this model. The message says why.

    Examples
    --------
    >>> from odes import Model, theory
    >>> try:
    ...     theory.doubling_time(Model("sir", beta=0.1, gamma=0.2))
    ... except Undefined as reason:
    ...     print(reason)
    R0 is not above 1, so the number of cases never doubles.
    """


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Put the place in front of any input error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{prefix}{error}") from None


@contextmanager
def within(table: str) -> Iterator[None]:
    """Mark any input error as being about a key of this table, which a scenario names in front of the key."""
    try:
        yield
    except InputError as error:
        error.table = table
        raise


def suggest(name: object, known: Iterable[object]) -> str:
    """Return a sentence that offers the near matches of `name`, or else lists what is known."""
    names = [str(item) for item in known]
    wanted = str(name)[:200].casefold()
    near = [item for item in names if item.casefold() == wanted]
    if not near:
        folded = {item.casefold(): item for item in names}
        near = [folded[match] for match in difflib.get_close_matches(wanted, folded, n=3, cutoff=0.65)]
    if near:
        return "Did you mean " + " or ".join(f'"{item}"' for item in near) + "?"
    if not names:
        return "There are none to choose from."
    first = ", ".join(f'"{item}"' for item in names[:15])
    return f"Choose from {first}{', ...' if len(names) > 15 else '.'}"


def shown(value: object) -> str:
    """A value as a message gives it: on one short line, however large it is."""
    brief = reprlib.Repr()
    brief.maxlevel, brief.maxstring, brief.maxother = 3, 80, 80
    try:
        text = brief.repr(value)
    except ValueError:  # Python will not write a whole number of thousands of digits.
        return "a number of that length"
    return f"a {type(value).__name__}" if "\n" in text else text[:200]


def choice(value: object, place: str, known: Collection[str]) -> str:
    """Return `value`, if it is one of the known names."""
    if not isinstance(value, str):
        raise InputError(f"{place} must be a name, not {shown(value)}. {suggest('', known)}")
    if value not in known:
        raise InputError(f'{place} "{value[:200]}" is not known. {suggest(value, known)}')
    return value


def flag(value: Any, place: str) -> bool:
    """Return `value` as a bool, if it is one. The text "no" would otherwise count as true."""
    if not (isinstance(value, numbers.Integral) or type(value).__name__ == "bool") or value not in (0, 1):
        raise InputError(f"{place} must be True or False, not {shown(value)}.")
    return bool(value)


def by_name(value: object, place: str, example: str) -> dict[str, Any]:
    """Return `value` as a dictionary, if it maps names to anything. None is an empty one."""
    if value is not None and not (isinstance(value, Mapping) and all(isinstance(key, str) for key in value)):
        raise InputError(f"{place} must be a dictionary with names as keys, such as {example}, not {shown(value)}.")
    return dict(value or {})


def check_count(count: int, place: str, things: str, most: int) -> None:
    if count > most:
        raise InputError(f"{place} has {count:,} {things}, and the limit is {most:,}. Use fewer.")


def number(value: object, place: str, *, least: float = -math.inf, most: float = math.inf) -> float:
    """Return `value` as a float, if it is a finite number within the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        if isinstance(value, datetime.date):
            raise InputError(f"{place} must be a number, not the date {value}. Count days from day 0.")
        raise InputError(f"{place} must be a number, not {shown(value)}.")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{place} must be a finite number, not {result}.")
    if result < least:
        raise InputError(f"{place} must be at least {least:,.15g}, not {result:,.15g}.")
    if result > most:
        raise InputError(f"{place} must be at most {most:,.15g}, not {result:,.15g}.")
    return result


def positive(value: object, place: str) -> float:
    """Return `value` as a float, if it is a finite number above zero."""
    result = number(value, place)
    if result <= 0:
        raise InputError(f"{place} must be above 0, not {result:g}.")
    return result


def whole(value: object, place: str, *, least: float = 0, most: float = math.inf) -> int:
    """Return `value` as an int, if it is a whole number within the bounds."""
    result = number(value, place, least=least, most=most)
    if not result.is_integer():
        raise InputError(f"{place} must be a whole number, not {result:,.15g}.")
    return int(value) if isinstance(value, numbers.Integral) else int(result)
