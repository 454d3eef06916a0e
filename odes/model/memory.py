"""The memory at hand, so that a job which is too large for it can be refused before it begins."""

import functools
import math
import sys
from contextlib import suppress
from pathlib import Path, PurePosixPath

from odes.model.errors import InputError

# In bytes, as all here. Less than this is taken for granted, which spares small jobs the look.
_TRIFLE = 50e6


class TooLarge(InputError):
    """A job needs more memory than there is."""


def check_memory(needed: float, what: str, fix: str, *, addresses: float | None = None) -> None:
    """Refuse `what` unless it `fits`."""
    if passed := _passed(needed, addresses):
        wanted, limit = (f"{count / 1e9:,.{int(count < 1e11)}f} GB" for count in passed)
        raise TooLarge(f"{what} would need about {wanted} of memory, more than is left of the {limit} at hand. {fix}")


def fits(needed: float, *, addresses: float | None = None) -> bool:
    """Whether there is room for so many more bytes.

    `addresses` is what this process would allocate, where that differs: an array that is never filled takes no
    memory, but counts against a limit on the address space, and another process does the reverse.
    """
    return not _passed(needed, addresses)


def _passed(needed: float, addresses: float | None) -> tuple[float, float] | None:
    """The need and the limit that it passes, if any."""
    addresses = needed if addresses is None else addresses
    if max(needed, addresses) < _TRIFLE:
        return None
    import psutil

    # What other programs hold is left out, so that the same job gets the same answer from one minute to the next.
    own = psutil.Process().memory_info()
    memory = min(psutil.virtual_memory().total, _group_limit())
    for wanted, used, limit in ((addresses, own.vms, _address_limit()), (needed, own.rss, memory)):
        if used + wanted > limit:
            return wanted, limit
    return None


def _address_limit() -> float:
    """What ``ulimit -v`` sets. Only Linux enforces it."""
    if sys.platform != "linux":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


@functools.cache
def _group_limit(listing: Path = Path("/proc/self/cgroup"), mount: Path = Path("/sys/fs/cgroup")) -> float:
    """The lowest limit on this process's control group and those above it, as containers and batch systems set them."""
    limits = [math.inf]
    with suppress(OSError, ValueError):
        for _, controllers, group in (line.split(":", 2) for line in listing.read_text().splitlines()):
            if controllers and "memory" not in controllers.split(","):
                continue
            # Version 1 names its controllers, and version 2 does not.
            root, name = (mount / "memory", "memory.limit_in_bytes") if controllers else (mount, "memory.max")
            own = PurePosixPath(group.lstrip("/"))
            for folder in (own, *own.parents):
                with suppress(OSError, ValueError):  # No file, or the word "max".
                    limits.append(int((root / folder / name).read_text()))
    return min(limits)
