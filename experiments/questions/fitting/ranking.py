"""Which of several fits to the same data is best supported."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.storage.saved import load
from odes.model import InputError


def rank(fits: Mapping[str, Any] | Sequence[str | os.PathLike[str]]) -> pd.DataFrame:
    """Rank fits to the same data by AIC.

    Parameters
    ----------
    fits
        The results folders of `fit`; or, by name, such folders or `Fit` objects.

    Returns
    -------
    DataFrame
        Best first: ``parameters, sse, aic, delta_aic, relative_likelihood``. The last is exp(-delta_aic / 2).
        It means little where ``attrs["independent"]`` is False, as for running totals.

    Examples
    --------
    >>> from experiments import fit
    >>> cases = pd.DataFrame({"day": [0, 5, 10, 15, 20, 30], "ill": [10, 65, 350, 850, 830, 290]})
    >>> def free(*names):
    ...     return fit("campus", cases, changes={"fit": {"free": list(names), "observe": {"ill": "I"}}})
    >>> rank({"one": free("beta"), "two": free("beta", "gamma")})["parameters"].sort_index().to_dict()
    {'one': 1, 'two': 2}
    """
    if isinstance(fits, Mapping):
        named = dict(fits)
    elif isinstance(fits, list | tuple) and all(isinstance(folder, str | os.PathLike) for folder in fits):
        named = {os.fspath(folder): folder for folder in fits}
    else:
        raise InputError(
            'fits must be a list of results folders, or fits by name. Give them as in {"sir": one, "seir": other}.'
        )
    if len(named) < 2:
        raise InputError("Ranking needs at least two fits. Give the results folder of each.")
    summaries = {name: _summary(name, fit) for name, fit in named.items()}
    (first, reference), *others = summaries.items()
    for name in (name for name, one in summaries.items() if one["aic"] is None):
        raise InputError(f"{name} was fitted by simulation, which gives no likelihood. Rank fits by counts or ode.")
    for name, summary in others:
        if summary.get("engine", "ode") != reference.get("engine", "ode"):
            raise InputError(f"{name} and {first} were fitted by different engines. Fit both with one.")
        if summary["observations_sha256"] != reference["observations_sha256"]:
            raise InputError(f"{name} and {first} were fitted to different data, so their AICs cannot be compared.")
        if (summary["loss"] == "squares") != (reference["loss"] == "squares"):
            raise InputError(f"{name} and {first} mix squares with a loss for counts. Fit both with one kind of loss.")
    rows = {
        name: {"parameters": len(one["parameters"]), "sse": one["sse"], "aic": one["aic"]}
        for name, one in summaries.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("fit").sort_values(["aic", "fit"])
    delta = table["aic"] - table["aic"].min()
    table = table.assign(delta_aic=delta, relative_likelihood=np.exp(-delta / 2))
    # A wrong model's misses run together, so the best fit is the one to judge the noise by.
    best = summaries[table.index[0]]
    table.attrs["independent"] = not any(one["adds_up"] for one in best.get("noise", {}).values())
    return table


def _summary(name: str, fit: Any) -> Mapping[str, Any]:
    summary = getattr(load(fit) if isinstance(fit, str | os.PathLike) else fit, "summary", None)
    if not isinstance(summary, Mapping) or summary.get("command") != "fit":
        raise InputError(f"{name} holds no results of fit. Give a Fit, or a folder that `epicross fit --out` wrote.")
    return summary
