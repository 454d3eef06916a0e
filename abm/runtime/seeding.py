"""Who starts where."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.contacts.population import Population
from abm.sampling import streams
from odes.model import InputError, Model
from odes.model.start import first_susceptible, initial_counts, susceptible_classes, usual_compartment

Initial = Mapping[str, float | str | Iterable[Hashable]]

_ROUNDING = streams.purpose("rounding")


class Seeding:
    """The `initial` of a simulation, checked. Compartments are positions in the model's list."""

    def __init__(self, model: Model, population: Population, initial: Initial) -> None:
        self.named: dict[int, int] = {}
        self.initial: dict[str, Any] = {}  # As given, but fit to be read again.
        numbers = self._read_names(model, population, initial) if isinstance(initial, Mapping) else initial
        self.expected = initial_counts(model, population.size, numbers)
        self.size = population.size
        self.usual = model.compartments.index(usual_compartment(model, self.initial))
        if not self.expected[self.usual]:
            self.usual = model.compartments.index(first_susceptible(model))
        # The infected go first, so that adding immune people leaves the index cases who they were.
        order = sorted(model.compartments, key=lambda name: name not in model.infected)
        self._others = [i for i in map(model.compartments.index, order) if i != self.usual and self.expected[i]]
        self._purposes = [streams.purpose("initial", name) for name in model.compartments]
        listed = set(self.named.values())
        self._drawn = [i for i in self._others if i not in listed]
        self._whole = (
            [int(count) for count in self.expected] if all(count % 1 == 0 for count in self.expected) else None
        )
        self.notes = [
            f"initial.{model.compartments[i]} is {self.expected[i]:g}. Each run rounds it up or down at random, "
            "keeping the mean."
            for i in self._others
            if not math.isclose(self.expected[i], round(self.expected[i]), abs_tol=1e-9)
        ]
        usual = model.compartments[self.usual]
        others = [name for name in susceptible_classes(model) if name != usual and name not in self.initial]
        self.choices: list[str] = []  # The notes that hold for the ODE too.
        if others and usual != "S" and usual not in self.initial and self.expected[self.usual]:
            self.choices.append(
                f"The {self.expected[self.usual]:,g} people whom initial does not place start in {usual}, and none in "
                f"{' or '.join(others)}. To choose, give each its number."
            )

    def counts(self, key: int) -> list[int]:
        """Whole numbers for one run. Rounding the running total keeps each mean, and any whole total."""
        if self._whole:
            return self._whole.copy()
        counts = [0] * len(self.expected)
        offset = min(max(streams.uniform(key, _ROUNDING), 1e-9), 1 - 1e-9)
        carried = offset
        for i in self._others:
            part, whole = math.modf(self.expected[i])
            extra, carried = divmod(carried + part, 1)
            counts[i] = int(whole + extra)
        counts[self.usual] = self.size - sum(counts)
        return counts

    def draws(self, key: int) -> list[tuple[int, int, int]]:
        """The key, compartment and number for each call of `place`."""
        counts = self.counts(key)
        return [(streams.branch(key, self._purposes[i]), i, counts[i]) for i in self._drawn]

    def blank(self) -> NDArray[np.int16]:
        """Each person's compartment before anyone is drawn."""
        compartments = np.full(self.size, self.usual, dtype=np.int16)
        compartments[list(self.named)] = list(self.named.values())
        return compartments

    def _read_names(self, model: Model, population: Population, initial: Initial) -> dict[str, float | str]:
        numbers: dict[str, Any] = {}
        for name, given in initial.items():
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


def place(compartments: NDArray[np.int16], usual: int, key: int, compartment: int, count: int) -> None:
    """Move `count` people, drawn uniformly, from the usual compartment to another."""
    attempt = 0
    while count > 0:
        person = int(streams.uniform(key, attempt) * len(compartments))
        attempt += 1
        if compartments[person] == usual:
            compartments[person] = compartment
            count -= 1
