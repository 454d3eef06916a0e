"""One version of a scenario, ready to run, and the outcomes that follow from its runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.ensemble import Ensemble
from abm.runtime.costs import NO_COSTS
from abm.runtime.outcomes import PEAK
from abm.runtime.plan import Plan
from experiments.scenario.variants import BASELINE
from odes.model.errors import InputError

COST = "cost"


@dataclass(frozen=True)
class Variant:
    plan: Plan
    days: int
    major_share: float
    capacity: float | None
    capacity_of: tuple[str, ...]
    against: str = BASELINE  # The variant that it is meant to be read against.
    prices: Mapping[str, float] = field(default_factory=dict)
    calibrated: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # On its calibration.

    @property
    def major_size(self) -> float:
        """An outbreak is major above this many infections."""
        return self.major_share * self.plan.population.size

    @property
    def named(self) -> list[str]:
        """The outcomes that the scenario defines. Each is a column of the table of runs."""
        return [*self.plan.outcomes.measures, *[COST] * bool(self.prices)]

    @property
    def labels(self) -> dict[str, str]:
        """What reports show beside final size and peak: those outcomes, or else the `unnamed`."""
        found = {key: label for key, (label, _, _) in self._unnamed.items()}
        return found | {name: name.replace("_", " ") for name in self.named}

    def derived(self, runs: Mapping[str, Any], counts: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """The last columns of a table of runs, from the others and from counts by run, day and compartment."""
        found = {}
        if self.capacity is not None:
            watched = np.isin(self.plan.model.compartments, self.capacity_of)
            found["days_above_capacity"] = (counts[:, :, watched].sum(axis=2) > self.capacity).sum(axis=1)
        if self.prices:
            if COST in runs:
                raise InputError('prices make the outcome "cost", and an intervention spends one too. Rename that.')
            found[COST] = self._cost({**runs, **found}, len(counts))
        return found

    def with_derived(self, ensemble: Ensemble) -> Ensemble:
        if self.capacity is None and not self.prices:
            return ensemble
        runs, groups = ensemble.runs, ensemble.groups
        runs = runs.assign(**self.derived(dict(runs.items()), self._counts(ensemble.curves)))
        # A group has no tests of its own, and the groups' peaks do not add up to the whole's.
        adding = {"final_size", *(name for name, one in self.plan.outcomes.measures.items() if one.kind != PEAK)}
        if groups is not None and self.prices and adding >= self.prices.keys():
            groups = groups.assign(**{COST: self._cost(dict(groups.items()), len(groups))})
        return replace(ensemble, runs=runs, groups=groups)

    def with_unnamed(self, ensemble: Ensemble) -> Ensemble:
        """With columns for the outcomes that reports show, and no table keeps."""

        def extended(runs: pd.DataFrame, curves: pd.DataFrame) -> pd.DataFrame:
            for key, (_, names, is_peak) in self._unnamed.items():
                counts = curves[list(names)].to_numpy().sum(axis=1).reshape(len(runs), -1)
                runs = runs.assign(**{key: counts.max(axis=1) if is_peak else counts[:, -1]})
            return runs

        groups, curves = ensemble.groups, ensemble.group_curves
        groups = None if groups is None or curves is None else extended(groups, curves)
        return replace(ensemble, runs=extended(ensemble.runs, ensemble.curves), groups=groups)

    @cached_property
    def _unnamed(self) -> dict[str, tuple[str, tuple[str, ...], bool]]:
        """With no [outcomes]: each one's label, its compartments, and whether it is their peak or their last count."""
        model, found = self.plan.model, dict[str, tuple[str, tuple[str, ...], bool]]()
        if self.plan.outcomes.measures:
            return found
        for name in (name for name in model.compartments if all(flow.source != name for flow in model.flows)):
            found[f"end_{name}"] = f"{name} at the end", (name,), False
        if set(self.capacity_of) != set(model.infectious):
            found[f"peak_{'_'.join(self.capacity_of)}"] = f"peak {' + '.join(self.capacity_of)}", self.capacity_of, True
        return {key: one for key, one in found.items() if key not in NO_COSTS}

    def _cost(self, columns: Mapping[str, Any], rows: int) -> NDArray[np.float64]:
        paid = (price * np.asarray(columns[name], float) for name, price in self.prices.items() if name in columns)
        return np.asarray(sum(paid, np.zeros(rows)))

    def _counts(self, curves: pd.DataFrame) -> NDArray[Any]:
        names = list(self.plan.model.compartments)
        return curves[names].to_numpy().reshape(-1, self.days + 1, len(names))
