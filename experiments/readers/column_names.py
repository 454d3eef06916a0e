"""What the names of columns and edge attributes say about their part in a contact file."""

import re
from collections.abc import Sequence
from itertools import permutations

_ENDS = {
    tuple(pair.split("/"))
    for pair in """
        source/target source/destination source/dest src/dst src/dest src/tgt src/trg src/target from/to
        origin/destination ego/alter sender/receiver sender/recipient caller/callee infector/infectee
        person/contact participant/contact case/contact reporter/contact first/second i/j u/v a/b 1/2 0/1
    """.split()  # noqa: SIM905
}
_PERSON = set(
    """
    id ids node vertex person people user name label participant individual ind agent actor student member
    subject tag badge animal contact p v n
    """.split()  # noqa: SIM905
)
_TIME = {"time", "timestamp", "datetime", "date", "day", "t", "ts", "step", "timestep", "unixts", "epoch"}
_SPAN = {"duration", "total", "spent", "length", "per", "count", "minutes", "seconds", "hours", "together"}
_AMOUNT = {"count", "counts", "strength", "frequency", "freq", "value", "contacts", "n contacts", "n"}
_IDENTIFIER = {"id", "index", "key", "label", "row", "edgeid", "edge id", "networkx key", "unnamed 0"}


def words(name: str) -> tuple[str, ...]:
    """Split a name such as FromNodeId, person_a or id2 into lower-case words."""
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def named_pairs(names: Sequence[str]) -> list[tuple[int, int, int]]:
    """Find the columns whose names differ only as the two ends of an edge do, the likeliest people first.

    Each result is a rank and two indices. Rank 0 is a bare pair (from, to), rank 1 a pair of people
    (id1, id2), and rank 2 a pair of anything else (age1, age2).
    """
    split = [words(name) for name in names[:100]]
    found = []
    for (i, first), (j, second) in permutations(enumerate(split), 2):
        if len(first) != len(second):
            continue
        differing = [pair for pair in zip(first, second, strict=True) if pair[0] != pair[1]]
        shared = {one for one, other in zip(first, second, strict=True) if one == other}
        if len(differing) == 1 and differing[0] in _ENDS and not first[0].isdigit():
            found.append((0 if not shared else 1 if shared <= _PERSON else 2, i, j))
    return sorted(found)


def is_time(name: str) -> bool:
    """Tell whether a name is that of a moment, as opposed to a length of time."""
    parts = set(words(name))
    return bool(parts & _TIME and not parts & _SPAN) or parts in ({"start"}, {"end"}, {"onset"}, {"terminus"})


def is_weight(name: str) -> bool:
    parts = words(name)
    return parts in (("w",), ("wt",), ("weights",)) or parts[:1] == ("weight",) or parts == ("edge", "weight")


def is_amount(name: str) -> bool:
    """Tell whether a name is a usual word for how much contact a pair had."""
    return " ".join(words(name)) in _AMOUNT


def is_span(name: str) -> bool:
    return bool(set(words(name)) & _SPAN)


def is_identifier(name: str) -> bool:
    return " ".join(words(name)) in _IDENTIFIER or words(name)[-1:] == ("id",)
