"""What the report of `sweep` holds."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
from matplotlib.axes import Axes

from experiments.questions.running.measures import MEASURES
from experiments.questions.running.run_page import model_section
from experiments.questions.sweeping import sweep_lines, sweep_maps, sweep_samples, sweep_words
from experiments.questions.sweeping.design import Design
from experiments.report import style
from experiments.report.page import Picture, Section
from experiments.report.words import Findings, is_lone_ode
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE

_PAIRED = " All points run on the same random numbers, so their errors go together."
_INDICES = {
    "lhs": "How steadily the outcome rises (+1) or falls (−1) with a key, once the other keys are allowed for. It "
    "misses an effect that goes up and then down, so see the scatter plots too. Lines are 95% intervals.",
    "sobol": "A first-order index is the share of the outcome's variance that a key explains alone. The total index "
    "adds its interactions with the other keys. Lines are 95% bootstrap intervals.",
}


def draw_main(ax: Axes, design: Design, points: pd.DataFrame, summary: Findings) -> Axes:
    if design.method != "grid":
        return sweep_samples.draw_indices(ax, design, summary)
    draw = {1: sweep_lines.draw_outcome, 2: sweep_maps.draw_map}.get(len(design.axes), sweep_samples.draw_key_by_key)
    return draw(ax, design, points, summary)


def sweep_sections(
    scenario: Scenario, design: Design, points: pd.DataFrame, curves: Mapping[int, pd.Series], summary: Findings
) -> list[Section]:
    in_rows = design.method != "grid" or len(design.axes) > 2
    height = 1.7 + 0.6 * len(design.axes) if in_rows else 4.6 + 0.8 * (len(design.axes) == 2)
    main = draw_main(style.new_figure(height).add_subplot(), design, points, summary).figure
    name = "final-size" if design.method == "grid" else "sensitivity"
    pictures = _sample_pictures if in_rows else _grid_pictures
    model = model_section(scenario.variants[BASELINE], summary, "The model")
    return [
        Section(
            "", sweep_words.sentences(design, points, summary), [], [Picture(name, main, _caption(design, summary))]
        ),
        Section(
            "The outcomes", pictures=[*_curves(design, points, curves, summary), *pictures(design, points, summary)]
        ),
        Section(
            "The points" if design.method == "grid" else "The indices",
            sweep_words.table_note(design),
            [sweep_words.main_table(design, points, summary)],
        ),
        Section("What is varied", [], [sweep_words.axis_table(design)]),
        replace(model, paragraphs=[f"This is the first point, {design.setting(0)}.", *model.paragraphs]),
    ]


def _caption(design: Design, summary: Findings) -> str:
    if design.method != "grid":
        return _INDICES[design.method]
    if len(design.axes) > 2:
        return "Each dot is one value of a key. The values that give the least and the most are written beside them."
    if is_lone_ode(summary):
        counted = "The final size counts every infection, index cases included."
        return counted if sweep_words.lead(summary) == "final_size" else "The ODE at each point."
    what = "Each dot" if len(design.axes) == 1 else "Each cell"
    return f"{what} is the mean of all its runs, whether they died out or not.{_PAIRED}"


def _curves(design: Design, points: pd.DataFrame, curves: Mapping[int, pd.Series], summary: Findings) -> list[Picture]:
    if not curves:
        return []
    caption = "The number of people in infectious compartments"
    caption += f", at {len(curves)} of the {len(points):,} points." if len(curves) < len(points) else "."
    caption += " Each is the mean of all runs, so it is lower than the peaks of those that take off." * (
        summary["runs"] > 1
    )
    return [
        Picture("curves", sweep_lines.draw_curves(style.new_axes(), design, points, curves, summary).figure, caption)
    ]


def _grid_pictures(design: Design, points: pd.DataFrame, summary: Findings) -> list[Picture]:
    measures = _other_measures(summary)
    caption = "The other outcomes, and any costs."
    if not is_lone_ode(summary):
        measures.insert(2, "major")
        share = summary["scenario"]["major_share"]
        if "major_share" not in summary["vary"]:
            caption += f" An outbreak is major above {100 * share:.4g}% of the population."
    measures += [sweep_words.lead(summary)] * (len(measures) % 2)
    if len(design.axes) == 1:
        return [Picture("outcomes", sweep_lines.outcome_panels(design, points, summary, measures), caption)]
    lines = sweep_lines.draw_families(style.new_axes(), design, points, summary).figure
    return [
        Picture("lines", lines, "Slices through the map." + " Bands are 95% intervals." * (summary["runs"] > 1)),
        Picture("outcomes", sweep_maps.map_panels(design, points, summary, measures), caption),
    ]


def _sample_pictures(design: Design, points: pd.DataFrame, summary: Findings) -> list[Picture]:
    pictures = []
    if design.method != "grid":
        figure = sweep_samples.index_panels(design, summary, _other_measures(summary))
        pictures.append(Picture("indices", figure, "The same for the other outcomes, and for any costs."))
    figure = sweep_samples.scatter_panels(
        design, points, summary, [*dict.fromkeys([sweep_words.lead(summary), *MEASURES])]
    )
    pictures.append(Picture("scatter", figure, "Every point against each key. The scatter comes from the other keys."))
    for kind, alike in points.groupby("r0_kind", sort=False):
        if alike["r0"].max() > 1.001 * alike["r0"].min():
            ax = sweep_samples.draw_against_r0(style.new_axes(), alike, summary)
            caption = "Where the points lie on one curve, the keys act through R0 alone."
            caption += f" Only the {len(alike):,} points that have this R0 are shown." * (len(alike) < len(points))
            pictures.append(Picture(f"r0-{kind.replace('_', '-')}", ax.figure, caption))
    return pictures


def _other_measures(summary: Findings) -> list[str]:
    return [measure for measure in summary["outcomes"] if measure != sweep_words.lead(summary)]
