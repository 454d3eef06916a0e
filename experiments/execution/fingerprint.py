"""A hash of what a Python object holds and does, the same in every process.

A pickle will not do: it knows a class by its name alone, and its bytes vary with the order of sets.
"""

import dis
import hashlib
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

_OURS = ("odes", "abm", "experiments")
# What Python adds to a class, and what depends on where it stands in its file.
_BOOKKEEPING = (
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__dataclass_fields__", "__dataclass_params__"),
)


class Opaque(Exception):
    """The content of an object cannot be read. The message says which."""


def fingerprint(value: Any) -> str:
    try:
        return _Walk().digest(value)
    except RecursionError:
        raise Opaque("an object that is nested too deeply") from None


class _Walk:
    def __init__(self) -> None:
        self._path: dict[int, int] = {}

    def digest(self, value: Any) -> str:
        if value is None or value is Ellipsis or type(value) in (bool, int, float, complex, str, bytes, range):
            return repr(value)
        if id(value) in self._path:
            return f"back to {self._path[id(value)]}"
        self._path[id(value)] = len(self._path)
        hashed = hashlib.sha256(type(value).__name__.encode())
        if type(value) is np.ndarray and not value.dtype.hasobject:
            hashed.update(f"{value.dtype}{value.shape}".encode())
            hashed.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        else:
            for part in self._parts(value):
                hashed.update(f"{self.digest(part)},".encode())
        del self._path[id(value)]
        return hashed.hexdigest()

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return value
        if type(value) in (dict, types.MappingProxyType):
            return (part for item in value.items() for part in item)
        if type(value) in (set, frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, type | types.FunctionType | types.ModuleType | types.CodeType):
            return _of_code(value)
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, staticmethod | classmethod):
            return (value.__func__,)
        if isinstance(value, cached_property):
            return (value.func,)
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if (networkx := sys.modules.get("networkx")) and isinstance(value, networkx.Graph):
            # Its own state includes views that come and go as it is used.
            return type(value), value.graph, dict(value.nodes(data=True)), list(value.edges(data=True))
        return _of_instance(value)


def _of_instance(value: Any) -> Iterator[Any]:
    try:
        reduced: Any = (np.ufunc, value.__name__) if isinstance(value, np.ufunc) else value.__reduce_ex__(4)
    except Exception:
        raise Opaque(f"a {type(value).__name__}, whose content cannot be read") from None
    if isinstance(reduced, str):
        yield from (getattr(value, "__module__", None), reduced, getattr(value, "__wrapped__", None))
        return
    kind = type(value)
    for position, part in enumerate(reduced):
        if position == 2 and type(part) is dict:
            yield {key: one for key, one in part.items() if not isinstance(getattr(kind, key, None), cached_property)}
        else:
            yield list(part) if position in (3, 4) and part is not None else part


def _of_code(value: Any) -> Iterator[Any]:
    """Installed code counts by its name. The user's own counts by what it says, and by the globals that it uses."""
    if isinstance(value, types.CodeType):
        yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable)
    elif isinstance(value, types.ModuleType):
        yield value.__name__
        if not is_installed(value.__name__):
            yield {name: inner for name, inner in vars(value).items() if not name.startswith("__")}
    elif is_installed(value.__module__) and _is_found_by_name(value):
        yield from (value.__module__, value.__qualname__)
    elif isinstance(value, type):
        yield from (value.__name__, value.__bases__)
        members = {name: inner for name, inner in vars(value).items() if name not in _BOOKKEEPING}
        yield {name: inner for name, inner in members.items() if not isinstance(inner, types.MemberDescriptorType)}
    else:
        yield from (value.__code__, value.__defaults__, value.__kwdefaults__, vars(value))
        try:
            yield [cell.cell_contents for cell in value.__closure__ or ()]
        except ValueError:
            raise Opaque(f"the function {value.__name__}, which uses a variable that has no value yet") from None
        if not is_installed(value.__globals__.get("__name__")):
            yield from _used_by(value.__code__, value.__globals__)


def _used_by(code: types.CodeType, scope: dict[str, Any]) -> Iterator[Any]:
    for instruction in dis.get_instructions(code):
        name = instruction.argval
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in scope:
            yield scope[name]
        elif instruction.opname == "IMPORT_NAME" and not is_installed(name.partition(".")[0]):
            raise Opaque(f"the function {code.co_name}, which imports {name or 'a module'} as it runs")
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _used_by(constant, scope)


def _is_found_by_name(value: Any) -> bool:
    """Not so for what a library makes on the user's behalf, such as a decorator's wrapper."""
    if isinstance(value, type) and value.__module__ == "builtins":
        return True
    found: Any = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return getattr(found, "__func__", found) is value


@cache
def is_installed(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    if top in _OURS or top in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(top), "__file__", None)
    places = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("platlib")]
    return top != "__main__" and file is not None and any(Path(file).is_relative_to(place) for place in places)
