"""From the options of a sweep to its points, and to running or reopening them."""

import os
from functools import partial
from typing import Any

import numpy as np

from experiments.execution import ExecutionOptions, Journal, identity_of, produce
from experiments.questions.sweeping.axes import Axis
from experiments.questions.sweeping.design import Design, check_runs
from experiments.questions.sweeping.points import Points
from experiments.questions.sweeping.result import Sweep, reopen_sweep
from experiments.questions.sweeping.work import run_points
from experiments.scenario.family import Family
from odes.model.errors import prefixed


def produce_sweep(
    family: Family,
    design: Design,
    engine: str,
    infections: bool,
    execution: ExecutionOptions,
    *,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    report: bool,
) -> Sweep:
    with prefixed(f"{family.name}: "):
        check_runs(design, 1 if engine == "ode" and "uncertainty" not in family.tables else family.runs)
    points = Points(family, design, engine, infections)
    with prefixed(f"{family.name}: "):
        execution = points.memory.fitted(execution, len(design) * family.runs)
    with prefixed(points.place(0)):
        loaded = family.scenario(design.values(0))

    def work(journal: Journal | None) -> Sweep:
        return run_points(loaded, points, execution, journal)

    reopen = partial(reopen_sweep, loaded, design, points.infectious)
    identity = {}
    if out:
        # A list, since the order of the keys numbers the points.
        axes = [{"key": axis.key, "values": _briefly(axis), "log": axis.log} for axis in design.axes]
        more: dict[str, Any] = {
            "method": design.method,
            "samples": design.samples,
            "variant": family.variant,
            "vary": axes,
        }
        if design.fractions is not None:
            more["the sample"] = design.fractions
        identity = identity_of(loaded, Sweep.command, engine=engine, infections=infections, **more)
    return produce(work, reopen, identity=identity, out=out, overwrite=overwrite, report=report)


def _briefly(axis: Axis) -> Any:
    """An identity, which goes into the summary, spells out a list but keeps only the hash of an array."""
    return np.array(axis.values, dtype=float) if axis.numeric and len(axis.values) > 20 else axis.values
