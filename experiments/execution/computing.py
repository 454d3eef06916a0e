"""What a worker does, be it a thread, a process or part of a cluster."""

import time
from collections.abc import Callable, Iterable, Sequence

from abm.engines import runner
from abm.interventions.compiled import runs_in_python
from abm.runtime.protocol import Inexpressible
from abm.runtime.record import Record
from abm.runtime.transfers import is_transfer
from experiments.execution.tasks import Batch, Done, Piece, Task

# A worker hands in what it has after this long, so a batch that was sized for quicker runs holds nothing back.
PATIENCE = 0.5
_AT_A_TIME = 0.05


class Computer:
    """Computes for one thread, and keeps the latest task's engine for its next batch."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._serves: tuple[int, bool] | None = None
        self._runner: Callable[[int, Iterable[int]], list[Record]] | None = None

    def compute(self, pieces: Sequence[Piece]) -> Done:
        start = time.perf_counter()
        batches: list[Batch] = []
        for piece in pieces:
            records = _solved(piece.task) if piece.task.engine == "ode" else self._simulate(piece, start + PATIENCE)
            batches.append(Batch(piece.position, piece.first, records))
            if time.perf_counter() > start + PATIENCE:
                break
        return Done(batches, time.perf_counter() - start)

    def _simulate(self, piece: Piece, deadline: float) -> list[Record]:
        records: list[Record] = []
        seconds = 0.0
        while (run := piece.first + len(records)) < piece.end:
            recording = run < piece.task.recorded
            engine = self._engine(piece.position, piece.task, recording)
            # An engine is quickest given many runs at a time, so their number doubles while they prove short.
            count = max(1, min(len(records), int(_AT_A_TIME * len(records) / (seconds or 1))))
            end = min(run + count, piece.end, piece.task.recorded if recording else piece.end)
            before = time.perf_counter()
            records += engine(self._seed, (piece.task.streams or range(end))[run:end])
            seconds += (now := time.perf_counter()) - before
            if now > deadline:
                break
        return records

    def _engine(self, position: int, task: Task, recording: bool) -> Callable[[int, Iterable[int]], list[Record]]:
        if self._runner is None or self._serves != (position, recording):
            self._runner = None  # Frees the old arrays before the new ones are made.
            self._runner = runner(task.plan, task.days, engine=task.engine, infections=recording)
            self._serves = position, recording
        return self._runner


def is_interpreted(task: Task) -> bool:
    if task.engine == "counts":
        return any(map(is_transfer, task.plan.interventions.values()))
    return task.engine != "fast" or runs_in_python(task.plan)


def _solved(task: Task) -> list[Record]:
    from experiments.meanfield.ode import ode_record

    try:
        return [ode_record(task.plan, task.days)]
    except Inexpressible:
        return []
