"""What the report of `fit` holds."""

import pandas as pd

from experiments.questions.fitting import fit_figures, fit_words
from experiments.questions.fitting.predictions import Predictor
from experiments.report import style, words
from experiments.report.page import Picture, Section
from odes.fitting.estimation import Estimation

_CAPTIONS = {
    "ode": "The bands allow for noise in the reports, not for chance in the epidemic itself.",
    "counts": "Each day is forecast from the reports before it, so the curve jumps where a report corrects it.",
    "fast": "The curve and the bands are those of the accepted runs. They resemble the data, and are not held to it.",
}


def fit_sections(
    doubts: list[Picture],
    predictor: Predictor,
    table: pd.DataFrame,
    posterior: pd.DataFrame | None,
    summary: words.Findings,
) -> list[Section]:
    caption, in_runs = (
        _CAPTIONS[summary["engine"]],
        " Only a running total's come in runs." * (summary["engine"] == "ode"),
    )
    fit = Picture("fit", fit_figures.draw_fit(style.new_axes(), table, summary).figure, caption)
    residuals = fit_figures.draw_residuals(style.new_figure(3.2).add_subplot(), table, summary).figure
    pictures = [
        Picture(
            "residuals",
            residuals,
            f"If the model and its noise are right, these lie mostly within 2.{in_runs}",
        ),
        *doubts,
    ]
    opening = [*fit_words.warnings(summary), *fit_words.sentences(summary)]
    sections = [Section("", opening, [fit_words.estimate_table(summary)], [fit])]
    tables = [fit_words.correlation_table(summary)] * (len(summary["parameters"]) > 1)
    sections.append(Section("How far it can be believed", [], tables, pictures))
    if summary["other_optima"]:
        sections.append(Section("The optima that the search found", [], [fit_words.optima_table(summary)]))
    if posterior is not None and "r0" in posterior and summary["engine"] == "ode":
        figure = fit_figures.draw_posterior(style.new_figure(3.4).add_subplot(), posterior["r0"], summary).figure
        caption = (
            "The priors are flat in each rate's logarithm, and each fraction's log odds, within the search's limits."
        )
        sections.append(Section("Posterior", [], [], [Picture("posterior", figure, caption)]))
    observed = [[one.name, one.meaning] for one in predictor.observations.series]
    flows = "\n".join(map(str, predictor.model.flows))
    return [*sections, Section("The model", [], [words.Table(["Data", "Model"], observed, text=True)], code=[flows])]


def profile_pictures(
    estimation: Estimation, predictor: Predictor, table: pd.DataFrame, summary: words.Findings
) -> list[Picture]:
    return [
        Picture(
            "profiles",
            fit_figures.profile_figure(estimation, summary),
            "At each value of one unknown, the others are fitted again. The intervals come from here.",
        ),
        Picture(
            "sensitivity",
            fit_figures.sensitivity_figure(estimation, predictor, table),
            "One unknown moves while the others stay at their estimates.",
        ),
    ]


def draws_pictures(draws: pd.DataFrame, summary: words.Findings) -> list[Picture]:
    caption = "The plausible values of each unknown, as in draws.csv. The intervals come from here."
    return [Picture("draws", fit_figures.draws_figure(draws, summary), caption)]
