"""Titles and names come from files. These keep them from steering whatever shows them."""

import re

# Control characters, line separators, the marks that turn the direction of writing, and what UTF-8 or XML cannot hold.
_HIDDEN = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def visible(text: str, keep: str = "") -> str:
    r"""Spell out the characters that act rather than show, except those to `keep`.

    Examples
    --------
    >>> print(visible("red\x1b[31m\n"))
    red\x1b[31m\n
    """
    return _HIDDEN.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


def shortened(text: str, most: int) -> str:
    """Cut in the middle, since names that are alike differ at one end or the other."""
    tail = (most - 1) // 3
    return text if len(text) <= most else f"{text[: most - 1 - tail]}…{text[-tail:]}"
