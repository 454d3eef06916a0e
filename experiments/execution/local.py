"""This machine's cores: threads for compiled runs, and processes for runs that spend their time in Python."""

import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial

import joblib

from experiments.execution.computing import Computer, is_interpreted
from experiments.execution.packing import Packer
from experiments.execution.process import Lost, Process
from experiments.execution.remote import Unusable
from experiments.execution.tasks import Deliver, Done, Piece, log

# Processes take about this many seconds to start, so work that is over sooner gets none.
_START_UP = 2.0


class LocalPool:
    """Each worker is a thread of this process, until a process of its own takes over from it."""

    def __init__(self, workers: int | None, seed: int) -> None:
        self.workers = int(workers or joblib.cpu_count())
        self._seed, self._packer = seed, Packer(seed)
        self._jobs: deque[tuple[list[Piece], Deliver]] = deque()
        self._change = threading.Condition()
        self._interpreted = ""  # The engine of the latest job that holds the GIL.
        self._began = time.perf_counter()
        self._processes: dict[int, Process] = {}
        self._spread = self._closed = self._warned = False
        for worker in range(self.workers):
            _start(self._work_here, worker)

    def submit(self, pieces: list[Piece], deliver: Deliver) -> None:
        with self._change:
            # A job may begin with a point's ODE, which says nothing of its runs.
            task = next((piece.task for piece in pieces if piece.task.engine != "ode"), pieces[0].task)
            self._interpreted = task.engine if is_interpreted(task) else ""
            self._jobs.append((pieces, deliver))
            self._change.notify_all()

    def attend(self, runs_left: int) -> None:
        if self._interpreted and self._jobs and not self._spread and time.perf_counter() > self._began + _START_UP:
            self._spread = True
            for worker in range(1, min(self.workers, runs_left)):
                _start(self._launch, worker, self._interpreted)

    def close(self) -> None:
        with self._change:
            self._closed = True
            self._jobs.clear()
            self._change.notify_all()
        for process in self._processes.values():
            process.kill()
        self._packer.close()

    def _work_here(self, worker: int) -> None:
        def wanted() -> bool:
            # Threads that all want the GIL are slower together than one is alone.
            process = self._processes.get(worker)
            return process.is_lost if process else worker == 0 or not self._interpreted

        self._work(Computer(self._seed).compute, wanted)

    def _launch(self, worker: int, engine: str) -> None:
        try:
            process = Process()
            process.prepare(engine)
        except (OSError, Lost):
            log.warning("A worker process could not be started, so this takes longer.")
            return
        with self._change:
            if self._closed:
                return process.kill()
            self._processes[worker] = process
        self._work(partial(self._compute_in, process, Computer(self._seed)), lambda: not process.is_lost)

    def _compute_in(self, process: Process, fallback: Computer, pieces: list[Piece]) -> Done:
        try:
            packed = self._packer.pack(pieces)
        except Exception as error:
            self._warn(f"The scenario cannot be sent to other processes ({error}), so this takes longer.")
            return fallback.compute(pieces)
        try:
            return process.compute(*packed)
        except Unusable:
            self._warn("Other processes cannot import some code that the scenario uses, so this takes longer.")
        except Lost:
            if self._closed:
                raise
            self._warn("A worker process ended, perhaps for lack of memory. Its runs are done again in this one.")
        return fallback.compute(pieces)

    def _work(self, compute: Callable[[list[Piece]], Done], wanted: Callable[[], bool]) -> None:
        while True:
            with self._change:
                self._change.wait_for(lambda: self._closed or (self._jobs and wanted()))
                if self._closed:
                    return
                pieces, deliver = self._jobs.popleft()
            try:
                done = compute(pieces)
            except BaseException as error:
                deliver(error)
                continue
            deliver(done)

    def _warn(self, message: str) -> None:
        if not self._warned:
            self._warned = True
            log.warning(message)


def _start(target: Callable[..., None], *arguments: object) -> None:
    # A daemon, so that Ctrl-C does not wait for a long run.
    threading.Thread(target=target, args=arguments, name="epicross-worker", daemon=True).start()
