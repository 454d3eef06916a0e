"""One variant's tables, checked and then built."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

from abm.contacts.shares import beta_of
from abm.runtime.costs import NO_COSTS, STATUSES
from abm.runtime.outcomes import Outcomes
from abm.runtime.plan import Plan
from experiments.scenario.dates import start_date_of
from experiments.scenario.interventions import KINDS, Policies
from experiments.scenario.layers import LayerBuilder, check_layer
from experiments.scenario.schema import GeneratorTable, ModelTable, PopulationTable, ScenarioTable, home_of, validate
from experiments.scenario.variant import COST, Variant
from experiments.scenario.variants import place_of
from odes.model import InputError, Model
from odes.model.definition import read_flows
from odes.model.errors import number, suggest, whole
from odes.model.expression import NAME, Expression
from odes.model.start import MAX_DAYS, MAX_SIZE

# A generated graph with more edges takes seconds to build.
_MANY_EDGES = 1_000_000
_DEAREST = 1e15


class Draft:
    """One variant's tables, checked as far as they can be without reading a file or building a graph."""

    def __init__(self, top: ScenarioTable, optional: Collection[str]) -> None:
        self.top = top
        self.days = whole(top.days, "days", least=1, most=MAX_DAYS)
        self.major_share = number(top.major_share, "major_share", least=0, most=1)
        self.people = validate(PopulationTable, top.population, "population.")
        self.model, self.initial = _model_and_start(top, self.people.initial, optional)
        self.layers = {name: check_layer(name, one) for name, one in top.layers.items()}
        self.start_date = start_date_of(top)
        self.policies = Policies(top.interventions, self.start_date)
        Outcomes(self.model, top.outcomes)
        self.prices = {name: number(one, f"prices.{name}", least=0, most=_DEAREST) for name, one in top.prices.items()}
        _check_capacity(top, self.model)

    @property
    def is_large(self) -> bool:
        degree = sum(layer.mean_degree for layer in self.layers.values() if isinstance(layer, GeneratorTable))
        return degree * (self.people.size or math.inf) / 2 > _MANY_EDGES

    @property
    def beta(self) -> float:
        return beta_of(self.model)

    @property
    def stated_rates(self) -> dict[str, Any]:
        """The layers whose rate per hour holds at the baseline's beta."""
        stating = {name: one for name, one in self.layers.items() if getattr(one, "rate_per_hour", None) is not None}
        return {name: one for name, one in stating.items() if one.at_beta is None}

    def build(self, builder: LayerBuilder, against: str, sketch: bool = False, beta: float | None = None) -> Variant:
        """`beta` is the baseline's, unless this is the baseline."""
        try:
            size = (
                None if self.people.size is None else whole(self.people.size, "population.size", least=1, most=MAX_SIZE)
            )
            population = builder.population(size, self.layers, self.people, self.start_date, sketch=sketch)
            model, population = population.with_stated_rates(self.model, beta)
            policies, notes = self.policies.build(builder.files, self.days)
            plan = Plan(model, population, self.initial, policies, self.top.outcomes)
        except InputError as error:
            if not error.table:
                raise
            raise InputError(f"{error.table}{error}") from None
        watched = tuple(self.top.capacity_of or self.model.infectious)
        return Variant(
            plan, self.days, self.major_share, self.top.capacity, watched, against, self.prices, policy_notes=notes
        )


def _check_capacity(top: ScenarioTable, model: Model) -> None:
    if top.capacity is not None:
        number(top.capacity, "capacity", least=0)
    elif top.capacity_of is not None:
        raise InputError("capacity_of needs a capacity. Add one, or remove it.")
    if (names := top.capacity_of) is None:
        return
    if not 0 < len(names) == len(set(names)):
        raise InputError("capacity_of must name at least one compartment, and each once. Change it, or remove it.")
    known = [*model.compartments, *STATUSES]
    for name in (name for name in names if name not in known):
        raise InputError(f'capacity_of: "{name}" is not a compartment. {suggest(name, known)}')
    if len({name in model.compartments for name in names}) > 1:
        raise InputError(
            "capacity_of: the isolated and the quarantined are in compartments too, and would be counted twice. Name "
            'either compartments, or "isolated" and "quarantined".'
        )


