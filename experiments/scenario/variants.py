"""A scenario's [variants]: each is an overlay on all the rest."""

from collections.abc import Mapping
from typing import Any

from experiments.scenario.overlay import nest, overlay, split_key, value_at
from experiments.scenario.schema import ScenarioTable, reject_unknown
from odes.model.errors import InputError, check_count, prefixed, shown, suggest

BASELINE = "baseline"
MAX_VARIANTS = 1000

# Variants are paired run for run, so these are the same for all.
_SHARED = ("title", "description", "runs", "seed", "variants", "fit", "objective", "uncertainty")


def place_of(variant: str) -> str:
    """What goes before a message about a variant."""
    return "" if variant == BASELINE else f"variants.{variant}: "


def overrides(tables: Mapping[str, Any], changes: Mapping[str, Any], key: str) -> bool:
    """Whether a value that is given to this key would be lost under the nested `changes`, or be solved for."""
    marker, path = object(), split_key(key)
    merged = overlay(overlay(tables, nest({key: marker})), changes)
    solved = value_at(merged, ["calibrate", "parameter"]) or "beta"
    return value_at(merged, path) is not marker or (bool(changes.get("calibrate")) and path == ["parameters", solved])


def variant_tables(tables: Mapping[str, Any]) -> dict[str, tuple[dict[str, Any], str]]:
    """Each variant's whole scenario, and the variant that it is read against."""
    variants = tables.get("variants", {})
    check_count(len(variants), "variants", "entries", MAX_VARIANTS)
    merged = {}
    for name, changes in variants.items():
        place = f"variants.{name}"
        if name == BASELINE:
            raise InputError(f'{place}: "{BASELINE}" is the scenario with no variant. Give this one another name.')
        if not isinstance(changes, Mapping):
            raise InputError(f"{place} must be a table of changes, not {shown(changes)}.")
        for key in _SHARED:
            if key in changes:
                raise InputError(f"{place}.{key}: all variants share the {key}. Set it at the top of the file.")
        reject_unknown(
            changes, [*(key for key in ScenarioTable.model_fields if key not in _SHARED), "against"], f"{place}."
        )
        against = changes.get("against", BASELINE)
        if not isinstance(against, str) or against == name or not (against == BASELINE or against in variants):
            others = [BASELINE, *(other for other in variants if other != name)]
            raise InputError(f'{place}.against: "{against}" is not another variant. {suggest(against, others)}')
        with prefixed(f"{place}."):
            merged[name] = overlay(tables, {key: value for key, value in changes.items() if key != "against"}), against
    return merged
