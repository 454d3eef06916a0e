"""How a person's partners are drawn on each kind of layer: the readable twin of `abm.kernel.partners`."""

import bisect
from array import array
from collections.abc import Container, Sequence
from typing import TYPE_CHECKING

from abm.contacts import windows
from abm.contacts.groups import running_totals
from abm.runtime.record import NOBODY
from abm.sampling.streams import branch, uniform

if TYPE_CHECKING:
    from abm.agents.outbreak import Outbreak
    from abm.agents.person import Person


class MixedLayer:
    """Everyone meets everyone. The other kinds change what differs from this."""

    def __init__(self, outbreak: "Outbreak", name: str) -> None:
        self.outbreak, self.name = outbreak, name
        self.absent = outbreak.plan.model.out_of_circulation
        self._week = outbreak.plan.population.week_of(name)

    def reading_at(self, person: "Person", time: float) -> float:
        """What the clock of the person's contacts here shows at a time. It stands still while the layer is closed."""
        return windows.reading_at(self._week[0], self._week[1][0], time) if self._week else time

    def time_of(self, person: "Person", reading: float) -> float:
        """When that clock shows this."""
        return windows.time_of(self._week[0], self._week[1][0], reading)[0] if self._week else reading

    def strength(self, person: "Person") -> float:
        """The person's rate of contacts here, as a multiple of the channel's."""
        return 1.0

    def partner(self, person: "Person", key: int) -> "Person | None":
        return self._draw(self.outbreak.people, key, 1) if self.outbreak.timeline.in_circulation() else None

    def place(self, source: "Person", target: "Person") -> int:
        """Where these two have just met, if the layer has places and it chose the partner."""
        return NOBODY

    def _draw(self, people: Sequence["Person"], key: int, attempt: int, taken: Container["Person"] = ()) -> "Person":
        """Draw until someone in circulation turns up."""
        while (one := people[int(uniform(key, attempt) * len(people))]) in taken or one.compartment in self.absent:
            attempt += 1
        return one


class GraphLayer(MixedLayer):
    """Contacts follow the edges, in proportion to their weights."""

    def __init__(self, outbreak: "Outbreak", name: str) -> None:
        super().__init__(outbreak, name)
        # Python reads single numbers several times faster from its own arrays than from NumPy's.
        graph = outbreak.plan.population.links[name]
        self._offsets, self._neighbours = array("q", graph.offsets.tobytes()), array("i", graph.neighbours.tobytes())
        self._cumulative = None if graph.cumulative is None else array("d", graph.cumulative.tobytes())

    def neighbours(self, person: "Person") -> list["Person"]:
        first, end = self._offsets[person.index], self._offsets[person.index + 1]
        return [self.outbreak.people[index] for index in self._neighbours[first:end]]

    def strength(self, person: "Person") -> float:
        first, end = self._offsets[person.index], self._offsets[person.index + 1]
        return end - first if self._cumulative is None else self._cumulative[end] - self._cumulative[first]

    def partner(self, person: "Person", key: int) -> "Person":
        return self.outbreak.people[self._follow_edge(person, key)]

    def _follow_edge(self, person: "Person", key: int) -> int:
        first, end = self._offsets[person.index], self._offsets[person.index + 1]
        if self._cumulative is None:
            edge = first + int(uniform(key, 1) * (end - first))
        else:
            point = self._cumulative[first] + uniform(key, 1) * self.strength(person)
            edge = bisect.bisect_right(self._cumulative, point, first, end) - 1
        return self._neighbours[edge]


class PlacesLayer(GraphLayer):
    """The edges lead to a person's places. One of those is chosen, and then any other of its members."""

    def __init__(self, outbreak: "Outbreak", name: str) -> None:
        super().__init__(outbreak, name)
        self._rosters = rosters = outbreak.plan.population.places[name]
        self._bounds, self._members = array("q", rosters.bounds.tobytes()), array("i", rosters.members.tobytes())
        self._latest = NOBODY, NOBODY, NOBODY  # The two people of the latest contact, and its place.

    def neighbours(self, person: "Person") -> list["Person"]:
        return [self.outbreak.people[index] for index in self._rosters.neighbours(person.index)]

    def partner(self, person: "Person", key: int) -> "Person":
        place = self._follow_edge(person, key)
        first, last = self._bounds[place], self._bounds[place + 1] - 1
        # Any seat but the last, which stands in for the person's own.
        other = self._members[first + int(uniform(key, 2) * (last - first))]
        other = self._members[last] if other == person.index else other
        self._latest = person.index, other, place
        return self.outbreak.people[other]

    def place(self, source: "Person", target: "Person") -> int:
        return self._latest[2] if self._latest[:2] == (source.index, target.index) else NOBODY


