"""How many people each compartment holds on day 0."""

import math
from collections.abc import Collection, Mapping

from odes.model.definition import Model
from odes.model.errors import InputError, number, shown, suggest
from odes.model.expression import Expression

MAX_SIZE = 10**15  # Whole numbers up to here are exact in floating point.
MAX_DAYS = 1_000_000


def susceptible_classes(model: Model) -> list[str]:
    """The uninfected compartments that a contact can infect, with the likeliest starting place first.

    That is S, or a name that begins with S; then one that leads to more of the others; then the more easily
    infected; then the alphabet decides. The order of the flows plays no part.
    """
    healthy = [name for name in model.susceptible if name not in model.infected]
    if len(healthy) < 2:
        return healthy
    onward = {name: model.onward(name) for name in healthy}
    force = dict.fromkeys(healthy, 0.0)
    for flow, rate in zip(model.flows, model.highest_rates(), strict=True):
        if flow.infector and flow.source in force:
            force[flow.source] += rate

    def rank(name: str) -> tuple[bool, bool, int, float, str]:
        # Hosts and their vectors are not to be ranked by their rates, which are in different units.
        ease = force[name] / (max(force[other] for other in healthy if onward[name] & onward[other]) or 1)
        return name != "S", name[0] not in "Ss", -len(onward[name].intersection(healthy)), -round(ease, 9), name

    return sorted(healthy, key=rank)


def usual_compartment(model: Model, placed: Collection[str] = ()) -> str:
    """Where people start unless told otherwise: S, or else the likeliest susceptible class that is not `placed`."""
    classes = susceptible_classes(model) or _sources(model)
    if "S" in classes:
        return "S"
    free = [name for name in classes if name not in placed]
    if placed:
        # One that no flow leads to would otherwise stay empty.
        free.sort(key=lambda name: any(flow.target == name for flow in model.flows))
    return free[0] if free else first_susceptible(model)


def first_susceptible(model: Model) -> str:
    """S, or the first to be named. It stands in where everyone is placed, so that no result hangs on the choice."""
    healthy = [name for name in model.susceptible if name not in model.infected]
    return "S" if "S" in healthy else (healthy or model.compartments)[0]


def _sources(model: Model) -> list[str]:
    """With no contacts to go by, the compartments that lead to most others."""
    onward = {name: len(model.onward(name)) for name in model.compartments}
    return sorted(name for name, count in onward.items() if count == max(onward.values()))


def count_of(given: object, model: Model, place: str) -> float:
    """A number of people, which may be written as an expression over the parameters."""
    if isinstance(given, str):
        return Expression.parse(given, place).evaluate(model.parameters, place)
    return number(given, place, least=0)


def initial_counts(model: Model, size: float, initial: Mapping[str, float | str]) -> list[float]:
    """The number of people in each compartment, from numbers or expressions over the parameters."""
    if not isinstance(initial, Mapping):
        raise InputError(f'initial must map compartments to numbers, as in {{"I": 10}}, not {shown(initial)}.')
    counts = dict.fromkeys(model.compartments, 0.0)
    for name, given in initial.items():
        place = f"initial.{name}"
        if name not in counts:
            raise InputError(f"{place} is not a compartment. {suggest(name, counts)}")
        counts[name] = count_of(given, model, place)
    total = math.fsum(min(count, 1e300) for count in counts.values())  # It raises an error on overflow.
    rest = 0.0 if math.isclose(total, size, rel_tol=1e-15) else size - total
    if rest < 0:
        raise InputError(
            f"initial places {total:,.15g} people, but the population has only {size:,.15g}. "
            "Lower the numbers, or raise the size."
        )
    usual = usual_compartment(model, initial)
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
