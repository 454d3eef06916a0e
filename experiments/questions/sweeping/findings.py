"""What a sweep shows, in a summary whose length does not depend on the number of points."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from abm.ensemble import Ensemble
from experiments.meanfield.reproduction import Reproduction
from experiments.questions.running.ensembles import Outcome
from experiments.questions.running.measures import MEASURES, label
from experiments.questions.running.notes import gather_notes
from experiments.questions.running.policy_words import ONLY_THE_INFECTED
from experiments.questions.sweeping.axes import Axis
from experiments.questions.sweeping.design import Design
from experiments.questions.sweeping.sensitivity import is_constant, noise_share
from experiments.questions.sweeping.thresholds import Crossing
from experiments.report import words
from experiments.scenario.loading import Scenario
from experiments.scenario.variant import Variant
from experiments.scenario.variants import BASELINE
from odes.solving.delays import delayed_compartments
from odes.solving.stages import stay_notes

# Above this share of the variance between points, the runs' own noise blurs the indices enough to say so.
NOISY = 0.1
_LISTED = 50
_NOTES = 20
_EMPTY = Ensemble(pd.DataFrame(), pd.DataFrame(), None, ())


@dataclass
class _Kind:
    """Notes that differ only in their numbers."""

    notes: list[str]  # As they are at the first point that has them.
    first: int
    count: int = 0
    alike: bool = True


class PointNotes:
    """The notes that `run` would give at each point, each kind once."""

    def __init__(self, scenario: Scenario, design: Design, engine: str) -> None:
        self._scenario, self._design, self._engine = replace(scenario, notes=()), design, engine
        self._kinds: dict[str, _Kind] = {}

    def add(self, point: int, variant: Variant, r0: Reproduction, *, has_ode: bool) -> None:
        # The notes depend on which ensembles there are, and not on what is in them.
        limit = replace(_EMPTY, notes=_ode_notes(variant)) if has_ode else None
        solved = self._engine == "ode"
        outcome = Outcome(limit if limit and solved else _EMPTY, limit, solved=solved)
        here: dict[str, list[str]] = {}
        of_runs = gather_notes(replace(self._scenario, variants={BASELINE: variant}), {BASELINE: outcome})
        of_runs += [f"The figures for isolation are lower bounds: {ONLY_THE_INFECTED}"] * variant.traces
        for note in [*of_runs, r0.note] if r0.note and r0.value is not None else of_runs:
            here.setdefault(re.sub(r"\d[\d.,e+-]*", "", note), []).append(note)
        for pattern, notes in here.items():
            kind = self._kinds.setdefault(pattern, _Kind(notes, point))
            kind.count += 1
            kind.alike &= notes == kind.notes

    def lines(self) -> list[str]:
        lines = []
        for kind in self._kinds.values():
            where = f"At {self._design.setting(kind.first)}"
            where += f" (and likewise at {words.counted(kind.count - 1, 'more point')})" * (kind.count > 1)
            everywhere = kind.alike and kind.count == len(self._design)
            lines += [note if everywhere else f"{where}: {note}" for note in kind.notes]
        return lines[:_NOTES] + [f"{len(lines) - _NOTES:,} more such notes are left out."] * (len(lines) > _NOTES)


def sweep_findings(
    design: Design,
    points: pd.DataFrame,
    measures: Sequence[str],
    crossings: Sequence[Crossing],
    sensitivity: pd.DataFrame | None,
) -> dict[str, Any]:
    known = points["r0"].dropna()
    found: dict[str, Any] = {
        "method": design.method,
        "samples": design.samples,
        "points": len(design),
        "vary": {axis.key: _axis(axis, design.method) for axis in design.axes},
        "r0": {"kinds": list(points["r0_kind"].dropna().unique()), "low": known.min(), "high": known.max()},
        "threshold": crossings[0]["value"] if len(design.axes) == len(crossings) == 1 else None,
        "thresholds": list(crossings),
        "outcomes": {measure: _range(design, points, measure) for measure in measures},
        "unfinished": int(points["unfinished"].sum()),
        "sensitivity": None,
    }
    if sensitivity is not None:
        found["sensitivity"] = {measure: {axis.key: {} for axis in design.axes} for measure in sensitivity["measure"]}
        for row in sensitivity.to_dict("records"):
            measure, key, index = (row.pop(name) for name in ("measure", "key", "index"))
            found["sensitivity"][measure][key][index] = row
    return found


def of_interest(points: pd.DataFrame, measures: Sequence[str], named: Sequence[str]) -> list[str]:
    """The outcomes, those `named`, and the costs that some point pays."""
    means = {measure: points[f"{measure}_mean"] for measure in measures}
    return [name for name, mean in means.items() if name in (*MEASURES, *named) or "capacity" in name or mean.any()]


def cautions(design: Design, points: pd.DataFrame, measures: Sequence[str], lone_ode: bool) -> Iterator[str]:
    yield from (axis.note for axis in design.axes if axis.note)
    if any(re.fullmatch(r"layers\..*\.(share|sizes|probability)(\.\w+)?", axis.key) for axis in design.axes):
        yield (
            "Other shares or gatherings keep the total rate of contacts: contacts are moved, not taken away. "
            "To take them away, use a scale or gathering_cap intervention."
        )
    if missing := int(points["r0"].isna().sum()):
        yield f"R0 is undefined at {missing:,} of the {len(points):,} points; epicross describe says why."
    if design.method == "grid":
        return
    if not lone_ode and points["final_size_se"].isna().all():
        yield "With one run a point, the share of chance in the outcomes cannot be measured. Use more runs."
    for measure in measures:
        name = label(measure)
        if is_constant(points[f"{measure}_mean"].to_numpy()):
            yield f"{name} is the same at every point, so it has no sensitivity indices."
        elif (share := noise_share(points, measure) or 0) > NOISY:
            yield (
                f"{name}: the runs' own noise is about {words.percent(share)} of the variance between points, "
                "so its indices partly measure chance. Use more runs or wider ranges."
            )


def _ode_notes(variant: Variant) -> tuple[str, ...]:
    """A record does not say how closely its ODE held the shapes of the stays."""
    model = variant.plan.model
    return tuple(stay_notes(model, delayed_compartments(model, variant.days)))


def _axis(axis: Axis, method: str) -> dict[str, Any]:
    found: dict[str, Any] = {"low": min(axis.values), "high": max(axis.values), "log": axis.log} if axis.numeric else {}
    if method == "grid":
        found |= {"count": len(axis.values), "values": list(axis.values) if len(axis.values) <= _LISTED else None}
    return found


def _range(design: Design, points: pd.DataFrame, measure: str) -> dict[str, Any]:
    means = points[f"{measure}_mean"]
    ends = {"lowest": int(means.idxmin()), "highest": int(means.idxmax())}
    found = {
        end: {"variant": design.name(point), "at": design.cells(point), "mean": means[point]}
        for end, point in ends.items()
    }
    return found | {"noise_share": None if means.isna().any() else noise_share(points, measure)}
