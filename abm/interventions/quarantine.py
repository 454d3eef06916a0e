"""Quarantine of the contacts of those who are found."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from abm.contacts.timed import SLACK
from abm.contacts.timetable import MINUTES
from abm.interventions.people import Confining
from abm.interventions.targets import check_cases_are_found, layers_named
from odes.model.errors import InputError, number, positive, suggest

if TYPE_CHECKING:
    from abm.runtime.control import Control
    from abm.runtime.plan import Plan


@dataclass(kw_only=True)
class Quarantine(Confining):
    """When someone is found, their partners stay home, infected or not. It needs something that finds cases.

    Partners are neighbours on a graph, those who share a place, or those whom a log has with them before they were
    found. The quarantined are still tested.

    Parameters
    ----------
    days
        How long they stay home.
    layers
        The layers whose partners these are. By default, all graphs, logs and layers of places.
    lookback
        On a log, only those who were met in so many days before the finding. By default, all since day 0.
    min_minutes
        On a log, only those who were met for at least so long in all, within the `lookback`.
    coverage
        The chance that a partner is reached, and complies.
    delay
        The days that reaching them takes.
    keep
        The layers on which the quarantined still meet people, such as the household.
    who
        Those who can be quarantined, as in ``{"vaccinated": "no"}``. By default, everyone.
    start, end
        It is in force from day `start` up to day `end`. By default, always.

    Examples
    --------
    >>> roommates = Quarantine(layers=["rooms"], days=10, coverage=0.9, delay=1)
    """

    _can_find_cases = False

    days: float
    layers: str | Sequence[str] | None = None
    coverage: float = 1
    lookback: float | None = None
    min_minutes: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        positive(self.days, "days")
        number(self.coverage, "coverage", least=0, most=1)
        if self.lookback is not None:
            positive(self.lookback, "lookback")
        if self.min_minutes is not None:
            number(self.min_minutes, "min_minutes", least=0)

    def check(self, plan: "Plan") -> None:
        super().check(plan)
        lasting = plan.population.links
        advice = suggest("", lasting) if lasting else "Add a graph or a layer of places, or use tracing."
        for name in self.partner_layers(plan):
            if name not in lasting:
                raise InputError(f'layers: "{name}" has no lasting partners, so there is nobody to call. {advice}')
        if not self.partner_layers(plan):
            raise InputError(f"layers: quarantine needs a layer that has lasting partners. {advice}")
        for key in (key for key in ("lookback", "min_minutes") if getattr(self, key) is not None):
            if plan.population.replays.keys().isdisjoint(self.partner_layers(plan)):
                raise InputError(
                    f"{key} needs a log of who met whom and when, and none of the layers that it calls is of kind "
                    '"timed". Remove it: quarantine then reaches a case\'s lasting partners.'
                )
        check_cases_are_found(plan, "quarantine")

    @property
    def least_days(self) -> float:
        """A partner on the logs is called if their time in contact is above this."""
        return max((self.min_minutes or 0) / MINUTES - SLACK, SLACK)

    def partner_layers(self, plan: "Plan") -> list[str]:
        return list(plan.population.links) if self.layers is None else layers_named(plan, self.layers, "layers")

    def on_start(self, run: "Control") -> None:
        self._layers = self.partner_layers(run.plan)
        self._findings: Counter[int] = Counter()

    def on_finding(self, run: "Control", person: int) -> None:
        self._findings[person] += 1
        if self.in_force(run.now):
            run.at(run.now + self.delay, self._call, person, self._findings[person], self._partners(run, person))

    def _partners(self, run: "Control", person: int) -> list[int]:
        lasting, minutes = list[int](), defaultdict[int, float](float)
        for layer in self._layers:
            if layer not in run.plan.population.replays:
                lasting += run.neighbours(person, layer).tolist()
                continue
            for other, time in run.met(person, layer, self.lookback or math.inf).items():
                minutes[other] += time
        return lasting + [other for other, time in minutes.items() if time / MINUTES > self.least_days]

    def _call(self, run: "Control", person: int, finding: int, partners: list[int]) -> None:
        for other in partners:
            # A partner on several layers has one chance.
            if self.applies_to(run, other) and run.random(person, finding, other) < self.coverage:
                run.quarantine(other, self.days, keep=self.keep)
