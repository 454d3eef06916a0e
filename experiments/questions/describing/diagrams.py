"""Pictures of a model itself: its equations, its flow diagram and its Petri net."""

import cmath
import itertools
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.questions.describing import diagram_marks as marks
from experiments.questions.describing.diagram_grid import grid
from experiments.questions.describing.diagram_sheet import Line, Shape, Sheet
from experiments.report import style
from odes import Model
from odes.model.colours import compartment_colours
from odes.model.flow import Flow
from odes.model.notation import equations_latex, latex_symbols, rates_latex

# Sizes of lettering are in points, and all lengths in inches at the figure's own size.
_RATE_POINTS, _EQUATION_POINTS = 16, 16
_WIDEST_EQUATION = 7.0
_LARGEST = 30.0  # A larger diagram is scaled down.
_SQUARE = 0.4
_DOWN_FIRST = [cmath.rect(1, math.radians(angle)) for angle in (-90, 90, -50, 50, -130, 130, 0, 180)]
_LEFT_FIRST = [-1, 1j, *_DOWN_FIRST]


def equations_figure(model: Model) -> Figure:
    """The model's equations, typeset and aligned at their equals signs."""
    return _fitted(_draw_equations, model)


def flow_figure(model: Model) -> Figure:
    """The flow diagram, in a figure whose size suits the model."""
    return _fitted(draw_flows, model)


def petri_figure(model: Model) -> Figure:
    """The Petri net, in a figure whose size suits the model."""
    return _fitted(draw_petri_net, model)


def draw_flows(ax: Axes, model: Model) -> Axes:
    """Draw compartments as boxes, and flows as arrows with their rates.

    A dashed line leads from each infectious compartment to the infections that it causes. Infections
    between the same two compartments share an arrow; if their rates differ, the dashed lines carry them.
    """
    rates = dict(zip(model.flows, rates_latex(model), strict=True))
    widest = max((_size(rates[flow]).width for flow in model.flows if flow.source and flow.target), default=0)
    boxes = _draw_compartments(ax, model, gap=max(1.05, widest + 0.5), drop=0.8, circles=False)
    sheet = Sheet(list(boxes.values()))
    colours = compartment_colours(model.compartments)
    arrows: dict[tuple[object, ...], list[Flow]] = {}
    for flow in _easiest_first(model, boxes):
        arrows.setdefault((flow.source, flow.target, bool(flow.infector)), []).append(flow)

    # Each batch is labelled before the next is routed, so that later lines go round the labels.
    for _, batch in itertools.groupby(arrows.values(), key=lambda flows: _difficulty(flows[0], boxes)[0]):
        routed = [(flows, _route(sheet, model, flows[0], boxes, rates[flows[0]])) for flows in batch]
        labelled: dict[Flow, Line] = {}
        for flows, line in routed:
            marks.arrow(ax, line, f"_{flows[0]}")
            causes = {flow: _dashes(sheet, flows, flow, line, boxes) for flow in flows if flow.infector}
            for flow, dashes in causes.items():
                marks.influence(ax, dashes, colours[str(flow.infector)], f"_{flow.infector} causes {flow}")
            labelled |= causes if len({rates[flow] for flow in flows}) > 1 else {flows[0]: line}
        for flow, line in labelled.items():
            _write_rate(ax, rates[flow], sheet.label(line, _size(rates[flow])))
    return marks.frame(ax, sheet)


def draw_petri_net(ax: Axes, model: Model) -> Axes:
    """Draw compartments as round places, and flows as square transitions, with an arc for each token that moves."""
    rates = dict(zip(model.flows, rates_latex(model), strict=True))
    widest = max(_size(rate).width for rate in rates.values())
    places = _draw_compartments(ax, model, gap=max(1.5, widest + 0.8), drop=1.2 + len(rates) / 25, circles=True)
    sheet = Sheet(list(places.values()))
    squares: dict[Flow, Shape] = {}

    def arc(flow: Flow, name: str | None, *, inward: bool) -> None:
        if name:
            start, end = (places[name], squares[flow]) if inward else (squares[flow], places[name])
            marks.arrow(ax, sheet.join(start, end), f"_{name} {'into' if inward else 'out of'} {flow}")

    for _, group in itertools.groupby(_easiest_first(model, places), key=lambda flow: _difficulty(flow, places)[0]):
        batch = list(group)
        for flow in batch:
            squares[flow] = _place_transition(sheet, model, flow, places)
            marks.node(ax, squares[flow], style.INK, f"_transition {flow}")
            arc(flow, flow.source, inward=True)
            arc(flow, flow.target, inward=False)
        for flow in batch:
            size = _size(rates[flow])
            fits = max(size.width, size.height) <= _SQUARE - 0.08
            _write_rate(ax, rates[flow], squares[flow] if fits else sheet.place(_beside(squares[flow], size), 0.07))
        for flow in batch:
            arc(flow, flow.infector, inward=False)
            arc(flow, flow.infector, inward=True)
    return marks.frame(ax, sheet)


