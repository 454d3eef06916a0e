"""What a sample of offspring counts says about R and superspreading."""

import math
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from experiments.readers.cases.offspring_file import read_offspring
from experiments.readers.tables.limits import MOST_OFFSPRING
from odes.model.errors import InputError

# Beyond this k, no sample tells a negative binomial from a Poisson.
LARGEST_K = 1e4
_SMALLEST_K = 1e-5
_LOG_K_RANGE = math.log(_SMALLEST_K), math.log(LARGEST_K)
# A 95% profile interval holds the values whose log-likelihood is within this of the best.
_DROP = float(special.chdtri(1, 0.05)) / 2


def fit_offspring(
    data: ArrayLike | str | os.PathLike[str],
    *,
    column: str | int | None = None,
    frequency: str | int | None = None,
    where: Mapping[str, str] | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
) -> dict[str, Any]:
    """Estimate R and k from the number of people that each case infected.

    The counts are taken as independent draws from a negative binomial of mean R and variance R + R²/k.

    Parameters
    ----------
    data
        One whole number for each case, zeros included, or a file of them or of who infected whom. The other parameters
        are for a file.
    column
        The column of the counts, by its name or by its number from 1.
    frequency
        The column that says how many cases had each count. With "none", each row is one case.
    where
        Keep only the rows in which each of these columns holds the given text.
    header
        Whether the first row names the columns.
    sheet
        The sheet of a workbook, or the member of an archive.
    separator
        One character, or "tab", "comma", "semicolon", "pipe" or "space".
    decimal
        The decimal mark, "." or ",".
    encoding
        The encoding of the text, such as "cp1250".
    source, target
        In a table of who infected whom, the columns of the infector and of the infectee.

    Returns
    -------
    dict
        `r` and `k` each hold the maximum-likelihood `estimate`, and the `low` and `high` ends of its 95% profile
        interval. `top_20_share` is the share of infections that the top 20% of these cases caused. There are also
        `cases`, `offspring`, `notes` and `hashes`. A value that is infinite or undefined is None, with a note.

    References
    ----------
    Lloyd-Smith, Schreiber, Kopp and Getz, Nature 438:355 (2005).

    Examples
    --------
    >>> fit_offspring([0, 0, 0, 0, 0, 0, 1, 1, 2, 8])["r"]["estimate"]
    1.2
    """
    notes: list[str] = []
    hashes = {}
    options: dict[str, Any] = {"column": column, "frequency": frequency, "where": where, "header": header}
    options |= {"source": source, "target": target}
    options |= {"sheet": sheet, "separator": separator, "decimal": decimal, "encoding": encoding}
    if isinstance(data, str | os.PathLike):
        file = read_offspring(data, **options)
        counts, notes, hashes = file.counts, list(file.notes), {os.fspath(data): file.sha256}
    elif given := [key for key, value in options.items() if value is not None]:
        raise InputError(f"{given[0]} is for a file, and the data is the counts themselves. Leave it out.")
    else:
        counts = _checked(data)
    r, k = _reproduction(counts), dispersion(counts)
    if not counts.any():
        notes.append("No case infected anyone, so k is undefined, and without it R has no upper limit.")
    elif math.isinf(k[0]):
        notes.append("The counts vary no more than Poisson counts do, so k is infinite: no superspreading shows.")
    elif math.isinf(k[2]):
        notes.append("Poisson counts are not ruled out, so k has no upper limit.")
    if counts.any() and math.isinf(r[2]):
        notes.append("The counts are too few to give R an upper limit.")
    if counts.all():
        notes.append("No case has 0 offspring. If such cases were left out, both R and k are too high.")
    r_found, k_found = (dict(zip(("estimate", "low", "high"), map(_finite, ends), strict=True)) for ends in (r, k))
    sizes = {"cases": len(counts), "offspring": int(counts.sum())}
    share = _finite(top_share(counts))
    return {**sizes, "r": r_found, "k": k_found, "top_20_share": share, "notes": notes, "hashes": hashes}


def dispersion(offspring: ArrayLike) -> tuple[float, float, float]:
    """The negative binomial's k by maximum likelihood, and its 95% profile interval.

    Infinity means no more spread than Poisson. Whatever k is, the best R is the sample's mean.
    """
    sample = np.asarray(offspring, dtype=int)
    if not sample.any():
        return math.nan, math.nan, math.nan
    surface, mean = _misfit(sample), float(sample.mean())

    def misfit(log_k: float) -> float:
        return surface(log_k, mean)

    ends = _LOG_K_RANGE
    best = optimize.minimize_scalar(misfit, bounds=ends, method="bounded", options={"xatol": 1e-8})
    level = best.fun + _DROP
    low, high = (
        math.exp(optimize.brentq(lambda x: misfit(x) - level, best.x, end)) if misfit(end) > level else beyond
        for end, beyond in zip(ends, (0.0, math.inf), strict=True)
    )
    return math.exp(best.x) if best.x < ends[1] - 1 else math.inf, low, high


def top_share(offspring: ArrayLike, top: float = 0.2) -> float:
    """The share of all infections that the `top` share of cases caused."""
    caused = np.concatenate([[0], np.cumsum(np.sort(np.asarray(offspring))[::-1])])
    if caused[-1] == 0:
        return math.nan
    return float(np.interp(top, np.linspace(0, 1, len(caused)), caused) / caused[-1])


def _misfit(sample: NDArray[np.int64]) -> Callable[[float, float], float]:
    """Minus the log-likelihood as a function of log k and R, but for a constant."""
    frequencies = np.bincount(sample)
    counts = np.flatnonzero(frequencies)
    frequencies = frequencies[counts]

    def misfit(log_k: float, r: float) -> float:
        k = math.exp(log_k)
        terms = special.gammaln(counts + k) - special.gammaln(k) - counts * math.log1p(k / r) - k * math.log1p(r / k)
        return float(-(frequencies @ terms))

    return misfit


def _reproduction(sample: NDArray[np.int64]) -> tuple[float, float, float]:
    """R, and its 95% interval with k fitted anew at each R."""
    mean, misfit = float(sample.mean()), _misfit(sample)
    if mean == 0:
        return 0.0, 0.0, math.inf

    def profile(log_r: float) -> float:
        return float(optimize.minimize_scalar(misfit, args=(math.exp(log_r),), bounds=_LOG_K_RANGE).fun)

    centre = math.log(mean)
    level = profile(centre) + _DROP
    low, high = (
        math.exp(optimize.brentq(lambda x: profile(x) - level, centre, end)) if profile(end) > level else beyond
        for end, beyond in ((centre - 20, 0.0), (centre + 20, math.inf))
    )
    return mean, low, high


def _checked(offspring: ArrayLike) -> NDArray[np.int64]:
    rule = f"Offspring counts must be whole numbers from 0 to {MOST_OFFSPRING:,}, one for each case"
    try:
        values = np.asarray(offspring, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{rule}: {error}.") from None
    if values.ndim != 1 or not values.size:
        raise InputError(f"{rule}, but an array of shape {values.shape} was given.")
    wrong = ~((values >= 0) & (values <= MOST_OFFSPRING) & (values == np.floor(values)))
    if wrong.any():
        raise InputError(f"{rule}, but item {wrong.argmax()} is {values[wrong][0]:g}.")
    return values.astype(np.int64)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
