"""Finding room on a diagram for each new line and label. Points are complex numbers, in inches."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

Line = NDArray[np.complex128]
_STEP = 0.03  # Between the points of a line.
_CLEARANCE = 0.13
_BENDS = (0.0, 0.17, 0.3, 0.5, 0.7, 0.95, 1.25, 1.6, 2.1, 2.8)


@dataclass(frozen=True)
class Shape:
    """A box, or a circle of diameter `width`. With no size it is a point."""

    centre: complex
    width: float = 0.0
    height: float = 0.0
    circle: bool = False

    def distance(self, points: Line) -> NDArray[np.float64]:
        """How far each point is outside the shape; negative within."""
        offset = points - self.centre
        if self.circle:
            return np.abs(offset) - self.width / 2
        return np.maximum(np.abs(offset.real) - self.width / 2, np.abs(offset.imag) - self.height / 2)

    def gap(self, other: "Shape") -> float:
        offset = other.centre - self.centre
        return max(
            abs(offset.real) - (self.width + other.width) / 2, abs(offset.imag) - (self.height + other.height) / 2
        )

    def reach(self, direction: complex) -> float:
        """How far the shape extends along a direction of length 1."""
        return (abs(direction.real) * self.width + abs(direction.imag) * self.height) / 2


@dataclass
class Sheet:
    """What has been placed so far. Each method takes the least crowded of several choices, and records it."""

    shapes: list[Shape]
    lines: list[Line] = field(default_factory=list)

    def join(self, start: Shape, end: Shape, *, least_bend: float = 0.0, side: int = 1) -> Line:
        """Route a line between two shapes. It prefers to bend to the left, or to the right if `side` is -1."""
        bends = [sign * side * bend for bend in _BENDS if bend >= least_bend for sign in (1, -1)[: 1 + (bend > 0)]]
        choices = [
            (_curve(start, end, bend, shoulder), 1.5 * abs(bend) + 0.25 * (bend * side < 0) + 0.2 * (shoulder == 0))
            for bend in bends
            for shoulder in ((0.25, 0.0) if abs(bend) > 0.4 else (0.25,))
        ]
        return self._choose(choices, (start, end))

    def stub(self, shape: Shape, directions: Sequence[complex], length: float) -> Line:
        """Route a line from a shape into the open, in the first of the directions that is free."""
        choices = []
        for rank, direction in enumerate(directions):
            tip = shape.centre + direction * (shape.reach(direction) + length)
            choices.append((_curve(shape, Shape(tip), 0, 0.25), 0.1 * rank))
        return self._choose(choices, (shape,))

    def place(self, choices: Iterable[tuple[Shape, float]], margin: float) -> Shape:
        """Place one of the shapes, each given with its own cost, at least `margin` from all else if that can be."""
        points = np.concatenate([np.empty(0, complex), *self.lines])

        def cost(choice: tuple[Shape, float]) -> float:
            shape, own = choice
            overlap = sum(max(0.0, 1 - shape.gap(other) / margin) for other in self.shapes)
            return own + 10 * overlap + 2 * float(np.maximum(0, 1 - shape.distance(points) / margin).sum())

        self.shapes.append(min(choices, key=cost)[0])
        return self.shapes[-1]

    def label(self, line: Line, size: Shape) -> Shape:
        """Place a label beside a line, by preference above its middle."""
        choices = []
        for share in (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8):
            index = min(int(share * len(line)), len(line) - 2)
            along = line[index + 1] - line[index]
            for normal in (1j * along / abs(along), -1j * along / abs(along)):
                centre = line[index] + normal * (size.reach(normal) + 0.09)
                cost = 3 * abs(share - 0.5) + 0.1 * (normal.imag + 0.1 * normal.real < 0)
                choices.append((Shape(centre, size.width, size.height), cost))
        return self.place(choices, 0.08)

    def obstruction(self, start: Shape, end: Shape) -> float:
        """The cost of the shapes that stand in the straight line between two others."""
        return self._blocked(_curve(start, end, 0, 0.25), (start, end))

    def bounds(self) -> tuple[complex, complex]:
        """The lower left and upper right corners, with a margin."""
        corners = [s.centre + sign * complex(s.width, s.height) / 2 for s in self.shapes for sign in (1, -1)]
        points = np.concatenate([np.array(corners), *self.lines])
        low, high = complex(points.real.min(), points.imag.min()), complex(points.real.max(), points.imag.max())
        return low - 0.15 - 0.15j, high + 0.15 + 0.15j

    def _choose(self, choices: Sequence[tuple[Line, float]], ends: Sequence[Shape]) -> Line:
        drawn = KDTree(_pairs(np.concatenate([np.array([1e6 + 0j]), *self.lines])))
        best, least = choices[0][0], np.inf
        for line, cost in choices:
            if cost >= least:
                continue
            near = np.maximum(0, 1 - drawn.query(_pairs(line), distance_upper_bound=_CLEARANCE)[0] / _CLEARANCE)
            # Lines have to converge on a shape that they share, but arrowheads that touch cannot be told apart.
            midway = np.minimum(np.abs(line - line[0]), np.abs(line - line[-1])) > 0.15 * abs(line[-1] - line[0])
            cost += near @ np.where(midway, 0.3, 0.08) + 1.5 * near[-1]
            cost += self._blocked(line, ends)
            if cost < least:
                best, least = line, cost
        self.lines.append(best)
        return best

    def _blocked(self, line: Line, ends: Sequence[Shape]) -> float:
        distances = np.array([shape.distance(line) for shape in self.shapes if shape not in ends])
        return float(np.maximum(0, 1 - distances / _CLEARANCE).sum())


def _curve(start: Shape, end: Shape, bend: float, shoulder: float) -> Line:
    """A cubic Bézier curve from outline to outline, in even steps, whose middle is `bend` left of the straight line."""
    a, d = start.centre, end.centre
    lift = 4 / 3 * bend * 1j * (d - a) / (abs(d - a) or 1)
    b, c = a + shoulder * (d - a) + lift, d - shoulder * (d - a) + lift
    t = np.linspace(0, 1, 100 + int(60 * abs(d - a)))
    points = (1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d
    outside = points[(start.distance(points) > 0.02) & (end.distance(points) > 0.02)]
    points = outside if len(outside) > 1 else points
    run = np.concatenate([[0], np.cumsum(np.abs(np.diff(points)))])
    return np.asarray(np.interp(np.linspace(0, run[-1], 3 + int(run[-1] / _STEP)), run, points), dtype=complex)


def _pairs(points: Line) -> NDArray[np.float64]:
    return np.column_stack([points.real, points.imag])