def _fitted(draw: Callable[[Axes, Model], Axes], model: Model) -> Figure:
    figure = style.new_figure()
    ax = draw(figure.add_subplot(), model)
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    width, height = right - left + 0.1, top - bottom + 0.1
    scale = min(1, _LARGEST / max(width, height))
    figure.set_size_inches(max(scale * width, 0.5), max(scale * height, 0.5))
    return figure


def _draw_equations(ax: Axes, model: Model) -> Axes:
    sheet, floor = Sheet([]), 0.0
    for line in equations_latex(model):
        left, right = line.split(" = ")
        for index, part in enumerate(_wrapped(right)):
            pieces = [(part, 0.3)] if index else [(left, None), ("=", 0.0), (part, 0.3)]
            letters = [marks.lettering(latex, _EQUATION_POINTS) for latex, _ in pieces]
            extents = [marks.corners(each) for each in letters]
            baseline = floor - max(high.imag for _, high in extents)
            for (latex, indent), each, (low, high) in zip(pieces, letters, extents, strict=True):
                origin = complex(-0.14 - high.real if indent is None else indent - low.real, baseline)
                marks.write(ax, each, origin, f"_{latex}")
                sheet.shapes.append(replace(marks.size_of(each), centre=origin + (low + high) / 2))
            floor = baseline + min(low.imag for low, _ in extents) - 0.2
    return marks.frame(ax, sheet)


def _wrapped(formula: str) -> list[str]:
    """Break a long sum before a sign that is outside all brackets."""
    terms = [""]
    for piece in re.split(r"(?= [-+] )", formula):
        if sum(map(terms[-1].count, "({")) == sum(map(terms[-1].count, ")}")):
            terms.append("")
        terms[-1] += piece
    rows = [terms[1]]
    for term in terms[2:]:
        if marks.size_of(marks.lettering(rows[-1] + term, _EQUATION_POINTS)).width > _WIDEST_EQUATION:
            rows.append("")
        rows[-1] += term
    return rows


def _draw_compartments(ax: Axes, model: Model, *, gap: float, drop: float, circles: bool) -> dict[str, Shape]:
    """Draw the compartments with `gap` between columns and `drop` between rows, and return their outlines."""
    symbols, colours, cells = latex_symbols(model), compartment_colours(model.compartments), grid(model)
    points = 22 if max(map(len, cells)) <= 4 else 16
    letters = {name: marks.lettering(symbols[name], points) for name in cells}
    width = max(0.72, *(marks.size_of(each).width + 0.25 for each in letters.values()))
    height = width if circles else 0.58
    shapes = {}
    for name, (column, row) in cells.items():
        shapes[name] = Shape(complex(column * (width + gap), -row * (height + drop)), width, height, circles)
        marks.node(ax, shapes[name], colours[name], f"_compartment {name}", rounding=0.08)
        marks.write_centred(ax, letters[name], shapes[name].centre, f"_{name}")
    return shapes


def _easiest_first(model: Model, shapes: Mapping[str, Shape]) -> list[Flow]:
    return sorted(model.flows, key=lambda flow: _difficulty(flow, shapes))


def _difficulty(flow: Flow, shapes: Mapping[str, Shape]) -> tuple[int, float]:
    """Short forward flows have the first claim on a straight line. Return flows go round all the rest."""
    if not (flow.source and flow.target):
        return 1, 0.0
    span = shapes[flow.target].centre - shapes[flow.source].centre
    return 2 * (span.real < 0), round(abs(span), 6)


