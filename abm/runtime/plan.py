"""A model, a population, a start and a policy, checked against each other and put in the terms that engines use."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from abm.contacts.gatherings import Gatherings
from abm.contacts.generators import MAX_PEOPLE
from abm.contacts.population import Population
from abm.interventions.base import Intervention, touches_people
from abm.runtime.seeding import Initial, Seeding
from abm.sampling import streams
from odes.model import InputError, Model
from odes.model.definition import MAX_RATE, check_model
from odes.model.errors import by_name, check_count, number, prefixed, shown, within
from odes.model.start import usual_compartment
from odes.model.stay import DISTRIBUTIONS
from odes.model.superspreading import dose_variance, multiplier_law

MAX_INTERVENTIONS = 10_000

Interventions = Mapping[str, Intervention] | Sequence[Intervention] | Intervention | None


@dataclass(frozen=True, eq=False)
class Channel:
    """One way to infect: a contact flow of the model, on one layer. A `Person` is given it with each contact.

    Attributes
    ----------
    flow
        The flow's position in the model's ``flows``.
    susceptible, becomes
        The compartment that the partner must be in, and the one that they enter if infected.
    layer
        The name of the layer on which the contact is made.

    Examples
    --------
    >>> import abm
    >>> class Masked(abm.Person):
    ...     def contact(self, partner, channel):
    ...         if channel.layer != "work" or self.random.random() < 0.5:
    ...             super().contact(partner, channel)
    """

    flow: int
    susceptible: str
    becomes: str
    layer: str
    # Times the flow's rate and the person's strength on the layer, this is their rate of contacts.
    scale: float
    purpose: int  # Sets its random numbers apart from all others.


@dataclass(frozen=True)
class Rates:
    """The rate of each flow, and what interventions have made of the layers."""

    flows: list[float]
    factors: Mapping[str, float] = field(default_factory=dict)
    caps: Mapping[str, float] = field(default_factory=dict)

    def of_exits(self, exits: Sequence[int]) -> float:
        return math.fsum(self.flows[i] for i in exits)

    def of_channel(self, channel: Channel) -> float:
        return self.flows[channel.flow] * channel.scale * self.factors.get(channel.layer, 1.0)


class Plan:
    def __init__(self, model: Model, population: Any, initial: Initial, interventions: Interventions = None) -> None:
        check_model(model)
        self.model = model
        self.population = Population.of(population)
        self.rates = Rates(model.rates())
        with within("population."):
            self.seeding = Seeding(model, self.population, initial)
            self.multiplier = multiplier_law(model, self.population.dispersion)
        scales = {layer: self._scale(layer) for layer in self.population.layers}
        self.channels = {
            name: [
                Channel(i, flow.source, flow.target, layer, scale, streams.purpose(layer, flow.source, flow.target))
                for i, flow in enumerate(model.flows)
                if flow.infector == name and flow.source and flow.target
                for layer, scale in scales.items()
            ]
            for name in model.compartments
        }
        self.exits = {name: model.exits(name) for name in model.compartments}
        self.shapes = {
            name: (DISTRIBUTIONS.index(model.stay(name).distribution), model.stay(name).shape or 1.0)
            for name in model.compartments
        }
        self.interventions = _named(interventions)
        for name, intervention in self.interventions.items():
            with prefixed(f"interventions.{name}."):
                intervention.check(self)

    @property
    def general_notes(self) -> list[str]:
        """The notes that hold for the ODE as well as for runs."""
        return [*self.model.notes, *self.population.notes, *self.seeding.choices]

    @property
    def notes(self) -> list[str]:
        notes, k = [*self.general_notes, *self.seeding.notes], self.population.dispersion
        if k and self.population.gatherings:
            notes.append("Gatherings shift the realised k away from `dispersion`.")
        if k and k * (spread := dose_variance(self.model)) > 1 + 1e-9:
            notes.append(
                f"dispersion {k:g} is not reached: the course of an infection alone gives k = {1 / spread:.4g}, and "
                "differences between people can only lower it. So people do not differ."
            )
        return notes

    @property
    def beyond_counts(self) -> list[str]:
        """The settings that numbers of well-mixed people cannot honour."""
        people = self.population
        shaped = [name for name, stay in self.model.durations.items() if stay.distribution != "exponential"]
        beyond = [f"durations.{name}" for name in shaped] + [
            f"layers.{name}" for name in people.layers if people.layered
        ]
        return beyond + ["dispersion"] * bool(people.dispersion) + ["groups"] * bool(people.groups)

    def adjusted(
        self, parameters: Mapping[str, float], layers: Mapping[str, float], caps: Mapping[str, float]
    ) -> Rates:
        """The rates under these factors and caps."""
        for name, factor in layers.items():
            number(factor, f"The factor on layer {name}", most=MAX_RATE)
        thinned = {name: cap for name, cap in caps.items() if name not in self.population.gatherings}
        factors = {name: layers.get(name, 1.0) * self._uncapped(name, cap) for name, cap in thinned.items()}
        return Rates(self.model.rates(parameters), {**layers, **factors}, {n: caps[n] for n in caps.keys() - thinned})

    def open_shares(self, rates: Rates) -> dict[str, float]:
        """What is left of each layer's share, on average."""
        return {
            name: share
            * rates.factors.get(name, 1.0)
            * (self._uncapped(name, rates.caps[name]) if name in rates.caps else 1)
            for name, share in self.population.shares.items()
        }

    def well_mixed(self, rates: Rates) -> list[float]:
        """Each flow's rate for an engine that has no layers, where what a layer loses is taken from the whole."""
        left = sum(self.open_shares(rates).values()) / sum(self.population.shares.values())
        return [
            rate * left if flow.infector else rate for flow, rate in zip(self.model.flows, rates.flows, strict=True)
        ]

    def _uncapped(self, layer: str, cap: float) -> float:
        gatherings = self.population.cappable[layer]
        return float(gatherings.exposures(cap) / gatherings.exposures())

    @property
    def beyond_agents(self) -> str | None:
        """What a fixed set of people cannot express, as the end of a sentence that begins with an engine."""
        for flow in self.model.flows:
            if not (flow.source and flow.target):
                return f"follows a fixed set of people, so it cannot run {flow.place}"
        return f"holds at most {MAX_PEOPLE:,} people" if self.population.size > MAX_PEOPLE else None

    def check_agents(self, engine: str) -> None:
        if self.beyond_agents:
            raise InputError(f"The {engine} engine {self.beyond_agents}. {self.way_out()}")

    @property
    def way_to_agents(self) -> str:
        """What to change where the plan is `beyond_agents`, as a clause."""
        return _closing_advice(self.model) if self.model.is_open else "use fewer people"

    def way_out(self, *, infections: bool = False) -> str:
        """Advice, for a plan that some engine refuses, which leads to an engine that takes it."""
        if not self.beyond_agents:
            return "Use the engine fast."
        needs = [f"interventions.{name}" for name, one in self.interventions.items() if touches_people(one)]
        needs += ["a record of infections"] * infections
        engines = "ode" if self.beyond_counts else "counts or ode"
        engines += f" without {', '.join(needs)}" * bool(needs)
        engines += ", in which graphs count as well mixed" * bool(self.population.adjacency)
        return f"Use the engine {engines}. For the engine fast, {self.way_to_agents}."

    def _scale(self, layer: str) -> float:
        scale = self.population.shares[layer]
        if self.model.incidence == "mass_action":
            scale *= self.population.size
        if layer in self.population.adjacency:
            mean_strength = float(self.population.adjacency[layer].strengths.mean())
            return scale / mean_strength if mean_strength else 0.0
        if self.population.groups and layer in self.population.matrices:
            contacts = float(self.population.matrices[layer].sum(axis=1) @ self.population.groups.sizes)
            return scale * self.population.size / contacts if contacts else 0.0
        given = self.population.layers[layer]
        return scale / given.exposures() if isinstance(given, Gatherings) else scale


