"""The likelihood of a scenario's stochastic chain, for many sets of values."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.filtering import linear_noise, particles
from abm.filtering.chain import Chain, Schedule, Total, beyond_chain
from abm.filtering.reports import OUTSET, Ledger, Noise, Reports
from abm.interventions import Importation, Scale, Seasonal
from experiments.observations.reports import reports_of
from experiments.observations.series import REPORTING, Series
from experiments.questions.fitting.predictions import Predictor
from experiments.questions.fitting.rate_changes import RateChanges, Values
from experiments.questions.fitting.sampled import Space
from experiments.questions.fitting.unknowns import SIZE
from odes.model.errors import InputError
from odes.solving.stages import Floats

_AT_ONCE = 2_000_000  # Rates or covariances.


class ChainLikelihood:
    """Its methods take points of the `space`."""

    def __init__(self, predictor: Predictor, space: Space) -> None:
        if beyond := beyond_counts(predictor):
            raise InputError(
                "The engine counts fits numbers of people by group, with exponential or whole gamma stays, importation "
                f"and dated changes of rate. It cannot honour {', '.join(beyond)}. Use --engine "
                f"{'ode' if predictor.plan.beyond_agents else 'fast'}."
            )
        self._predictor, self._space, self._plan = predictor, space, predictor.plan
        observations = predictor.observations
        self.series = [
            reports_of(one, predictor.model, observations.lengths(one), space.law, scaled=True)
            for one in observations.series
        ]
        self._chain, self._ledger = (
            Chain(self._plan, [one.total(self._plan) for one in self.series]),
            Ledger(self.series),
        )
        self._changes = RateChanges(self._plan, predictor.last_shown)
        self.width = self._chain.size + self._ledger.slots  # The numbers that a particle holds.

    def approximate(self, points: Floats) -> Floats:
        """The log likelihoods by the linear noise approximation."""
        return self._forecast(self._chain, self._ledger, points, lambda shares: shares).log_likelihoods

    def by_particles(self, point: Floats, count: int, key: int) -> float:
        values, chain = self._predictor.values(self._space.values(point[None])), self._chain
        schedule, starts, shares = self._schedule(chain, values, 1), self._starts(values, 1), self._shares(values, 1)
        if not self._is_possible(point[None], schedule, starts, shares)[0]:
            return -math.inf
        k = float(self._space.k(point))
        noise = Noise(self._space.law, k=k if k < math.inf else None)
        people, own = (
            self._drawn(starts[0], count, np.random.default_rng(key)),
            Schedule._make(one[0] for one in schedule),
        )
        return particles.log_likelihood(chain, self._ledger, people, own, noise, shares[0], key)

    def forecasts(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """By point: each series on each day given the reports before it, and last the infections given them all.

        Return their means, their variances, and what the reports' noise adds to those.
        """
        predictor, plan = self._predictor, self._plan
        asked = [*map(self._every_day, predictor.observations.series, self.series)]
        last = {predictor.last_fitted: math.nan}
        series = [*(one for one, _ in asked), *self.series, Reports("", (), last, dict.fromkeys(last, OUTSET))]
        infected = Total(
            np.broadcast_to(np.isin(plan.model.compartments, plan.model.infected), self._chain.shape), True
        )
        chain, ledger = Chain(plan, [*(one.total(plan) for one in series[:-1]), infected]), Ledger(series)
        found = self._forecast(chain, ledger, points, lambda own: np.column_stack([own, own, np.ones(len(own))]))
        days, order = predictor.last_shown + 1, ledger.reports["series"]
        wanted = (order < len(asked)) | (order == len(series) - 1)
        places = np.where(order < len(asked), order * days + ledger.reports["day"], len(asked) * days)[wanted]
        moments = np.full((3, len(points), len(asked) * days + 1), np.nan)
        moments[..., places] = np.array(found[1:])[..., wanted]
        means, variances, noises = moments[:, np.isfinite(found.log_likelihoods)]
        return means + np.concatenate([*(before for _, before in asked), [0]]), variances, noises

    def _every_day(self, series: Series, reports: Reports) -> tuple[Reports, Floats]:
        """Forecasts to ask for; and for a running total, what was reported before each."""
        days = np.arange(self._predictor.last_shown + 1)
        since, before = dict[int, int](), np.zeros(len(days))
        if series.counts_new:
            lengths = self._predictor.observations.daily_lengths(series, len(days) - 1).round().astype(int)
            since = {day: day - length for day, length in enumerate(lengths.tolist()) if day >= length}
        elif reports.since:
            earlier = np.searchsorted([*reports.counts], days)
            since = dict(enumerate(np.take([OUTSET, *reports.counts], earlier).tolist()))
            before = np.cumsum([0, *reports.counts.values()])[earlier]
        return replace(reports, counts=dict.fromkeys(since or days.tolist(), math.nan), since=since), before

    def _forecast(self, chain: Chain, ledger: Ledger, points: Floats, of_series: Any) -> linear_noise.Forecasts:
        each = self._changes.times({}).size * len(chain.steps) + chain.size**2 + len(ledger.reports)
        parts = []
        for some in np.array_split(points, min(math.ceil(len(points) * each / _AT_ONCE), len(points))):
            values, sets = self._predictor.values(self._space.values(some)), len(some)
            schedule, starts, shares = (
                self._schedule(chain, values, sets),
                self._starts(values, sets),
                self._shares(values, sets),
            )
            start = starts.reshape(sets, -1), self._covariances(starts)
            found = linear_noise.forecast(
                chain, ledger, start, schedule, self._space.law, of_series(shares), self._space.k(some)
            )
            found.log_likelihoods[~self._is_possible(some, schedule, starts, shares)] = -np.inf
            parts.append(found)
        return linear_noise.Forecasts._make(map(np.concatenate, zip(*parts, strict=True)))

    def _is_possible(self, points: Floats, schedule: Schedule, starts: Floats, shares: Floats) -> NDArray[np.bool_]:
        rates = ((schedule.rates >= 0) & (schedule.rates < np.inf)).all(axis=(1, 2))
        shared = ((shares >= 0) & (shares <= (1 if self._space.law == "binomial" else 1e100))).all(axis=1)
        dates = self._predictor.in_order(self._space.values(points))
        return np.asarray(rates & shared & dates & (starts >= 0).all(axis=(1, 2)))

    def _shares(self, values: Values, sets: int) -> Floats:
        """By set and series: what one person adds to the mean of a report."""
        shares = []
        for one in self._predictor.observations.series:
            counted = [name for name in one.formula.names if name not in values]
            person = {name: float(name == counted[0]) for name in counted}
            shares.append(np.broadcast_to(values[REPORTING] * one.formula.over_arrays({**values, **person}), sets))
        return np.column_stack(shares)

    def _schedule(self, chain: Chain, values: Values, sets: int) -> Schedule:
        people, changes = self._plan.population, self._changes
        groups: Any = people.groups.names if people.groups else [None]
        pulses = [
            (time, name, one.count)
            for name, one in chain.imports.items()
            for time in _arrivals(one, self._predictor.last_shown)
        ]
        steady = np.broadcast_to(times := changes.times(values), (sets, times.shape[1]))
        # A pulse is followed by a piece that begins at the same time.
        times = np.column_stack([*[np.full(sets, time) for time, _, _ in pulses] * 2, steady])
        flows = np.stack([changes.flows(values, sets, times, group) for group in groups], axis=2)
        imports = (
            np.broadcast_to(changes.imports(values, times, name)[..., None], flows.shape[:3]) for name in chain.imports
        )
        causes, moved = np.concatenate([flows, *(one[..., None] for one in imports)], axis=-1), np.zeros(times.shape)
        for i, (_, name, count) in enumerate(pulses):
            causes[:, i], moved[:, i] = (
                np.arange(causes.shape[-1]) == flows.shape[-1] + [*chain.imports].index(name),
                count,
            )

        def factors(name: str) -> Floats:
            means = people.factors[name].means if name in people.factors else np.ones(len(groups))
            own = (values.get(f"population.{name}.{group}", mean) for group, mean in zip(groups, means, strict=True))
            return np.stack([np.broadcast_to(one, sets) for one in own], axis=-1)[:, None]

        rates = chain.rates(causes, changes.shares(values, times), factors("susceptibility"), factors("infectiousness"))
        order = np.arange(sets)[:, None], np.argsort(times, kind="stable")
        return Schedule(times[order], rates[order], moved[order])

    def _starts(self, values: Values, sets: int) -> Floats:
        """The mean people by set, group and compartment."""
        members, plan = self._predictor.members, self._plan
        starts = members.starts(values, sets)
        if not plan.population.groups:
            return starts[:, None]
        own = [one.name for one in self._predictor.unknowns if one.name.startswith((SIZE, "population.initial."))]
        if not own and (starts == plan.seeding.expected).all():
            return np.tile(plan.seeding.pools.expected(), (sets, 1, 1))
        grouped = np.full((sets, *self._chain.shape), -1.0)
        for i, start in enumerate(starts):
            try:
                other, ratio = members.plan_at(
                    {key: np.broadcast_to(one, sets)[i] for key, one in values.items()}, start
                )
            except InputError:
                continue
            grouped[i] = ratio * other.seeding.pools.expected()
        return grouped

    @property
    def _scattered(self) -> list[int]:
        """The compartments whose first people are drawn among all groups."""
        seeding = self._plan.seeding
        given = [seeding.initial.get(name) for name in self._plan.model.compartments]
        return [i for i, one in enumerate(given) if i != seeding.usual and not isinstance(one, dict | list)]

    def _covariances(self, starts: Floats) -> Floats:
        """Of the cells: from rounding, and from the groups among which people are scattered."""
        sets, groups, compartments = starts.shape
        found, usual = np.zeros((sets, groups, compartments, groups, compartments)), self._plan.seeding.usual
        for i in self._scattered:
            total = starts[:, :, i].sum(axis=1)[:, None, None]
            shares = starts[:, :, i, None] / np.maximum(total, 1e-300)
            pairs, left = shares * shares.transpose(0, 2, 1), 1 - total / starts.sum(axis=(1, 2))[:, None, None]
            own = total * left * (shares * np.eye(groups) - pairs) + total % 1 * (1 - total % 1) * pairs
            for first, second in itertools.product((i, usual), repeat=2):
                found[:, :, first, :, second] += own if first == second else -own
        return found.reshape(sets, groups * compartments, -1)

    def _drawn(self, start: Floats, count: int, rng: np.random.Generator) -> NDArray[np.int64]:
        """Whole people for each particle, with that mean."""
        usual, scattered = self._plan.seeding.usual, self._scattered
        placed = np.where(np.isin(range(start.shape[1]), [usual, *scattered]), 0, start)
        people = np.floor(placed + rng.uniform(size=(count, *start.shape))).astype(np.int64)
        room = np.maximum(start.sum(axis=1).round().astype(np.int64) - people.sum(axis=2), 0)
        for i in (i for i in scattered if start[:, i].any()):
            left = np.minimum(np.floor(start[:, i].sum() + rng.uniform(size=count)).astype(np.int64), room.sum(axis=1))
            for group in range(len(start)):
                others = room[:, group + 1 :].sum(axis=1)
                people[:, group, i] = taken = rng.hypergeometric(room[:, group], others, left) if others.any() else left
                room[:, group], left = room[:, group] - taken, left - taken
        people[..., usual] = room
        return people


def _arrivals(policy: Importation, last_day: int) -> list[float]:
    """The times at which so many are infected at once."""
    times = (policy.start + i * (policy.every or 0) for i in (itertools.count() if policy.every else [0]))
    return [*itertools.takewhile(lambda time: time < policy.end and time <= last_day, times)] if policy.count else []


def beyond_counts(predictor: Predictor) -> list[str]:
    """What of the scenario the chain cannot honour."""
    plan, free = predictor.plan, {one.name for one in predictor.unknowns}
    beyond = beyond_chain(plan)
    for name, one in plan.interventions.items():
        is_dated = type(one) is Seasonal or (type(one) is Scale and one.who is None and one.on_above is None)
        if not (is_dated or type(one) is Importation):
            beyond.append(f"interventions.{name}")
        elif getattr(one, "count", None):
            beyond += [f"a fitted {key}" for key in sorted(free) if key.startswith(f"interventions.{name}.")]
    return beyond
