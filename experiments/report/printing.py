"""A figure as the bytes of a PNG or SVG file."""

import io
import zlib
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator
from PIL import Image

from experiments.report.fonts import supply_fonts, without_glyph_warnings

_DPI = 150
_MARGIN = 7  # Pixels.
_SETTINGS: Any = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "svg.fonttype": "none",  # Text stays text, which a drawing program can edit.
    "svg.hashsalt": "epicross",  # With this and no date, the same figure gives the same file.
    "text.hinting": "no_hinting",  # Letters are then as wide in pixels as in the SVG.
}


def as_png(figure: Figure) -> bytes:
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    with matplotlib.rc_context(_SETTINGS), without_glyph_warnings():
        _lay_out(figure)
        canvas.draw()
    picture = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
    # A plot is mostly runs of one colour, and looking for those alone is quick.
    picture.save(buffer := io.BytesIO(), "png", dpi=(_DPI, _DPI), compress_type=zlib.Z_RLE)
    return buffer.getvalue()


def as_svg(figure: Figure) -> bytes:
    with matplotlib.rc_context(_SETTINGS), without_glyph_warnings():
        _lay_out(figure)
        figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
    return buffer.getvalue()


def _lay_out(figure: Figure) -> None:
    """Once for all formats. While a figure has a layout engine, even an idle one, `savefig` draws it twice."""
    if engine := figure.get_layout_engine():
        supply_fonts(figure)
        if _is_plain(figure):
            _fill(figure.axes[0], figure)
        else:
            engine.execute(figure)
        figure.set_layout_engine(None)


def _is_plain(figure: Figure) -> bool:
    """One free-standing pair of linear axes, and nothing else."""
    if len(figure.axes) != 1 or figure.texts or figure.legends:
        return False
    ax = figure.axes[0]
    linear = all(isinstance(axis.get_major_locator(), MaxNLocator) for axis in (ax.xaxis, ax.yaxis))
    return linear and ax.axison and ax.get_aspect() == "auto" and not (ax.texts or ax.child_axes)


def _fill(ax: Axes, figure: Figure) -> None:
    """Stretch the axes over the figure. With the ticks held, one measurement does what a layout engine's many do."""
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        slack = 1e-9 * (high - low)
        axis.set_major_locator(
            FixedLocator([at for at in axis.get_majorticklocs() if low - slack <= at <= high + slack])
        )
    inner, outer = ax.bbox.frozen(), ax.get_tightbbox(for_layout_only=True)
    assert outer is not None
    left, bottom = inner.x0 - outer.x0 + _MARGIN, inner.y0 - outer.y0 + _MARGIN
    right, top = figure.bbox.x1 - (outer.x1 - inner.x1) - _MARGIN, figure.bbox.y1 - (outer.y1 - inner.y1) - _MARGIN
    width, height = figure.bbox.size
    ax.set_position((left / width, bottom / height, (right - left) / width, (top - bottom) / height))
    # Or each drawing would measure the ticks again, to place the labels.
    ax.xaxis.set_label_coords(0.5, (ax.xaxis.label.get_position()[1] - inner.y0) / (top - bottom))
    ax.yaxis.set_label_coords((ax.yaxis.label.get_position()[0] - inner.x0) / (right - left), 0.5)
