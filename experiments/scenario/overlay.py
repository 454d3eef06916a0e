"""Lay changes over a scenario's tables, as `--set` and variants do."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from experiments.scenario.schema import FactorFileTable
from odes.model.errors import InputError, by_name

_FILE_KEYS = (
    "file",
    "source",
    "target",
    "weight",
    "time",
    "directed",
    "header",
    "separator",
    "decimal",
    "encoding",
    "sheet",
    "where",
)
_ROSTER_KEYS = (*_FILE_KEYS, "person", "place")
_GENERATED_KEYS = ("weights", "per_person", "within")

# When an overlay changes one of these keys, the inherited keys that belonged to the old value go with it.
_DISPLACES = {
    "name": ("flows",),
    "flows": ("name",),
    "distribution": ("shape", "mean", "exponent", "largest", "median", "sd", "low", "mode", "high"),
    "sizes": ("weights", "attribute", *_ROSTER_KEYS),
    "attribute": ("sizes", *_GENERATED_KEYS, *_ROSTER_KEYS),
    "people": ("size",),
    "groups": ("group_by",),
    "group_by": ("groups",),
    "r0": ("doubling_time", "final_share"),
    "doubling_time": ("r0", "final_share"),
    "final_share": ("r0", "doubling_time"),
    "parameter": ("layer",),
    "layer": ("parameter",),
    "generator": (*_FILE_KEYS, "attributes", "rewire", "exponent"),
    "file": ("generator", "mean_degree", "rewire", "exponent", "contacts", "attribute", "sizes", *_GENERATED_KEYS),
    "contacts": _FILE_KEYS,
    "share": ("rate_per_hour", "at_beta"),
    "rate_per_hour": ("share",),
    "factor": ("factors",),
    "factors": ("factor",),
    "rate": ("every", "together", "on", "probability", "count"),
    "every": ("rate", "on", "probability"),
    "on": ("rate", "every", "together"),
    "count": ("rate",),
}
# The keys of these tables are the user's own names.
_FREE_TABLES = (
    "parameters",
    "initial",
    "layers",
    "variants",
    "durations",
    "where",
    "interventions",
    "groups",
    "observe",
    "bounds",
    "corrections",
    "sensitivity",
)
# So are all the keys within these.
_FREE_WITHIN = ("parameters", "outcomes", "prices")
_FREE_WITHIN_POPULATION = ("initial", "attributes", "group_by", "susceptibility", "infectiousness")


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any], place: str = "") -> dict[str, Any]:
    """Merge table by table. None removes a key, and so does false in place of a table or a number."""
    merged = dict(base)
    if not _is_free(place):
        changed = [key for key, value in changes.items() if value is not None and _differs(value, base.get(key))]
        if "kind" in changed and "kind" in base:
            of_a_log = {str(base["kind"]), str(changes["kind"])} == {"graph", "timed"}
            kept = ("share", "weekdays", "hours", *(*_FILE_KEYS, "attributes") * of_a_log)
            merged = {key: value for key, value in base.items() if key in kept}
        for key in changed:
            for displaced in _DISPLACES.get(key, ()):
                merged.pop(displaced, None)
    for key, value in changes.items():
        if place.endswith("who.") and value is False:
            merged[key] = value  # A condition, and no removal.
        elif value is None or (value is False and key in base and not isinstance(base[key], bool)):
            if key not in base:
                raise InputError(f"{place}{key} cannot be removed, because it is not set.")
            merged.pop(key, None)
        elif isinstance(value, Mapping):
            inherited = merged.get(key)
            if key == "people" and place.endswith("population.") and isinstance(inherited, str):
                inherited = {"file": inherited}
            if key == "factors" and "interventions" in place.split("."):
                inherited = _inherited_factors(inherited, value)
            if key == "who" and not _is_free(place):
                inherited = _if_only_values_change(inherited, value)
            merged[key] = overlay(inherited if isinstance(inherited, Mapping) else {}, value, f"{place}{key}.")
        else:
            merged[key] = value
    return merged


def _inherited_factors(inherited: Any, changes: Mapping[str, Any]) -> Any:
    """The options for reading a file add to its name. A file and factors that are written out replace each other."""
    if isinstance(inherited, str | os.PathLike):
        inherited = {"file": inherited}
    if not isinstance(inherited, Mapping):
        return inherited
    of_files = [not FactorFileTable.model_fields.keys().isdisjoint(table) for table in (inherited, changes)]
    if any(of_files):
        return inherited if all(of_files) else {}
    return _if_only_values_change(inherited, changes)


def _if_only_values_change(inherited: Any, changes: Mapping[str, Any]) -> Any:
    """A selection or a series is one whole. With another key in it, it is another one, and nothing is inherited."""
    return inherited if isinstance(inherited, Mapping) and changes.keys() <= inherited.keys() else {}


def _is_free(place: str) -> bool:
    path = place.split(".")[:-1]
    path = path[2:] if path[:1] == ["variants"] and path[2:] else path
    inner = path[1:2] if path[:1] == ["population"] else []
    named = {*path[-1:]} & {*_FREE_TABLES, "who"}
    return bool(named or {*path[:1]} & {*_FREE_WITHIN} or {*inner} & {*_FREE_WITHIN_POPULATION})


def _differs(value: Any, other: Any) -> bool:
    """An array from Python compares item by item, so it is taken to differ."""
    try:
        return bool(value != other)
    except (TypeError, ValueError):
        return True


def nest(dotted: Mapping[str, Any], over: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Turn ``{"parameters.beta": 0.3}`` into ``{"parameters": {"beta": 0.3}}``, replacing any such value in `over`."""
    tables = dict(over or {})
    for key, value in by_name(dotted, "changes", '{"parameters.beta": 0.3}').items():
        *path, last = split_key(key)
        table = tables
        for part in path:
            if not isinstance(table.setdefault(part, {}), Mapping):
                raise InputError(f"{key} is set inside {part}, which is also given a value. Set one of them.")
            table[part] = dict(table[part])
            table = table[part]
        if last in table and over is None:
            raise InputError(f"{key} is set twice. Set it once.")
        table[last] = value
    return tables