class TimedLayer(GraphLayer):
    """Each person's clock runs only while the log has them in contact, and a partner is one of those met just then."""

    def __init__(self, outbreak: "Outbreak", name: str) -> None:
        super().__init__(outbreak, name)
        self._replay = outbreak.plan.population.replays[name]

    def reading_at(self, person: "Person", time: float) -> float:
        track = self._replay.tracks[person.index]
        return windows.reading_at(self._replay.windows, track, super().reading_at(person, time))

    def time_of(self, person: "Person", reading: float) -> float:
        track = self._replay.tracks[person.index]
        return super().time_of(person, windows.time_of(self._replay.windows, track, reading)[0])

    def partner(self, person: "Person", key: int) -> "Person | None":  # type: ignore[override]
        replay, reading = self._replay, self.outbreak.event_clocks.reading
        _, number, days = windows.time_of(replay.windows, replay.tracks[person.index], reading)
        window = replay.windows[number]
        first, end = int(window["first"]), int(replay.windows[number + 1]["first"])
        listed = first + int(uniform(key, 1) * (end - first))
        if len(totals := replay.cumulative):
            point = totals[first] + uniform(key, 1) * (totals[end] - totals[first])
            listed = bisect.bisect_right(totals, point, first, end) - 1
        early, late = replay.margins[listed] if len(replay.margins) else (0, 0)
        is_there = early <= days <= window["end"] - window["start"] - late
        return self.outbreak.people[replay.partners[listed]] if is_there else None


class MatrixLayer(MixedLayer):
    """A group is chosen by the person's row of the matrix, and then anyone in it."""

    def __init__(self, outbreak: "Outbreak", name: str) -> None:
        super().__init__(outbreak, name)
        self._rows: list[list[float]] = running_totals(outbreak.plan.population.matrices[name]).tolist()

    def strength(self, person: "Person") -> float:
        return self._rows[person.group][-1]

    def partner(self, person: "Person", key: int) -> "Person | None":
        row = self._rows[person.group]
        members = self.outbreak.members[bisect.bisect_right(row, uniform(key, 1) * row[-1]) - 1]
        return None if all(member.compartment in self.absent for member in members) else self._draw(members, key, 2)


class GatheringsLayer(MixedLayer):
    """Each contact event is a gathering, at which any of the other guests may be exposed."""

    def guests(self, host: "Person", key: int) -> list["Person"]:
        timeline, layer = self.outbreak.timeline, self.outbreak.plan.population.gatherings[self.name]
        size = int(layer.law[0][bisect.bisect_right(layer.cumulative, uniform(key, 1))])
        if size > self.outbreak.event_clocks.rates.caps.get(self.name, size):
            return []
        timeline.gathering = NOBODY
        others = timeline.in_circulation() - (host.compartment not in self.absent)
        # Guests are alike, so it is enough to draw who the exposed ones are.
        present = {host: None}
        for seat in range(min(size - 1, others)):
            guest = branch(key, 2 + seat)
            if uniform(guest, 0) < layer.probability:
                present[self._draw(self.outbreak.people, guest, 1, present)] = None
        return list(present)[1:]


def layers_of(outbreak: "Outbreak") -> dict[str, MixedLayer]:
    population = outbreak.plan.population
    kinds: dict[str, type[MixedLayer]] = dict.fromkeys(population.adjacency, GraphLayer)
    kinds |= dict.fromkeys(population.matrices, MatrixLayer) | dict.fromkeys(population.gatherings, GatheringsLayer)
    kinds |= dict.fromkeys(population.places, PlacesLayer) | dict.fromkeys(population.replays, TimedLayer)
    return {name: kinds.get(name, MixedLayer)(outbreak, name) for name in population.layers}
