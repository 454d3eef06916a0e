"""Which of a scenario's keys take only whole numbers."""

from collections.abc import Mapping
from typing import Any

from experiments.scenario.overlay import split_key

_DEGREE_STEPS = {"regular": 1, "households": 1, "small_world": 2}


def step_of(key: str, tables: Mapping[str, Any]) -> int:
    """1 for a key that counts something, 2 for one that must be even, and 0 for any other."""
    match split_key(key):
        case ["days"] | ["population", "size"] | ["population", "initial", _]:
            return 1
        case ["interventions", _, "size" | "steps" | "cases" | "count"]:
            return 1
        case (
            ["layers", _, "sizes" | "per_person"] | ["population", "initial", _, _] | ["layers", _, "sizes", "largest"]
        ):
            return 1
        case ["population", "groups", _] if "size" not in tables.get("population", ()):
            return 1
        case ["layers", name, "mean_degree"]:
            layer = tables.get("layers", {}).get(name)
            return _DEGREE_STEPS.get(str(layer.get("generator")), 0) if isinstance(layer, Mapping) else 0
    return 0