def _model_and_start(
    top: ScenarioTable, initial: Mapping[str, Any], optional: Collection[str]
) -> tuple[Model, dict[str, Any]]:
    """The model, and `initial` with its expressions worked out: they may use parameters that no flow does."""
    table = validate(ModelTable, top.model, "model.")
    if (table.name is None) == (table.flows is None):
        raise InputError('model needs either name = "sir" (or another from the catalogue) or flows = [...], not both.')
    flows = table.flows or [] if table.name is None else table.name
    used = {name for flow in read_flows(flows)[0] for name in flow.rate.names}
    formulas = " ".join(given for given in initial.values() if isinstance(given, str))
    _check_strays(top.parameters, {*used, *optional, *re.findall(NAME, formulas)})
    tables = {name: value for name, value in top.parameters.items() if isinstance(value, Mapping)}
    values = {name: number(value, f"parameters.{name}") for name, value in top.parameters.items() if name not in tables}
    counts = dict(initial)
    spare = set(optional)
    for name, given in initial.items():
        if isinstance(given, str):
            formula = Expression.parse(given, f"population.initial.{name}")
            for grouped in tables.keys() & set(formula.names):
                raise InputError(
                    f"population.initial.{name} uses {grouped}, which is by group. Give it by group instead."
                )
            counts[name] = formula.evaluate(values, f"population.initial.{name}")
            spare.update(formula.names)
    spare -= used
    model = Model(
        flows,
        incidence=table.incidence,
        out_of_circulation=table.out_of_circulation,
        durations=top.durations,
        parameters={name: (tables | values)[name] for name in top.parameters if name not in spare},
    )
    return model, counts


def _check_strays(parameters: Mapping[str, Any], used: Collection[str]) -> None:
    """A setting that is added at the end of a file lands in whichever table comes last."""
    for name in parameters:
        if name not in used and (home := home_of(name, "parameters.")):
            near = suggest(name, sorted(used))
            hint = f"{near} As a setting, it" if near.startswith("Did you mean") else "It"
            raise InputError(f"parameters.{name} is not used by any flow. {hint} belongs {home}.")


def check_measures(drafts: Mapping[str, Draft]) -> None:
    """The variants must have the same outcomes, and the prices and the objective must name what they measure."""
    first, *_ = drafts.values()
    # What a policy of the user's own spends is known only once it has run.
    policies = (one for draft in drafts.values() for one in draft.policies.checked.values())
    is_open = any(type(one) not in KINDS.values() for one in policies)
    for variant, draft in drafts.items():
        top, place = draft.top, place_of(variant)
        if top.outcomes.keys() != first.top.outcomes.keys() or bool(top.prices) != bool(first.top.prices):
            raise InputError(
                f"{place}all variants need the same outcomes, and all or none need prices, to be compared. Give them "
                "for the whole scenario; a variant may then change what they are."
            )
        known = ["final_size", "peak", *top.outcomes, *NO_COSTS, *["days_above_capacity"] * (top.capacity is not None)]
        for name in (name for name in top.prices if name not in known and not is_open):
            raise InputError(f'{place}prices: "{name}" is neither an outcome nor a cost. {suggest(name, known)}')
        known += [COST] * bool(top.prices)
        if top.objective not in known and not is_open:
            needs = {COST: "Add [prices].", "days_above_capacity": "Give every variant a capacity."}
            hint = needs.get(top.objective) or f"{suggest(top.objective, known)} [outcomes] defines others."
            raise InputError(f'{place}objective: "{top.objective}" is neither an outcome nor a cost. {hint}')
