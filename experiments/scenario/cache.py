"""Keep graphs and populations for as long as something still needs them."""

import datetime
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any, TypeVar

import pydantic

Built = TypeVar("Built")


class Cache:
    """It holds everything until `release`. `asked` gathers the keys that were wanted since the last one."""

    def __init__(self) -> None:
        self.asked: set[Hashable] = set()
        self._built: dict[Hashable, Any] = {}  # The most recently used is last.

    def get(self, key: Hashable, build: Callable[[], Built], *, instead_of: Hashable = None) -> Built:
        """A sketch stands `instead_of` the real thing, which is then what counts as wanted."""
        built: Built = self._built.pop(key) if key in self._built else build()
        self._built[key] = built
        self.asked.add(instead_of or key)
        return built

    def release(self, needed: Callable[[Hashable], bool] = lambda key: False, *, recent: int = 0) -> None:
        """Let go of all but what was just asked for, what is `needed` later, and the most `recent`."""
        kept: Collection[Hashable] = self.asked.union(list(self._built)[::-1][:recent])
        self._built = {key: built for key, built in self._built.items() if key in kept or needed(key)}
        self.asked = set()


def key_of(*settings: Any) -> Hashable:
    """Equal for equal settings. An object from Python, such as a graph or an array, equals only itself."""
    return tuple(map(_frozen, settings))


def _frozen(value: Any) -> Hashable:
    if isinstance(value, pydantic.BaseModel):
        return _frozen({name: getattr(value, name) for name in sorted(value.model_fields_set)})
    if isinstance(value, Mapping):
        return dict, tuple((name, _frozen(one)) for name, one in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    if value is None or isinstance(value, str | int | float | datetime.date | datetime.time):
        return (bool, value) if isinstance(value, bool) else value
    return object, id(value)
