"""Run every point, and gather what they give."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing

from experiments.execution import ExecutionOptions, Journal, Task, completed
from experiments.execution.drawn import DrawnRuns
from experiments.meanfield.r0_notes import equilibrium_notes, immunity_notes
from experiments.meanfield.reproduction import scenario_r0
from experiments.questions.running.doubt_findings import uncertainty_findings
from experiments.questions.running.doubt_words import drawn_note
from experiments.questions.sweeping.findings import PointNotes, cautions, of_interest, sweep_findings
from experiments.questions.sweeping.points import Points
from experiments.questions.sweeping.result import Sweep
from experiments.questions.sweeping.sensitivity import sensitivity_table
from experiments.questions.sweeping.tally import Tally
from experiments.questions.sweeping.thresholds import Thresholds, effort_per_point
from experiments.report.words import named
from experiments.scenario.drawing import fit_notes
from experiments.scenario.family import Family
from experiments.scenario.loading import Scenario
from experiments.scenario.variant import Variant
from experiments.scenario.variants import BASELINE
from odes.model.errors import InputError, prefixed


def run_points(scenario: Scenario, points: Points, execution: ExecutionOptions, journal: Journal | None) -> Sweep:
    design, engine = points.design, points.engine
    lone_ode = engine == "ode" and not points.uncertainty
    thresholds, notes = Thresholds(design, points.family), PointNotes(scenario, design, engine)
    with closing(Tally(design, journal.scratch if journal else None, policy_curves=points.find_cases)) as tally:
        (_fill_drawn if points.uncertainty else _fill)(tally, notes, thresholds, points, execution, journal)
        table, tables = tally.points(), tally.tables()
    objective = scenario.objective if scenario.objective in tally.measures else "final_size"
    measures = of_interest(table, tally.measures, [objective, *scenario.variants[BASELINE].named])
    indices = None if design.method == "grid" else sensitivity_table(design, table, measures, scenario.seed)
    found = {
        "engine": engine,
        "runs": 1 if lone_ode else scenario.runs,
        **uncertainty_findings(points.uncertainty),
        "variant": points.family.variant,
        "objective": objective,
        "calibrated": tally.calibrated,
        **sweep_findings(design, table, measures, thresholds.finish(table), indices),
        "notes": [
            *_drawn_notes(scenario, points),
            *scenario.notes,
            *_unswept(points.family),
            *cautions(design, table, measures, lone_ode),
            *equilibrium_notes(scenario.variants[BASELINE].plan),
            *immunity_notes(scenario.variants[BASELINE].plan),
            *notes.lines(),
        ],
    }
    return Sweep(scenario, design, points.infectious, found, table, indices, tables)


def _fill(
    tally: Tally,
    notes: PointNotes,
    thresholds: Thresholds,
    points: Points,
    execution: ExecutionOptions,
    journal: Journal | None,
) -> None:
    """Each point is a task for its ODE and then, unless that is all, a task for its runs."""
    runs = 0 if points.engine == "ode" else points.family.runs
    begun: deque[tuple[int, Variant]] = deque()

    def tasks() -> Iterator[Task]:
        for point, variant in points:
            thresholds.visit(points.design.values(point), variant)
            begun.append((point, variant))
            yield Task(variant.plan, variant.days, "ode", 1)
            if runs:
                yield Task(variant.plan, variant.days, points.engine, runs, runs * points.infections)

    total = len(points.design) * (runs + 1)
    with closing(
        completed(tasks(), total=total, seed=points.family.seed, execution=execution, journal=journal)
    ) as batches:
        for batch in batches:
            point, variant = begun[0]
            if runs and batch.task % 2:
                tally.add(batch.records)
                if batch.first + batch.runs < runs:
                    continue
            else:
                if not (runs or batch.records):
                    advice = variant.plan.way_out()
                    raise InputError(f"{points.place(point)}no ODE can express the interventions. {advice}")
                tally.begin(point, variant, batch.records[0] if batch.records else None)
                if runs:
                    continue
            _end(tally, notes, points, point, variant)
            begun.popleft()


def _fill_drawn(
    tally: Tally,
    notes: PointNotes,
    thresholds: Thresholds,
    points: Points,
    execution: ExecutionOptions,
    journal: Journal | None,
) -> None:
    """Each point is a task for its ODE at the scenario's own values, and then a task for each draw."""
    assert points.uncertainty
    runs, solved = points.family.runs, points.engine == "ode"
    begun: deque[tuple[int, Variant, DrawnRuns]] = deque()

    def tasks() -> Iterator[Task]:
        for point, variant in points:
            _ = variant.examples  # Built now, while the point's graphs are at hand.
            assert variant.draws
            thresholds.visit(points.design.values(point), variant)
            drawn = DrawnRuns(variant.draws, points.engine, runs * points.infections)
            begun.append((point, variant, drawn))
            yield Task(variant.plan, variant.days, "ode", 1)
            with prefixed(points.place(point)):
                yield from drawn.tasks()

    draws = len(points.uncertainty.first_runs)
    total, seed = len(points.design) * (1 + (draws if solved else runs)), points.family.seed
    with closing(completed(tasks(), total=total, seed=seed, execution=execution, journal=journal)) as batches:
        for batch in batches:
            point, variant, drawn = begun[0]
            if batch.task % (1 + draws) == 0:
                tally.begin(point, variant, batch.records[0] if batch.records else None)
                continue
            drawn.add(batch)
            if drawn.is_done:
                tally.add_drawn(drawn.take()[0], drawn.values, solved=solved)
                _end(tally, notes, points, point, variant)
                begun.popleft()


def _end(tally: Tally, notes: PointNotes, points: Points, point: int, variant: Variant) -> None:
    r0 = scenario_r0(variant.plan, points.family.seed, effort_per_point(points.design))
    notes.add(point, variant, r0, has_ode=tally.has_ode)
    tally.end(r0)


def _drawn_notes(scenario: Scenario, points: Points) -> list[str]:
    if not points.uncertainty:
        return points.notes if "uncertainty" in points.family.tables else fit_notes(scenario)
    beside = "R0, a threshold, a calibrated value or the ODE beside the runs"
    return [drawn_note([*points.uncertainty.sources], beside=beside), *points.notes]


def _unswept(family: Family) -> list[str]:
    if family.variant != BASELINE or not family.variants:
        return []
    return [
        f"The sweep is of the baseline, and leaves out the scenario's variants, such as "
        f"{named(next(iter(family.variants)))}. To sweep one, add --variant NAME."
    ]
