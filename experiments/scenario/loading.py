"""From a scenario's tables to something that can be run."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from abm.ensemble import MAX_RUNS
from abm.interventions.base import Intervention
from abm.runtime.plan import Plan
from experiments.scenario.interventions import build_intervention
from experiments.scenario.layers import LayerBuilder, check_layer
from experiments.scenario.overlay import nest, overlay
from experiments.scenario.parameters import worked_out
from experiments.scenario.schema import (
    FitTable,
    GeneratorTable,
    ModelTable,
    PopulationTable,
    ScenarioTable,
    home_of,
    validate,
)
from experiments.scenario.source import ScenarioLike, Source, check_nesting, read_source
from experiments.scenario.variants import BASELINE, place_of, variant_tables
from odes.model import InputError, Model
from odes.model.definition import read_flows
from odes.model.errors import by_name, number, prefixed, suggest, whole
from odes.model.expression import NAME, Expression
from odes.model.start import MAX_DAYS, MAX_SIZE

# A generated graph with more edges takes seconds to build.
_MANY_EDGES = 1_000_000


@dataclass(frozen=True)
class Variant:
    plan: Plan
    days: int
    major_share: float
    capacity: float | None
    capacity_of: tuple[str, ...]
    against: str = BASELINE  # The variant that it is meant to be read against.

    @property
    def major_size(self) -> float:
        """An outbreak is major above this many infections."""
        return self.major_share * self.plan.population.size

    def days_above_capacity(self, counts: NDArray[Any]) -> NDArray[Any]:
        """For each run, from counts of shape (runs, days, compartments). There must be a capacity."""
        watched = [self.plan.model.compartments.index(name) for name in self.capacity_of]
        return (counts[:, :, watched].sum(axis=2) > self.capacity).sum(axis=1)


@dataclass(frozen=True)
class Scenario:
    name: str
    title: str
    runs: int
    seed: int
    variants: dict[str, Variant]
    resolved: dict[str, Any]  # The tables after all changes, with the defaults filled in.
    hashes: dict[str, str]
    notes: tuple[str, ...]
    folder: Path  # What its paths are relative to.


def load_scenario(
    given: ScenarioLike,
    changes: Mapping[str, Any],
    contacts: Any = None,
    variants: Mapping[str, Any] | None = None,
    *,
    baseline_only: bool = False,
    vet: Callable[[Scenario], object] = lambda sketch: None,
) -> Scenario:
    """Read, change and check a scenario. `changes` has dotted keys, and `variants` replaces the file's.

    Before any large graph is generated, `vet` may refuse a sketch of the scenario, which has no edges.
    """
    source = read_source(given)
    with prefixed(f"{source.name}: "):
        if contacts is not None:
            source = with_contacts(source, contacts)
        if variants is not None:
            variants = by_name(variants, "variants", '{"masks": {"parameters.beta": 0.3}}')
            nested = {name: nest(one) if isinstance(one, Mapping) else one for name, one in variants.items()}
            check_nesting(nested, "variants")
            source = replace(source, tables={**source.tables, "variants": nested})
        return assemble(source, changed_tables(source, changes), baseline_only=baseline_only, vet=vet)


def changed_tables(
    source: Source, changes: Mapping[str, Any], varied: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    nested = nest(varied or {}, over=nest(changes))
    check_nesting(nested, "changes")
    return worked_out(overlay(source.tables, _anchored(nested, source.folder)))


def runs_and_seed(top: ScenarioTable) -> tuple[int, int]:
    return whole(top.runs, "runs", least=1, most=MAX_RUNS), whole(top.seed, "seed", most=2**63)


def build_baseline(
    top: ScenarioTable, builder: LayerBuilder, optional: Collection[str] = (), *, sketch: bool = False
) -> Variant:
    """`optional` names parameters that need not be used."""
    return _baseline_draft(top, optional).build(builder, BASELINE, sketch)


def _baseline_draft(top: ScenarioTable, optional: Collection[str]) -> "_Draft":
    # A parameter such as a reporting fraction may serve the observations alone.
    observed = re.findall(NAME, " ".join(validate(FitTable, top.fit, "fit.").observe.values()))
    return _Draft(top, [*observed, *optional])


def assemble(
    source: Source,
    tables: Mapping[str, Any],
    builder: LayerBuilder | None = None,
    optional: Collection[str] = (),
    *,
    baseline_only: bool = False,
    vet: Callable[[Scenario], object] | None = None,
) -> Scenario:
    top = validate(ScenarioTable, tables)
    runs, seed = runs_and_seed(top)
    layers = builder or LayerBuilder(source.folder, seed)
    drafts = {BASELINE: (_baseline_draft(top, optional), BASELINE)}
    for name, (merged, against) in variant_tables(tables).items():
        with prefixed(place_of(name)):
            # A variant with another model need not use all the parameters that it inherits.
            own = validate(ScenarioTable, merged)
            draft = _Draft(own, set(top.parameters) - set(top.variants[name].get("parameters") or ()))
            if not baseline_only:
                drafts[name] = draft, against
    title = top.title or Path(source.name).stem
    own_hash = {source.name: source.sha256} if source.sha256 else {}

    def build(*, sketch: bool) -> Scenario:
        built = {}
        for name, (draft, against) in drafts.items():
            with prefixed(place_of(name)):
                built[name] = draft.build(layers, against, sketch)
        resolved = _resolve({"title": title, **tables, "runs": runs, "seed": seed}, built[BASELINE])
        hashes = own_hash | layers.hashes
        return Scenario(source.name, title, runs, seed, built, resolved, hashes, source.notes, source.folder)

    if vet and any(draft.is_large for draft, _ in drafts.values()):
        vet(build(sketch=True))
    return build(sketch=False)


class _Draft:
    """One variant's tables, checked as far as they can be without reading a file or building a graph."""

    def __init__(self, top: ScenarioTable, optional: Collection[str]) -> None:
        self.top = top
        self.days = whole(top.days, "days", least=1, most=MAX_DAYS)
        self.major_share = number(top.major_share, "major_share", least=0, most=1)
        self.people = validate(PopulationTable, top.population, "population.")
        self.model, self.initial = _model_and_start(top, self.people.initial, optional)
        self.layers = {name: check_layer(name, one) for name, one in top.layers.items()}
        self.interventions: dict[str, Intervention] = {
            name: build_intervention(name, one) for name, one in top.interventions.items()
        }
        if top.capacity is not None:
            number(top.capacity, "capacity", least=0)
        elif top.capacity_of is not None:
            raise InputError("capacity_of needs a capacity. Add one, or remove it.")
        if top.capacity_of is not None and not 0 < len(top.capacity_of) == len(set(top.capacity_of)):
            raise InputError("capacity_of must name at least one compartment, and each once. Change it, or remove it.")
        for name in top.capacity_of or ():
            if name not in self.model.compartments:
                isolation = " The most people in isolation at once is each run's peak_isolated, in runs.csv."
                hint = suggest(name, self.model.compartments) + isolation * ("isolat" in name.lower())
                raise InputError(f'capacity_of: "{name}" is not a compartment. {hint}')

    @property
    def is_large(self) -> bool:
        degree = sum(layer.mean_degree for layer in self.layers.values() if isinstance(layer, GeneratorTable))
        return degree * (self.people.size or math.inf) / 2 > _MANY_EDGES

    def build(self, builder: LayerBuilder, against: str, sketch: bool = False) -> Variant:
        try:
            size = (
                None if self.people.size is None else whole(self.people.size, "population.size", least=1, most=MAX_SIZE)
            )
            population = builder.population(size, self.layers, self.people, sketch=sketch)
            plan = Plan(self.model, population, self.initial, self.interventions)
        except InputError as error:
            if not error.table:
                raise
            raise InputError(f"{error.table}{error}") from None
        watched = tuple(self.top.capacity_of or self.model.infectious)
        return Variant(plan, self.days, self.major_share, self.top.capacity, watched, against)


