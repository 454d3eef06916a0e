"""`who`: choosing people by their attributes."""

import numbers
import operator
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.contacts.attributes import Attribute, text_of
from odes.model.errors import InputError, prefixed, shown, suggest

Who = Mapping[str, Any]
Mask = NDArray[np.bool_]

_TESTS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_TESTS |= {"≤": operator.le, "≥": operator.ge, "==": operator.eq, "=": operator.eq, "!=": operator.ne}
_COMPARISON = rf"\s*({'|'.join(_TESTS)})\s*(-?(?:[0-9]+\.?[0-9]*|\.[0-9]+))\s*"


def attribute_named(name: Any, attributes: Mapping[str, Attribute], place: str) -> Attribute:
    if not isinstance(name, str):
        raise InputError(f"{place} must be the name of an attribute, not {shown(name)}.")
    if name not in attributes:
        hint = suggest(name, attributes) if attributes else "Give people some, with population.people or attributes."
        raise InputError(f'{place}: people have no attribute "{name}". {hint}')
    return attributes[name]


def selected(who: Any, attributes: Mapping[str, Attribute], labels: Sequence[Hashable], place: str) -> Mask:
    """Those for whom all the conditions hold. It may be nobody."""
    if not isinstance(who, Mapping) or not who:
        raise InputError(f'{place} must be a table of conditions, such as {{ age = ">= 65" }}, not {shown(who)}.')
    chosen = np.ones(len(labels), bool)
    compared = []
    for name, wanted in who.items():
        attribute = attribute_named(name, attributes, place)
        codes, ranges = _terms(wanted, attribute, f"{place}.{name}")
        if ranges:
            compared.append((name, attribute, codes, ranges))
        else:
            chosen &= np.isin(attribute.codes, codes)
    # Only those whom the plain conditions leave need numbers: staff may have no year of study.
    left = chosen.copy()
    for name, attribute, codes, ranges in compared:
        holds = np.isin(attribute.codes, codes)
        with prefixed(f"{place}.{name}: "):
            values = attribute.numbers(name, labels, left & ~holds)
        for tests in ranges:
            holds |= np.all([_TESTS[sign](values, float(bound)) for sign, bound in tests], axis=0)
        chosen &= holds
    return chosen


def _terms(wanted: Any, attribute: Attribute, place: str) -> tuple[list[int], list[list[tuple[str, str]]]]:
    """The codes of the values that are named, and the comparisons. Any one of them is enough."""
    terms = list(wanted) if isinstance(wanted, list | tuple | set | range | np.ndarray) else [wanted]
    known: dict[str, list[int]] = {}
    for code, text in enumerate(attribute.texts):
        known.setdefault(text, []).append(code)
    codes, ranges = [], []
    for term in terms:
        if not isinstance(term, str | numbers.Real | np.bool_):
            raise InputError(f'{place} must be a value, a comparison such as ">= 65" or a list, not {shown(wanted)}.')
        text = text_of(term)
        parts = [re.fullmatch(_COMPARISON, part) for part in re.split(r",|\band\b", text)]
        if isinstance(term, bool | np.bool_):
            codes += [code for spelled, own in known.items() if spelled.lower() == text for code in own]
        elif text in known:
            codes += known[text]
        elif re.fullmatch(r"-?[0-9]+\.[0-9]+", text) and (plain := text_of(float(text))) in known:
            codes += known[plain]  # "0.50" in a file has become a number.
        elif all(parts):
            ranges.append([(part[1], part[2]) for part in parts if part])
        elif isinstance(term, str) or any(one.lstrip("0") == text for one in known):
            hint = suggest(text, list(known)[:5000])
            hint = next((f'Did you mean "{one}"?' for one in known if one.lstrip("0") == text), hint)
            hint += ' For a range of numbers, write ">= 18, < 25".' * bool(re.match(r"\W*\d", text))
            raise InputError(f'{place}: nobody has the value "{text}", so it selects nobody. {hint}')
    lone = [(sign, float(bound)) for ((sign, bound),) in (tests for tests in ranges if len(tests) == 1)]
    if any(a[0] in ">≥" and b[0] in "<≤" and low < high for a, low in lone for b, high in lone):
        raise InputError(
            f'{place}: any one item of a list is enough, so these select all. Join them, as in ">= 18, < 25".'
        )
    return codes, ranges
