"""Loading what the coming events will read. In a large population, waiting for memory would be most of the cost."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from abm.kernel.compiler import part
from abm.kernel.queue import upcoming
from abm.kernel.state import State
from abm.kernel.tables import WEIGHTED_GRAPH, Tables
from abm.runtime.record import NOBODY

# A population smaller than this stays in the cache.
_CROWD = 10_000


@part
def fetch_ahead(tables: Tables, state: State) -> None:
    if len(state.people) < _CROWD:
        return
    for place in upcoming(state.queue, 2):
        person = _subject(state.queue.pool[place])
        _prefetch(state.people, person)
        _prefetch(state.people, person + 1)  # A record may end in the next line of the cache.
        for graph in range(len(tables.offsets)):
            _prefetch(tables.offsets, graph * tables.offsets.shape[1] + person)
    # A bucket later, it is known where their edges lie.
    for graph in range(len(tables.offsets)):
        for place in upcoming(state.queue, 1):
            _fetch_edges(tables, tables.graphs[graph], _subject(state.queue.pool[place]))


@part
def _fetch_edges(tables: Tables, layer: Any, person: int) -> None:
    first, end = tables.offsets[layer.number, person], tables.offsets[layer.number, person + 1]
    _prefetch(tables.neighbours, layer.first_neighbour + first)
    _prefetch(tables.neighbours, layer.first_neighbour + end - 1)
    if layer.kind == WEIGHTED_GRAPH:
        for quarter in range(5):
            _prefetch(tables.cumulative, layer.first_weight + first + (end - first) * quarter // 4)


@part
def _subject(event: Any) -> int:
    return (event.partner if event.partner != NOBODY else event.tag) & 0xFFFFFFFF


@intrinsic
def _prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to load an item into its cache, counting through all rows. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        item = builder.gep(data, [context.cast(builder, arguments[1], index, numba.intp)])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        # For reading, into every level of the cache, as data.
        builder.call(function, [builder.bitcast(item, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 3, 1))])

    return numba.void(array, index), emit
