"""What the report of `compare` holds."""

from collections.abc import Iterator, Mapping
from typing import Any

from experiments.questions.comparing import comparison_figures, comparison_words
from experiments.questions.running import phrases
from experiments.questions.running.ensembles import Outcome
from experiments.questions.running.group_page import group_sections
from experiments.questions.running.measures import MEASURES
from experiments.questions.running.run_page import model_section
from experiments.questions.running.tree import Tree
from experiments.questions.running.tree_page import tree_sections
from experiments.questions.running.where_page import where_sections
from experiments.report import style, words
from experiments.report.page import Picture, Section
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE


def comparison_sections(
    scenario: Scenario, outcomes: Mapping[str, Outcome], trees: Mapping[str, Tree], summary: words.Findings
) -> list[Section]:
    stochastic = summary["engine"] != "ode"
    sentences, leading = comparison_words.sentences(summary), 1 + len(summary["other_rankings"])
    curves = comparison_figures.draw_variants(style.new_axes(), scenario.variants, outcomes, summary)
    which = "all runs"
    if any(map(phrases.is_split, summary["findings"].values())):
        which = "the runs that took off, where the legend gives their share, and otherwise of all runs"
    caption = (
        f"Solid lines are means of {which}. Runs peak on different days, so a mean curve is lower than their peaks."
    )
    first = Section(
        "",
        sentences[:leading],
        [comparison_words.outcome_table(summary)],
        [Picture("variants", curves.figure, caption if stochastic else "The ODE of each variant.")],
    )
    tables = [
        comparison_words.difference_table(
            summary, MEASURES | {"major": "Major outbreak (points)"} if stochastic else MEASURES
        )
    ]
    if extras := comparison_words.extras(summary):
        tables.append(comparison_words.difference_table(summary, extras))
    caption = (
        "Differences in the means of all runs, whether they took off or not. Every variant runs on the same random "
        "numbers, so runs are compared in pairs. Bars are 95% intervals, each for its own comparison, and may be "
        "narrower than their dot. A hollow dot cannot be told from zero."
    )
    caption = caption if stochastic else "Differences between the ODEs."
    if len(comparison_words.main_pairs(summary)) > comparison_figures.MOST_ROWS:
        caption += f" The first {comparison_figures.MOST_ROWS} variants are shown, and the table has them all."
    picture = Picture("differences", comparison_figures.difference_figure(summary), caption)
    changes = [
        [name, ", ".join(_flatten(table)) or "nothing"] for name, table in summary["scenario"]["variants"].items()
    ]
    return [
        first,
        Section("Differences", sentences[leading:], tables, [picture]),
        *group_sections(summary),
        *where_sections(summary),
        *tree_sections(scenario.variants, trees, summary),
        model_section(scenario.variants[BASELINE], summary, "The baseline"),
        Section("The variants", [], [words.Table(["Variant", "What it changes"], changes, text=True)]),
    ]


def _flatten(table: Mapping[str, Any], place: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Mapping) and "kind" in value:
            yield f"{key}: {words.settings(value)}"
        elif isinstance(value, Mapping):
            yield from _flatten(value, "" if not place and key in ("parameters", "population") else f"{place}{key}.")
        elif place or key != "against":
            yield f"no {place}{key}" if value is None or value is False else f"{place}{key} = {value}"
