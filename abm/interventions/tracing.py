"""Contact tracing."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from abm.interventions.base import touches_people
from abm.interventions.targets import check_isolation
from abm.interventions.vaccination import Vaccination
from abm.interventions.window import Dated
from odes.model.errors import InputError, choice, number, whole

if TYPE_CHECKING:
    from abm.runtime.control import Case, Control
    from abm.runtime.plan import Plan

DIRECTIONS = ("forward", "backward", "both")


@dataclass(kw_only=True)
class Tracing(Dated):
    """When a case is found, isolate those whom an infection links to it.

    It needs something that finds cases, such as `Testing`. Contacts who were not infected are not traced.

    Parameters
    ----------
    coverage
        The chance that a link can be followed.
    delay
        The days that following it takes.
    direction
        ``"forward"`` to those whom the case has infected, ``"backward"`` to its source, or ``"both"``.
    steps
        How many links to follow from the found case.
    isolation_days
        How long isolation lasts. By default, until the infection ends.
    start, end
        It is in force from day `start` up to day `end`. By default, always.

    Examples
    --------
    >>> calls = Tracing(coverage=0.6, delay=2, direction="backward", steps=2)
    """

    coverage: float
    delay: float = 0
    direction: str = "both"
    steps: int = 1
    isolation_days: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        number(self.coverage, "coverage", least=0, most=1)
        whole(self.steps, "steps", least=1)
        check_isolation(self.delay, self.isolation_days)
        choice(self.direction, "direction", DIRECTIONS)

    def check(self, plan: "Plan") -> None:
        others = [other for other in plan.interventions.values() if not isinstance(other, Tracing | Vaccination)]
        if not any(map(touches_people, others)):
            raise InputError(
                "kind: tracing starts from found cases, and nothing finds any. Add testing or cluster_removal."
            )

    def on_detection(self, run: "Control", case: "Case") -> None:
        if self.in_force(run.now):
            self._trace(run, case, None, self.steps)

    def _trace(self, run: "Control", case: "Case", origin: "Case | None", steps: int) -> None:
        # A link is known by the case at its far end, so it is as easy to follow from either side.
        links = [(other, other) for other in case.offspring] if self.direction != "backward" else []
        if self.direction != "forward" and case.source:
            links.append((case, case.source))
        for link, other in links:
            if other is not origin and run.random(link) < self.coverage:
                run.at(run.now + self.delay, self._reach, other, case, steps - 1)

    def _reach(self, run: "Control", case: "Case", origin: "Case", steps: int) -> None:
        run.isolate(case, self.isolation_days)
        if steps:
            self._trace(run, case, origin, steps)
