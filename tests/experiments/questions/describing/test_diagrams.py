import itertools
from collections import Counter

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.patches import Circle, PathPatch

from experiments.questions.describing.diagrams import draw_flows, equations_figure, flow_figure, petri_figure
from experiments.report import style
from odes import Model
from odes.model.colours import RED
from odes.model.definition import read_flows

STRAINS = [
    "S + I1 -> I1 + I1 : beta1",
    "S + I2 -> I2 + I2 : beta2",
    "I1 -> R1 : gamma",
    "I2 -> R2 : gamma",
    "R1 + I2 -> I2 + I2 : beta2 * chi",
]
WORDS = ["susceptible + ill -> ill + ill : contact_rate * p", "ill -> susceptible : 1 / days_ill"]


def build(flows):
    return Model(flows, parameters={name: 0.3 for flow in read_flows(flows)[0] for name in flow.rate.names})


def named(artists, prefix):
    return {each.get_label().removeprefix(prefix): each for each in artists if each.get_label().startswith(prefix)}


def extent(patch):
    """In data units, which are inches."""
    return patch.get_path().transformed(patch.get_patch_transform()).get_extents()


def lettering(ax):
    return [patch for patch in ax.patches if isinstance(patch, PathPatch)]


@pytest.mark.parametrize("figure", [flow_figure, petri_figure])
@pytest.mark.parametrize("flows", ["seirs", "seisard", "sir_vital", "seir_shielded", STRAINS, WORDS, ["-> X : k"]])
def test_nothing_hides_the_lettering_or_leaves_the_frame(figure, flows):
    ax = figure(build(flows)).axes[0]
    boxes = [extent(patch) for patch in lettering(ax)]
    points = np.concatenate([line.get_xydata() for line in ax.lines])
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert not any(box.count_contains(points) for box in boxes)
    assert ax.viewLim.count_contains(points) == len(points)
    assert all(ax.viewLim.count_contains(box.corners()) == 4 for box in boxes)


def test_a_flow_diagram_runs_left_to_right_and_returns_below():
    ax = flow_figure(build("seirs")).axes[0]
    boxes = named(ax.patches, "_compartment ")
    assert sorted(boxes, key=lambda name: extent(boxes[name]).x0) == ["S", "E", "I", "R"]
    assert to_hex(boxes["I"].get_edgecolor()) == RED.lower()
    lines = named(ax.lines, "_")
    back = lines["R -> S : xi"].get_xydata()
    assert back[0, 0] > back[-1, 0]
    assert back[:, 1].min() < extent(boxes["E"]).y0
    dashes = lines["I causes S + I -> E + I : beta"]
    assert dashes.is_dashed()
    assert extent(boxes["I"]).padded(0.1).contains(*dashes.get_xydata()[0])
    assert extent(boxes["S"]).x1 < dashes.get_xydata()[-1, 0] < extent(boxes["E"]).x0


def test_infections_that_share_an_arrow_keep_their_own_rates():
    ax = draw_flows(style.new_axes(), build(["S + A -> A + A : a", "S + B -> A + B : b", "A -> B : c"]))
    assert sorted(patch.get_label() for patch in lettering(ax)) == ["_A", "_B", "_S", "_a", "_b", "_c"]
    assert Counter(line.is_dashed() for line in ax.lines) == {True: 2, False: 2}


def test_a_petri_net_has_an_arc_for_each_token():
    ax = petri_figure(build("sir")).axes[0]
    assert [type(place) for place in named(ax.patches, "_compartment ").values()] == [Circle] * 3
    assert len(named(ax.patches, "_transition ")) == 2
    infection, recovery = "S + I -> I + I : beta", "I -> R : gamma"
    assert Counter(line.get_label() for line in ax.lines) == {
        f"_S into {infection}": 1,
        f"_I into {infection}": 1,
        f"_I out of {infection}": 2,
        f"_I into {recovery}": 1,
        f"_R out of {recovery}": 1,
    }
    assert len({line.get_xydata().tobytes() for line in ax.lines}) == 6


def test_equations_are_aligned_and_long_ones_are_broken():
    figure = equations_figure(build([f"S -> {name} : rate_of_moving_to_{name} * (1 - p)" for name in "ABCDE"]))
    signs = [extent(patch).x0 for patch in lettering(figure.axes[0]) if patch.get_label() == "_="]
    assert signs == pytest.approx([signs[0]] * 6)
    assert figure.get_figwidth() < 9
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    assert np.asarray(canvas.buffer_rgba()).min() < 100
