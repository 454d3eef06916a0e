"""What the browser is sent to draw. Each part is one JSON text, which the widgets pass on without walking it."""

import json
from functools import lru_cache
from typing import Any

import numpy as np

from experiments.dashboard.layout import Layout
from experiments.dashboard.run import Run
from experiments.dashboard.session import Session
from odes.model.colours import BLUE, SKY, compartment_colours


@lru_cache(maxsize=8)
def ground(layout: Layout) -> str:
    """The part that changes only with the contacts."""
    return _text(
        x=layout.points.real.round(2).tolist(),
        y=layout.points.imag.round(2).tolist(),
        edges=layout.edges.tolist(),
        labels=[[name, point.real, point.imag] for name, point in layout.labels],
    )


def outlook(session: Session) -> str:
    """The part that changes with the settings."""
    run, model = session.run, session.run.plan.model
    colours = compartment_colours(model.compartments)
    return _text(
        title=session.choices.title,
        compartments=model.compartments,
        colours=colours,
        # Small blue and green dots blur into one unless the blue is paler, which it can be if none is sky blue.
        pale=[name for name, colour in colours.items() if colour == BLUE and SKY not in colours.values()],
        infected=model.infected,
        watched=run.variant.capacity_of,
        capacity=run.variant.capacity,
        size=run.plan.population.size,
        days=run.variant.days,
        seed=str(run.seed),  # JavaScript would round a long one.
        r0="–" if run.r0 is None else f"{run.r0:,.2f}",
        r0Meaning=run.r0_meaning,
        ode=None if run.limit.curves is None else run.limit.curves.round(2).to_dict("list"),
        odeRemark=_ode_remark(run),
        contacts=_contacts(run),
    )


def frame(session: Session) -> str:
    """The part that changes with the day."""
    run, people = session.run, session.run.outbreak.people
    numbers = {name: i for i, name in enumerate(run.plan.model.compartments)}
    return _text(
        day=run.day,
        over=not run.outbreak.running,
        curves=run.curves,
        infections=run.outbreak.timeline.case_count(),
        states=[numbers[person.compartment] for person in people],
        isolated=[person.index for person in people if person.isolated],
        latest=run.latest_infections().tolist(),
        restricted=_spans(run.restricted),
        lastDay=session.last_day,
        highest=session.highest,
        problem=session.problem,
    )


def _ode_remark(run: Run) -> str:
    people = run.plan.population
    unseen = {"the graph": people.adjacency, "gatherings": people.gatherings, "superspreading": people.dispersion}
    names = [name for name, present in unseen.items() if present]
    return run.limit.missing or (f"The ODE knows nothing of {' or '.join(names)}." if names else "")


def _contacts(run: Run) -> str:
    people, layout = run.plan.population, run.layout
    if not people.layered:
        return f"{people.size:,} people, well mixed"
    layers = ", ".join(f"{name} {share:.0%}" for name, share in people.shares.items())
    parts = [f"{people.size:,} people"]
    if layout.edge_count:
        sampled = f" ({len(layout.edges):,} drawn)" * (len(layout.edges) < layout.edge_count)
        parts.append(f"{layout.edge_count:,} links{sampled}")
    return ", ".join(parts) + f"; contacts: {layers}" * (len(people.layers) > 1 or not layout.edge_count)


def _spans(restricted: list[float]) -> list[list[int]]:
    """The first and last day of each restriction, to the nearest day."""
    edges = np.flatnonzero(np.diff([0, *(np.array(restricted) >= 0.5).astype(int), 0]))
    return list(edges.reshape(-1, 2).tolist())


def _text(**parts: Any) -> str:
    return json.dumps(parts, separators=(",", ":"), allow_nan=False)
