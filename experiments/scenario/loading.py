"""From a scenario's tables to something that can be run."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from abm.ensemble import MAX_RUNS
from abm.plan import Plan
from experiments.scenario.layers import LayerBuilder, check_layer, prefixed
from experiments.scenario.overlay import nest, overlay
from experiments.scenario.schema import ModelTable, PopulationTable, ScenarioTable, validate
from experiments.scenario.source import ScenarioLike, read_source
from odes.model import InputError, Model
from odes.model.definition import read_flows
from odes.model.errors import number, whole
from odes.model.expression import Expression
from odes.model.start import MAX_DAYS, MAX_SIZE

BASELINE = "baseline"


@dataclass(frozen=True)
class Variant:
    plan: Plan
    days: int
    major_share: float

    @property
    def major_size(self) -> float:
        """An outbreak is major above this many infections."""
        return self.major_share * self.plan.population.size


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


def load_scenario(given: ScenarioLike, changes: Mapping[str, Any], contacts: Any = None) -> Scenario:
    """Read, change and check a scenario. `changes` has dotted keys."""
    source = read_source(given)
    with prefixed(f"{source.name}: "):
        tables = source.tables if contacts is None else _with_contacts(source.tables, contacts)
        tables = overlay(tables, _anchored(nest(changes), source.folder))
        top = validate(ScenarioTable, tables)
        runs = whole(top.runs, "runs", least=1, most=MAX_RUNS)
        builder = LayerBuilder(source.folder, whole(top.seed, "seed", most=2**63))
        baseline = _build(top, builder)
    title = top.title or Path(source.name).stem
    own_hash = {source.name: source.sha256} if source.sha256 else {}
    resolved = _resolve({"title": title, **tables, "runs": runs, "seed": top.seed}, baseline)
    return Scenario(
        source.name, title, runs, top.seed, {BASELINE: baseline}, resolved, own_hash | builder.hashes, source.notes
    )


def _build(top: ScenarioTable, builder: LayerBuilder) -> Variant:
    days = whole(top.days, "days", least=1, most=MAX_DAYS)
    major_share = number(top.major_share, "major_share", least=0, most=1)
    people = validate(PopulationTable, top.population, "population.")
    size = None if people.size is None else whole(people.size, "population.size", least=1, most=MAX_SIZE)
    model, initial = _model_and_start(top, people.initial)
    layers = {name: check_layer(name, layer) for name, layer in top.layers.items()}
    try:
        plan = Plan(model, builder.population(size, layers), initial)
    except InputError as error:
        within = str(error).startswith(("size", "initial"))
        raise InputError(f"population.{error}" if within else str(error)) from None
    return Variant(plan, days, major_share)


def _model_and_start(top: ScenarioTable, initial: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """The model, and `initial` with its expressions worked out: they may use parameters that no flow does."""
    table = validate(ModelTable, top.model, "model.")
    if (table.name is None) == (table.flows is None):
        raise InputError('model needs either name = "sir" (or another from the catalogue) or flows = [...], not both.')
    flows = table.name or table.flows or []
    values = {name: number(value, f"parameters.{name}") for name, value in top.parameters.items()}
    counts = dict(initial)
    spare: set[str] = set()
    for name, given in initial.items():
        if isinstance(given, str):
            formula = Expression.parse(given, f"population.initial.{name}")
            counts[name] = formula.evaluate(values, f"population.initial.{name}")
            spare.update(formula.names)
    spare -= {name for flow in read_flows(flows)[0] for name in flow.rate.names}
    model = Model(
        flows,
        incidence=table.incidence,
        out_of_circulation=table.out_of_circulation,
        durations=top.durations,
        parameters={name: value for name, value in values.items() if name not in spare},
    )
    return model, counts


def _with_contacts(tables: Mapping[str, Any], contacts: Any) -> dict[str, Any]:
    if isinstance(contacts, str | Path):
        contacts = {"kind": "graph", "file": str(Path(contacts).absolute())}
    people = validate(ScenarioTable, {"days": 0, "model": {}, "population": {}, **tables}).population
    people = {key: value for key, value in people.items() if key != "size"}
    return {**tables, "population": people, "layers": {"contacts": contacts}}


def _anchored(changes: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A path given outside the file is relative to the working folder, where there is such a file."""
    layers = changes.get("layers")
    for name, layer in list(layers.items()) if isinstance(layers, Mapping) else ():
        if isinstance(layer, Mapping) and isinstance(layer.get("file"), str | Path):
            path = Path(layer["file"])
            found = path.absolute() if path.exists() or not (folder / path).exists() else path
            changes["layers"] = {**changes["layers"], name: {**layer, "file": str(found)}}
    return changes


def _resolve(tables: dict[str, Any], baseline: Variant) -> dict[str, Any]:
    """Spell out what the catalogue, the defaults and the graph files supplied. The result is a scenario too."""
    model = baseline.plan.model
    return tables | {
        "major_share": baseline.major_share,
        "model": {
            "flows": [str(flow) for flow in model.flows],
            "incidence": model.incidence,
            "out_of_circulation": list(model.out_of_circulation),
        },
        "population": {**tables["population"], "size": baseline.plan.population.size},
    }
