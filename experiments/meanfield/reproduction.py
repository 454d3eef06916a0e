"""Which R0 belongs to a scenario. Every command, sentence, threshold and figure asks here."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from abm.contacts.layers import Network
from abm.contacts.population import Population
from abm.runtime.plan import Plan
from experiments.meanfield.generations import measure_growth
from experiments.meanfield.graph_theory import degrees_in, expected_start
from experiments.meanfield.ode import group_mixing, start_by_group
from odes import Model, networks, theory
from odes.model.definition import reach
from odes.model.errors import Undefined
from odes.model.start import initial_counts
from odes.theory.generations import invasion
from odes.theory.populations import before_infection
from odes.theory.reproduction import reproduction_among, scale_contacts

WELL_MIXED, GROUPS, NETWORK, MEASURED = "well_mixed", "groups", "network", "measured"
# The generators whose graphs have no clustering, so that their degrees say everything.
_UNCLUSTERED = ("random", "regular", "scale_free")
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
    return _measure(plan, _disease_free(plan), {}, seed, effort)


def exact_r0(plan: Plan) -> Reproduction | None:
    """The same, but None where it would have to be measured."""
    model, people = plan.model, plan.population
    try:
        mixed = theory.r0(model, size=people.size, initial=expected_start(plan))
    except Undefined as reason:
        return Reproduction(None, note=str(reason))
    graphs, grouped = _graphs(plan), _is_grouped(plan)
    if not graphs or not mixed:
        ignored = any(people.shares[name] for name in people.adjacency) and mixed
        note = "Only the ODE can run this scenario, so R0 is the ODE's, with graphs as well mixed." if ignored else None
        return Reproduction(mixed * mixing_factor(plan), GROUPS if grouped else WELL_MIXED, 0.0, note)
    (name, layer), *others = graphs.items()
    if others or grouped or layer.generator not in _UNCLUSTERED:
        return None
    try:
        # Gatherings bunch a case's contacts together, and leave their mean as it is.
        degrees, off_graph = degrees_in(people, name), 1 - people.shares[name]
        value = networks.r0(model, degrees, dispersion=people.dispersion, mixed_share=off_graph)
    except Undefined:
        return None
    return Reproduction(value, NETWORK, 0.0)


def r_on_day_0(plan: Plan, r0: Reproduction, seed: int) -> Reproduction:
    """The reproduction number among the people as they start, of whom some may be immune. `r0` is the plan's."""
    start = np.array(plan.seeding.expected)
    model = _without_absent_strains(plan.model, start)
    try:
        value = _among_start(plan, model, start, own=True)
    except Undefined as reason:
        return Reproduction(None, note=str(reason))
    if not (_graphs(plan) and value):
        return Reproduction(value, GROUPS if _is_grouped(plan) else WELL_MIXED, 0.0)
    uninfected = before_infection(model, start)
    as_for_r0 = r0.value is not None and model is plan.model and np.allclose(uninfected, _disease_free(plan))
    if not as_for_r0:
        initial = plan.seeding.initial
        named = {
            name: given for name, given in initial.items() if isinstance(given, list) and name not in model.infected
        }
        r0 = _measure(Plan(model, plan.population, initial), uninfected, named, seed, 1.0)
    if r0.value is None or r0.se is None:
        return r0
    # The index cases are no longer susceptible, which is allowed for as if they were placed at random.
    left = float(reproduction_among(model, start) / reproduction_among(model, uninfected))
    return replace(r0, value=r0.value * left, se=r0.se * left)


def mean_field_r0(plan: Plan, model: Model, size: float, initial: Mapping[str, float | str]) -> float:
    """R0 as the ODE has it, with the plan's groups and without its graphs, for another model and start."""
    return theory.r0(model, size=size, initial=initial) * mixing_factor(plan)


def mean_field_r_on_day_0(plan: Plan, model: Model, size: float, initial: Mapping[str, float | str]) -> float:
    start = np.array(initial_counts(model, size, initial))
    return _among_start(plan, _without_absent_strains(model, start), start, own=False)


def mixing_factor(plan: Plan) -> float:
    """What the groups multiply R0 by. The next-generation matrix is a Kronecker product, of theirs and the model's."""
    people = plan.population
    if not (people.matrices and people.groups):
        return 1.0
    return group_mixing(plan, plan.rates).spectral_radius(people.groups.sizes.astype(float))


def _among_start(plan: Plan, model: Model, counts: NDArray[np.float64], *, own: bool) -> float:
    """The plan's `own` start may name people, who are then in their own groups."""
    groups = plan.population.groups
    if not groups:
        return float(reproduction_among(model, counts))
    spread = start_by_group(plan, groups) if own else np.outer(groups.sizes / groups.sizes.sum(), counts)
    return float(reproduction_among(model, spread, group_mixing(plan, plan.rates)))


def _without_absent_strains(model: Model, start: NDArray[np.float64]) -> Model:
    """Contacts count for nothing if no case that is present or imported can lead to anyone who makes them."""
    present = [name for name, count in zip(model.compartments, start, strict=True) if count and name in model.infected]
    imported = [flow.target for flow in model.flows if not flow.infector and model.infects(flow)]
    steps = [(flow.infector or flow.source, flow.target) for flow in model.flows if flow.target in model.infected]
    absent = set(model.infectious) - reach([*present, *imported], steps)
    return scale_contacts(model, 0, absent) if present and absent else model


def _disease_free(plan: Plan) -> NDArray[np.float64]:
    state = invasion(plan.model, plan.population.size, expected_start(plan))[1]
    return np.asarray(state * plan.population.size / state.sum())


def _is_grouped(plan: Plan) -> bool:
    return any(plan.population.shares[name] for name in plan.population.matrices)


def _graphs(plan: Plan) -> dict[str, Network]:
    """The graphs that carry contacts. There are none where only the ODE can run the plan."""
    people = plan.population
    used = {name: layer for name, layer in people.layers.items() if people.shares[name] and not plan.beyond_agents}
    return {name: layer for name, layer in used.items() if isinstance(layer, Network)}


def _measure(
    plan: Plan, start: NDArray[np.float64], named: Mapping[str, Any], seed: int, effort: float
) -> Reproduction:
    # The points of a sweep often differ only in what R0 leaves out.
    known = _measured.setdefault(plan.population, {})
    key = repr(plan.model), start.round(6).tobytes(), repr(named), seed, effort
    if key not in known:
        try:
            value, se, realised = measure_growth(plan, start, named, seed, effort)
        except Undefined as reason:
            return Reproduction(None, note=str(reason))
        known[key] = Reproduction(value, MEASURED, se, None if realised is None else _USED_UP.format(realised, value))
    return known[key]
