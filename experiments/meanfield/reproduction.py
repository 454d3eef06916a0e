"""Which R0 belongs to a scenario. Every command, sentence, threshold and figure asks here."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from abm.contacts.groups import apportioned
from abm.contacts.layers import Layer, Network
from abm.contacts.population import Population
from abm.runtime.plan import Plan
from abm.sampling import streams
from experiments.meanfield.generations import Growth, measure_growth
from experiments.meanfield.graph_theory import degrees_in
from experiments.meanfield.strata import Setting, groups_matter, in_the_ode, while_rare
from odes import Model, Strata, networks, theory
from odes.model.definition import reach, scale_contacts
from odes.model.errors import Undefined
from odes.model.start import initial_counts
from odes.theory.generations import invasion
from odes.theory.populations import before_infection
from odes.theory.reproduction import reproduction_among

Floats = NDArray[np.float64]

WELL_MIXED, GROUPS, INDIVIDUALS, NETWORK, MEASURED = "well_mixed", "groups", "individuals", "network", "measured"
# The generators whose graphs have no clustering, so that their degrees say everything.
_UNCLUSTERED = ("random", "regular", "scale_free")
_PLACING = streams.purpose("r0", "start")
_ANY_TIME = "R0 is measured from cases at all times of the week and of any log, and not from day 0 alone"
_USED_UP = (
    "The first cases use up many of the people whom later ones meet. Generations grow by a factor of {:.3g}, and the "
    "measured {:.3g} allows for those used up. That is only roughly right, so its standard error is widened."
)


@dataclass(frozen=True)
class Reproduction:
    """A reproduction number with no interventions. Where it has no meaning, `value` is None and `note` says why."""

    value: float | None
    kind: str | None = None
    se: float | None = None  # It is 0 where the value is exact.
    note: str | None = None

    def as_dict(self) -> dict[str, Any]:
        return {"value": self.value, "kind": self.kind, "se": self.se}


_measured: WeakKeyDictionary[Population, dict[Hashable, Reproduction]] = WeakKeyDictionary()


def scenario_r0(plan: Plan, seed: int, effort: float = 1.0) -> Reproduction:
    """From theory where that is exact, and otherwise measured on the agents. `effort` scales the number of runs."""
    if found := exact_r0(plan):
        return found
    return _measure(plan, *_disease_free(plan, seed), seed, effort)


def exact_r0(plan: Plan) -> Reproduction | None:
    """The same, but None where it would have to be measured."""
    people, setting = plan.population, while_rare(plan, as_cases=True)
    try:
        mixed = theory.r0(setting.model, **setting.keywords)
    except Undefined as reason:
        return Reproduction(None, note=str(reason))
    if not (needs_agents(plan) and mixed):
        ignored = any(people.shares[name] for name in people.links) and mixed
        what = "graphs" if people.adjacency else "places"
        note = (
            f"Only the ODE can run this scenario, so R0 is the ODE's, with {what} as well mixed." if ignored else None
        )
        if not note and plan.beyond_agents and _timing_matters(plan):
            note = "Only equations and counts can run this scenario, so R0 is that of the weekly mean of its contacts."
        return Reproduction(mixed, _kind(plan), 0.0, note)
    if not (settings := on_a_random_graph(plan)):
        return None
    try:
        return Reproduction(networks.r0(plan.model, **settings), NETWORK, 0.0)
    except Undefined:
        return None


def on_a_random_graph(plan: Plan) -> dict[str, Any] | None:
    """The keywords for `odes.networks`, where its R0 and growth rate are exact."""
    people, layers = plan.population, lasting_layers(plan)
    if len(layers) != 1 or groups_matter(plan) or plan.is_uneven or people.has_timing:
        return None
    ((name, layer),) = layers.items()
    if not (isinstance(layer, Network) and layer.generator in _UNCLUSTERED):
        return None
    # Gatherings bunch a case's contacts together, and leave their mean as it is.
    degrees, off_graph = degrees_in(people, name), 1 - people.shares[name]
    return {"degrees": degrees, "dispersion": people.dispersion, "mixed_share": off_graph}


def discounted_growth(plan: Plan, seed: int, effort: float, rate: float) -> Growth:
    """The measured R0, with cases discounted at this `rate` a day. It is 1 if infections grow at that rate."""
    return measure_growth(plan, *_disease_free(plan, seed), seed, effort, rate)


def r_on_day_0(plan: Plan, r0: Reproduction, seed: int) -> Reproduction:
    """The reproduction number among the people as they start, of whom some may be immune. `r0` is the plan's."""
    model, size, initial = in_the_ode(plan, as_cases=True)
    start = _start_of(Setting(model, size, initial))
    totals = np.array(plan.seeding.expected)
    model, present = (_without_absent_strains(one, totals) for one in (model, plan.model))
    strata = size if isinstance(size, Strata) else None
    try:
        value = float(reproduction_among(model, start, strata))
    except Undefined as reason:
        return Reproduction(None, note=str(reason))
    chosen = [
        name
        for name, given in plan.seeding.initial.items()
        if isinstance(given, list | Mapping) and name not in model.infected
    ]
    if not (value and (needs_agents(plan) or (chosen and plan.population.has_individuals and not plan.beyond_agents))):
        return Reproduction(value, _kind(plan), 0.0)
    uninfected = before_infection(model, totals)
    if r0.value is None or present is not plan.model or not np.allclose(uninfected, _disease_free(plan, seed)[0]):
        named = _people_in(plan, plan.seeding.start(streams.branch(seed, _PLACING)), chosen) if chosen else {}
        r0 = _measure(Plan(present, plan.population, plan.seeding.initial), uninfected, named, seed, 1.0)
    if r0.value is None or r0.se is None:
        return r0
    # The index cases are no longer susceptible, which is allowed for as if they were placed at random.
    before = np.array([before_infection(model, row) for row in start]) if strata else uninfected
    left = value / float(reproduction_among(model, before, strata))
    return replace(r0, value=r0.value * left, se=r0.se * left)