def _model_and_start(
    top: ScenarioTable, initial: Mapping[str, Any], optional: Collection[str]
) -> tuple[Model, dict[str, Any]]:
    """The model, and `initial` with its expressions worked out: they may use parameters that no flow does."""
    table = validate(ModelTable, top.model, "model.")
    if (table.name is None) == (table.flows is None):
        raise InputError('model needs either name = "sir" (or another from the catalogue) or flows = [...], not both.')
    flows = table.flows or [] if table.name is None else table.name
    used = {name for flow in read_flows(flows)[0] for name in flow.rate.names}
    formulas = " ".join(given for given in initial.values() if isinstance(given, str))
    _check_strays(top.parameters, {*used, *optional, *re.findall(NAME, formulas)})
    values = {name: number(value, f"parameters.{name}") for name, value in top.parameters.items()}
    counts = dict(initial)
    spare = set(optional)
    for name, given in initial.items():
        if isinstance(given, str):
            formula = Expression.parse(given, f"population.initial.{name}")
            counts[name] = formula.evaluate(values, f"population.initial.{name}")
            spare.update(formula.names)
    spare -= used
    model = Model(
        flows,
        incidence=table.incidence,
        out_of_circulation=table.out_of_circulation,
        durations=top.durations,
        parameters={name: value for name, value in values.items() if name not in spare},
    )
    return model, counts


