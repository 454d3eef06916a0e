"""Contacts that come and go, as windows of time with a running total. Timetables and logs are both held like this.

Contacts are drawn as if their rate never changed, on a clock that runs only within the windows, and faster in the
busier ones. `reading_at` turns a time into that clock's reading, and `time_of` turns it back. Neither walks through the
windows, so a long gap or a million cycles cost nothing. The kernel compiles these functions as they stand.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

# `total` is the share of its track's contacts that come before it. A log's windows list their partners from `first` on.
# The `guide` of the j-th of n windows is one whose total is not above j/n, from which a search can begin.
WINDOW = np.dtype([("start", "f8"), ("end", "f8"), ("total", "f8"), ("first", "u4"), ("guide", "u4")], align=True)
# One timetable, or one person's part of a log: the windows from `first` up to `last`, which closes them with a total
# of 1. They come again every `cycle` days, which may be infinite, and each time the clock goes on by `lap`.
TRACK = np.dtype([("first", "u4"), ("last", "u4"), ("cycle", "f8"), ("lap", "f8")], align=True)


def window_at(windows: NDArray[Any], track: Any, time: float) -> tuple[float, int, float]:
    """The cycles that are over; the last window to have begun, or else the first; and the days since it began."""
    cycles = np.floor(time / track["cycle"])
    if cycles:
        time -= cycles * track["cycle"]
    window: Any = np.int64(track["first"])
    last = np.int64(track["last"])
    span = last - window
    while span > 1:  # By quarters, since the processor can wait for three windows at once.
        span, begun = (span + 3) >> 2, 0
        for quarter in range(1, 4):
            begun += windows[min(window + quarter * span, last)]["start"] <= time
        window += begun * span
    return cycles, window, time - windows[window]["start"]


def reading_at(windows: NDArray[Any], track: Any, time: float) -> float:
    if track["first"] == track["last"]:
        return 0.0
    cycles, window, days = window_at(windows, track, time)
    own = windows[window]
    part = min(max(days / (own["end"] - own["start"]), 0.0), 1.0)
    return float((cycles + own["total"] + part * (windows[window + 1]["total"] - own["total"])) * track["lap"])


def time_of(windows: NDArray[Any], track: Any, reading: float) -> tuple[float, int, float]:
    """When the clock shows this, if ever; in which window; and how many days into it."""
    laps = reading / track["lap"]
    if track["first"] == track["last"] or not laps < (1 if track["cycle"] == math.inf else math.inf):
        return math.inf, 0, 0.0
    cycles = np.floor(laps)
    share = laps - cycles
    first = np.int64(track["first"])
    window = first + windows[first + np.uint32(share * (np.int64(track["last"]) - first))]["guide"]
    # These steps are mostly enough, and the processor need not guess at them as it does at a loop's end.
    window += windows[window + 1]["total"] <= share
    window += windows[window + 1]["total"] <= share
    while windows[window + 1]["total"] <= share:
        window += 1
    own = windows[window]
    days = (share - own["total"]) / (windows[window + 1]["total"] - own["total"]) * (own["end"] - own["start"])
    return float((cycles * track["cycle"] if cycles else 0.0) + own["start"] + days), window, float(days)


def tracks_of(
    owners: NDArray[np.integer], starts: Any, ends: Any, amounts: NDArray[np.float64], count: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The windows of `count` owners, given in order, and their tracks. A lap is the total of an owner's `amounts`."""
    sizes, laps = np.bincount(owners, minlength=count), np.bincount(owners, amounts, count)
    tracks = np.zeros(count, TRACK)
    tracks["last"] = np.cumsum(sizes + 1) - 1
    tracks["first"], tracks["lap"] = tracks["last"] - sizes, np.where(laps > 0, laps, 1)
    windows, rows = np.zeros(len(owners) + count, WINDOW), np.arange(len(owners)) + owners
    windows["start"][rows], windows["end"][rows] = starts, ends
    shares = np.zeros(len(windows))
    shares[rows + 1] = amounts / tracks["lap"][owners]
    firsts, running = np.repeat(tracks["first"], sizes + 1), np.cumsum(shares)
    windows["total"] = np.minimum(running - running[firsts], 1)
    windows["total"][tracks["last"]], windows["start"][tracks["last"]] = 1, math.inf
    slots = np.bincount(firsts + (windows["total"] * np.repeat(sizes, sizes + 1)).astype(np.int64))
    windows["guide"] = np.maximum(np.cumsum(slots) - slots - 1 - firsts, 0)
    return windows, tracks
