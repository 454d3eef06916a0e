"""Events in order of (time, tag), at a cost that does not grow with their number.

Events of later days wait unsorted. Today's are dealt into buckets by time, each a linked list, and only the
current bucket is sorted, in a heap.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.kernel.compiler import part

EVENT = np.dtype([("time", np.float64), ("tag", np.int64)], align=True)
NODE = np.dtype([("time", np.float64), ("tag", np.int64), ("next", np.int64)], align=True)
MARKS = np.dtype([(name, np.int64) for name in ("day", "later", "used", "free", "heap", "bucket", "buckets")])

END = -1
MAX_BUCKETS = 2**18
EVENTS_PER_BUCKET = 2


class Queue(NamedTuple):
    marks: NDArray[Any]  # One record: how full each array is, and the current day and bucket.
    later: NDArray[Any]
    nodes: NDArray[Any]
    heads: NDArray[np.int64]
    heap: NDArray[Any]


def new_queue(capacity: int) -> Queue:
    heads = np.empty(MAX_BUCKETS + 1, np.int64)
    return Queue(
        np.zeros(1, MARKS),
        np.empty(capacity, EVENT),
        np.empty(capacity, NODE),
        heads,
        np.empty(capacity, EVENT),
    )


def grown(queue: Queue) -> Queue:
    later, nodes, heap = (np.concatenate([array, array]) for array in (queue.later, queue.nodes, queue.heap))
    return queue._replace(later=later, nodes=nodes, heap=heap)


@part
def room(queue: Queue) -> int:
    """How many more events are sure to fit."""
    marks = queue.marks[0]
    return len(queue.later) - marks["later"] - marks["used"] - marks["heap"]


@part
def clear(queue: Queue) -> None:
    """Forget all events. Until a day is opened, new ones wait with those of later days."""
    marks = queue.marks[0]
    marks.later = marks.heap = marks.used = 0
    marks.day = -1


@part
def open_day(queue: Queue, day: int) -> None:
    """Deal out the events up to and including time `day`. Those of the day before must all be gone."""
    marks = queue.marks[0]
    due = 0
    for i in range(marks.later):
        due += queue.later[i].time <= day
    marks.day = day
    marks.used = 0
    marks.free = END
    marks.bucket = -1
    marks.buckets = min(1 + due // EVENTS_PER_BUCKET, MAX_BUCKETS)
    for bucket in range(marks.buckets + 1):
        queue.heads[bucket] = END
    if due == 0:
        return
    # Split without a branch, which the processor could not predict. The empty heap is the scratch space.
    kept = due = 0
    for i in range(marks.later):
        time, tag = queue.later[i].time, queue.later[i].tag
        _write(queue.later, kept, time, tag)
        _write(queue.heap, due, time, tag)
        due += time <= day
        kept += time > day
    marks.later = kept
    for i in range(due):
        _link(queue, _bucket(queue, queue.heap[i].time), queue.heap[i].time, queue.heap[i].tag)


@part
def push(queue: Queue, time: float, tag: int) -> None:
    marks = queue.marks[0]
    if time > marks.day:
        _write(queue.later, marks.later, time, tag)
        marks.later += 1
    elif _bucket(queue, time) > marks.bucket:
        _link(queue, _bucket(queue, time), time, tag)
    else:
        _heap_push(queue, time, tag)


@part
def next_time(queue: Queue) -> float:
    """The time of today's next event, or infinity."""
    marks = queue.marks[0]
    while marks.heap == 0:
        if marks.bucket == marks.buckets:
            return np.inf
        marks.bucket += 1
        position = queue.heads[marks.bucket]
        while position != END:
            node = queue.nodes[position]
            _heap_push(queue, node.time, node.tag)
            following = node.next
            node.next = marks.free
            marks.free = position
            position = following
    return queue.heap[0].time


@part
def pop(queue: Queue) -> int:
    """Remove the event that `next_time` found, and return its tag."""
    marks, heap = queue.marks[0], queue.heap
    first = heap[0].tag
    marks.heap -= 1
    size = marks.heap
    time, tag = heap[size].time, heap[size].tag
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += (child + 1 < size) & _before(heap[child + 1].time, heap[child + 1].tag, heap[child])
        if _before(time, tag, heap[child]):
            break
        _write(heap, hole, heap[child].time, heap[child].tag)
        hole = child
    _write(heap, hole, time, tag)
    return first


@part
def _bucket(queue: Queue, time: float) -> int:
    return int((time - (queue.marks[0].day - 1)) * queue.marks[0].buckets)


@part
def _link(queue: Queue, bucket: int, time: float, tag: int) -> None:
    marks = queue.marks[0]
    position = marks.free
    if position == END:
        position = marks.used
        marks.used += 1
    else:
        marks.free = queue.nodes[position].next
    _write(queue.nodes, position, time, tag)
    queue.nodes[position].next = queue.heads[bucket]
    queue.heads[bucket] = position


@part
def _heap_push(queue: Queue, time: float, tag: int) -> None:
    heap = queue.heap
    hole = queue.marks[0].heap
    queue.marks[0].heap += 1
    while hole > 0 and _before(time, tag, heap[(hole - 1) >> 1]):
        parent = (hole - 1) >> 1
        _write(heap, hole, heap[parent].time, heap[parent].tag)
        hole = parent
    _write(heap, hole, time, tag)


@part
def _before(time: float, tag: int, event: Any) -> bool:
    return (time < event.time) | ((time == event.time) & (tag < event.tag))


@part
def _write(events: NDArray[Any], position: int, time: float, tag: int) -> None:
    events[position].time = time
    events[position].tag = tag
