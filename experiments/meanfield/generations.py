"""R0 measured on the agents: the factor by which generations of cases grow while they are few.

Many runs start from random index cases. In each, only generations up to g infect anyone, and generation g + 1 is
counted. Doing that for two values of g gives the growth between them. Both counts are of a generation whose parents
had no younger rivals, so what that adds, in a household for instance, cancels. With timetables or logs, each run
begins at a random point of them.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.contacts.rewiring import is_directed
from abm.runtime.plan import Plan, Rates, total_of
from abm.runtime.record import NOBODY
from abm.runtime.seeding import Seeding
from abm.sampling import streams
from experiments.meanfield.large_places import MOST_USED, share_used, worth_by_place
from experiments.meanfield.strata import groups_matter, in_the_ode
from odes.model.errors import Undefined
from odes.theory.generations import Cases, invasion

Floats = NDArray[np.float64]

LAST_GENERATION = 10
# Generations are followed while an index case leads, on average, to fewer cases than this share of the people...
EARLY = 0.01
# ...and to fewer than this many, and while the last generation has at least this many.
LARGEST_TREE, FEWEST = 500, 0.05
# Index cases share a run until their cases come to this share of the people.
CROWDING = 0.02
# Up to this part of the value, the allowance for people used up is taken to be exact.
_MUCH_USED = 0.1
# The work at an effort of 1. There are at least the fewest runs, whose spread gives the standard error.
CASES, MOST_RUNS, FEWEST_RUNS = 600_000, 6000, 60
_PILOT_SEEDS, _PILOT_CASES = 400, 20_000
# Time is shrunk until the longest mean stay is this part of a day, so that every run ends within its first.
_LONGEST_STAY = 1e-4


class Growth(NamedTuple):
    value: float
    se: float
    # Where the allowance for the people whom earlier cases used up widens the error, the value without it.
    realised: float | None


def measure_growth(
    plan: Plan, start: Floats, named: Mapping[str, Any], seed: int, effort: float, discount: float = 0.0
) -> Growth:
    """Among uninfected people, in the compartments in which `start` counts them and `named` lists them.

    With a `discount`, a case that is infected on day t counts as exp(−discount · t).
    """
    trials = _Trials(plan, start, named, seed, discount)
    last, size = trials.pilot()
    seeds = max(1, min(int(trials.room / size), int(effort * CASES / FEWEST_RUNS / size)))
    runs = range(int(np.clip(effort * CASES / (seeds * size), FEWEST_RUNS, effort * MOST_RUNS)))
    # An even number of generations allows for two sides that infect each other in turn.
    span = min(last, 2 if last < 6 else 4)
    (early, plain_early), (late, plain_late) = (trials.newest(seeds, runs, g) for g in (last - span, last))
    if not late.any():
        # Nothing was seen, where one case would have been. That is as far from 0 as the runs can tell.
        return Growth(0.0, early.sum() ** (-1 / span) if early.any() else 1 / (seeds * len(runs)), None)
    value, realised = float(late.sum() / early.sum()) ** (1 / span), (plain_late / plain_early) ** (1 / span)
    spread = np.std(late / late.mean() - early / early.mean(), ddof=1) / math.sqrt(len(runs)) / span
    error = value * float(spread)
    if last == 1 and size > trials.susceptible / 2:
        # Too few people are left for a second generation to show its size, so the first is the better guide.
        value = max(value, float(early.mean()) / seeds)
    # Along edges, earlier cases do not quite fall at random. So half of a large allowance for them counts as error.
    on_graphs = sum(plan.population.shares[name] for name in plan.population.links)
    excess = max(on_graphs * abs(value - realised) - _MUCH_USED * value, 0)
    return Growth(value, math.hypot(error, excess / 2), realised if excess else None)


class _Trials:
    """The plan with no interventions and no imports, in which the uninfected stay where they start."""

    def __init__(self, given: Plan, start: Floats, named: Mapping[str, Any], seed: int, discount: float) -> None:
        from abm.kernel.fast import FastEngine
        from abm.kernel.timing import speed_up

        model, rates = given.model, np.array(given.rates.flows)
        self._seed = streams.branch(seed, streams.purpose("r0")) >> 1
        self._start = dict(zip(model.compartments, start.tolist(), strict=True))
        self._named = named
        self._entries = _stable_entries(Cases.of(model, rates, start > 0), start)
        self._home = model.compartments[given.seeding.usual]
        self.susceptible = sum(count for name, count in self._start.items() if name in model.susceptible)
        self.plan = plan = Plan(model, given.population, self._initial(0))
        plan.exits = {name: [] if self._start[name] else exits for name, exits in plan.exits.items()}
        rows = np.array(given.rates.rows)
        slowest = min(filter(None, (total_of(row, plan.exits[name]) for row in rows for name in model.infected)))
        by_group = (rows / slowest / _LONGEST_STAY).tolist() if given.rates.by_group else None
        plan.rates = Rates((rates / slowest / _LONGEST_STAY).tolist(), by_group=by_group)
        self._discount = discount / slowest / _LONGEST_STAY
        self._engine = FastEngine(plan, 1, recording=True)
        if timing := self._engine.tables.timing:
            speed_up(timing, plan.population, 1 / slowest / _LONGEST_STAY)
        self._returning = any(flow.source in model.infected and flow.target == self._home for flow in model.flows)
        exposures = _exposures(plan)
        self._exposures = {layer: _within_groups(plan, *pair) for layer, pair in exposures.items()}
        self._worth, self._by_place = _reproductive_values(given), worth_by_place(plan.population)
        # Hubs, and groups with many contacts, are used up sooner than others.
        unevenness = [float(np.mean(exposure**2)) for exposure, _ in exposures.values()]
        groups = given.population.groups
        unevenness += [float(np.average(self._worth**2, weights=groups.sizes))] if groups else []
        # Where a few people matter most, it takes more index cases to meet some of them.
        self._pilot_seeds = _PILOT_SEEDS * (1 if self._by_place is None else float(np.mean(self._by_place**2)))
        self._proneness = _proneness(plan)
        unevenness += [] if self._proneness is None else [float(np.mean(self._proneness**2))]
        self.room = CROWDING * self.susceptible / max([1.0, *unevenness])

    def pilot(self) -> tuple[int, float]:
        """The last generation to follow, and the mean number of cases that an index case then comes to."""
        found, size = (1, 1.0), 1.0
        for generation in range(1, LAST_GENERATION + 1):
            seeds = int(np.clip(self.room / size / 10, 1, _PILOT_SEEDS / 4))
            counts, first, places = np.zeros(generation + 2), MOST_RUNS * 1000, np.zeros(2)
            while counts[0] < self._pilot_seeds and counts.sum() < _PILOT_CASES:
                runs = range(first, first := first + math.ceil(20 / seeds))
                cases, run, _ = self._cases(seeds, runs, generation)
                counts += np.bincount(cases["generation"], minlength=len(counts))
                if self._by_place is not None:
                    worth = self._by_place[cases["target"]] * (cases["generation"] == generation + 1)
                    places += worth @ share_used(self.plan.population, cases, run), worth.sum()
            size = counts.sum() / counts[0]
            early = size < min(EARLY * self.plan.population.size, LARGEST_TREE) and counts[-1] >= FEWEST * counts[0]
            early &= places[0] <= MOST_USED * places[1]
            if early or generation == 1:
                found = generation, float(size)
            if not early:
                break
        return found

    def newest(self, seeds: int, runs: range, last: int) -> tuple[Floats, float]:
        """Generation `last` + 1 in each run, as if nobody had been used up; and its plain total."""
        cases, run, parent = self._cases(seeds, runs, last)
        groups = self.plan.population.groups
        group = groups.membership[cases["target"]] if groups else np.zeros(len(cases), dtype=int)
        weights = np.ones(len(cases))
        odds = self._against_depletion(cases, run, group)
        for generation in range(1, last + 2):
            among = np.flatnonzero(cases["generation"] == generation)
            weights[among] = weights[parent[among]] * odds[among]
        worth = self._worth[group[among]] * np.exp(-self._discount * cases["time"][among])
        worth *= 1 if self._by_place is None else self._by_place[cases["target"][among]]
        return np.bincount(run[among], weights[among] * worth, len(runs)).astype(float), float(worth.sum())

    def _against_depletion(self, cases: NDArray[Any], run: NDArray[Any], group: NDArray[Any]) -> Floats:
        """One over the chance that each case's person was still susceptible, had the earlier ones fallen at random.

        An earlier case on a layer takes someone in its own group, in proportion to their exposure on that layer.
        """
        people = self.plan.population
        sizes = (people.groups.sizes if people.groups else np.array([people.size])) * self.susceptible / people.size
        keys = 2.0 * (run * len(sizes) + group)
        now, logs = keys + cases["time"], np.zeros(len(cases))
        on_graph = np.isin(cases["layer"], list(self._exposures))
        for layer, exposure in [(NOBODY, None), *self._exposures.items()]:
            own = ~on_graph if exposure is None else cases["layer"] == layer
            used = _earlier(now[own], keys, now)
            if self._returning:
                used -= _earlier((keys + np.nan_to_num(cases["ended"], nan=1))[own], keys, now)
            free = np.log1p(-np.minimum(used / sizes[group], 0.9))
            if exposure is not None:
                free *= np.where(own, exposure[1][cases["target"]], exposure[0][cases["target"]])
            logs -= free if self._proneness is None else free * self._proneness[cases["target"]]
        # Along an edge, the infector and its own infector were never to be had.
        logs -= on_graph * np.minimum(cases["generation"], 2) / self.susceptible
        return np.asarray(np.exp(np.minimum(logs, math.log(10))))

    def _cases(self, seeds: int, runs: range, last: int) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The cases of all runs, with the run and the position of the parent of each."""
        self.plan.seeding = Seeding(self.plan.model, self.plan.population, self._initial(seeds))
        found = self._engine.first_generations([streams.run_key(self._seed, run) for run in runs], last)
        sizes = [len(one) for one in found]
        # Joined as plain bytes, which is many times quicker than as records.
        cases = np.concatenate([one.view(np.uint8) for one in found]).view(found[0].dtype)
        return (
            cases,
            np.repeat(np.arange(len(runs)), sizes),
            cases["parent"] + np.repeat(np.cumsum(sizes) - sizes, sizes),
        )

    def _initial(self, seeds: int) -> dict[str, Any]:
        """Index cases take their places from all who are not named, in proportion."""
        drawn = {name: count for name, count in self._start.items() if name not in self._named}
        if (room := sum(drawn.values())) < seeds:
            raise Undefined("Nobody is left to be a random index case.")
        counts = {
            name: count * (1 - seeds / room) + seeds * self._entries.get(name, 0) for name, count in drawn.items()
        }
        del counts[self._home]
        return {**counts, **self._named}


