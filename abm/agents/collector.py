"""Keeping a Mesa `DataCollector` to one row a day, whoever calls it and whenever."""

from functools import partial
from typing import TYPE_CHECKING, Any

import mesa

from odes.model.errors import InputError, shown

if TYPE_CHECKING:
    from abm.agents.outbreak import Outbreak


class DailyCollector:
    """Mesa labels a model's rows by their order, so a row that is missing or doubled would shift every later day."""

    def __init__(self, collector: mesa.DataCollector) -> None:
        if not isinstance(collector, mesa.DataCollector):
            raise InputError(f"datacollector must be a mesa.DataCollector, not {shown(collector)}.")
        if "collect" in vars(collector) or any(collector.model_vars.values()):
            raise InputError("This DataCollector has been used already. Give each Outbreak a new one.")
        self.collector = collector
        self.day = -1  # The last that was collected.
        collector.collect = partial(DailyCollector._collect_again, self)

    def collect(self, outbreak: "Outbreak", day: int) -> None:
        if day > self.day:
            type(self.collector).collect(self.collector, outbreak)
            self.day = day

    def _collect_again(self, model: "Outbreak") -> None:
        """The user's own call renews the day's row. Early in a step it is dropped: Mesa's clock is a day ahead then."""
        if model.steps != model.day or model.now != model.day:
            return
        if self.day == model.day:
            rows: list[list[Any]] = [
                *self.collector.model_vars.values(),
                getattr(self.collector, "_collection_steps", []),
            ]
            for values in rows:
                del values[-1:]
            self.day -= 1
        self.collect(model, model.day)
