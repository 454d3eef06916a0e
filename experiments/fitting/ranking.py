"""Which of several fits to the same data is best supported."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.folder import SUMMARY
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
    """
    named = dict(fits) if isinstance(fits, Mapping) else {os.fspath(folder): folder for folder in fits}
    if len(named) < 2:
        raise InputError("Ranking needs at least two fits. Give the results folder of each.")
    summaries = {name: fit.summary if hasattr(fit, "summary") else _read(Path(fit)) for name, fit in named.items()}
    (first, reference), *others = summaries.items()
    for name, summary in others:
        if summary["observations_sha256"] != reference["observations_sha256"]:
            raise InputError(f"{name} and {first} were fitted to different data, so their AICs cannot be compared.")
        if (summary["loss"] == "squares") != (reference["loss"] == "squares"):
            raise InputError(f"{name} and {first} mix squares with a loss for counts. Fit both with one kind of loss.")
    rows = {
        name: {"parameters": len(one["parameters"]), "sse": one["sse"], "aic": one["aic"]}
        for name, one in summaries.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("fit").sort_values("aic")
    delta = table["aic"] - table["aic"].min()
    return table.assign(delta_aic=delta, relative_likelihood=np.exp(-delta / 2))


def _read(folder: Path) -> dict[str, Any]:
    try:
        summary = dict(json.loads((folder / SUMMARY).read_bytes()))
    except (OSError, TypeError, ValueError):
        summary = {}
    if summary.get("command") != "fit":
        raise InputError(f"{folder} holds no results of fit. Name a folder that `epicross fit --out` wrote.")
    return summary
