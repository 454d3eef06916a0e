"""What the report of `run` holds."""

from experiments.report import ensemble_figures, style, words
from experiments.report.page import Picture, Section
from experiments.running import Outcome
from experiments.scenario.loading import Variant


def run_sections(variant: Variant, outcome: Outcome, found: words.Findings) -> list[Section]:
    model = variant.plan.model
    alone = outcome.ensemble is outcome.limit
    curves = ensemble_figures.draw_curves(style.new_axes(), outcome, model.compartments, found)
    caption = "The number of people in each compartment on each whole day. Compartments that stay empty are left out."
    pictures = [Picture("curves", curves.figure, caption)]
    if not alone and model.infectious:
        infectious = ensemble_figures.draw_infectious(style.new_axes(), outcome, model.infectious, found)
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
                "The final size counts every infection, index cases included. An outbreak is major above "
                f"{100 * variant.major_share:.4g}% of the population.",
            ),
        ]
    finding = words.sentences(found, len(outcome.ensemble.runs))
    return [Section("", finding, [words.outcome_table(found)], pictures), model_section(variant)]


def model_section(variant: Variant) -> Section:
    plan, model = variant.plan, variant.plan.model
    start = [
        f"{words.amount(n)} in {name}" for name, n in zip(model.compartments, plan.seeding.expected, strict=True) if n
    ]
    facts = [f"Day 0 has {', '.join(start)}."]
    if model.parameters:
        facts.append(f"Parameters: {', '.join(f'{name} = {value:g}' for name, value in model.parameters.items())}.")
    facts.append(f"Incidence is {model.incidence.replace('_', ' ')}.")
    if model.out_of_circulation:
        facts.append(f"Out of circulation: {', '.join(model.out_of_circulation)}.")
    facts += [f"The stay in {name} is {stay}." for name, stay in model.durations.items()]
    if plan.population.layered:
        shares = [f"{name} ({words.percent(share)})" for name, share in plan.population.shares.items()]
        facts.append(f"Layers, with their shares of the contacts: {', '.join(shares)}.")
    rows = [[str(flow), f"{rate:.6g}"] for flow, rate in zip(model.flows, model.rates(), strict=True)]
    return Section("The model", [" ".join(facts)], [words.Table(["Flow", "Rate (per day)"], rows)])
