"""Finding and isolating clusters."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

from abm.interventions.targets import check_isolation
from abm.interventions.window import Dated
from odes.model.errors import number, whole

if TYPE_CHECKING:
    from abm.runtime.control import Case, Control


@dataclass(kw_only=True)
class ClusterRemoval(Dated):
    """Once a case or a gathering has infected `size` people, the cluster is found with some `probability`.

    After `delay` days the source and all its cases by then are isolated, for `isolation_days` or by default until
    their infections end, and reported for tracing. A missed case gets another chance with each further gathering
    at which it infects that many.
    """

    size: int
    probability: float = 1
    delay: float = 0
    isolation_days: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        whole(self.size, "size", least=1)
        number(self.probability, "probability", least=0, most=1)
        check_isolation(self.delay, self.isolation_days)

    def on_start(self, run: "Control") -> None:
        self._at_gathering: Counter[int | None] = Counter()
        self._chances: dict[Case, list[float]] = {}

    def on_infection(self, run: "Control", case: "Case") -> None:
        source = case.source
        if source is None or len(source.offspring) < self.size or not self.in_force(run.now):
            return
        self._at_gathering[case.gathering] += 1
        chances = self._chances.setdefault(source, [])
        another = case.gathering is not None and self._at_gathering[case.gathering] == self.size
        if not chances or (another and chances[-1] < run.now):
            chances.append(run.now)
            if run.random(source, len(chances)) < self.probability:
                run.at(run.now + self.delay, self._remove, source)

    def _remove(self, run: "Control", source: "Case") -> None:
        for case in (source, *source.offspring):
            run.isolate(case, self.isolation_days)
            run.report(case)
