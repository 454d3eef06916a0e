"""Jobs on either side of each stated limit. Run as a script, it tries them all under a cap on memory."""

import json
import resource
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import psutil

import abm
import experiments
import odes
from abm import interventions as do
from abm.runtime.checks import check_run
from abm.runtime.plan import Plan
from experiments.execution import ExecutionOptions
from experiments.execution.feasibility import check_scenario
from experiments.scenario.loading import load_scenario
from odes import InputError, Model

CAP = 6 * 10**9
SIR, SIS = (Model(name, beta=0.5, gamma=0.2) for name in ("sir", "sis"))
GRAPH = {"kind": "graph", "generator": "random", "mean_degree": 10}
HALVE = {"kind": "scale", "parameter": "beta", "factor": 0.5}
LOOP = ["A -> I : r", "I -> A : r"]


def scenario(model="sir", size=1000, days=100, runs=2, people=(), **tables):
    rates = {"beta": 0.5, "gamma": 0.2} if isinstance(model, str) else {}
    return {
        "days": days,
        "runs": runs,
        "model": {"name" if isinstance(model, str) else "flows": model},
        "parameters": rates | tables.pop("rates", {}),
        "population": {"size": size, "initial": {"I": 10}, **dict(people)},
        **tables,
    }


def run(*arguments, engine="fast", infections=False, **settings):
    return partial(experiments.run, scenario(*arguments, **settings), engine=engine, infections=infections, out="out")


def sweep(vary, **settings):
    return partial(experiments.sweep, scenario(), vary, out="out", **settings)


def simulate(model, population, days=100, **settings):
    return lambda: abm.simulate(model, population, initial={"I": 10}, days=days, rng=1, **settings)


def numbered(count, value):
    return {f"n{i}": value for i in range(count)}


@contextmanager
def little_room():
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 200_000_000, CAP))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))


def cramped(job):
    return little_room()(job)


TOO_FAST = "events a day, and the {} engine's limit is 1,000"
NO_ROOM = "of memory, more than is left of the"

