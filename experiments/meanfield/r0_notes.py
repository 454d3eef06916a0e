"""R0 is for the population that the flows settle to with no infection, which need not be that of day 0."""

from abm.runtime.plan import Plan
from odes.theory.populations import populations


def equilibrium_notes(plan: Plan, on_day_0: float | None = None) -> list[str]:
    """A caution where a flow such as vaccination moves the susceptible. `on_day_0` is the reproduction number then."""
    model = plan.model
    homes = populations(model)
    moving = sorted(
        f"{flow.source} -> {flow.target}"
        for flow in model.flows
        if flow.source in homes and flow.target and not model.infects(flow)
    )
    if not moving:
        return []
    then = "may be higher" if on_day_0 is None else f"is {on_day_0:.3g}"
    return [
        f"R0, and the growth rate and thresholds that go with it, are for the population once {' and '.join(moving)} "
        f"has settled, with no infection. On day 0 the reproduction number {then}. An outbreak that starts sooner "
        "can be large even where R0 is below 1."
    ]


def immunity_notes(plan: Plan) -> list[str]:
    """A caution for those who are given R0 alone, where some people start neither susceptible nor infected."""
    model = plan.model
    ordinary = {*populations(model), *model.infected}
    start = zip(model.compartments, plan.seeding.expected, strict=True)
    protected = [name for name, count in start if count and name not in ordinary]
    note = (
        f"R0 takes no account of the people who start in {', '.join(protected)}, so among these people cases may fall "
        "where R0 is above 1. epicross describe gives R on day 0."
    )
    return [note] if protected and model.infectious else []
