"""What the reader of some results should know about how they were made."""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from abm.contacts.population import Population
from abm.runtime.obstacles import obstacles
from abm.runtime.plan import Plan
from experiments.questions.running.doubt_words import OWN_VALUES
from experiments.questions.running.ensembles import Outcome, has_same_places
from experiments.questions.running.measures import EXTRAS
from experiments.questions.running.policy_notes import policy_notes
from experiments.report.words import listed, named
from experiments.scenario.interventions import KINDS
from experiments.scenario.loading import Scenario
from experiments.scenario.variant import Variant
from experiments.scenario.variants import BASELINE
from experiments.statistics.fates import index_cases
from experiments.statistics.imports import expected_imports
from odes.theory.populations import populations


def gather_notes(scenario: Scenario, outcomes: Mapping[str, Outcome]) -> list[str]:
    """Each note once, with the variants that it concerns unless that is all of them."""
    concerned: dict[str, list[str]] = {}
    causes = (_beyond_ode(scenario.variants[name].plan) for name, one in outcomes.items() if one.limit is None)
    places = dict.fromkeys(f"interventions.{name}" for names in causes for name in names)
    no_ode = f"The ODE is left out, because it cannot express {', '.join(places)}."
    for name, outcome in outcomes.items():
        variant = scenario.variants[name]
        notes = _variant_notes(variant, scenario.variants[BASELINE], outcome)
        if variant.draws:
            notes = _under_draws(notes, variant, outcome)
        for note in notes + [no_ode] * (outcome.limit is None):
            concerned.setdefault(note, []).append(name)
    notes = [
        note if len(names) == len(outcomes) else f"In {listed([*map(named, names)])}: {note}"
        for note, names in concerned.items()
    ]
    return [*scenario.notes, *notes, *_unspent(scenario, outcomes)]


def _under_draws(notes: list[str], variant: Variant, outcome: Outcome) -> list[str]:
    """A note on the scenario as it is written need not hold for its draws, which may call for others."""
    own, *drawn = (_variant_notes(one, one, outcome) for one in (variant, *variant.examples))
    always = set(drawn[0]).intersection(*drawn)
    # Of those that differ only in their numbers, one will do.
    others = {re.sub(r"\d[\d.,e+-]*", "", note): note for one in drawn for note in one if note not in own}
    found = [note if note in always or note not in own else f"At {OWN_VALUES}: {note}" for note in notes]
    found += [note if note in always else f"At one of the draws: {note}" for note in others.values()]
    if not has_same_places(variant):
        found.append("The places differ from draw to draw, so the infections are not counted by place or layer.")
    return found


def _beyond_ode(plan: Plan) -> list[str]:
    """With no obstacle in sight, a user's own policy proved inexpressible as it ran."""
    own = [name for name, one in plan.interventions.items() if type(one) not in KINDS.values()]
    return list(obstacles(plan, "ode")) or own or list(plan.interventions)


def _unspent(scenario: Scenario, outcomes: Mapping[str, Outcome]) -> list[str]:
    """The names in [prices] and the objective can be checked only now, if a policy of the user's own may spend them."""
    wanted = [*(name for variant in scenario.variants.values() for name in variant.prices), scenario.objective]
    known = {*EXTRAS, *(name for outcome in outcomes.values() for name in outcome.ensemble.runs)}
    missing = [name for name in dict.fromkeys(wanted) if name not in known and len(known) > len(EXTRAS)]
    return [f'Warning: no run spent anything on "{name}", so it counts as 0. Check the name.' for name in missing]


def _variant_notes(variant: Variant, baseline: Variant, outcome: Outcome) -> list[str]:
    plan, people = variant.plan, variant.plan.population
    notes = [*variant.notes, *(plan.general_notes if outcome.is_ode or outcome.solved else plan.notes)]
    notes += [*_cautions(variant, baseline), *policy_notes(variant, outcome.ensemble.runs)]
    if _redistributes(people, baseline.plan.population):
        notes.append(
            "Its layers, shares or gathering sizes differ from the baseline's, but the total rate of contacts is "
            "kept: contacts are moved, not taken away. To take them away, use a scale or gathering_cap intervention."
        )
    if outcome.limit is None:
        return notes
    if people.places:
        kinds = [*["graphs"] * bool(people.adjacency), *["gatherings"] * bool(people.gatherings), "places"]
        notes.append(f"The ODE treats {listed(kinds)} as well mixed, and as if everyone took part.")
    elif people.adjacency or people.gatherings:
        notes.append("The ODE treats graphs and gatherings as well mixed.")
    if people.replays:
        follows = [*["timetable"] * any(one.is_weekly for one in people.timetables.values())]
        follows += ["end"] * any(one.end < math.inf for one in people.timetables.values())
        kept = f" It does follow the {listed(follows)}." if follows else ""
        notes.append(f"The ODE treats a log as well mixed too, and spreads its contacts evenly over time.{kept}")
    if people.has_individuals:
        notes.append("The ODE gives everyone their group's mean susceptibility and infectiousness.")
    if people.dispersion and (outcome.is_ode or outcome.solved):
        notes.append("Dispersion leaves the ODE as it is.")
    return [*notes, *outcome.limit.notes]


def _cautions(variant: Variant, baseline: Variant) -> Iterator[str]:
    """Settings that are allowed, but easy to misread."""
    plan, size = variant.plan, variant.plan.population.size
    if (variant.days, size) != (baseline.days, baseline.plan.population.size):
        yield f"It has {size:,} people and {variant.days:,} days, unlike the baseline: this is not like for like."
    if (index := index_cases(variant)) > variant.major_size:
        advice = f" Raise major_share above {index / size:.3g}." * (index < size)
        yield f"The index cases alone make an outbreak major, so every run counts as one.{advice}"
    elif index + expected_imports(variant) > variant.major_size:
        yield "If all the imports take place, they and the index cases are enough to make an outbreak major."
    if len(homes := sorted(populations(plan.model))) > 1:
        yield (
            f"Final size and peak count the populations of {listed(homes)} together. The curves have each compartment, "
            "and epicross describe gives each population's figures."
        )


def _redistributes(people: Population, baseline: Population) -> bool:
    if people.shares != baseline.shares or people.gatherings.keys() != baseline.gatherings.keys():
        return people.layered and (baseline.layered or len(people.layers) > 1 or bool(people.gatherings))
    return any(
        layer.probability != baseline.gatherings[name].probability
        or not np.array_equal(layer.law, baseline.gatherings[name].law)
        for name, layer in people.gatherings.items()
    )