# Each job, and what its refusal says.
BEYOND = {
    "days": (run(days=1_000_001), "days must be at most 1,000,000"),
    "runs": (run(runs=10_000_001), "runs must be at most 10,000,000"),
    "people": (run(size=2e15, engine="ode"), "size must be at most 1e+15"),
    "agents": (run(size=3e9), "holds at most 2,147,483,647 people"),
    "memory of fast": (run(size=1e8), f"{NO_ROOM} 6.0 GB at hand. Use fewer people"),
    "memory of mesa": (run(size=1e7, engine="mesa"), "on the mesa engine would need about"),
    "memory of an Outbreak": (lambda: abm.Outbreak(SIR, 10**7, initial={"I": 1}), "or the engine fast"),
    "memory of simulate": (simulate(SIR, 10**8), "or the engine counts or ode"),
    "memory of mesa on a graph": (run(size=1e7, engine="mesa", layers={"a": GRAPH}), "on the mesa engine would"),
    "memory of a sweep's point": (sweep({"population.size": [100, 10**8]}), "A run of 100,000,000 people"),
    "memory of edges": (run(size=5e7, layers={"a": GRAPH}), "makes 250,000,000 edges, which would need"),
    "memory of a dense graph": (run(size=5e4, layers={"a": GRAPH | {"mean_degree": 3000}}), NO_ROOM),
    "memory of unlisted people": (run(size=1e9, layers={"a": nx.path_graph(20)}), "who are in no graph would"),
    "edges": (run(size=1e9, layers={"a": GRAPH}), "5,000,000,000 edges, and the limit is 500,000,000"),
    "curves": (run(days=10_000, runs=10_000), "The curves of 10,000 runs would need"),
    "curves of simulate": (simulate(SIR, 20, 10_000, runs=10_000), "Use fewer runs, days or groups"),
    "curves of the ODE": (
        run(days=1_000_000, engine="ode", people={"groups": numbered(500, 1)}),
        "The curves of 1 run would need",
    ),
    "states of the ODE": (
        run(days=1_000_000, engine="ode", durations={"I": {"distribution": "gamma", "shape": 1000}}),
        "Solving 1,004 equations over 1,000,000 days would need",
    ),
    "infections": (run(size=100_000, runs=1000, infections=True), "A table of the infections of 1,000 runs"),
    "infections of simulate": (simulate(SIR, 100_000, runs=1000, infections=True), "or record no infections"),
    "infections of one run": (cramped(simulate(SIS, 10_000, 100_000, infections=True)), "Going on beyond day"),
    "events of counts": (run(size=1e14, engine="counts"), "the counts engine's limit is 1e+11"),
    "events of fast": (run("sis", size=1e6, days=1_000_000, runs=1), "the fast engine's limit is 1e+11"),
    "events of mesa": (run("sis", size=1e5, days=100_000, engine="mesa"), "the mesa engine's limit is 1e+09"),
    "births": (run("sir_vital", rates={"births": 1e12, "mu": 0.01}, engine="counts"), "limit is 1e+11"),
    **{
        f"contacts on {engine}": (run("sis", rates={"beta": 1e12}, engine=engine), TOO_FAST.format(engine))
        for engine in ("fast", "mesa")
    },
    **{
        f"a cycle on {engine}": (run(LOOP, rates={"r": 1e9}, engine=engine), TOO_FAST.format(engine))
        for engine in ("fast", "mesa", "counts")
    },
    "a cycle among the healthy": (
        run("seir_shielded", rates={"beta": 1e-9, "sigma": 1, "shield": 1e6, "release": 1e6}),
        "at a rate of 1e+06",
    ),
    "a loop of fixed stays": (run(LOOP, rates={"r": 1e12}, durations={"A": "fixed", "I": "fixed"}), "per day"),
    "contacts on a graph": (run(rates={"beta": 1e9}, layers={"a": GRAPH}), TOO_FAST.format("fast")),
    "contacts by a factor": (
        run("sis", interventions={"a": HALVE | {"factor": 1e6, "start": 50}}),
        "and the interventions' factors",
    ),
    "contacts by a trigger": (
        run("sis", interventions={"a": HALVE | {"factor": 1e6, "on_above": 50}}),
        "and the interventions' factors",
    ),
    "contacts by mass action": (simulate(SIS.replace(incidence="mass_action"), 10**5), "mass action is meant"),
    "contacts in an Outbreak": (lambda: abm.Outbreak(SIR.replace(beta=1e12), 99, initial={"I": 1}), "per day"),
    "contacts at a sweep's point": (
        sweep({"parameters.beta": [1, 1e12, 2]}, engine="mesa"),
        "at parameters.beta=1000000000000: flow",
    ),
    "gatherings": (
        run(layers={"a": {"kind": "gatherings", "sizes": 5, "probability": 1e-9}}),
        "the gatherings' probability",
    ),
    "guests": (run(layers={"a": {"kind": "gatherings", "sizes": 2e6, "probability": 1}}), "at most 1,000,000"),
    "tests": (lambda: simulate(SIR, 99, interventions=do.Testing(rate=1e9, isolation_days=1e-9))(), "100 times a day"),
    "steps of the ODE": (
        lambda: odes.solve(
            Model(["A + B -> B + B : r", "B + C -> C + C : r", "C + A -> A + A : r"], r=1e6),
            size=10,
            initial={"B": 1, "C": 3},
            days=100,
        ),
        "changes too fast to be followed",
    ),
    "equations": (
        run(
            engine="ode", people={"groups": numbered(300, 1)}, durations={"I": {"distribution": "gamma", "shape": 999}}
        ),
        "and the limit is 200,000",
    ),
    "points": (sweep({"days": "1:300:300", "parameters.beta": "0:1:300"}), "90,000 points, and the limit is 50,000"),
    "values": (sweep({"parameters.beta": range(10**12)}), "at most 50,000 points"),
    "runs of a sweep": (sweep({"parameters.beta": "0:1:2000"}, runs=10_000), "at most 10,000,000"),
    "compartments": (run([f"C{i} -> C{i + 1} : 1" for i in range(500)]), "501 compartments, and the limit is 500"),
    "flows": (run(["S -> I : 1"] * 5001), "5,001 flows, and the limit is 5,000"),
    "layers": (run(layers=numbered(101, {"kind": "mixed"})), "layers has 101 entries, and the limit is 100"),
    "variants": (run(variants=numbered(1001, {})), "variants has 1,001 entries, and the limit is 1,000"),
    "interventions": (run(interventions=numbered(10_001, HALVE)), "10,001 entries, and the limit is 10,000"),
    "groups": (run(people={"groups": numbered(1001, 1)}), "groups has 1,001 names, and the limit is 1,000"),
    "a flow's length": (run(["S -> I : " + "1+" * 10**7]), "characters, and the limit is 10,000"),
    "a start's length": (run(people={"initial": {"I": "1+" * 10**7}}), "characters, and the limit is 10,000"),
    "a name's length": (run([f"S -> {'I' * 101} : 1"]), "101 characters, and the limit is 100"),
    "a formula's parts": (run(["S -> I : 1" + "+1" * 250]), "more than 500 parts"),
    "a formula's nesting": (run([f"S -> I : {'(' * 40}1{')' * 40}"]), "nested more than 40 deep"),
    "a formula's magnitude": (run(["S -> I : 9^9^9^9"]), "is too large"),
}


