"""From a scenario's [layers] to contact layers."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from abm import streams
from abm.contacts.gatherings import Gatherings
from abm.contacts.layers import Layer, Mixed, Network
from abm.contacts.population import Population, as_layer
from experiments.readers import read_contacts
from experiments.scenario.groups import grouped_layers
from experiments.scenario.schema import (
    GatheringsTable,
    GeneratorTable,
    GraphFileTable,
    LayerTable,
    MatrixTable,
    PopulationTable,
    kind_of,
    reject_unknown,
    validate,
)
from odes.model.errors import InputError, prefixed

_KINDS = ("mixed", "graph", "matrix", "gatherings")


def check_layer(name: str, given: Any) -> LayerTable | Layer:
    """Check a layer's keys without building it. From Python, a layer or a graph may stand for the table."""
    place = f"layers.{name}."
    if not isinstance(given, Mapping):
        return as_layer(name, given)
    kind = kind_of(given, _KINDS, place)
    if kind == "matrix":
        if ("file" in given) == ("contacts" in given):
            reject_unknown(given, list(MatrixTable.model_fields), place)
            raise InputError(f'layers.{name} needs either file = "..." or contacts = [[...], ...]. Give exactly one.')
        return validate(MatrixTable, given, place)
    if kind != "graph":
        return validate(LayerTable if kind == "mixed" else GatheringsTable, given, place)
    reject_unknown(given, list(GraphFileTable.model_fields | GeneratorTable.model_fields), place)
    if ("file" in given) == ("generator" in given):
        raise InputError(f'layers.{name} needs either file = "..." or generator = "...". Give exactly one.')
    return validate(GraphFileTable if "file" in given else GeneratorTable, given, place)


class LayerBuilder:
    """Builds populations. A graph is read or generated once, and shared by all that have the same settings."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.folder = folder
        self.seed = seed
        self.hashes: dict[str, str] = {}
        self._networks: dict[str, Network] = {}

    def population(self, size: Any, tables: Mapping[str, LayerTable | Layer], people: PopulationTable) -> Population:
        notes: list[str] = []
        matrices = {name: table for name, table in tables.items() if isinstance(table, MatrixTable)}
        groups, given = grouped_layers(people.groups, matrices, self._located, notes, self.hashes)
        generated = {name: table for name, table in tables.items() if isinstance(table, GeneratorTable)}
        given |= {name: self._layer(name, tables[name]) for name in tables if name not in given | generated}
        if generated and not size:
            size = Population(
                None, {key: replace(layer, share=None) for key, layer in given.items()}, groups=groups
            ).size
        given |= {name: self._generated(name, table, size) for name, table in generated.items()}
        population = Population(
            size, {name: given[name] for name in tables}, dispersion=people.dispersion, groups=groups
        )
        population.notes[:0] = notes
        return population

    def _located(self, file: str) -> Path:
        return self.folder / Path(file).expanduser()

    def _layer(self, name: str, table: LayerTable | Layer) -> Layer:
        if isinstance(table, Layer):
            return table
        if isinstance(table, GraphFileTable):
            try:
                return replace(self._read(table), share=table.share)
            except InputError as error:
                hint = f" On the command line, such a key is --set layers.{name}.KEY=VALUE." * (
                    "in a scenario:" in str(error)
                )
                raise InputError(f"layers.{name}: {error}{hint}") from None
        with prefixed(f"layers.{name}."):
            return (Gatherings if isinstance(table, GatheringsTable) else Mixed)(**table.model_dump(exclude={"kind"}))

    def _read(self, table: GraphFileTable) -> Network:
        options = table.model_dump(exclude={"kind", "share", "file"})
        key = repr((table.file, options))
        if key not in self._networks:
            options["where"] = {column: str(value) for column, value in table.where.items()} if table.where else None
            file = read_contacts(self._located(table.file), **options)
            self.hashes[table.file] = file.sha256
            self._networks[key] = Network(
                labels=file.labels,
                sources=file.sources,
                targets=file.targets,
                weights=file.weights,
                directed=file.directed,
                notes=(f"{len(file.labels):,} people and {len(file.sources):,} pairs. " + " ".join(file.notes),),
            )
        return self._networks[key]

    def _generated(self, name: str, table: GeneratorTable, size: int) -> Network:
        settings = table.model_dump(exclude={"kind", "share", "generator"}, exclude_none=True)
        key = repr((name, size, table.generator, settings))
        with prefixed(f"layers.{name}."):
            if key not in self._networks:
                seed = streams.branch(self.seed, streams.purpose("graph", name)) >> 1
                self._networks[key] = Network.generate(table.generator, size, rng=seed, **settings)
            return replace(self._networks[key], share=table.share)
