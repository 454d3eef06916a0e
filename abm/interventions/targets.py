"""Checks on what interventions point at."""

from typing import TYPE_CHECKING

from odes.model.errors import InputError, number, positive, prefixed, suggest

if TYPE_CHECKING:
    from abm.runtime.plan import Plan


def check_target(plan: "Plan", parameter: object, layer: object, *factors: float) -> None:
    """Make sure that exactly one of the two is named, and that it can take these factors."""
    if (parameter is None) == (layer is None):
        raise InputError('parameter or layer must say what is scaled, as in parameter = "beta". Give exactly one.')
    key, name, known = (
        ("layer", layer, plan.population.layers)
        if layer is not None
        else ("parameter", parameter, {**plan.model.parameters, **plan.model.by_group})
    )
    if not isinstance(name, str) or name not in known:
        raise InputError(f'{key} "{name}" is not a {key} here. {suggest(name, known)}')
    for factor in factors if key == "parameter" else ():
        with prefixed(f"parameter {name}, multiplied by {factor:g}, breaks a rate. "):
            plan.model.highest_rates({name: factor})


def check_gatherings(plan: "Plan", layer: object) -> list[str]:
    """The layer named, or with None all layers of gatherings."""
    known = list(plan.population.cappable)
    if not known:
        raise InputError('layer: there is no layer of kind "gatherings" to cap. Add one, or remove the cap.')
    if layer is not None and not (isinstance(layer, str) and layer in known):
        raise InputError(f'layer "{layer}" is not a layer of gatherings. {suggest(layer, known)}')
    return known if layer is None else [str(layer)]


def check_isolation(delay: float, isolation_days: float | None) -> None:
    number(delay, "delay", least=0)
    if isolation_days is not None:
        positive(isolation_days, "isolation_days")
