"""Testing and isolation."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from abm.interventions.targets import check_isolation
from abm.interventions.window import Dated
from odes.model.definition import MAX_RATE, reach
from odes.model.errors import InputError, number

if TYPE_CHECKING:
    from abm.runtime.control import Case, Control
    from abm.runtime.plan import Plan

# Of one case. Each is played in Python.
MAX_TESTS_A_DAY = 100


@dataclass(kw_only=True)
class Testing(Dated):
    """Test everyone at random times, and isolate those who test positive.

    Only an infectious person can test positive. Each case that is found is reported for `Tracing`.

    Parameters
    ----------
    rate
        The mean number of tests for each person a day.
    sensitivity
        The chance that an infectious person's test is positive.
    delay
        The days from a test to its result.
    isolation_days
        How long isolation lasts. By default, until the infection ends.
    start, end
        It is in force from day `start` up to day `end`. By default, always.

    Examples
    --------
    >>> weekly = Testing(rate=1 / 7, sensitivity=0.8, delay=1)
    """

    rate: float
    sensitivity: float = 1
    delay: float = 0
    isolation_days: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        number(self.rate, "rate", least=0, most=MAX_RATE)
        number(self.sensitivity, "sensitivity", least=0, most=1)
        check_isolation(self.delay, self.isolation_days)

    def check(self, plan: "Plan") -> None:
        """Any rate will do where a case's first positive test is its last."""
        model, rate = plan.model, self.rate * self.sensitivity
        if rate <= MAX_TESTS_A_DAY:
            return
        steps = [(flow.source, flow.target) for flow in model.flows if flow.target in model.infected]
        lapses = reach(model.infectious, steps) - set(model.infectious)
        if lapses or (self.isolation_days and self.delay + self.isolation_days + 1 / rate < 1 / MAX_TESTS_A_DAY):
            raise InputError(
                f"rate is {self.rate:g}, so one case could be tested more than {MAX_TESTS_A_DAY} times a day, which is "
                f"the limit. Lower it{'' if lapses else ', or raise isolation_days'}."
            )

    def on_day(self, run: "Control") -> None:
        # Negative tests change nothing, so they are not drawn: the cost is the expected number of all tests.
        model = run.plan.model
        open_for = min(run.now + 1, self.end, run.days) - max(run.now, self.start)
        if open_for > 0:
            run.spend("tests", self.rate * open_for * (run.size - run.count(*model.out_of_circulation)))

    def on_infectious(self, run: "Control", case: "Case") -> None:
        self._await_positive(run, case, max(run.now, self.start), 0)

    def _await_positive(self, run: "Control", case: "Case", since: float, number: int) -> None:
        if self.rate * self.sensitivity > 0:
            time = since - math.log(run.random(case, number)) / (self.rate * self.sensitivity)
            if time < self.end:
                run.at(time, self._test, case, number)

    def _test(self, run: "Control", case: "Case", number: int) -> None:
        if not run.is_infected(case):
            return
        if run.compartment(case.person) not in run.plan.model.infectious:
            self._await_positive(run, case, run.now, number + 1)
            return
        run.at(run.now + self.delay, self._result, case)
        if self.isolation_days is not None:
            self._await_positive(run, case, run.now + self.delay + self.isolation_days, number + 1)

    def _result(self, run: "Control", case: "Case") -> None:
        run.isolate(case, self.isolation_days)
        run.report(case)
