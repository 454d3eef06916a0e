"""One epidemic from start to finish: its size, its peak and its length."""

from dataclasses import replace

import numpy as np

from odes.model import Model
from odes.model.errors import Undefined
from odes.model.start import initial_counts
from odes.solving.strata import Strata
from odes.theory.course import SAMPLES, Course, Samples
from odes.theory.disease_free import checked_size, import_moves, quiet_moves, require_workable, visited
from odes.theory.generations import ROUNDING, Cases
from odes.theory.grouped_epidemic import GroupedEpidemic
from odes.theory.markov import Array, among, moves, paths, recurrent, settle
from odes.theory.populations import Initial, Size, members_of

# An epidemic is over when the infections still to come are this share of those so far.
NEGLIGIBLE = 1e-9
# A fall by this share of the peak is real, and no error of the solver's.
DISTINCT = 1e-6


def final_size(model: Model, *, size: Size, initial: Initial, population: str | None = None) -> float:
    """The number of infections when the ODE has run to the end, index cases included.

    Parameters
    ----------
    model
        The compartment model.
    size
        The number of people on day 0, or their `odes.Strata`.
    initial
        People by compartment on day 0, as in ``{"I": 10}``. The rest start susceptible.
    population
        For hosts and vectors, a compartment of the one population to count. By default, all count.

    Returns
    -------
    float
        The number of infections.

    Raises
    ------
    Undefined
        If the infection never ends.

    Examples
    --------
    >>> round(final_size(Model("sir", beta=0.528, gamma=0.146), size=2444, initial={"I": 1}), 2)
    2370.83
    """
    if isinstance(size, Strata):
        return GroupedEpidemic(model, size, initial, population).final_size()
    epidemic = _Epidemic(model, size, initial)
    members, infections = members_of(model, population), epidemic.to_the_end().infections[-1]
    if population is None:
        return float(infections)
    names = np.array(model.compartments)[members]
    counted = [model.infects(flow) and (flow.source or flow.target) in names for flow in model.flows]
    return float(epidemic.start @ (members & epidemic.infected) + epidemic.course.solver.daily()[1][-1] @ counted)


def peak(model: Model, *, size: Size, initial: Initial, population: str | None = None) -> tuple[float, float]:
    """The largest number of people in infectious compartments in the ODE, and its time.

    Where the infection never ends, it is the top of the first wave.

    Parameters
    ----------
    model
        The compartment model.
    size
        The number of people on day 0, or their `odes.Strata`.
    initial
        People by compartment on day 0, as in ``{"I": 10}``. The rest start susceptible.
    population
        For hosts and vectors, a compartment of the one population to count. By default, all count.

    Returns
    -------
    tuple of float
        The number of people, and the time in days, which need not be whole.

    Raises
    ------
    Undefined
        If the number rises to a plateau.

    Examples
    --------
    >>> people, day = peak(Model("sir", beta=0.528, gamma=0.146), size=2444, initial={"I": 1})
    >>> round(people, 2), round(day, 1)
    (899.74, 23.3)
    """
    if isinstance(size, Strata):
        return GroupedEpidemic(model, size, initial, population).peak()
    epidemic = _Epidemic(model, size, initial, population)
    try:
        times, counts, _ = epidemic.to_the_end()
    except Undefined:
        if not (epidemic.endless or epidemic.recurs):
            raise
        times, counts, _ = _Epidemic(model, size, initial, population).first_wave()
    heights = counts @ epidemic.infectious
    if not heights.any():
        return 0.0, 0.0
    top = int(heights.argmax())
    close = epidemic.course.close_up(times[max(top - 1, 0)], times[min(top + 1, len(times) - 1)])
    heights = close.counts @ epidemic.infectious
    return float(heights.max()), float(close.times[heights.argmax()])


def epidemic_length(model: Model, *, size: Size, initial: Initial) -> float:
    """The time until the ODE's infected compartments hold fewer than one case for good.

    Parameters
    ----------
    model
        The compartment model.
    size
        The number of people on day 0, or their `odes.Strata`.
    initial
        People by compartment on day 0, as in ``{"I": 10}``. The rest start susceptible.

    Returns
    -------
    float
        The days.

    Raises
    ------
    Undefined
        If the infection never ends.

    Examples
    --------
    >>> round(epidemic_length(Model("sir", beta=0.528, gamma=0.146), size=2444, initial={"I": 1}), 1)
    80.5
    """
    if isinstance(size, Strata):
        return GroupedEpidemic(model, size, initial).length()
    epidemic = _Epidemic(model, size, initial)
    times, counts, _ = epidemic.to_the_end()
    # Rounding must not take a single index case below one.
    one = 1 - ROUNDING
    ongoing = np.flatnonzero(counts @ epidemic.infected >= one)
    if not len(ongoing):
        return 0.0
    close = epidemic.course.close_up(times[ongoing[-1]], times[ongoing[-1] + 1])
    cases = close.counts @ epidemic.infected
    last = min(np.flatnonzero(cases >= one).max(initial=0), len(cases) - 2)
    return float(np.interp(1, cases[[last + 1, last]], close.times[[last + 1, last]]))


