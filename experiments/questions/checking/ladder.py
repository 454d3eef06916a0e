"""The scenarios between the classic ODE and the full one, each adding one thing to the last."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from abm.contacts.factors import Factor
from abm.contacts.gatherings import Gatherings
from abm.contacts.groups import Matrix
from abm.contacts.layers import Layer, Mixed
from abm.contacts.population import Population
from abm.contacts.rewiring import rewired
from abm.interventions import Vaccination
from abm.runtime.plan import Plan
from abm.sampling import streams
from experiments.questions.checking.policies import classic_policies, simplifications
from experiments.scenario.variant import Variant

STEPS = ("chance", "durations", "superspreading", "groups", "individuals", "degree", "structure", "timing", "policy")
# Places are rewired as their graph of cliques, which has to be built for that.
MOST_PAIRS = 5_000_000


def steps_of(plan: Plan) -> list[str]:
    """The steps that the scenario has."""
    people = plan.population
    has = {
        "durations": any(stay.distribution != "exponential" for stay in plan.model.durations.values()),
        "superspreading": people.dispersion or people.gatherings,
        "groups": people.matrices or plan.model.by_group or any(np.ptp(one.means) for one in people.factors.values()),
        "individuals": people.has_individuals,
        "degree": people.links and not has_too_many_pairs(people),
        "structure": people.links,
        "timing": people.has_timing,
    }
    has["policy"] = bool(simplifications(plan, by_group=bool(has["groups"])))
    return [step for step in STEPS if has.get(step, True)]


def has_too_many_pairs(people: Population) -> bool:
    return sum(rosters.pairs for rosters in people.places.values()) > MOST_PAIRS


def ladder(variant: Variant, seed: int) -> dict[str, Variant]:
    """A variant for each step. The last is the scenario itself."""
    steps = steps_of(variant.plan)
    lower = {
        step: replace(variant, plan=simplified(variant.plan, steps[: i + 1], seed)) for i, step in enumerate(steps[:-1])
    }
    return lower | {steps[-1]: variant}


def simplified(plan: Plan, kept: Collection[str], seed: int = 0) -> Plan:
    """The plan with only those steps. Layers that are left out become well mixed, and keep their names and shares."""
    if "structure" in kept or "timing" in kept:
        return with_classic_policies(plan, kept)
    people, policies = plan.population.without_timing(), classic_policies(plan, by_group="groups" in kept)
    layers = {name: _layer(people, name, kept, seed) for name in people.layers}
    if not policies and all(type(layer) is Mixed for layer in layers.values()):
        layers = {}  # The same epidemic, and one that the counts engine can run.
    # Once people differ in any way, it matters who they are.
    known = not {"groups", "individuals", "degree"}.isdisjoint(kept)
    grouped = "groups" in kept or (known and (plan.is_uneven or plan.seeding.is_pooled))
    # Groups that are all alike can still say who may have a dose.
    groups = (
        people.groups if grouped or any(type(one) is Vaccination and one.who for one in policies.values()) else None
    )
    population = people.with_layers(layers if people.layered else {}, groups)
    population.dispersion = people.dispersion if "superspreading" in kept else None
    for name, factor in people.factors.items():
        plain = Factor(
            factor.means if grouped else np.full(len(groups.names) if groups else 1, factor.mean(people.groups))
        )
        setattr(population, name, factor if "individuals" in kept else plain)
    initial = dict(plan.seeding.initial)
    for name, count in zip(plan.model.compartments, plan.seeding.expected, strict=True):
        if isinstance(initial.get(name), Mapping) and not known:
            initial[name] = count
    model = plan.model if "durations" in kept else plan.model.replace(durations={})
    if people.groups and not grouped:
        model = model.averaged(dict(zip(people.groups.names, people.groups.sizes.tolist(), strict=True)))
    return Plan(model, population, initial, policies, plan.outcomes.given)


def with_classic_policies(plan: Plan, kept: Collection[str]) -> Plan:
    """The plan's own people and model, with their timing if that is `kept`."""
    people = plan.population if "timing" in kept else plan.population.without_timing()
    policies = classic_policies(plan, by_group="groups" in kept)
    return Plan(plan.model, people, plan.seeding.initial, policies, plan.outcomes.given)


def _layer(people: Population, name: str, kept: Collection[str], seed: int) -> Layer:
    layer = people.layers[name]
    if name in people.links and "degree" in kept:
        if name in people.places:
            people = people.with_layers({name: people.places[name].as_network(layer.share)}, None)
        return rewired(people, name, streams.branch(seed, streams.purpose("rewiring", name)))
    if isinstance(layer, Gatherings):
        return layer if "superspreading" in kept else Mixed(share=layer.share, instead_of=layer)
    return layer if isinstance(layer, Matrix) and "groups" in kept else Mixed(share=layer.share)
