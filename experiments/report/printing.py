"""A figure as the bytes of a PNG or SVG file."""

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from experiments.report.fonts import supply_fonts, without_glyph_warnings

_DPI = 150
_SETTINGS: Any = {
    "svg.fonttype": "none",  # Text stays text, which a drawing program can edit.
    "svg.hashsalt": "epicross",  # With this and no date, the same figure gives the same file.
    "text.hinting": "no_hinting",  # Letters are then as wide in pixels as in the SVG.
}


def as_png(figure: Figure) -> bytes:
    figure.set_dpi(_DPI)
    return _saved(figure, format="png")


def as_svg(figure: Figure) -> bytes:
    return _saved(figure, format="svg", metadata={"Date": None})


def _saved(figure: Figure, **options: Any) -> bytes:
    with matplotlib.rc_context(_SETTINGS), without_glyph_warnings():
        _lay_out(figure)
        figure.savefig(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def _lay_out(figure: Figure) -> None:
    """Once for all formats. While a figure has a layout engine, even an idle one, `savefig` draws it twice."""
    if engine := figure.get_layout_engine():
        supply_fonts(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)
