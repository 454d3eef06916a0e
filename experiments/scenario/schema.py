"""The keys that a scenario may have, and their types. Ranges are checked by whatever uses the value."""

import dataclasses
import datetime
from collections.abc import Collection, Mapping
from typing import Annotated, Any, TypeVar

import pydantic

from abm import interventions
from odes.model.errors import InputError, choice, shown, suggest


class Table(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", frozen=True)


Number = pydantic.StrictFloat
Flag = pydantic.StrictBool
Column = str | pydantic.StrictInt


def _date(given: object) -> object:
    # pydantic would take a number for seconds since 1970.
    return given if isinstance(given, datetime.date) else datetime.date.fromisoformat(str(given))


Date = Annotated[datetime.date, pydantic.BeforeValidator(_date)]
Day = Number | Date


class ScenarioTable(Table):
    title: str | None = None
    description: str | None = None
    days: Number
    start_date: Date | None = None
    runs: Number = 200
    seed: pydantic.StrictInt = 1
    major_share: Number = 0.1
    capacity: Number | None = None
    capacity_of: list[str] | None = None
    objective: str = "final_size"
    model: dict[str, Any]
    parameters: dict[str, Any] = {}
    durations: dict[str, Any] = {}
    population: dict[str, Any]
    layers: dict[str, Any] = {}
    interventions: dict[str, Any] = {}
    calibrate: dict[str, Any] | None = None
    outcomes: dict[str, Any] = {}
    prices: dict[str, Any] = {}
    uncertainty: dict[str, Any] | None = None
    variants: dict[str, Any] = {}
    fit: dict[str, Any] = {}


class ModelTable(Table):
    name: str | None = None
    flows: list[str] | None = None
    incidence: str = "standard"
    out_of_circulation: list[str] | None = None


class PopulationTable(Table):
    size: Number | None = None
    initial: dict[str, Any]
    dispersion: Number | None = None
    groups: Any = None
    people: Any = None
    attributes: dict[str, Any] | None = None
    group_by: Any = None
    susceptibility: Any = None
    infectiousness: Any = None


class CalibrateTable(Table):
    parameter: str = "beta"
    r0: Number | None = None
    doubling_time: Number | None = None
    final_share: Number | None = None


class LayerTable(Table):
    kind: str
    share: Number | None = None
    weekdays: Any = None
    hours: Any = None

    @property
    def common(self) -> dict[str, Any]:
        """What every kind of layer takes."""
        return {"share": self.share, "weekdays": self.weekdays, "hours": self.hours}


class GraphFileTable(LayerTable):
    file: str
    source: Column | list[Column] | None = None
    target: Column | list[Column] | None = None
    drop: list[Column] | None = None
    weight: Column | None = None
    time: Column | None = None
    directed: Flag | None = None
    header: Flag | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    where: dict[str, Column] | None = None
    attributes: dict[str, list[Column]] | None = None


class TimedTable(GraphFileTable):
    file: Any  # From Python, also a DataFrame or dated graphs.
    start: Column | None = None
    end: Column | None = None
    duration: Column | None = None
    date_format: str | None = None
    unit: Any = None
    record: Any = None
    repeat: Number | None = None
    origin: Any = None
    rate_per_hour: Number | None = None
    at_beta: Number | None = None


class GeneratorTable(LayerTable):
    generator: str
    mean_degree: Number
    rewire: Number | None = None
    exponent: Number | None = None


class TableFile(Table):
    file: str | None = None
    sheet: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None


class GroupFileTable(TableFile):
    column: Column | None = None


class RosterTable(TableFile):
    header: Flag | None = None
    where: dict[str, Column] | None = None


class PeopleFileTable(RosterTable):
    id: Column | None = None
    attributes: dict[str, Column] | None = None


class FactorFileTable(RosterTable):
    column: str | None = None
    given_as: str | None = None
    time: Column | None = None
    date_format: str | None = None
    unit: Number | None = None
    period: str | None = None


class PlacesTable(LayerTable, RosterTable):
    file: Any = None  # From Python, also a DataFrame or a graph.
    person: Column | None = None
    place: Column | None = None
    weight: Column | None = None
    attribute: str | None = None
    sizes: Any = None
    weights: list[Number] | None = None
    per_person: Number | None = None
    within: str | None = None
    who: dict[str, Any] | None = None
    dilution: Number = 1


class MatrixTable(LayerTable, TableFile):
    contacts: Any = None
    bands: Any = None


class GatheringsTable(LayerTable):
    sizes: Any
    probability: Number
    weights: list[Number] | None = None


class CorrectionTable(Table):
    start: Day
    add: Number


class FitTable(Table):
    data: Any = None
    observe: dict[str, str] = {}
    start_date: Date | None = None
    first: Day | None = None
    last: Day | None = None
    interval: Any = None
    delay: Any = None
    weekday: Any = None
    corrections: dict[str, Any] = {}
    fill_in: Flag | pydantic.StrictInt = False
    # The search.
    free: list[str] = []
    bounds: dict[str, list[Number]] = {}
    fractions: list[str] = []
    loss: str = "squares"
    screen: Number | None = None
    forecast: Number = 0
    particles: Number | None = None
    simulations: Number | None = None
    fitted: list[str] = []  # The keys whose values a fit has put in.
    # The particle filter.
    drift: Number = 0.1
    reporting: Number = 1.0
    noise: str = "poisson"
    noise_k: Number | None = None
    # Reading the files.
    where: dict[str, Column] | None = None
    time: Column | None = None
    date_format: str | None = None
    unit: Number | None = None
    period: str | None = None
    line_list: Flag | None = None
    header: Flag | None = None
    sheet: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None


Schema = TypeVar("Schema", bound=Table)

_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "value_error": "a date such as 2020-01-31",
}


