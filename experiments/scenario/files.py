"""The files that a scenario names, as people, places, graphs and factors."""

import os
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.contacts.layers import Network
from abm.contacts.logs import TIMES, Log
from abm.contacts.places import Places
from abm.contacts.timed import Timed
from experiments.readers import read_contacts
from experiments.readers.tables.messages import counted, spelled_as
from experiments.scenario.cache import Cache, key_of
from experiments.scenario.schema import (
    FactorFileTable,
    GraphFileTable,
    PeopleFileTable,
    PlacesTable,
    RosterTable,
    TableFile,
    TimedTable,
    validate,
)
from odes.model.errors import InputError, prefixed

if TYPE_CHECKING:
    from experiments.readers.cases.factor_file import FactorFile
    from experiments.readers.draws import DrawFile
    from experiments.readers.people.roster_file import RosterFile

# The settings of a timed layer that its reader takes, where the records are in a file.
_OF_A_LOG_FILE = {"source", "target", "weight", "directed", *TIMES}


class Files:
    """Each is read once while the cache keeps it. `hashes` has all that were ever read, by their names as given."""

    def __init__(self, folder: Path, cache: Cache) -> None:
        self._folder, self._cache = folder, cache
        self.hashes: dict[str, str] = {}

    def graph(self, name: str, table: GraphFileTable) -> Network:
        with prefixed(f"layers.{name}: "), spelled_as(_setting_template(_dotted("layers", name))):
            return self._cache.get(key_of("file", table.model_dump(exclude={*table.common})), lambda: self._read(table))

    def timed(self, name: str, table: TimedTable) -> Timed:
        keys = (field.name for field in fields(Timed) if field.name != "records")
        settings, records = {key: getattr(table, key) for key in keys}, table.file
        if isinstance(table.file, str | os.PathLike):
            options = table.model_dump(exclude={"kind", "file", *settings.keys() - _OF_A_LOG_FILE})
            settings = {key: value for key, value in settings.items() if key not in options}
            with prefixed(f"layers.{name}: "), spelled_as(_setting_template(_dotted("layers", name))):
                file = os.fspath(table.file)
                records = self._cache.get(key_of("log", file, options), lambda: self._read_log(file, options))
        with prefixed(f"layers.{name}."):
            return self._cache.get(key_of("timed", table), lambda: Timed(records, **settings))

    def people(self, given: Any) -> Any:
        if not isinstance(given, str | os.PathLike | Mapping):
            return given
        table = validate(
            PeopleFileTable, given if isinstance(given, Mapping) else {"file": os.fspath(given)}, "population.people."
        )
        if table.file is None:
            raise InputError("population.people.file is missing. Add it.")
        more = {"person": table.id, "attributes": table.attributes, "person_key": "id"}
        file = self._cache.get(
            key_of("people", table), lambda: self._roster(table, "people", "population.people", more)
        )
        return replace(
            file.people, notes=(f"{table.file}: {len(file.people.labels):,} people. {' '.join(file.notes)}",)
        )

    def places(self, name: str, table: PlacesTable) -> Places:
        keys = (field.name for field in fields(Places) if field.name != "memberships")
        settings, memberships = {key: getattr(table, key) for key in keys}, table.file
        if isinstance(table.file, str | os.PathLike):
            columns = {key: settings.pop(key) for key in ("person", "place", "weight")}
            key = key_of("places", {key: getattr(table, key) for key in RosterTable.model_fields}, columns)
            file = self._cache.get(key, lambda: self._roster(table, "places", _dotted("layers", name), columns))
            assert file.memberships
            counts = f"{len(file.people.labels):,} people in {len(file.memberships.names):,} places."
            memberships = replace(file.memberships, people=replace(file.people, notes=(counts, *file.notes)))
        with prefixed(f"layers.{name}."):
            return Places(memberships, **settings)

    def factors(self, table: FactorFileTable, place: str) -> "FactorFile":
        from experiments.readers.cases.case_table import CaseOptions
        from experiments.readers.cases.factor_file import read_factors

        def read() -> "FactorFile":
            options = table.model_dump(exclude={"file", "column", "given_as"})
            options["where"] = _texts(table.where)
            with prefixed(f"{place}: "), spelled_as("factors = {{ file = ..., {keys} }}"):
                file = read_factors(self.located(str(table.file)), CaseOptions(**options), table.column, table.given_as)
                self._remember(str(table.file), file.sha256)
            return file

        return self._cache.get(key_of("factors", table), read)

    def draws(self, table: TableFile, wanted: Callable[[str], bool]) -> "DrawFile":
        from experiments.readers.draws import read_draws

        with prefixed("uncertainty.draws: "), spelled_as("draws = {{ file = ..., {keys} }}"):
            file = read_draws(self.located(str(table.file)), wanted, **table.model_dump(exclude={"file"}))
            self._remember(str(table.file), file.sha256)
        return file

    def _roster(self, table: RosterTable, kind: str, place: str, more: Mapping[str, Any]) -> "RosterFile":
        from experiments.readers.people.roster_file import read_roster

        options = {key: getattr(table, key) for key in RosterTable.model_fields if key != "file"}
        options["where"] = _texts(table.where)
        with prefixed(f"{place}: "), spelled_as(_setting_template(place)):
            file = read_roster(self.located(name := os.fspath(table.file or "")), kind, **options, **more)
            self._remember(name, file.sha256)
        return file

    def _remember(self, file: str, sha256: str) -> None:
        if self.hashes.setdefault(file, sha256) != sha256:
            raise InputError(f"{file} changed while it was in use. Leave it as it is until the work is done.")

    def located(self, file: str) -> Path:
        try:
            return self._folder / Path(file).expanduser()
        except RuntimeError:  # It begins with "~", but names nobody's home.
            return self._folder / file

    def _read(self, table: GraphFileTable) -> Network:
        options = table.model_dump(exclude={"kind", "file", *table.common})
        options["where"] = _texts(table.where)
        file = read_contacts(self.located(table.file), **options)
        self._remember(table.file, file.sha256)
        others = [note for note in file.notes if note not in file.warnings]
        return Network(
            labels=file.labels,
            sources=file.sources,
            targets=file.targets,
            weights=file.weights,
            directed=file.directed,
            attributes=file.attributes,
            notes=(
                *(f"Warning: {warning}" for warning in file.warnings),
                f"{len(file.labels):,} people and {len(file.sources):,} pairs. " + " ".join(others),
            ),
        )

    def _read_log(self, file: str, options: Mapping[str, Any]) -> Log:
        from experiments.readers.contacts.log_file import read_log

        found = read_log(self.located(file), **{**options, "where": _texts(options["where"])})
        self._remember(file, found.sha256)
        people, others = found.log.people, [note for note in found.notes if note not in found.warnings]
        counts = f"{len(people.labels):,} people and {counted(len(found.log.sources), 'record')}. "
        notes = (*(f"Warning: {warning}" for warning in found.warnings), counts + " ".join(others))
        return replace(found.log, people=replace(people, notes=notes))


def _texts(where: Mapping[str, Any] | None) -> dict[str, str] | None:
    return {column: str(value) for column, value in where.items()} if where else None


def _dotted(section: str, name: str) -> str:
    return f'{section}."{name}"' if "." in name else f"{section}.{name}"


def _setting_template(place: str) -> str:
    """The flags of `inspect` are no use to the commands that take a scenario."""
    where = "under the layer's heading" if place.startswith("layers") else "in the file"
    return "--set '" + place.replace("{", "{{").replace("}", "}}") + "={{{keys}}}' (or the same " + where + ")"
