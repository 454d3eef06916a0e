"""From a scenario's tables to something that can be run."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.ensemble import MAX_RUNS
from experiments.scenario.calibrating import Calibrated, calibrated, first_guess, overridden, parameter_of, with_values
from experiments.scenario.drafts import Draft, check_measures
from experiments.scenario.layers import LayerBuilder
from experiments.scenario.overlay import nest, overlay
from experiments.scenario.parameters import worked_out
from experiments.scenario.schema import FitTable, ScenarioTable, validate
from experiments.scenario.source import ScenarioLike, Source, check_nesting, read_source
from experiments.scenario.variant import Variant
from experiments.scenario.variants import BASELINE, place_of, variant_tables
from odes.model.errors import by_name, prefixed, whole
from odes.model.expression import NAME

if TYPE_CHECKING:
    from experiments.scenario.uncertainty import Uncertainty

# The keys whose value may be the name of a file.
FILE_KEYS = ("file", "groups", "people", "factors", "draws")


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

    @property
    def objective(self) -> str:
        return str(self.resolved.get("objective", "final_size"))

    @property
    def uncertainty(self) -> "Uncertainty | None":
        draws = self.variants[BASELINE].draws
        return draws.uncertainty if draws else None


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
    source, tables = changed_source(given, changes, contacts, variants)
    with prefixed(f"{source.name}: "):
        return assemble(without_draws(source, tables), tables, baseline_only=baseline_only, vet=vet)


def without_draws(source: Source, tables: Mapping[str, Any]) -> Source:
    """With a note, if the tables have [uncertainty]."""
    note = "[uncertainty] is for run, compare and sweep. Nothing is drawn here: the scenario's own values are used."
    return replace(source, notes=(*source.notes, note)) if "uncertainty" in tables else source


def changed_source(
    given: ScenarioLike, changes: Mapping[str, Any], contacts: Any, variants: Mapping[str, Any] | None
) -> tuple[Source, dict[str, Any]]:
    """The source with the contacts and the variants that are given, and its tables under the changes."""
    source = read_source(given)
    with prefixed(f"{source.name}: "):
        if contacts is not None:
            source = with_contacts(source, contacts)
        if variants is not None:
            variants = by_name(variants, "variants", '{"masks": {"parameters.beta": 0.3}}')
            nested = {name: nest(one) if isinstance(one, Mapping) else one for name, one in variants.items()}
            check_nesting(nested, "variants")
            source = replace(source, tables={**source.tables, "variants": nested})
        tables, notes = overridden(changed_tables(source, changes), nest(changes))
    return replace(source, notes=(*source.notes, *notes)), tables


def changed_tables(
    source: Source, changes: Mapping[str, Any], varied: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    nested = nest(varied or {}, over=nest(changes))
    check_nesting(nested, "changes")
    return worked_out(overlay(source.tables, _anchored(nested, source.folder)))


def runs_and_seed(top: ScenarioTable) -> tuple[int, int]:
    return whole(top.runs, "runs", least=1, most=MAX_RUNS), whole(top.seed, "seed", most=2**63)


def build_baseline(
    tables: Mapping[str, Any], found: Calibrated, builder: LayerBuilder, optional: Collection[str], *, sketch: bool
) -> Variant:
    """`optional` names parameters that need not be used."""
    draft = draft_of(with_values(tables, found.values), optional)
    check_measures({BASELINE: draft})
    return replace(draft.build(builder, BASELINE, sketch, found.beta), calibrated=found.values, notes=found.notes)


def spare_parameters(tables: Mapping[str, Any], optional: Collection[str]) -> list[str]:
    """A parameter such as a reporting fraction may serve the observations alone."""
    observe = validate(FitTable, validate(ScenarioTable, tables).fit, "fit.").observe
    return [*re.findall(NAME, " ".join(observe.values())), *optional]


def draft_of(tables: Mapping[str, Any], optional: Collection[str]) -> Draft:
    return Draft(validate(ScenarioTable, tables), spare_parameters(tables, optional))


def assemble(
    source: Source,
    tables: Mapping[str, Any],
    builder: LayerBuilder | None = None,
    optional: Collection[str] = (),
    *,
    baseline_only: bool = False,
    vet: Callable[[Scenario], object] | None = None,
    inherited: Calibrated | None = None,
) -> Scenario:
    """`inherited` stands for the tables' own calibration."""
    top = validate(ScenarioTable, tables)
    runs, seed = runs_and_seed(top)
    layers = builder or LayerBuilder(source.folder, seed)
    title = top.title or Path(source.name).stem
    own_hash = {source.name: source.sha256} if source.sha256 else {}

    def drafted(solve: Callable[..., Calibrated]) -> dict[str, tuple[Draft, str, Calibrated]]:
        base = inherited or solve(tables, spare_parameters(tables, optional), BASELINE, None)
        drafts = {BASELINE: (first := draft_of(with_values(tables, base.values), optional), BASELINE, base)}
        for name, (merged, against) in variant_tables(with_values(tables, base.values)).items():
            with prefixed(place_of(name)):
                # A variant with another model need not use all the parameters that it inherits.
                changes = top.variants[name]
                validate(ScenarioTable, merged)
                spare = {*top.parameters, *base.values} - set(changes.get("parameters") or ())
                merged, notes = overridden(merged, changes)
                own = solve(merged, spare, name, first.beta) if changes.get("calibrate") else Calibrated(base.values)
                own = (Calibrated({}, notes) if notes else own)._replace(beta=first.beta)
                drafts[name] = Draft(validate(ScenarioTable, with_values(merged, own.values)), spare), against, own
        return drafts

    def build(*, sketch: bool) -> Scenario:
        def solve(own: Mapping[str, Any], spare: Collection[str], name: str, beta: float | None) -> Calibrated:
            unused = baseline_only and name != BASELINE
            return first_guess(own) if unused else calibrated(own, layers, spare, sketch=sketch, beta=beta)

        built, calibrating = {}, any(map(parameter_of, [tables, *(one for one, _ in variant_tables(tables).values())]))
        for name, (draft, against, found) in (drafted(solve) if calibrating else checked).items():
            with prefixed(place_of(name)):
                if name == BASELINE or not baseline_only:
                    variant = draft.build(layers, against, sketch, found.beta)
                    built[name] = replace(variant, calibrated=found.values, notes=found.notes)
        solved = with_values(tables, built[BASELINE].calibrated)
        resolved = _resolve({"title": title, **solved, "runs": runs, "seed": seed}, built[BASELINE])
        hashes = own_hash | layers.files.hashes
        return Scenario(source.name, title, runs, seed, built, resolved, hashes, source.notes, source.folder)

    checked = drafted(lambda own, *_: first_guess(own))
    check_measures({name: draft for name, (draft, _, _) in checked.items()})
    if vet and any(draft.is_large for name, (draft, _, _) in checked.items() if name == BASELINE or not baseline_only):
        vet(build(sketch=True))
    return build(sketch=False)


