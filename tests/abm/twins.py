"""Random scenarios, and the comparison of the two agent engines on them."""

import networkx as nx
import numpy as np
import pandas as pd

import abm
from abm.contacts.timetable import WEEKDAYS
from odes import Model
from odes.model.catalogue import CATALOGUE
from odes.model.definition import read_flows

MODELS = [
    *(name for name in CATALOGUE if name != "sir_vital"),
    # Two strains, each of which can infect those who had the other.
    ["S + A -> A + A : a", "S + B -> B + B : b", "A + B -> B + B : c", "A -> S : d", "B -> R : e", "R -> S : f"],
    # A leaky vaccine, and imported cases.
    ["S + I -> I + I : a", "V + I -> I + I : a * b", "S -> V : c", "S -> I : d / 20", "I -> V : e"],
    # The dead infect until they are buried.
    ["S + I -> I + I : a", "S + D -> I + D : b", "I -> D : c", "I -> S : d", "D -> B : e"],
]
STAYS = [
    "exponential",
    "fixed",
    "fixed",
    *({"distribution": "gamma", "shape": shape} for shape in (0.5, 3)),
    {"distribution": "lognormal", "shape": 0.7},
    {"distribution": "weibull", "shape": 1.8},
]


def pick(rng, items):
    return items[rng.integers(len(items))]


def random_model(rng, size):
    flows = pick(rng, MODELS)
    parsed = read_flows(flows)[0]
    # Round rates make fixed stays tie with each other and with whole days.
    values = {name: pick(rng, [0.2, 0.25, 0.5, 1 / 3, rng.random(), 0.0]) for f in parsed for name in f.rate.names}
    contact = parsed[0].rate.names[0]
    model = Model(flows, parameters=values | {contact: rng.uniform(0.8, 3)})
    model = model.replace(durations={name: pick(rng, STAYS) for name in model.compartments if model.exits(name)})
    if rng.random() < 0.2:
        rate = model.parameters[contact] / size
        return model.replace(incidence="mass_action", out_of_circulation=[], parameters={contact: rate})
    if rng.random() < 0.3:
        others = [name for name in model.compartments if name not in model.susceptible]
        return model.replace(out_of_circulation=[name for name in others if rng.random() < 0.6])
    return model


def random_layer(rng, size, groups):
    share = rng.uniform(0.1, 1)
    if groups and rng.random() < 0.6:
        shape = len(groups), len(groups)
        return abm.Matrix(contacts=rng.random(shape) * (rng.random(shape) < 0.6) + np.eye(len(groups)), share=share)
    if rng.random() < 0.3:
        return abm.Mixed(share=share)
    if rng.random() < 0.3:
        sizes = rng.integers(2, pick(rng, [5, size]) + 1, size=rng.integers(1, 4))
        return abm.Gatherings(sizes=sizes, probability=pick(rng, [1, rng.uniform(0.05, 1)]), share=share)
    graph = pick(rng, [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])()
    graph.add_nodes_from(f"p{i}" for i in rng.permutation(size))
    weighted = rng.random() < 0.5
    for u, v in rng.integers(size, size=(rng.integers(size, 6 * size), 2)):
        graph.add_edge(f"p{u}", f"p{v}", weight=pick(rng, [0, 1, rng.lognormal()]) if weighted else 1)
    return abm.Network.from_graph(graph, share=share)


def random_case(rng):
    size = int(rng.integers(5, 120))
    model = random_model(rng, size)
    groups = {f"g{i}": rng.random() ** 3 for i in range(rng.integers(1, 6))} if rng.random() < 0.35 else None
    layers = {f"layer{i}": random_layer(rng, size, groups) for i in range(rng.integers(4))}
    population = abm.Population(size, layers, groups=groups, dispersion=pick(rng, [None, None, 0.1, 0.5]))
    initial = {model.compartments[-1]: rng.uniform(0, 2), model.infectious[0]: int(rng.integers(1, 4))}
    return model, population, {"initial": initial, "days": int(rng.integers(5, 50)), "rng": int(rng.integers(2**62))}