def mean_field_r0(plan: Plan, given: Setting | None = None) -> float:
    """R0 as the ODE has it, with the plan's groups and without its graphs; if `given`, for another model and start."""
    setting = while_rare(plan, given)
    return theory.r0(setting.model, **setting.keywords)


def mean_field_r_on_day_0(plan: Plan, given: Setting | None = None) -> float:
    setting = in_the_ode(plan, given)
    start, strata = _start_of(setting), setting.size if isinstance(setting.size, Strata) else None
    model = _without_absent_strains(setting.model, np.atleast_2d(start).sum(axis=0))
    return float(reproduction_among(model, start, strata))


def lasting_layers(plan: Plan) -> dict[str, Layer]:
    """The graphs and places that carry contacts. There are none where only the ODE can run the plan."""
    people = plan.population
    return {name: people.layers[name] for name in people.links if people.shares[name] and not plan.beyond_agents}


def needs_agents(plan: Plan) -> bool:
    """Whether R0 and the growth rate can differ from those of the ODE with constant rates, and agents can tell."""
    return bool(lasting_layers(plan)) or (_timing_matters(plan) and not plan.beyond_agents)


def _timing_matters(plan: Plan) -> bool:
    """With one exponential stay and people who are all alike, only the weekly mean counts."""
    model, people = plan.model, plan.population
    plain = len(model.infected) == 1 and model.stay(model.infected[0]).distribution == "exponential"
    return any(people.shares[name] for name in people.timetables) and (
        not plain or groups_matter(plan) or plan.is_uneven
    )


def _start_of(setting: Setting) -> Floats:
    model, size, initial = setting
    return size.start(model, initial) if isinstance(size, Strata) else np.array(initial_counts(model, size, initial))


def _without_absent_strains(model: Model, start: Floats) -> Model:
    """Contacts count for nothing if no case that is present or imported can lead to anyone who makes them."""
    present = [name for name, count in zip(model.compartments, start, strict=True) if count and name in model.infected]
    imported = [flow.target for flow in model.flows if not flow.infector and model.infects(flow)]
    steps = [(flow.infector or flow.source, flow.target) for flow in model.flows if flow.target in model.infected]
    absent = set(model.infectious) - reach([*present, *imported], steps)
    return scale_contacts(model, 0, absent) if present and absent else model


def _disease_free(plan: Plan, seed: int) -> tuple[Floats, dict[str, list[Hashable]]]:
    """The number in each compartment; and who they are, where the groups differ in that."""
    people, names = plan.population, plan.model.compartments
    state = invasion(*while_rare(plan))[1]
    totals = np.atleast_2d(state).sum(axis=0)
    totals = totals * people.size / totals.sum()
    if not (people.groups and state.ndim > 1) or np.allclose(
        state, np.outer(people.groups.sizes, totals) / people.size
    ):
        return totals, {}
    rng, start = np.random.default_rng(streams.branch(seed, _PLACING)), np.empty(people.size, np.int16)
    for row, members in zip(state, np.split(people.groups.members, people.groups.bounds[1:-1]), strict=True):
        if len(members):
            start[members] = rng.permutation(np.repeat(range(len(names)), apportioned(row, len(members))))
    return totals, _people_in(plan, start, [name for name in names if name != names[plan.seeding.usual]])


def _people_in(plan: Plan, start: NDArray[np.int16], names: list[str]) -> dict[str, list[Hashable]]:
    labels, position = plan.population.labels, plan.model.compartments.index
    found = {name: [labels[person] for person in np.flatnonzero(start == position(name)).tolist()] for name in names}
    return {name: people for name, people in found.items() if people}


def _kind(plan: Plan) -> str:
    return INDIVIDUALS if plan.population.has_individuals else GROUPS if groups_matter(plan) else WELL_MIXED


def _measure(plan: Plan, start: Floats, named: Mapping[str, Any], seed: int, effort: float) -> Reproduction:
    # The points of a sweep often differ only in what R0 leaves out.
    known = _measured.setdefault(plan.population, {})
    key = repr(plan.model), start.round(6).tobytes(), repr(named), seed, effort
    if key not in known:
        try:
            value, se, realised = measure_growth(plan, start, named, seed, effort)
        except Undefined as reason:
            return Reproduction(None, note=str(reason))
        notes = [] if realised is None else [_USED_UP.format(realised, value)]
        if plan.population.has_timing:
            ends = any(one.end < math.inf for one in plan.population.timetables.values())
            notes.append(_ANY_TIME + ", and takes a log that ends as if it were repeated" * ends + ".")
        known[key] = Reproduction(value, MEASURED, se, " ".join(notes) or None)
    return known[key]
