"""A person in an epidemic, as a Mesa agent."""

import bisect
from collections.abc import Hashable
from typing import TYPE_CHECKING

import mesa

from abm import streams
from abm.clock import Clock
from abm.plan import Channel

if TYPE_CHECKING:
    from abm.outbreak import Outbreak


class Person(mesa.Agent):
    """Someone who stays in a compartment, makes contacts while infectious, and moves on.

    Subclass it to change behaviour, and pass the class to `Outbreak` as ``agent=``. The methods meant for
    that are `enter`, `stay_length`, `choose_partner`, `contact`, `infect` and `step`.

    Attributes
    ----------
    label
        The person's node in the contact graphs.
    compartment
        The name of the compartment that they are in.
    infections
        How often they have been infected.
    """

    model: "Outbreak"

    def __init__(self, model: "Outbreak", index: int, label: Hashable, compartment: str) -> None:
        super().__init__(model)
        self.index = index
        self.label = label
        self.compartment = compartment
        self.infections = 0
        self.generation = 0
        self.moves = 0
        # The stay's clock, then one for each of the compartment's contact channels.
        self.clocks: list[Clock] = []

    def step(self) -> None:
        """Called at the start of each day. People act on their clocks, so by default nothing happens."""

    def enter(self, compartment: str) -> None:
        """Begin a stay, and with it any infectious contacts."""
        outbreak, plan = self.model, self.model.plan
        outbreak.count_move(self.compartment, compartment)
        self.compartment = compartment
        self.moves += 1
        self.clocks = []
        if not plan.exits[compartment] and not plan.channels[compartment]:
            return
        key = streams.episode_key(outbreak.key, self.index, self.infections, self.moves)
        self.clocks.append(Clock(key, fixed=plan.shapes[compartment][0] == streams.FIXED))
        length = self.stay_length(streams.branch(key, streams.STAY))
        outbreak.wind(self, 0, length, outbreak.exit_rates[compartment])
        for number, channel in enumerate(plan.channels[compartment], start=1):
            self.clocks.append(Clock(streams.branch(key, channel.purpose)))
            self._await_contact(number, channel)

    def stay_length(self, key: int) -> float:
        """The length of the stay now beginning, as a multiple of the compartment's mean."""
        return streams.stay_length(key, *self.model.plan.shapes[self.compartment])

    def ring(self, number: int) -> None:
        """Act on the clock that has come due."""
        if number == 0:
            self.leave()
            return
        clock = self.clocks[number]
        channel = self.model.plan.channels[self.compartment][number - 1]
        key = streams.branch(clock.key, clock.rung)
        clock.rung += 1
        self._await_contact(number, channel)
        partner = self.choose_partner(channel, key)
        if partner is not None:
            self.contact(partner, channel)

    def leave(self) -> None:
        """End the stay, by an exit chosen in proportion to the rates."""
        outbreak = self.model
        remaining = streams.uniform(self.clocks[0].key, streams.EXIT) * outbreak.exit_rates[self.compartment]
        for position in outbreak.plan.exits[self.compartment]:
            if outbreak.rates[position] > 0:
                flow = outbreak.plan.model.flows[position]
                remaining -= outbreak.rates[position]
                if remaining < 0:
                    break
        assert flow.target is not None
        if outbreak.plan.model.infects(flow):
            self.fall_ill(flow.target)
        else:
            self.enter(flow.target)

    def choose_partner(self, channel: Channel, key: int) -> "Person | None":
        """Draw the other person of a contact. None means that the contact is lost."""
        if channel.layer in self.model.neighbourhoods:
            return self._draw_neighbour(channel.layer, key)
        if not self.model.anyone_in_circulation():
            return None
        people, attempt = self.model.people, 1
        while True:
            partner = people[int(streams.uniform(key, attempt) * len(people))]
            if partner.compartment not in self.model.plan.model.out_of_circulation:
                return partner
            attempt += 1

    def contact(self, partner: "Person", channel: Channel) -> None:
        """An infectious contact, which does nothing unless the partner is susceptible."""
        if partner.compartment == channel.susceptible:
            self.infect(partner, channel)

    def infect(self, partner: "Person", channel: Channel) -> None:
        partner.fall_ill(channel.becomes, source=self, layer=channel.layer)

    def fall_ill(self, compartment: str, source: "Person | None" = None, layer: str | None = None) -> None:
        """Become a case. Index cases and imported ones have no source."""
        self.infections += 1
        self.moves = 0
        self.generation = 0 if source is None else source.generation + 1
        self.model.record_case(self, source, layer)
        self.enter(compartment)

    def neighbours(self, layer: str = "graph") -> list["Person"]:
        """The people whom this one can infect on a graph layer."""
        offsets, neighbours, _ = self.model.neighbourhoods[layer]
        return [self.model.people[i] for i in neighbours[offsets[self.index] : offsets[self.index + 1]]]

    def _await_contact(self, number: int, channel: Channel) -> None:
        """Contacts are a Poisson process, faster for those with more or heavier edges."""
        strength = self._strength(channel.layer)
        if strength > 0:
            clock = self.clocks[number]
            wait = streams.exponential(streams.branch(clock.key, clock.rung), 0) / strength
            self.model.wind(self, number, wait, self.model.contact_rates[channel])

    def _strength(self, layer: str) -> float:
        if layer not in self.model.neighbourhoods:
            return 1.0
        offsets, _, cumulative = self.model.neighbourhoods[layer]
        first, end = offsets[self.index], offsets[self.index + 1]
        return end - first if cumulative is None else cumulative[end] - cumulative[first]

    def _draw_neighbour(self, layer: str, key: int) -> "Person":
        offsets, neighbours, cumulative = self.model.neighbourhoods[layer]
        first, end = offsets[self.index], offsets[self.index + 1]
        point = streams.uniform(key, 1) * self._strength(layer)
        if cumulative is None:
            edge = first + int(point)
        else:
            edge = bisect.bisect_right(cumulative, cumulative[first] + point, first, end) - 1
        return self.model.people[neighbours[edge]]