def random_places(rng, size, earlier):
    settings = {"share": rng.uniform(0.1, 1), "dilution": pick(rng, [0, 1, 1, rng.random()])}
    settings["who"] = pick(rng, [None, None, {"age": ">= 30"}])
    if rng.random() < 0.25:
        return abm.Places(attribute="dorm", **settings)
    if rng.random() < 0.5:
        sizes = pick(rng, [2, 7, [1, 3, 40], {"distribution": "poisson", "mean": 4}])
        within = pick(rng, [None, "dorm", *earlier])
        return abm.Places(sizes=sizes, per_person=int(rng.integers(1, 4)), within=within, **settings)
    places = rng.integers(size // 3 + 1, size=2 * size)
    table = pd.DataFrame({"person": [f"p{i}" for i in rng.integers(size, size=2 * size)], "place": places})
    return abm.Places(table.assign(weight=places % 3 + 0.5) if rng.random() < 0.5 else table, **settings)


def random_people_case(rng, timed=False):
    """With attributes, places, rates by group, factors, pooled starts and outcomes, all mixed in."""
    size = int(rng.integers(12, 120))
    model, groups = random_model(rng, size), ["a", "b", "c"]
    people = pd.DataFrame(
        {
            "id": [f"p{i}" for i in rng.permutation(size)],
            "band": rng.permutation(np.resize(groups, size)),
            "age": np.linspace(0, 90, size),
            "dorm": rng.integers(4, size=size),
            "load": rng.lognormal(0, 0.7, size) * (rng.random(size) < 0.9),
        }
    )
    layers = {"homes": abm.Places(sizes=[2, 9])} if rng.random() < 0.4 else {}
    for i in range(rng.integers(4)):
        homes = list(layers.keys() & {"homes"})
        layers[f"layer{i}"] = random_places(rng, size, homes) if rng.random() < 0.6 else random_layer(rng, size, groups)
    if timed:
        layers = with_timing(rng, layers, people["id"])
    factors = {
        name: pick(rng, [None, "load", dict(zip(groups, rng.uniform(0, 2, 3), strict=True))])
        for name in ("susceptibility", "infectiousness")
    }
    dispersion = pick(rng, [None, None, 0.3])
    population = abm.Population(layers=layers, people=people, group_by="band", dispersion=dispersion, rng=1, **factors)
    in_contacts = {name for flow in model.flows if flow.infector for name in flow.rate.names}
    by_group = {
        name: {group: value * pick(rng, [1, 0.5, rng.random(), 0]) for group in groups}
        for name, value in model.parameters.items()
        if name not in in_contacts and rng.random() < 0.5
    }
    seeds = pick(rng, [3, {"a": 2, "c": 1.5}, {"count": 3, "who": {"age": "< 45"}}])
    outcomes = {
        f"{kind} of two": f"{kind} {' + '.join(rng.choice(model.compartments, 2, replace=False))}"
        for kind in ("cumulative", "days")
    }
    settings = {"initial": {model.infectious[0]: seeds}, "outcomes": outcomes | {"most": f"peak {model.infectious[0]}"}}
    settings |= {"days": int(rng.integers(5, 50)), "rng": int(rng.integers(2**62))}
    return model.replace(parameters=by_group), population, settings


def random_timetable(rng, whole_days=True):
    weekdays = pick(rng, [None, WEEKDAYS[:5], ["sun"], [*rng.choice(WEEKDAYS, 4)]])
    hours = pick(rng, [None, [9, 17], [[0, 7.5], [18, 24]], sorted(rng.uniform(0, 24, 2))]) if whole_days else None
    return {"weekdays": weekdays, "hours": hours}


def random_log(rng, labels):
    """Of instants on a grid, of short records, or of long ones that overlap a great deal."""
    days, count = pick(rng, [0.3, 2, 9]), int(rng.integers(2, 30) * len(labels))
    table = pd.DataFrame({"source": rng.choice(labels, count), "target": rng.choice(labels, count)})
    settings = {"unit": "days", "repeat": pick(rng, [None, np.ceil(days), days * 1.3]), "directed": rng.random() < 0.3}
    if rng.random() < 0.3:
        table["time"], settings["record"] = rng.integers(1, 41, count) * days / 40, days / 40
    else:
        table["start"] = rng.uniform(0, days, count)
        table["end"] = np.minimum(table["start"] + rng.exponential(pick(rng, [0.01, 1]) * days, count), days)
    if rng.random() < 0.4:
        table["weight"] = rng.lognormal(size=count) * (rng.random(count) < 0.9)
    settings["origin"] = pick(rng, [None, -1.25, days / 3])
    timetable = random_timetable(rng, whole_days=days > 1 and not (settings["repeat"] or 0) % 1)
    return abm.Timed(table, share=rng.uniform(0.3, 1), **settings, **pick(rng, [{}, timetable]))


def with_timing(rng, layers, labels):
    """The layers with timetables, and beside them some logs."""
    layers = {name: one.changed(**random_timetable(rng)) if rng.random() < 0.6 else one for name, one in layers.items()}
    logs = {f"log{i}": random_log(rng, labels) for i in range(pick(rng, [0, 1, 1, 2]) or not layers)}
    return dict(pick(rng, [layers | logs, logs | layers]))


def random_timed_case(rng):
    return random_people_case(rng, timed=True)


def assert_twins(model, population, **settings):
    """Run both engines, and return the ensemble on which they agree."""
    fast, mesa = (
        abm.simulate(model, population, engine=name, infections=True, **settings) for name in ("fast", "mesa")
    )
    pd.testing.assert_frame_equal(fast.infections, mesa.infections, rtol=0, atol=1e-9)
    pd.testing.assert_frame_equal(fast.runs, mesa.runs, rtol=0, atol=1e-9)
    pd.testing.assert_frame_equal(fast.curves, mesa.curves)
    if fast.policy_curves is not None or mesa.policy_curves is not None:
        pd.testing.assert_frame_equal(fast.policy_curves, mesa.policy_curves, rtol=0, atol=1e-9)
    if fast.groups is not None:
        pd.testing.assert_frame_equal(fast.groups, mesa.groups)
        pd.testing.assert_frame_equal(fast.group_curves, mesa.group_curves)
    return fast
