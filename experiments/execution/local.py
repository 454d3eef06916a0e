"""This machine's cores: threads while they will do, and processes once Python would hold the threads up."""

import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import joblib

from experiments.execution.computing import Computer, is_interpreted
from experiments.execution.packing import Packer
from experiments.execution.process import Lost, Process
from experiments.execution.remote import Unusable
from experiments.execution.tasks import Deliver, Done, Piece, log

# Seconds that a process takes to start. With less Python than this still to run, it would come too late.
_START_UP = 2.0
# Threads queue for the GIL once their shares of time in Python add up to more than this.
_CROWDED = 0.25
# With more workers than this, gathering their results is work enough for this process.
_FEW = 4
# So many agents, over all runs, are seconds of work. Processes then start at once, and import Mesa while this one does.
_MANY_AGENTS = 100_000


class _Timing(NamedTuple):
    runs: int
    seconds: float
    interpreted: float


class LocalPool:
    def __init__(self, workers: int | None, seed: int) -> None:
        self.workers = int(workers or joblib.cpu_count())
        self._seed, self._packer = seed, Packer(seed)
        self._jobs: deque[tuple[list[Piece], Deliver]] = deque()
        self._change = threading.Condition()
        self._recent: deque[_Timing] = deque(maxlen=8 * self.workers)
        self._engine = ""
        self._heard = 0.0  # When a job last began.
        self._threads = 0  # How many of the workers compute in this process.
        self._processes: dict[int, Process] = {}
        self._spread = self._closed = self._warned = False

    def submit(self, pieces: list[Piece], deliver: Deliver) -> None:
        with self._change:
            if not self._engine:
                self._threads = 1 if is_interpreted(pieces[0].task) else self.workers
                self._heard = time.perf_counter()
                for worker in range(self.workers):
                    _start(self._work_here, worker)
            if not self._engine or pieces[-1].task.engine != "ode":
                self._engine = pieces[-1].task.engine
            self._jobs.append((pieces, deliver))
            self._change.notify_all()

    def attend(self, runs_left: int) -> None:
        with self._change:
            if not self._spread and self.workers > 1 and self._jobs:
                self._threads, self._spread = self._choose(runs_left)
                for worker in range(self.workers <= _FEW, min(self.workers, runs_left)) if self._spread else ():
                    _start(self._launch, worker)
            self._change.notify_all()

    def _choose(self, runs_left: int) -> tuple[int, bool]:
        """How many threads to use for now, and whether processes should take over."""
        task = self._jobs[0][0][-1].task
        if task.engine == "mesa" and runs_left * task.plan.population.size > _MANY_AGENTS:
            return 1, True
        if time.perf_counter() - self._heard > _START_UP:
            # The runs in hand are too long to wait for their timing.
            slow = any(is_interpreted(piece.task) for piece in self._jobs[0][0] if piece.task.engine != "ode")
            return (1, True) if slow else (self.workers, False)
        runs, seconds, python = map(sum, zip((0, 0, 0), *self._recent, strict=True))
        if seconds < 0.1:
            return self._threads, False
        worth_it = python / seconds * self.workers > _CROWDED and python / runs * runs_left > _START_UP
        return 1 if python > 0.9 * seconds else self.workers, worth_it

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
            process = self._processes.get(worker)
            return process.is_lost if process else worker < self._threads

        self._work(Computer(self._seed).compute, wanted)

    def _launch(self, worker: int) -> None:
        try:
            process = Process()
            process.prepare(self._engine)
        except (OSError, Lost):
            log.warning("A worker process could not be started, so this takes longer.")
            return
        with self._change:
            if self._closed:
                return process.kill()
            self._processes[worker] = process
        # A second job waits in the pipe, to hide the handing over. Not a long one, which another worker could take.
        first, second = (partial(self._compute_in, process, Computer(self._seed)) for _ in range(2))
        _start(self._work, first, lambda: not process.is_lost)
        _start(self._work, second, lambda: not process.is_lost and self._recent and self._recent[-1].seconds < 1)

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
                self._heard = time.perf_counter()
            try:
                done = compute(pieces)
            except BaseException as error:
                deliver(error)
                continue
            with self._change:
                if done.warm:
                    self._recent.append(_Timing(done.runs, done.seconds, done.interpreted))
            deliver(done)

    def _warn(self, message: str) -> None:
        if not self._warned:
            self._warned = True
            log.warning(message)


def _start(target: Callable[..., None], *arguments: object) -> None:
    # A daemon, so that Ctrl-C does not wait for a long run.
    threading.Thread(target=target, args=arguments, name="epicross-worker", daemon=True).start()
