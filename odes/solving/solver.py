"""Integrate a model's equations."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from odes.model import InputError, Model
from odes.model.definition import check_model
from odes.model.errors import flag, number, positive, whole
from odes.model.memory import check_memory
from odes.model.start import MAX_DAYS, MAX_SIZE, initial_counts
from odes.model.stay import DAY_SLACK
from odes.solving.delays import MAX_WINDOWS, Delays, delayed_compartments
from odes.solving.equations import Equations
from odes.solving.mixing import Mixing
from odes.solving.stages import Floats, stages_of, stay_notes
from odes.solving.strata import Initial, Strata

RELATIVE_TOLERANCE = 1e-10
# In people. It is this small because the time of a second wave hangs on the depth of the trough before it.
ABSOLUTE_TOLERANCE = 1e-30
# With delays or long chains, as a share of the population: a delay subtracts totals of that size.
COARSE_TOLERANCE = 1e-13
MAX_EQUATIONS = 200_000
# LSODA factors a dense Jacobian, which costs too much beyond this many equations.
MAX_DENSE = 100
# Evaluations, for a small system, after which LSODA is taken to be stuck: so many at once, and so many for each day.
_PATIENCE, _PATIENCE_A_DAY = 10_000, 20
# Evaluations after which a solution is given up: so many at once, and so many for each day and each fresh start.
MAX_EVALUATIONS, MAX_EVALUATIONS_A_DAY = 50_000, 5000


def solve(
    model: Model,
    *,
    size: float | Mapping[str, float] | Strata,
    initial: Initial,
    days: int,
    contacts: ArrayLike | None = None,
    infections: bool = False,
) -> pd.DataFrame:
    """Solve a model's ODE: its course in a population so large that chance plays no part.

    Stays that are not exponential are honoured.

    Parameters
    ----------
    model
        The compartment model.
    size
        The number of people on day 0; or their `Strata`; or with `contacts` the number in each group, by name. With
        groups, the result has a row for each day and group.
    initial
        People by compartment, as numbers or expressions over the parameters. The rest start susceptible.
        With groups, a number is spread over them by size, unless it is given by group.
    days
        The last day.
    contacts
        A matrix of the contacts that a person of each row's group has with each column's. It is made reciprocal.
    infections
        Add a column with the infections so far, index cases included.

    Returns
    -------
    DataFrame
        A row for each whole day and a column for each compartment. ``attrs["notes"]`` names any stay
        whose shape is held less closely than usual.

    Examples
    --------
    >>> sir = Model("sir", beta=0.528, gamma=0.146)
    >>> curve = solve(sir, size=2444, initial={"I": 1}, days=160)
    >>> print(round(curve["R"].iloc[-1], 2))
    2370.83
    """
    check_model(model)
    infections = flag(infections, "infections")
    days = whole(days, "days", least=1, most=MAX_DAYS)
    if isinstance(size, Mapping) != (contacts is not None):
        raise InputError("contacts and a size for each group go together. Give both, or give an odes.Strata as size.")
    people = Strata(size, contacts=contacts) if isinstance(size, Mapping) else size
    if isinstance(people, Strata):
        solver = Solver.among(model, people, initial, days)
        names = list(size) if isinstance(size, Mapping) else people.names
    else:
        for name in model.by_group:
            raise InputError(f"parameters.{name} is given by group, but size has no groups. Give an odes.Strata.")
        total = number(positive(size, "size"), "size", most=MAX_SIZE)
        solver, names = Solver(model, initial_counts(model, total, initial), days), None
    solver.advance(days)
    curve = solver.curve(names)
    return curve if infections else curve.drop(columns="infections")


class Solver:
    """A solution in progress. Between calls of `advance`, the equations' rates may be changed."""

    def __init__(
        self,
        model: Model,
        start: ArrayLike,
        days: int,
        mixing: Mixing | None = None,
        mean_rates: ArrayLike | None = None,
        *,
        person_days: bool = False,
        refilled: bool = False,
    ) -> None:
        """`mean_rates` are the flows' rates over the `days`, if they will be changed. Rates by group must be set.

        `refilled` says that an empty compartment may begin to fill at any time.
        """
        if mixing and model.is_open:
            raise InputError("Groups keep their sizes, so they cannot take a model with arrivals or departures.")
        self.model = model
        counts = np.asarray(start, dtype=float)
        self.delayed = delayed = delayed_compartments(model, days, mean_rates)
        _check_size(model, delayed, counts.size // len(model.compartments), days)
        self.equations = Equations(model, delayed, mixing)
        self.delays = Delays(self.equations, delayed, counts) if delayed else None
        self.now = 0.0
        self.state = self.equations.start(counts)
        self._index_cases = counts @ [float(name in model.infected) for name in model.compartments]
        self._infecting = np.array([model.infects(flow) for flow in model.flows], dtype=float)
        self._options: dict[str, Any] = {"rtol": RELATIVE_TOLERANCE, "atol": ABSOLUTE_TOLERANCE}
        if len(self.state) > MAX_DENSE:
            self._options |= {"jac": self.equations.band, "lband": 1, "uband": 0}
        if delayed or len(self.state) > MAX_DENSE:
            self._options["atol"] = COARSE_TOLERANCE * counts.sum()
        self._coarse = COARSE_TOLERANCE * counts.sum() if refilled else None
        stages = np.isin(model.compartments, model.infected)[self.equations.owner]
        self._is_infected = np.resize(np.pad(stages, (0, len(model.flows))), len(self.state))
        self._rows = [self._row(self.state)]  # The counts, then the totals along the flows.
        self._evaluations = self._starts = 0
        # If asked for, the integral of the counts so far.
        self.person_days = np.zeros_like(counts) if person_days else None

    @classmethod
    def among(cls, model: Model, strata: Strata, initial: Initial, days: int) -> "Solver":
        rates = strata.rates(model)
        solver = cls(model, strata.start(model, initial), days, strata.mixing)
        solver.equations.set_rates(rates if model.by_group else rates[0])
        return solver

    def advance(self, until: float) -> None:
        self._starts += 1
        while self.now < until:
            if self.delays:
                self._advance_window(self.delays, until)
            else:
                days = self._days(until)
                wanted = {"t_eval": sorted({*days, until}), "dense_output": self.person_days is not None}
                solution = self._integrate(self.equations.derivative, until, **wanted)
                self._add_person_days(solution.sol, lambda _: 0.0)
                states = solution.y.T
                self._rows += map(self._row, states[: len(days)])
                self.now, self.state = until, states[-1]

    def move(self, people: Floats, in_stride: ArrayLike) -> None:
        """Move people now, as `Equations.moved` does. On a whole day, that day's row shows it."""
        self.state = self.equations.moved(self.state, people, in_stride)
        if self.delays:
            self.delays.admit(people)
        if self.now == len(self._rows) - 1:
            self._rows[-1] = self._row(self.state)

    def curve(self, groups: Sequence[str] | None = None) -> pd.DataFrame:
        """A row for each day so far, or with the names of the groups, for each day and group."""
        counts, totals = np.split(np.array(self._rows), [len(self.model.compartments)], axis=-1)
        rows = np.concatenate([counts, np.expand_dims(self._index_cases + totals @ self._infecting, -1)], axis=-1)
        days = pd.RangeIndex(len(rows), name="day")
        index = days if groups is None else pd.MultiIndex.from_product([days, groups], names=["day", "group"])
        curve = pd.DataFrame(rows.reshape(len(index), -1), index, [*self.model.compartments, "infections"])
        curve.attrs["notes"] = stay_notes(self.model, self.delayed)
        return curve

    def daily(self, *, by_group: bool = False) -> tuple[Floats, Floats]:
        """For each day so far, by group or for all together: the counts, and the total along each flow."""
        rows = np.reshape(self._rows, (len(self._rows), -1, self._rows[0].shape[-1]))
        rows = rows if by_group else rows.sum(axis=1)
        return rows[..., : len(self.model.compartments)], rows[..., len(self.model.compartments) :]

    def daily_by_group(self) -> Floats:
        """The counts by day, group and compartment. Without groups, everyone is in one."""
        return self.daily(by_group=True)[0]

    def _advance_window(self, delays: Delays, until: float) -> None:
        end = delays.open(self.now, until)
        self._starts += len(delays.windows) <= MAX_WINDOWS
        # The solver must not see the jump that a window may end on.
        before_end = max(self.now, end - 4 * DAY_SLACK)

        def derivative(time: float, state: Floats) -> Floats:
            return self.equations.derivative(time, state + delays.shift(min(time, before_end)))

        path = self._integrate(derivative, end, dense_output=True).sol
        self._add_person_days(path, lambda time: delays.shift(min(time, before_end)))
        state = delays.close(end, path)
        self._rows += [self._row(path(day) + delays.shift(day)) for day in self._days(end)]
        self.now, self.state = end, state

    def _add_person_days(self, path: Any, shift: Callable[[float], Any]) -> None:
        """By Gauss's rule on each of the solver's own steps, within which the solution is smooth."""
        if self.person_days is None:
            return
        nodes, weights = np.polynomial.legendre.leggauss(3)
        for begin, end in itertools.pairwise(path.ts):
            for time, weight in zip(begin + (end - begin) * (nodes + 1) / 2, (end - begin) * weights / 2, strict=True):
                self.person_days += weight * self.equations.counts(path(time) + shift(time))

    def _integrate(self, derivative: Callable[..., Floats], end: float, **output: Any) -> Any:
        # LSODA's own first step is far too short for a compartment that starts empty.
        pace = np.abs(derivative(self.now, self.state)) / np.maximum(self.state, 1)
        fastest = max(1.0, pace.max(), -self.equations.band(self.now, self.state).min())
        first_step = max(1e-6 / fastest, 1e-13 * self.now)
        options = {"first_step": min(first_step, end - self.now), **self._options, **output}
        if self._coarse:
            # To follow a count up from 0 that finely takes steps too short to add to the time.
            options["atol"] = np.where(self._is_infected & (self.state > 0), options["atol"], self._coarse)
        patience = math.inf if "jac" in options else _PATIENCE + _PATIENCE_A_DAY * (end - self.now)
        try:
            solution = solve_ivp(self._counted(derivative, patience), (self.now, end), self.state, "LSODA", **options)
        except _Stuck:
            # Started where a fast compartment has already settled, LSODA may never notice that the system is stiff.
            solution = solve_ivp(self._counted(derivative), (self.now, end), self.state, "Radau", **options)
        if not solution.success or not np.isfinite(solution.y).all():
            raise InputError(
                f"The ODE cannot be solved from day {self.now:g} to {end:g}. "
                "Check that the rates are per day, and that the incidence is the one meant."
            )
        return solution

    def _counted(self, derivative: Callable[..., Floats], patience: float = math.inf) -> Callable[..., Floats]:
        stuck = self._evaluations + patience

        def counted(time: float, state: Floats) -> Floats:
            self._evaluations += 1
            if self._evaluations > stuck:
                raise _Stuck
            if self._evaluations > MAX_EVALUATIONS + MAX_EVALUATIONS_A_DAY * (time + self._starts):
                raise InputError(
                    f"The ODE's solution changes too fast to be followed beyond day {time:.3g}. Check that the rates "
                    "are per day, and give a very brief stay the exponential shape."
                )
            return derivative(time, state)

        return counted

    def _days(self, until: float) -> range:
        """The whole days up to `until` that have no row yet."""
        return range(len(self._rows), math.floor(until) + 1)

    def _row(self, state: Floats) -> Floats:
        # The equations cannot go negative, but their solution may by the absolute tolerance.
        return np.concatenate([np.maximum(self.equations.counts(state), 0), self.equations.totals(state)], axis=-1)


class _Stuck(Exception):
    pass


def _check_size(model: Model, delayed: Sequence[str], groups: int, days: int) -> None:
    stages = sum(1 if name in delayed else len(stages_of(model.stay(name)).entry) for name in model.compartments)
    equations = groups * (stages + len(model.flows))
    if equations > MAX_EQUATIONS:
        raise InputError(
            f"The ODE has {equations:,} equations, one for each flow and each stage of a stay in each group, and the "
            f"limit is {MAX_EQUATIONS:,}. Use fewer groups, or gamma stays of a small whole shape."
        )
    # Every day's state is gathered and then joined. Its counts and totals are copied on their way into a table.
    day = 400 + 8 * (2 * equations + 4 * groups * (len(model.compartments) + len(model.flows)))
    check_memory(days * day, f"Solving {equations:,} equations over {days:,} days", "Use fewer days or fewer groups.")
