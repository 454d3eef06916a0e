"""A scenario's [calibrate]: one parameter is given the value that meets a target."""

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from abm.runtime.plan import Plan
from experiments.scenario.cache import key_of
from experiments.scenario.dates import start_date_of
from experiments.scenario.drafts import Draft
from experiments.scenario.layers import LayerBuilder
from experiments.scenario.schema import CalibrateTable, GeneratorTable, ScenarioTable, validate
from experiments.scenario.variants import BASELINE
from odes.model.definition import read_flows
from odes.model.errors import InputError, Undefined, number, positive, suggest

if TYPE_CHECKING:
    from experiments.meanfield.calibration import Unreachable

_TARGETS = {
    "r0": "an R0 of {:g}",
    "doubling_time": "a doubling time of {:g} days",
    "final_share": "a final share of {:g}",
}
# Where the file has no value to start from. It suits a rate and a fraction alike.
_GUESS = 0.5
# All that the answer can depend on.
EPIDEMIC = ("days", "start_date", "model", "parameters", "durations", "population", "layers")


class Calibrated(NamedTuple):
    values: dict[str, float]
    notes: tuple[str, ...] = ()
    beta: float | None = None  # The baseline's, at which rates per hour hold, where these are not its tables.


def parameter_of(tables: Mapping[str, Any]) -> str | None:
    """The one that is calibrated, if any."""
    if tables.get("calibrate") is None:
        return None
    return validate(CalibrateTable, tables["calibrate"], "calibrate.").parameter


def overridden(tables: dict[str, Any], changes: Mapping[str, Any]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Without the calibration, and with a note, if the nested `changes` give its parameter a value."""
    name, given = parameter_of(tables), changes.get("parameters")
    if not isinstance(given, Mapping) or given.get(name) is None:
        return tables, ()
    note = f"parameters.{name} is given a value, which overrides [calibrate]: nothing is calibrated."
    return {key: table for key, table in tables.items() if key != "calibrate"}, (note,)


def with_values(tables: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    return {**tables, "parameters": {**tables.get("parameters", {}), **values}} if values else dict(tables)


def first_guess(tables: Mapping[str, Any]) -> Calibrated:
    """A value with which the rest of the scenario can be checked."""
    if (name := parameter_of(tables)) is None:
        return Calibrated({})
    top = validate(ScenarioTable, tables)
    flows = top.model.get("name") or top.model.get("flows")
    used = list(dict.fromkeys(one for flow in read_flows(flows)[0] for one in flow.rate.names)) if flows else [name]
    if name not in used:
        raise InputError(f'calibrate.parameter: no flow uses "{name}". {suggest(name, used)}')
    _target(tables)
    if isinstance(given := top.parameters.get(name, _GUESS), Mapping):
        raise InputError(
            f"calibrate.parameter: {name} is by group, and only one number can be solved for. Calibrate another, such "
            "as a factor that multiplies it in the flows."
        )
    return Calibrated({name: number(given, f"parameters.{name}", least=0) or _GUESS})


def calibrated(
    tables: Mapping[str, Any],
    builder: LayerBuilder,
    optional: Collection[str],
    *,
    sketch: bool = False,
    beta: float | None = None,
) -> Calibrated:
    """A `sketch` has no edges in its generated graphs, so there the guess has to do. `beta` is as in `Calibrated`."""
    if not (guess := first_guess(tables)).values:
        return guess
    ((name, start),) = guess.values.items()
    target, aim = _target(tables)
    epidemic = {key: tables[key] for key in EPIDEMIC if key in tables}
    epidemic["start_date"] = start_date_of(validate(ScenarioTable, tables))

    def draft_at(value: float) -> Draft:
        return Draft(validate(ScenarioTable, with_values(epidemic, {name: value})), optional)

    def plan_at(value: float) -> Plan:
        return draft_at(value).build(builder, BASELINE, beta=beta).plan

    draft = draft_at(start)
    if beta is None and draft.layers and draft.stated_rates.keys() == draft.layers.keys() and name == "beta":
        raise InputError(
            f"calibrate: layers.{next(iter(draft.layers))}.rate_per_hour holds at whatever beta is found, so beta "
            "changes nothing. Remove one of the two."
        )
    if sketch and any(isinstance(layer, GeneratorTable) for layer in draft.layers.values()):
        return guess
    horizon = {"days": target == "final_share" and draft.days}
    key = key_of(with_values(epidemic, {name: None}) | horizon, target, aim, beta if draft.stated_rates else None)
    if key not in builder.calibrations:
        from experiments.meanfield.calibration import Unreachable, calibrate
        from experiments.meanfield.r0_notes import immunity_notes

        wanted = _TARGETS[target].format(aim) + f" by day {draft.days:,}" * (target == "final_share")
        try:
            value, se = calibrate(plan_at, target, aim, start, draft.days, builder.seed)
        except Unreachable as failure:
            raise InputError(_out_of_reach(name, target, wanted, failure)) from None
        except Undefined as reason:
            raise InputError(f"calibrate.{target} has no meaning here. {reason} Choose another target.") from None
        how = "" if se is None else f" It is measured on runs, with a standard error of {se:.2g}."
        how += " Runs that die out early do not count." * (target == "final_share")
        if target != "final_share" and immunity_notes(plan_at(value)):
            how += " That is for a population in which nobody starts immune, unlike this one."
        note = f"{name} is calibrated to {value:.4g}, for {wanted} with no interventions.{how}"
        builder.calibrations[key] = Calibrated({name: value}, (note,))
    found: Calibrated = builder.calibrations[key]
    return found


def _target(tables: Mapping[str, Any]) -> tuple[str, float]:
    given = validate(CalibrateTable, tables["calibrate"], "calibrate.").model_dump(
        include=set(_TARGETS), exclude_none=True
    )
    if len(given) != 1:
        raise InputError("calibrate needs exactly one of r0, doubling_time and final_share. Give one, as in r0 = 2.5.")
    ((target, aim),) = given.items()
    if positive(aim, f"calibrate.{target}") >= 1 and target == "final_share":
        raise InputError(f"calibrate.final_share is a share, and must be below 1, not {aim:g}. For 60%, give 0.6.")
    return target, aim


def _out_of_reach(name: str, target: str, wanted: str, failure: "Unreachable") -> str:
    cause = f"calibrate.{target}: no value of {name} gives {wanted}."
    readings = list(failure.readings.values())
    if target == "doubling_time":
        readings = [math.log(2) / rate for rate in readings if rate > 0]
    if not readings:
        return f"{cause} Choose another target, or give people more partners."
    low, high = f"{min(readings):.3g}", f"{max(readings):.3g}"
    tried = f"From {name} = {min(failure.readings):.3g} to {max(failure.readings):.3g}"
    if low == high:
        return f"{cause} {tried}, it stays at {low}. Calibrate a parameter that bears on it, and check the index cases."
    return f"{cause} {tried}, it lies between {low} and {high}. Choose a target in that range, or change the contacts."
