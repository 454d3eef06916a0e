"""The Mesa model: it keeps the time and the counts, and its agents do the rest."""

import heapq
import math
from array import array
from functools import partial
from typing import Any

import mesa
import networkx as nx
import numpy as np
import pandas as pd

from abm import streams
from abm.contacts.adjacency import Adjacency
from abm.person import Person
from abm.plan import Plan
from abm.record import CASE, NOBODY, Record, infection_table
from abm.seeding import Initial, place
from odes.model import InputError, Model
from odes.model.errors import suggest, whole
from odes.model.start import MAX_DAYS


class Outbreak(mesa.Model):
    """One run of an epidemic among Mesa agents. Time is continuous; `step` advances it by a day.

    Parameters
    ----------
    model
        The compartment model.
    population
        A networkx graph, a number of well-mixed people, or a `Population`.
    initial
        People by compartment: a number to draw at random, or a list of labels. The rest start susceptible.
    rng
        The seed.
    replicate
        Which run of that seed's ensemble this is. It equals the same run of `simulate` on the fast engine.
    agent
        A subclass of `Person`.

    Attributes
    ----------
    people
        The agents, in the population's order.
    counts
        The number of people in each compartment now.
    now
        The time, in days.
    datacollector
        The counts on each whole day.

    Examples
    --------
    >>> sir = Model("sir", beta=0.528, gamma=0.146)
    >>> outbreak = Outbreak(sir, nx.watts_strogatz_graph(500, 10, 0.1, seed=1), initial={"I": 10}, rng=1)
    >>> outbreak.run(days=160).shape
    (161, 3)
    """

    def __init__(
        self,
        model: Model,
        population: Any,
        *,
        initial: Initial,
        rng: streams.Seed = None,
        replicate: int = 0,
        agent: type[Person] = Person,
    ) -> None:
        self.key = streams.run_key(streams.seed_of(rng), whole(replicate, "replicate"))
        super().__init__(rng=self.key)
        self.plan = plan = Plan(model, population, initial)
        plan.check_agents("mesa")
        self.now = 0.0
        self.day = 0
        self.rates = model.rates()
        self.exit_rates = {name: _total(self.rates, exits) for name, exits in plan.exits.items()}
        self.contact_rates = {
            channel: self.rates[channel.flow] * channel.scale
            for channels in plan.channels.values()
            for channel in channels
        }
        self.neighbourhoods = {name: _plain_arrays(graph) for name, graph in plan.population.adjacency.items()}
        self._layers = {name: i for i, name in enumerate(plan.population.layers)}
        self._queue: list[tuple[float, int, int]] = []
        self._cases: list[tuple[float, int, int, int, int, int]] = []
        self._last_recovery = 0.0
        self._steps_people = agent.step is not Person.step
        self._populate(agent)
        self.datacollector = mesa.DataCollector({name: partial(_count, name) for name in model.compartments})
        self._finish_day()

    def step(self) -> None:
        """Live through one day."""
        if self._steps_people:
            self.agents.do("step")
        self.day += 1
        self._finish_day()

    def run(self, days: int) -> pd.DataFrame:
        """Live through that many more days, and return the counts on every whole day so far."""
        for _ in range(whole(days, "days", most=MAX_DAYS)):
            self.step()
        return self.datacollector.get_model_vars_dataframe().rename_axis("day")

    @property
    def infections(self) -> pd.DataFrame:
        """Every infection so far: time, source, target, layer, gathering and generation."""
        return infection_table(np.array(self._cases, dtype=CASE), self.plan.population)

    def graph(self, layer: str = "graph") -> nx.DiGraph:
        """A graph layer as the people use it, with each node's `Person` in its attribute ``agent``."""
        if layer not in self.neighbourhoods:
            raise InputError(f'There is no graph layer "{layer}". {suggest(layer, self.neighbourhoods)}')
        graph = nx.DiGraph()
        graph.add_nodes_from((person.label, {"agent": person}) for person in self.people)
        graph.add_edges_from((one.label, other.label) for one in self.people for other in one.neighbours(layer))
        return graph

    def record(self) -> Record:
        still_infected = any(self.counts[name] for name in self.plan.model.infected)
        return Record(
            counts=self.run(0)[list(self.plan.model.compartments)].to_numpy(),
            final_size=len(self._cases),
            end_day=math.nan if still_infected else self._last_recovery,
            cases=np.array(self._cases, dtype=CASE),
        )

    def wind(self, person: Person, number: int, work: float, rate: float) -> None:
        """Set one of a person's clocks. Ties go to the lower clock number, then to the earlier person."""
        clock = person.clocks[number]
        clock.wind(self.now, work, rate)
        if clock.due < math.inf:
            heapq.heappush(self._queue, (clock.due, number, person.index))

    def count_move(self, old: str, new: str) -> None:
        if new not in self.counts:
            raise InputError(f'"{new}" is not a compartment. {suggest(new, self.counts)}')
        self.counts[old] -= 1
        self.counts[new] += 1
        if old in self.plan.model.infected:
            self._last_recovery = self.now

    def record_case(self, person: Person, source: Person | None, layer: str | None) -> None:
        by = NOBODY if source is None else source.index
        where = NOBODY if layer is None else self._layers[layer]
        self._cases.append((self.now, by, person.index, where, NOBODY, person.generation))

    def anyone_in_circulation(self) -> bool:
        return sum(self.counts[name] for name in self.plan.model.out_of_circulation) < len(self.people)

    def _populate(self, agent: type[Person]) -> None:
        model, seeding = self.plan.model, self.plan.seeding
        start = seeding.blank()
        for draw in seeding.draws(self.key):
            place(start, seeding.usual, *draw)
        self.counts = dict(zip(model.compartments, seeding.counts(self.key), strict=True))
        self.people = [
            agent(self, index, label, model.compartments[compartment])
            for index, (label, compartment) in enumerate(zip(self.plan.population.labels, start.tolist(), strict=True))
        ]
        for person in self.people:
            if person.compartment in model.infected:
                person.fall_ill(person.compartment)
            else:
                person.enter(person.compartment)

    def _finish_day(self) -> None:
        while self._queue and self._queue[0][0] <= self.day:
            due, number, index = heapq.heappop(self._queue)
            person = self.people[index]
            # A clock that was replaced or set again has left its old entry in the queue.
            if number < len(person.clocks) and person.clocks[number].due == due:
                self.now = due
                person.ring(number)
        self.now = float(self.day)
        self.running = bool(self._queue) or self._steps_people
        self.datacollector.collect(self)


def _plain_arrays(graph: Adjacency) -> "tuple[array[int], array[int], array[float] | None]":
    """Python reads single numbers several times faster from its own arrays than from NumPy's."""
    cumulative = None if graph.cumulative is None else array("d", graph.cumulative.tobytes())
    return array("q", graph.offsets.tobytes()), array("i", graph.neighbours.tobytes()), cumulative


def _count(compartment: str, outbreak: Outbreak) -> int:
    return outbreak.counts[compartment]


def _total(rates: list[float], positions: list[int]) -> float:
    return math.fsum(rates[i] for i in positions)
