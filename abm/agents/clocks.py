"""When a person's next events happen: the end of their stay, and their next contact on each channel."""

from dataclasses import dataclass
from math import inf, log
from typing import TYPE_CHECKING

from abm.agents.agenda import Agenda
from abm.runtime.plan import Rates, total_of
from abm.sampling import streams
from abm.sampling.dispersion import multiplier
from abm.sampling.streams import branch, on_whole_day, uniform
from odes.model.flow import Flow

if TYPE_CHECKING:
    from abm.agents.layers import MixedLayer
    from abm.agents.outbreak import Outbreak
    from abm.agents.person import Person


@dataclass(slots=True)
class Clock:
    """Its event fires when the integral of its rate reaches its hazard, so a change of rate needs no new draw."""

    number: int  # 0 for the stay; the channels count from 1.
    key: int
    rate: float
    # On a contact clock: the person's multiple of the channel's rate, the contacts so far, and the next one's key.
    strength: float = 1.0
    # If its layer has a timetable or a log, the hazard accrues by that layer's own clock, and not by the time.
    timing: "MixedLayer | None" = None
    fired: int = 0
    contact: int = 0
    fixed: bool = False
    due: float = inf
    reading: float = inf  # What the layer's clock shows when it is due. With no timing, that is the time.
    hazard: float = inf  # What remained when it was last scheduled.


class Clocks:
    """Schedules everyone's events, and makes the random draws that go with them."""

    def __init__(self, outbreak: "Outbreak") -> None:
        self._outbreak, self._plan = outbreak, outbreak.plan
        self.agenda = Agenda()
        self.now = 0.0
        self.reading = 0.0  # That of the contact in progress.
        people = self._plan.population
        self._timings = {name: outbreak.contact_layers[name] for name in (*people.timetables, *people.replays)}
        self._infectiousness: list[float] = self._plan.infectiousness.tolist()
        self._acceptance: list[float] = self._plan.acceptance.tolist()
        self._adopt(self._plan.rates)

    def begin_stay(self, person: "Person") -> None:
        """Schedule the end of the stay that the person has just begun, and their first contacts."""
        person.moves += 1
        person.clocks = []
        name, plan = person.compartment, self._plan
        if not plan.channels[name] and not plan.exits[name]:
            return
        key, rates = self._episode(person, person.moves), self._rates_of(person)
        person.clocks.append(stay := Clock(0, key, rates[0], fixed=plan.shapes[name][0] == streams.FIXED))
        self._schedule(person, stay, person.stay_length(branch(key, streams.STAY)), self.now)
        personal = person.multiplier * self._infectiousness[person.index] if self._infectiousness else person.multiplier
        for number, channel in enumerate(plan.channels[name], 1):
            strength = self._outbreak.contact_layers[channel.layer].strength(person) * personal
            timing = self._timings.get(channel.layer)
            person.clocks.append(clock := Clock(number, branch(key, channel.purpose), rates[number], strength, timing))
            if strength > 0:
                self._await_contact(person, clock, timing.reading_at(person, self.now) if timing else self.now)

    def fire(self, person: "Person", number: int) -> None:
        """Have the person act on the clock that has come due."""
        clock = person.clocks[number]
        if number == 0:
            person.leave(self._exit(person, clock))
            return
        key, self.reading = clock.contact, clock.reading
        clock.fired += 1
        self._await_contact(person, clock, clock.reading)
        person.make_contacts(self._plan.channels[person.compartment][number - 1], key)

    def draw_stay(self, person: "Person", key: int) -> float:
        return streams.stay_length(key, *self._plan.shapes[person.compartment])

    def draw_infectiousness(self, person: "Person") -> float:
        return multiplier(self._episode(person, 0), *self._plan.multiplier) if self._plan.population.dispersion else 1.0

    def accepts(self, partner: "Person", key: int) -> bool:
        """Whether a contact counts, by the partner's susceptibility."""
        return not self._acceptance or streams.accepts(key, partner.index, self._acceptance[partner.index])

    def set_rates(self, rates: Rates) -> None:
        """From now on. Every clock keeps its remaining hazard."""
        self._adopt(rates)
        for person in (person for person in self._outbreak.people if person.clocks):
            stay, end = person.clocks[0], person.clocks[0].due
            for clock, rate in zip(person.clocks, self._rates_of(person), strict=True):
                if clock.rate != rate:
                    reading = clock.timing.reading_at(person, self.now) if clock.timing else self.now
                    hazard = max(clock.reading - reading, 0.0) * clock.rate if clock.rate > 0 else clock.hazard
                    clock.rate = rate
                    self._schedule(person, clock, hazard, reading)
                elif clock is not stay and end <= clock.due < stay.due:
                    self.agenda.add((clock.due, clock.number, person.index, person))

    def _schedule(self, person: "Person", clock: Clock, hazard: float, reading: float) -> None:
        """From the clock's `reading` now. Ties go to the lower clock number, then to the earlier person."""
        clock.hazard = hazard
        due = reading + hazard / clock.rate if clock.rate else inf
        clock.reading = due = on_whole_day(due, self.now) if clock.fixed else due
        clock.due = due = max(clock.timing.time_of(person, due), self.now) if clock.timing else due
        if due < (person.clocks[0].due if clock.number else inf):  # A contact after the stay's end will not happen.
            self.agenda.add((due, clock.number, person.index, person))

    def _await_contact(self, person: "Person", clock: Clock, reading: float) -> None:
        """Contacts are a Poisson process, faster for those with more or heavier edges."""
        clock.contact = key = branch(clock.key, clock.fired)
        self._schedule(person, clock, -log(uniform(key, 0)) / clock.strength, reading)

    def _exit(self, person: "Person", stay: Clock) -> Flow:
        """One of the flows out of the compartment, in proportion to their rates."""
        exits, rates = self._plan.exits[person.compartment], self.rates.rows[person.group if self.rates.by_group else 0]
        remaining = uniform(stay.key, streams.EXIT) * stay.rate if len(exits) > 1 else 0.0
        for position in exits:
            if rates[position] > 0:
                flow = self._plan.model.flows[position]
                remaining -= rates[position]
                if remaining < 0:
                    break
        return flow

    def _episode(self, person: "Person", moves: int) -> int:
        return streams.episode_key(self._outbreak.key, person.index, person.infections, moves)

    def _rates_of(self, person: "Person") -> list[float]:
        """That of their stay, and then those of its channels."""
        return self._clock_rates[person.group if self.rates.by_group else 0][person.compartment]

    def _adopt(self, rates: Rates) -> None:
        self.rates = rates
        self._clock_rates = [
            {
                name: [total_of(row, exits), *map(rates.of_channel, self._plan.channels[name])]
                for name, exits in self._plan.exits.items()
            }
            for row in rates.rows
        ]
