"""All that decides a piece of work's results, in a form that can be kept and compared."""

import math
import os
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from experiments.execution.fingerprint import Opaque, fingerprint
from experiments.scenario.loading import FILE_KEYS, Scenario

# The other three draw the generated graphs and solve the ODEs.
_PACKAGES = ("epicross", "numpy", "scipy", "networkx")
# Elsewhere the order of a table's keys can matter: it numbers the variants, the layers and the groups.
_UNORDERED = ("", "scenario", "parameters", "durations")
_OPAQUE = "cannot be compared"
_ABSENT = object()


def identity_of(scenario: Scenario, command: str, **more: Any) -> dict[str, Any]:
    """`more` is whatever else changes the results. Files count by their content, wherever they are named from."""
    tables = _plain(scenario.resolved, scenario.hashes)
    return {
        "command": command,
        **{name: tables.pop(name) for name in ("seed", "runs")},
        **{name: _plain(value, scenario.hashes) for name, value in more.items()},
        "scenario": tables,
        "input files": sorted(set(scenario.hashes.values())),
        **{f"the version of {name}": metadata.version(name) for name in _PACKAGES},
    }


def differences(there: Any, here: Any, place: str = "") -> list[str]:
    """A phrase for each thing in which two identities differ."""
    if isinstance(here, dict) and _OPAQUE in here:
        return [f"{place} holds {here[_OPAQUE]}, so it cannot be shown to be the same"]
    if isinstance(there, dict) and isinstance(here, dict):
        if there.keys() == here.keys() == {"sha256"}:
            return [f"the content of {place} differs"] * (there != here)
        inside = "" if place in ("", "scenario") else f"{place}."
        pairs = {key: (there.get(key, _ABSENT), here.get(key, _ABSENT)) for key in there | here}
        found = [phrase for key, pair in pairs.items() for phrase in differences(*pair, f"{inside}{key}")]
        if not found and list(there) != list(here) and place.rpartition(".")[2] not in _UNORDERED:
            return [f"the order of {place} differs"]
        return found
    if place == "input files":
        return ["the content of the scenario file or of a file that it names differs"] * (there != here)
    if isinstance(there, list) and isinstance(here, list) and len(there) == len(here):
        pairs_in_order = enumerate(zip(there, here, strict=True))
        return [phrase for i, pair in pairs_in_order for phrase in differences(*pair, f"{place}[{i}]")]
    return [] if there == here else [f"{place} is {_shown(there)} there and {_shown(here)} here"]


def _plain(value: Any, hashes: Mapping[str, str], key: str = "") -> Any:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, np.generic):
        value = value.item()
    if key in FILE_KEYS and isinstance(value, str) and value in hashes:
        return {"sha256": hashes[value]}
    if key in ("people", "file", "draws") and isinstance(value, pd.DataFrame):
        # How it lays out its columns in memory changes as it is used.
        columns = [(name, repr(one.dtype), one.tolist()) for name, one in value.items()]
        return {"sha256": fingerprint((value.index.name, value.index.tolist(), columns))}
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, dict) and all(isinstance(name, str) for name in value):
        return {name: _plain(inner, hashes, name) for name, inner in value.items()}
    if type(value) in (list, tuple) and len(value) <= 1000:
        return [_plain(inner, hashes) for inner in value]
    try:
        return {"sha256": fingerprint(value)}
    except Opaque as error:
        return {_OPAQUE: str(error)}


def _shown(value: Any) -> str:
    if value is _ABSENT:
        return "not set"
    if isinstance(value, list):
        return f"a list of {len(value):,}"
    return "set" if isinstance(value, dict) else f'"{value}"' if isinstance(value, str) else str(value)
