"""Which runs are still to be handed out, and which results are next in order."""

import heapq
import itertools
import time
from collections.abc import Iterable, Iterator

import numpy as np

from abm.interventions.base import Intervention, finds_cases
from abm.runtime.footprint import graph_bytes
from experiments.execution.journal import Journal
from experiments.execution.tasks import Batch, Piece, Task, log
from experiments.scenario.interventions import KINDS

# The look-ahead ends at so many tasks a worker, or so many bytes of graphs, or of results that wait for their turn.
_TASKS_A_WORKER = 64
_BYTES = 200_000_000
_TASKS_A_JOB = 16
# Seconds. Making a task may mean building a graph, and the workers should not wait for many of those.
_GATHERING = 0.1


class Backlog:
    def __init__(self, tasks: Iterable[Task | None], journal: Journal | None) -> None:
        self._coming = iter(tasks)
        self._positions = itertools.count()
        self._journal = journal
        self._exhausted = False
        self._open: dict[int, Task] = {}
        self._graphs: dict[int, tuple[int, int]] = {}  # By id: the last task to use it, and its bytes.
        self._todo: list[Piece] = []  # A heap.
        self._saved: dict[tuple[int, int], int] = {}
        self._ready: dict[tuple[int, int], Batch] = {}
        self._ready_bytes = 0
        self._next = (0, 0)
        self.outdated = 0  # The runs that the journal holds, but that have to be computed again.

    @property
    def is_done(self) -> bool:
        return self._exhausted and not self._open

    def take(self, runs: int, workers: int) -> list[Piece]:
        """The earliest pieces that nobody has, with at most so many runs. None if the look-ahead is at its end."""
        pieces: list[Piece] = []
        deadline = time.perf_counter() + _GATHERING
        while runs and len(pieces) < _TASKS_A_JOB:
            if not self._todo:
                if (pieces and time.perf_counter() > deadline) or not self._open_another(workers):
                    break
                continue
            if self._ready_bytes > _BYTES and self._todo[0][:2] > max(self._ready):
                break
            piece = heapq.heappop(self._todo)
            end = min(piece.end, piece.first + runs)
            self._put_back(piece, end)
            pieces.append(piece._replace(end=end))
            runs -= end - piece.first
        return pieces

    def settle(self, pieces: list[Piece], batches: list[Batch]) -> None:
        """Take in what a worker made of some pieces, and take back what it did not get to."""
        for piece, batch in zip(pieces, batches, strict=False):
            self._ready[batch.task, batch.first] = batch
            self._ready_bytes += _bytes_of(batch)
            self._put_back(piece, batch.first + batch.runs)
        for piece in pieces[len(batches) :]:
            self._put_back(piece, piece.first)

    def in_order(self) -> Iterator[Batch]:
        """The batches that no missing run comes before."""
        while True:
            if self._next in self._ready:
                batch = self._ready.pop(self._next)
                self._ready_bytes -= _bytes_of(batch)
            elif self._journal and self._next in self._saved:
                batch = self._journal.read(self._saved.pop(self._next))
            else:
                return
            self._next = batch.task, batch.first + batch.runs
            if self._next[1] == self._open[batch.task].runs:
                del self._open[batch.task]
                self._graphs = {key: use for key, use in self._graphs.items() if use[0] > batch.task}
                self._next = batch.task + 1, 0
            yield batch

    def _put_back(self, piece: Piece, first: int) -> None:
        if first < piece.end:
            heapq.heappush(self._todo, piece._replace(first=first))

    def _open_another(self, workers: int) -> bool:
        sizes = [size for _, size in self._graphs.values()]
        if len(self._open) >= _TASKS_A_WORKER * workers or (len(sizes) > workers and sum(sizes) > _BYTES):
            return False
        try:
            task = next(self._coming)
        except StopIteration:
            task, self._exhausted = None, True
        if task is None:
            return False
        position = next(self._positions)
        self._open[position] = task
        if graphs := list(task.plan.population.links.values()):
            self._graphs[id(graphs[0])] = position, graph_bytes(task.plan)
        reached = 0
        for first, (end, number) in self._usable(position, task).items():
            # A file that comes back from a backup may overlap the runs that were computed in its place.
            if first >= reached:
                self._put_back(Piece(position, reached, first, task), reached)
                self._saved[position, first], reached = number, end
        self._put_back(Piece(position, reached, task.runs, task), reached)
        return True

    def _usable(self, position: int, task: Task) -> dict[int, tuple[int, int]]:
        """The journal's spans, less any that an earlier version saved without the policy curves of this task."""
        if not self._journal:
            return {}
        spans = self._journal.spans(position)
        if task.engine != "ode" and any(map(_may_test, task.plan.interventions.values())):
            old = [first for first, (_, number) in spans.items() if not self._journal.has_policy_curves(number)]
            if old and not self.outdated:
                log.warning("An earlier version kept no policy curves, so the runs that need them are computed again.")
            self.outdated += sum(spans.pop(first)[0] - first for first in old)
        return spans


def _may_test(policy: Intervention) -> bool:
    """A user's own policy may spend tests without touching anyone."""
    return finds_cases(policy) or type(policy) not in KINDS.values()


def _bytes_of(batch: Batch) -> int:
    arrays = (array for record in batch.records for array in vars(record).values())
    return sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))
