"""The runs of a variant whose values are drawn: a task for each draw, and their records in the order of the runs."""

from collections.abc import Iterator

from abm.ensemble import MAX_RUNS
from abm.runtime.record import Record
from experiments.execution.tasks import Batch, Task
from experiments.scenario.variant import Draws
from odes.model.errors import InputError


class DrawnRuns:
    """Give `add` the batches of the `tasks`, in order, until it `is_done`.

    The first `recorded` runs keep their cases. With `replicate`, a draw that has a lone run gets a second, on random
    streams that no run has.
    """

    def __init__(self, draws: Draws, engine: str, recorded: int, *, replicate: bool = False) -> None:
        self._draws, self._engine, self._recorded = draws, engine, recorded
        replicate = replicate and engine != "ode" and draws.uncertainty.varies
        self._streams = [
            (*runs.tolist(), *[MAX_RUNS + int(runs[0])] * (replicate and len(runs) == 1))
            for runs in draws.uncertainty.runs_of_draw
        ]
        self._records: dict[int, Record] = {}
        self._draw = 0
        self.total = len(self._streams) if engine == "ode" else sum(map(len, self._streams))
        self.values = draws.by_run.copy()  # It gains the values that are calibrated at each draw.

    def tasks(self) -> Iterator[Task]:
        for streams, runs in zip(self._streams, self._draws.uncertainty.runs_of_draw, strict=True):
            variant = self._draws.build(streams[0])
            for name, value in variant.calibrated.items():
                self.values.loc[runs, f"parameters.{name}"] = value
            if self._engine == "ode":
                yield Task(variant.plan, variant.days, "ode", 1)
            else:
                recorded = sum(run < self._recorded for run in streams)
                yield Task(variant.plan, variant.days, self._engine, len(streams), recorded, streams=streams)

    def add(self, batch: Batch) -> None:
        streams = self._streams[self._draw]
        if not batch.records:
            raise InputError(f"{self._draws.uncertainty.place(streams[0])}no ODE can express the interventions.")
        records = batch.records * len(streams) if self._engine == "ode" else batch.records
        self._records.update(zip(streams[batch.first :], records, strict=False))
        self._draw += batch.first + len(records) == len(streams)

    @property
    def is_done(self) -> bool:
        return self._draw == len(self._streams)

    def take(self) -> tuple[list[Record], list[Record]]:
        """The runs and the replicates, each in order. It keeps none of them."""
        records = [self._records.pop(stream) for stream in sorted(self._records)]
        return records[: len(self.values)], records[len(self.values) :]
