"""What can be chosen in the dashboard, and the scenario that each choice stands for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from abm.interventions import Scale
from abm.runtime.plan import Plan
from experiments.scenario.calibrating import Calibrated, overridden, with_values
from experiments.scenario.layers import LayerBuilder
from experiments.scenario.loading import (
    assemble,
    build_baseline,
    changed_tables,
    draft_of,
    runs_and_seed,
    with_contacts,
    without_draws,
)
from experiments.scenario.overlay import nest, overlay
from experiments.scenario.schema import ScenarioTable, validate
from experiments.scenario.source import ScenarioLike, read_source
from experiments.scenario.variant import Variant
from experiments.scenario.variants import BASELINE, variant_tables
from odes.model.errors import InputError, prefixed

MAX_PEOPLE = 20_000
MAX_DAYS = 10_000
# In one day, if everyone were infectious. The Mesa engine plays each contact, and cannot be stopped within a day.
MAX_CONTACTS = 500_000

Key = tuple[str, ...]


@dataclass(frozen=True)
class Settings:
    """A variant, and what the user has made of it."""

    seed: int
    variant: str = BASELINE
    values: Mapping[Key, Any] = field(default_factory=dict)
    switches: Mapping[str, bool] = field(default_factory=dict)


@dataclass(frozen=True)
class Offer:
    """An intervention that has a switch. `lender` is the variant that defines it, unless the chosen one does."""

    table: Mapping[str, Any]
    on: bool
    lender: str | None


class Choices:
    """A checked scenario. It never changes, so all tabs share it.

    Attributes
    ----------
    tables
        The whole scenario of the baseline and of each variant.
    """

    def __init__(self, given: ScenarioLike, changes: Mapping[str, Any], contacts: Any = None) -> None:
        source = read_source(given)
        self.name, self.folder = source.name, source.folder
        with prefixed(f"{self.name}: "):
            if contacts is not None:
                source = with_contacts(source, contacts)
            tables, notes = overridden(changed_tables(source, changes), nest(changes))
            top = validate(ScenarioTable, tables)
            _check_written_size(top)
            builder = LayerBuilder(self.folder, runs_and_seed(top)[1])
            calibrating = any(isinstance(one, Mapping) and one.get("calibrate") for one in top.variants.values())
            scenario = assemble(without_draws(source, tables), tables, builder, baseline_only=not calibrating)
            _check_drawable(baseline := scenario.variants[BASELINE])
        self.title, self.description = scenario.title, top.description or ""
        held = [f"{note} It keeps that value as other settings and the seed change." for note in baseline.notes]
        self.notes = (*scenario.notes, *notes, *held)
        self.start = Settings(scenario.seed)
        tables = with_values(tables, baseline.calibrated)
        self._beta = draft_of(tables, top.parameters).beta  # Rates per hour hold there, and follow its slider.
        self.tables = {BASELINE: tables} | {name: one for name, (one, _) in variant_tables(tables).items()}
        for name, variant in scenario.variants.items():
            self.tables[name] = with_values(self.tables[name], variant.calibrated)

    def offers(self, settings: Settings) -> dict[str, Offer]:
        """The variant's own interventions, and then those that only others define, each as the first of them has it."""
        offers: dict[str, Offer] = {}
        for variant in (settings.variant, *self.tables):
            own = variant == settings.variant
            for name, table in self.tables[variant].get("interventions", {}).items():
                offers.setdefault(name, Offer(table, settings.switches.get(name, own), None if own else variant))
        return offers

    def build(self, settings: Settings, builder: LayerBuilder) -> Variant:
        """`builder` must have the settings' seed."""
        offers = self.offers(settings)
        tables = self.tables[settings.variant] | {"interventions": {name: one.table for name, one in offers.items()}}
        for key, change in settings.values.items():
            for part in reversed(key):
                change = {part: change}
            tables = overlay(tables, change)
        tables["interventions"] = {name: one for name, one in tables["interventions"].items() if offers[name].on}
        top = validate(ScenarioTable, tables)
        _check_written_size(top)
        # Parameters that nothing uses were refused at the start, except those that another model inherits.
        variant = build_baseline(tables, Calibrated({}, beta=self._beta), builder, top.parameters, sketch=False)
        _check_drawable(variant)
        return variant


def _check_written_size(top: ScenarioTable) -> None:
    """Before a graph is generated for that many."""
    size = top.population.get("size")
    if isinstance(size, int | float):
        _check_people(size)


def _check_people(size: float) -> None:
    if size > MAX_PEOPLE:
        raise InputError(
            f"the dashboard draws at most {MAX_PEOPLE:,} people, and there are {size:,.0f}. Use fewer, as with "
            "--set population.size=5000 or a smaller contact file, or use `epicross run`."
        )


def _check_drawable(variant: Variant) -> None:
    plan = variant.plan
    for flow in plan.model.flows:
        if not (flow.source and flow.target):
            raise InputError(
                f"the dashboard draws a fixed set of people, so it cannot run {flow.place}. Use `epicross run "
                f"--engine {'ode' if plan.beyond_counts else 'counts'}`, or {plan.way_to_agents}."
            )
    _check_people(plan.population.size)
    if variant.days > MAX_DAYS:
        raise InputError(
            f"the dashboard draws at most {MAX_DAYS:,} days, and days is {variant.days:,}. Use --set days={MAX_DAYS}."
        )
    if (rate := _contact_rate(plan)) * plan.population.size > MAX_CONTACTS:
        raise InputError(
            f"a case would make {rate:,.4g} contacts a day, and among {plan.population.size:,} people the dashboard "
            f"can follow {MAX_CONTACTS / plan.population.size:,.4g}. Lower the contact rate, or use `epicross run`."
        )


def _contact_rate(plan: Plan) -> float:
    """The highest, with no intervention or with any one that raises a rate."""
    model, candidates = plan.model, [plan.rates.flows]
    for one in plan.interventions.values():
        if not isinstance(one, Scale):
            continue
        series = list((one.factors or {}).values()) or [one.factor_at(0)]
        for factor in (min(series), max(series)):
            if one.parameter:
                candidates.append(model.highest_rates({one.parameter: factor}))
            else:
                candidates.append([rate * factor for rate in plan.rates.flows])
    rates = [rate for rates in candidates for flow, rate in zip(model.flows, rates, strict=True) if flow.infector]
    factors = math.prod(factor.highest for factor in plan.population.factors.values())
    return max(rates, default=0) * max(factors, 1) * (1 if model.incidence == "standard" else plan.population.size)
