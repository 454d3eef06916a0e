"""The Mesa model: it holds the people and the daily counts, and its agents do the rest."""

import gc
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import mesa
import networkx as nx
import numpy as np
import pandas as pd

from abm.agents.clocks import Clocks
from abm.agents.collector import DailyCollector
from abm.agents.layers import GraphLayer, layers_of
from abm.agents.person import Person
from abm.agents.timeline import Timeline
from abm.figures import draw_curves
from abm.interventions import Importation, Testing
from abm.runtime.checks import check_run
from abm.runtime.footprint import engine_footprint
from abm.runtime.plan import Interventions, Plan
from abm.runtime.record import Record, infection_table
from abm.runtime.scheduler import Scheduler
from abm.runtime.seeding import Initial
from abm.sampling import streams
from odes.model import InputError, Model
from odes.model.errors import by_name, choice, flag, shown, whole
from odes.model.start import MAX_DAYS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Where the last day is not known, the work is judged over so many.
_FORESEEN_DAYS = 100
_CLOSED = (
    "Its people are fixed. For those who leave or come later, give the model a compartment that is "
    "out_of_circulation, and set their compartment."
)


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
    interventions
        Policies, by name or in a list.
    run
        Which run of that seed's ensemble this is. It equals the same run of `simulate` on the fast engine.
    agent
        A subclass of `Person`.
    days
        The last day, on which `running` turns false. Interventions plan and pay for nothing beyond it.
    infections
        Record who infected whom. It is done in any case for interventions.
    model_reporters, agent_reporters
        What else to collect on each whole day, as for a `mesa.DataCollector`.
    outcomes
        What else to count, by name, as for `simulate`.

    Attributes
    ----------
    people
        The agents, in the population's order.
    counts
        The number of people in each compartment now.

    Examples
    --------
    >>> sir = Model("sir", beta=0.528, gamma=0.146)
    >>> outbreak = Outbreak(sir, nx.watts_strogatz_graph(500, 10, 0.1, seed=1), initial={"I": 10}, rng=1)
    >>> outbreak.run(days=160).shape
    (161, 3)
    """

    running: bool
    _last_id: int

    def __init__(
        self,
        model: Model,
        population: Any,
        *,
        initial: Initial,
        rng: streams.Seed = None,
        interventions: Interventions = None,
        run: int = 0,
        agent: type[Person] = Person,
        days: float = math.inf,
        infections: bool = True,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        outcomes: Mapping[str, str] | None = None,
    ) -> None:
        self.key = streams.run_key(streams.seed_of(rng), whole(run, "run"))
        super().__init__(rng=self.key)
        # Mesa's own wrapper moves its clock on before `step` could refuse.
        self._mesa_step, self.step = self.step, self._checked_step  # type: ignore[method-assign]
        self.plan = plan = Plan(model, population, initial, interventions, outcomes)
        if not (isinstance(agent, type) and issubclass(agent, Person)):
            raise InputError(f"agent must be a subclass of abm.Person, not {shown(agent)}.")
        endless = isinstance(days, float) and days == math.inf
        foreseen = _FORESEEN_DAYS if endless else whole(days, "days", least=1, most=MAX_DAYS)
        check_run(plan, foreseen, "mesa", infections=flag(infections, "infections"))
        engine_footprint(plan, foreseen, "mesa", infections).check()
        self.day = 0
        self._in_mid_day = False
        self.people: list[Person] = []
        self.contact_layers = layers_of(self)
        self.event_clocks = Clocks(self)
        self.members: list[list[Person]] = []
        self.counts = dict(zip(model.compartments, plan.seeding.counts(self.key), strict=True))
        if "_daily" not in vars(self):
            self.datacollector = _collector(model.compartments, model_reporters, agent_reporters)
        elif model_reporters or agent_reporters:
            raise InputError("The Outbreak has a datacollector of its own, so put the reporters there.")
        self.timeline = Timeline(self, infections or bool(plan.interventions))
        self._steps_people = agent.step is not Person.step
        with no_garbage_collection():
            self._populate(agent)
        self._scheduler = Scheduler(plan, self.timeline, "mesa", self.key, days)
        self._scheduler.run_to(0)

    def __repr__(self) -> str:
        return f"<Outbreak on day {self.day:,}: {', '.join(f'{name} {n:,}' for name, n in self.counts.items())}>"

    @property
    def now(self) -> float:
        """The time, in days."""
        return self.timeline.now

    @property
    def datacollector(self) -> mesa.DataCollector:
        """The counts and the reporters' values, with one row for each whole day. It may be replaced on day 0."""
        return self._daily.collector

    @datacollector.setter
    def datacollector(self, collector: mesa.DataCollector) -> None:
        if getattr(self, "day", 0):
            raise InputError(
                f"A datacollector that begins on day {self.day:,} would call it day 0. Set it before the first step."
            )
        self._daily = DailyCollector(collector)

    def step(self) -> None:
        """Simulate one more day."""
        self._check_can_step()
        was_running, self._in_mid_day = self.running, True
        if self._steps_people:
            self.agents.do("step")
        self.day += 1
        with no_garbage_collection():
            self._scheduler.run_to(self.day)
        self._in_mid_day = False
        stopped = was_running and not self.running  # By an agent, as Mesa lets it.
        self.running = not stopped and self.day < self._scheduler.days and (self._has_events or self._steps_people)

    def run(self, days: int) -> pd.DataFrame:
        """Simulate that many more days, and return the counts and model reporters on every whole day so far."""
        for _ in range(whole(days, "days", most=MAX_DAYS)):
            self.step()
        self.collect_day(self.day - self._in_mid_day)
        counts = self._counts_by_day()
        return counts.assign(
            **{
                str(name): rows
                for name, rows in self.datacollector.model_vars.items()
                if name not in counts and len(rows) == len(counts)
            }
        )

    def run_model(self) -> None:
        """Step until `days`, or until nothing is left to happen."""
        for name, one in self.plan.interventions.items() if self._scheduler.days == math.inf else ():
            if isinstance(one, Testing | Importation) and one._is_endless and type(self).step is Outbreak.step:
                raise InputError(f"interventions.{name} goes on for ever. Give it an end, or the Outbreak its days.")
        # An agent's own `step` could always do something more, so with no last day nothing else would end the loop.
        endless = self._steps_people and self._scheduler.days == math.inf and type(self).step is Outbreak.step
        while self.running:
            self.step()
            if endless and self.running and not self._has_events:
                self.running = False
                text = (
                    f"The outbreak was ended on day {self.day:,}, with no event to come. If your agents can still act"
                )
                warnings.warn(f"{text} after that, give the Outbreak its last day, as in days=100.", stacklevel=2)

    def collect_day(self, day: int) -> None:
        """Have the datacollector take that day's row, unless it has."""
        self._daily.collect(self, day)

    def note_change(self) -> None:
        """Someone was moved from outside, which may give a finished outbreak more to do."""
        if not self.running and not self._in_mid_day and self.timeline.has_events and self.day < self._scheduler.days:
            self.running = True

    def register_agent(self, agent: mesa.Agent) -> None:
        if self.people:
            # Mesa 3.3 keeps every model alive in a table of id counters, so the outbreak numbers later agents itself.
            getattr(mesa.Agent, "_ids", {}).pop(self, None)
            if isinstance(agent, Person):
                raise InputError(f"A Person cannot join an Outbreak once it is made. {_CLOSED}")
            agent.unique_id = self._last_id = self._last_id + 1
        super().register_agent(agent)

    def deregister_agent(self, agent: mesa.Agent) -> None:
        if isinstance(agent, Person):
            raise InputError(f"A Person cannot be removed from an Outbreak. {_CLOSED}")
        super().deregister_agent(agent)

    def remove_all_agents(self) -> None:
        """Clear the agents away once the outbreak is over. It cannot go on afterwards."""
        for agent in list(self.agents):
            super().deregister_agent(agent)
        self.running = False
        super().remove_all_agents()

    @property
    def infections(self) -> pd.DataFrame:
        """Every infection so far, with the columns of an ensemble's."""
        if not self.timeline.recording:
            raise InputError("No infections were recorded. Make the Outbreak with infections=True.")
        return infection_table([self.timeline.cases()], self.plan).drop(columns="run")

    @property
    def costs(self) -> dict[str, float]:
        """What the interventions have cost so far."""
        return self._scheduler.costs()

    @property
    def outcomes(self) -> dict[str, float]:
        """The value of each outcome so far."""
        if "outcomes" in vars(self):
            return cast(dict[str, float], vars(self)["outcomes"])
        record = Record(np.array(self.timeline.daily_counts), 0, 0, tallies=self.timeline.outcomes())
        if self.plan.outcomes.names_orders:
            record = self._scheduler.finished(record)
        totals, held = record.tallies, record.held
        columns = self.plan.outcomes.columns(
            record.counts[None],
            None if totals is None else totals.sum(axis=0, keepdims=True),
            None if held is None else held.sum(axis=1)[None],
        )
        return {name: values.item() for name, values in columns.items()}

    @outcomes.setter
    def outcomes(self, own: Any) -> None:
        # A subclass that was written before there were outcomes may use the name for something of its own.
        self.__dict__["outcomes"] = own

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the counts so far, on the Matplotlib axes `ax` or on new ones, and return the axes."""
        return draw_curves(self._counts_by_day().assign(run=0), ax)

    def graph(self, layer: str = "graph") -> nx.DiGraph:
        """A graph layer as the people use it, with each node's `Person` in its attribute ``agent``."""
        self.graph_layer(layer)
        graph = nx.DiGraph()
        graph.add_nodes_from((person.label, {"agent": person}) for person in self.people)
        graph.add_edges_from((one.label, other.label) for one in self.people for other in one.neighbours(layer))
        return graph

    def graph_layer(self, name: str) -> GraphLayer:
        """The layer of this name, which must be a graph or have places."""
        return cast(GraphLayer, self.contact_layers[choice(name, "The graph layer", self.plan.population.links)])

    def close(self) -> None:
        """End its use, and free its people at once. They form cycles, which would wait for the collector."""
        self.__dict__.clear()

    def record(self, *, infections: bool) -> Record:
        still_infected = any(self.counts[name] for name in self.plan.model.infected)
        record = Record(
            counts=np.array(self.timeline.daily_counts),
            final_size=self.timeline.case_count(),
            end_day=math.nan if still_infected else self.timeline.last_recovery,
            cases=self.timeline.cases() if infections else None,
            tallies=self.timeline.outcomes(),
            group_counts=np.array(self.timeline.group_counts),
            group_infections=np.array([sum(person.infections for person in group) for group in self.members]),
        )
        return self._scheduler.finished(record)

    @property
    def _has_events(self) -> bool:
        return self.timeline.has_events or self._scheduler.has_plans

    def _counts_by_day(self) -> pd.DataFrame:
        return pd.DataFrame(self.timeline.daily_counts, columns=list(self.counts)).rename_axis("day")

    def _checked_step(self, *arguments: Any, **keywords: Any) -> None:
        self._check_can_step()
        self.collect_day(self.day)  # A collector that was set on day 0 has no row for it yet.
        self._mesa_step(*arguments, **keywords)

    def _check_can_step(self) -> None:
        if self._in_mid_day:
            raise InputError("This outbreak was stopped halfway through a day, so it cannot go on. Make a new one.")
        if len(self.agents) < len(self.people):
            raise InputError(f"People were taken out of this outbreak's agents, so it cannot go on. {_CLOSED}")
        if self.day >= self._scheduler.days and self._scheduler.stops_short:
            raise InputError(
                f"The interventions were planned only up to day {self.day:,}, so the outbreak cannot go on. "
                "Make it with more days, or leave days out."
            )

    def _populate(self, agent: type[Person]) -> None:
        model, start = self.plan.model, self.plan.seeding.start(self.key)
        try:
            self.people = [
                agent(self, index, label, model.compartments[compartment])
                for index, (label, compartment) in enumerate(
                    zip(self.plan.population.labels, start.tolist(), strict=True)
                )
            ]
        finally:
            getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self._last_id = len(self.agents)
        if groups := self.plan.population.groups:
            self.members = [[self.people[i] for i in part] for part in np.split(groups.members, groups.bounds[1:-1])]
        # Most people start where nothing happens to them, unless a subclass has them do something there.
        idle = {name for name in model.compartments if not self.plan.exits[name] and not self.plan.channels[name]}
        idle = idle if agent.enter is Person.enter else set()
        for person in self.people:
            if person.compartment in model.infected:
                person.fall_ill(person.compartment)
            elif person.compartment in idle:
                person.moves = 1
            else:
                person.enter(person.compartment)


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """Events leave no cycles behind, and Python would look for them among all the agents again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _collector(compartments: Sequence[str], of_model: Any, of_agents: Any) -> mesa.DataCollector:
    of_model = by_name(of_model, "model_reporters", '{"isolated": count_isolated}')
    for name in set(of_model) & set(compartments):
        raise InputError(f'model_reporters: "{name}" is a compartment, which is counted anyway. Use another name.')
    counts = {name: partial(_count, name) for name in compartments}
    return mesa.DataCollector(counts | of_model, by_name(of_agents, "agent_reporters", '{"state": "compartment"}'))


def _count(compartment: str, outbreak: Outbreak) -> int:
    return outbreak.counts[compartment]
