"""A model as the network equations see it: people are infected at most once, and then run their course alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from odes.model import Model
from odes.model.definition import check_model, reach
from odes.model.errors import Undefined
from odes.model.flow import Flow
from odes.model.start import usual_compartment
from odes.solving.stages import Floats


@dataclass(frozen=True, eq=False)
class Course:
    """Every array has an entry for each of the model's compartments, in their order.

    Attributes
    ----------
    susceptible
        The position of the one compartment that contacts infect.
    entry
        The share of infections that lead to each compartment.
    contacts
        The rate of a person's infectious contacts, as the flows give it.
    moves
        The rate from the row's compartment to the column's.
    """

    model: Model
    susceptible: int
    entry: Floats
    contacts: Floats
    moves: Floats

    @classmethod
    def of(cls, model: Model) -> "Course":
        """A flow whose rate is 0 is as good as absent."""
        check_model(model)
        rates = {flow: rate for flow, rate in zip(model.flows, model.rates(), strict=True) if rate}
        susceptible = _susceptible(model, list(rates))
        position = {name: i for i, name in enumerate(model.compartments)}
        infections, moves = np.zeros((2, len(position), len(position)))
        for flow, rate in rates.items():
            table = infections if flow.infector else moves
            table[position[str(flow.infector or flow.source)], position[str(flow.target)]] = rate
        contacts = infections.sum(axis=1)
        entry = infections.sum(axis=0) / (infections.sum() or 1)
        if not np.allclose(infections, np.outer(contacts, entry), rtol=1e-12, atol=0):
            raise Undefined(
                "The network equations follow one kind of infection, and here its course depends on who passed it on."
            )
        return cls(model, position[susceptible], entry, contacts, moves)

    @property
    def exit_rates(self) -> Floats:
        return self.moves.sum(axis=1)

    @property
    def carrying(self) -> NDArray[np.bool_]:
        """The compartments whose people make contacts, or may yet."""
        return _reached(self.contacts, self.moves.T)

    def after(self, start: Floats) -> NDArray[np.bool_]:
        """The compartments that people may pass through from those where `start` is above 0."""
        return _reached(start, self.moves)


def _reached(start: Floats, moves: Floats) -> NDArray[np.bool_]:
    steps = [(str(source), str(target)) for source, target in np.argwhere(moves)]
    found = reach(map(str, np.flatnonzero(start)), steps)
    return np.array([str(i) in found for i in range(len(start))])


def _susceptible(model: Model, flows: list[Flow]) -> str:
    """The one susceptible compartment, which nobody enters and only a contact takes people from."""
    if not model.infectious:
        raise Undefined("The network equations describe spread by contact, and this model has no contacts.")
    for flow in flows:
        if not (flow.source and flow.target):
            raise Undefined(f"The network equations follow a fixed set of people, so they cannot hold {flow.place}.")
    sources = sorted({str(flow.source) for flow in flows if flow.infector}) or [usual_compartment(model)]
    if len(sources) > 1:
        raise Undefined(
            f"The network equations need one susceptible compartment, and contacts infect {' and '.join(sources)}."
        )
    name = sources[0]
    for flow in flows:
        if flow.target == name:
            raise Undefined(f"The network equations let nobody return to {name}, so they cannot hold {flow.place}.")
    for flow in flows:
        if not flow.infector and model.infects(flow):
            raise Undefined(f"The network equations infect people only by contact, so they cannot hold {flow.place}.")
        if not flow.infector and flow.source == name:
            raise Undefined(
                f"The network equations let people leave {name} only by contact, so they cannot hold {flow.place}."
            )
    return name
