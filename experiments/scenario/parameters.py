"""A parameter's value may be written as arithmetic, as in ``sigma = "1 / 3"``."""

from collections.abc import Mapping
from typing import Any

from experiments.scenario.variants import place_of
from odes.model.errors import InputError, shown
from odes.model.expression import Expression


def worked_out(tables: dict[str, Any], place: str = "") -> dict[str, Any]:
    """The same scenario with numbers for such texts, in its variants too. All other faults are left for later."""
    found = dict(tables)
    if isinstance(values := tables.get("parameters"), Mapping):
        found["parameters"] = {name: _value(given, f"{place}parameters.{name}") for name, given in values.items()}
    if isinstance(variants := tables.get("variants"), Mapping):
        found["variants"] = {
            name: worked_out(dict(one), place_of(name)) if isinstance(one, Mapping) else one
            for name, one in variants.items()
        }
    return found


def _value(given: Any, place: str) -> Any:
    if isinstance(given, Mapping):
        return {group: _value(one, f"{place}.{group}") for group, one in given.items()}
    if not isinstance(given, str):
        return given
    formula = Expression.parse(given, place)
    if formula.names:
        raise InputError(
            f'{place} must be a number, or arithmetic on numbers such as "1 / 3", not {shown(given)}. '
            "A formula of other parameters belongs in a flow's rate."
        )
    return formula.evaluate({}, place)
