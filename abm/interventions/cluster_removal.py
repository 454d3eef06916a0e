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
    """Find the cases that infect many people, and isolate each with those whom it has infected.

    All are reported for `Tracing`. A missed case gets another chance with each further gathering at which it infects
    that many.

    Parameters
    ----------
    size
        The number of people that a case must have infected.
    probability
        The chance that the cluster is then found.
    delay
        The days until it is isolated.
    isolation_days
        How long isolation lasts. By default, until the infection ends.
    start, end
        It is in force from day `start` up to day `end`. By default, always.

    Examples
    --------
    >>> clusters = ClusterRemoval(size=5, probability=0.8, delay=3)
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
