"""From a scenario's [interventions] to policies. A table's keys are the fields of its kind's class."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import Any

from abm import interventions
from abm.interventions.base import Intervention
from abm.interventions.people import Isolating
from experiments.scenario.dates import as_date, beginning_of
from experiments.scenario.factors import factor_table, filed_factors, written_factors
from experiments.scenario.files import Files
from experiments.scenario.schema import FactorFileTable, kind_of, reject_unknown
from odes.model.errors import InputError, prefixed, shown

KINDS: dict[str, Any] = {
    "scale": interventions.Scale,
    "seasonal": interventions.Seasonal,
    "testing": interventions.Testing,
    "tracing": interventions.Tracing,
    "quarantine": interventions.Quarantine,
    "closure": interventions.Closure,
    "cluster_removal": interventions.ClusterRemoval,
    "gathering_cap": interventions.GatheringCap,
    "vaccination": interventions.Vaccination,
    "importation": interventions.Importation,
}


class Policies:
    """A variant's interventions. Their keys are checked at once, and their files are read by `build`.

    Attributes
    ----------
    checked
        The interventions by name. A series from a file is a factor of 1 here.
    """

    def __init__(self, tables: Mapping[str, Any], start_date: datetime.date | None) -> None:
        self._start_date = start_date
        self._files: dict[str, FactorFileTable] = {}
        self._notes: list[str] = []
        self.checked = {name: self._check(name, given) for name, given in tables.items()}

    def build(self, files: Files, days: int) -> tuple[dict[str, Intervention], tuple[str, ...]]:
        """The interventions, and notes on how their dates and files were read."""
        built, notes = dict(self.checked), list(self._notes)
        for name, table in self._files.items():
            scale: Any = built[name]
            span = scale.start, min(scale.until, days)
            factors, note = filed_factors(table, files, self._start_date, span, f"interventions.{name}.factors")
            with prefixed(f"interventions.{name}."):
                built[name] = dataclasses.replace(scale, factors=factors)
            notes.append(note)
        return built, tuple(notes)

    def _check(self, name: str, given: Any) -> Intervention:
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
        if "days" in settings and issubclass(kind, Isolating):
            raise InputError(f"{place}days is not a known key. For the length of isolation, give isolation_days.")
        reject_unknown(settings, [field.name for field in dataclasses.fields(kind)], place)
        for field in dataclasses.fields(kind):
            if field.default is dataclasses.MISSING and field.name not in settings:
                raise InputError(f"{place}{field.name} is missing. Add it.")
        settings |= self._times(name, settings, _is_instant(kind, settings))
        if (factors := settings.get("factors")) is not None:
            if table := factor_table(factors, f"{place}factors"):
                self._files[name], factors = table, {0: 1}
            settings["factors"] = written_factors(factors, self._start_date, f"{place}factors")
        with prefixed(place):
            built: Intervention = kind(**settings)
        return built

    def _times(self, name: str, settings: Mapping[str, Any], instant: bool) -> dict[str, int]:
        """A date stands for its beginning. That time belongs to the date before, so an `instant` act takes its end."""
        places = {key: f"interventions.{name}.{key}" for key in ("start", "end") if key in settings}
        dates = {key: date for key, place in places.items() if (date := as_date(settings[key], place))}
        times = {key: beginning_of(date, self._start_date, places[key]) for key, date in dates.items()}
        if times.get("start", 0) < -1:
            raise InputError(
                f"{places['start']} is {dates['start']}, before day 0, which is {self._start_date}. Leave it out, for "
                "a policy that is in force from the beginning."
            )
        times = {key: time + instant for key, time in times.items()}
        if "start" in times:
            times["start"] = max(times["start"], 0)
        if "end" in times and times["end"] <= times.get("start", 0):
            raise InputError(
                f"{places['end']} is {dates['end']}, the first date without the policy, so it would never be in force. "
                "Give a later end."
            )
        if dates:
            verbs = {"start": "starts", "end": "ends"}
            edges = {date: "ends" if instant or date == self._start_date else "begins" for date in dates.values()}
            parts = [f"{verbs[key]} at time {times[key]:,}, as {date} {edges[date]}" for key, date in dates.items()]
            self._notes.append(f"interventions.{name} {', and '.join(parts)}.")
        return times


def _is_instant(kind: type, settings: Mapping[str, Any]) -> bool:
    """Whether it acts at its start, and at intervals from then on."""
    return kind is interventions.Vaccination or "count" in settings or settings.get("together") is True
