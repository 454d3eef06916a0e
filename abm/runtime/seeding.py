"""Who starts where."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.contacts.population import Population
from abm.runtime.pools import Draw, Pools, pooled_draws
from abm.sampling import streams
from odes.model import InputError, Model
from odes.model.start import first_susceptible, initial_counts, susceptible_classes, usual_compartment

Initial = Mapping[str, float | str | Iterable[Hashable] | Mapping[str, Any]]

_ROUNDING = streams.purpose("rounding")


class Seeding:
    """The `initial` of a simulation, checked. Compartments are positions in the model's list."""

    def __init__(self, model: Model, population: Population, initial: Initial) -> None:
        self.named: dict[int, int] = {}
        self.initial: dict[str, Any] = {}  # As given, but fit to be read again.
        pooled: list[Draw] = []
        numbers = self._read(model, population, initial, pooled) if isinstance(initial, Mapping) else initial
        self.expected = initial_counts(model, population.size, numbers)
        self.size = population.size
        self.usual = model.compartments.index(usual_compartment(model, self.initial))
        if not self.expected[self.usual]:
            self.usual = model.compartments.index(first_susceptible(model))
        for draw in (draw for draw in pooled if draw.compartment == self.usual):
            raise InputError(f"{draw.place}: everyone starts there unless placed elsewhere. Leave it out.")
        # The infected go first, so that adding immune people leaves the index cases who they were.
        order = sorted(model.compartments, key=lambda name: name not in model.infected)
        placed = {self.usual, *self.named.values(), *(draw.compartment for draw in pooled)}
        anyone = [
            Draw(i, self.expected[i], streams.purpose("initial", name), f"initial.{name}")
            for name in order
            if (i := model.compartments.index(name)) not in placed and self.expected[i]
        ]
        # But before them go those drawn among some people only, of whom there must still be enough.
        pooled.sort(key=lambda draw: (draw.among, order.index(model.compartments[draw.compartment])))
        self._draws = [*pooled, *anyone]
        self.is_pooled = bool(pooled)
        self.pools = Pools(population, self._draws, self.named, self.usual, len(model.compartments))
        self._listed = np.bincount(np.fromiter(self.named.values(), int), minlength=len(self.expected)).tolist()
        self._whole = [int(one.count) for one in self._draws] if not any(one.count % 1 for one in self._draws) else None
        self.notes = [
            f"{draw.place} is {draw.count:g}. Each run rounds it up or down at random, keeping the mean."
            for draw in self._draws
            if not math.isclose(draw.count, round(draw.count), abs_tol=1e-9)
        ]
        usual = model.compartments[self.usual]
        others = [name for name in susceptible_classes(model) if name != usual and name not in self.initial]
        self.choices: list[str] = []  # The notes that hold for the ODE too.
        if others and usual != "S" and usual not in self.initial and self.expected[self.usual]:
            self.choices.append(
                f"The {self.expected[self.usual]:,g} people whom initial does not place start in {usual}, and none in "
                f"{' or '.join(others)}. To choose, give each its number."
            )
        self.choices += _scattered(model, population, usual, [model.compartments[one.compartment] for one in anyone])

    def numbers(self, key: int) -> list[int]:
        """A whole number for each draw of one run. Rounding the running total keeps each mean, and any whole total."""
        if self._whole is not None:
            return self._whole
        numbers, carried = [], min(max(streams.uniform(key, _ROUNDING), 1e-9), 1 - 1e-9)
        for draw in self._draws:
            part, whole = math.modf(draw.count)
            extra, carried = divmod(carried + part, 1)
            numbers.append(int(whole + extra))
        return numbers

    def counts(self, key: int) -> list[int]:
        """The number in each compartment, in one run."""
        counts: list[int] = self._listed.copy()
        for draw, number in zip(self._draws, self.numbers(key), strict=True):
            counts[draw.compartment] += number
        counts[self.usual] += self.size - sum(counts)
        return counts

    def draws(self, key: int) -> list[tuple[int, int, int, int, int]]:
        """For each call of `place`: the key, the compartment, the number, and where its pool begins and ends."""
        return [
            (streams.branch(key, draw.purpose), draw.compartment, number, *span)
            for draw, number, span in zip(self._draws, self.numbers(key), self.pools.spans, strict=True)
        ]

    def blank(self) -> NDArray[np.int16]:
        """Each person's compartment before anyone is drawn."""
        compartments = np.full(self.size, self.usual, dtype=np.int16)
        compartments[list(self.named)] = list(self.named.values())
        return compartments

    def start(self, key: int) -> NDArray[np.int16]:
        """Each person's compartment in one run."""
        compartments = self.blank()
        for own, compartment, number, first, end in self.draws(key):
            place(compartments, self.usual, own, compartment, number, self.pools.people[first:end])
        return compartments

    def _read(self, model: Model, population: Population, initial: Initial, pooled: list[Draw]) -> dict[str, Any]:
        """The number for each compartment. Names go into `named`, and draws among some people into `pooled`."""
        numbers: dict[str, Any] = {}
        for name, given in initial.items():
            if isinstance(given, Mapping) and name in model.compartments:
                pooled += (own := pooled_draws(model, population, name, given))
                self.initial[name], numbers[name] = given, math.fsum(draw.count for draw in own)
                continue
            if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
                self.initial[name] = numbers[name] = given
                continue
            self.initial[name] = labels = list(given)
            numbers[name] = len(labels)
            if name == usual_compartment(model, initial):
                raise InputError(f"initial.{name}: everyone starts in {name} unless placed elsewhere. Leave it out.")
            for label in labels if name in model.compartments else ():
                person = population.find(label, f"initial.{name}")
                if person in self.named:
                    raise InputError(f'initial.{name}: the person "{label}" is listed twice. List each once.')
                self.named[person] = model.compartments.index(name)
        return numbers


def _scattered(model: Model, population: Population, usual: str, drawn: list[str]) -> list[str]:
    """A warning where groups seem to have compartments of their own, which are then filled regardless of group."""
    if not population.groups or np.count_nonzero(population.groups.sizes) < 2:
        return []
    infected = set(model.infected)
    for name in susceptible_classes(model):
        if name in drawn and not infected & model.onward(name) & model.onward(usual):
            return [
                f"Warning: {usual} and {name} have infections of their own, but their people are scattered over the "
                f"groups at random. If they stand for groups, place them by group, as in initial.{name} = "
                f"{{ {population.groups.names[-1]} = ... }}, or use one set of compartments with parameters by group."
            ]
    return []


def place(
    compartments: NDArray[np.int16], usual: int, key: int, compartment: int, count: int, pool: NDArray[np.int32]
) -> None:
    """Move `count` people from the usual compartment to another, drawn uniformly from a `pool` or from all."""
    attempt = 0
    while count > 0:
        point = streams.uniform(key, attempt)
        person = pool[int(point * len(pool))] if len(pool) else int(point * len(compartments))
        attempt += 1
        if compartments[person] == usual:
            compartments[person] = compartment
            count -= 1
