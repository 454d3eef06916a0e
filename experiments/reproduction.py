"""Which R0 belongs to a scenario. Every command, sentence, threshold and figure asks here."""

from collections.abc import Mapping

import numpy as np

from abm.plan import Plan
from experiments.graph_theory import expected_start
from experiments.limit import group_mixing, start_by_group
from odes import Model, theory
from odes.model.errors import Undefined
from odes.model.start import initial_counts
from odes.theory.reproduction import reproduction_among


def mean_field_r0(
    plan: Plan, model: Model | None = None, size: float | None = None, initial: Mapping[str, float] | None = None
) -> float | None:
    """R0 as the ODE has it, with groups and without graphs, or None. What is given replaces the plan's own."""
    model, size, initial = _fitted(plan, model, size, initial)
    try:
        return theory.r0(model, size=size, initial=initial) * mixing_factor(plan)
    except Undefined:
        return None


def mean_field_r_on_day_0(
    plan: Plan, model: Model | None = None, size: float | None = None, initial: Mapping[str, float] | None = None
) -> float | None:
    """The same among the people as they are on day 0."""
    counts = np.array(initial_counts(*(fitted := _fitted(plan, model, size, initial))))
    groups = plan.population.groups
    try:
        if not groups:
            return float(reproduction_among(fitted[0], counts))
        spread = (
            start_by_group(plan, groups) if initial is None else np.outer(groups.sizes / groups.sizes.sum(), counts)
        )
        return float(reproduction_among(fitted[0], spread, group_mixing(plan, plan.rates)))
    except Undefined:
        return None


def mixing_factor(plan: Plan) -> float:
    """What the groups multiply R0 by. The next-generation matrix is a Kronecker product, of theirs and the model's."""
    people = plan.population
    if not (people.matrices and people.groups):
        return 1.0
    return group_mixing(plan, plan.rates).spectral_radius(people.groups.sizes.astype(float))


def _fitted(
    plan: Plan, model: Model | None, size: float | None, initial: Mapping[str, float] | None
) -> tuple[Model, float, Mapping[str, float]]:
    size = plan.population.size if size is None else size
    if initial is None:
        initial = {name: count * size / plan.population.size for name, count in expected_start(plan).items()}
        del initial[plan.model.compartments[plan.seeding.usual]]
    return model or plan.model, size, initial
