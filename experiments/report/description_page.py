"""What the report of `describe` holds."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from experiments.report import description_words, diagrams, style, words
from experiments.report.page import Picture, Section
from experiments.report.run_page import model_section
from experiments.scenario.loading import Variant
from odes.model.colours import RED


def description_sections(variant: Variant, effective_r: pd.DataFrame | None, summary: words.Findings) -> list[Section]:
    model = variant.plan.model
    flows = Picture(
        "flows",
        diagrams.flow_figure(model),
        "Solid arrows move people, at the rates shown. Dashed lines show who infects.",
    )
    equations = Picture(
        "equations", diagrams.equations_figure(model), "The classic equations: well mixed, with exponential stays."
    )
    petri = Picture(
        "petri-net",
        diagrams.petri_figure(model),
        "Circles hold people. A square takes one from each arrow into it, and gives one to each arrow out.",
    )
    sections = [Section("", [description_words.headline(summary)], [], [flows])]
    sections += [Section(heading, [], [table]) for heading, table in description_words.tables(summary).items()]
    if effective_r is not None and np.isfinite(effective_r["effective_r"]).all():
        figure = _draw_effective_r(style.new_axes(), effective_r["effective_r"].to_numpy()).figure
        caption = "How many people a case would infect if the well-mixed ODE stayed as it is on that day."
        sections.append(Section("R over time", [], [], [Picture("effective-r", figure, caption)]))
    latex = (
        "\\begin{align*}\n"
        + " \\\\\n".join(line.replace("=", "&=", 1) for line in summary["latex"])
        + "\n\\end{align*}"
    )
    return [
        *sections,
        Section("Equations", [], [], [equations], code=["\n".join(summary["equations"]), latex]),
        Section("Petri net", [], [], [petri]),
        model_section(variant, summary, "The model"),
    ]


def _draw_effective_r(ax: Axes, values: np.ndarray) -> Axes:
    ax.plot(values, color=RED, lw=2.2, label="Effective R")
    ax.axhline(1, color=style.INK, lw=1, ls=":", label="R = 1")
    ax.legend(frameon=False)
    style.time_frame(ax, style.last_day_of_note(values[:, None]))
    below = np.flatnonzero(values < 1)
    course = "stays above 1" if not len(below) else f"is below 1 on day {below[0]}" if below[0] else "starts below 1"
    return style.finish(
        ax, f"From {values[0]:.3g}, the effective R {course}", "Time (days)", "Effective reproduction number"
    )
