"""One run of the Mesa agents under fixed settings, with the ODE and the R0 that go with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.agents.outbreak import Outbreak
from abm.contacts.timed import SLACK
from abm.interventions.window import Switched
from abm.runtime.costs import STATUSES
from abm.runtime.obstacles import obstacles
from abm.runtime.protocol import Inexpressible
from abm.runtime.record import NOBODY
from experiments.dashboard.layout import MAX_EDGES_DRAWN, lay_out
from experiments.meanfield.ode import solve_ode
from experiments.meanfield.r0_notes import equilibrium_notes, immunity_notes
from experiments.meanfield.reproduction import GROUPS, INDIVIDUALS, MEASURED, NETWORK, scenario_r0
from experiments.scenario.variant import Variant
from odes.model.errors import InputError

# Where R0 has to be measured, each move of a slider waits for it.
_R0_EFFORT = 0.1


@dataclass(frozen=True)
class Limit:
    """The ODE's compartments on every day up to the last. Where there are none, `missing` says why."""

    curves: pd.DataFrame | None
    missing: str = ""
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, variant: Variant) -> "Limit":
        try:
            solved = solve_ode(variant.plan, variant.days)
        except Inexpressible:
            names = ", ".join(obstacles(variant.plan, "ode"))
            return cls(None, f"No ODE is drawn, because it cannot express what acts on single people: {names}.")
        except InputError as error:
            return cls(None, f"No ODE is drawn: {error}")
        return cls(solved.curves[list(variant.plan.model.compartments)], notes=solved.notes)


class Run:
    """Run 0 of the seed's ensemble.

    Attributes
    ----------
    restricted
        For each day lived through, the part of it for which a scale or a cap on gatherings was in force.
    """

    def __init__(self, variant: Variant, seed: int, limit: Limit) -> None:
        self.variant, self.seed, self.limit = variant, seed, limit
        self.plan = plan = variant.plan
        self.layout = lay_out(plan.population)
        self.outbreak = Outbreak(
            plan.model,
            plan.population,
            initial=plan.seeding.initial,
            interventions=plan.interventions,
            days=variant.days,
            rng=seed,
        )
        self.restricted: list[float] = []
        self._days_restricted = 0.0
        self.notes = [*plan.notes, *variant.policy_notes, *limit.notes]
        self.r0, self.r0_meaning = self._reproduction()

    @property
    def day(self) -> int:
        return self.outbreak.day

    @property
    def curves(self) -> dict[str, list[int]]:
        """The agents' counts on each day so far."""
        return dict(self.outbreak.datacollector.model_vars)

    @property
    def held(self) -> dict[str, list[int]]:
        """The numbers isolated and quarantined on each day so far."""
        daily = self.outbreak.timeline.orders.confinement().daily.sum(axis=1) if self.plan.interventions else None
        return {
            name: [0] * (self.day + 1) if daily is None else daily[:, i].tolist() for i, name in enumerate(STATUSES)
        }

    def people_held(self) -> dict[str, list[int]]:
        """Who is isolated, and who quarantined. That includes those who may still meet their household."""
        orders = self.outbreak.timeline.orders
        statuses = {person: orders.status(person) for person in sorted(orders.given)}
        return {name: [person for person, status in statuses.items() if status == name] for name in STATUSES}

    def run_to(self, day: int) -> None:
        restricts = any(isinstance(one, Switched) for one in self.plan.interventions.values())
        while self.day < min(day, self.variant.days):
            self.outbreak.step()
            total = self.outbreak.costs["days_restricted"] if restricts else 0.0
            self.restricted.append(total - self._days_restricted)
            self._days_restricted = total

    def latest_infections(self) -> NDArray[Any]:
        """Pairs of a source and a target, for the day just lived through."""
        timeline, pairs = self.outbreak.timeline, []
        for case in map(timeline.case, reversed(range(timeline.case_count()))):
            if case["time"] <= self.day - 1:
                break
            if case["source"] != NOBODY:
                pairs.append((case["source"], case["target"]))
        return np.array(pairs, dtype=int).reshape(-1, 2)

    def days_contacts(self) -> dict[str, Any] | None:
        """With timetables or logs, for the day just lived through or else the first: what was open, and who met.

        Interventions are left out. Of many `pairs`, `links` is a sample.
        """
        people, day = self.plan.population, max(self.day, 1)
        if not people.has_timing:
            return None
        closed = [name for name, one in people.timetables.items() if not np.diff(one.days_open([day - 1, day])) > SLACK]
        found = [np.empty((0, 2), np.int64)]
        for name, graph in people.adjacency.items():
            if name in people.replays:
                found.append(people.replays[name].pairs(day - 1, day))
            elif name not in closed:
                found.append(np.column_stack([np.repeat(range(people.size), np.diff(graph.offsets)), graph.neighbours]))
        pairs = np.unique(np.sort(np.concatenate(found)) @ [people.size, 1])
        drawn = np.random.default_rng(0).permutation(pairs)[:MAX_EDGES_DRAWN]
        links = np.column_stack(np.divmod(drawn, people.size)).tolist()
        return {"day": day, "closed": closed, "pairs": len(pairs) if people.adjacency else None, "links": links}

    def _reproduction(self) -> tuple[float | None, str]:
        r0 = scenario_r0(self.plan, self.seed, _R0_EFFORT)
        if r0.value is None:
            self.notes.append(f"R0 is not defined: {r0.note}")
            return None, "not defined"
        self.notes += [*filter(None, [r0.note]), *equilibrium_notes(self.plan), *immunity_notes(self.plan)]
        measured = f"measured, ± {1.96 * (r0.se or 0):.2f}"
        meaning = {
            GROUPS: "among the groups",
            INDIVIDUALS: "among these people",
            NETWORK: "on the graph",
            MEASURED: measured,
        }.get(str(r0.kind))
        return r0.value, ", ".join(filter(None, [meaning, "before interventions" * bool(self.plan.interventions)]))
