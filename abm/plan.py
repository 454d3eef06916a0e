"""A model, a population and a start, checked against each other and put in the terms that engines use."""

from dataclasses import dataclass
from typing import Any

from abm import streams
from abm.contacts.generators import MAX_PEOPLE
from abm.contacts.population import Population
from abm.seeding import Initial, Seeding
from odes.model import InputError, Model
from odes.model.stay import DISTRIBUTIONS


@dataclass(frozen=True, eq=False)
class Channel:
    """One contact flow on one layer. An infectious person has a clock for each of their channels."""

    flow: int
    infector: str
    susceptible: str
    becomes: str
    layer: str
    # Times the flow's rate and the person's strength on the layer, this is their rate of contacts.
    scale: float
    purpose: int


class Plan:
    def __init__(self, model: Model, population: Any, initial: Initial) -> None:
        if not isinstance(model, Model):
            raise InputError(f'model must be an odes.Model, such as odes.Model("sir", ...), not {model!r}.')
        self.model = model
        self.population = Population.of(population)
        self.seeding = Seeding(model, self.population, initial)
        scales = {layer: self._scale(layer) for layer in self.population.layers}
        self.channels = {
            name: [
                Channel(
                    i,
                    name,
                    flow.source,
                    flow.target,
                    layer,
                    scale,
                    streams.purpose(layer, flow.source, flow.target),
                )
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

    @property
    def notes(self) -> list[str]:
        return self.population.notes + self.seeding.notes

    def check_agents(self, engine: str) -> None:
        """Refuse what a fixed set of people cannot express."""
        if self.model.is_open:
            flow = next(flow for flow in self.model.flows if not (flow.source and flow.target))
            raise InputError(
                f"The {engine} engine follows a fixed set of people, so it cannot run {flow.place}. Use the engine "
                'counts or ode, or let each departure be an arrival, as in "R -> S : mu".'
            )
        if self.population.size > MAX_PEOPLE:
            raise InputError(f"The {engine} engine holds at most {MAX_PEOPLE:,} people. Use the engine counts or ode.")

    def _scale(self, layer: str) -> float:
        scale = self.population.shares[layer]
        if self.model.incidence == "mass_action":
            scale *= self.population.size
        if layer in self.population.adjacency:
            mean_strength = float(self.population.adjacency[layer].strengths.mean())
            return scale / mean_strength if mean_strength else 0.0
        return scale