def validate(schema: type[Schema], given: object, place: str = "") -> Schema:
    """Check one table. `place` is its dotted name, ending in a point."""
    if not isinstance(given, Mapping):
        raise InputError(f"{place.rstrip('.')} must be a table, not {shown(given)}.")
    reject_unknown(given, list(schema.model_fields), place)
    try:
        return schema.model_validate(given)
    except pydantic.ValidationError as failure:
        error = failure.errors()[0]
    field, *inner = error["loc"]
    named = inner and isinstance(given.get(field), Mapping) and inner[0] in given[field]
    key = f"{place}{field}.{inner[0]}" if named else f"{place}{field}"
    if error["type"] == "missing":
        raise InputError(f"{key} is missing. Add it.")
    if error["type"] in _EXPECTED:
        raise InputError(f"{key} must be {_EXPECTED[error['type']]}, not {shown(error['input'])}.")
    raise InputError(f"{key}: {error['msg']}.")


def reject_unknown(given: Mapping[str, Any], known: list[str], place: str) -> None:
    for key in given:
        if key in known:
            continue
        hint = suggest(key, known)
        if home := home_of(key, place):
            hint = f"{hint} As written, it belongs {home}." if "Did you mean" in hint else f"It belongs {home}."
        raise InputError(f"{place}{key} is not a known key. {hint}")


def home_of(key: str, place: str) -> str:
    """Under which headings a key is known, unless the table at `place` is of such a kind itself."""
    layers = (TimedTable, GeneratorTable, MatrixTable, GatheringsTable, PlacesTable)
    policies = [getattr(interventions, name) for name in dir(interventions)]
    keys = {
        "": set(ScenarioTable.model_fields),
        "model": set(ModelTable.model_fields),
        "population": set(PopulationTable.model_fields),
        "layers.NAME": {name for table in layers for name in table.model_fields},
        "interventions.NAME": {"kind", *(field.name for policy in policies for field in dataclasses.fields(policy))},
        "calibrate": set(CalibrateTable.model_fields),
        "fit": set(FitTable.model_fields),
    }
    homes = [heading for heading, known in keys.items() if key in known]
    if any(heading.partition(".")[0] == place.partition(".")[0] for heading in homes):
        return ""
    return " or ".join(
        f"under [{home}]" if home else "at the top of the file, above the first [table]" for home in homes
    )


def kind_of(given: Mapping[str, Any], kinds: Collection[str], place: str) -> str:
    if given.get("kind") is None:
        raise InputError(f"{place}kind is missing. {suggest('', kinds)}")
    return choice(given["kind"], f"{place}kind", kinds)
