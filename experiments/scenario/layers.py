"""From a scenario's [layers] to contact layers."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from abm.contacts.gatherings import Gatherings
from abm.contacts.generators import check_graph
from abm.contacts.layers import Layer, Mixed, Network, is_graph
from abm.contacts.population import Population, as_layer
from abm.sampling import streams
from experiments.readers import read_contacts
from experiments.readers.tables.messages import spelled_as
from experiments.scenario.cache import Cache, key_of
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
    if kind != "graph":
        return validate(LayerTable if kind == "mixed" else GatheringsTable, given, place)
    reject_unknown(given, list(GraphFileTable.model_fields | GeneratorTable.model_fields), place)
    if ("file" in given) == ("generator" in given):
        raise InputError(f'layers.{name} needs either file = "..." or generator = "...". Give exactly one.')
    return validate(GraphFileTable if "file" in given else GeneratorTable, given, place)


class LayerBuilder:
    """Builds populations. Each, and each graph, is made once, and shared by all that have the same settings."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.folder = folder
        self.seed = seed
        self.hashes: dict[str, str] = {}
        self.cache = Cache()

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
        notes: list[str] = []
        matrices = {name: table for name, table in tables.items() if isinstance(table, MatrixTable)}
        groups, mixing, notes = self.cache.get(
            key_of("groups", people.groups, matrices),
            lambda: (*grouped_layers(people.groups, matrices, self._located, notes, self.hashes), notes),
        )
        given |= mixing
        if generated and not size:
            unshared = {name: replace(layer, share=None) for name, layer in given.items()}
            size = self.cache.get(
                key_of("size", people.groups, {name: tables[name] for name in given}),
                lambda: Population(None, unshared, groups=groups).size,
            )
        given |= {name: self._generated(name, table, size or 0, sketch) for name, table in generated.items()}

        def build() -> Population:
            layers = {name: given[name] for name in tables}
            population = Population(size, layers, dispersion=people.dispersion, groups=groups)
            population.notes[:0] = notes
            return population

        key = key_of("population", size, tables, people.dispersion, people.groups)
        if sketch and generated:
            shares = {name: table.share for name, table in generated.items()}
            sketched = key_of("sketch", size, {**tables, **shares}, people.dispersion, people.groups)
            return self.cache.get(sketched, build, instead_of=key)
        return self.cache.get(key, build)

    def _located(self, file: str) -> Path:
        try:
            return self.folder / Path(file).expanduser()
        except RuntimeError:  # It begins with "~", but names nobody's home.
            return self.folder / file

    def _layer(self, name: str, table: Any) -> Layer:
        if not isinstance(table, LayerTable):
            return self.cache.get(key_of(table), lambda: as_layer(name, table))
        if isinstance(table, GraphFileTable):
            key = key_of("file", table.model_dump(exclude={"share"}))
            with prefixed(f"layers.{name}: "), spelled_as(_setting_template(name)):
                return _with_share(self.cache.get(key, lambda: self._read(table)), table.share)
        with prefixed(f"layers.{name}."):
            return (Gatherings if isinstance(table, GatheringsTable) else Mixed)(**table.model_dump(exclude={"kind"}))

    def _read(self, table: GraphFileTable) -> Network:
        options = table.model_dump(exclude={"kind", "share", "file"})
        options["where"] = {column: str(value) for column, value in table.where.items()} if table.where else None
        file = read_contacts(self._located(table.file), **options)
        if self.hashes.setdefault(table.file, file.sha256) != file.sha256:
            raise InputError(f"{table.file} changed while it was in use. Leave it as it is until the work is done.")
        others = [note for note in file.notes if note not in file.warnings]
        return Network(
            labels=file.labels,
            sources=file.sources,
            targets=file.targets,
            weights=file.weights,
            directed=file.directed,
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


def _setting_template(layer: str) -> str:
    """The flags of `inspect` are no use to the commands that take a scenario."""
    name = f'"{layer}"' if "." in layer else layer
    name = name.replace("{", "{{").replace("}", "}}")
    return "--set 'layers." + name + "={{{keys}}}' (or the same under the layer's heading)"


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
