"""The scenario at each point: all are checked first, and then built one at a time."""

from collections.abc import Callable, Hashable, Iterator
from functools import partial

from experiments.execution.feasibility import MemoryNeeds
from experiments.questions.sweeping.design import Design
from experiments.scenario.drawing import in_use, with_draws
from experiments.scenario.family import Family
from experiments.scenario.uncertainty import Uncertainty
from experiments.scenario.variant import Variant
from odes.model.errors import prefixed

# So many files and populations outlast their point while the points are checked, so that few are read again.
_RECENT = 12


class Points:
    """Checking also shows which point is the last to need each graph, so none is built twice or kept for nothing.

    Attributes
    ----------
    memory
        What the heaviest point asks of a worker.
    infectious
        For the points whose curves are drawn, the infectious compartments.
    find_cases
        Whether any point has an intervention that tests or isolates.
    uncertainty, notes
        The draws that all points share, if any, and notes on them.
    """

    def __init__(self, family: Family, design: Design, engine: str, infections: bool) -> None:
        self.memory = MemoryNeeds(engine, infections)
        self.family, self.design, self.engine, self.infections = family, design, engine, infections
        self._last_use: dict[Hashable, int] = {}
        self.infectious: dict[int, tuple[str, ...]] = dict.fromkeys(design.drawn(), ())
        self.find_cases = False
        self.uncertainty: Uncertainty | None = None
        self.notes: list[str] = []
        if "uncertainty" in family.tables:
            with prefixed(f"{family.name}: "):
                self.uncertainty, self.notes = in_use(*family.uncertainty(design.values(0)), [family])
        used: set[str] = set()
        first = dict.fromkeys(design.extremes())
        for point in (*first, *(point for point in range(len(design)) if point not in first)):
            with prefixed(self.place(point)):
                variant = family.member(design.values(point), sketch=True)
                self.memory.add(variant)
            self.find_cases |= variant.finds_cases
            used.update(variant.plan.model.parameters, variant.plan.model.by_group)
            if point in self.infectious:
                self.infectious[point] = tuple(variant.plan.model.infectious)
            self._last_use.update({key: max(point, self._last_use.get(key, 0)) for key in family.cache.asked})
            family.cache.release(recent=_RECENT)
            if self.uncertainty:
                with prefixed(self.place(point)):
                    self.memory.add(
                        self._drawn(variant, point, partial(family.cache.release, recent=_RECENT), sketch=True)
                    )
        if any(axis.key.startswith("model") for axis in design.axes):
            family.check_used(sorted(used))

    def __iter__(self) -> Iterator[tuple[int, Variant]]:
        for point in range(len(self.design)):
            with prefixed(self.place(point)):
                variant = self.family.member(self.design.values(point))
            self._release(point)
            yield point, self._drawn(variant, point, partial(self._release, point))

    def _drawn(self, variant: Variant, point: int, release: Callable[[], None], *, sketch: bool = False) -> Variant:
        if not self.uncertainty:
            return variant
        return with_draws(variant, self.uncertainty, self.family, self.design.values(point), release, sketch=sketch)

    def place(self, point: int) -> str:
        return f"{self.family.name}, at {self.design.setting(point)}: "

    def _release(self, point: int) -> None:
        self.family.cache.release(lambda key: self._last_use.get(key, -1) >= point)
