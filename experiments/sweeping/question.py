"""How does the outcome depend on this?"""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from experiments.execution import Effort, Journal, Progress, identity_of, produce
from experiments.questions import with_options
from experiments.scenario.family import Family
from experiments.scenario.source import ScenarioLike
from experiments.scenario.variants import BASELINE
from experiments.sweeping.axes import Axis
from experiments.sweeping.design import check_runs, make_design
from experiments.sweeping.points import Points
from experiments.sweeping.result import Sweep, reopen_sweep
from experiments.sweeping.work import run_points
from odes.model.errors import InputError, flag, prefixed


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Any],
    *,
    method: str = "grid",
    samples: int | None = None,
    variant: str = BASELINE,
    runs: int | None = None,
    seed: int | None = None,
    engine: str = "fast",
    workers: int | None = None,
    scheduler: str | None = None,
    changes: Mapping[str, Any] | None = None,
    contacts: Any = None,
    infections: bool = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Sweep:
    """How does the outcome depend on this? Run a scenario at many values of some keys, on the same random streams.

    Parameters
    ----------
    vary
        For each dotted key in a grid: a sequence of values, or ``"start:stop:count"``. In a sample: a pair
        ``(low, high)``, or ``"low:high"``. Either text may end in ``:log``.
    method
        ``"grid"`` for every combination, ``"lhs"`` for a Latin hypercube and partial rank correlations, or
        ``"sobol"`` for Sobol's indices. The last two need SALib.
    samples
        For those two; 256 by default. Sobol's method takes a power of 2, and runs keys + 2 points for each.
    variant
        Sweep this variant of the scenario in place of its baseline.
    out
        A folder for the results. Without one, no curves are kept. The other parameters are those of `run`.

    Examples
    --------
    >>> found = sweep("campus", {"parameters.epsilon": "0:0.5:6"}, runs=20)
    >>> found.summary["threshold"]
    0.382
    """
    if flag(infections, "infections") and not out:
        raise InputError("A sweep writes its infections to a file, so it needs a folder. Add out=.")
    changes = with_options(changes, runs, seed)
    effort = Effort(workers, scheduler, progress)
    family = Family(scenario, changes, contacts, variant)
    with prefixed(f"{family.name}: "):
        design = make_design(vary, method, samples, changes, family)
        check_runs(design, 1 if engine == "ode" else family.runs)
    points = Points(family, design, engine, infections)
    with prefixed(f"{family.name}: "):
        effort = points.demand.fitted(effort, len(design) * family.runs)
    with prefixed(points.place(0)):
        loaded = family.scenario(design.values(0))

    def work(journal: Journal | None) -> Sweep:
        return run_points(loaded, points, effort, journal)

    reopen = partial(reopen_sweep, loaded, design, points.infectious)
    identity = {}
    if out:
        # A list, since the order of the keys numbers the points.
        axes = [{"key": axis.key, "values": _briefly(axis), "log": axis.log} for axis in design.axes]
        more: dict[str, Any] = {"method": method, "samples": design.samples, "variant": variant, "vary": axes}
        if design.fractions is not None:
            more["the sample"] = design.fractions
        identity = identity_of(loaded, Sweep.command, engine=engine, infections=infections, **more)
    return produce(work, reopen, identity=identity, out=out, overwrite=overwrite, report=report)


def _briefly(axis: Axis) -> Any:
    """An identity, which goes into the summary, spells out a list but keeps only the hash of an array."""
    return np.array(axis.values, dtype=float) if axis.numeric and len(axis.values) > 20 else axis.values
