"""Equations that read an epidemic's weekly cases, and do not change them."""

import numpy as np
import pandas as pd

from odes.model.errors import InputError
from odes.weekly.counts import checked_counts, label
from odes.weekly.schedule import Schedule, Values, first_weeks


def stay_uninfected(infected: Values, *, contacts: Schedule) -> pd.Series:
    """One person's chance of having escaped infection by the end of each week: exp(−Σ contacts[n]·I[n]).

    Parameters
    ----------
    infected
        I, the fraction of people who are infectious in each week.
    contacts
        That person's contacts a week, counted as beta counts them: those close enough to infect. A number, a sequence,
        or a function of the weeks since the first.

    Returns
    -------
    Series
        The chance, by week.

    References
    ----------
    Jahedi and Yorke, Biology 9:353 (2020).

    Examples
    --------
    >>> print(stay_uninfected([0.2, 0.5, 0.2], contacts=0.5).iloc[-1].round(2))
    0.64
    """
    shares = _fractions(infected)
    exposure = shares * first_weeks(contacts, "contacts", len(shares))
    return np.exp(-exposure.cumsum()).rename("uninfected")


def nursing_home(infected: Values, *, visitors: Schedule) -> pd.DataFrame:
    """The transmissions that visitors bring to a nursing home: visitors[n]·I[n]/2 in week n.

    Parameters
    ----------
    infected
        I, the fraction of people who are infectious in each week.
    visitors
        The visitors a week. A number, a sequence, or a function of the weeks since the first.

    Returns
    -------
    DataFrame
        By week, the expected ``transmissions``, their ``total`` so far, and the Poisson ``chance`` of one or more so
        far. Spread within the home is not included.

    References
    ----------
    Jahedi and Yorke, Biology 9:353 (2020).

    Examples
    --------
    >>> nursing_home([0.005, 0.01, 0.005], visitors=200).iloc[-1].round(2).to_dict()
    {'transmissions': 0.5, 'total': 2.0, 'chance': 0.86}
    """
    return isolated_region(infected, visitors=visitors, beta=1)


def isolated_region(infected: Values, *, visitors: Schedule, beta: Schedule) -> pd.DataFrame:
    """The transmissions that visitors bring to a region with no cases: (beta[n]/2)·visitors[n]·I[n] in week n.

    Parameters
    ----------
    infected
        I, the fraction who are infectious in each week, where the visitors come from.
    visitors, beta
        Their number and their contact rate in each week. Each is a number, a sequence, or a function of the weeks since
        the first.

    Returns
    -------
    DataFrame
        By week, the expected ``transmissions``, their ``total`` so far, and the Poisson ``chance`` of one or more so
        far.

    References
    ----------
    Jahedi and Yorke, Biology 9:353 (2020).

    Examples
    --------
    >>> isolated_region([0.01, 0.02], visitors=100, beta=3)["total"].tolist()
    [1.5, 4.5]
    """
    shares = _fractions(infected)
    new = shares * first_weeks(visitors, "visitors", len(shares)) * first_weeks(beta, "beta", len(shares)) / 2
    return pd.DataFrame({"transmissions": new, "total": new.cumsum(), "chance": -np.expm1(-new.cumsum())})


def _fractions(infected: Values) -> pd.Series:
    shares = checked_counts(infected, "infected")
    dated = isinstance(shares.index, pd.DatetimeIndex)
    step = pd.Timedelta(days=7) if dated else 7 if shares.index.name == "day" else 1
    if (shares.index[1:] - shares.index[:-1] != step).any():
        raise InputError("infected must have a value for each week in turn. whole_weeks sums daily ones.")
    if shares.hasnans:
        raise InputError(f"infected is missing at {label(shares.isna().idxmax())}. Give the weeks before that.")
    if shares.sum() > 1 + 1e-9:
        raise InputError(
            f"infected adds up to {shares.sum():,.6g}, more than the whole population. Give each week's new cases as "
            "a fraction of the people."
        )
    return shares.rename_axis(shares.index.name or ("date" if dated else "week"))