def _route(sheet: Sheet, model: Model, flow: Flow, boxes: Mapping[str, Shape], rate: str) -> Line:
    if not flow.source:
        return sheet.stub(boxes[str(flow.target)], _LEFT_FIRST, max(0.55, min(_size(rate).width + 0.25, 1.5)))[::-1]
    if not flow.target:
        return sheet.stub(boxes[flow.source], _DOWN_FIRST, 0.55)
    start, end = boxes[flow.source], boxes[flow.target]
    if end.centre.real < start.centre.real:
        return sheet.join(start, end, least_bend=0.5)
    return sheet.join(start, end, least_bend=0.15 if _has_twin(model, flow, start, end) else 0.0)


def _dashes(sheet: Sheet, flows: list[Flow], flow: Flow, arrow: Line, boxes: Mapping[str, Shape]) -> Line:
    """Route the line from a flow's infector to its own spot on the arrow that it shares with the other `flows`."""
    spot = complex(arrow[int(len(arrow) * (0.1 + 0.7 * (flows.index(flow) + 1) / (len(flows) + 1)))])
    box = boxes[str(flow.infector)]
    return sheet.join(box, Shape(spot), side=1 if box.centre.real < spot.real else -1)


def _has_twin(model: Model, flow: Flow, start: Shape, end: Shape) -> bool:
    """Tell whether another flow has an equal claim to the straight line between two compartments."""
    upright = start.centre.real == end.centre.real
    return upright and any((other.target, other.source) == (flow.source, flow.target) for other in model.flows)


def _place_transition(sheet: Sheet, model: Model, flow: Flow, places: Mapping[str, Shape]) -> Shape:
    ends = [places[name] for name in (flow.source, flow.target) if name]
    spots = _spots(model, flow, places)
    return sheet.place(
        [(spot, cost + 0.1 * sum(sheet.obstruction(spot, end) for end in ends)) for spot, cost in spots], 0.3
    )


def _spots(model: Model, flow: Flow, places: Mapping[str, Shape]) -> list[tuple[Shape, float]]:
    """Where a flow's transition may stand, each with a cost."""
    if not (flow.source and flow.target):
        place = places[str(flow.source or flow.target)]
        directions = _DOWN_FIRST if flow.source else _LEFT_FIRST
        spots = [(place.centre + way * (place.width / 2 + 0.75), 0.1 * rank) for rank, way in enumerate(directions)]
    else:
        start, end = places[flow.source], places[flow.target]
        span = end.centre - start.centre
        offsets = [0.0, 0.45, -0.45, 0.8, -0.8, 1.2, -1.2, 1.7, -1.7]
        if span.real < 0:
            # The arcs of an infector that stands further on arch above and below the places in between.
            clear = start.width / 2 + 0.08 * abs(span.real)
            offsets = [sign * (clear + extra) for extra in (0.45, 0.9, 1.4, 2.1, 3.0) for sign in (1, -1)]
        elif _has_twin(model, flow, start, end) or _parallels(model, flow) % 2 == 0:
            offsets = offsets[1:]
        pull = places[flow.infector].centre if flow.infector else None
        spots = []
        for share in (0.5, 0.35, 0.65):
            for offset in offsets:
                spot = start.centre + share * span + offset * 1j * span / abs(span)
                cost = abs(offset) + 0.05 * (offset < 0) + 4 * abs(share - 0.5)
                spots.append((spot, cost + (0.3 * abs(spot - pull) if pull is not None else 0)))
    return [(Shape(spot, _SQUARE, _SQUARE), cost) for spot, cost in spots]


def _parallels(model: Model, flow: Flow) -> int:
    return sum((other.source, other.target) == (flow.source, flow.target) for other in model.flows)


def _beside(square: Shape, size: Shape) -> list[tuple[Shape, float]]:
    """Where a label may stand round a transition, each with a cost."""
    across, up = (square.width + size.width) / 2 + 0.08, (square.height + size.height) / 2 + 0.08
    ways = [(0, 1), (0, -1), (1, 0), (-1, 0), *((x, y) for x in (0.6, -0.6, 1, -1) for y in (1, -1))]
    return [
        (replace(size, centre=square.centre + complex(x * across, y * up)), 0.1 * rank)
        for rank, (x, y) in enumerate(ways)
    ]


def _size(rate: str) -> Shape:
    return marks.size_of(marks.lettering(rate, _RATE_POINTS))


def _write_rate(ax: Axes, rate: str, shape: Shape) -> None:
    marks.write_centred(ax, marks.lettering(rate, _RATE_POINTS), shape.centre, f"_{rate}")
