"""Reproduction numbers, and the immunity that brings them down to 1."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize

from odes.model import InputError, Model
from odes.model.errors import Undefined
from odes.solving.strata import Strata
from odes.theory.disease_free import require_workable
from odes.theory.generations import ROUNDING, Cases, GroupedCases, invasion, radius, refuse_hidden_relapse
from odes.theory.markov import Array, occupied
from odes.theory.populations import Initial, Size, members_of


def r0(model: Model, *, size: Size | None = None, initial: Initial | None = None) -> float:
    """The basic reproduction number: the mean number of people that a case infects while infection is rare.

    It is the spectral radius of the next-generation matrix, in the steady state that the population reaches without
    infection. Everyone mixes, imported cases are left out, and the shapes of stays do not matter.

    Parameters
    ----------
    model
        The compartment model.
    size
        The number of people, which only mass action needs; or their `odes.Strata`.
    initial
        People by compartment on day 0. Only a model of separate populations, such as hosts and vectors, needs it, for
        their sizes.

    Returns
    -------
    float
        R0. For hosts and vectors, each contact counts as a generation.

    Raises
    ------
    Undefined
        If an infection never ends, or the population has no steady state with susceptible people.

    References
    ----------
    Diekmann, Heesterbeek and Metz, J Math Biol 28:365 (1990).

    Examples
    --------
    >>> round(r0(Model("siqr", beta=0.528, gamma=0.146, epsilon=0.1)), 3)
    2.146
    """
    cases, counts = invasion(model, size, initial)
    return float(radius(cases.next_generation(counts)))


def effective_r(model: Model, curve: pd.DataFrame) -> pd.Series:
    """The reproduction number on each day, were the population to stay as it is on that day.

    Parameters
    ----------
    model
        The compartment model.
    curve
        People by compartment, as from `odes.solve`. The rates are the model's own, without interventions.

    Returns
    -------
    Series
        The effective reproduction number, with the index of `curve`.

    Examples
    --------
    >>> curve = pd.DataFrame({"S": [900, 500], "I": [100, 200], "R": [0, 300]})
    >>> effective_r(Model("sir", beta=0.5, gamma=0.25), curve).tolist()
    [1.8, 1.0]
    """
    require_workable(model)
    if not isinstance(curve, pd.DataFrame) or not curve.columns.is_unique:
        raise InputError("curve must be a DataFrame with one column for each compartment, as odes.solve returns.")
    for name in model.compartments:
        if name not in curve:
            raise InputError(f'curve has no column "{name}". Give the table that odes.solve returns for this model.')
    people = curve[list(model.compartments)]
    numeric = all(kind.kind in "iuf" for kind in people.dtypes)
    counts = people.to_numpy(dtype=float, na_value=np.nan) if numeric else np.array(np.nan)
    if not ((counts >= 0) & (counts < 1e100)).all():
        raise InputError("curve must hold numbers of people, zero or more, with no gaps.")
    return pd.Series(reproduction_among(model, counts), index=curve.index, name="effective_r")


def reproduction_among(model: Model, counts: Array, strata: Strata | None = None) -> Array:
    """The reproduction number at each row of `counts`. With `strata`, the last axis but one is that of the groups."""
    require_workable(model)
    rates = np.array(model.highest_rates() if strata else model.rates())
    refuse_hidden_relapse(model, rates)
    for flow, rate in zip(model.flows, rates, strict=True):
        if rate and flow.infector and flow.source in model.infected:
            raise Undefined(
                f"Contacts change the course of infections already in {flow.source}, so the offspring of one case "
                "are not defined once infection is common."
            )
    if strata:
        return radius(GroupedCases.among(model, strata.rates(model), strata.mixing, counts).next_generation(counts))
    cases = Cases.of(model, rates, occupied(counts))
    return radius(cases.next_generation(counts))


def herd_immunity(
    model: Model, *, size: Size | None = None, initial: Initial | None = None, population: str | None = None
) -> float:
    """The share of people, chosen at random, whose full immunity stops an invasion: 1 − 1/R0, or 0.

    Parameters
    ----------
    model
        The compartment model.
    size
        The number of people, which only mass action needs; or their `odes.Strata`.
    initial
        People by compartment on day 0. Only a model of separate populations, such as hosts and vectors, needs it, for
        their sizes.
    population
        A compartment of the one population that is made immune, such as the hosts. By default, all are.

    Returns
    -------
    float
        The herd immunity threshold, from 0 to 1.

    References
    ----------
    Hethcote, SIAM Review 42:599 (2000).

    Examples
    --------
    >>> herd_immunity(Model("sir", beta=1, gamma=0.25))
    0.75
    """
    cases, counts = invasion(model, size, initial)
    members, reproduction = members_of(model, population), float(radius(cases.next_generation(counts)))
    if reproduction <= 1 + ROUNDING:
        return 0.0
    if population is None:
        return 1 - 1 / reproduction

    def excess(share: float) -> float:
        spared = replace(cases, contact_rates=cases.contact_rates * (1 - share * members)[:, None, None])
        return float(radius(spared.next_generation(counts))) - 1

    if excess(1) > 0:
        raise Undefined(f"The infection can spread without the population of {population}, however immune it is.")
    return float(optimize.brentq(excess, 0, 1, xtol=1e-14))
