"""How the kernel is compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import infer_global, make_overload_template
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from abm.runtime import seeding
from abm.sampling import dispersion, streams
from odes.compiling import announce_compilations
from odes.model import stay

Function = TypeVar("Function", bound=Callable[..., Any])

# Python owns every array, so compiled code needs no reference counts, which would cost more than the events.
# Nothing is called from C, and wrappers for that would add a fifth to the time that compiling takes.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def source_files() -> list[Path]:
    """All that compiled code can take a function or a constant from. Imports lead nowhere else from the kernel."""
    return sorted(
        path for folder in (Path(__file__).parents[1], Path(stay.__file__).parent) for path in folder.rglob("*.py")
    )


def _fingerprint() -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in source_files())).hexdigest()


def record_type(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def part(function: Function) -> Function:
    """Let compiled code call a function, at no cost for the call."""
    return _callable(function, forceinline=True)


def routine(function: Function) -> Function:
    """As `part`, for what is large and seldom called. One copy of it compiles sooner than one at each call."""
    return _callable(function)


def _callable(function: Function, **options: bool) -> Function:
    """As Numba's `register_jitable`, but narrow integers are passed as 64 bits. Each width would be compiled anew."""
    settings = {**_OPTIONS, **options, "no_cpython_wrapper": True}
    base: Any = make_overload_template(function, lambda *_, **__: function, settings, strict=False, inline="never")

    class Widening(base):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            narrow = [isinstance(one, numba.types.Integer) and one.bitwidth < 64 for one in arguments]
            widened = tuple(numba.int64 if is_narrow else one for one, is_narrow in zip(arguments, narrow, strict=True))
            return super().generic(widened, keywords)

    infer_global(function, numba.types.Function(Widening))
    return function


def entry(function: Function) -> Function:
    """Compile a function for Python to call, without the GIL, and keep the machine code on disk."""
    announce_compilations()
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        compiled.enable_caching()
        _adapt(compiled._cache)
    except (RuntimeError, AttributeError):
        # No folder is writable, or Numba has changed what `_adapt` relies on. Each process then compiles for itself.
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    return cast(Function, compiled)


def _adapt(cache: Any) -> None:
    # Numba watches only the entry's own file, and would run stale code after a change to any part.
    del cache._cache_file._source_stamp  # Unlike setting it, this fails if the name is no longer Numba's.
    cache._cache_file._source_stamp = _SOURCES
    # A full disk is no reason to stop.
    save = cache.save_overload

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    cache.save_overload = save_if_possible


@part
def unsigned(index: Any) -> Any:
    """An index that is not negative. Told so, Numba leaves out the steps that count from an array's end."""
    return index & 0x7FFF_FFFF_FFFF


@part
def search(bounds: Any, first: int, span: int, point: float) -> int:
    """The last of `span` rising lower bounds, from `first` on, that is not above `point`."""
    while span > 1:
        half = span >> 1
        first += half * (bounds[first + half] <= point)
        span -= half
    return first


@intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to load an item into its cache, counting through all rows. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        item = builder.gep(data, [context.cast(builder, arguments[1], index, numba.intp)])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        # For reading, into every level of the cache, as data.
        builder.call(function, [builder.bitcast(item, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 3, 1))])

    return numba.void(array, index), emit


def joined(arrays: list[NDArray[Any]], dtype: Any) -> NDArray[Any]:
    """End to end. One alone is not copied."""
    return arrays[0] if len(arrays) == 1 else np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype)


_SOURCES = _fingerprint()
_GOLDEN, _FIRST, _SECOND = map(np.uint64, (streams.GOLDEN, streams.FIRST_MULTIPLIER, streams.SECOND_MULTIPLIER))


@overload(streams.branch, jit_options={"forceinline": True, **_OPTIONS}, strict=False)
def _branch(key: Any, n: Any) -> Any:
    def branch(key: Any, n: Any) -> Any:
        z = np.uint64(key) + np.uint64(n + 1) * _GOLDEN
        z = (z ^ (z >> np.uint64(30))) * _FIRST
        z = (z ^ (z >> np.uint64(27))) * _SECOND
        return z ^ (z >> np.uint64(31))

    return branch


for _shared in (streams.uniform, streams.exponential, streams.episode_key, streams.on_whole_day, seeding.place):
    part(_shared)
part(streams.accepts)
part(streams.survives)
for _sampler in (streams.normal, streams.gamma, streams.stay_length, dispersion.multiplier):
    routine(_sampler)
