"""How many people each compartment holds on day 0."""

import math
from collections.abc import Mapping

from odes.model.definition import Model
from odes.model.errors import InputError, number, shown, suggest
from odes.model.expression import Expression

MAX_SIZE = 10**15  # Whole numbers up to here are exact in floating point.
MAX_DAYS = 1_000_000


def usual_compartment(model: Model) -> str:
    """Where people start unless told otherwise: the first susceptible compartment, or S among several."""
    healthy = [name for name in model.susceptible if name not in model.infected]
    return "S" if "S" in healthy else (healthy or model.compartments)[0]


def initial_counts(model: Model, size: float, initial: Mapping[str, float | str]) -> list[float]:
    """The number of people in each compartment, from numbers or expressions over the parameters."""
    if not isinstance(initial, Mapping):
        raise InputError(f'initial must map compartments to numbers, as in {{"I": 10}}, not {shown(initial)}.')
    counts = dict.fromkeys(model.compartments, 0.0)
    for name, given in initial.items():
        place = f"initial.{name}"
        if name not in counts:
            raise InputError(f"{place} is not a compartment. {suggest(name, counts)}")
        if isinstance(given, str):
            counts[name] = Expression.parse(given, place).evaluate(model.parameters, place)
        else:
            counts[name] = number(given, place, least=0)
    total = math.fsum(min(count, 1e300) for count in counts.values())  # It raises an error on overflow.
    rest = 0.0 if math.isclose(total, size, rel_tol=1e-15) else size - total
    if rest < 0:
        raise InputError(
            f"initial places {total:,.15g} people, but the population has only {size:,.15g}. "
            "Lower the numbers, or raise the size."
        )
    usual = usual_compartment(model)
    if rest and usual in initial:
        raise InputError(
            f"initial places {total:,.15g} of {size:,.15g} people, and the rest would start in {usual}, which "
            f"it also sets. Leave {usual} out, or make the numbers add up."
        )
    counts[usual] += rest
    entered = {usual, *initial, *(flow.target for flow in model.flows)}
    for name in counts:
        if name not in entered:
            others = [other for other in counts if other != name]
            raise InputError(
                f'initial puts nobody in "{name}" and no flow leads there, so its flows would do nothing. '
                f"{suggest(name, others)} If it is meant to be empty, give it 0."
            )
    return list(counts.values())
