"""What a policy has cost."""

import math
from collections.abc import Callable

import numpy as np

from odes.model.errors import InputError, number

NO_COSTS = dict.fromkeys(("person_days_isolated", "days_restricted", "tests", "doses", "peak_isolated"), 0.0)
_TAKEN = (
    "variant",
    "run",
    "final_size",
    "peak",
    "peak_day",
    "end_day",
    "days_above_capacity",
    "major",
    "peak_isolated",
)


class CostTally:
    """Time that several interventions claim at once is counted once."""

    def __init__(self) -> None:
        self._spent = dict(NO_COSTS)
        self._restricting: set[str] = set()
        self._since = 0.0
        # The person, the start, and either the end or the case whose end it is.
        self._isolations: list[tuple[int, float, float | None, int]] = []

    def spend(self, cost: str, amount: float) -> None:
        if cost in _TAKEN:
            raise InputError(f'The cost "{cost}" has the name of a results column. Give it another.')
        self._spent[cost] = self._spent.get(cost, 0.0) + number(amount, f'The cost "{cost}"')

    def restrict(self, name: str, on: bool, now: float) -> None:
        if self._restricting:
            self._spent["days_restricted"] += now - self._since
        self._since = now
        (self._restricting.add if on else self._restricting.discard)(name)

    def isolate(self, person: int, now: float, until: float | None, case: int) -> None:
        self._isolations.append((person, now, until, case))

    def totals(self, now: float, ended: Callable[[int], float]) -> dict[str, float]:
        """The costs up to `now`. `ended` gives the time at which a case ended, or NaN."""
        totals = dict(self._spent)
        totals["days_restricted"] += (now - self._since) * bool(self._restricting)
        counted_to: dict[int, float] = {}
        starts, ends = [], []
        for person, start, until, case in self._isolations:
            end = ended(case) if until is None else until
            end = now if math.isnan(end) else min(end, now)
            start = max(start, counted_to.get(person, 0.0))
            if end > start:
                totals["person_days_isolated"] += end - start
                counted_to[person] = end
                starts.append(start)
                ends.append(end)
        # As each spell begins, those in isolation are all who have entered, less all who have left.
        present = np.arange(1, len(starts) + 1) - np.searchsorted(np.sort(ends), np.sort(starts), side="right")
        totals["peak_isolated"] = float(present.max(initial=0))
        return totals
