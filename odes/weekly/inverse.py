"""From cases to the contact rates that Model E+ would need to make them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from odes.model.errors import InputError, Undefined, number, positive
from odes.weekly.counts import label, whole_weeks
from odes.weekly.schedule import Floats, Values

# The search is over −ln(last S / first S), which spans every possible I/S. Beyond these ends the rates are those of
# Model E, or rest on the rounding of the counts.
_DEPLETIONS = np.geomspace(1e-6, 25, 400)
# A coefficient of variation below this is rounding.
_ROUNDING = 1e-9
# Of one number to another. Beyond it, the square of a rate would overflow.
_STEEPEST = 1e100


@dataclass(frozen=True)
class Steadiest:
    """The initial I/S that makes the contact rate most nearly constant, as `steadiest_ratio` gives it.

    Attributes
    ----------
    ratio
        That I/S.
    low, high
        The range of I/S that does about as well, by an F test at 95%. It is a rough guide, since the rates of
        neighbouring weeks share a count.
    variation
        The standard deviation of the weekly rates over their mean, at `ratio`.
    notes
        What was left out, and a warning if the range reaches either end of what is possible.

    Examples
    --------
    >>> found = steadiest_ratio([120, 290, 650, 1250, 1800, 1650, 950, 400])
    >>> found.low < found.ratio < found.high
    True
    """

    ratio: float
    low: float
    high: float
    variation: float
    notes: tuple[str, ...]


def contact_rates(
    cases: Values, *, ratio: float | None = None, size: float | None = None, immune: float = 0
) -> pd.DataFrame:
    """The contact rates that a case curve or a forecast implies: beta[n] = −ln(1 − I[n+1]/S[n]) / I[n].

    Parameters
    ----------
    cases
        New cases. A Series whose index holds dates, or is named ``day``, may be daily or weekly. Anything else has a
        value for each week.
    ratio
        I/S in the first week. The cases may then be in any unit, or be a constant share of the infections, as deaths
        roughly are. With 0, nobody becomes immune, which is Model E. `steadiest_ratio` can choose it.
    size
        In place of `ratio`, the number of people among whom the cases are all the infections: 1 for fractions.
    immune
        The fraction of people who are immune before the first week. With `ratio` it only scales the rates.

    Returns
    -------
    DataFrame
        ``cases, beta, I, S, note`` by week, after the week's first ``date`` or ``day`` where `cases` has them. Where
        beta is NaN, the note says why. ``attrs`` is that of `whole_weeks`.

    References
    ----------
    Jahedi and Yorke, Biology 9:353 (2020).

    Examples
    --------
    >>> contact_rates([100, 200, 300, 300], size=2000)["beta"].round(2).tolist()
    [2.22, 1.94, 1.61, nan]
    """
    weeks = whole_weeks(cases)
    counts = weeks.to_numpy()
    if len(counts) < 2:
        raise InputError("cases covers one week, and a contact rate needs the next week's cases too. Give more weeks.")
    scale, start = _scale(weeks, ratio, size, 1 - number(immune, "immune, a fraction,", least=0, most=1))
    beta, susceptible = _invert(counts, scale, start)
    reasons = {
        "the count is missing": np.isnan(counts),
        "S is unknown after a missing count": np.isnan(susceptible),
        "no cases to make contacts": counts == 0,
        "the next week's count is not known": np.isnan(beta),
    }
    note = np.select(list(reasons.values()), list(reasons), "")
    table = pd.DataFrame({"cases": counts, "beta": beta, "I": scale * counts, "S": susceptible, "note": note})
    if weeks.index.name == "week":
        table.index = weeks.index
    else:
        table.insert(0, weeks.index.name, weeks.index)
    table = table.rename_axis("week")
    table.attrs = weeks.attrs
    return table


def steadiest_ratio(cases: Values) -> Steadiest:
    """The I/S in the first week for which the contact rates have the least coefficient of variation.

    It puts as much as it can of a fall in cases down to immunity. If contacts really fell, it is too high, and no
    case curve alone can show that.

    Parameters
    ----------
    cases
        New cases. A Series whose index holds dates, or is named ``day``, may be daily or weekly. Anything else has a
        value for each week. Any unit will do, and every week weighs the same.

    Returns
    -------
    Steadiest
        The ratio, and the range of those that do about as well.

    Raises
    ------
    Undefined
        If there are too few weeks, or the rates are steadiest at either end of the possible range.

    References
    ----------
    Jahedi and Yorke, Biology 9:353 (2020).

    Examples
    --------
    >>> from odes.weekly import model_e_plus
    >>> cases = 5000 * model_e_plus(2, infected=0.2, weeks=6)["I"]
    >>> round(steadiest_ratio(cases).ratio, 6)
    0.25
    """
    weeks = whole_weeks(cases)
    counts = weeks.to_numpy()
    _require_first(weeks)
    if len(gaps := weeks.index[weeks.isna()]):
        raise InputError(
            f"cases lacks a count in the week at {label(gaps[0])}, so S is unknown from then on. Fill it in, or give "
            "the weeks before it."
        )
    if (known := np.count_nonzero(counts[:-1])) < 3:
        raise Undefined(f"The cases give {known} weekly rates, and it takes 3 to judge how steady they are.")

    def ratio_at(depletion: float) -> float:
        return float(-np.expm1(-depletion) * counts[0] / counts[1:].sum())

    def spread(depletion: float) -> float:
        beta, _ = _invert(counts, ratio_at(depletion) / counts[0], 1.0)
        return float(np.nanvar(beta) / np.nanmean(beta) ** 2)

    spreads = np.array([spread(depletion) for depletion in _DEPLETIONS])
    best = int(spreads.argmin())
    if best == 0 or spreads[0] < _ROUNDING**2:
        raise Undefined(
            "The rates are steadiest as I/S goes to 0: the cases show no sign of immunity, so they cannot determine "
            "it. Give the ratio, or the size of the population."
        )
    if spreads[-1] <= spreads[best] * (1 + 1e-6):
        raise Undefined(
            "The rates are steadiest at the largest possible I/S, where everyone is infected, so the cases cannot "
            "determine it. Give the ratio, or the size of the population."
        )
    around = _DEPLETIONS[[best - 1, best + 1]]
    found = optimize.minimize_scalar(spread, bounds=around, method="bounded", options={"xatol": 1e-14})
    limit = found.fun * (1 + special.fdtri(1, known - 2, 0.95) / (known - 2)) + _ROUNDING**2
    low, high = _within(spread, spreads, found.x, limit)
    notes = weeks.attrs["notes"] + [
        f"The cases hardly determine I/S: the rates are about as steady if {end}."
        for end, reached in {"nobody becomes immune": low == 0, "everyone is infected": np.isinf(high)}.items()
        if reached
    ]
    return Steadiest(ratio_at(found.x), ratio_at(low), ratio_at(high), float(np.sqrt(found.fun)), tuple(notes))


def _within(spread: Callable[[float], float], spreads: Floats, best: float, limit: float) -> tuple[float, float]:
    """The least and the greatest depletion whose spread is within the limit."""
    inside = [best, *_DEPLETIONS[spreads <= limit]]

    def edge(last: float, beyond: Floats, end: float) -> float:
        return float(optimize.brentq(lambda x: spread(x) - limit, last, beyond[0], xtol=1e-15)) if len(beyond) else end

    low, high = min(inside), max(inside)
    return edge(low, _DEPLETIONS[low > _DEPLETIONS][::-1], 0.0), edge(high, _DEPLETIONS[high < _DEPLETIONS], np.inf)


def _scale(weeks: pd.Series, ratio: float | None, size: float | None, exposed: float) -> tuple[float, float]:
    """The fraction of the population that one case stands for, and S in the first week."""
    if (ratio is None) == (size is None):
        raise InputError(
            "Give either ratio, the first week's I/S, or size, the number of people (1 for fractions). "
            "steadiest_ratio can choose a ratio."
        )
    if not exposed:
        raise InputError("immune is 1, which leaves nobody to infect. Lower it.")
    first, later = weeks.iloc[0], weeks.iloc[1:].sum()
    if ratio is None:
        size = positive(size, "size")
        if not size * exposed > weeks.sum():
            raise InputError(
                f"The cases add up to {weeks.sum():,.10g}, so they would use up all {size * exposed:,.10g} who can be "
                "infected. Raise size, or check that they are new cases and not running totals."
            )
        return 1 / size, exposed - first / size
    ratio = number(ratio, "ratio", least=0, most=_STEEPEST)
    if not ratio:
        return 0.0, exposed
    _require_first(weeks)
    if ratio * later >= first:
        raise InputError(
            f"With ratio {ratio:g}, a week's I would reach the S that is left. These cases need a ratio below "
            f"{first / later:.6g}."
        )
    start = exposed / (1 + ratio)
    return ratio * start / first, start


def _require_first(weeks: pd.Series) -> None:
    if not weeks.iloc[0] > 0:
        raise InputError("I/S refers to the first week, whose count is 0 or missing. Start at a week with cases.")


def _invert(counts: Floats, scale: float, start: float) -> tuple[Floats, Floats]:
    """The rates, and S. Written as growth times a correction, so that it holds as the scale goes to 0."""
    susceptible = start - np.append(0, np.cumsum(scale * counts[1:])) if scale else np.full(len(counts), start)
    following = np.append(counts[1:], np.nan)
    if ((counts > 0) & (following > _STEEPEST * counts)).any():
        raise InputError(f"cases rises more than {_STEEPEST:g}-fold in a week. Give 0 for a week with no cases.")
    risk = scale * following / susceptible
    if (risk >= 1).any() or (susceptible <= 0).any():
        raise InputError("The cases use up the susceptible people, to within rounding. Leave out the last weeks.")
    correction = np.divide(-np.log1p(-risk), risk, out=np.ones_like(risk), where=risk > 0)
    growth = np.divide(following, counts, out=np.full_like(counts, np.nan), where=counts > 0)
    return growth * correction / susceptible, susceptible
