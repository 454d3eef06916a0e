"""One run of an ensemble on the Mesa engine, which must leave nothing behind but its record."""

from contextlib import closing
from functools import partial
from typing import Any

from abm.agents.outbreak import Outbreak, no_garbage_collection
from abm.agents.person import Person
from abm.runtime.plan import Plan
from abm.runtime.record import Record


def run_agents(plan: Plan, days: int, infections: bool, agent: type[Person] | None, seed: int, run: int) -> Record:
    given: dict[str, Any] = {"initial": plan.seeding.initial, "interventions": plan.interventions}
    begin = partial(
        Outbreak, plan.model, plan.population, outcomes=plan.outcomes.given, days=days, rng=seed, run=run, **given
    )
    if agent is not None:
        # A user's agents may read the cases, keep their model, and leave cycles that need the collector.
        return _lived(begin(agent=agent), days, infections)
    with no_garbage_collection(), closing(begin(infections=infections)) as outbreak:
        return _lived(outbreak, days, infections)


def _lived(outbreak: Outbreak, days: int, infections: bool) -> Record:
    outbreak.run(days)
    return outbreak.record(infections=infections)