def pairs(texts: Iterable[str] | None, flag: str, form: str) -> dict[str, str]:
    """Turn the values of a repeatable flag, each a key, an equals sign and the rest, into a mapping."""
    found: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f'{flag} "{text}" needs the form {form}.')
        if key.strip() in found:
            raise InputError(f"{flag} {key.strip()} is given twice. Give it once.")
        found[key.strip()] = value
    return found


def parse_settings(texts: Iterable[str] | None) -> dict[str, Any]:
    """Read ``key=value`` texts. A value is TOML, or else plain text; no value removes the key."""
    settings: dict[str, Any] = {}
    for key, value in pairs(texts, "--set", "key=value, as in --set parameters.beta=0.3").items():
        settings[key] = parse_value(value.strip()) if value.strip() else None
        if settings[key] == {}:
            raise InputError(
                f"--set {key}: a table adds to what is there, so an empty one does nothing. To remove, give no value."
            )
    return settings


def parse_value(text: str) -> Any:
    """TOML, or else plain text."""
    with suppress(ValueError, RecursionError):
        (value,) = tomllib.loads(f"value = {text}").values()  # A further line with a key makes it plain text.
        return value
    try:
        return float(text)  # TOML has no ".5".
    except ValueError:
        return text


def split_key(key: str) -> list[str]:
    """The parts of a dotted key. A part that holds a point is written in double quotes."""
    parts = [""]
    for i, piece in enumerate(key.split('"')):
        first, *rest = [piece] if i % 2 else piece.split(".")
        parts[-1] += first
        parts += rest
    return parts


def join_key(path: Iterable[str]) -> str:
    return ".".join(f'"{part}"' if "." in part else part for part in path)


def value_at(tables: Any, path: Iterable[str]) -> Any:
    """None if it is not set."""
    for part in path:
        tables = tables.get(part) if isinstance(tables, Mapping) else None
    return tables
