"""What a scenario predicts for each observed series."""

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from experiments.observations.extent import LAST_DAY, check_extent
from experiments.observations.series import REPORTING, Observations, Series
from experiments.questions.fitting.courses import Courses
from experiments.questions.fitting.members import Members
from experiments.questions.fitting.unknowns import adjustable, is_date, unknowns_of
from experiments.scenario.loading import Scenario
from odes.fitting.batch import Paths
from odes.fitting.problem import FINE
from odes.model.errors import whole
from odes.solving.stages import Floats

# Sets of values are solved together until their paths hold this many days.
_DAYS_AT_ONCE = 200_000


class Predictor:
    """Every method takes a row of natural values for each set, in the order of the unknowns."""

    def __init__(self, scenario: Scenario, observations: Observations) -> None:
        check_extent(observations)
        self.observations = observations
        self.last_fitted = max(1, *(int(one.days[one.fitted][-1]) for one in observations.series))
        self.last_seen = max(1, *(int(one.days[-1]) for one in observations.series))
        self.last_shown = self.last_seen + whole(observations.settings.forecast, "fit.forecast", most=LAST_DAY)
        self.unknowns = unknowns_of(scenario, observations.settings, self.last_fitted)
        self.members = Members(scenario)
        self.plan, self.model = self.members.plan, self.members.plan.model
        self._fixed = adjustable(scenario)
        self._is_by_group = any(one.group is not None for one in observations.series)

    @cached_property
    def courses(self) -> Courses:
        """The ODE, which a fit by simulation does not need."""
        return Courses(self.members, self.last_shown, [one.name for one in self.unknowns], by_group=self._is_by_group)

    @cached_property
    def gains(self) -> Floats:
        """By flow and compartment. A dose that fails leads from a compartment to itself, which gains nothing."""
        flows, names = self.courses.flows, self.model.compartments
        return np.array([[(one.target == name) - (one.source == name) for name in names] for one in flows], float)

    def values(self, rows: Floats) -> dict[str, Any]:
        return self._fixed | {unknown.name: rows[..., i] for i, unknown in enumerate(self.unknowns)}

    def in_order(self, rows: Floats) -> NDArray[np.bool_]:
        """Whether every intervention starts before it ends."""
        values = self.values(rows)
        ends = [name for name in values if is_date(name) and name.endswith(".end")]
        pairs = (np.less(values[name.removesuffix("end") + "start"], values[name]) for name in ends)
        return np.asarray(reduce(np.logical_and, pairs, np.ones(len(rows), bool)))

    def paths(self, rows: Floats, days: int, tolerance: float = FINE) -> Paths:
        return self.courses.solve(self.values(rows), len(rows), days, tolerance)

    def curves(self, rows: Floats, days: int, tolerance: float = FINE) -> list[Floats]:
        """For each series, the ODE's mean reports by set and whole day."""
        if self._is_by_group:
            counts, totals = self.courses.solve_by_group(self.values(rows), len(rows), days)
        else:
            counts, totals = (one[:, :, None] for one in self.paths(rows, days, tolerance))

        def cumulative(i: int) -> Floats:
            return np.asarray(self._starts(counts, totals)[:, None, :, i] + totals @ self.gains[:, i].clip(0))

        return self.reported(rows, counts, cumulative)

    def reported(self, rows: Floats, counts: Floats, cumulative: Callable[[int], Floats]) -> list[Floats]:
        """The same from counts by set, day, group and compartment, and all who have entered a compartment so far."""
        values = {name: np.reshape(value, (-1, 1)) for name, value in self.values(rows).items()}
        groups, curves = self.plan.population.groups, []
        for one in self.observations.series:
            names, used = dict(values), set(one.formula.names)
            own = [groups.names.index(one.group)] if groups and one.group is not None else slice(None)
            for i, name in enumerate(self.model.compartments):
                if name in used:
                    names[name] = counts[:, :, own, i].sum(axis=2)
                if used & {f"cumulative_{name}", f"new_{name}"}:
                    names[f"cumulative_{name}"] = totals = _as_reported(cumulative(i)[:, :, own].sum(axis=2), one)
                if f"new_{name}" in used:
                    names[f"new_{name}"] = _rises(totals, self.observations.daily_lengths(one, counts.shape[1] - 1))
            curves.append(np.broadcast_to(values[REPORTING] * one.formula.over_arrays(names), counts.shape[:2]))
        return curves

    def at_fitted_days(self, rows: Floats, tolerance: float) -> Floats:
        if len(rows) > (most := _DAYS_AT_ONCE // self.last_fitted):
            return np.vstack([self.at_fitted_days(rows[i : i + most], tolerance) for i in range(0, len(rows), most)])
        curves = zip(self.observations.series, self.curves(rows, self.last_fitted, tolerance), strict=True)
        return np.hstack([curve[:, one.days[one.fitted]] for one, curve in curves])

    def infections(self, rows: Floats) -> Floats:
        """By the last fitted day, index cases included."""
        counts, totals = self.paths(rows, self.last_fitted)
        index_cases = self._starts(counts, totals) @ [
            float(name in self.model.infected) for name in self.model.compartments
        ]
        return np.asarray(index_cases + totals[:, -1] @ [float(self.model.infects(one)) for one in self.courses.flows])

    def _starts(self, counts: Floats, totals: Floats) -> Floats:
        """Before any policy has moved people at time 0."""
        return np.asarray(counts[:, 0] - totals[:, 0] @ self.gains)


def _as_reported(totals: Floats, series: Series) -> Floats:
    """Running totals by set and day, after the delay and the weekday effects. Day 0 stays as it is."""
    if series.is_prompt:
        return totals
    rises = signal.lfilter(series.delay, 1, np.diff(totals)) * np.take(
        series.effects, np.arange(1, totals.shape[1]) % 7
    )
    return np.column_stack([totals[:, 0], rises]).cumsum(axis=1)


def _rises(totals: Floats, lengths: Floats) -> Floats:
    """The rise of each row up to each day, over that day's length. Of the time before day 0, nothing is known.

    Between reports of unequal lengths, as months have, a length need not be whole.
    """
    since = np.arange(len(lengths)) - lengths
    before = np.maximum(np.floor(since), 0).astype(int)
    earlier = totals[:, before]
    if (parts := since % 1).any():
        earlier = earlier + parts * (totals[:, np.minimum(before + 1, len(lengths) - 1)] - earlier)
    return np.where(since < 0, np.nan, totals - earlier)
