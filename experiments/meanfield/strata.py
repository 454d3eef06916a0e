"""A scenario's people as its ODE has them: each group's mean, with graphs, places and gatherings well mixed."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from abm.contacts.groups import Matrix
from abm.runtime.plan import Plan, Rates
from experiments.meanfield.graph_theory import expected_start
from odes import Model, Strata
from odes.model.definition import scale_contacts
from odes.solving.mixing import Mixing, matrix_weights
from odes.solving.stages import Floats


class Setting(NamedTuple):
    """What a function of `odes.theory` takes."""

    model: Model
    size: Any  # A number, or `Strata`.
    initial: Mapping[str, Any]

    @property
    def keywords(self) -> dict[str, Any]:
        return {"size": self.size, "initial": self.initial}


def own_setting(plan: Plan) -> Setting:
    """The plan's model, size and start, with nothing yet made of its layers or its factors."""
    groups = plan.population.groups
    if not (groups and groups_matter(plan) and (plan.seeding.is_pooled or plan.seeding.named)):
        return Setting(plan.model, plan.population.size, expected_start(plan))
    columns = zip(plan.model.compartments, plan.seeding.pools.expected().T.tolist(), strict=True)
    start = {name: dict(zip(groups.names, column, strict=True)) for name, column in columns}
    return Setting(plan.model, plan.population.size, start)


def groups_matter(plan: Plan) -> bool:
    """Whether the ODE of the groups differs from that of everyone together."""
    people = plan.population
    return bool(people.groups and (plan.is_uneven or any(people.shares[name] for name in people.matrices)))


def in_the_ode(plan: Plan, given: Setting | None = None, *, as_cases: bool = False, mixed: bool = False) -> Setting:
    """The plan's own setting, or another, among the plan's people.

    `as_cases` gives a group the mean infectiousness of its new cases, and not that of its members. That makes R0 exact
    where people differ. With `mixed`, the groups keep their rates and factors, and everyone mixes.
    """
    model, size, initial = given or own_setting(plan)
    people, factors = plan.population, _factors(plan, as_cases)
    if not (people.groups and (plan.is_uneven if mixed else groups_matter(plan))):
        factor = math.prod(float(one[0]) for one in factors)
        totals = {name: sum(one.values()) if isinstance(one, Mapping) else one for name, one in initial.items()}
        return Setting(model if factor == 1 else scale_contacts(model, factor), size, totals)
    strata = Strata(dict(zip(people.groups.names, (people.groups.sizes * (size / people.size)).tolist(), strict=True)))
    mixing = strata.mixing if mixed else group_mixing(plan, plan.rates)
    strata.mixing = Mixing(mixing.mixed, mixing.weights, *factors)
    return Setting(model, strata, initial)


def while_rare(plan: Plan, given: Setting | None = None, *, as_cases: bool = False) -> Setting:
    """The same for R0 and the growth rate alone, which is quicker where groups differ only in their contacts.

    The next-generation matrix is then a Kronecker product, of the groups' and the model's.
    """
    groups = plan.population.groups
    if not (groups and groups_matter(plan)) or plan.is_uneven or plan.seeding.is_pooled:
        return in_the_ode(plan, given, as_cases=as_cases)
    model, size, initial = in_the_ode(plan, given, mixed=True)
    factor = group_mixing(plan, plan.rates).spectral_radius(groups.sizes.astype(float))
    return Setting(scale_contacts(model, factor), size, initial)


def group_mixing(plan: Plan, rates: Rates, flow: int = -1) -> Mixing:
    """The matrix layers as the ODE sees them; every other is well mixed. A `flow` may have factors of its own."""
    population, shares = plan.population, dict[str, Any](plan.open_shares(rates))
    assert population.groups
    for name in shares if rates.selective else ():
        shares[name] *= plan.overlap(rates).pair_factors([one.on(flow, name) for one in rates.selective])
    sizes = population.groups.sizes.astype(float)
    weights = np.zeros((len(sizes), len(sizes)))
    for name, layer in population.layers.items():
        if isinstance(layer, Matrix):
            weights += shares.pop(name) * matrix_weights(layer.contacts, sizes)
    return Mixing(sum(shares.values()), weights, *_factors(plan, as_cases=False))


def _factors(plan: Plan, as_cases: bool) -> tuple[Floats, Floats]:
    """Susceptibility and infectiousness, by group."""
    people = plan.population
    taking, giving = people.susceptibility, people.infectiousness
    ones = np.ones(len(people.groups.names) if people.groups else 1)
    means = ones * (taking.means if taking else 1), ones * (giving.means if giving else 1)
    if not (as_cases and taking and giving) or taking.each is None or giving.each is None:
        return means
    # People become cases in proportion to their susceptibility.
    group = people.groups.membership if people.groups else np.zeros(people.size, np.int16)
    weights, products = (np.bincount(group, one, len(ones)) for one in (taking.each, taking.each * giving.each))
    return means[0], np.divide(products, weights, out=means[1], where=weights > 0)
