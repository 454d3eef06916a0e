"""A plan as arrays. Every model has arrays of the same types, so the kernel compiles once for all."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.contacts.groups import running_totals
from abm.interventions.base import follows_people
from abm.kernel.compiler import joined, record_type
from abm.kernel.timing import tabulate_timing
from abm.runtime.plan import Plan, Rates, total_of
from odes.model.definition import reach

# The kinds of layer. Each has its way of drawing partners in `abm.kernel.partners`. A layer of places is a graph that
# leads from people to places, and has rosters that lead on to their members. A log is its pooled graph, but for the
# times and the partners of its contacts, which are in `abm.kernel.timing`.
MIXED, MATRIX, GATHERINGS, GRAPH, WEIGHTED_GRAPH = range(5)

# A compartment's exits and channels are runs of rows in their tables. Where rates go by group, the compartments and
# their exits are listed again for each further group.
COMPARTMENT = record_type(
    exit_rate=np.float64,
    shape=np.float64,
    # The law of the personal multiplier.
    a=np.float64,
    b=np.float64,
    outcomes=np.int64,  # A bit for each tallied outcome that counts this compartment.
    family=np.int32,
    distribution=np.int32,
    first_exit=np.uint32,
    exits=np.uint32,
    first_channel=np.uint32,
    channels=np.uint32,
    infected=np.bool_,
    infectious=np.bool_,
    circulating=np.bool_,
    at_risk=np.bool_,  # Someone here is susceptible, or can become so.
    last_ill=np.bool_,  # However the stay here ends, the infection ends with it.
    private=np.bool_,  # When the stay here ends, and how, makes no difference to anyone else.
    interruptible=np.bool_,  # The stay can be cut short while a contact clock is running.
)
EXIT = record_type(rate=np.float64, target=np.uint32, infects=np.bool_)
CHANNEL = record_type(
    rate=np.float64,
    purpose=np.int64,
    tag=np.int64,  # With a person's number in its low half, it is the tag of their events here. A stay's is 0.
    slot=np.uint32,  # Which of a person's clocks it uses.
    first_neighbour=np.int64,
    first_weight=np.int64,
    first_place=np.int64,
    kind=np.int32,
    number=np.int32,  # The layer's place among the graphs, or among the matrices.
    layer=np.int32,
    susceptible=np.uint32,
    becomes=np.uint32,
    # On a layer of gatherings: its run of rows in the table of sizes, and the rest.
    first_size=np.int32,
    sizes=np.int32,
    probability=np.float64,
    cap=np.float64,
    has_places=np.bool_,
    certain=np.bool_,  # Only a change of rates can change when a contact is, or whom it is with.
)


class Tables(NamedTuple):
    compartments: NDArray[Any]
    exits: NDArray[Any]
    channels: NDArray[Any]
    # The graph layers: a row of offsets each, and their neighbours and running weights end to end.
    offsets: NDArray[np.int64]
    graphs: NDArray[Any]  # The rows of those layers, as in `channels`.
    neighbours: NDArray[np.int32]
    cumulative: NDArray[np.float64]
    # The layers of places, end to end: where each place's members begin, and those.
    seats: NDArray[np.int64]
    rosters: NDArray[np.int32]
    # For each person, or empty: the chance that a contact with them counts, and what multiplies their own contacts.
    acceptance: NDArray[np.float64]
    infectiousness: NDArray[np.float64]
    pools: NDArray[np.int32]  # Those among whom some of the start is drawn.
    # The layers of gatherings, end to end: each size, and the total probability of those before it.
    sizes: NDArray[np.int32]
    size_bounds: NDArray[np.float64]
    # With groups: each person's group, the people group by group, where each group begins, and for each matrix and
    # group the running total of its row.
    membership: NDArray[np.int16]
    members: NDArray[np.int32]
    group_bounds: NDArray[np.int64]
    mixing: NDArray[np.float64]
    timing: Any  # `Timing`, or None if no layer has a timetable or a log.


def tabulate(plan: Plan) -> Tables:
    """The tables, but for their rates."""
    graphs, gatherings = plan.population.links.values(), plan.population.gatherings.values()
    groups, layers = plan.population.groups, _layers(plan)
    count = len(groups.names) if groups else 1
    places = plan.population.places.values()
    firsts = np.cumsum([0, *(len(rosters.members) for rosters in places)])
    return Tables(
        seats=joined([rosters.bounds + first for rosters, first in zip(places, firsts, strict=False)], np.int64),
        rosters=joined([rosters.members for rosters in places], np.int32),
        timing=tabulate_timing(plan.population),
        acceptance=plan.acceptance,
        infectiousness=plan.infectiousness,
        pools=plan.seeding.pools.people,
        membership=groups.membership if groups else np.empty(0, np.int16),
        members=groups.members if groups else np.empty(0, np.int32),
        group_bounds=groups.bounds if groups else np.array([0, plan.population.size]),
        mixing=np.array([*map(running_totals, plan.population.matrices.values())]).reshape(-1, count, count + 1),
        compartments=_compartments(plan),
        exits=np.tile(_exits(plan), len(plan.rates.rows)),
        channels=_channels(plan, layers),
        offsets=joined([graph.offsets for graph in graphs], np.int64).reshape(-1, plan.population.size + 1),
        graphs=layers[np.isin(layers["kind"], (GRAPH, WEIGHTED_GRAPH))],
        neighbours=joined([graph.neighbours for graph in graphs], np.int32),
        cumulative=joined([graph.cumulative for graph in graphs if graph.cumulative is not None], np.float64),
        sizes=joined([layer.law[0] for layer in gatherings], np.int32),
        size_bounds=joined([np.append(0.0, layer.cumulative[:-1]) for layer in gatherings], np.float64),
    )


def first_place(tables: Tables, plan: Plan, layer: str) -> int:
    """Where the places of this layer begin, in `seats`."""
    return int(tables.graphs["first_place"][tables.graphs["layer"] == list(plan.population.layers).index(layer)][0])


def write_rates(tables: Tables, plan: Plan, rates: Rates) -> None:
    channels = [channel for channels in plan.channels.values() for channel in channels]
    tables.compartments["exit_rate"] = [total_of(row, exits) for row in rates.rows for exits in plan.exits.values()]
    tables.exits["rate"] = [row[i] for row in rates.rows for exits in plan.exits.values() for i in exits]
    tables.channels["rate"] = [rates.of_channel(channel) for channel in channels]
    tables.channels["cap"] = [rates.caps.get(channel.layer, math.inf) for channel in channels]


def _compartments(plan: Plan) -> NDArray[Any]:
    model = plan.model
    at_risk = reach(model.susceptible, [(flow.target, flow.source) for flow in model.flows])
    followed = any(map(follows_people, plan.interventions.values()))
    table = np.zeros(len(model.compartments), COMPARTMENT)
    for row, name in zip(table, model.compartments, strict=True):
        row["distribution"], row["shape"] = plan.shapes[name]
        row["exits"], row["channels"] = len(plan.exits[name]), len(plan.channels[name])
        row["infected"], row["infectious"] = name in model.infected, name in model.infectious
        row["circulating"] = name not in model.out_of_circulation
        row["at_risk"] = name in at_risk
        relapses = any(model.infects(model.flows[i]) for i in plan.exits[name])
        row["last_ill"] = all(model.flows[i].target not in model.infected for i in plan.exits[name])
        row["private"] = not (name in at_risk or relapses or _draws_again(plan) or followed)
        row["interruptible"] = bool(plan.channels[name] and (plan.interventions or name in model.susceptible))
        if name in model.infectious:
            row["family"], row["a"], row["b"] = plan.multiplier
    table["outcomes"] = (1 << np.arange(len(plan.outcomes.members))) @ plan.outcomes.members
    table["first_channel"] = np.cumsum(table["channels"]) - table["channels"]
    table = np.tile(table, len(plan.rates.rows))
    table["first_exit"] = np.cumsum(table["exits"]) - table["exits"]
    return table


def _exits(plan: Plan) -> NDArray[Any]:
    model = plan.model
    flows = [model.flows[i] for exits in plan.exits.values() for i in exits]
    return np.array([(0, model.compartments.index(flow.target), model.infects(flow)) for flow in flows], dtype=EXIT)


def _channels(plan: Plan, layers: NDArray[Any]) -> NDArray[Any]:
    names = plan.model.compartments
    channels = [channel for channels in plan.channels.values() for channel in channels]
    table = layers[[list(plan.population.layers).index(channel.layer) for channel in channels]]
    table["purpose"] = [channel.purpose for channel in channels]
    table["susceptible"] = [names.index(channel.susceptible) for channel in channels]
    table["becomes"] = [names.index(channel.becomes) for channel in channels]
    table["tag"] = np.arange(1, len(table) + 1) << 32
    table["slot"] = [slot for channels in plan.channels.values() for slot in range(len(channels))]
    table["certain"] &= np.array(
        [plan.model.flows[one.flow].infector not in plan.model.susceptible for one in channels], bool
    )
    return table


def _draws_again(plan: Plan) -> bool:
    """Whether anyone's partners depend on who is in circulation."""
    return bool(plan.model.out_of_circulation) and len(plan.population.layers) > len(plan.population.links)


