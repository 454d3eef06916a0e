"""The distributions that [uncertainty] can give a key."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.sampling import streams
from experiments.scenario.schema import reject_unknown
from odes.model.errors import InputError, choice, number, positive, suggest

SETTINGS = {
    "lognormal": ("median", "sd"),
    "normal": ("mean", "sd"),
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
    "gamma": ("mean", "sd"),
    "beta": ("mean", "sd"),
    "triangular": ("low", "mode", "high"),
}
_POSITIVE = ("lognormal", "loguniform", "gamma", "beta")


def sample(given: Mapping[str, Any], key: str, seed: int, runs: int) -> NDArray[np.float64]:
    """A value for each run, which depends on nothing but the law, the key, the seed and the run's number."""
    place = f'uncertainty."{key}".'
    if "distribution" not in given:
        raise InputError(f"{place}distribution is missing. {suggest('', SETTINGS)}")
    spelled = given["distribution"]
    name = choice(spelled.replace("-", "") if isinstance(spelled, str) else spelled, f"{place}distribution", SETTINGS)
    reject_unknown(given, ["distribution", *SETTINGS[name]], place)
    for missing in (one for one in SETTINGS[name] if one not in given):
        raise InputError(f"{place}{missing} is missing. A {name} distribution takes {' and '.join(SETTINGS[name])}.")
    settings = {
        one: number(given[one], place + one, least=0)
        if one == "sd"
        else (positive if name in _POSITIVE else number)(given[one], place + one)
        for one in SETTINGS[name]
    }
    ends = [value for one, value in settings.items() if one != "sd"]
    if ends != sorted(ends):
        raise InputError(f"{place[:-1]} needs {' ≤ '.join(settings)}, not {', '.join(f'{one:g}' for one in ends)}.")
    if name == "beta" and settings["sd"] ** 2 >= ends[0] * (1 - ends[0]):
        raise InputError(
            f"{place[:-1]}: a beta distribution needs a mean below 1, and an sd below √(mean · (1 − mean))."
        )
    if not settings.get("sd", ends[-1] - ends[0]):
        return np.full(runs, float(ends[0]))
    purpose = streams.purpose("uncertainty", key)
    chances = [streams.uniform(streams.branch(streams.run_key(seed, run), purpose), 0) for run in range(runs)]
    with np.errstate(all="ignore"):
        values = np.asarray(_law(name, *np.array([*settings.values()], float)).ppf(chances), float)
    if not np.isfinite(values).all():
        raise InputError(f"{place[:-1]} gives values that are too large to hold. Narrow the distribution.")
    return values


def _law(name: str, first: float, second: float, third: float = math.nan) -> Any:
    """The settings are in the order of `SETTINGS`."""
    from scipy import stats

    match name:
        case "lognormal":
            return stats.lognorm(second, scale=first)
        case "normal":
            return stats.norm(first, second)
        case "uniform":
            return stats.uniform(first, second - first)
        case "loguniform":
            return stats.loguniform(first, second)
        case "gamma":
            return stats.gamma((first / second) ** 2, scale=second**2 / first)
        case "beta":
            total = first * (1 - first) / second**2 - 1
            return stats.beta(first * total, (1 - first) * total)
    return stats.triang((second - first) / (third - first), first, third - first)
