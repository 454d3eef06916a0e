"""Notes on interventions whose settings are allowed, but easy to misread."""

from collections.abc import Iterator

import pandas as pd

from abm.contacts.log_times import DAY, length_text
from abm.interventions import Closure, Quarantine, Scale, Testing
from abm.interventions.base import Intervention
from abm.interventions.people import Isolating
from abm.interventions.window import Dated, Switched
from experiments.report.words import amount, listed
from experiments.scenario.interventions import KINDS
from experiments.scenario.variant import Variant
from experiments.statistics.imports import expected_imports
from odes import Model

# With one of these values, a built-in policy leaves the epidemic as it is.
_IDLE = {"factor": 1, "amplitude": 0, "coverage": 0, "probability": 0, "rate": 0, "count": 0, "doses": 0}
_TRACES = {
    Quarantine: ("person_days_quarantined", "kept nobody in quarantine"),
    Closure: ("person_days_closed", "closed nothing"),
}


def policy_notes(variant: Variant, runs: pd.DataFrame) -> Iterator[str]:
    """`runs` is the table of runs, which may be empty."""
    yield from variant.policy_notes
    for name, one in variant.plan.interventions.items():
        cost, nothing = _TRACES.get(type(one), ("", ""))
        if reason := _why_idle(one, variant):
            yield f"interventions.{name} {reason}, so it does nothing."
        elif cost in runs and not runs[cost].any():
            yield f"interventions.{name} {nothing} in any run."
        elif type(one) is Testing:
            yield from (f"interventions.{name} {text}" for text in _testing_notes(one, variant.plan.model))
        elif isinstance(one, Quarantine) and variant.plan.population.replays.keys() & one.partner_layers(variant.plan):
            since = (
                f"in the last {length_text(one.lookback * DAY)}"
                if one.lookback
                else "since day 0, for want of a lookback"
            )
            yield (
                f"interventions.{name} calls those whom the log has with a found person {since}, even if a closure or "
                "an isolation kept them apart."
            )
    if (absent := variant.plan.model.out_of_circulation) and any(map(_has_days, variant.plan.interventions.values())):
        yield (
            f"Isolation and quarantine for a number of days run their course, so people in {listed(absent, 'or')} "
            "can be among the isolated or the quarantined, and in their person-days."
        )
    if variant.counts_held:
        yield "The capacity is no limit: a run that passes it goes on isolating people, as if there were more beds."
    if imports := expected_imports(variant):
        yield (
            f"The final size includes the imported cases: about {amount(imports)} in a run, or fewer if the "
            "susceptible run out. They count as index cases in deciding whether a run took off."
        )


def _testing_notes(testing: Testing, model: Model) -> Iterator[str]:
    if testing.specificity < 1 and testing.false_days is None:
        days = f"{testing.false_length:g} day{'s' * (testing.false_length != 1)}"
        days += ", like a case" * bool(testing.isolation_days)
        yield f"isolates each false positive for {days}. To change that, set false_days."
    if testing.specificity == 1 and testing.false_days is not None:
        yield "has false_days, but no false positives, since its specificity is 1."
    tested, known = testing.entered(model) or model.infectious, testing.sensitivities(model)
    if missed := [name for name in tested if name not in known]:
        yield f"has no sensitivity in {listed(missed)}, so no case is found there: any positive test is a false one."


def _has_days(one: Intervention) -> bool:
    """Whether it keeps people at home for a set time, whatever becomes of them."""
    return isinstance(one, Quarantine) or (isinstance(one, Isolating) and one.isolation_days is not None)


def _why_idle(one: Intervention, variant: Variant) -> str | None:
    plan = variant.plan
    if isinstance(one, Dated) and one.start > variant.days:
        return "starts after the last day"
    if isinstance(one, Switched) and (one.on_above or 0) >= plan.population.size and not plan.model.is_open:
        return "waits for more people than there are"
    if isinstance(one, Scale) and one.factors and min(one.factors) > variant.days:
        return "has its first factor after the last day"
    idle = [key for key, value in _IDLE.items() if type(one) in KINDS.values() and getattr(one, key, None) == value]
    return f"has {idle[0]} = {_IDLE[idle[0]]}" if idle else None
