"""Events in order of (time, tag), at a cost that does not grow with their number.

A new event waits in the inbox, and is then dealt into a bin: one of the coming days, or one of today's buckets of
time. When its day comes it is dealt again. Only the current bucket is sorted, in a heap. Each dealing drops the
contacts that can no longer infect.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.kernel import heap
from abm.kernel.compiler import part, record_type, unsigned
from abm.kernel.heap import EVENT
from abm.runtime.record import NOBODY

MARKS = record_type(
    # How full each array is.
    inbox=np.int64,
    heap=np.int64,
    binned=np.int64,
    bins=np.int64,
    blocks=np.int64,
    free=np.int64,  # The first of a chain of blocks that can be used again.
    day=np.int64,
    bucket=np.int64,
    buckets=np.int64,
)

END = -1
BLOCK = 32  # A bin is a chain of blocks, each of so many events.
DAYS = 64  # The days' bins are used in rotation, and come before the buckets'.
MAX_BUCKETS = 2**14
# Enough for the processor to fetch their people side by side, and few enough for a shallow heap.
EVENTS_PER_BUCKET = 16


class Queue(NamedTuple):
    marks: NDArray[Any]  # One record.
    inbox: NDArray[Any]
    heap: NDArray[Any]
    pool: NDArray[Any]  # The blocks, end to end.
    links: NDArray[np.int32]  # For each block, the one before it in its chain.
    tails: NDArray[np.int64]  # For each bin, the place in the pool for its next event.
    # A bit for NOBODY, always set, and then one for each person who is susceptible or can become so.
    at_risk: NDArray[np.uint8]


def new_queue(capacity: int, size: int) -> Queue:
    bins = DAYS + min(1 + capacity // EVENTS_PER_BUCKET, MAX_BUCKETS) + 3
    blocks = bins + capacity // BLOCK + 1
    inbox, sorted_events, pool = (np.empty(length, EVENT) for length in (capacity, capacity, blocks * BLOCK))
    links, tails, at_risk = np.empty(blocks, np.int32), np.empty(bins, np.int64), np.empty(size // 8 + 1, np.uint8)
    return Queue(np.zeros(1, MARKS), inbox, sorted_events, pool, links, tails, at_risk)


def grown(queue: Queue) -> Queue:
    """Twice the room. Only what is in use is copied, since memory that is never touched costs nothing."""
    larger = new_queue(2 * len(queue.inbox), 0)._replace(marks=queue.marks, at_risk=queue.at_risk)
    inbox, sorted_events, bins, blocks = queue.marks[["inbox", "heap", "bins", "blocks"]].item()
    used = {"inbox": inbox, "heap": sorted_events, "pool": blocks * BLOCK, "links": blocks, "tails": bins}
    for name, length in used.items():
        getattr(larger, name)[:length] = getattr(queue, name)[:length]
    return larger


@part
def room(queue: Queue) -> int:
    """How many more events will fit."""
    marks = queue.marks[0]
    return len(queue.inbox) - marks["inbox"] - marks["binned"] - marks["heap"]


@part
def set_at_risk(queue: Queue, person: int, at_risk: bool) -> None:
    byte, bit = unsigned(person + 1) >> 3, (person + 1) & 7
    queue.at_risk[byte] = queue.at_risk[byte] & ~(1 << bit) | at_risk << bit


@part
def clear(queue: Queue, day: int) -> None:
    """Forget all events, and turn to a day."""
    marks = queue.marks[0]
    marks.inbox = marks.heap = marks.binned = marks.bins = marks.blocks = 0
    marks.free = END
    _open_bins(queue, DAYS)
    open_day(queue, day)


@part
def open_day(queue: Queue, day: int) -> None:
    """Turn to the events up to and including time `day`. Those of the day before must all be gone."""
    marks = queue.marks[0]
    marks.day, marks.bucket, marks.buckets = day, -1, 0
    _empty_bin(queue, day % DAYS)


@part
def push(queue: Queue, time: float, tag: int, partner: int) -> None:
    marks = queue.marks[0]
    if _position(marks, time) < marks.bucket + 1 and time <= marks.day:
        heap.insert(queue.heap, marks.heap, time, tag, partner)
        marks.heap += 1
    else:
        heap.write(queue.inbox[unsigned(marks.inbox)], time, tag, partner)
        marks.inbox += 1


@part
def open_bucket(queue: Queue) -> bool:
    """Refill the empty heap with the next of today's events, and say whether there were any."""
    marks = queue.marks[0]
    if marks.buckets == 0:
        marks.buckets = min(1 + marks.inbox // EVENTS_PER_BUCKET, MAX_BUCKETS)
        # One more bucket takes the end of the day itself, and two after it are always empty.
        _open_bins(queue, DAYS + marks.buckets + 3)
    _deal(queue)
    while marks.inbox == 0 and marks.bucket < marks.buckets:
        marks.bucket += 1
        _empty_bin(queue, DAYS + marks.bucket)
    for i in range(marks.inbox):
        heap.insert(queue.heap, i, queue.inbox[i].time, queue.inbox[i].tag, queue.inbox[i].partner)
    marks.heap, marks.inbox = marks.inbox, 0
    return bool(marks.heap)


@part
def pop(queue: Queue) -> tuple[int, int]:
    """Remove the first event in the heap, and return its tag and its partner."""
    first = queue.heap[0].tag, queue.heap[0].partner
    queue.marks[0].heap -= 1
    heap.remove_first(queue.heap, queue.marks[0].heap)
    return first


@part
def upcoming(queue: Queue, ahead: int) -> range:
    """The places in the pool of the events so many buckets ahead, as far as they are in its last block."""
    tail = unsigned(queue.tails[DAYS + queue.marks[0].bucket + ahead])
    return range(tail - tail % BLOCK, tail)


@part
def _deal(queue: Queue) -> None:
    """Empty the inbox into the bins. Each event is written, wanted or not, which spares the processor a guess."""
    marks = queue.marks[0]
    for i in range(marks.inbox):
        time = min(queue.inbox[i].time, marks.day + DAYS + 0.0)
        later, today = math.ceil(time) & (DAYS - 1), DAYS + int(_position(marks, time))
        queue.inbox[i].bin = later if time > marks.day else today
    for i in range(marks.inbox):
        event = queue.inbox[i]
        chosen, tail = event.bin, unsigned(queue.tails[event.bin])
        wanted = queue.at_risk[unsigned(event.partner - NOBODY) >> 3] >> ((event.partner - NOBODY) & 7) & 1
        heap.copy(queue.pool[tail], event)
        marks.binned += wanted
        queue.tails[chosen] = tail + wanted
        if tail % BLOCK + wanted == BLOCK:
            queue.tails[chosen] = _new_block(queue, tail // BLOCK)
    marks.inbox = 0


@part
def _empty_bin(queue: Queue, chosen: int) -> None:
    """Move a bin's events into the inbox. It keeps its last block."""
    marks = queue.marks[0]
    last, count = divmod(unsigned(queue.tails[chosen]), BLOCK)
    queue.tails[chosen] = last * BLOCK
    _take(queue, last, count)
    while queue.links[last] != END:
        block = queue.links[last]
        _take(queue, block, BLOCK)
        queue.links[last], queue.links[block], marks.free = queue.links[block], marks.free, block


@part
def _take(queue: Queue, block: int, count: int) -> None:
    marks = queue.marks[0]
    start = unsigned(marks.inbox)
    for i in range(count):
        heap.copy(queue.inbox[unsigned(start + i)], queue.pool[unsigned(block * BLOCK + i)])
    marks.inbox += count
    marks.binned -= count


@part
def _open_bins(queue: Queue, count: int) -> None:
    marks = queue.marks[0]
    while marks.bins < count:
        queue.tails[marks.bins] = _new_block(queue, END)
        marks.bins += 1


@part
def _new_block(queue: Queue, previous: int) -> int:
    """Lengthen a chain, and return the first place in its new block."""
    marks = queue.marks[0]
    block = marks.free
    if block == END:
        block = marks.blocks
        marks.blocks += 1
    else:
        marks.free = queue.links[block]
    queue.links[block] = previous
    return block * BLOCK


@part
def _position(marks: Any, time: float) -> float:
    """Its whole part is the bucket."""
    return (time - (marks.day - 1)) * marks.buckets