def accepted(engine, **settings):
    """The checks alone, since the run would take minutes. Gives the number of workers that fit."""

    class Checked(Exception):
        pass

    def vet(sketch):
        raise Checked(check_scenario(sketch, engine, False, ExecutionOptions(workers=64)).workers)

    try:
        vet(load_scenario(scenario(runs=64, **settings), {}, vet=vet))
    except Checked as checked:
        return checked.args[0]


def final_size(model, population, **settings):
    return lambda: int(simulate(model, population, **settings)().runs["final_size"][0])


def ten_years_of_a_country():
    check_run(Plan(Model("sirs", beta=0.5, gamma=0.2, xi=0.005), 10**7, {"I": 10}), 3650, "fast", infections=False)
    return True


def brief_stay_under_a_factor():
    """The fixed stay is too brief for a delay only once it has been scaled."""
    faster = {"a": {"kind": "scale", "parameter": "gamma", "factor": 1e6, "start": 1}}
    results = experiments.run(scenario(days=9, durations={"I": "fixed"}, interventions=faster), engine="ode")
    return round(results.runs["final_size"][0])


FLASH = SIR.replace(beta=1e12)

# Each job, and the range that its result lies in.
WITHIN = {
    "ten million on a graph": (lambda: accepted("fast", size=1e7, layers={"a": GRAPH}), (1, 1)),
    "ten million under a lockdown": (
        lambda: accepted("fast", size=1e7, layers={"a": GRAPH}, interventions={"a": HALVE}),
        (1, 1),
    ),
    "a million Mesa agents": (lambda: accepted("mesa", size=1e6), (1, 64)),
    "everyone on Earth as counts": (lambda: accepted("counts", size=8e9), (64, 64)),
    "ten years of a country": (ten_years_of_a_country, (True, True)),
    "a small outbreak among very many": (final_size(SIR.replace(beta=0.1), 10**15, engine="counts"), (10, 99)),
    **{f"a huge beta on {name}": (final_size(FLASH, 9999, engine=name), (9999, 9999)) for name in ("fast", "counts")},
    # Everyone is infected again on each recovery: 1,000 + Poisson(1,000 × 0.2 × 100), give or take five deviations.
    "a huge beta in SIS": (final_size(SIS.replace(beta=1e12), 1000, engine="counts"), (20_290, 21_710)),
    **{
        f"a huge sigma on {engine}": (
            final_size(Model("seir", beta=9, sigma=1e12, gamma=0.2), 99, engine=engine),
            (99, 99),
        )
        for engine in ("fast", "mesa", "counts")
    },
    "tests without delay": (lambda: final_size(SIR, 99, interventions=do.Testing(rate=1e12))(), (10, 10)),
    # 10 cases grow at 0.5 a day for one day, as 10·exp(0.495) = 16.4, and then all recover at once.
    "a brief stay under a factor": (brief_stay_under_a_factor, (16, 16)),
    "the longest formula": (final_size(Model(["S -> I : 1" + "+1" * 249, "I + S -> I + I : 1"]), 99), (99, 99)),
}


def attempt(job):
    try:
        outcome = {"result": np.asarray(job()).item()}
    except InputError as error:
        outcome = {"refusal": str(error)}
    except Exception as error:
        outcome = {"crash": repr(error)}
    return outcome | {"left": [str(path) for path in Path().rglob("*")]}


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    for name, (job, _) in (WITHIN | BEYOND).items():
        print(json.dumps([name, attempt(job)], default=repr), flush=True)
