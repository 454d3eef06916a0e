"""From contact rates to cases, and the two policies that set those rates."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from odes.model.errors import InputError, number, whole
from odes.weekly.schedule import Floats, Schedule, by_week, first_weeks, listed

MAX_WEEKS = 100_000


def model_e(beta: Schedule, *, infected: float, weeks: int | None = None) -> pd.DataFrame:
    """Model E, in which nobody becomes immune: I[n+1] = beta[n]·I[n].

    Parameters
    ----------
    beta
        The contact rate: a number, a sequence from week 0, or a function of the week.
    infected
        The fraction of people who are infectious in week 0.
    weeks
        The last week. By default, the one that a sequence of rates leads to.

    Returns
    -------
    DataFrame
        ``beta, I, note`` by week. A week's rate makes the next week's cases, so the last week has none. Once the cases
        add up to more than the whole population, I is NaN and the note says so.

    References
    ----------
    Jahedi and Yorke, Biology 9:353 (2020).

    Examples
    --------
    >>> model_e([2, 2, 0.5], infected=0.01)["I"].tolist()
    [0.01, 0.02, 0.04, 0.02]
    """
    rates = _rates(beta, weeks)
    with np.errstate(over="ignore", invalid="ignore"):
        cases = np.cumprod([number(infected, "infected, a fraction,", least=0, most=1), *rates])
        possible = np.cumsum(cases) <= 1
    note = np.where(possible, "", "more cases than people: use Model E+")
    return _table(rates, I=np.where(possible, cases, np.nan)).assign(note=note)


def model_e_plus(beta: Schedule, *, infected: float, weeks: int | None = None, immune: float = 0) -> pd.DataFrame:
    """Model E+, with immunity: I[n+1] = S[n]·(1 − exp(−beta[n]·I[n])), and S[n+1] = S[n] − I[n+1].

    Parameters
    ----------
    beta
        The contact rate: a number, a sequence from week 0, or a function of the week.
    infected
        The fraction of people who are infectious in week 0.
    weeks
        The last week. By default, the one that a sequence of rates leads to.
    immune
        The fraction of people who are immune before week 0. The rest start susceptible.

    Returns
    -------
    DataFrame
        ``beta, I, S`` by week. The sum of I is the fraction infected in all.

    References
    ----------
    Jahedi and Yorke, Biology 9:353 (2020).

    Examples
    --------
    >>> print(model_e_plus(3, infected=1e-6, weeks=52)["I"].sum().round(4))
    0.9405
    """
    return capped(beta, cap=1, infected=infected, weeks=weeks, immune=immune)


def capped(beta: Schedule, *, cap: float, infected: float, weeks: int | None = None, immune: float = 0) -> pd.DataFrame:
    """Model E+ with each week's contact rate lowered just enough to keep the next week's cases within a cap.

    Parameters
    ----------
    beta
        The contact rate without the policy: a number, a sequence from week 0, or a function of the week.
    cap
        The largest fraction of people to be infected in any week after week 0.
    infected
        The fraction of people who are infectious in week 0.
    weeks
        The last week. By default, the one that a sequence of rates leads to.
    immune
        The fraction of people who are immune before week 0. The rest start susceptible.

    Returns
    -------
    DataFrame
        ``beta, I, S`` by week, where beta is the rate that the policy allows.

    References
    ----------
    Jahedi and Yorke, Biology 9:353 (2020).

    Examples
    --------
    >>> curve = capped(3, cap=0.02, infected=0.001, weeks=100)
    >>> print(curve["I"].max(), curve["beta"].min().round(2))
    0.02 1.04
    """
    rates, cap = _rates(beta, weeks), number(cap, "cap, a fraction,", least=0, most=1)
    cases = [number(infected, "infected, a fraction,", least=0, most=1)]
    if (left := 1 - (cases[0] + number(immune, "immune, a fraction,", least=0, most=1))) < 0:
        raise InputError(f"infected and immune add up to {1 - left:g}, more than the whole population. Lower one.")
    susceptible = [left]
    for week, rate in enumerate(rates):
        new = -left * math.expm1(-rate * cases[-1])
        if new > cap:
            new, rates[week] = cap, -math.log1p(-cap / left) / cases[-1]
        # The same as left − new, without the loss of digits where nearly everyone is infected at once.
        left *= math.exp(-rates[week] * cases[-1])
        cases.append(new)
        susceptible.append(left)
    return _table(rates, I=np.array(cases), S=np.array(susceptible))


def fixed_reduction(beta: Schedule, *, factor: float, first: int, last: int | None = None) -> Callable[[int], float]:
    """A contact rate for Model E or E+ that is lower for some weeks.

    Parameters
    ----------
    beta
        The usual rate: a number, a sequence from week 0, or a function of the week.
    factor
        What it is multiplied by, from 0 to 1.
    first, last
        The first and last weeks of the reduction, both included. With no `last`, it is for good.

    Returns
    -------
    function
        The rate in a given week, to pass as a model's ``beta``.

    Examples
    --------
    >>> rate = fixed_reduction(2, factor=0.45, first=6, last=11)
    >>> [rate(week) for week in (5, 6, 11, 12)]
    [2.0, 0.9, 0.9, 2.0]
    """
    usual, factor, first = by_week(beta, "beta"), number(factor, "factor", least=0, most=1), whole(first, "first")
    end = math.inf if last is None else whole(last, "last", least=first)
    return lambda week: usual(week) * (factor if first <= week <= end else 1)


def _rates(beta: Schedule, weeks: int | None) -> Floats:
    if weeks is None:
        if not (values := listed(beta, "beta")):
            raise InputError("weeks is missing. Give the last week, or a sequence of rates with one for each week.")
        weeks = len(values)
    return first_weeks(beta, "beta", whole(weeks, "weeks", least=1, most=MAX_WEEKS))


def _table(rates: Floats, **columns: Floats) -> pd.DataFrame:
    return pd.DataFrame({"beta": np.append(rates, np.nan), **columns}).rename_axis("week")
