"""The value of one parameter at which a scenario has a given R0, doubling time or final share."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from abm.engines import runner
from abm.runtime.checks import check_run
from abm.runtime.plan import Plan
from abm.sampling import streams
from experiments.meanfield.graph_theory import network_settings, random_start
from experiments.meanfield.ode import ode_record
from experiments.meanfield.reproduction import (
    discounted_growth,
    lasting_layers,
    needs_agents,
    on_a_random_graph,
    scenario_r0,
)
from experiments.meanfield.strata import while_rare
from odes import networks, theory
from odes.model.errors import InputError, Undefined

R0, DOUBLING_TIME, FINAL_SHARE = TARGETS = ("r0", "doubling_time", "final_share")

# The search doubles or halves the value at most so often. Runs take longer as contacts grow, so they go less far.
_STEPS, _MEASURED_STEPS = 45, 7
# A search on few runs, at this effort, finds the root to this share of itself. One full measurement then corrects it,
# along the slope between values that are so many times higher and lower.
_ROUGH, _ROUGH_TOLERANCE, _APART, _CORRECTIONS = 0.1, 0.02, 1.15, 4
# A final share is measured on runs that hold about this many people in all.
_PEOPLE, _FEWEST_RUNS, _MOST_RUNS = 2_000_000, 4, 1000
# A run counts towards a final share once it has this part of it.
_TOOK_OFF = 0.25


class Reading(NamedTuple):
    """What a value gives, in terms that rise with transmission."""

    value: float
    se: float = 0.0


class Calibration(NamedTuple):
    value: float
    se: float | None  # Of the value, if it was found by runs.


class Unreachable(InputError):
    def __init__(self, readings: dict[float, float]) -> None:
        super().__init__()
        self.readings = readings  # By each value that was tried: its R0, growth rate or final share.


def calibrate(
    plan_at: Callable[[float], Plan], target: str, aim: float, guess: float, days: int, seed: int
) -> Calibration:
    """`plan_at` gives the scenario, without interventions, for a value. The runs are none that a question will make."""
    seed, plan = streams.branch(seed, streams.purpose("calibration")) >> 1, plan_at(guess)
    wanted = math.log(2) / aim if target == DOUBLING_TIME else aim
    if _on_a_graph(plan, target, days) is not None:
        return Calibration(_exactly(lambda value: _on_a_graph(plan_at(value), target, days), wanted, guess), None)

    def in_the_ode(value: float) -> float:
        return _well_mixed(plan_at(value), target, days)

    people = plan.population
    # The ODE's course follows timetables, but not how single people differ. For its R0, it is the other way round.
    by_runs = lasting_layers(plan) or (people.has_individuals and not plan.beyond_agents)
    if not (by_runs if target == FINAL_SHARE else needs_agents(plan)):
        return Calibration(_exactly(in_the_ode, wanted, guess), None)
    # Starting from the ODE's value saves runs, and makes the answer the same whatever the guess.
    try:
        start = float(f"{_exactly(in_the_ode, wanted, guess):.4g}")
    except Unreachable:
        start = guess

    def measure(value: float, effort: float) -> Reading:
        return _measured(plan_at(value), target, wanted, days, seed, effort)

    try:
        return _by_runs(measure, 1.0 if target == DOUBLING_TIME else wanted, start)
    except Unreachable as failure:
        raise Unreachable({} if target == DOUBLING_TIME else failure.readings) from None


def _by_runs(measure: Callable[[float, float], Reading], wanted: float, start: float) -> Calibration:
    rough = cache(lambda value: measure(value, _ROUGH).value)
    root = _root(rough, wanted, start, _MEASURED_STEPS, _ROUGH_TOLERANCE)
    low, high = root / _APART, root * _APART
    try:
        rough(high)
    except InputError:
        high = root
    slope, readings = (rough(high) - rough(low)) / (high - low), {low: rough(low)}
    for _ in range(_CORRECTIONS):
        reading = measure(root, 1.0)
        readings[root], gap = reading.value, wanted - reading.value
        # Where the reading has all but levelled off, chance alone may have passed the target.
        if abs(gap) + reading.se >= abs(slope) * root / 2:
            break
        root += gap / slope
        # A wider gap than the rough search leaves is no sampling error, so the correction has to be tried.
        if abs(gap) <= 2 * reading.se / math.sqrt(_ROUGH) + _ROUGH_TOLERANCE * wanted:
            return Calibration(float(f"{root:.4g}"), reading.se / abs(slope))
    raise Unreachable(readings)


def _exactly(read: Callable[[float], float | None], wanted: float, guess: float) -> float:
    return float(f"{_root(cache(lambda value: read(value) or 0.0), wanted, guess, _STEPS, 1e-13):.10g}")


def _well_mixed(plan: Plan, target: str, days: int) -> float:
    if target == FINAL_SHARE:
        return ode_record(plan, days).final_size / plan.population.size
    setting = while_rare(plan, as_cases=True)
    return float((theory.r0 if target == R0 else theory.growth_rate)(setting.model, **setting.keywords))


def _on_a_graph(plan: Plan, target: str, days: int) -> float | None:
    """By the equations for a random graph, or None where they do not apply."""
    if not (settings := on_a_random_graph(plan)):
        return None
    try:
        if target != FINAL_SHARE:
            return float((networks.r0 if target == R0 else networks.growth_rate)(plan.model, **settings))
        curve = networks.solve(
            plan.model, initial=random_start(plan), days=days, infections=True, **network_settings(plan)
        )
    except Undefined:
        return None
    return float(curve["infections"].iloc[-1] / plan.population.size)


def _measured(plan: Plan, target: str, wanted: float, days: int, seed: int, effort: float) -> Reading:
    if target == DOUBLING_TIME:
        return Reading(*discounted_growth(plan, seed, effort, wanted)[:2])
    if target == R0:
        r0 = scenario_r0(plan, seed, effort)
        if r0.value is None:
            raise Undefined(str(r0.note))
        return Reading(r0.value, r0.se or 0.0)
    check_run(plan, days, "fast", infections=False)
    size, run = plan.population.size, runner(plan, days, engine="fast", infections=False)
    runs = int(np.clip(effort * _PEOPLE / size, _FEWEST_RUNS, effort * _MOST_RUNS))
    shares = np.empty(0)
    # Where few runs take off, more are made.
    while (shares > _TOOK_OFF * wanted).sum() < runs / 2 and len(shares) < 10 * runs:
        shares = np.append(shares, [one.final_size / size for one in run(seed, range(len(shares), len(shares) + runs))])
    large = shares[shares > _TOOK_OFF * wanted]
    if len(large) < 2:
        return Reading(float(shares.mean()))
    return Reading(float(large.mean()), float(large.std(ddof=1)) / math.sqrt(len(large)))


def _root(read: Callable[[float], float], wanted: float, start: float, steps: int, tolerance: float) -> float:
    """Go outwards from the start, first on the side that looks better, until the reading passes what is wanted."""
    readings = {start: read(start)}

    def tried(value: float) -> bool:
        try:
            readings[value] = read(value)
        except InputError:  # Such as a fraction above 1, or a rate beyond all use.
            return False
        return math.isfinite(readings[value])

    first = readings[start] - wanted
    if not first:
        return start
    upwards = tried(1.25 * start) and (readings[1.25 * start] - readings[start]) * first <= 0
    for direction in (1, -1) if upwards else (-1, 1):
        near, ratio = start, 1.25**direction
        for _ in range(steps):
            if not tried(far := near * ratio):
                ratio = math.sqrt(ratio)
            elif (readings[far] - wanted) * first <= 0:
                return float(optimize.brentq(lambda x: read(x) - wanted, near, far, xtol=1e-300, rtol=tolerance))
            else:
                near, ratio = far, min(max(ratio**3, 0.5), 2)
    raise Unreachable({value: reading for value, reading in readings.items() if math.isfinite(reading)})
