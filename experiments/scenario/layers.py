"""From a scenario's [layers] to contact layers."""

import datetime
import math
import os
from collections.abc import Hashable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from abm.contacts.gatherings import Gatherings
from abm.contacts.generators import check_graph
from abm.contacts.layers import Layer, Mixed, Network, is_graph
from abm.contacts.logs import is_dated_graphs
from abm.contacts.people import People
from abm.contacts.population import Population, as_layer
from abm.contacts.timed import Timed
from abm.contacts.timetable import Timetable
from abm.sampling import streams
from experiments.scenario.cache import Cache, key_of
from experiments.scenario.files import Files
from experiments.scenario.groups import fitted_groups
from experiments.scenario.schema import (
    GatheringsTable,
    GeneratorTable,
    GraphFileTable,
    LayerTable,
    MatrixTable,
    PlacesTable,
    PopulationTable,
    RosterTable,
    TimedTable,
    kind_of,
    reject_unknown,
    validate,
)
from odes.model.errors import InputError, prefixed

_KINDS = ("mixed", "graph", "matrix", "gatherings", "places", "timed")


def check_layer(name: str, given: Any) -> Any:
    """Check a layer's keys without building it. From Python, a layer or a graph may stand for the table."""
    place = f"layers.{name}."
    if not isinstance(given, Mapping) or is_dated_graphs(given):
        return given if is_graph(given) else as_layer(name, given)
    kind = kind_of(given, _KINDS, place)
    with prefixed(place):
        Timetable.of(given.get("weekdays"), given.get("hours"))
    if kind == "timed":
        return _check_timed(name, validate(TimedTable, given, place))
    if kind == "matrix":
        if ("file" in given) == ("contacts" in given):
            reject_unknown(given, list(MatrixTable.model_fields), place)
            raise InputError(f'layers.{name} needs either file = "..." or contacts = [[...], ...]. Give exactly one.')
        return validate(MatrixTable, given, place)
    if kind == "places":
        return _check_places(name, validate(PlacesTable, given, place))
    if kind != "graph":
        return validate(LayerTable if kind == "mixed" else GatheringsTable, given, place)
    for key in (key for key in given if key in TimedTable.model_fields and key not in GraphFileTable.model_fields):
        raise InputError(f'{place}{key} is for replaying a log, and a graph pools it. Set kind = "timed".')
    reject_unknown(given, list(GraphFileTable.model_fields | GeneratorTable.model_fields), place)
    if ("file" in given) == ("generator" in given):
        raise InputError(f'layers.{name} needs either file = "..." or generator = "...". Give exactly one.')
    return validate(GraphFileTable if "file" in given else GeneratorTable, given, place)


def states_rates(tables: Mapping[str, Any]) -> bool:
    """Whether any of a scenario's layers, which need not have been checked, gives a rate per hour."""
    layers = tables.get("layers")
    return isinstance(layers, Mapping) and any(
        (one.get("rate_per_hour") if isinstance(one, Mapping) else getattr(one, "rate_per_hour", None)) is not None
        for one in layers.values()
    )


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


def _check_timed(name: str, table: TimedTable) -> TimedTable:
    own = {"kind", "file", *(field.name for field in fields(Timed))}
    for key in sorted(table.model_fields_set - own) if not isinstance(table.file, str | os.PathLike) else ():
        raise InputError(f"layers.{name}.{key} needs a file. Remove it.")
    return table


