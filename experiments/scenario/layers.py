"""From a scenario's [layers] to contact layers."""

import math
import os
from collections.abc import Callable, Hashable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.contacts.gatherings import Gatherings
from abm.contacts.generators import check_graph
from abm.contacts.layers import Layer, Mixed, Network, is_graph
from abm.contacts.places import Places
from abm.contacts.population import Population, as_layer
from abm.sampling import streams
from experiments.readers import read_contacts
from experiments.readers.tables.messages import spelled_as
from experiments.scenario.age_bands import banded
from experiments.scenario.cache import Cache, key_of
from experiments.scenario.groups import grouped_layers
from experiments.scenario.schema import (
    GatheringsTable,
    GeneratorTable,
    GraphFileTable,
    LayerTable,
    MatrixTable,
    PeopleFileTable,
    PlacesTable,
    PopulationTable,
    RosterTable,
    kind_of,
    reject_unknown,
    validate,
)
from odes.model.errors import InputError, prefixed

if TYPE_CHECKING:
    from experiments.readers.people.roster_file import RosterFile

_KINDS = ("mixed", "graph", "matrix", "gatherings", "places")


def check_layer(name: str, given: Any) -> Any:
    """Check a layer's keys without building it. From Python, a layer or a graph may stand for the table."""
    place = f"layers.{name}."
    if not isinstance(given, Mapping):
        return given if is_graph(given) else as_layer(name, given)
    kind = kind_of(given, _KINDS, place)
    if kind == "matrix":
        if ("file" in given) == ("contacts" in given):
            reject_unknown(given, list(MatrixTable.model_fields), place)
            raise InputError(f'layers.{name} needs either file = "..." or contacts = [[...], ...]. Give exactly one.')
        return validate(MatrixTable, given, place)
    if kind == "places":
        return _check_places(name, validate(PlacesTable, given, place))
    if kind != "graph":
        return validate(LayerTable if kind == "mixed" else GatheringsTable, given, place)
    reject_unknown(given, list(GraphFileTable.model_fields | GeneratorTable.model_fields), place)
    if ("file" in given) == ("generator" in given):
        raise InputError(f'layers.{name} needs either file = "..." or generator = "...". Give exactly one.')
    return validate(GraphFileTable if "file" in given else GeneratorTable, given, place)


def _check_places(name: str, table: PlacesTable) -> PlacesTable:
    given = table.model_fields_set
    if len(given & {"file", "attribute", "sizes"}) != 1:
        raise InputError(f'layers.{name} needs file = "...", attribute = "..." or sizes = .... Give exactly one.')
    if not isinstance(table.file, str | os.PathLike):
        columns = {"person", "place", "weight"} if table.file is None else set()
        for key in sorted(given & (RosterTable.model_fields.keys() - {"file"} | columns)):
            raise InputError(f"layers.{name}.{key} needs a file. Remove it.")
    for key in sorted(given & {"weights", "per_person", "within"} if table.sizes is None else ()):
        raise InputError(f"layers.{name}.{key} is for places that are generated from sizes. Remove it.")
    return table


