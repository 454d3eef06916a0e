"""From `fit.free` to the unknowns of a search."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from abm.interventions import Importation, Scale
from abm.interventions.base import Intervention
from abm.interventions.window import Dated
from experiments.meanfield.strata import groups_matter
from experiments.observations.series import REPORTING
from experiments.scenario.loading import Scenario
from experiments.scenario.overlay import join_key
from experiments.scenario.schema import FitTable
from experiments.scenario.variants import BASELINE
from odes.fitting.problem import Unknown
from odes.model.errors import InputError, number, positive, suggest

SIZE = "population.size"
DATES = ("start", "end")
_FURTHEST = 1e100  # The search goes well beyond a guess, and must not overflow.


def adjustable(scenario: Scenario) -> dict[str, float]:
    """Everything that could be fitted, with its present value. Parameters go by their bare names."""
    plan, tables = scenario.variants[BASELINE].plan, scenario.resolved
    values, people = dict(_numbers(tables.get("parameters", {}), "")), plan.population
    # A graph or a table fixes the people, and so do names among groups.
    fixed = people.links or people.traits or "people" in tables["population"]
    if not (fixed or (groups_matter(plan) and plan.seeding.named)):
        values[SIZE] = people.size
    values |= dict(_numbers(tables["population"]["initial"], "population.initial."))
    for name in people.factors:
        given = tables["population"][name]
        if isinstance(given, Mapping) and not any(isinstance(one, Mapping) for one in given.values()):
            values |= dict(_numbers(given, f"population.{name}."))
    for name, one in plan.interventions.items():
        values |= {f"interventions.{name}.{key}": getattr(one, key) for key in fitted_keys(one)}
    return values | {
        REPORTING: number(positive(tables.get("fit", {}).get("reporting", 1), REPORTING), REPORTING, most=1)
    }


def fitted_keys(policy: Intervention) -> list[str]:
    """Those of its settings that can be fitted."""
    amounts = {"factor": isinstance(policy, Scale), "rate": isinstance(policy, Importation)}
    keys = [*(key for key, has in amounts.items() if has), *DATES * isinstance(policy, Dated)]
    return [key for key in keys if getattr(policy, key) not in (None, math.inf)]


def _numbers(table: Mapping[Any, Any], place: str) -> Iterator[tuple[str, float]]:
    """With those that are given by group, as in ``gamma.old``."""
    for name, given in table.items():
        if isinstance(given, Mapping):
            own = {key: one for key, one in given.items() if not isinstance(one, Mapping)}
            yield from _numbers(own, f"{place}{name}.")
        elif not isinstance(given, str | list):
            yield f"{place}{name}", float(given)


def unknowns_of(scenario: Scenario, settings: FitTable, last_day: int) -> list[Unknown]:
    """A date must lie before the `last_day` that is fitted."""
    known = adjustable(scenario)
    if known[REPORTING] == 1:  # No guess can be at the end of its range.
        known[REPORTING] = 0.5
    names = [_name(given, known, "fit.free") for given in settings.free]
    if not names or len(set(names)) < len(names):
        raise InputError('fit.free must list what to fit, each once, as in free = ["beta", "gamma"].')
    bounds = {_name(given, names, "fit.bounds"): pair for given, pair in settings.bounds.items()}
    fractions = {_name(given, names, "fit.fractions") for given in settings.fractions} | {REPORTING}
    for flow in scenario.variants[BASELINE].plan.model.flows:
        fractions |= _complemented(flow.rate.tree)
    return [
        _date(name, known[name], bounds.get(name), last_day)
        if is_date(name)
        else _unknown(name, known[name], bounds.get(name), not fractions.isdisjoint([name, name.partition(".")[0]]))
        for name in names
    ]


def is_date(name: str) -> bool:
    return name.startswith("interventions.") and name.rpartition(".")[2] in DATES


def key_of(name: str) -> str:
    """An unknown's dotted key in the scenario."""
    section, _, rest = name.partition(".")
    if section == "interventions":
        return join_key([section, *rest.rsplit(".", 1)])
    if section == "population":
        return join_key([section, *rest.split(".", 1 + rest.startswith("initial."))])
    return name if name == REPORTING else join_key(["parameters", *name.split(".", 1)])


def _date(name: str, guess: float, bounds: list[float] | None, last_day: int) -> Unknown:
    low, high = bounds if bounds and len(bounds) == 2 else (0, math.inf)
    if (bounds and len(bounds) != 2) or not number(low, f"fit.bounds.{name}", least=0) < min(high, last_day):
        raise InputError(f"fit.bounds.{name} must be an earlier and a later day within the data, as in [10, 40].")
    if not low <= guess <= min(high, last_day):
        raise InputError(
            f"fit.free: {name} starts from day {guess:g}. Give a guess from {low:g} to {min(high, last_day):g}."
        )
    return Unknown(name, guess, low, min(high, last_day), unit=last_day / 8)


def _name(given: str, known: Any, place: str) -> str:
    for name in (given, given.removeprefix("parameters."), f"population.{given}"):
        if name in known:
            return name
    if own := [name for name in known if name.startswith(f"{given.removeprefix('parameters.')}.")]:
        raise InputError(f'{place}: {given} is by group. Name each value to be fitted, as in "{own[-1]}".')
    if is_date(given) and given.removesuffix("end") + "start" in known:
        raise InputError(f"{place}: {given} is not set, and the search needs a guess. Give it one.")
    if given.casefold() in ("r0", "r_0", "r₀"):
        raise InputError(f"{place}: R0 is no parameter. Fit the rates, and it is reported with its interval.")
    raise InputError(f'{place}: "{given}" is not among what is or can be fitted. {suggest(given, known)}')


def _complemented(tree: Any) -> set[str]:
    """The parameters that stand in "1 - p", and so must be fractions."""
    if not isinstance(tree, tuple):
        return set()
    own = {tree[2]} if tree[:2] == ("-", 1.0) and isinstance(tree[2], str) else set()
    return own.union(*map(_complemented, tree[1:]))


def _unknown(name: str, guess: float, bounds: list[float] | None, fraction: bool) -> Unknown:
    low, high = 0.0, math.inf
    if bounds is not None:
        if len(bounds) != 2 or not number(bounds[0], f"fit.bounds.{name}", least=0) < bounds[1]:
            raise InputError(f"fit.bounds.{name} must be a lower and a higher number, as in [0.05, 2] or [0.05, inf].")
        low, high = bounds
    fraction = fraction or (low, high) == (0, 1)
    if not 0 < guess < (1 if fraction else math.inf):
        inside = "between 0 and 1" if fraction else "above 0"
        raise InputError(f"fit.free: {name} starts from {guess:g}, and the search needs a guess {inside}. Give it one.")
    for value in (guess, *(end for end in (low, high) if 0 < end < math.inf)):
        number(value, f"The guess and the bounds of {name}", least=1 / _FURTHEST, most=_FURTHEST)
    if not low <= guess <= high:
        raise InputError(f"fit.bounds.{name} leaves out the starting guess, {guess:g}. Change one of them.")
    return Unknown(name, guess, low, high, fraction)
