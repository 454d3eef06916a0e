"""Names come in any script, and Matplotlib's own font has only some."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from matplotlib import font_manager, ft2font
from matplotlib.axis import Axis
from matplotlib.text import Text

# It has a placeholder for every character, so it is of use only where no other font is.
_PLACEHOLDERS = "Last Resort"


def supply_fonts(artist: Any) -> None:
    """Give each text within an artist the installed fonts that have the characters which its own lacks."""
    for text in _texts(artist):
        if not text.get_text().isascii():
            own = _characters(font_manager.findfont(text.get_fontproperties()))
            lacking = sorted(set(map(ord, text.get_text().replace("\n", ""))) - own)
            if families := list(dict.fromkeys(filter(None, map(_family_with, lacking)))):
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """A character that no font has is drawn as a box. Matplotlib would also warn of it at every drawing."""
    logs = [logging.getLogger(f"matplotlib.{name}") for name in ("mathtext", "font_manager")]

    def is_news(record: logging.LogRecord) -> bool:
        return not any(words in record.getMessage() for words in ("does not have a glyph", "font weight"))

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        for log in logs:
            log.addFilter(is_news)
        try:
            yield
        finally:
            for log in logs:
                log.removeFilter(is_news)


def _texts(artist: Any) -> Iterator[Text]:
    """`findobj` would first work out every tick, which is slow. Ticks that bear names are there already."""
    if isinstance(artist, Text):
        yield artist
    elif isinstance(artist, Axis):
        yield from (artist.label, *(tick.label1 for tick in artist.majorTicks))
    else:
        for child in artist.get_children():
            yield from _texts(child)


@cache
def _family_with(character: int) -> str | None:
    upright = [font for font in font_manager.fontManager.ttflist if font.style == "normal"]
    # The same order on every machine, and an ordinary weight first.
    upright.sort(key=lambda font: (font.name.startswith(_PLACEHOLDERS), font.weight != 400, font.name))
    for font in upright:
        if font.name.startswith(_PLACEHOLDERS) or character in _characters(font.fname):
            return font.name
    return None


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        font = ft2font.FT2Font(path)
    except (OSError, RuntimeError):  # Matplotlib's list may be older than the fonts.
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