class _Epidemic:
    """A solution, and the rules for when enough of it has been seen."""

    def __init__(self, model: Model, size: Size, initial: Initial, population: str | None = None) -> None:
        require_workable(model)
        counts = initial_counts(model, checked_size(size), initial)
        self.model, self.start = model, np.array(counts)
        self.course = Course(model, counts)
        self.infected = among(model, model.infected)
        self.infectious = among(model, model.infectious) & members_of(model, population)  # Those who make up the peak.
        rates = self.course.rates
        self.quiet, imports = quiet_moves(model, rates), import_moves(model, rates)
        self.imports = np.asarray(imports.any(axis=1))

        # A contact flow moves people only once its infector has someone in it.
        reached = self.start > 0
        for _ in model.compartments:
            names = {None, *np.array(model.compartments)[reached]}
            self.moves = moves(model, rates, (flow.infector in names for flow in model.flows))
            reached = visited(self.moves, reached)
        self.reached = reached
        self.cases = Cases.of(model, rates * [flow.infector in names for flow in model.flows], reached)
        self.importing = bool(self.imports @ np.append(reached, True))
        # Whether the infected can be infected again, even if deaths drain that cycle in the end.
        onward = paths(self.moves)[:-1, :-1]
        self.recurs = bool((onward & onward.T)[self.infected & reached][:, ~self.infected].any())
        self.endless = self._why_endless()

    def to_the_end(self) -> Samples:
        if self.endless:
            raise Undefined(self.endless)
        for samples in self.course.unfold():
            self._require_resolved(samples.counts)
            if self._is_over(samples.counts[-1], samples.infections[-1]):
                return samples
        raise Undefined(f"The infection has not ended after {self.course.horizon:,.0f} days.")

    def first_wave(self) -> Samples:
        """The solution until cases fall for want of susceptible people, or level off below an earlier height."""
        for samples in self.course.unfold():
            heights = samples.counts @ self.infectious
            reproduction = self.cases.reproduction(samples.counts)
            spent = np.maximum.accumulate(reproduction > 1) & (reproduction < 1)
            falling = (np.diff(heights, prepend=0) < 0) & (np.diff(samples.counts @ self.infected, prepend=0) < 0)
            past = spent & falling & (heights < np.maximum.accumulate(heights) * (1 - DISTINCT))
            end = past.argmax() + 1 if past.any() else len(past)
            self._require_resolved(samples.counts[:end])
            if past.any():
                return Samples(*(part[:end] for part in samples))
            level = np.ptp(heights[-SAMPLES:]) <= DISTINCT / 10 * heights.max()
            dormant = heights[-1] < DISTINCT * heights.max() and self._later(samples.counts[-1]) > 1
            if level and not dormant and samples.times[-1] > 10 * self.course.longest:
                if heights[0] == heights.max() or heights[-1] < heights.max() * (1 - DISTINCT):
                    return samples
                raise Undefined("The number of infectious people rises to a plateau, so it has no peak.")
        raise Undefined(f"The number of infectious people has not peaked after {self.course.horizon:,.0f} days.")

    def _why_endless(self) -> str | None:
        if not (self.reached & self.infected).any():
            return None
        if (trapped := recurrent(self.moves) & recurrent(self.quiet) & self.infected & self.reached).any():
            return f"People in {self.model.compartments[trapped.argmax()]} stay infected, so the epidemic never ends."
        renewed = (recurrent(self.moves) | visited(self.moves, np.zeros_like(self.reached))) & self.reached
        cycling = paths(self.moves)[:-1, :-1][renewed].any(axis=0) & self.infected
        if not cycling.any():
            return None
        if self.imports[-1] or (self.imports[:-1] & renewed & (self._settled(self.start) > 0)).any():
            return "Cases keep being imported, so the epidemic never ends."
        # Vectors that are born anew keep nothing going once their hosts are used up.
        lasting = replace(self.cases, contact_rates=self.cases.contact_rates * renewed[:, None, None])
        if lasting.reproduction(self._settled(self.start)) > 1 + ROUNDING:
            return "New susceptible people keep the infection going, so the epidemic never ends."
        return None

    def _settled(self, counts: Array) -> Array:
        try:
            return settle(self.model, self.quiet, counts)
        except Undefined:
            # In a population that grows without limit, the newcomers come to outnumber everyone else.
            return 1e30 * (recurrent(self.quiet) & visited(self.quiet, np.zeros_like(self.reached)))

    def _later(self, counts: Array) -> float:
        """The reproduction number that the population would drift to, with no more infections."""
        return float(self.cases.reproduction(self._settled(counts)))

    def _is_over(self, counts: Array, infections: float) -> bool:
        if not (self.reached & self.infected).any():
            return True
        awaiting = paths(self.quiet[:-1, :-1]) @ self.imports[:-1]
        left = counts @ (self.infected | awaiting)
        margin = 1 - max(float(self.cases.reproduction(counts)), self._later(counts))
        return bool(margin > 0 and left < 0.5 and left <= max(NEGLIGIBLE * margin, ROUNDING) * infections)

    def _require_resolved(self, counts: Array) -> None:
        if self.importing or not (self.reached & self.infected).any():
            return
        lost = np.maximum.accumulate(counts @ self.infected < self.course.floor)
        if lost.any() and (self.cases.reproduction(counts[lost]) > 1).any():
            if self.recurs and counts[lost][0] @ among(self.model, self.model.susceptible) < 1:
                raise Undefined(
                    "People are infected again and again until nobody is left, so there is no end to count to."
                )
            raise Undefined("The infection all but vanishes and could then return, from too few cases to follow.")
