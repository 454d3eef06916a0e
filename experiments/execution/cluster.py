"""The workers of a Dask scheduler.

Graphs are not Dask data, of which the scheduler drops spare copies and loses the last with its worker. A worker that
lacks one says so, is sent it from here, and keeps it.
"""

import logging
import math
import pickle
import re
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib import metadata
from typing import Any

from experiments.execution.packing import Order, Packer, Part
from experiments.execution.remote import read_reply
from experiments.execution.tasks import Deliver, Done, Piece, log
from odes.model import InputError

CONNECTING = 10.0  # Seconds.
WAITING = 60.0  # Seconds with no worker at all.
_ADDRESS = re.compile(r"((tcp|tls|ws|wss)://)?([\w.-]+|\[[\da-fA-F:.]+\]):(?P<port>\d{1,5})/?|(inproc|ucxx?)://.+")
_CHATTER = logging.getLogger("distributed.client")
_AGAIN = "With --out, the finished runs are kept, and the same command carries on."


class ClusterPool:
    def __init__(self, address: str, seed: int) -> None:
        if not (parsed := _ADDRESS.fullmatch(str(address))) or not 0 < int(parsed["port"] or 1) < 2**16:
            raise InputError(f'scheduler "{address}" is not an address. Give a host and a port, as in tcp://host:8786.')
        try:
            import distributed
        except ImportError:
            raise InputError(
                'scheduler needs Dask, from the cluster extra. In a clone of epicross, run: pip install ".[cluster]"'
            ) from None
        self._place = f"scheduler {address}"
        self._packer, self._visit = Packer(seed), _visitor(metadata.version("epicross"))
        self._stocking: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self._killed = distributed.KilledWorker
        self._counted, self._empty_since = -math.inf, math.inf
        self._closed = False
        self.workers = 1
        try:
            self._client = distributed.Client(address, timeout=CONNECTING, set_as_default=False)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            cause = f"{error.__cause__ or error}".partition("\n")[0].rpartition(">: ")[2].rstrip(".") or "no answer"
            raise InputError(
                f"{self._place} cannot be reached: {cause}. Start one with `dask scheduler`, and give the address "
                "that it prints."
            ) from None
        _CHATTER.addFilter(_without_traceback)

    def submit(self, pieces: list[Piece], deliver: Deliver) -> None:
        def see_through() -> None:
            try:
                deliver(self._compute(pieces))
            except BaseException as error:
                deliver(error)

        threading.Thread(target=see_through, name="epicross-job", daemon=True).start()

    def attend(self, runs_left: int) -> None:
        """Follow the cluster as it grows and shrinks."""
        if (now := time.monotonic()) < self._counted + 1 or not runs_left:
            return
        self._counted = now
        try:
            threads = sum(self._client.nthreads().values()) if self._client.status == "running" else None
        except (OSError, AttributeError):  # The client drops its attributes as it loses the connection.
            threads = None
        if threads is None:
            raise self._lost()
        self.workers = threads or 1
        if threads:
            self._empty_since = math.inf
        elif self._empty_since == math.inf:
            self._empty_since = now
            log.warning(f"The {self._place} has no workers. Waiting {WAITING:g} seconds for one.")
        elif now > self._empty_since + WAITING:
            raise InputError(f"{self._place} has no workers. Start some with `dask worker ADDRESS`. {_AGAIN}")

    def close(self) -> None:
        self._closed = True
        self._packer.close()
        with suppress(Exception):
            if self._client.status == "running":
                self._client.run(self._visit, "forget", self._packer.session, on_error="ignore", callback_timeout=2)
        with suppress(Exception):
            self._client.close(timeout=2)
        _CHATTER.removeFilter(_without_traceback)

    def _compute(self, pieces: list[Piece]) -> Done:
        try:
            order, parts = self._packer.pack(pieces)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"{self._place}: the scenario cannot be sent: {error}. Run it without one.") from None
        preferred: dict[str, Any] = {}
        while not self._closed:
            try:
                job = self._client.submit(self._visit, "serve", pickle.dumps(order), pure=False, **preferred)
                worker, problem, reply = job.result()
            except self._killed:
                raise InputError(
                    f"{self._place}: one worker after another died on the same runs. Give each more memory. {_AGAIN}"
                ) from None
            except (Exception, CancelledError):
                if self._client.status != "running":
                    break
                raise
            if problem:
                raise InputError(f"{self._place}: the worker {worker} {problem}. Install the same version on all.")
            if reply is not None:
                return read_reply(reply)
            preferred = {"workers": [worker], "allow_other_workers": True} if self._stock(worker, order, parts) else {}
        raise self._lost()

    def _stock(self, worker: str, order: Order, parts: dict[int, Part]) -> bool:
        """Send a worker what it lacks. False if it has gone meanwhile."""

        def call(name: str, *arguments: Any) -> Any:
            return self._client.run(self._visit, name, order.session, *arguments, workers=[worker])[worker][2]

        with self._stocking[worker]:
            try:
                for number in call("lacking", order.needs):
                    call("stock", number, parts[number].data)
            except (OSError, KeyError):
                return False
        return True

    def _lost(self) -> InputError:
        return InputError(f"{self._place}: the connection is lost. Start the scheduler again. {_AGAIN}")


def _without_traceback(record: logging.LogRecord) -> bool:
    """A lost connection gets one message from here, which the client's tracebacks of the same would bury."""
    return not record.exc_info


def _visitor(version: str) -> Callable[..., tuple[str, str | None, Any]]:
    """A nested function travels whole, so it also runs where epicross is missing or of another version."""

    def epicross(name: str, *arguments: Any) -> tuple[str, str | None, Any]:
        from importlib import import_module, metadata

        from distributed import get_worker

        worker = get_worker().address if name == "serve" else ""
        try:
            theirs = metadata.version("epicross")
        except metadata.PackageNotFoundError:
            return worker, f"has no epicross, and this is {version}", None
        if theirs != version:
            return worker, f"has epicross {theirs}, and this is {version}", None
        return worker, None, getattr(import_module("experiments.execution.remote"), name)(*arguments)

    return epicross
