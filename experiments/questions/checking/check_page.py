"""What the report of `check` holds."""

from collections.abc import Mapping

from abm.ensemble import Ensemble
from experiments.questions.checking import check_words
from experiments.questions.checking.check_figure import check_figure
from experiments.questions.checking.equations import NAMES
from experiments.questions.running.ensembles import Outcome
from experiments.questions.running.run_page import model_section
from experiments.report import words
from experiments.report.page import Picture, Section
from experiments.scenario.variant import Variant


def check_sections(
    variant: Variant, outcome: Outcome, solved: Mapping[str, Ensemble], summary: words.Findings
) -> list[Section]:
    caption = (
        "Above: each row adds one thing to the row before, from the classic ODE down to the full scenario. Below: "
        "curves that take off are shifted so that each reaches half its own peak when the classic ODE does, which "
        "compares their shapes, not their timing."
    )
    picture = Picture("check", check_figure(variant, outcome, solved, summary), caption)
    order = "How the gap is split among the steps depends on their order, since one can strengthen another."
    refused = [
        f"The {NAMES[name]} is left out. {one['reason']}"
        for name, one in summary["models"].items()
        if not one["verdict"]
    ]
    return [
        Section("", check_words.sentences(summary), [], [picture]),
        Section("From the ODE to the scenario", [order], check_words.ladder_tables(summary)),
        Section("Equation models", refused, [check_words.models_table(summary)]),
        model_section(variant, summary, "The model"),
    ]
