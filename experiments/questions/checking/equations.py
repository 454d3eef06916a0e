"""The equation models that might describe a scenario, simplest first."""

from collections.abc import Iterator

from abm.ensemble import Ensemble
from abm.interventions.base import touches_people
from abm.runtime.plan import Plan
from abm.runtime.scheduler import inexpressible
from abm.runtime.statuses import TooManyStatuses
from experiments.meanfield.graph_theory import network_settings, random_start
from experiments.meanfield.ode import as_single_run, solve_classic
from experiments.questions.checking.ladder import simplified, steps_of, with_classic_policies
from experiments.questions.checking.policies import has_classic_form
from odes import networks
from odes.model.errors import InputError, Undefined

CLASSIC = "classic"
NAMES = {
    CLASSIC: "classic ODE",
    "staged": "staged ODE",
    "grouped": "grouped ODE",
    "timetabled": "timetabled ODE",
    "pairwise": "pairwise ODE",
    "edge_based": "edge-based ODE",
}


def equation_models(plan: Plan, days: int) -> Iterator[tuple[str, Ensemble | str]]:
    """Each model's solution as a single run, or the reason why it cannot express the scenario."""
    steps = steps_of(plan)
    _check_policies(plan)
    if isinstance(classic := _solved(simplified(plan, ()), days), str):
        raise InputError(f"{classic} So there is no ODE to check: remove some, or use compare.")
    yield CLASSIC, classic
    if "durations" in steps:
        yield "staged", _solved(simplified(plan, ["durations"]), days)
    if "groups" in steps:
        yield "grouped", _solved(with_classic_policies(plan, ["groups"]), days)
    if plan.population.timetables:
        yield "timetabled", _solved(with_classic_policies(plan, steps), days)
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


def _check_policies(plan: Plan) -> None:
    for name, policy in plan.interventions.items():
        if touches_people(policy) and not has_classic_form(policy):
            raise inexpressible(plan, "ode", name)


def _solved(plan: Plan, days: int) -> Ensemble | str:
    try:
        return solve_classic(plan, days)
    except Undefined as reason:
        return str(reason)
    except TooManyStatuses:
        return "The testing and vaccination interventions are too many for equations to tell all their people apart."
