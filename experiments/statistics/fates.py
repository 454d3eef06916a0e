"""Which runs died out and which took off."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.runtime.plan import Plan
from experiments.meanfield.graph_theory import expected_start
from experiments.meanfield.reproduction import mean_field_r_on_day_0
from experiments.scenario.variant import Variant
from experiments.statistics import estimates
from experiments.statistics.estimates import Estimate, Floats
from experiments.statistics.imports import expected_imports, imports_to_come
from odes import Model
from odes.model.definition import reach
from odes.model.errors import Undefined

OUTCOMES = ("final_size", "peak", "peak_day")

# However many people there are, an outbreak with more infections than this has not ended early.
_EARLY = 500
# Runs split in two if those that took off average this many times the size of the others, and twice the threshold.
_APART = 3


def index_cases(variant: Variant) -> float:
    return on_day_0(variant.plan, variant.plan.model.infected)


def take_off_size(variant: Variant) -> float:
    """A run has taken off once it has more infections than this. In most scenarios it is the size of a major one."""
    plan, imports = variant.plan, expected_imports(variant)
    # Imported cases count as index cases, with room for the chance in their number.
    index = index_cases(variant) + imports
    major = variant.major_size if variant.major_size >= 2 * index else math.inf
    size = min(major, math.ceil(index) + _susceptible(plan) / 10, max(_EARLY, 10 * index))
    # Where cases can only dwindle, many index cases add up to a large number without taking off.
    dwindles = (
        size < variant.major_size
        and not (plan.population.links or plan.population.has_individuals or can_persist(plan.model))
        and _r(plan) < 1
    )
    return max(variant.major_size if dwindles else size, (index + 4 * math.sqrt(imports)) * bool(imports))


class Fates:
    """An ensemble's runs, sorted by their fate. `runs` has the columns of runs.csv."""

    def __init__(self, variant: Variant, runs: Mapping[str, Any]) -> None:
        self._variant, self._runs, self._model = variant, runs, variant.plan.model
        self.outcomes = [*OUTCOMES, *(name for name in variant.labels if name in runs)]
        self.take_off_size = float(np.median([take_off_size(one) for one in variant.examples]))
        self.took_off: NDArray[np.bool_] = self.values("final_size") > self.take_off_size
        # While cases are imported, an infection that is gone will be back.
        self.ended: NDArray[np.bool_] = ~np.isnan(self.values("end_day")) & (not keeps_importing(variant))

    def values(self, measure: str) -> Floats:
        """A cost that the runs never pay is 0."""
        known = self._runs[measure] if measure in self._runs else np.zeros(len(self._runs["final_size"]))
        return np.asarray(known, dtype=float)

    @cached_property
    def split(self) -> bool:
        """Whether some runs took off and the rest stayed far smaller, so that a mean of all is like none of them."""
        sizes, off = self.values("final_size"), self.took_off
        both = bool(self._model.infectious) and off.any() and not off.all()
        return bool(both and sizes[off].mean() >= max(_APART * sizes[~off].mean(), 2 * self.take_off_size))

    @cached_property
    def died_out(self) -> NDArray[np.bool_]:
        """The infection ended early: before it took off, or later, if it was not for want of susceptible people."""
        plan, sizes = self._variant.plan, self.values("final_size")
        stopped = self.took_off & ~self._variant.are_major(sizes) & bool(plan.interventions)
        if self._variant.draws:
            for run in np.flatnonzero(stopped & self.ended).tolist():
                stopped[run] = _could_go_on(self._variant.of_run(run).plan, sizes[run])
        elif stopped.any():
            stopped &= _could_go_on(plan, sizes)
        return self.ended & (~self.took_off | stopped | can_persist(self._model))

    def findings(self) -> dict[str, Any]:
        off, runs, days = self.took_off, len(self.took_off), self.values("end_day")
        sizes = self.values("final_size")
        return {
            "take_off_size": self.take_off_size,
            "split": self.split,
            "importing": keeps_importing(self._variant),
            "took_off": estimates.share(int(off.sum()), runs),
            "died_out_early": estimates.share(int((self.ended & ~off).sum()), runs),
            "died_out_later": estimates.share(int((self.died_out & off).sum()), runs),
            "last_end_day": days[self.died_out].max() if self.died_out.any() else None,
            "smallest": sizes.min(),
            "largest": sizes.max(),
            "if_took_off": {measure: self.if_took_off(self.values(measure)) for measure in self.outcomes}
            if off.any()
            else None,
        }

    def if_took_off(self, values: Floats) -> Estimate:
        return estimates.mean(values[self.took_off], least=0)

    def less_if_took_off(self, other: "Fates", measure: str) -> Estimate:
        return estimates.paired_subsets(self.values(measure), self.took_off, other.values(measure), other.took_off)


def most_infectious(variant: Variant) -> Plan:
    """Of its examples, that with the highest R on day 0."""
    return max((one.plan for one in variant.examples), key=_r) if variant.draws else variant.plan


def _could_go_on(plan: Plan, sizes: Any) -> Any:
    """Whether R is above 1 without interventions, after so many infections."""
    return _r(plan) * (_susceptible(plan) - sizes) > _susceptible(plan)


def _susceptible(plan: Plan) -> float:
    return on_day_0(plan, tuple(name for name in plan.model.susceptible if name not in plan.model.infected))


def _r(plan: Plan) -> float:
    """The ODE's reproduction number on day 0, or NaN."""
    try:
        return mean_field_r_on_day_0(plan)
    except Undefined:
        return math.nan


def on_day_0(plan: Plan, names: tuple[str, ...]) -> float:
    return sum(count for name, count in expected_start(plan).items() if name in names)


def keeps_importing(variant: Variant) -> bool:
    """By a flow or by an intervention, beyond the last day."""
    return imports_cases(variant.plan.model) or imports_to_come(variant)


def imports_cases(model: Model) -> bool:
    flows = zip(model.flows, model.highest_rates(), strict=True)
    return any(rate and not flow.infector and model.infects(flow) for flow, rate in flows)


def can_persist(model: Model) -> bool:
    """Whether births or the loss of immunity refill every susceptible compartment."""
    flows = zip(model.flows, model.highest_rates(), strict=True)
    steps = [(flow.source, flow.target) for flow, rate in flows if rate and flow.target and not flow.infector]
    return bool(model.susceptible) and set(model.susceptible) <= reach([None, *model.infected], steps)
