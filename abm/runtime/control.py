"""A run as an intervention sees it."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.contacts.rosters import Rosters
from abm.contacts.selection import Who, attribute_named
from abm.contacts.timetable import MINUTES
from abm.interventions.targets import check_gatherings, check_target, contact_flows_of, layers_named
from abm.runtime.plan import Selective
from abm.runtime.protocol import CLOSED, QUARANTINED, PeopleEngine
from abm.runtime.record import NOBODY
from abm.sampling import streams
from odes.model.errors import InputError, choice, number, prefixed, suggest, whole

if TYPE_CHECKING:
    from abm.runtime.scheduler import Scheduler


@dataclass(eq=False, slots=True)
class Case:
    """One infection, as an `Intervention` is told of it.

    Attributes
    ----------
    number
        Its place among the run's infections.
    person
        Who has it, as a position in the population. It is not their node in a graph: ``run.label(person)`` is.
    episode
        1 for that person's first infection, 2 for their second, and so on.
    source, offspring
        The case that caused it, if any, and those that it has caused so far.
    time
        When it began, in days.
    gathering
        The number of the gathering at which it was caught, or None.
    layer, place
        The names of the layer and of the place in which it was caught, or None.

    Examples
    --------
    >>> import abm, odes
    >>> class Watch(abm.Intervention):
    ...     def on_infection(self, run, case):
    ...         if case.source is None:
    ...             print("Index case:", run.label(case.person))
    >>> sir = odes.Model("sir", beta=0.5, gamma=0.2)
    >>> _ = abm.simulate(sir, 100, initial={"I": [7]}, days=10, interventions=Watch())
    Index case: 7
    """

    number: int
    time: float
    person: int
    episode: int
    gathering: int | None
    source: "Case | None" = field(repr=False)
    offspring: list["Case"] = field(default_factory=list, repr=False)
    layer: str | None = field(default=None, repr=False)
    place: Hashable = field(default=None, repr=False)


class Control:
    """The run as an `Intervention` sees it: what it can look at, and what it can do.

    Each method of an intervention is given one, as ``run``. To it a person is a position from 0, not a graph's node.

    Attributes
    ----------
    plan
        Holds the ``model`` and the ``population``.
    size
        The number of people on day 0.

    Examples
    --------
    >>> import abm, odes
    >>> class Lockdown(abm.Intervention):
    ...     def on_day(self, run):
    ...         if run.count("I") > 50:
    ...             run.scale(0, parameter="beta")
    >>> sir = odes.Model("sir", beta=0.5, gamma=0.2)
    >>> found = abm.simulate(sir, 1000, initial={"I": 10}, days=100, rng=1, interventions=Lockdown())
    >>> bool(found.runs["peak"].max() < 100)
    True
    """

    def __init__(self, scheduler: "Scheduler", name: str) -> None:
        self.plan = scheduler.plan
        self.size = scheduler.plan.population.size
        self._scheduler = scheduler
        self._name = name
        self._key = streams.branch(scheduler.key, streams.purpose("intervention", name))

    @property
    def days(self) -> float:
        """The last day."""
        self._scheduler.stops_short = True
        return self._scheduler.days

    @property
    def now(self) -> float:
        """The time, in days."""
        return self._scheduler.now

    def count(self, *compartments: str) -> float:
        """The number of people in these compartments now."""
        census = self._scheduler.engine.census()
        return sum(census[self._position(name)] for name in compartments)

    def at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        """Call ``action(run, *arguments)`` at exactly that time, if the run lasts that long."""
        if not time >= self.now:
            raise InputError(f"interventions.{self._name} asks at day {self.now:g} to act at {time:g}, in the past.")
        self._scheduler.schedule(time, action, (self, *arguments))

    def each_day(self, action: Callable[["Control"], None]) -> None:
        """Call ``action(run)`` on each whole day, once it has been recorded."""
        self._scheduler.daily.append((action, self))

    def scale(
        self, factor: float, *, parameter: str | None = None, layer: str | None = None, who: Who | None = None
    ) -> None:
        """Set this intervention's `factor` on a `parameter` or a `layer`. Those of different interventions multiply.

        With `who`, it holds only for the contacts in which either person is selected.
        """
        with prefixed(f"interventions.{self._name}."):
            check_target(self.plan, parameter, layer)
            factor = number(factor, "factor", least=0)
            if who is not None:
                flows = contact_flows_of(self.plan, parameter) if parameter else ()
                selective = Selective(factor, layer, flows, repr(who), self.plan.selected(who))
        if who is None:
            self._scheduler.adjust("layer" if layer else "parameter", layer or str(parameter), self._name, factor)
        else:
            self._scheduler.adjust_selectively(self._name, selective)

    def cap_gatherings(self, size: float, *, layer: str | None = None) -> None:
        """Cancel gatherings of over `size` people, on one `layer` or all. The lowest cap holds; infinity lifts one."""
        with prefixed(f"interventions.{self._name}."):
            layers = check_gatherings(self.plan, layer)
            size = size if size == math.inf else number(size, "size", least=0)
        for name in layers:
            self._scheduler.adjust("cap", name, self._name, size)

    def restrict(self, on: bool) -> None:
        """Count the time from now as days under restriction, or with `on` false, stop counting it."""
        self._scheduler.tally.restrict(self._name, on, self.now)

    def spend(self, cost: str, amount: float, *, time: float | None = None) -> None:
        """Add an `amount` to the `cost` of that name, which becomes a column of the runs table.

        The cost ``"tests"`` also goes into the policy curves, at a `time` that by default is now.
        """
        if cost in self.plan.outcomes.measures:
            raise InputError(f'interventions.{self._name}: the cost "{cost}" has the name of an outcome. Rename one.')
        self._scheduler.tally.spend(cost, amount, self.now if time is None else number(time, "time", least=0))

    def random(self, *keys: "int | Case") -> float:
        """A number between 0 and 1 that depends only on the run, this intervention's name and the keys.

        So it is the same in every variant, and asking twice gives it twice.
        """
        self._scheduler.need_chance(self._name)
        key = self._key
        for part in keys:
            key = streams.branch(key, (part.episode << 32) + part.person if isinstance(part, Case) else int(part))
        return streams.uniform(key, 0)

    def rng(self, *keys: "int | Case") -> np.random.Generator:
        """A NumPy generator whose seed depends only on the run, this intervention's name and the keys."""
        return np.random.default_rng(int(self.random(*keys) * 2**53))

    def compartment(self, person: int) -> str:
        """The compartment that this person is in now."""
        return self.plan.model.compartments[self._people.compartment(self._person(person))]

    def stay(self, person: int) -> int:
        """A key for `random` that names the present stay of a `person`, and is the same in every variant."""
        return self._people.stay(self._person(person))

    def case_of(self, person: int) -> Case | None:
        """The latest infection of a `person`, which may have ended; or None if they have had none."""
        return self._scheduler.case_of(self._name, self._person(person))

    def are_in(self, compartment: str) -> NDArray[np.bool_]:
        """For each person, whether they are in this compartment."""
        return np.equal(self._people.compartments(), self._position(compartment))

    def label(self, person: int) -> Hashable:
        """A person's node in the graphs. Everywhere else here, people are their positions."""
        return self.plan.population.labels[self._person(person)]

    def attribute(self, name: str) -> NDArray[Any]:
        """Each person's value of the attribute of this `name`. A blank is NaN among numbers, and otherwise None."""
        return attribute_named(name, self.plan.population.traits, f"interventions.{self._name}").column()

    def select(self, who: Who) -> NDArray[np.bool_]:
        """For each person, whether all the conditions of `who` hold, as in ``{"age": ">= 65", "group": "staff"}``."""
        return self.plan.population.select(who, f"interventions.{self._name}: who")

    def neighbours(self, person: int, layer: str = "graph") -> NDArray[np.int32]:
        """The people whom a `person` can infect on a graph `layer`, on one of places, or at some time on a log."""
        people, person = self.plan.population, self._person(person)
        graph = people.links[choice(layer, f"interventions.{self._name}: the graph layer", people.links)]
        if layer in people.places:
            return people.places[layer].neighbours(person)
        return graph.neighbours[graph.offsets[person] : graph.offsets[person + 1]].copy()

    def met(self, person: int, layer: str, days: float = math.inf) -> dict[int, float]:
        """Those whom the log of a `layer` has with a `person` in the last `days`, and each one's minutes with them.

        It looks back no further than day 0. On a directed log, they are those whom the person could infect.
        """
        replays = self.plan.population.replays
        replay = replays[choice(layer, f"interventions.{self._name}: the timed layer", replays)]
        days = days if days == math.inf else number(days, f"interventions.{self._name}: the days to look back", least=0)
        found = replay.met(self._person(person), max(self.now - days, 0), self.now)
        return {other: MINUTES * time for other, time in found.items()}

    def places(self, person: int, layer: str) -> list[Hashable]:
        """The names of the places of a `layer` in which a `person` can meet someone."""
        rosters, person = self._rosters(layer), self._person(person)
        visits = rosters.visits
        return [rosters.names[i] for i in visits.neighbours[visits.offsets[person] : visits.offsets[person + 1]]]

    def connectedness(self) -> NDArray[np.float64]:
        """Each person's rate of contacts on graphs and in places, as a multiple of beta."""
        population = self.plan.population
        total = np.zeros(self.size)
        for name, graph in population.links.items():
            total += population.shares[name] * graph.strengths / (graph.strengths.mean() or 1)
        return total

    def is_infected(self, case: Case) -> bool:
        """Whether the infection of a `case` is still going on."""
        return math.isnan(self._people.case(case.number)["ended"])

    def is_isolated(self, person: int) -> bool:
        """Whether a `person` is in isolation now."""
        return self._people.is_isolated(self._person(person))

    def isolate(self, who: "int | Case", days: float | None = None, *, keep: str | Sequence[str] = ()) -> None:
        """Cut `who`, a person or a case, off from contacts: for some `days`, or until their infection ends.

        Their contacts go on in the layers that they `keep`.
        """
        people = self._people
        person = who.person if isinstance(who, Case) else self._person(who)
        case = who.number if isinstance(who, Case) else people.latest_case(person)
        until = None if days is None else self._after(days, "isolation")
        self._scheduler.isolate(self._name, person, case, until, self._layers_but(keep))

    def quarantine(self, people: ArrayLike, days: float, *, keep: str | Sequence[str] = ()) -> None:
        """Have `people` stay home for some `days`, but for the layers that they `keep`. They are still tested."""
        until = self._after(days, "quarantine")
        self._people.order(QUARANTINED, self._some(people).tolist(), until, self._layers_but(keep))

    def close(self, layer: str, days: float, *, place: Hashable = None, people: ArrayLike | None = None) -> None:
        """For some `days`, close the `place` of that name on a `layer`; or else have `people` leave the layer."""
        until = self._after(days, "closure")
        if (place is None) == (people is None):
            raise InputError(f"interventions.{self._name}: close needs either a place or people.")
        if people is not None:
            layer = choice(layer, f"interventions.{self._name}: the layer", self.plan.population.layers)
            self._people.order(CLOSED, self._some(people).tolist(), until, [layer])
            return
        rosters = self._rosters(layer)
        with prefixed(f"interventions.{self._name}: the layer {layer} "):
            position = rosters.find(place)
        self._people.close_place(layer, position, until)
        self._people.order(CLOSED, rosters.members_of(position).tolist(), until, [])

    def move(self, people: ArrayLike, compartment: str) -> None:
        """Put `people` into a `compartment`. For the healthy, a move to an infected one is an imported case."""
        self._people.move(self._some(people), self._position(compartment))

    def report(self, case: Case) -> None:
        """Make a found `case` known to the interventions, such as tracing and quarantine, that follow cases up."""
        self._scheduler.report(case)

    def mistake(self, person: int, days: float, *, keep: str | Sequence[str] = ()) -> None:
        """Take a `person` for a case by mistake: isolate them for some `days`, but for the layers that they `keep`.

        It counts as a false positive, and sets off quarantine and closures as a case would.
        """
        person, until = self._person(person), self._after(days, "isolation")
        self._scheduler.isolate(self._name, person, NOBODY, until, self._layers_but(keep))
        self.spend("false_positives", 1)
        self._scheduler.announce(person)

    def _after(self, days: float, what: str) -> float:
        return self.now + number(days, f"interventions.{self._name}: the days of {what}", least=0)

    def _layers_but(self, keep: object) -> list[str]:
        kept = layers_named(self.plan, keep, f"interventions.{self._name}: keep")
        return [name for name in self.plan.population.layers if name not in kept]

    def _rosters(self, layer: str) -> Rosters:
        places = self.plan.population.places
        return places[choice(layer, f"interventions.{self._name}: the layer of places", places)]

    def _some(self, people: ArrayLike) -> NDArray[np.int64]:
        chosen = np.atleast_1d(people)
        if chosen.dtype == bool and chosen.shape == (self.size,):  # As `select` and `are_in` give them.
            return np.flatnonzero(chosen)
        if chosen.size and (chosen.dtype.kind not in "iu" or chosen.min() < 0 or chosen.max() >= self.size):
            raise InputError(f"interventions.{self._name}: people are the whole numbers from 0 to {self.size - 1}.")
        return chosen.astype(np.int64).ravel()

    @property
    def _people(self) -> PeopleEngine:
        return self._scheduler.people(self._name)

    def _person(self, person: int) -> int:
        return whole(person, f"interventions.{self._name}: a person", most=self.size - 1)

    def _position(self, compartment: str) -> int:
        known = self.plan.model.compartments
        if compartment not in known:
            raise InputError(
                f'interventions.{self._name}: "{compartment}" is not a compartment. {suggest(compartment, known)}'
            )
        return known.index(compartment)
