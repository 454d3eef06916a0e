"""A worker process on this machine, and the pipes to it.

The pools of multiprocessing and joblib would outlive a parent that is killed, and print a traceback on Ctrl-C.
This one has a session of its own, ends when its pipe closes, and never imports the user's script.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from importlib import import_module
from typing import Any

from experiments.execution import remote
from experiments.execution.packing import Order, Part
from experiments.execution.tasks import Done

# Windows has no sessions, and sends Ctrl-C to every process of the console.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"sys.path[:] = sys.argv[1:]; from {__name__} import main; main()"
)
_GREETING = b"epicross worker\n"
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Lost(Exception):
    """The process has ended."""


class Process:
    """Several threads may call it at once, and are answered in turn."""

    def __init__(self) -> None:
        self._child: Any = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.is_lost = False
        self._callers: deque[queue.SimpleQueue[Any]] = deque()
        self._sending, self._stocking = threading.Lock(), threading.Lock()
        threading.Thread(target=self._listen, name="epicross-listener", daemon=True).start()

    def prepare(self, engine: str) -> None:
        """Wait until it has imported the engine, so that no job waits for that."""
        self._call("prepare", engine)

    def compute(self, order: Order, parts: dict[int, Part]) -> Done:
        while (reply := self._call("serve", pickle.dumps(order))) is None:
            with self._stocking:
                for number in self._call("lacking", order.session, order.needs):
                    self._call("stock", order.session, number, parts[number].data)
        return remote.read_reply(reply)

    def kill(self) -> None:
        self._child.kill()
        self._child.wait()

    def _call(self, *request: Any) -> Any:
        answer: queue.SimpleQueue[Any] = queue.SimpleQueue()
        with self._sending, suppress(OSError):
            if self.is_lost:
                raise Lost
            self._callers.append(answer)
            pickle.dump(request, self._child.stdin)
            self._child.stdin.flush()
        if (reply := answer.get()) is Lost:
            raise Lost
        return reply

    def _listen(self) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError), self._child.stdout as replies:
            while (line := replies.readline()) and not line.endswith(_GREETING):
                pass  # Whatever was printed as Python started.
            while True:
                reply = pickle.load(replies)
                self._callers.popleft().put(reply)
        self.kill()
        with self._sending:
            self.is_lost = True
            for caller in self._callers:
                caller.put(Lost)
            with suppress(OSError):
                self._child.stdin.close()


def main() -> None:
    """The process's own side."""
    sys.stdout.flush()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # An intervention may print.
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    answers: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def receive() -> None:
        try:
            with os.fdopen(os.dup(0), "rb") as pipe:
                while True:
                    requests.put(pickle.load(pipe))
        finally:
            os._exit(0)

    def send() -> None:
        try:
            replies.write(_GREETING)
            while True:
                pickle.dump(answers.get(), replies)
                replies.flush()
        finally:
            os._exit(0)

    for target in (receive, send):
        threading.Thread(target=target, daemon=True).start()
    while True:
        name, *arguments = requests.get()
        answers.put((_prepare if name == "prepare" else getattr(remote, name))(*arguments))
        sys.stdout.flush()


def _prepare(engine: str) -> None:
    import_module({"mesa": "abm.agents.outbreak", "ode": "experiments.limit"}.get(engine, "abm.kernel.fast"))
