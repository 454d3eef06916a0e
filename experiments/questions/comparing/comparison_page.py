"""What the report of `compare` holds."""

from collections.abc import Iterator, Mapping
from typing import Any

from experiments.questions.comparing import comparison_figures, comparison_words
from experiments.questions.comparing.cost_figure import cost_figure, costs_to_draw
from experiments.questions.comparing.tradeoff import tradeoff_sentences
from experiments.questions.running import phrases
from experiments.questions.running.ensembles import Outcome
from experiments.questions.running.group_page import group_sections
from experiments.questions.running.measures import MEASURES
from experiments.questions.running.policy_page import policy_sections
from experiments.questions.running.policy_words import load_sentences, load_tables
from experiments.questions.running.run_page import model_section
from experiments.questions.running.tree import Tree
from experiments.questions.running.tree_page import tree_sections
from experiments.questions.running.where_page import where_sections
from experiments.report import style, words
from experiments.report.page import Picture, Section
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE

_COLUMNS = 3  # As many differences, each with its interval, as the width of the page holds.


def comparison_sections(
    scenario: Scenario, outcomes: Mapping[str, Outcome], trees: Mapping[str, Tree], summary: words.Findings
) -> list[Section]:
    stochastic = not words.is_lone_ode(summary)
    curves = comparison_figures.draw_variants(style.new_axes(), scenario.variants, outcomes, summary)
    which = "all runs"
    if any(map(phrases.is_split, summary["findings"].values())):
        which = "the runs that took off, where the legend gives their share, and otherwise of all runs"
    caption = (
        f"Solid lines are means of {which}. Runs peak on different days, so a mean curve is lower than their peaks."
    )
    means, *costs = comparison_words.outcome_tables(summary)
    first = Section(
        "",
        [*comparison_words.rankings(summary), *load_sentences(summary["findings"])],
        [means, *load_tables(summary["findings"])],
        [Picture("variants", curves.figure, caption if stochastic else "The ODE of each variant.")],
    )
    tables = [
        comparison_words.difference_table(
            summary, MEASURES | {"major": "Major outbreak (points)"} if stochastic else MEASURES
        )
    ]
    extras = list(comparison_words.extras(summary).items())
    for first_column in range(0, len(extras), _COLUMNS):
        tables.append(comparison_words.difference_table(summary, dict(extras[first_column:][:_COLUMNS])))
    caption = (
        "Differences in the means of all runs, whether they took off or not. Every variant runs on the same random "
        "numbers, so runs are compared in pairs. Bars are 95% intervals, each for its own comparison, and may be "
        "narrower than their dot. A hollow dot cannot be told from zero."
    )
    caption = caption if stochastic else "Differences between the ODEs."
    if summary.get("uncertainty", {}).get("draws", 0) > 1:
        caption += " The pale bands hold the mean difference at 95% of the draws."
    if len(comparison_words.main_pairs(summary)) > comparison_figures.MOST_ROWS:
        caption += f" The first {comparison_figures.MOST_ROWS} variants are shown, and the table has them all."
    picture = Picture("differences", comparison_figures.difference_figure(summary), caption)
    changes = [
        [name, "; ".join(_flatten(table)) or "nothing"] for name, table in summary["scenario"]["variants"].items()
    ]
    sentences = [*comparison_words.pair_sentences(summary), *comparison_words.cautions(summary)]
    return [
        first,
        *_cost_sections(summary, costs),
        *policy_sections(scenario.variants, outcomes, summary),
        Section("Differences", sentences, tables, [picture]),
        *group_sections(summary),
        *where_sections(summary),
        *tree_sections(scenario.variants, trees, summary),
        model_section(scenario.variants[BASELINE], summary, "The baseline"),
        Section("The variants", [], [words.Table(["Variant", "What it changes"], changes, text=True)]),
    ]


def _cost_sections(summary: words.Findings, tables: list[words.Table]) -> list[Section]:
    if not (costs := costs_to_draw(summary)):
        return [Section("Costs", [], tables)] * bool(tables)
    caption = "Each variant's ODE."
    if not words.is_lone_ode(summary):
        caption = "Means of all runs. Bars are their 95% intervals, and may be narrower than their mark."
    picture = Picture("costs", cost_figure(summary, costs), f"{caption} Lower and further left is better.")
    return [Section("Costs", tradeoff_sentences(summary), tables, [picture])]


def _flatten(table: Mapping[str, Any], place: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Mapping) and "kind" in value:
            yield f"{key}: {words.settings(value)}"
        elif isinstance(value, Mapping):
            yield from _flatten(value, "" if not place and key in ("parameters", "population") else f"{place}{key}.")
        elif place or key != "against":
            yield f"no {place}{key}" if value is None or value is False else f"{place}{key} = {value}"
