"""From a plan's policies to their arrays."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.interventions import Closure, ClusterRemoval, Importation, Quarantine, Testing, Tracing, Vaccination
from abm.interventions.base import Intervention
from abm.interventions.closure import Units
from abm.interventions.people import Confining
from abm.interventions.scheduled_tests import ScheduledTests
from abm.interventions.targets import layers_named
from abm.interventions.testing import MemorylessTesting
from abm.kernel.orders import WHILE_ILL
from abm.kernel.policies import table
from abm.kernel.policies.table import Policies
from abm.kernel.state import State
from abm.kernel.tables import Tables, first_place
from abm.runtime.plan import Plan
from abm.runtime.record import NOBODY
from odes.model.start import usual_compartment

_AS_NAMED = ("start", "end", "delay", "rate", "every", "within", "doses", "probability", "coverage", "specificity")
_MOST = 2**62


def tabulate_policies(plan: Plan, given: Mapping[str, Any], tables: Tables, state: State, days: int) -> Policies:
    """The policies are `given` in the order of their turns. What changes during a run is left to be filled in."""
    size, policies = plan.population.size, list(given.values())
    rows = np.zeros(len(given), table.POLICY)
    for i, (name, one) in enumerate(given.items()):
        settings = {key: getattr(one, key, None) or 0 for key in _AS_NAMED} | _settings(plan, tables, one)
        for key, value in (settings | {"row": i, "position": list(plan.interventions).index(name)}).items():
            rows[i][key] = value
    cuts = np.array([_cuts(plan, one) for one in policies])
    rows["whole"] = cuts.all(axis=1)
    selecting = np.array([one.who is not None for one in policies])
    rows["who"] = np.where(selecting, np.cumsum(selecting) - 1, table.EVERYONE)
    marking = np.isin(rows["kind"], (table.SCHEDULED_TESTS, table.ENTRY_TESTS, table.CLUSTER_REMOVAL))
    rows["marks"] = np.cumsum(marking) - 1
    lists = [one.candidates(plan) if isinstance(one, Importation | Vaccination) else np.empty(0) for one in policies]
    rows["last"] = np.cumsum([*map(len, lists)])
    rows["first"] = rows["last"] - [*map(len, lists)]
    closures = {i: one.units(plan) for i, one in enumerate(policies) if isinstance(one, Closure)}
    agenda = np.zeros(1, table.AGENDA)
    agenda["last_day"] = days
    agenda["reach"] = max((np.diff(units.offsets).max() for units in closures.values()), default=0)
    movers = [math.ceil(row["doses"]) + (row["kind"] == table.IMPORTATION) * row["count"] + 1 for row in rows]
    agenda["movers"] = max(len(state.guests), min(size, max(movers)))
    names, tests = plan.model.compartments, [one if isinstance(one, Testing) else None for one in policies]
    chances = [one.sensitivities(plan.model) if one else {} for one in tests]
    called = [one.partner_layers(plan) if isinstance(one, Quarantine) else [] for one in policies]
    linked = np.isin(rows["kind"], (table.TRACING, table.CLUSTER_REMOVAL)).any()
    return Policies(
        agenda=agenda,
        rows=rows,
        sensitivities=np.array([[one.get(name, np.nan) for name in names] for one in chances], np.float64),
        entered=np.array([[one is not None and name in one.entered(plan.model) for name in names] for one in tests]),
        cuts=cuts,
        calls=np.array([[layer in layers for layer in plan.population.layers] for layers in called]),
        chosen=np.array([plan.selected(one.who) for one in policies if one.who is not None], bool).reshape(-1, size),
        marks=np.empty((marking.sum(), size), table.MARK),
        lists=np.concatenate(lists, dtype=np.int32, casting="unsafe"),
        **_units(rows, closures),
        findings=np.empty(size, np.int32),
        met=np.empty(size * bool(plan.population.replays), np.int32),
        days_met=np.zeros(size * bool(plan.population.replays)),
        found=np.empty(len(state.cases), np.bool_),
        families=np.empty(len(state.cases) * linked, table.FAMILY),
        daily=np.empty((days + 1, 2), np.int64),
        **table.new_timers(3 * size + 1024),
    )


def _settings(plan: Plan, tables: Tables, one: Intervention) -> dict[str, Any]:
    """The fields of its row that are not simply its own."""
    model, position = plan.model, plan.model.compartments.index
    days = getattr(one, "isolation_days", None) or getattr(one, "days", WHILE_ILL)
    if isinstance(one, Testing):
        tests = one._new_tests()
        kind = table.RANDOM_TESTS if one.rate is not None else table.SCHEDULED_TESTS if one.every else table.ENTRY_TESTS
        return {
            "kind": kind,
            "days": days,
            "sensitivity": max(one.sensitivities(model).values(), default=0),
            "by_compartment": isinstance(one.sensitivity, Mapping),
            "false_length": one.false_length,
            "false_delay": one._false_delay,
            "memoryless": isinstance(one, MemorylessTesting),
            "rounds": tests.rounds if isinstance(tests, ScheduledTests) else 0,
        }
    if isinstance(one, Tracing):
        ways = {"forward": one.direction != "backward", "backward": one.direction != "forward"}
        return {"kind": table.TRACING, "days": days, "count": min(one.steps, _MOST), **ways}
    if isinstance(one, ClusterRemoval):
        return {"kind": table.CLUSTER_REMOVAL, "days": days, "count": min(one.size, _MOST)}
    if isinstance(one, Closure):
        first = first_place(tables, plan, one.layer) if one.by is None else NOBODY
        return {"kind": table.CLOSURE, "days": days, "count": min(one.cases, _MOST), "first_place": first}
    if isinstance(one, Importation):
        ends = {"source": position(one.source(model)), "target": position(one.target(model))}
        return {"kind": table.IMPORTATION, "count": one.count or 0, **ends}
    if isinstance(one, Vaccination):
        ends = {"source": position(usual_compartment(model)), "target": position(one.destination(plan))}
        return {"kind": table.VACCINATION, **ends}
    assert isinstance(one, Quarantine)
    return {"kind": table.QUARANTINE, "days": days, "lookback": one.lookback or math.inf, "least_days": one.least_days}


def _cuts(plan: Plan, one: Intervention) -> list[bool]:
    """For each layer, whether the policy's orders cut people off from it."""
    if isinstance(one, Closure):
        return [layer == one.layer and one.by is not None for layer in plan.population.layers]
    kept = layers_named(plan, one.keep, "keep") if isinstance(one, Confining) else []
    return [layer not in kept for layer in plan.population.layers]


def _units(rows: NDArray[Any], closures: Mapping[int, Units]) -> dict[str, Any]:
    """Join the closures' arrays, and note in their rows where each one's share begins."""
    bounds, members, offsets, visits = (list[Any]([np.empty(0, np.int32)]) for _ in Units._fields)
    for i, own in closures.items():
        for key, earlier in {"first_unit": bounds, "first_offset": offsets, "first_visit": visits}.items():
            rows[i][key] = sum(map(len, earlier))
        bounds.append(own.bounds + sum(map(len, members)))
        for joined, array in zip((members, offsets, visits), own[1:], strict=True):
            joined.append(array)
    units, seats = np.zeros(sum(map(len, bounds)), table.UNIT), np.zeros(sum(map(len, members)), table.SEAT)
    units["first"], seats["member"] = np.concatenate(bounds), np.concatenate(members)
    return {
        "units": units,
        "seats": seats,
        "offsets": np.concatenate(offsets, dtype=np.int64),
        "visits": np.concatenate(visits),
    }
