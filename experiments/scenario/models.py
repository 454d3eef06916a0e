"""From Python, an `odes.Model` may stand for a scenario's model, parameters and durations."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from odes.model import InputError, Model


def written_out(scenario: Mapping[str, Any] | Model) -> Mapping[str, Any]:
    if isinstance(scenario, Model):
        raise InputError(
            'A model alone is not a scenario. Put it in one: {"model": model, "days": 100, "population": '
            '{"size": 1000, "initial": {"I": 10}}}.'
        )
    if not isinstance(model := scenario.get("model"), Model):
        return scenario
    for key in scenario.keys() & {"parameters", "durations"}:
        raise InputError(f"scenario: the model has its own {key}. Remove that key, and use model.replace or changes.")
    settings = {"incidence": model.incidence, "out_of_circulation": list(model.out_of_circulation)}
    stays = {name: {k: v for k, v in asdict(stay).items() if v is not None} for name, stay in model.durations.items()}
    flows = [str(flow) for flow in model.flows]
    values = {**model.parameters, **model.by_group}
    return {**scenario, "model": {"flows": flows, **settings}, "parameters": values, "durations": stays}
