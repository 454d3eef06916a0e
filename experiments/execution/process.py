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
    """It serves one thread."""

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
        self._greeted = False

    def prepare(self, engine: str) -> None:
        """Wait until it has imported the engine, so that no job waits for that."""
        self._call("prepare", engine)

    def compute(self, order: Order, parts: dict[int, Part]) -> Done:
        while (reply := self._call("serve", pickle.dumps(order))) is None:
            for number in self._call("lacking", order.session, order.needs):
                self._call("stock", order.session, number, parts[number].data)
        return remote.read_reply(reply)

    def kill(self) -> None:
        self.is_lost = True
        self._child.kill()
        self._child.wait()
        for pipe in (self._child.stdin, self._child.stdout):
            with suppress(OSError):
                pipe.close()

    def _call(self, *request: Any) -> Any:
        try:
            # Whatever was printed as Python started comes before the greeting.
            while not self._greeted and (line := self._child.stdout.readline()):
                self._greeted = line.endswith(_GREETING)
            pickle.dump(request, self._child.stdin)
            self._child.stdin.flush()
            return pickle.load(self._child.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.kill()
            raise Lost from None


def main() -> None:
    """The process's own side."""
    sys.stdout.flush()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # An intervention may print.
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def receive() -> None:
        """In a thread, so that the process ends with its parent even in the middle of a run."""
        try:
            with os.fdopen(os.dup(0), "rb") as pipe:
                while True:
                    requests.put(pickle.load(pipe))
        finally:
            os._exit(0)

    threading.Thread(target=receive, daemon=True).start()
    answer = _GREETING
    while True:
        try:
            replies.write(answer)
            replies.flush()
        except OSError:
            os._exit(0)
        name, *arguments = requests.get()
        answer = pickle.dumps((_prepare if name == "prepare" else getattr(remote, name))(*arguments))
        sys.stdout.flush()


def _prepare(engine: str) -> None:
    import_module({"mesa": "abm.agents.outbreak", "ode": "experiments.meanfield.ode"}.get(engine, "abm.kernel.fast"))
