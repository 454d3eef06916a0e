"""What the report of `describe` holds."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from experiments.questions.describing import description_words, diagrams
from experiments.questions.running.run_page import model_section
from experiments.report import style, words
from experiments.report.page import Picture, Section
from experiments.scenario.variant import Variant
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
    if effective_r is not None and np.isfinite(values := effective_r.iloc[:, -1].to_numpy()).all():
        people = variant.plan.population
        where = "the ODE with groups" if "among_groups" in effective_r else "the well-mixed ODE"
        figure = _draw_effective_r(style.new_axes(), values, where).figure
        caption = f"How many people a case would infect if {where} stayed as it is on that day."
        caption += " It takes no account of the graph." * bool(people.adjacency)
        caption += " It takes no account of the places." * bool(people.places)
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


def _draw_effective_r(ax: Axes, values: np.ndarray, where: str) -> Axes:
    ax.plot(values, color=RED, lw=2.2, label="Effective R")
    ax.axhline(1, color=style.INK, lw=1, ls=":", label="R = 1")
    ax.legend(frameon=False)
    crossing = int(np.argmax((values < 1) != (values[0] < 1)))
    style.time_frame(ax, max(crossing, style.last_day_of_note(values[:, None])))
    if crossing:
        course = f"is {'below' if values[crossing] < 1 else 'above'} 1 on day {crossing:,}"
    else:
        course = f"{'stays' if values[0] < 1 else 'never falls'} below 1 up to day {len(values) - 1:,}"
    title = f"In {where}, the effective R starts at {values[0]:.3g} and {course}"
    return style.finish(ax, title, "Time (days)", "Effective reproduction number")