def with_contacts(source: Source, contacts: Any) -> Source:
    """A lone graph layer, or else a lone log, lends its name, so that interventions on it still find it."""
    tables, notes = source.tables, list(source.notes)
    if isinstance(contacts, str | Path):
        contacts = {"kind": "graph", "file": str(Path(contacts).absolute())}
    top = validate(ScenarioTable, {"days": 0, "model": {}, "population": {}, **tables})
    kinds = {name: layer.get("kind") for name, layer in top.layers.items() if isinstance(layer, Mapping)}
    graphs = [name for name in kinds if kinds[name] == "graph"] or [name for name in kinds if kinds[name] == "timed"]
    if top.layers:
        notes.append(f"The contacts given take the place of all the scenario's layers: {', '.join(top.layers)}.")
    people = {key: value for key, value in top.population.items() if key != "size"}
    layers = {graphs[0] if len(graphs) == 1 else "contacts": contacts}
    return replace(source, tables={**tables, "population": people, "layers": layers}, notes=tuple(notes))


def _anchored(changes: dict[str, Any], folder: Path, table: str = "") -> dict[str, Any]:
    """A path given outside the file is relative to the working folder, where there is such a file."""
    anchored = dict(changes)
    for key, value in changes.items():
        if isinstance(value, Mapping) and key not in ("who", "where", "attributes", "outcomes", "parameters"):
            anchored[key] = _anchored(dict(value), folder, key)
        elif key in FILE_KEYS and (key != "people" or table == "population") and isinstance(value, str | Path):
            with suppress(OSError, RuntimeError):  # A name that no file can have is left for the reader to refuse.
                path = Path(value).expanduser()
                anchored[key] = str(path.absolute() if path.exists() or not (folder / path).exists() else path)
    return anchored


def _resolve(tables: dict[str, Any], baseline: Variant) -> dict[str, Any]:
    """Spell out what the defaults and the graph files supplied. The result is a scenario too."""
    model = baseline.plan.model
    size = {} if "people" in tables["population"] else {"size": baseline.plan.population.size}
    return tables | {
        "major_share": baseline.major_share,
        "model": {"incidence": model.incidence, **tables["model"]},
        "population": {**tables["population"], **size},
    }
