"""R0 is for the population that the flows settle to with no infection, which need not be that of day 0."""

from odes import Model
from odes.model.start import usual_compartment


def settling_notes(model: Model, on_day_0: float | None = None) -> list[str]:
    """A caution where a flow such as vaccination moves the susceptible. `on_day_0` is the reproduction number then."""
    usual = usual_compartment(model)
    moving = [
        f"{flow.source} -> {flow.target}"
        for flow in model.flows
        if flow.source == usual and flow.target and not model.infects(flow)
    ]
    if not (moving and model.infectious):
        return []
    then = "may be higher" if on_day_0 is None else f"is {on_day_0:.3g}"
    return [
        f"R0, and the growth rate and thresholds that go with it, are for the population once {' and '.join(moving)} "
        f"has settled, with no infection. On day 0 the reproduction number {then}. An outbreak that starts sooner "
        "can be large even where R0 is below 1."
    ]