class LayerBuilder:
    """Builds populations. Each, and each graph, is made once, and shared by all that have the same settings."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.seed = seed
        self.cache = Cache()
        self.files = Files(folder, self.cache)
        self.calibrations: dict[Hashable, Any] = {}  # They are small, and slow to find, so all are kept.

    def population(
        self,
        size: int | None,
        tables: Mapping[str, Any],
        people: PopulationTable,
        start_date: datetime.date | None,
        *,
        sketch: bool = False,
    ) -> Population:
        """A `sketch` is for finding faults quickly: its generated graphs are checked, but have no edges."""
        generated = {name: table for name, table in tables.items() if isinstance(table, GeneratorTable)}
        # Graphs are asked for even where the population is at hand, so that the cache sees who needs them.
        given = {
            name: self._layer(name, table)
            for name, table in tables.items()
            if not isinstance(table, GeneratorTable | MatrixTable)
        }
        roster = self.files.people(people.people)
        settings = {"people": roster, "attributes": people.attributes, "rng": self.seed}

        def naming() -> dict[str, Layer]:
            """The layers that can tell who exists, and what is known of them."""
            named = (name for name, one in given.items() if isinstance(one, Network) or getattr(one, "listed", None))
            logs = {name: _nobody_meets(one.log.people) for name, one in given.items() if isinstance(one, Timed)}
            layers = {name: given[name].changed(share=None) for name in named} | logs
            return {name: layers[name] for name in given if name in layers}

        matrices = {name: table for name, table in tables.items() if isinstance(table, MatrixTable)}
        sources = {name: tables[name] for name in given}, people.people
        by_data = [size, *sources, people.attributes, people.group_by] if people.group_by and matrices else []
        groups, group_by, mixing, notes = self.cache.get(
            key_of("groups", people.groups, matrices, by_data),
            lambda: fitted_groups(
                self.files, people, matrices, lambda: Population(size, naming(), group_by=people.group_by, **settings)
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
            factors: dict[str, Any] = {"susceptibility": people.susceptibility, "infectiousness": people.infectiousness}
            factors["start_date"] = start_date
            population = Population(
                size, layers, dispersion=people.dispersion, groups=groups, group_by=group_by, **settings, **factors
            )
            population.notes[:0] = notes
            return population

        own = {name: getattr(people, name) for name in PopulationTable.model_fields if name not in ("size", "initial")}
        own["start_date"] = start_date
        key = key_of("population", size, tables, own)
        if sketch and generated:
            shares = {name: table.common for name, table in generated.items()}
            return self.cache.get(key_of("sketch", size, {**tables, **shares}, own), build, instead_of=key)
        return self.cache.get(key, build)

    def _layer(self, name: str, table: Any) -> Layer:
        if not isinstance(table, LayerTable):
            return self.cache.get(key_of(table), lambda: as_layer(name, table))
        if isinstance(table, PlacesTable):
            return self.files.places(name, table)
        if isinstance(table, TimedTable):
            return self.files.timed(name, table)
        if isinstance(table, GraphFileTable):
            return _as_set(self.files.graph(name, table), table)
        with prefixed(f"layers.{name}."):
            return (Gatherings if isinstance(table, GatheringsTable) else Mixed)(**table.model_dump(exclude={"kind"}))

    def _generated(self, name: str, table: GeneratorTable, size: int, sketch: bool) -> Network:
        settings = table.model_dump(exclude={"kind", "generator", *table.common}, exclude_none=True)
        key = key_of("generated", name, size, table.generator, settings)
        seed = streams.branch(self.seed, streams.purpose("graph", name)) >> 1
        make = _sketch if sketch else Network.generate
        with prefixed(f"layers.{name}."):
            network = self.cache.get(
                (sketch, key), lambda: make(table.generator, size, rng=seed, **settings), instead_of=(False, key)
            )
            return _as_set(network, table)


def _as_set(network: Network, table: LayerTable) -> Network:
    """With the table's share and timetable, if it gives any."""
    return network.changed(**table.common) if any(one is not None for one in table.common.values()) else network


def _nobody_meets(people: People) -> Network:
    nobody = np.empty(0, dtype=np.int32)
    return Network(labels=people.labels, sources=nobody, targets=nobody, attributes=people.attributes)


def _sketch(generator: str, size: int, *, rng: int, **settings: Any) -> Network:
    """No edges, once the generator has accepted these settings for a few people."""
    check_graph(generator, size, settings)
    few = min(size, 4 * math.ceil(settings["mean_degree"]) + 4 + size % 2)  # A regular graph minds an odd size.
    try:
        Network.generate(generator, few, rng=rng, **settings)
    except InputError:
        Network.generate(generator, size, rng=rng, **settings)  # The same refusal, with the true size in it.
    return replace(_nobody_meets(People(range(size))), anonymous=True)