def _earlier(stamps: Floats, keys: Floats, now: Floats) -> NDArray[np.intp]:
    """How many of the stamps lie from each key up to, but not at, its time."""
    ordered = np.sort(stamps)
    return np.searchsorted(ordered, now) - np.searchsorted(ordered, keys)


def _stable_entries(cases: Cases, start: Floats) -> dict[str, float]:
    """The share of cases that begin in each compartment, once a well-mixed outbreak has settled into growth."""
    entries = np.array(cases.names)[(cases.contact_rates != 0).any(axis=(0, 1))]
    shares = _leading_vector(cases.next_generation(start).T)
    return dict(zip(entries.tolist(), (shares / shares.sum()).tolist(), strict=True))


def _reproductive_values(plan: Plan) -> Floats:
    """What a case in each group is worth to later generations. So weighted, they grow evenly from the start."""
    people = plan.population
    if not (people.groups and groups_matter(plan)):
        return np.ones(len(people.groups.sizes) if people.groups else 1)
    cases, counts = invasion(*in_the_ode(plan, as_cases=True))
    worth = _leading_vector(cases.next_generation(counts)).reshape(len(counts), -1).mean(axis=1)
    return np.asarray(worth / np.average(worth, weights=people.groups.sizes))


def _proneness(plan: Plan) -> Floats | None:
    """Each person's susceptibility over their group's mean, where they differ. The most prone are used up first."""
    people, factor = plan.population, plan.population.susceptibility
    if factor is None or factor.each is None:
        return None
    means = factor.means[people.groups.membership if people.groups else 0]
    return np.asarray(factor.each / np.where(means > 0, means, 1))


