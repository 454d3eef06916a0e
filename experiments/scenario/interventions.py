"""From a scenario's [interventions] to policies. A table's keys are the fields of its kind's class."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from abm import interventions
from abm.interventions.base import Intervention
from experiments.scenario.schema import kind_of, reject_unknown
from odes.model.errors import InputError, prefixed, shown

KINDS: dict[str, Any] = {
    "scale": interventions.Scale,
    "seasonal": interventions.Seasonal,
    "testing": interventions.Testing,
    "tracing": interventions.Tracing,
    "cluster_removal": interventions.ClusterRemoval,
    "gathering_cap": interventions.GatheringCap,
    "vaccination": interventions.Vaccination,
}


def build_intervention(name: str, given: Any) -> Intervention:
    """From Python, an intervention may stand for the table."""
    if isinstance(given, Intervention):
        return given
    place = f"interventions.{name}."
    if not isinstance(given, Mapping):
        raise InputError(
            f"interventions.{name} must be a table, or an instance of abm.Intervention, not {shown(given)}."
        )
    kind = KINDS[kind_of(given, KINDS, place)]
    settings = {key: value for key, value in given.items() if key != "kind"}
    if "who" in settings and kind is interventions.Vaccination:
        raise InputError(
            f"{place}who is not a known key. For priority groups, give order a list, as in [{{ year = 1 }}]."
        )
    reject_unknown(settings, [field.name for field in dataclasses.fields(kind)], place)
    for field in dataclasses.fields(kind):
        if field.default is dataclasses.MISSING and field.name not in settings:
            raise InputError(f"{place}{field.name} is missing. Add it.")
    with prefixed(place):
        built: Intervention = kind(**settings)
    return built