def _layers(plan: Plan) -> NDArray[Any]:
    """A row for each layer, with what all its channels share."""
    population = plan.population
    table = np.zeros(len(population.layers), CHANNEL)
    table["layer"] = range(len(table))
    links, lengths = population.links, [len(rosters.bounds) for rosters in population.places.values()]
    first_places = dict(zip(population.places, np.cumsum([0, *lengths]), strict=False))
    neighbours = weights = sizes = 0
    for number, (name, graph) in enumerate(links.items()):
        row = table[list(population.layers).index(name)]
        row["kind"], row["number"], row["first_neighbour"], row["certain"] = GRAPH, number, neighbours, True
        row["has_places"], row["first_place"] = name in first_places, first_places.get(name, 0)
        neighbours += len(graph.neighbours)
        if graph.cumulative is not None:
            row["kind"], row["first_weight"] = WEIGHTED_GRAPH, weights
            weights += len(graph.cumulative)
    for row, name in zip(table, population.layers, strict=True):
        if layer := population.gatherings.get(name):
            row["kind"], row["probability"] = GATHERINGS, layer.probability
            row["first_size"], row["sizes"] = sizes, len(layer.cumulative)
            sizes += len(layer.cumulative)
        elif name not in links:
            row["kind"], row["certain"] = MIXED, not plan.model.out_of_circulation
            if name in population.matrices:
                row["kind"], row["number"] = MATRIX, list(population.matrices).index(name)
    return table
