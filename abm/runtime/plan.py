"""A model, a population, a start and a policy, checked against each other and put in the terms that engines use."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.contacts.gatherings import Gatherings
from abm.contacts.generators import MAX_PEOPLE
from abm.contacts.groups import Matrix
from abm.contacts.layers import Mixed
from abm.contacts.population import Population
from abm.contacts.selection import Who
from abm.interventions.base import Intervention
from abm.runtime.obstacles import obstacles
from abm.runtime.outcomes import Outcomes
from abm.runtime.seeding import Initial, Seeding
from abm.runtime.selections import Overlap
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
class Selective:
    """A factor on the contacts in which either person is selected: those of one layer, or else of some flows."""

    factor: float
    layer: str | None
    flows: tuple[int, ...]
    who: str  # It stands for `chosen` in comparisons.
    chosen: NDArray[np.bool_] = field(compare=False, repr=False)

    def on(self, flow: int, layer: str) -> float:
        return self.factor if layer == self.layer or flow in self.flows else 1.0


@dataclass(frozen=True)
class Rates:
    """The rate of each flow, and what interventions have made of the layers.

    Where parameters go by group, `by_group` has a row for each, and `flows` is their mean over the people.
    """

    flows: list[float]
    factors: Mapping[str, float] = field(default_factory=dict)
    caps: Mapping[str, float] = field(default_factory=dict)
    by_group: list[list[float]] | None = None
    selective: tuple[Selective, ...] = ()

    @property
    def rows(self) -> list[list[float]]:
        """The flows' rates: one row for each group, or one for all."""
        return self.by_group or [self.flows]

    def of_channel(self, channel: Channel) -> float:
        """Contacts are made as if each selective factor above 1 held for all. `kept` then thins them."""
        highest = math.prod(max(1.0, one.on(channel.flow, channel.layer)) for one in self.selective)
        return self.flows[channel.flow] * channel.scale * self.factors.get(channel.layer, 1.0) * highest

    def kept(self, channel: Channel) -> list[tuple[float, float]]:
        """For each selective factor, the chance that a contact counts: if neither is selected, and if either is."""
        factors = [one.on(channel.flow, channel.layer) for one in self.selective]
        return [(1 / max(1.0, factor), min(1.0, factor)) for factor in factors]


