"""A person in an epidemic, as a Mesa agent."""

import bisect
from collections.abc import Container, Hashable
from math import log
from typing import TYPE_CHECKING

import mesa

from abm import streams
from abm.clock import Clock
from abm.dispersion import multiplier
from abm.plan import Channel
from abm.record import NOBODY
from abm.streams import branch, uniform
from odes.model.errors import choice

if TYPE_CHECKING:
    from abm.agents.outbreak import Outbreak


class Person(mesa.Agent):
    """Someone who stays in a compartment, makes contacts while infectious, and moves on.

    Subclass it to change behaviour, and pass the class to `Outbreak` as ``agent=``. The methods meant for
    that are `enter`, `stay_length`, `infectiousness`, `choose_partner`, `contact`, `infect` and `step`.
    A ``key`` that they are given is a whole number that is the same for this choice in every variant of the run:
    seed a generator with it, as in ``random.Random(key)``, and variants stay paired.

    Attributes
    ----------
    label
        The person's node in the contact graphs.
    compartment
        The name of the compartment that they are in. Setting it moves them there; if that infects them, they become
        a case with no source.
    group
        Their group, as a position in the population's list.
    infections
        How often they have been infected.
    """

    model: "Outbreak"

    # In the object itself, these are one step nearer in memory. Subclasses can still add any others.
    __slots__ = (
        *("model", "index", "label", "_compartment", "group", "infections", "case", "moves", "multiplier"),
        *("isolated_until", "isolated_while_ill", "clocks"),
    )

    def __init__(self, model: "Outbreak", index: int, label: Hashable, compartment: str) -> None:
        super().__init__(model)
        self.index = index
        self.label = label
        self._compartment = compartment
        groups = model.plan.population.groups
        self.group = int(groups.membership[index]) if groups else 0
        self.infections = 0
        self.case = NOBODY  # The number of their latest infection.
        self.moves = 0
        self.multiplier = 1.0
        self.isolated_until = 0.0
        self.isolated_while_ill = False
        # The stay's clock, then one for each of the compartment's contact channels.
        self.clocks: list[Clock] = []

    @property
    def compartment(self) -> str:
        return self._compartment

    @compartment.setter
    def compartment(self, name: str) -> None:
        self.model.timeline.check_compartment(name)
        if not self.model.people:  # In a subclass's __init__, this only says where they start.
            self.model.counts[self._compartment] -= 1
            self.model.counts[name] += 1
            self._compartment = name
        elif name != self._compartment:
            self.put_into(name)
            self.model.note_change()

    @property
    def isolated(self) -> bool:
        return self.isolated_while_ill or (self.isolated_until > 0 and self.model.timeline.now < self.isolated_until)

    def step(self) -> None:
        """Called at the start of each day. People act on their clocks, so by default nothing happens."""

    def enter(self, compartment: str) -> None:
        """Begin a stay, and with it any infectious contacts."""
        timeline, plan = self.model.timeline, self.model.plan
        timeline.note_move(self, compartment)
        self._compartment = compartment
        self.moves += 1
        self.clocks = []
        channels = plan.channels[compartment]
        if not channels and not plan.exits[compartment]:
            return
        key = streams.episode_key(self.model.key, self.index, self.infections, self.moves)
        rates = timeline.clock_rates[compartment]
        self.clocks.append(Clock(0, key, rates[0], fixed=plan.shapes[compartment][0] == streams.FIXED))
        timeline.wind_stay(self, self.stay_length(branch(key, streams.STAY)))
        for number, channel in enumerate(channels, 1):
            strength = self._strength(channel.layer) * self.multiplier
            self.clocks.append(clock := Clock(number, branch(key, channel.purpose), rates[number], strength))
            if strength > 0:
                self._await_contact(clock)

    def stay_length(self, key: int) -> float:
        """The length of the stay now beginning, as a multiple of the compartment's mean."""
        return streams.stay_length(key, *self.model.plan.shapes[self.compartment])

    def infectiousness(self) -> float:
        """The multiplier on this person's contacts, for the whole of the infection now beginning."""
        plan = self.model.plan
        if not plan.population.dispersion:
            return 1.0
        return multiplier(streams.episode_key(self.model.key, self.index, self.infections, 0), *plan.multiplier)

    def ring(self, number: int) -> None:
        """Act on the clock that has come due."""
        if number == 0:
            self.leave()
            return
        clock, plan = self.clocks[number], self.model.plan
        channel = plan.channels[self.compartment][number - 1]
        key = clock.contact
        clock.rung += 1
        self._await_contact(clock)
        if self.isolated:
            return
        if channel.layer in plan.population.gatherings:
            for guest in self.choose_guests(channel, key):
                if not guest.isolated:
                    self.contact(guest, channel)
        elif (partner := self.choose_partner(channel, key)) is not None and not partner.isolated:
            self.contact(partner, channel)

    def leave(self) -> None:
        """End the stay, by an exit chosen in proportion to the rates."""
        model, rates = self.model.plan.model, self.model.timeline.rates.flows
        stay, exits = self.clocks[0], self.model.plan.exits[self.compartment]
        remaining = uniform(stay.key, streams.EXIT) * stay.rate if len(exits) > 1 else 0.0
        for position in exits:
            if rates[position] > 0:
                flow = model.flows[position]
                remaining -= rates[position]
                if remaining < 0:
                    break
        assert flow.target is not None
        if model.infects(flow):
            self.fall_ill(flow.target)
        else:
            self.enter(flow.target)

    def choose_partner(self, channel: Channel, key: int) -> "Person | None":
        """Draw the other person of a contact. None means that the contact is lost."""
        if channel.layer in self.model.neighbourhoods:
            return self._draw_neighbour(channel.layer, key)
        if channel.layer in self.model.mixing:
            return self._draw_by_group(channel.layer, key)
        return self._draw_anyone(key, ()) if self.model.timeline.in_circulation() else None

    def choose_guests(self, channel: Channel, key: int) -> list["Person"]:
        """Attend a gathering, and return those of the other guests who are exposed."""
        timeline, layer = self.model.timeline, self.model.plan.population.gatherings[channel.layer]
        size = int(layer.law[0][bisect.bisect_right(layer.cumulative, uniform(key, 1))])
        if size > timeline.rates.caps.get(channel.layer, size):
            return []
        timeline.gathering = NOBODY
        others = timeline.in_circulation() - (self.compartment not in self.model.plan.model.out_of_circulation)
        # Guests are alike, so it is enough to draw who the exposed ones are.
        present = {self: None}
        for seat in range(min(size - 1, others)):
            guest = branch(key, 2 + seat)
            if uniform(guest, 0) < layer.probability:
                present[self._draw_anyone(guest, present)] = None
        return list(present)[1:]

    def contact(self, partner: "Person", channel: Channel) -> None:
        """An infectious contact, which does nothing unless the partner is susceptible."""
        if partner.compartment == channel.susceptible:
            self.infect(partner, channel)

    def infect(self, partner: "Person", channel: Channel) -> None:
        partner.fall_ill(channel.becomes, source=self, layer=channel.layer)

    def fall_ill(self, compartment: str, source: "Person | None" = None, layer: str | None = None) -> None:
        """Become a case. Index cases and imported ones have no source."""
        self.model.timeline.check_compartment(compartment)
        self.infections += 1
        self.moves = 0
        self.multiplier = self.infectiousness()
        self.model.timeline.note_case(self, source, layer)
        self.enter(compartment)

    def put_into(self, compartment: str) -> None:
        """Be put into a compartment from outside. For the healthy, an infected one makes an imported case."""
        infected = self.model.plan.model.infected
        if compartment in infected and self.compartment not in infected:
            self.fall_ill(compartment)
        else:
            self.enter(compartment)

    def neighbours(self, layer: str = "graph") -> list["Person"]:
        """The people whom this one can infect on a graph layer."""
        graphs = self.model.neighbourhoods
        offsets, neighbours, _ = graphs[choice(layer, "The graph layer", graphs)]
        return [self.model.people[i] for i in neighbours[offsets[self.index] : offsets[self.index + 1]]]

    def _await_contact(self, clock: Clock) -> None:
        """Contacts are a Poisson process, faster for those with more or heavier edges."""
        clock.contact = key = branch(clock.key, clock.rung)
        self.model.timeline.wind_contact(self, clock, -log(uniform(key, 0)) / clock.strength)

    def _strength(self, layer: str) -> float:
        if layer in self.model.mixing:
            return self.model.mixing[layer][self.group][-1]
        if layer not in self.model.neighbourhoods:
            return 1.0
        offsets, _, cumulative = self.model.neighbourhoods[layer]
        first, end = offsets[self.index], offsets[self.index + 1]
        return end - first if cumulative is None else cumulative[end] - cumulative[first]

    def _draw_anyone(self, key: int, taken: Container["Person"]) -> "Person":
        people, absent = self.model.people, self.model.plan.model.out_of_circulation
        attempt = 1
        while (person := people[int(uniform(key, attempt) * len(people))]) in taken or person.compartment in absent:
            attempt += 1
        return person

    def _draw_by_group(self, layer: str, key: int) -> "Person | None":
        """Choose a group by this person's row of the matrix, and then anyone in it who is in circulation."""
        row = self.model.mixing[layer][self.group]
        members = self.model.members[bisect.bisect_right(row, uniform(key, 1) * row[-1]) - 1]
        absent = self.model.plan.model.out_of_circulation
        if all(member.compartment in absent for member in members):
            return None
        attempt = 2
        while (person := members[int(uniform(key, attempt) * len(members))]).compartment in absent:
            attempt += 1
        return person

    def _draw_neighbour(self, layer: str, key: int) -> "Person":
        offsets, neighbours, cumulative = self.model.neighbourhoods[layer]
        first, end = offsets[self.index], offsets[self.index + 1]
        if cumulative is None:
            edge = first + int(uniform(key, 1) * (end - first))
        else:
            point = cumulative[first] + uniform(key, 1) * self._strength(layer)
            edge = bisect.bisect_right(cumulative, point, first, end) - 1
        return self.model.people[neighbours[edge]]
