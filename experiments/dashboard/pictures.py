"""What the browser is sent to draw. Each part is one JSON text, which the widgets pass on without walking it."""

import itertools
import json
from functools import lru_cache
from typing import Any

import numpy as np

from abm.contacts.attributes import BLANK, Attribute
from abm.contacts.population import Population
from abm.interventions import Quarantine
from abm.runtime.costs import STATUSES
from experiments.dashboard.layout import Layout
from experiments.dashboard.run import Run
from experiments.dashboard.session import Session
from odes.model.colours import BLUE, PALETTE, SKY, compartment_colours

_MOST_ATTRIBUTES = 30
_SHADES = ("#FDE725", "#5EC962", "#21918C", "#3B528B", "#440154")  # Viridis, from its pale end.
_BROWN, _PURPLE = PALETTE[-2:]
_RANGES = len(_SHADES)


@lru_cache(maxsize=8)
def ground(layout: Layout) -> str:
    """The part that changes only with the contacts."""
    return _text(
        x=layout.points.real.round(2).tolist(),
        y=layout.points.imag.round(2).tolist(),
        edges=layout.edges.tolist(),
        labels=[[name, point.real, point.imag] for name, point in layout.labels],
    )


@lru_cache(maxsize=8)
def people(population: Population) -> str:
    """The part that changes only with who they are: what they can be coloured by, and their places."""
    traits = dict(itertools.islice(population.traits.items(), _MOST_ATTRIBUTES))
    if groups := population.groups:
        traits = {"group": groups.as_attribute()} | traits
    places = {
        name: [members.tolist() for members in np.split(rosters.members, rosters.bounds[1:-1])]
        for name, rosters in population.places.items()
    }
    # Lists, since JavaScript puts keys that look like numbers first.
    return _text(colourings=[[name, _colouring(one)] for name, one in traits.items()], places=list(places.items()))


def _colouring(attribute: Attribute) -> dict[str, Any]:
    """Each person's class, and each class's name and colour. Many numbers make a few ranges. A blank is last."""
    order, texts = attribute.order(), attribute.texts
    classes, names, colours = np.argsort(order), [texts[code] for code in order], list(PALETTE)
    if len(order) > len(PALETTE) and all(isinstance(value, int | float) for value in attribute.values):
        ranges = np.array_split(order, _RANGES)
        classes = np.repeat(range(_RANGES), [len(codes) for codes in ranges])[classes]
        names = [f"{attribute.values[codes[0]]:g} to {attribute.values[codes[-1]]:g}" for codes in ranges]
        colours = list(_SHADES)
    key = [[name, colours[i % len(colours)]] for i, name in enumerate(names)]
    key += [["blank", "#CCCCCC"]] * bool((attribute.codes == BLANK).any())
    repeats = len(names) > len(colours)
    return {"classes": np.append(classes, len(names))[attribute.codes].tolist(), "key": key, "repeats": repeats}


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
        watched=run.variant.watched,
        capacity=run.variant.capacity,
        capacityIsHeld=run.variant.counts_held,
        heldLines=_held_lines(run),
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
        **run.people_held(),
        held=run.held,
        latest=run.latest_infections().tolist(),
        today=run.days_contacts(),
        restricted=_spans(run.restricted),
        lastDay=session.last_day,
        highest=session.highest,
        problem=session.problem,
    )


def _held_lines(run: Run) -> list[dict[str, Any]]:
    """The lines of the chart of isolation and quarantine, each a sum. One is what the capacity counts."""
    variant = run.variant
    sums: list[tuple[str, ...]] = [STATUSES[:1]] * (variant.finds_cases or variant.counts_held)
    if variant.counts_held:
        sums.append(tuple(name for name in STATUSES if name in variant.capacity_of))
    if any(isinstance(one, Quarantine) for one in run.plan.interventions.values()) and all(
        STATUSES[1] not in names for names in sums
    ):
        sums.append(STATUSES[1:])
    return [{"names": names, "colour": _BROWN if names == STATUSES[:1] else _PURPLE} for names in dict.fromkeys(sums)]


def _ode_remark(run: Run) -> str:
    people = run.plan.population
    unseen = {"the graph": people.adjacency, "gatherings": people.gatherings, "superspreading": people.dispersion}
    unseen |= {"places": people.places, "how single people differ": people.has_individuals}
    unseen["the times in the log"] = people.replays
    names = [name for name, present in unseen.items() if present]
    return run.limit.missing or (f"The ODE knows nothing of {' or '.join(names)}." if names else "")


def _contacts(run: Run) -> str:
    people, layout = run.plan.population, run.layout
    if not people.layered:
        return f"{people.size:,} people, well mixed"
    layers = ", ".join(f"{name} {share:.0%}" for name, share in people.shares.items())
    parts = [f"{people.size:,} people"]
    if layout.edge_count and people.has_timing:
        parts.append(f"{layout.edge_count:,} links over all days")
    elif layout.edge_count:
        sampled = f" ({len(layout.edges):,} drawn)" * (len(layout.edges) < layout.edge_count)
        parts.append(f"{layout.edge_count:,} links{sampled}")
    return ", ".join(parts) + f"; contacts: {layers}" * (len(people.layers) > 1 or not layout.edge_count)


def _spans(restricted: list[float]) -> list[list[int]]:
    """The first and last day of each restriction, to the nearest day."""
    edges = np.flatnonzero(np.diff([0, *(np.array(restricted) >= 0.5).astype(int), 0]))
    return list(edges.reshape(-1, 2).tolist())


def _text(**parts: Any) -> str:
    return json.dumps(parts, separators=(",", ":"), allow_nan=False)
