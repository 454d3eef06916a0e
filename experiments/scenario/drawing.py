"""Give a scenario's variants their draws. Each is built as a member of a `Family`, like a point of a sweep."""

import math
import shlex
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from experiments.readers.tables.messages import counted, listing
from experiments.scenario.calibrating import parameter_of, with_values
from experiments.scenario.family import Family
from experiments.scenario.layers import LayerBuilder
from experiments.scenario.loading import Scenario, assemble, changed_source, runs_and_seed
from experiments.scenario.overlay import nest, split_key, value_at
from experiments.scenario.schema import FitTable, ScenarioTable, validate
from experiments.scenario.source import ScenarioLike
from experiments.scenario.uncertainty import Uncertainty, read_uncertainty
from experiments.scenario.variant import Draws, Variant
from experiments.scenario.variants import BASELINE, overrides
from odes.model.errors import prefixed


def load_drawn(
    given: ScenarioLike,
    changes: Mapping[str, Any],
    contacts: Any = None,
    variants: Mapping[str, Any] | None = None,
    *,
    baseline_only: bool = False,
    vet: Callable[[Scenario], object],
) -> Scenario:
    """As `load_scenario`, for the questions that use [uncertainty]."""
    source, tables = changed_source(given, changes, contacts, variants)
    with prefixed(f"{source.name}: "):
        top = validate(ScenarioTable, tables)
        runs, seed = runs_and_seed(top)
        builder = LayerBuilder(source.folder, seed)
        scenario = assemble(source, tables, builder, baseline_only=baseline_only, vet=vet)
        if top.uncertainty is None:
            return replace(scenario, notes=(*scenario.notes, *fit_notes(scenario)))
        found = read_uncertainty(tables, builder.files, runs, seed)
        beaten = [key for key in found.by_run if overrides(source.tables, nest(changes), key)]
    families = {}
    for name in scenario.variants:
        own = {key: one for key, one in top.variants.get(name, {}).items() if key != "against"}
        base = with_values(tables, scenario.variants[BASELINE].calibrated) if own.get("calibrate") else tables
        alone = replace(source, tables={**base, "variants": {} if name == BASELINE else {name: own}})
        families[name] = Family(alone, {}, None, name, builder)
    uncertainty, notes = in_use(found, beaten, families.values())
    scenario = replace(scenario, hashes=scenario.hashes | builder.files.hashes, notes=(*scenario.notes, *notes))
    if uncertainty is None:
        return scenario
    own_people = set(builder.cache.asked)
    built = {
        name: with_draws(
            variant, uncertainty, families[name], {}, partial(builder.cache.release, own_people.__contains__)
        )
        for name, variant in scenario.variants.items()
    }
    return replace(scenario, variants=built)


def in_use(
    found: Uncertainty, beaten: Collection[str], families: Collection[Family]
) -> tuple[Uncertainty | None, list[str]]:
    """Without the keys that are `beaten` by a change or that no run takes, and with notes on all that is decided."""
    notes = [*found.notes, *(f"{key} is set or varied, which overrides its draws." for key in beaten)]
    kept = []
    for key in (key for key in found.by_run if key not in beaten):
        takers = [family for family in families if family.takes(key)]
        others = [f"“{family.variant}”" for family in families if family not in takers]
        # A variant that sets the key still inherits what the baseline calibrates at each draw of it.
        matters = bool(takers) or any(parameter_of(family.tables) for family in families)
        kept += [key] * matters
        if not matters:
            notes.append(f"Warning: no run takes the draws of {key}, since each variant that is run sets or lacks it.")
        elif others:
            notes.append(f"{key} is not drawn where a variant sets or lacks it: {listing(others)}.")
        if any(key == f"parameters.{parameter_of(family.tables)}" for family in takers):
            notes.append(f"{key} is drawn, which overrides [calibrate] in the runs.")
    if not kept:
        return None, notes
    rows = found.rows if any(isinstance(found.sources[key], str) for key in kept) else ()
    runs = len(found.by_run)
    if len(rows) > runs:
        notes.append(f"The runs take the first {runs:,} of the {len(rows):,} rows. For all, use --runs {len(rows)}.")
    elif 1 < len(rows) < runs:
        notes.append(
            f"The {counted(len(rows), 'row')} are reused in turn. So the intervals are for means over these very rows, "
            "and do not allow for their being a sample. More runs cannot make up for few rows."
        )
    return Uncertainty(found.by_run[kept], {key: found.sources[key] for key in kept}, rows, ()), notes


def with_draws(
    variant: Variant,
    uncertainty: Uncertainty,
    family: Family,
    values: Mapping[str, Any],
    release: Callable[[], None],
    *,
    sketch: bool = False,
) -> Variant:
    """`variant` is the family's member at `values`. `release` lets go of the people whom an earlier draw needed."""

    def build(run: int) -> Variant:
        with prefixed(uncertainty.place(run)):
            built = family.member(values, sketch=sketch, draw=uncertainty.values(run))
        release()
        return built

    def own_value(key: str) -> float:
        value = value_at(family.tables, split_key(key))
        return value if isinstance(value, int | float) else math.nan

    own = {key: own_value(key) for key in uncertainty.by_run if not family.takes(key)}
    return replace(variant, draws=Draws(uncertainty, uncertainty.by_run.assign(**own), build))


def fit_notes(scenario: Scenario) -> list[str]:
    """For a scenario that has no [uncertainty]."""
    if not (fitted := validate(FitTable, scenario.resolved.get("fit", {}), "fit.").fitted):
        return []
    beside = scenario.folder / "draws.csv"
    is_there = Path(scenario.name).is_file() and beside.is_file()
    how = shlex.quote(f"uncertainty.draws={beside}") if is_there else "uncertainty.draws=PATH, with the fit's draws.csv"
    return [
        f"{listing(fitted)} came from a fit, whose doubt is left out of these results. To "
        f'carry it into the runs, add --set {how} (from Python, changes={{"uncertainty.draws": found.draws}}).'
    ]