def _leading_vector(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eig(matrix)
    return np.asarray(np.abs(vectors[:, values.real.argmax()]))


def _within_groups(plan: Plan, exposure: Floats, others: Floats) -> tuple[Floats, Floats]:
    """Over the mean of each person's own group, among whom earlier cases are counted."""
    if not (groups := plan.population.groups):
        return exposure, others
    means = np.bincount(groups.membership, exposure, len(groups.sizes)) / np.maximum(groups.sizes, 1)
    scale = np.where(means > 0, means, 1)[groups.membership]
    return exposure / scale, others / scale


def _exposures(plan: Plan) -> dict[int, tuple[Floats, Floats]]:
    """For each graph, by its position among the layers: the weight of the edges into each person, over the mean.

    The second array is for someone infected along an edge. That edge is left out, and where edges go both ways, so
    is one more: on average an earlier case has used one to infect a child, who cannot infect it back. Places count as
    their graph of cliques.
    """
    people, found = plan.population, {}
    for name, graph in people.links.items():
        if rosters := people.places.get(name):
            ends, weights, edges = (
                rosters.members,
                rosters.pair_weights[rosters.places],
                rosters.sizes[rosters.places] - 1,
            )
        else:
            ends, edges = graph.neighbours, np.ones(1, np.int64)
            weights = np.ones(len(ends)) if graph.cumulative is None else np.diff(graph.cumulative)
        inward, squares = (np.bincount(ends, edges * weights**power, people.size) for power in (1, 2))
        one_way = not rosters and is_directed(people, name)
        others = inward - (1 if one_way else 2) * squares / np.where(inward > 0, inward, 1)
        found[list(people.layers).index(name)] = inward / (inward.mean() or 1), others / (inward.mean() or 1)
    return found
