"""What the report of `run` holds."""

from collections.abc import Mapping

from experiments.questions.running import ensemble_figures, run_words
from experiments.questions.running.ensembles import Outcome
from experiments.questions.running.group_page import group_sections
from experiments.questions.running.policy_page import policy_sections
from experiments.questions.running.tree import Tree
from experiments.questions.running.tree_page import tree_sections
from experiments.questions.running.where_page import where_sections
from experiments.report import style, words
from experiments.report.page import Picture, Section
from experiments.scenario.variant import Variant
from experiments.scenario.variants import BASELINE


def run_sections(
    variant: Variant, outcome: Outcome, trees: Mapping[str, Tree], summary: words.Findings
) -> list[Section]:
    model, found = variant.plan.model, summary["findings"][BASELINE]
    curves = ensemble_figures.draw_curves(style.new_axes(), outcome, model, found)
    caption = "The number of people in each compartment on each whole day. Compartments that stay empty are left out."
    pictures = [Picture("curves", curves.figure, caption)]
    if not outcome.is_ode and model.infectious:
        infectious = ensemble_figures.draw_infectious(style.new_axes(), outcome, variant, found)
        sizes = ensemble_figures.draw_final_sizes(style.new_axes(), outcome, found)
        pictures += [
            Picture(
                "infectious",
                infectious.figure,
                "Runs peak on different days, so their mean curve is lower and wider than a typical run.",
            ),
            Picture(
                "final-sizes",
                sizes.figure,
                "The final size counts every infection, index cases included. A run has taken off once it has more "
                f"than {int(found['fates']['take_off_size']):,}. An outbreak is major above "
                f"{100 * variant.major_share:.4g}% of the population.",
            ),
        ]
    finding = run_words.sentences(found, len(outcome.ensemble.runs), offspring=bool(trees))
    return [
        Section("", finding, [run_words.outcome_table(found)], pictures),
        *policy_sections({BASELINE: variant}, {BASELINE: outcome}, summary),
        *group_sections(summary),
        *where_sections(summary),
        *tree_sections({BASELINE: variant}, trees, summary),
        model_section(variant, summary, "The model"),
    ]


def model_section(variant: Variant, summary: words.Findings, heading: str) -> Section:
    plan, model = variant.plan, variant.plan.model
    start = [
        f"{words.amount(n)} in {name}" for name, n in zip(model.compartments, plan.seeding.expected, strict=True) if n
    ]
    facts = ["These are the scenario's own values, which the runs' draws replace."] * bool(variant.draws)
    facts.append(f"Day 0 has {', '.join(start)}.")
    if model.parameters:
        facts.append(f"Parameters: {', '.join(f'{name} = {value:g}' for name, value in model.parameters.items())}.")
    for name, table in model.by_group.items():
        facts.append(f"By group, {name} is {', '.join(f'{value:g} ({group})' for group, value in table.items())}.")
    facts.append(f"Incidence is {model.incidence.replace('_', ' ')}.")
    if model.out_of_circulation:
        facts.append(f"Out of circulation: {', '.join(model.out_of_circulation)}.")
    facts += [f"The stay in {name} is {stay}." for name, stay in model.durations.items()]
    if plan.population.layered:
        shares = [f"{name} ({words.percent(share)})" for name, share in plan.population.shares.items()]
        facts.append(f"Layers, with their shares of the contacts: {', '.join(shares)}.")
    facts += [f"Layer {name} is open {one}." for name, one in plan.population.timetables.items() if one.is_weekly]
    for name in plan.population.replays:
        facts.append(f"Layer {name} is a log, at a rate of {plan.population.rate_per_hour(name, model):.4g} per hour.")
    if plan.population.dispersion:
        facts.append(f"Dispersion is k = {plan.population.dispersion:g}.")
    for name, rosters in plan.population.places.items():
        sizes = rosters.sizes if len(rosters.names) else [0]
        span = " to ".join(dict.fromkeys(f"{size:,}" for size in (min(sizes), max(sizes))))
        facts.append(f"Layer {name} has {words.counted(len(rosters.names), 'place')}, of {span} people.")
    for name, factor in plan.population.factors.items():
        values = factor.means if factor.each is None else factor.each
        facts.append(
            f"{name.capitalize()} is {' to '.join(dict.fromkeys(f'{one:g}' for one in (values.min(), values.max())))}."
        )
    facts += [f"The outcome {name} is {measure}." for name, measure in plan.outcomes.measures.items()]
    if variant.prices:
        facts.append(f"The cost is {' + '.join(f'{price:,.10g} × {name}' for name, price in variant.prices.items())}.")
    for name, table in summary["scenario"].get("interventions", {}).items():
        facts.append(f"Intervention {name}: {words.settings(table)}.")
    rows = [
        [str(flow), " to ".join(dict.fromkeys(f"{rate:.6g}" for rate in (min(rates), max(rates))))]
        for flow, *rates in zip(model.flows, *plan.rates.rows, strict=True)
    ]
    return Section(heading, [" ".join(facts)], [words.Table(["Flow", "Rate (per day)"], rows)])
