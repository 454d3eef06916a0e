"""One version of a scenario, ready to run, and the outcomes that follow from its runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.ensemble import Ensemble
from abm.interventions import ClusterRemoval, Tracing
from abm.interventions.base import finds_cases
from abm.runtime.costs import NO_COSTS, STATUSES
from abm.runtime.outcomes import PEAK
from abm.runtime.plan import Plan
from experiments.scenario.variants import BASELINE
from odes.model.errors import InputError

if TYPE_CHECKING:
    from experiments.scenario.uncertainty import Uncertainty

COST = "cost"
_ORDINARY = 9


@dataclass(frozen=True, eq=False)
class Draws:
    """A variant under [uncertainty]."""

    uncertainty: "Uncertainty"
    by_run: pd.DataFrame  # As in `uncertainty`, but with the variant's own value where that overrides the draws.
    _build: "Callable[[int], Variant]"
    _sizes: dict[int, int] = field(default_factory=dict)

    def build(self, run: int) -> "Variant":
        """The variant at a run's values."""
        variant = self._build(run)
        self._sizes[run] = variant.plan.population.size
        return variant

    @cached_property
    def examples(self) -> "list[Variant]":
        """The variant at the first few draws, and where each key is lowest and highest."""
        values = self.uncertainty.by_run.to_numpy()
        runs = {*self.uncertainty.first_runs[:_ORDINARY], *values.argmin(axis=0), *values.argmax(axis=0)}
        return [self.build(int(run)) for run in sorted(runs)]

    @cached_property
    def sizes(self) -> NDArray[Any]:
        """The number of people in each run."""
        sizes = [self._sizes.get(run) or self.build(run).plan.population.size for run in self.uncertainty.first_runs]
        return np.array(sizes)[self.uncertainty.draw_of_run]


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
    policy_notes: tuple[str, ...] = ()  # On how its interventions' dates and files were read.
    draws: Draws | None = None  # The `plan` has the scenario's own values, and these have each run's.

    @property
    def examples(self) -> "list[Variant]":
        """What theory should be asked about: this variant, or some of its draws."""
        return self.draws.examples if self.draws else [self]

    def of_run(self, run: int) -> "Variant":
        return self.draws.build(run) if self.draws else self

    def are_major(self, final_sizes: Any) -> NDArray[np.bool_]:
        """For each run, by its own number of people."""
        return np.asarray(final_sizes > (self.major_share * self.draws.sizes if self.draws else self.major_size))

    @property
    def major_size(self) -> float:
        """An outbreak is major above this many infections."""
        return self.major_share * self.plan.population.size

    @property
    def counts_held(self) -> bool:
        """Whether the capacity is for people in isolation or quarantine, and not for compartments."""
        return not set(self.capacity_of) <= set(self.plan.model.compartments)

    @property
    def finds_cases(self) -> bool:
        """Whether an intervention may test or isolate people, so that policy_curves has something to tell."""
        return any(map(finds_cases, self.plan.interventions.values()))

    @property
    def traces(self) -> bool:
        """Whether it isolates contacts, but only those who were infected."""
        return any(isinstance(one, Tracing | ClusterRemoval) for one in self.plan.interventions.values())

    @property
    def watched(self) -> tuple[str, ...]:
        """The compartments that the capacity is about, or else the infectious ones."""
        return tuple(self.plan.model.infectious) if self.counts_held else self.capacity_of

    @property
    def named(self) -> list[str]:
        """The outcomes that the scenario defines. Each is a column of the table of runs."""
        return [*self.plan.outcomes.measures, *[COST] * bool(self.prices)]

    @property
    def labels(self) -> dict[str, str]:
        """What reports show beside final size and peak: those outcomes, or else the `unnamed`."""
        found = {key: label for key, (label, _, _) in self._unnamed.items()}
        return found | {name: name.replace("_", " ") for name in self.named}

    def derived(
        self, runs: Mapping[str, Any], counts: NDArray[Any], held: NDArray[Any] | None
    ) -> dict[str, NDArray[Any]]:
        """The last columns of a table of runs, from the others.

        `counts` are by run, day and compartment. `held` has `STATUSES` in place of compartments, unless nobody can be.
        """
        found = {}
        if self.capacity is not None:
            names = self.plan.model.compartments
            if self.counts_held:
                names, counts = STATUSES, np.zeros((*counts.shape[:2], len(STATUSES))) if held is None else held
            people = counts[:, :, np.isin(names, self.capacity_of)].sum(axis=2)
            found["days_above_capacity"] = (people > self.capacity).sum(axis=1)
        if self.prices:
            if COST in runs:
                raise InputError('prices make the outcome "cost", and an intervention spends one too. Rename that.')
            found[COST] = self._cost({**runs, **found}, len(counts))
        return found

    def with_derived(self, ensemble: Ensemble) -> Ensemble:
        if self.draws and ensemble.groups is not None and ensemble.group_curves is not None:
            start = ensemble.group_curves.query("day == 0")[list(self.plan.model.compartments)].sum(axis=1)
            ensemble = replace(ensemble, groups=ensemble.groups.assign(size=start.to_numpy().round().astype(np.int64)))
        if self.capacity is None and not self.prices:
            return ensemble
        runs, groups = ensemble.runs, ensemble.groups
        counts = self._by_run(ensemble.curves, self.plan.model.compartments)
        runs = runs.assign(**self.derived(dict(runs.items()), counts, self.held(ensemble)))
        # A group has no tests of its own, and the groups' peaks do not add up to the whole's.
        adding = {"final_size", *(name for name, one in self.plan.outcomes.measures.items() if one.kind != PEAK)}
        if groups is not None and self.prices and adding >= self.prices.keys():
            groups = groups.assign(**{COST: self._cost(dict(groups.items()), len(groups))})
        return replace(ensemble, runs=runs, groups=groups)

    def held(self, ensemble: Ensemble) -> NDArray[Any] | None:
        """The isolated and the quarantined, by run and day."""
        return None if ensemble.policy_curves is None else self._by_run(ensemble.policy_curves, STATUSES)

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
        if set(self.watched) != set(model.infectious):
            found[f"peak_{'_'.join(self.capacity_of)}"] = f"peak {' + '.join(self.capacity_of)}", self.capacity_of, True
        return {key: one for key, one in found.items() if key not in NO_COSTS}

    def _cost(self, columns: Mapping[str, Any], rows: int) -> NDArray[np.float64]:
        paid = (price * np.asarray(columns[name], float) for name, price in self.prices.items() if name in columns)
        return np.asarray(sum(paid, np.zeros(rows)))

    def _by_run(self, curves: pd.DataFrame, names: Sequence[str]) -> NDArray[Any]:
        return curves[list(names)].to_numpy().reshape(-1, self.days + 1, len(names))
