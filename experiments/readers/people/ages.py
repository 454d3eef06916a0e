"""The ways in which a label can spell a band of ages."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise

from experiments.readers.tables.column_names import unaccented

Band = tuple[float, ...]  # The first and the last year of age, or nothing for a label that is no band.

_WORDS = (
    r"^(from|de|von|da|entre|between)\b|(?<![a-z])(age ?groups?|age[ds]?|years? old|years?|yrs?|yo|jahren?|ans"
    r"|anos|ann[oi]|jaar|ar|of age)(?![a-z])|^[axy](?=[ ._]?(\d|lt|ge))|(?<=\d)[yj]\b|[歳岁才세]"
)
_AGE = r"(\d{1,3})(?:[.,]0+)?"
_BOUND = r"(-?(?:\d{1,3}(?:\.\d+)?(?:e\+0\d)?|inf))"
_OLDER = (
    r"(?:and |or |& |et |ou |y |o |und |oder |e |en )?"
    r"(?:\+|over|older|above|more|up|plus|mas|mais|alter|mehr|oltre|piu|ouder)"
)
_UNDER = r"<|under|below|less than|younger than|lt|unter|moins de|menos de|menor(?:es)? de"


def ages_of(label: str) -> Band:
    """Read a label such as 7, 5-9, 75+, under 1, Y_GE85, A05-A14 or [5,10).

    Examples
    --------
    >>> ages_of("5 to 9 years"), ages_of("[5,10)"), ages_of("(4, 9]"), ages_of("80 and over"), ages_of("staff")
    ((5, 9), (5, 9), (5, 9), (80, inf), ())
    """
    text = re.sub("[‐-―−~〜]", "-", unaccented(label).casefold().replace("_", " "))
    text = " ".join(re.sub(_WORDS, " ", text).replace("≥", ">=").replace("≤", "<=").split())
    if found := re.fullmatch(rf"([\[(\]]) ?{_BOUND} ?[,;] ?{_BOUND} ?([\])\[])", text):
        low, high = max(float(found[2]), -1), float(found[3])
        first = max(0, math.ceil(low) if found[1] == "[" else math.floor(low) + 1) if low < math.inf else math.inf
        last = high if math.isinf(high) else math.floor(high) if found[4] == "]" else math.ceil(high) - 1
        return (first, last) if first <= last and first < math.inf else ()
    if found := re.fullmatch(rf"{_AGE} ?(?:-+|to|t|bis|a|al|tot|and|y|[ ])\s?a?{_AGE}", text):
        return (int(found[1]), int(found[2])) if int(found[1]) <= int(found[2]) else ()
    if found := re.fullmatch(rf"(?:{_UNDER}) ?{_AGE}|{_AGE} ?(?:未満|미만)", text):
        return 0, int(found[1] or found[2]) - 1
    if found := re.fullmatch(rf"(?:<=|up to|bis) ?{_AGE}|{_AGE} ?(?:(?:and|or) (?:under|younger|less)|以下)", text):
        return 0, int(found[1] or found[2])
    if found := re.fullmatch(rf"(?:>=|ge|ab) ?{_AGE}|{_AGE} ?(?:{_OLDER}|及?以上|이상|-)", text):
        return int(found[1] or found[2]), math.inf
    if found := re.fullmatch(rf"(?:>|over|above|older than|uber|plus de|mas de) ?{_AGE}", text):
        return int(found[1]) + 1, math.inf
    return (int(found[1]),) * 2 if (found := re.fullmatch(_AGE, text)) else ()


def bands_of(labels: Iterable[str]) -> list[Band]:
    """Read labels that belong together. Beside 80-84, "over 85" includes 85; and 0-5 ends where 5-10 begins."""
    labels = list(labels)
    bands = [ages_of(label) for label in labels]
    if not all(bands):
        return bands
    closed = sorted(band for band in bands if band[0] < band[1] < math.inf)
    starts = [first for first, last in sorted(bands) if closed and first >= closed[-1][0] and last == math.inf]
    chain = [*closed, *((first, math.inf) for first in starts if len(closed) == 1)]
    if len(chain) > 1 and all(one[1] == following[0] for one, following in pairwise(chain)):
        bands = [(first, last - 1) if (first, last) in closed else (first, last) for first, last in bands]
    ends = {last for _, last in bands}
    loose = [re.search(r"(?i)>(?!=)|^\D*(over|above)|über|plus de|m[aá]s de", label) for label in labels]
    return [
        (first - 1, last) if over and first - 2 in ends and first - 1 not in ends else (first, last)
        for (first, last), over in zip(bands, loose, strict=True)
    ]
