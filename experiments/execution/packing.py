"""Jobs as bytes for another process. Anything large travels apart from them, and so only once."""

import copyreg
import io
import itertools
import operator
import sys
import threading
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from abm.contacts.adjacency import Adjacency
from abm.contacts.population import Population
from abm.runtime.plan import Plan
from experiments.execution.fingerprint import is_installed
from experiments.execution.tasks import Piece

_LARGE = 16_000  # Bytes.
_LONG = 1000  # Entries of a list, such as the people's labels.


@dataclass(eq=False)
class Part:
    """A pickled object, and the large parts that it refers to."""

    number: int
    data: bytes
    needs: "dict[int, Part]"


class Order(NamedTuple):
    """A job for a worker."""

    session: str
    seed: int
    pieces: bytes
    needs: list[int]
    # Of the parts up to the number `newest`, the worker may drop all but those `alive`.
    newest: int
    alive: list[int]


class Packer:
    """Pickles each plan, population and graph once, and remembers it for as long as the object lives."""

    def __init__(self, seed: int) -> None:
        self.session = uuid.uuid4().hex
        self._seed = seed
        self._numbers = itertools.count()
        self._known: dict[int, tuple[weakref.ref[Any], Part]] = {}
        self._lists: deque[tuple[list[Any], Part]] = deque(maxlen=8)
        self._large: weakref.WeakValueDictionary[int, Part] = weakref.WeakValueDictionary()
        self._unfinished: set[int] = set()
        self._packing = threading.Lock()

    def pack(self, pieces: list[Piece]) -> tuple[Order, dict[int, Part]]:
        """The order, and the parts that a worker may ask for."""
        with self._packing, _own_code_whole(pieces):
            job = self._pickle(pieces)
            return Order(self.session, self._seed, job.data, list(job.needs), job.number, list(self._large)), job.needs

    def _pickle(self, value: Any) -> Part:
        needs: dict[int, Part] = {}

        def refer(inner: Any) -> int | bytes | None:
            if (part := self._part(inner)) is None:
                return None
            needs.update(part.needs)
            if len(part.data) < _LARGE:
                return part.data
            needs[part.number] = self._large[part.number] = part
            return part.number

        self._unfinished.add(id(value))
        try:
            _Pickler(file := io.BytesIO(), refer).dump(value)
        finally:
            self._unfinished.remove(id(value))
        return Part(next(self._numbers), file.getvalue(), needs)

    def _part(self, value: Any) -> Part | None:
        kind, key, known = type(value), id(value), self._known
        if key in self._unfinished:
            return None
        if kind in (Plan, Population, Adjacency) or (kind is np.ndarray and value.nbytes >= _LARGE):
            if key not in known:
                known[key] = weakref.ref(value, lambda _: known.pop(key, None)), self._pickle(value)
            return known[key][1]
        if kind in (list, tuple) and len(value) >= _LONG:
            # Each population has a list of its own, but those on one graph have the very same labels in it.
            for other, part in self._lists:
                if type(other) is kind and len(other) == len(value) and all(map(operator.is_, other, value)):
                    return part
            self._lists.append((value[:], part := self._pickle(value)))
            return part
        return None

    def close(self) -> None:
        self._known.clear()
        self._lists.clear()


@contextmanager
def _own_code_whole(pieces: list[Piece]) -> Iterator[None]:
    """A worker that imported the user's module might find it missing, or edited since this process read it."""
    kinds = {type(one) for piece in pieces for one in piece.task.plan.interventions.values()}
    names = {base.__module__ for kind in kinds for base in kind.__mro__} - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules and not is_installed(name)]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    """cloudpickle also carries the classes of a script or a notebook, which a worker cannot import."""

    def __init__(self, file: io.BytesIO, refer: Callable[[Any], int | bytes | None]) -> None:
        self._refer = refer
        super().__init__(file, protocol=5)

    def persistent_id(self, value: Any) -> int | bytes | None:
        return self._refer(value)

    def reducer_override(self, value: Any) -> Any:
        if type(value) is not Population:
            return super().reducer_override(value)
        # Its look-up tables are as large as a graph, and are made again where they are needed.
        cached = {name for name, member in vars(Population).items() if isinstance(member, cached_property)}
        state = {name: inner for name, inner in vars(value).copy().items() if name not in cached}
        return copyreg.__newobj__, (Population,), state  # type: ignore[attr-defined]
