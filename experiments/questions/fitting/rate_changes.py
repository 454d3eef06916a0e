"""A plan's rates over time, for many sets of values at once. It is the `Scheduler`'s rule that factors multiply."""

import math
from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import Any

import numpy as np

from abm.interventions import Importation, Scale, Seasonal
from abm.runtime.plan import Plan
from odes.solving.stages import Floats

# Each value is a number, or an array with one for each set.
Values = Mapping[str, Any]


class RateChanges:
    """For the interventions that are known ahead. `times` have a row for each set, or one for all."""

    def __init__(self, plan: Plan, last_day: int) -> None:
        self._plan, self._last_day = plan, last_day
        self._timetables = {
            name: dict(takewhile(lambda change: change[0] < last_day, one.changes()))
            for name, one in plan.population.timetables.items()
        }

    def times(self, values: Values) -> Floats:
        """Rising from 0, at which a rate may change. Some may be the same."""
        fixed = {0.0, *(time for one in self._timetables.values() for time in one)}
        moving = []
        for time in self._changes(values):
            if np.size(time) > 1:
                moving.append(time.ravel())
            else:
                fixed.add(float(np.ravel(time)[0]))
        columns = np.broadcast_arrays(*([time] for time in fixed - {math.inf}), *moving)
        return np.sort(np.column_stack(columns))

    def shares(self, values: Values, times: Floats) -> dict[str, Any]:
        """Of the layers, by set and time."""
        layers: dict[str, Any] = dict(self._plan.population.shares)
        for name, factors in self._timetables.items():
            layers[name] *= np.array([*factors.values()])[np.searchsorted([*factors], times, "right") - 1]
        for one, factor in self._factors(values, times):
            if one.layer:
                layers[one.layer] = layers[one.layer] * factor
        return layers

    def flows(self, values: Values, sets: int, times: Floats, group: str | None = None) -> Floats:
        """By set, time and flow, before the layers' shares."""
        model = self._plan.model
        keys = {name: name for name in model.parameters} | {name: f"{name}.{group}" for name in model.by_group}
        parameters = {name: np.reshape(values[key], (-1, 1)) for name, key in keys.items()}
        for one, factor in self._factors(values, times):
            if not one.layer:
                parameters[str(one.parameter)] = parameters[str(one.parameter)] * factor
        rates = np.empty((sets, times.shape[-1], len(model.flows)))
        for i, flow in enumerate(model.flows):
            rates[:, :, i] = flow.rate.over_arrays(parameters)
        return rates

    def imports(self, values: Values, times: Floats, name: str) -> Floats:
        """The people a day, by set and time."""
        start, end = self._dates(values, name)
        return np.asarray(
            np.reshape(values.get(f"interventions.{name}.rate", 0), (-1, 1)) * ((start <= times) & (times < end))
        )

    def _dates(self, values: Values, name: str) -> tuple[Floats, Floats]:
        one: Any = self._plan.interventions[name]
        start, end = (
            np.reshape(values.get(f"interventions.{name}.{key}", getattr(one, key)), (-1, 1))
            for key in ("start", "end")
        )
        return start, end if getattr(one, "length", None) is None else start + one.length

    def _changes(self, values: Values) -> Iterator[Any]:
        for name, one in self._plan.interventions.items():
            if isinstance(one, Scale | Importation):
                yield from self._dates(values, name)
            if isinstance(one, Scale):
                yield from (time for time in one.factors or () if time > 0)
            elif isinstance(one, Seasonal):
                yield from range(self._last_day)

    def _factors(self, values: Values, times: Floats) -> Iterator[tuple[Scale | Seasonal, Floats]]:
        for name, one in self._plan.interventions.items():
            if isinstance(one, Scale):
                fitted, (start, end) = values.get(f"interventions.{name}.factor"), self._dates(values, name)
                factor = _each(one.factor_at, times) if fitted is None else np.reshape(fitted, (-1, 1))
                yield one, np.where((start <= times) & (times < end), factor, 1)
            elif isinstance(one, Seasonal):
                yield one, _each(one.factor_on, np.floor(times).astype(int))


def _each(function: Any, times: Any) -> Floats:
    distinct, which = np.unique(times, return_inverse=True)
    return np.array([function(time) for time in distinct.tolist()])[which].reshape(times.shape)