class LayerBuilder:
    """Builds populations. Each, and each graph, is made once, and shared by all that have the same settings."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.folder = folder
        self.seed = seed
        self.hashes: dict[str, str] = {}
        self.cache = Cache()
        self.calibrations: dict[Hashable, Any] = {}  # They are small, and slow to find, so all are kept.

    def population(
        self, size: int | None, tables: Mapping[str, Any], people: PopulationTable, *, sketch: bool = False
    ) -> Population:
        """A `sketch` is for finding faults quickly: its generated graphs are checked, but have no edges."""
        generated = {name: table for name, table in tables.items() if isinstance(table, GeneratorTable)}
        # Graphs are asked for even where the population is at hand, so that the cache sees who needs them.
        given = {
            name: self._layer(name, table)
            for name, table in tables.items()
            if not isinstance(table, GeneratorTable | MatrixTable)
        }
        roster = self._people(people.people)
        settings = {"people": roster, "attributes": people.attributes, "rng": self.seed}

        def naming() -> dict[str, Layer]:
            """The layers that can tell who exists, and what is known of them."""
            named = (name for name, one in given.items() if isinstance(one, Network) or getattr(one, "listed", None))
            return {name: replace(given[name], share=None) for name in named}

        matrices = {name: table for name, table in tables.items() if isinstance(table, MatrixTable)}
        sources = {name: tables[name] for name in given}, people.people
        by_data = [size, *sources, people.attributes, people.group_by] if people.group_by and matrices else []
        groups, group_by, mixing, notes = self.cache.get(
            key_of("groups", people.groups, matrices, by_data),
            lambda: self._groups(
                people, matrices, lambda: Population(size, naming(), group_by=people.group_by, **settings)
            ),
        )
        group_by = group_by or people.group_by
        if generated and not size:
            size = self.cache.get(
                key_of("size", people.groups, *sources),
                lambda: Population(None, naming(), groups=groups, people=roster).size,
            )
        given |= mixing | {name: self._generated(name, table, size or 0, sketch) for name, table in generated.items()}

        def build() -> Population:
            layers = {name: given[name] for name in tables}
            factors = {"susceptibility": people.susceptibility, "infectiousness": people.infectiousness}
            population = Population(
                size, layers, dispersion=people.dispersion, groups=groups, group_by=group_by, **settings, **factors
            )
            population.notes[:0] = notes
            return population

        own = {name: getattr(people, name) for name in PopulationTable.model_fields if name not in ("size", "initial")}
        key = key_of("population", size, tables, own)
        if sketch and generated:
            shares = {name: table.share for name, table in generated.items()}
            return self.cache.get(key_of("sketch", size, {**tables, **shares}, own), build, instead_of=key)
        return self.cache.get(key, build)

    def _groups(
        self, people: PopulationTable, matrices: Mapping[str, MatrixTable], bare: Callable[[], Population]
    ) -> tuple[dict[str, float] | None, Any, dict[str, Layer], list[str]]:
        """`groups` or `group_by`, fitted to the matrices; the matrix layers; and notes. `bare` has no matrix."""
        notes: list[str] = []
        if not (people.group_by and matrices and people.groups is None):
            groups, layers = grouped_layers(people.groups, matrices, self._located, notes, self.hashes)
            return groups, None, layers, notes
        found, by_attribute = bare().groups, isinstance(people.group_by, str)
        assert found
        sizes = dict(zip(found.names, found.sizes.tolist(), strict=True))
        bands, layers = grouped_layers(sizes, matrices, self._located, notes, self.hashes, by_attribute=by_attribute)
        assert bands
        if list(bands) == found.names:
            return None, None, layers, notes
        members = banded(found.names, list(bands))
        if not by_attribute:
            raise InputError(f"population.group_by must have the groups of the matrix: {', '.join(bands)}. Give those.")
        return None, {band: {people.group_by: own} for band, own in members.items()}, layers, notes

    def _people(self, given: Any) -> Any:
        if not isinstance(given, str | os.PathLike | Mapping):
            return given
        table = validate(
            PeopleFileTable, given if isinstance(given, Mapping) else {"file": os.fspath(given)}, "population.people."
        )
        if table.file is None:
            raise InputError("population.people.file is missing. Add it.")
        more = {"person": table.id, "attributes": table.attributes, "person_key": "id"}
        file = self.cache.get(key_of("people", table), lambda: self._roster(table, "people", "population.people", more))
        return replace(
            file.people, notes=(f"{table.file}: {len(file.people.labels):,} people. {' '.join(file.notes)}",)
        )

    def _places(self, name: str, table: PlacesTable) -> Places:
        keys = (field.name for field in fields(Places) if field.name != "memberships")
        settings, memberships = {key: getattr(table, key) for key in keys}, table.file
        if isinstance(table.file, str | os.PathLike):
            columns = {key: settings.pop(key) for key in ("person", "place", "weight")}
            key = key_of("places", {key: getattr(table, key) for key in RosterTable.model_fields}, columns)
            file = self.cache.get(key, lambda: self._roster(table, "places", _dotted("layers", name), columns))
            assert file.memberships
            counts = f"{len(file.people.labels):,} people in {len(file.memberships.names):,} places."
            memberships = replace(file.memberships, people=replace(file.people, notes=(counts, *file.notes)))
        with prefixed(f"layers.{name}."):
            return Places(memberships, **settings)

    def _roster(self, table: RosterTable, kind: str, place: str, more: Mapping[str, Any]) -> "RosterFile":
        from experiments.readers.people.roster_file import read_roster

        options = {key: getattr(table, key) for key in RosterTable.model_fields if key != "file"}
        options["where"] = _texts(table.where)
        with prefixed(f"{place}: "), spelled_as(_setting_template(place)):
            file = read_roster(self._located(name := os.fspath(table.file or "")), kind, **options, **more)
            self._remember(name, file.sha256)
        return file

    def _remember(self, file: str, sha256: str) -> None:
        if self.hashes.setdefault(file, sha256) != sha256:
            raise InputError(f"{file} changed while it was in use. Leave it as it is until the work is done.")

    def _located(self, file: str) -> Path:
        try:
            return self.folder / Path(file).expanduser()
        except RuntimeError:  # It begins with "~", but names nobody's home.
            return self.folder / file

    def _layer(self, name: str, table: Any) -> Layer:
        if not isinstance(table, LayerTable):
            return self.cache.get(key_of(table), lambda: as_layer(name, table))
        if isinstance(table, PlacesTable):
            return self._places(name, table)
        if isinstance(table, GraphFileTable):
            key = key_of("file", table.model_dump(exclude={"share"}))
            with prefixed(f"layers.{name}: "), spelled_as(_setting_template(_dotted("layers", name))):
                return _with_share(self.cache.get(key, lambda: self._read(table)), table.share)
        with prefixed(f"layers.{name}."):
            return (Gatherings if isinstance(table, GatheringsTable) else Mixed)(**table.model_dump(exclude={"kind"}))

    def _read(self, table: GraphFileTable) -> Network:
        options = table.model_dump(exclude={"kind", "share", "file"})
        options["where"] = _texts(table.where)
        file = read_contacts(self._located(table.file), **options)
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

    def _generated(self, name: str, table: GeneratorTable, size: int, sketch: bool) -> Network:
        settings = table.model_dump(exclude={"kind", "share", "generator"}, exclude_none=True)
        key = key_of("generated", name, size, table.generator, settings)
        seed = streams.branch(self.seed, streams.purpose("graph", name)) >> 1
        make = _sketch if sketch else Network.generate
        with prefixed(f"layers.{name}."):
            network = self.cache.get(
                (sketch, key), lambda: make(table.generator, size, rng=seed, **settings), instead_of=(False, key)
            )
            return _with_share(network, table.share)


def _texts(where: Mapping[str, Any] | None) -> dict[str, str] | None:
    return {column: str(value) for column, value in where.items()} if where else None


def _dotted(section: str, name: str) -> str:
    return f'{section}."{name}"' if "." in name else f"{section}.{name}"


def _setting_template(place: str) -> str:
    """The flags of `inspect` are no use to the commands that take a scenario."""
    where = "under the layer's heading" if place.startswith("layers") else "in the file"
    return "--set '" + place.replace("{", "{{").replace("}", "}}") + "={{{keys}}}' (or the same " + where + ")"


def _with_share(network: Network, share: float | None) -> Network:
    return network if share is None else replace(network, share=share)


def _sketch(generator: str, size: int, *, rng: int, **settings: Any) -> Network:
    """No edges, once the generator has accepted these settings for a few people."""
    check_graph(generator, size, settings)
    few = min(size, 4 * math.ceil(settings["mean_degree"]) + 4 + size % 2)  # A regular graph minds an odd size.
    try:
        Network.generate(generator, few, rng=rng, **settings)
    except InputError:
        Network.generate(generator, size, rng=rng, **settings)  # The same refusal, with the true size in it.
    nobody = np.empty(0, dtype=np.int32)
    return Network(labels=range(size), sources=nobody, targets=nobody, anonymous=True)
