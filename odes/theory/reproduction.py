"""Reproduction numbers, and the immunity that brings them down to 1."""

from dataclasses import replace

import numpy as np
import pandas as pd

from odes.model import InputError, Model
from odes.model.errors import Undefined, number
from odes.model.expression import Expression
from odes.theory.disease_free import require_workable
from odes.theory.generations import ROUNDING, Cases, invasion, radius, refuse_hidden_relapse


def r0(model: Model, *, size: float | None = None) -> float:
    """The basic reproduction number: the spectral radius of the next-generation matrix.

    It refers to the steady state that a susceptible population reaches without infection. Imported cases are
    left out, and stay shapes do not matter.

    Parameters
    ----------
    size
        The number of people. Only mass action needs it.

    Examples
    --------
    >>> round(r0(Model("siqr", beta=0.528, gamma=0.146, epsilon=0.1)), 3)
    2.146
    """
    cases, counts = invasion(model, size)
    return float(radius(cases.next_generation(counts)))


def effective_r(model: Model, curve: pd.DataFrame) -> pd.Series:
    """The reproduction number on each day, were the population to stay as it is on that day.

    Parameters
    ----------
    curve
        People by compartment, as from `odes.solve`. The rates are the model's own, without interventions.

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
    rates = np.array(model.rates())
    refuse_hidden_relapse(model, rates)
    for flow, rate in zip(model.flows, rates, strict=True):
        if rate and flow.infector and flow.source in model.infected:
            raise Undefined(
                f"Contacts change the course of infections already in {flow.source}, so the offspring of one case "
                "are not defined once infection is common."
            )
    cases = Cases.of(model, rates, np.asarray(counts.any(axis=0)))
    return pd.Series(radius(cases.next_generation(counts)), index=curve.index, name="effective_r")


def herd_immunity(model: Model, *, size: float | None = None) -> float:
    """The share of people, chosen at random, whose full immunity stops an invasion: 1 − 1/R0, or 0.

    Examples
    --------
    >>> herd_immunity(Model("sir", beta=1, gamma=0.25))
    0.75
    """
    reproduction = r0(model, size=size)
    return 1 - 1 / reproduction if reproduction > 1 + ROUNDING else 0.0


def scale_contacts(model: Model, factor: float) -> Model:
    """The same model with every contact rate multiplied by `factor`. Its parameters keep their values.

    Examples
    --------
    >>> r0(scale_contacts(Model("sir", beta=0.5, gamma=0.25), 1.5))
    3.0
    """
    factor = number(factor, "factor", least=0)
    flows = [
        replace(flow, rate=Expression.parse(f"{factor!r} * ({flow.rate.text})", flow.place)) if flow.infector else flow
        for flow in model.flows
    ]
    return Model(
        [str(flow) for flow in flows],
        incidence=model.incidence,
        out_of_circulation=model.out_of_circulation,
        durations=model.durations,
        parameters=model.parameters,
    )