def _check_strays(parameters: Mapping[str, Any], used: Collection[str]) -> None:
    """A setting that is added at the end of a file lands in whichever table comes last."""
    for name in parameters:
        if name not in used and (home := home_of(name, "parameters.")):
            near = suggest(name, sorted(used))
            hint = f"{near} As a setting, it" if near.startswith("Did you mean") else "It"
            raise InputError(f"parameters.{name} is not used by any flow. {hint} belongs {home}.")


def with_contacts(source: Source, contacts: Any) -> Source:
    """A lone graph layer lends its name, so that interventions on it still find it."""
    tables, notes = source.tables, list(source.notes)
    if isinstance(contacts, str | Path):
        contacts = {"kind": "graph", "file": str(Path(contacts).absolute())}
    top = validate(ScenarioTable, {"days": 0, "model": {}, "population": {}, **tables})
    graphs = [name for name, layer in top.layers.items() if isinstance(layer, Mapping) and layer.get("kind") == "graph"]
    if top.layers:
        notes.append(f"The contacts given take the place of all the scenario's layers: {', '.join(top.layers)}.")
    people = {key: value for key, value in top.population.items() if key != "size"}
    layers = {graphs[0] if len(graphs) == 1 else "contacts": contacts}
    return replace(source, tables={**tables, "population": people, "layers": layers}, notes=tuple(notes))


def _anchored(changes: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A path given outside the file is relative to the working folder, where there is such a file."""
    anchored = dict(changes)
    for key, value in changes.items():
        if isinstance(value, Mapping):
            anchored[key] = _anchored(dict(value), folder)
        elif key in ("file", "groups") and isinstance(value, str | Path):
            with suppress(OSError, RuntimeError):  # A name that no file can have is left for the reader to refuse.
                path = Path(value).expanduser()
                anchored[key] = str(path.absolute() if path.exists() or not (folder / path).exists() else path)
    return anchored


def _resolve(tables: dict[str, Any], baseline: Variant) -> dict[str, Any]:
    """Spell out what the defaults and the graph files supplied. The result is a scenario too."""
    model = baseline.plan.model
    return tables | {
        "major_share": baseline.major_share,
        "model": {"incidence": model.incidence, **tables["model"]},
        "population": {**tables["population"], "size": baseline.plan.population.size},
    }
