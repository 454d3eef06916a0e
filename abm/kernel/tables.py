"""A plan as arrays. Every model has arrays of the same types, so the kernel compiles once for all."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.plan import Plan
from abm.record import NOBODY
from odes.model.definition import reach


def record_type(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


# A compartment's exits and channels are runs of rows in their tables.
COMPARTMENT = record_type(
    exit_rate=np.float64,
    shape=np.float64,
    distribution=np.int32,
    first_exit=np.int32,
    exits=np.int32,
    first_channel=np.int32,
    channels=np.int32,
    infected=np.bool_,
    circulating=np.bool_,
    at_risk=np.bool_,  # Someone here is susceptible, or can become so.
)
EXIT = record_type(rate=np.float64, target=np.int32, infects=np.bool_)
CHANNEL = record_type(
    rate=np.float64,
    purpose=np.int64,
    first_neighbour=np.int64,
    first_weight=np.int64,  # NOBODY where the weights are equal.
    graph=np.int32,  # NOBODY on a mixed layer.
    layer=np.int32,
    susceptible=np.int32,
    becomes=np.int32,
    redraws=np.bool_,  # Who the partner is depends on who is in circulation at the time.
)


class Tables(NamedTuple):
    compartments: NDArray[Any]
    exits: NDArray[Any]
    channels: NDArray[Any]
    # The graph layers: a row of offsets each, and their neighbours and running weights end to end.
    offsets: NDArray[np.int64]
    neighbours: NDArray[np.int32]
    cumulative: NDArray[np.float64]


def tabulate(plan: Plan) -> Tables:
    graphs = list(plan.population.adjacency.values())
    return Tables(
        compartments=_compartments(plan),
        exits=_exits(plan),
        channels=_channels(plan),
        offsets=_joined([graph.offsets for graph in graphs], np.int64).reshape(-1, plan.population.size + 1),
        neighbours=_joined([graph.neighbours for graph in graphs], np.int32),
        cumulative=_joined([graph.cumulative for graph in graphs if graph.cumulative is not None], np.float64),
    )


def _compartments(plan: Plan) -> NDArray[Any]:
    model, rates = plan.model, plan.model.rates()
    at_risk = reach(model.susceptible, [(flow.target, flow.source) for flow in model.flows])
    rows = []
    first_exit = first_channel = 0
    for name in model.compartments:
        exits, channels = plan.exits[name], plan.channels[name]
        distribution, shape = plan.shapes[name]
        stay = (math.fsum(rates[i] for i in exits), shape, distribution)
        roles = (name in model.infected, name not in model.out_of_circulation, name in at_risk)
        rows.append((*stay, first_exit, len(exits), first_channel, len(channels), *roles))
        first_exit += len(exits)
        first_channel += len(channels)
    return np.array(rows, dtype=COMPARTMENT)


def _exits(plan: Plan) -> NDArray[Any]:
    model, rates = plan.model, plan.model.rates()
    rows = [
        (rates[i], model.compartments.index(model.flows[i].target), model.infects(model.flows[i]))
        for exits in plan.exits.values()
        for i in exits
    ]
    return np.array(rows, dtype=EXIT)


def _channels(plan: Plan) -> NDArray[Any]:
    model, rates = plan.model, plan.model.rates()
    places = dict.fromkeys(plan.population.layers, (0, NOBODY, NOBODY))
    first_neighbour = first_weight = 0
    for number, (name, graph) in enumerate(plan.population.adjacency.items()):
        places[name] = (first_neighbour, NOBODY if graph.cumulative is None else first_weight, number)
        first_neighbour += len(graph.neighbours)
        first_weight += 0 if graph.cumulative is None else len(graph.cumulative)
    rows = [
        (
            rates[channel.flow] * channel.scale,
            channel.purpose,
            *places[channel.layer],
            list(places).index(channel.layer),
            model.compartments.index(channel.susceptible),
            model.compartments.index(channel.becomes),
            bool(model.out_of_circulation) and channel.layer not in plan.population.adjacency,
        )
        for channels in plan.channels.values()
        for channel in channels
    ]
    return np.array(rows, dtype=CHANNEL)


def _joined(arrays: list[NDArray[Any]], dtype: type) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.concatenate([np.empty(0, dtype), *arrays])
