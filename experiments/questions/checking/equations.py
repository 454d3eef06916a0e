"""The equation models that might describe a scenario, simplest first."""

from collections.abc import Iterator

from abm.ensemble import Ensemble
from abm.runtime.plan import Plan
from experiments.meanfield.graph_theory import network_settings, random_start
from experiments.meanfield.ode import as_single_run, solve_ode
from experiments.questions.checking.ladder import simplified, steps_of
from odes import networks
from odes.model.errors import Undefined

CLASSIC = "classic"
NAMES = {
    CLASSIC: "classic ODE",
    "staged": "staged ODE",
    "grouped": "grouped ODE",
    "pairwise": "pairwise ODE",
    "edge_based": "edge-based ODE",
}


def equation_models(plan: Plan, days: int) -> Iterator[tuple[str, Ensemble | str]]:
    """Each model's solution as a single run, or the reason why it cannot express the scenario."""
    steps = steps_of(plan)
    yield CLASSIC, solve_ode(simplified(plan, ()), days)
    if "durations" in steps:
        yield "staged", solve_ode(simplified(plan, ["durations"]), days)
    if "groups" in steps:
        yield "grouped", solve_ode(plan, days)
    for method in ("pairwise", "edge_based") if "degree" in steps else ():
        try:
            if plan.interventions:
                raise Undefined("The network equations cannot express interventions.")
            settings = network_settings(plan)
            curve = networks.solve(
                plan.model, method=method, initial=random_start(plan), days=days, infections=True, **settings
            )
            limit = as_single_run(simplified(plan, ["durations"]), curve)
        except Undefined as reason:
            yield method, str(reason)
        else:
            yield method, limit
