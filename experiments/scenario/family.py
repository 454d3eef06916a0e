"""One scenario, built again and again with other values for some keys."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from experiments.scenario.calibrating import EPIDEMIC, Calibrated, calibrated, overridden, parameter_of, with_values
from experiments.scenario.layers import LayerBuilder, states_rates
from experiments.scenario.loading import (
    Scenario,
    assemble,
    build_baseline,
    changed_tables,
    draft_of,
    runs_and_seed,
    spare_parameters,
    with_contacts,
)
from experiments.scenario.overlay import nest, split_key, value_at
from experiments.scenario.schema import ScenarioTable, validate
from experiments.scenario.source import ScenarioLike, Source, read_source
from experiments.scenario.uncertainty import Uncertainty, read_uncertainty
from experiments.scenario.variant import Variant
from experiments.scenario.variants import BASELINE, overrides, variant_tables
from odes.model.errors import InputError, prefixed, suggest
from odes.model.expression import NAME

# Stands in for what the varied keys may yet supply.
_REQUIRED: dict[str, Any] = {"days": 0, "model": {}, "population": {}}
_NONE: Mapping[str, Any] = {}


class Family:
    """The baseline or one `variant`, under `changes`. A member is built just as if its values were changes too.

    Attributes
    ----------
    tables
        The scenario with the changes, but with no member's values.
    variants
        The changes that each of the file's variants makes.
    """

    def __init__(
        self,
        given: ScenarioLike | Source,
        changes: Mapping[str, Any],
        contacts: Any,
        variant: str = BASELINE,
        builder: LayerBuilder | None = None,
    ) -> None:
        source = read_source(given)
        self.name, self.variant = source.name, variant
        self._changes = {key: value for key, value in changes.items() if split_key(key)[0] != "variants"}
        with prefixed(f"{self.name}: "):
            if contacts is not None:
                source = with_contacts(source, contacts)
            tables = changed_tables(source, {key: changes[key] for key in changes if key not in self._changes})
            written = validate(ScenarioTable, _REQUIRED | tables)
            self.variants = written.variants
            merged = {BASELINE: tables} | {name: one for name, (one, _) in variant_tables(tables).items()}
            if not isinstance(variant, str) or variant not in merged:
                raise InputError(f'there is no variant "{variant}". {suggest(variant, merged)}')
            self._source = replace(source, tables={k: one for k, one in merged[variant].items() if k != "variants"})
            self._baseline = replace(source, tables={k: one for k, one in tables.items() if k != "variants"})
            self.tables = changed_tables(self._source, self._changes)
            self.runs, self.seed = runs_and_seed(validate(ScenarioTable, _REQUIRED | self.tables))
        self._inherited = set(written.parameters) if variant != BASELINE else set()
        self._builder = builder or LayerBuilder(source.folder, self.seed)
        self._taken: dict[str, bool] = {}
        self.cache = self._builder.cache

    def member(self, values: Mapping[str, Any], *, sketch: bool = False, draw: Mapping[str, Any] = _NONE) -> Variant:
        """A `sketch` has no edges in its generated graphs: it is for finding faults, not for running.

        The values of a `draw` are the baseline's, so the variant has only those that it `takes`.
        """
        tables, found = self._calibrated(values, sketch, draw)
        return build_baseline(tables, found, self._builder, self._optional(values), sketch=sketch)

    def takes(self, key: str) -> bool:
        """Whether a draw of this key reaches the variant: it has what the key belongs to, and does not set it."""
        if key not in self._taken:
            path = split_key(key)
            owned = path[0] in ("layers", "interventions", "parameters") and path[1] != parameter_of(self.tables)
            lacks = owned and value_at(self.tables, path[:2]) is None
            self._taken[key] = not (lacks or overrides(self._baseline.tables, self.variants.get(self.variant, {}), key))
        return self._taken[key]

    def uncertainty(self, values: Mapping[str, Any]) -> tuple[Uncertainty, list[str]]:
        """The scenario's, and those of its keys that the changes or a member's `values` override."""
        versions = {**self._baseline.tables, "variants": self.variants, "uncertainty": self.tables["uncertainty"]}
        for section in ("parameters", "layers", "interventions"):
            versions[section] = {**self.tables.get(section, {}), **versions.get(section, {})}
        found = read_uncertainty(versions, self._builder.files, self.runs, self.seed)
        changes = nest(values, over=nest(self._changes))
        return found, [key for key in found.by_run if overrides(self._source.tables, changes, key)]

    def scenario(self, values: Mapping[str, Any]) -> Scenario:
        """One member in full, with the hashes of all files that any member has read."""
        tables, found = self._calibrated(values, False)
        return assemble(self._source, tables, self._builder, self._optional(values), inherited=found)

    def _calibrated(
        self, values: Mapping[str, Any], sketch: bool, draw: Mapping[str, Any] = _NONE
    ) -> tuple[dict[str, Any], Calibrated]:
        """A member's tables, and its calibration. As under `compare`, a variant has the baseline's."""
        own, optional = self.variants.get(self.variant, {}), self._optional(values)
        of_baseline = {**draw, **values}
        values = {key: one for key, one in of_baseline.items() if key in values or self.takes(key)}
        tables, notes = changed_tables(self._source, self._changes, values), tuple[str, ...]()
        for changes in (own, nest(values, over=nest(self._changes))):
            tables, more = overridden(tables, changes)
            notes += more
        stating = states_rates(tables)
        inherits = bool(parameter_of(tables)) and not own.get("calibrate")
        beta = self._beta_as_set(of_baseline, sketch) if stating and not inherits else None
        if not parameter_of(tables):
            return tables, Calibrated({}, notes, beta)
        solved = tables
        if self.variant != BASELINE and inherits:
            solved = {**self._baseline_under(of_baseline), "calibrate": tables["calibrate"]}
            optional = [*optional, *tables.get("parameters", ())]
        found = calibrated(solved, self._builder, spare_parameters(tables, optional), sketch=sketch, beta=beta)
        if stating and inherits:
            beta = draft_of(with_values(solved, found.values), optional).beta
        where = "In the baseline: " * (solved is not tables)
        return tables, Calibrated(found.values, tuple(where + note for note in found.notes), beta)

    def _baseline_under(self, values: Mapping[str, Any]) -> dict[str, Any]:
        shared = [{key: one for key, one in given.items() if self._is_shared(key)} for given in (self._changes, values)]
        return changed_tables(self._baseline, *shared)

    def _beta_as_set(self, values: Mapping[str, Any], sketch: bool) -> float:
        """The baseline's, before its parameters are varied. Rates per hour hold there, so that they vary with beta."""
        written = self._baseline_under({})
        own = {f"parameters.{name}" for name in (*written.get("parameters", ()), parameter_of(written))}
        others = {key: one for key, one in values.items() if key not in own}
        tables = overridden(self._baseline_under(others), nest(self._changes))[0]
        optional = spare_parameters(tables, tables.get("parameters", ()))
        found = calibrated(tables, self._builder, optional, sketch=sketch)
        return draft_of(with_values(tables, found.values), optional).beta

    def _is_shared(self, key: str) -> bool:
        """Whether the baseline's epidemic has what this key changes."""
        section, *inner = split_key(key)
        if section == "layers" and inner[1:]:
            return inner[0] in self._baseline.tables.get("layers", ())
        return section in EPIDEMIC

    def check_used(self, used: Collection[str]) -> None:
        """Members with different models may each leave parameters out, but each must be `used` by some flow."""
        formulas = re.findall(NAME, repr([self.tables.get("population"), self.tables.get("fit")]))
        for name in self.tables.get("parameters", ()):
            if name not in (*used, *formulas, *self._inherited):
                raise InputError(f"{self.name}: parameters.{name} is not used by any flow. {suggest(name, used)}")

    def _optional(self, values: Mapping[str, Any]) -> Collection[str]:
        """Another model need not use all the parameters that it inherits, but must use those that are varied."""
        paths = [split_key(key) for key in values]
        if any(path[0] == "model" for path in paths):
            return set(self.tables.get("parameters", ())) - {path[-1] for path in paths}
        return self._inherited - {split_key(key)[-1] for key in (*values, *self._changes)}
