"""The scenarios between the classic ODE and the full one, each adding one thing to the last."""

from collections.abc import Collection
from dataclasses import replace

from abm.contacts.gatherings import Gatherings
from abm.contacts.groups import Matrix
from abm.contacts.layers import Layer, Mixed, Network
from abm.contacts.population import Population
from abm.contacts.rewiring import rewired
from abm.runtime.plan import Plan
from abm.sampling import streams
from experiments.scenario.loading import Variant

STEPS = ("chance", "durations", "superspreading", "groups", "degree", "structure")


def steps_of(plan: Plan) -> list[str]:
    """The steps that the scenario has."""
    people = plan.population
    has = {
        "durations": any(stay.distribution != "exponential" for stay in plan.model.durations.values()),
        "superspreading": people.dispersion or people.gatherings,
        "groups": people.matrices,
        "degree": people.adjacency,
        "structure": people.adjacency,
    }
    return [step for step in STEPS if has.get(step, True)]


def ladder(variant: Variant, seed: int) -> dict[str, Variant]:
    """A variant for each step. The last is the scenario itself."""
    steps = steps_of(variant.plan)
    lower = {
        step: replace(variant, plan=simplified(variant.plan, steps[: i + 1], seed)) for i, step in enumerate(steps[:-1])
    }
    return lower | {steps[-1]: variant}


def simplified(plan: Plan, kept: Collection[str], seed: int = 0) -> Plan:
    """The plan with only those steps. Layers that are left out become well mixed, and keep their names and shares."""
    people = plan.population
    layers = {name: _layer(people, name, kept, seed) for name in people.layers}
    if not plan.interventions and all(type(layer) is Mixed for layer in layers.values()):
        layers = {}  # The same epidemic, and one that the counts engine can run.
    groups = people.groups if "groups" in kept else None
    population = Population(
        people.size,
        layers if people.layered else None,
        dispersion=people.dispersion if "superspreading" in kept else None,
        groups=dict(zip(groups.names, groups.sizes.tolist(), strict=True)) if groups else None,
    )
    population.groups = groups  # Everyone stays in their own group.
    # People keep their positions, which are their labels here.
    initial = dict(plan.seeding.initial)
    for position, name in enumerate(plan.model.compartments):
        if isinstance(initial.get(name), list):
            initial[name] = [person for person, compartment in plan.seeding.named.items() if compartment == position]
    model = plan.model if "durations" in kept else plan.model.replace(durations={})
    return Plan(model, population, initial, plan.interventions)


def _layer(people: Population, name: str, kept: Collection[str], seed: int) -> Layer:
    layer = people.layers[name]
    if isinstance(layer, Network) and "degree" in kept:
        return rewired(people, name, streams.branch(seed, streams.purpose("rewiring", name)))
    if isinstance(layer, Gatherings):
        return layer if "superspreading" in kept else Mixed(share=layer.share, instead_of=layer)
    return layer if isinstance(layer, Matrix) and "groups" in kept else Mixed(share=layer.share)
