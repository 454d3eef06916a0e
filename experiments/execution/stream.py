"""Hand runs to the workers in batches of a fitting size, and give the results back in order."""

import math
import queue
from collections.abc import Generator, Iterable
from contextlib import closing, nullcontext, suppress
from functools import partial
from typing import Protocol

from experiments.execution.backlog import Backlog
from experiments.execution.cluster import ClusterPool
from experiments.execution.journal import Journal
from experiments.execution.local import LocalPool
from experiments.execution.tasks import Batch, Deliver, Done, ExecutionOptions, Piece, Task

# Seconds of work in a job: long beside the cost of handing it over, and short beside what a crash may lose.
_JOB = 0.25
_GROWTH = 8


class Pool(Protocol):
    @property
    def workers(self) -> int: ...

    def submit(self, pieces: list[Piece], deliver: Deliver) -> None:
        """Have the pieces computed. `deliver` is called once, from another thread."""

    def attend(self, runs_left: int) -> None:
        """Called between jobs, and several times a second."""

    def close(self) -> None: ...


def completed(
    tasks: Iterable[Task | None], *, total: int, seed: int, execution: ExecutionOptions, journal: Journal | None
) -> Generator[Batch, None, None]:
    """Every run of every task, in order of task and run. Those that the journal holds are read, not computed.

    `tasks` is read only a little ahead of the results, and `total` is the number of runs in all of them.
    It may give None where the next tasks hang on results that are still to come.
    A caller that may stop early should close the generator, which stops the workers and saves what they finished.
    """
    backlog = Backlog(tasks, journal)
    arrivals: queue.SimpleQueue[tuple[list[Piece], Done | BaseException]] = queue.SimpleQueue()
    progress = execution.progress or (lambda done, total: None)
    done, jobs, size = journal.resumed if journal else 0, 0, 1

    def deliver(pieces: list[Piece], result: Done | BaseException) -> None:
        if journal and isinstance(result, Done):
            journal.add(result.batches)
        arrivals.put((pieces, result))

    with journal.recording() if journal else nullcontext(), closing(_pool(execution, seed)) as pool:
        progress(done, total)
        while not backlog.is_done:
            left = total - done + backlog.outdated
            pool.attend(left)
            # Each worker has a job in hand and one waiting. Jobs shrink towards the end, so that all finish together.
            share = max(1, math.ceil(left / (3 * pool.workers)))
            while jobs < 2 * pool.workers and (pieces := backlog.take(min(size, share), pool.workers)):
                pool.submit(pieces, partial(deliver, pieces))
                jobs += 1
            yield from backlog.in_order()
            with suppress(queue.Empty):
                pieces, result = arrivals.get(block=jobs > 0, timeout=0.2)
                if isinstance(result, BaseException):
                    raise result
                backlog.settle(pieces, result.batches)
                done, jobs = done + result.runs, jobs - 1
                size = max(1, min(_GROWTH * size, int(_JOB * result.runs / max(result.seconds, 1e-6))))
                progress(done - backlog.outdated, total)
            if journal:
                journal.check()


def _pool(execution: ExecutionOptions, seed: int) -> Pool:
    return LocalPool(execution.workers, seed) if execution.scheduler is None else ClusterPool(execution.scheduler, seed)
