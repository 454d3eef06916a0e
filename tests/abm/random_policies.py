"""Policies with random settings, built in and a user's own."""

import numpy as np

import abm
from abm import interventions as do
from abm.interventions.testing import MemorylessTesting
from tests.abm.twins import pick


class Meddler(abm.Intervention):
    """Acts by the day and by the clock, so built-in policies stay compiled beside it."""

    needs_people = True

    def on_start(self, run):
        run.mistake(0, 1.5)
        run.at(2, self.on_day)

    def on_day(self, run):
        rng, people = run.rng(run.now), run.plan.population
        someone, keep = int(rng.integers(run.size)), some(rng, list(people.layers))
        run.move(rng.integers(run.size, size=2), pick(rng, run.plan.model.compartments))
        run.isolate(rng.integers(run.size), pick(rng, [None, 2.5, 1]), keep=keep)
        run.quarantine(rng.integers(run.size, size=3), pick(rng, [0, 1, 2.5]), keep=keep)
        run.close(pick(rng, list(people.layers)), 2, people=[someone])
        for layer in people.places:
            for place in run.places(someone, layer)[:1]:
                run.close(layer, 1.5, place=place)
        if case := run.case_of(someone):
            run.report(case)
        elif not run.is_isolated(someone):
            run.mistake(someone, 1)


class Follower(Meddler):
    """Follows single people, so all policies run in Python beside it."""

    def on_infection(self, run, case):
        run.spend("episodes", case.episode)
        if run.random(case) < 0.05:
            run.move(case.person, run.plan.model.compartments[0])

    def on_entering(self, run, person, compartment):
        run.spend(f"entries into {compartment}", run.random(person, run.stay(person)))

    def on_finding(self, run, person):
        run.spend("findings", person)

    def on_isolation(self, run, person):
        run.spend("isolations", run.now)


def some(rng, items, share=0.3):
    return [item for item in items if rng.random() < share]


def random_testing(rng, kind, model, isolation):
    settings = {"sensitivity": 0.8, "specificity": pick(rng, [1, 0.9]), "false_days": pick(rng, [None, 1, 2.3])}
    if rng.random() < 0.3:
        settings["sensitivity"] = {name: pick(rng, [0, 0.4, 1]) for name in model.infected}
    if kind == "screening":
        return do.Testing(every=pick(rng, [0.3, 1, 2, 3.7]), together=rng.random() < 0.5, **settings, **isolation)
    settings |= {"rate": rng.uniform(0.1, 1)}
    if kind == "symptoms":
        settings |= {"rate": None, "on": [model.infectious[0], *some(rng, model.compartments)], "probability": 0.8}
    return pick(rng, [do.Testing, do.Testing, MemorylessTesting])(**settings, **isolation)


def random_scale(rng, model, population, dates, who):
    trigger = pick(rng, [{}, {"on_above": 4, "off_below": 3}, {"on_above": 2, "length": 2.5}])
    if not trigger and rng.random() < 0.3:
        dates = {"start": dates["start"], "length": 3.5}
    factors = [pick(rng, [0, 0.5, 1, 2, rng.random()]) for _ in range(4)]
    amount = pick(rng, [{"factor": factors[0]}, {"factors": dict(zip([1, 2, 6.5, 9], factors, strict=True))}])
    target = random_target(rng, model, population)
    if who and "parameter" in target:
        target = {"parameter": next(flow for flow in model.flows if flow.infector).rate.names[0]}
    return do.Scale(**amount, **target, **dates, **trigger, who=who)


def random_target(rng, model, population):
    # Scaling a fraction up could make 1 - rho negative.
    scalable = [name for name, value in model.parameters.items() if value and name != "rho"]
    scalable += [name for name in model.by_group if name != "rho"]
    return pick(rng, [{"parameter": pick(rng, scalable)}, {"layer": pick(rng, list(population.layers))}])


def random_intervention(rng, kind, model, population):
    """An intervention of that kind with random settings, or None where the scenario has no place for one."""
    start = pick(rng, [0, 0, 2, 5, rng.uniform(0, 10)])
    dates = {"start": start, "end": start + pick(rng, [np.inf, np.inf, 4, rng.uniform(0.1, 20)])}
    who = pick(rng, [None, {"age": ">= 30"}]) if population.traits else None
    targeted, layers = dates | {"who": who}, list(population.layers)
    delayed = targeted | {"delay": pick(rng, [0, 1, rng.random()])}
    isolation = delayed | {"isolation_days": pick(rng, [None, 0.7, 3]), "keep": some(rng, layers)}
    protected = [name for name in model.compartments[1:] if name not in model.infected]
    if kind == "scale":
        return random_scale(rng, model, population, dates, who)
    if kind == "seasonal":
        target = random_target(rng, model, population)
        return do.Seasonal(amplitude=pick(rng, [1, 0.3]), period=pick(rng, [4, 17.5]), **target)
    if kind in FINDERS:
        return random_testing(rng, kind, model, isolation)
    if kind == "tracing":
        direction = pick(rng, ["forward", "backward", "both"])
        return do.Tracing(coverage=0.7, direction=direction, steps=int(rng.integers(1, 4)), **isolation)
    if kind == "cluster_removal":
        return do.ClusterRemoval(size=int(rng.integers(1, 4)), probability=0.7, **isolation)
    if kind == "quarantine" and population.links:
        called = some(rng, population.links, 0.7) or None
        if population.replays.keys() & (called or population.links):
            delayed |= {"lookback": pick(rng, [None, 0.2, 2, 11]), "min_minutes": pick(rng, [None, 15, 600])}
        return do.Quarantine(layers=called, days=pick(rng, [1, 4.5]), coverage=0.7, keep=some(rng, layers), **delayed)
    if kind == "closure" and population.traits:
        layer = pick(rng, layers)
        by = None if layer in population.places and rng.random() < 0.8 else pick(rng, ["dorm", "group"])
        counting = {"cases": int(rng.integers(1, 4)), "within": pick(rng, [np.inf, 1, 2.5])}
        return do.Closure(layer=layer, by=by, days=pick(rng, [1, 4.5]), **counting, **delayed)
    if kind == "importation":
        batches = {"count": int(rng.integers(1, 6)), "every": pick(rng, [None, 1, 2.5])}
        return do.Importation(
            **pick(rng, [{"rate": rng.uniform(0.2, 4)}, batches]), to=pick(rng, model.infected), **targeted
        )
    if kind == "gathering_cap" and population.gatherings:
        sizes = [size for layer in population.gatherings.values() for size in layer.sizes]
        trigger = pick(rng, [{}, {"on_above": 4, "off_below": 3}, {"on_above": 2, "length": 2.5}])
        return do.GatheringCap(size=int(pick(rng, sizes)) - 1, **dates, **trigger)
    if kind == "vaccination" and protected:
        order = pick(rng, ["random", "best_connected"]) if population.links else "random"
        if population.traits and rng.random() < 0.5:
            order = [{"age": ">= 60"}, {"group": "b"}]
        return do.Vaccination(doses=rng.uniform(0, 9), efficacy=0.7, order=order, to=pick(rng, protected), **targeted)
    return {"meddler": Meddler(), "follower": Follower()}.get(kind)


FINDERS = ["testing", "screening", "symptoms"]
FOLLOW_UPS = ["tracing", "quarantine", "closure"]
KINDS = [
    *("scale", "seasonal", "gathering_cap", "cluster_removal", "vaccination", "importation", "meddler", "follower"),
    *FINDERS,
    *FOLLOW_UPS,
]
