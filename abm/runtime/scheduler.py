"""Takes any engine through a run, and stops it wherever an intervention acts."""

import copy
import heapq
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from abm.interventions.base import PEOPLE_HOOKS, Intervention, overrides, touches_people
from abm.interventions.vaccination import Vaccination
from abm.runtime.control import Case, Control
from abm.runtime.costs import Confinement, CostTally
from abm.runtime.footprint import check_cases, is_milestone
from abm.runtime.plan import Plan, Selective
from abm.runtime.protocol import ENTERED, INFECTION, INFECTIOUS, ISOLATED, Engine, Inexpressible, PeopleEngine
from abm.runtime.record import NOBODY, Record
from odes.model.errors import InputError

_HOOKS = {INFECTION: "on_infection", INFECTIOUS: "on_infectious", ENTERED: "on_entering"}
_CASE_BYTES = 700  # With what the built-in interventions keep of it.


def notices_wanted(interventions: Iterable[Intervention]) -> int:
    """The notices that the engine must give."""
    return sum({bit for one in interventions for bit, hook in _HOOKS.items() if overrides(one, hook)})


class Scheduler:
    """At any one time, people's events come first, then dated actions, then the day's record, then daily actions."""

    def __init__(
        self,
        plan: Plan,
        engine: Engine,
        kind: str,
        key: int,
        days: float,
        stand_ins: Mapping[str, Intervention] | None = None,
    ) -> None:
        """The `stand_ins` are run, as they are, in place of the plan's interventions of those names."""
        self.plan = plan
        self.engine = engine
        self.key = key
        self.days = days
        self.stops_short = False  # Whether some intervention has left out what would come after the last day.
        self.now = 0.0
        self.tally = CostTally()
        self.daily: list[tuple[Callable[[Control], None], Control]] = []
        self._kind = kind
        self._next_day = 0
        self._timers: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._serial = 0  # Not an itertools.count, which Python 3.14 cannot copy.
        self._adjustments: dict[tuple[str, str], dict[str, float]] = {}
        self._selective: dict[tuple[str, str | None, tuple[int, ...], str], Selective] = {}
        self._rates, self._adjusted = plan.rates, False
        self._timetabled: dict[str, float] = {}  # The factor on each layer, where the engine has no clocks for it.
        self._cases: list[Case] = []
        self._found: set[int] = set()
        self._layers = list(plan.population.layers)
        self._episodes: Counter[int] = Counter()
        self._hooks: dict[str, list[tuple[Any, Control]]] = {hook: [] for hook in PEOPLE_HOOKS}
        own = [
            ((stand_ins or {}).get(name) or copy.deepcopy(one), Control(self, name))
            for name, one in in_turn(plan.interventions)
        ]
        self._follows_cases = bool(notices_wanted(one for one, _ in own))
        for intervention, control in own:
            for hook, listeners in [*self._hooks.items(), ("on_day", self.daily)]:
                if overrides(intervention, hook):
                    listeners.append((getattr(intervention, hook), control))
        # What one does as it starts is told to the others once all have started.
        self._early: list[tuple[str, tuple[Any, ...]]] | None = []
        for intervention, control in own:
            intervention.on_start(control)
        early, self._early = self._early, None
        for hook, arguments in early:
            self.call(hook, *arguments)

    @property
    def has_plans(self) -> bool:
        """Whether a dated action is still to come."""
        return bool(self._timers)

    def follow_timetables(self) -> "Scheduler":
        """For an engine that has only numbers of people, to which a timetable is a factor that changes."""
        for layer, timetable in self.plan.population.timetables.items():
            changes = timetable.changes()
            self._open_or_close(layer, next(changes)[1], changes)
        return self

    def _open_or_close(self, layer: str, factor: float, changes: Iterator[tuple[float, float]]) -> None:
        self._timetabled[layer], self._adjusted = factor, True
        for time, following in itertools.islice(changes, 1):
            self.schedule(time, self._open_or_close, (layer, following, changes))

    def run_to(self, last_day: int) -> None:
        while self._next_day <= last_day:
            day = self._next_day if self.daily else last_day
            timed = bool(self._timers) and self._timers[0][0] <= day
            until = self._timers[0][0] if timed else float(day)
            through = math.ceil(until) - 1 if timed else day
            self._apply_rates()
            if notices := self._advance(until, through, self._timers[0][1] if timed else None):
                self._take_notice(notices)
                continue
            self.now, self._next_day = until, max(self._next_day, through + 1)
            self._catch_up()
            if timed:
                _, _, action, arguments = heapq.heappop(self._timers)
                action(*arguments)
            else:
                for look, control in self.daily:
                    look(control)

    def _advance(self, until: float, through: int, _serial: int | None) -> Sequence[Sequence[int]]:
        return self.engine.advance(until, through)

    def costs(self) -> dict[str, float]:
        return self.tally.totals(self.now, self._confinement())

    def finished(self, record: Record) -> Record:
        """An agent engine's record, with all that the interventions add to it."""
        confinement, outcomes = self._confinement(), self.plan.outcomes
        record = replace(record, costs=self.tally.totals(self.now, confinement))
        if confinement is None:
            return record
        curves = self.tally.curves(confinement)
        return replace(
            record,
            tallies=outcomes.with_orders(record.tallies, confinement),
            policy=curves if curves.any() or any(map(touches_people, self.plan.interventions.values())) else None,
            held=confinement.daily if outcomes.names_orders else None,
        )

    def _confinement(self) -> Confinement | None:
        if self._kind in ("ode", "counts") or not self.plan.interventions:
            return None
        return cast(PeopleEngine, self.engine).confinement()

    def _next_serial(self) -> int:
        self._serial += 1
        return self._serial

    def schedule(self, time: float, action: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        if time <= self.days and time < math.inf:
            heapq.heappush(self._timers, (float(time), self._next_serial(), action, arguments))
        elif time < math.inf:
            self.stops_short = True

    def adjust(self, kind: str, target: str, name: str, value: float) -> None:
        values = self._adjustments.setdefault((kind, target), {})
        values[name] = value
        if kind != "cap" and value == 1:
            del values[name]  # So a long schedule costs only what is in force.
        self._adjusted = True

    def adjust_selectively(self, name: str, selective: Selective) -> None:
        if self._kind == "counts":
            raise inexpressible(self.plan, self._kind, name)
        self._selective[key := (name, selective.layer, selective.flows, selective.who)] = selective
        if selective.factor == 1:
            del self._selective[key]
        self._adjusted = True

    def call(self, hook: str, *arguments: Any) -> None:
        if self._early is not None:
            self._early.append((hook, arguments))
            return
        for method, control in self._hooks[hook]:
            method(control, *arguments)

    def report(self, case: Case) -> None:
        is_news = self._mark_found(case.number)
        self.call("on_detection", case)
        if is_news:
            self.announce(case.person)

    def _mark_found(self, case: int) -> bool:
        """Say whether that is news."""
        is_news = case not in self._found
        self._found.add(case)
        return is_news

    def announce(self, person: int) -> None:
        """Someone is taken for a case, rightly or not."""
        self.tally.found[math.ceil(self.now)] += 1
        self.call("on_finding", person)

    def case_of(self, name: str, person: int) -> Case | None:
        number = self.people(name).latest_case(person)
        self._follows_cases = True
        self._catch_up()
        return None if number == NOBODY else self._cases[number]

    def people(self, name: str) -> PeopleEngine:
        if self._kind in ("ode", "counts"):
            raise inexpressible(self.plan, self._kind, name)
        return cast(PeopleEngine, self.engine)

    def need_chance(self, name: str) -> None:
        if self._kind == "ode":
            raise inexpressible(self.plan, self._kind, name)

    def isolate(self, name: str, person: int, case: int, until: float | None, layers: Sequence[str]) -> None:
        engine = self.people(name)
        row = None if case == NOBODY else engine.case(case)
        if row is not None and math.isnan(row["isolated"]):
            row["isolated"], row["isolated_by"] = self.now, list(self.plan.interventions).index(name)
        if until is not None or (row is not None and math.isnan(row["ended"])):
            engine.order(ISOLATED, [person], until, layers)
            self.call("on_isolation", person)

    def _apply_rates(self) -> None:
        if not self._adjusted:
            return
        self._adjusted = False
        combined: dict[str, dict[str, float]] = {"parameter": {}, "layer": {}, "cap": {}}
        for (kind, target), values in self._adjustments.items():
            combined[kind][target] = min(values.values()) if kind == "cap" else math.prod(values.values())
        for layer, factor in self._timetabled.items():
            combined["layer"][layer] = combined["layer"].get(layer, 1.0) * factor
        try:
            rates = self.plan.adjusted(combined["parameter"], combined["layer"], combined["cap"])
        except InputError as error:
            names = [name for (kind, _), values in self._adjustments.items() if kind != "cap" for name in values]
            raise InputError(
                f"On day {self.now:g}, under {' and '.join(f'interventions.{name}' for name in names)}: {error} "
                "Factors that overlap multiply: change them, or their dates."
            ) from None
        rates = replace(rates, selective=tuple(self._selective.values()))
        if rates != self._rates:
            self._rates = rates
            self.engine.set_rates(rates)

    def _take_notice(self, notices: Sequence[Sequence[int]]) -> None:
        engine = cast(PeopleEngine, self.engine)
        self.now = engine.now
        self._next_day = max(self._next_day, math.ceil(self.now))
        self._catch_up()
        for kind, number in notices:
            if kind >= ENTERED:
                self.call("on_entering", number, self.plan.model.compartments[kind - ENTERED])
            else:
                self.call(_HOOKS[kind], self._cases[number])

    def _catch_up(self) -> None:
        """Add all cases up to now before any hook runs, so that every list of offspring is whole."""
        engine = cast(PeopleEngine, self.engine)
        for number in range(len(self._cases), engine.case_count() if self._follows_cases else 0):
            self._add_case(engine, number)

    def _add_case(self, engine: PeopleEngine, number: int) -> None:
        row = engine.case(number)
        time, person, gathering, parent = (
            float(row["time"]),
            int(row["target"]),
            int(row["gathering"]),
            int(row["parent"]),
        )
        self._episodes[person] += 1
        source = None if parent == NOBODY else self._cases[parent]
        case = Case(number, time, person, self._episodes[person], None if gathering == NOBODY else gathering, source)
        if source:
            source.offspring.append(case)
        if (layer := int(row["layer"])) != NOBODY:
            case.layer = name = self._layers[layer]
            if name in self.plan.population.places and (place := int(row["place"])) != NOBODY:
                case.place = self.plan.population.places[name].names[place]
        self._cases.append(case)
        if is_milestone(number):
            check_cases(number, _CASE_BYTES)


def inexpressible(plan: Plan, engine: str, name: str) -> Inexpressible:
    cause = f"The {engine} engine cannot express interventions.{name}, which acts on single people or by chance."
    error = Inexpressible(f"{cause} {plan.way_out()}")
    error.cause = cause
    return error


def in_turn(interventions: Mapping[str, Intervention]) -> list[tuple[str, Intervention]]:
    """As listed, but for unlike vaccinations that start together. They compete for people, so they go by name."""
    turns = list(interventions.items())
    together: dict[float, dict[int, Vaccination]] = defaultdict(dict)
    for place, (_, one) in enumerate(turns):
        if isinstance(one, Vaccination):
            together[one.start][place] = one
    for campaigns in together.values():
        if len({(one.to, one.efficacy, repr(one.order)) for one in campaigns.values()}) > 1:
            for place, turn in zip(campaigns, sorted(turns[place] for place in campaigns), strict=True):
                turns[place] = turn
    return turns
