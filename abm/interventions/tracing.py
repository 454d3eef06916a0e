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
    """When a case is found, follow the infections that link it to others.

    `direction` is ``"forward"`` to those whom it has infected, ``"backward"`` to its source, or ``"both"``. A link
    can be followed with probability `coverage`, which takes `delay` days. The person reached is isolated for
    `isolation_days`, or by default until their infection ends, and is traced in turn, up to `steps` links from
    the found case.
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