def _closing_advice(model: Model) -> str:
    """The flows in which each departure is at once an arrival, where the arrivals of its population go."""
    births = sorted(flow.target for flow in model.flows if flow.target and not flow.source)
    closed = []
    for flow in model.flows:
        if flow.source and not flow.target:
            home = next((name for name in births if flow.source in model.onward(name)), usual_compartment(model))
            closed += [f'"{replace(flow, target=home)}"'] * (home != flow.source)
    instead = f", and let each departure be an arrival: add {', '.join(closed)}" if closed else ""
    return f"remove the flows that have an empty side{instead}"


def _named(given: Interventions) -> dict[str, Intervention]:
    """Interventions in a list are named for their class."""
    if given is None or isinstance(given, Mapping):
        named = by_name(given, "interventions", '{"lockdown": Scale(...)}')
    else:
        named = {}
        for intervention in given if isinstance(given, Sequence) and not isinstance(given, str) else [given]:
            kind = type(intervention).__name__
            named[kind if kind not in named else f"{kind}{len(named) + 1}"] = intervention
    check_count(len(named), "interventions", "entries", MAX_INTERVENTIONS)
    for name, intervention in named.items():
        if not isinstance(intervention, Intervention):
            place = f"interventions.{name}" if isinstance(given, Mapping) else "Each of the interventions"
            raise InputError(f"{place} must be an instance of abm.Intervention, not {shown(intervention)}.")
    return named
