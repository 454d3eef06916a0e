"""The marks of a diagram. All are drawn in data units, lettering too, so that a diagram fits axes of any size."""

from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Circle, FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from experiments.questions.describing.diagram_sheet import Line, Shape, Sheet
from experiments.report import style
from experiments.report.fonts import without_glyph_warnings

_HEAD = 0.13  # The length of an arrowhead.


@lru_cache(maxsize=512)
def lettering(latex: str, points: float) -> Path:
    """The outline of a formula, in inches, with its baseline at 0."""
    # Mathtext sets a plain fraction at the size of a subscript.
    formula = latex if r"^{\frac" in latex else latex.replace(r"\frac", r"\dfrac")
    # Without serifs, the capital of "Is" looks like a small L.
    font = FontProperties(size=points, math_fontfamily="stix")
    with without_glyph_warnings():
        return TextPath((0, 0), f"${formula}$", prop=font).transformed(Affine2D().scale(1 / 72))


def corners(letters: Path) -> tuple[complex, complex]:
    """The lower left and upper right corners of lettering."""
    drawn = np.asarray(letters.vertices)[np.asarray(letters.codes) != Path.CLOSEPOLY]
    return complex(*drawn.min(axis=0)), complex(*drawn.max(axis=0))


def size_of(letters: Path) -> Shape:
    low, high = corners(letters)
    return Shape(0, (high - low).real, (high - low).imag)


def write(ax: Axes, letters: Path, origin: complex, label: str) -> None:
    moved = letters.transformed(Affine2D().translate(origin.real, origin.imag))
    ax.add_artist(PathPatch(moved, facecolor=style.INK, lw=0, zorder=4, label=label, snap=False))


def write_centred(ax: Axes, letters: Path, centre: complex, label: str) -> None:
    write(ax, letters, centre - sum(corners(letters)) / 2, label)


def node(ax: Axes, shape: Shape, colour: str, label: str, *, rounding: float = 0.0) -> None:
    """A box or circle, tinted lightly enough for dark lettering."""
    tint = 0.78 + 0.22 * np.array(to_rgb(colour))
    corner = shape.centre - complex(shape.width, shape.height) / 2
    outline = f"round,pad=0,rounding_size={rounding}" if rounding else "square,pad=0"
    patch = (
        Circle((shape.centre.real, shape.centre.imag), shape.width / 2)
        if shape.circle
        else FancyBboxPatch((corner.real, corner.imag), shape.width, shape.height, boxstyle=outline)
    )
    patch.set(facecolor=tuple(tint), edgecolor=colour, linewidth=1.8, zorder=3, label=label)
    ax.add_artist(patch)


def arrow(ax: Axes, line: Line, label: str) -> None:
    shaft = line[np.abs(line - line[-1]) > 0.8 * _HEAD]
    shaft = shaft if len(shaft) else line[:1]
    ax.plot(shaft.real, shaft.imag, color=style.INK, lw=1.4, zorder=2, label=label, solid_capstyle="butt")
    back = _HEAD * (shaft[-1] - line[-1]) / abs(shaft[-1] - line[-1])
    head = line[-1] + back * np.array([0, 1 + 0.36j, 1 - 0.36j])
    ax.add_artist(Polygon(np.column_stack([head.real, head.imag]), facecolor=style.INK, lw=0, zorder=2))


def influence(ax: Axes, line: Line, colour: str, label: str) -> None:
    """A dashed line that ends in a dot, since nobody moves along it."""
    ax.plot(line.real, line.imag, color=colour, lw=1.3, ls=style.DASHES, zorder=1, label=label)
    ax.add_artist(Circle((line[-1].real, line[-1].imag), 0.04, facecolor=colour, lw=0, zorder=3))


def frame(ax: Axes, sheet: Sheet) -> Axes:
    low, high = sheet.bounds()
    ax.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
    ax.set_axis_off()
    return ax
