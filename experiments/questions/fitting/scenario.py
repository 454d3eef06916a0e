"""A scenario with a fit's estimates put in."""

import dataclasses
import itertools
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from experiments.observations.bundled import bundled_name
from experiments.observations.series import REPORTING
from experiments.questions.fitting.unknowns import SIZE, key_of
from experiments.scenario.calibrating import parameter_of
from experiments.scenario.loading import FILE_KEYS, Scenario
from experiments.scenario.variants import BASELINE


def fitted_scenario(scenario: Scenario, estimates: Mapping[str, float], home: Path | None = None) -> dict[str, Any]:
    """Its relative paths lead from the folder `home`. Without one, they are made absolute."""
    tables: dict[str, Any] = _copied(scenario.resolved)
    plan = scenario.variants[BASELINE].plan
    for part in (tables, *tables.get("variants", {}).values()):
        people = part.get("population") or {}
        holders = [people, people.get("groups"), people.get("people"), *(part.get("layers") or {}).values()]
        policies = [one for one in (part.get("interventions") or {}).values() if isinstance(one, dict)]
        holders += [*policies, *(one.get("factors") for one in policies)]
        for table, key in itertools.product(holders, FILE_KEYS):
            if isinstance(table, dict) and isinstance(table.get(key), str | os.PathLike):
                table[key] = _moved(table[key], scenario.folder, home)
        for layer in (one for one in (part.get("layers") or {}).values() if isinstance(one, dict)):
            if layer.get("rate_per_hour") and plan.population.stated_at:  # The fit has scaled it with beta.
                layer.setdefault("at_beta", plan.population.stated_at)
    tables.pop("calibrate", None)  # It would move the estimates, or what they were fitted beside.
    for changes in tables.get("variants", {}).values():
        if isinstance(own := changes.get("calibrate"), dict):
            changes["calibrate"] = {"parameter": parameter_of(scenario.resolved) or "beta"} | own
        else:
            changes.pop("calibrate", None)
    if isinstance(data := tables["fit"].get("data"), str) and not bundled_name(data):
        tables["fit"]["data"] = _moved(data, scenario.folder, home)
    tables["fit"]["fitted"] = [*map(key_of, estimates)]
    tables.pop("uncertainty", None)  # It was the doubt before the fit.
    initial = tables["population"]["initial"]
    for name, value in estimates.items():
        if name == SIZE:
            tables["population"]["size"] = round(value)
        elif name == REPORTING:
            tables["fit"]["reporting"] = value
        elif name.startswith("population.initial."):
            _put(initial, name.removeprefix("population.initial."), value)
        elif name.startswith("population."):
            _put(tables["population"], name.removeprefix("population."), value)
        elif name.startswith("interventions."):
            policy, _, key = name.removeprefix("interventions.").rpartition(".")
            given = tables["interventions"][policy]
            tables["interventions"][policy] = (
                given | {key: value} if isinstance(given, dict) else dataclasses.replace(given, **{key: value})
            )
        else:
            _put(tables["parameters"], name, value)
    # The fit puts everyone who is left there, so a number that was written for it may no longer add up.
    usual = plan.model.compartments[plan.seeding.usual]
    if not isinstance(initial.get(usual), list):
        initial.pop(usual, None)
    return tables


def _put(table: dict[str, Any], name: str, value: float) -> None:
    """What follows a point in the name is a group."""
    key, _, group = name.partition(".")
    if group:
        table[key] = {one: value if str(one) == group else given for one, given in table[key].items()}
    else:
        table[key] = value


def as_toml(tables: Mapping[str, Any]) -> str | None:
    """None if the tables hold objects that a file cannot, such as a graph."""
    try:
        return tomli_w.dumps(tables)
    except TypeError:
        return None


def _copied(tables: Any) -> Any:
    if isinstance(tables, Mapping):
        return {key: _copied(value) for key, value in tables.items()}
    return list(tables) if isinstance(tables, list) else tables


def _moved(written: str | os.PathLike[str], origin: Path, home: Path | None) -> str:
    path = Path(written).expanduser()
    if home is not None and not path.is_absolute():
        with suppress(ValueError):  # On Windows, no relative path leads to another drive.
            # Real paths, because ".." leads out of a link's target and not out of the folder that holds the link.
            return Path(os.path.relpath((origin / path).parent.resolve(), home.resolve()), path.name).as_posix()
    return str((origin / path).absolute())