class Plan:
    counts_entries = False  # Whether the fast engine is to record them day by day.

    def __init__(
        self,
        model: Model,
        population: Any,
        initial: Initial,
        interventions: Interventions = None,
        outcomes: Mapping[str, str] | None = None,
    ) -> None:
        check_model(model)
        model, people = Population.of(population).with_stated_rates(model)
        self.model, self.population = model, people
        self.rates = self._rates({})
        self.outcomes = Outcomes(model, outcomes)
        with within("population."):
            self.seeding = Seeding(model, people, initial)
            self.multiplier = multiplier_law(model, people.dispersion)
        # Contacts are made as if everyone were this susceptible, and each is then accepted with the true share of it.
        self.ceiling = max(1.0, people.susceptibility.highest) if people.susceptibility else 1.0
        self.scales = scales = {layer: self._scale(layer) * self.ceiling for layer in people.layers}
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
        self._selections: dict[str, NDArray[np.bool_]] = {}
        self._overlaps: dict[tuple[str, ...], Overlap] = {}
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
        if k and (self.model.by_group or self.population.infectiousness):
            notes.append(
                "Differences in rates or infectiousness come on top of `dispersion`, and shift the realised k."
            )
        if k and self.population.gatherings:
            notes.append("Gatherings shift the realised k away from `dispersion`.")
        if k and k * (spread := dose_variance(self.model)) > 1 + 1e-9:
            notes.append(
                f"dispersion {k:g} is not reached: the course of an infection alone gives k = {1 / spread:.4g}, and "
                "differences between people can only lower it. So people do not differ."
            )
        return notes

    @property
    def is_uneven(self) -> bool:
        """Whether people differ in their rates, susceptibility or infectiousness."""
        return bool(self.model.by_group or self.population.factors)

    @property
    def beyond_counts(self) -> list[str]:
        """The settings that numbers of people by group cannot honour."""
        people = self.population
        beyond = [
            f"durations.{name}" for name, one in self.model.durations.items() if one.distribution != "exponential"
        ]
        beyond += [f"layers.{name}" for name, layer in people.layers.items() if not isinstance(layer, Mixed | Matrix)]
        beyond += [f"{name} by person" for name, factor in people.factors.items() if factor.each is not None]
        return (
            beyond + ["dispersion"] * bool(people.dispersion) + ["groups"] * bool(people.groups and self.model.is_open)
        )

    @property
    def beyond_mixing(self) -> list[str]:
        """The settings that numbers of people who are all alike, in one pool, cannot honour."""
        people = self.population
        beyond = [name for name in self.beyond_counts if name.startswith("durations.")]
        beyond += [f"layers.{name}" for name in people.layers if people.layered]
        return beyond + ["dispersion"] * bool(people.dispersion) + ["groups"] * bool(people.groups) + [*people.factors]

    @cached_property
    def acceptance(self) -> NDArray[np.float64]:
        """For each person, the chance that a contact with them counts. It is empty if all do."""
        people = self.population
        factor = people.susceptibility
        return factor.of_people(people.groups, people.size) / self.ceiling if factor else np.empty(0)

    @cached_property
    def infectiousness(self) -> NDArray[np.float64]:
        """For each person, what multiplies the rate of their contacts. It is empty if nothing does."""
        people = self.population
        return people.infectiousness.of_people(people.groups, people.size) if people.infectiousness else np.empty(0)

    def selected(self, who: Who, place: str = "who") -> NDArray[np.bool_]:
        """As the population selects them, but only once. The array must not be changed."""
        key = repr(dict(who)) if isinstance(who, Mapping) else ""
        if key not in self._selections or "..." in key:  # NumPy abridges a long list.
            self._selections[key] = self.population.select(who, place)
        return self._selections[key]

    def overlap(self, rates: Rates) -> Overlap:
        """How the people whom the selective factors choose fall among the groups."""
        if (key := tuple(one.who for one in rates.selective)) not in self._overlaps:
            self._overlaps[key] = Overlap.of(self.population, [one.chosen for one in rates.selective])
        return self._overlaps[key]

    def _rates(self, factors: Mapping[str, float]) -> Rates:
        if not self.model.by_group:
            return Rates(self.model.rates(factors))
        groups = self.population.groups
        rows = self.model.rates_by_group(groups.names if groups else (), factors)
        assert groups
        means = np.where(np.ptp(rows, axis=0) == 0, rows[0], np.average(rows, axis=0, weights=groups.sizes))
        return Rates(means.tolist(), by_group=rows)

    def adjusted(
        self, parameters: Mapping[str, float], layers: Mapping[str, float], caps: Mapping[str, float]
    ) -> Rates:
        """The rates under these factors and caps."""
        for name, factor in layers.items():
            number(factor, f"The factor on layer {name}", most=MAX_RATE)
        thinned = {name: cap for name, cap in caps.items() if name not in self.population.gatherings}
        factors = {name: layers.get(name, 1.0) * self._uncapped(name, cap) for name, cap in thinned.items()}
        kept = {name: caps[name] for name in caps.keys() - thinned}
        return replace(self._rates(parameters), factors={**layers, **factors}, caps=kept)

    def open_shares(self, rates: Rates) -> dict[str, float]:
        """What is left of each layer's share, on average."""
        return {
            name: share
            * rates.factors.get(name, 1.0)
            * (self._uncapped(name, rates.caps[name]) if name in rates.caps else 1)
            for name, share in self.population.shares.items()
        }

    def well_mixed(self, rates: Rates) -> list[float]:
        """Each flow's rate among people who are all alike, where what a layer loses is taken from the whole."""
        people, shares = self.population, self.open_shares(rates)
        whole = sum(people.shares.values())
        mean = math.prod(factor.mean(people.groups) for factor in people.factors.values())

        def left(flow: int) -> float:
            return sum(share * self._mean_factor(rates, flow, layer) for layer, share in shares.items()) / whole * mean

        return [rate * left(i) if self.model.flows[i].infector else rate for i, rate in enumerate(rates.flows)]

    def _mean_factor(self, rates: Rates, flow: int, layer: str) -> float:
        """Of the selective factors, over all pairs of people."""
        if not rates.selective:
            return 1.0
        return float(self.overlap(rates).pooled().pair_factors([one.on(flow, layer) for one in rates.selective])[0, 0])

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
        beyond_ode = obstacles(self, "ode")
        needs = [f"interventions.{name}" for name in beyond_ode]
        needs += ["a record of infections"] * infections
        needs += ["groups"] * bool(self.population.groups and self.model.is_open)
        engines = "ode" if self.beyond_counts or obstacles(self, "counts").keys() - beyond_ode else "counts or ode"
        engines += f" without {', '.join(needs)}" * bool(needs)
        if self.population.links:
            engines += f", in which {'graphs' if self.population.adjacency else 'places'} count as well mixed"
        return f"Use the engine {engines}. For the engine fast, {self.way_to_agents}."

    def _scale(self, layer: str) -> float:
        scale = self.population.shares[layer]
        if self.model.incidence == "mass_action":
            scale *= self.population.size
        if links := self.population.links.get(layer):
            mean_strength = float(links.strengths.mean())
            return scale / mean_strength if mean_strength else 0.0
        if self.population.groups and layer in self.population.matrices:
            contacts = float(self.population.matrices[layer].sum(axis=1) @ self.population.groups.sizes)
            return scale * self.population.size / contacts if contacts else 0.0
        given = self.population.layers[layer]
        return scale / given.exposures() if isinstance(given, Gatherings) else scale


def total_of(rates: Sequence[float], flows: Sequence[int]) -> float:
    return math.fsum(rates[i] for i in flows)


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
