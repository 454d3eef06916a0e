"""The reproduction number over time, by a particle filter on the stochastic model."""

import datetime
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from abm.filtering.bootstrap import Filtered, run_filter
from abm.filtering.reports import Noise
from abm.runtime.plan import Plan
from experiments.execution import ExecutionOptions
from experiments.meanfield.reproduction import mean_field_r0
from experiments.meanfield.strata import Setting, in_the_ode
from experiments.observations.extent import check_extent
from experiments.observations.reports import reports_of
from experiments.observations.series import REPORTING, Observations
from experiments.questions.answer import Output
from experiments.report import words
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE
from odes import Strata
from odes.model import InputError
from odes.model.errors import Undefined, number, prefixed, whole
from odes.model.memory import check_memory
from odes.theory.reproduction import reproduction_among

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from experiments.report.page import Section

SPREAD = 0.5  # Of the logarithm of the contact factor on day 0: 95% lie within a factor of 2.7.
FEWEST = 20  # With fewer effective particles, a 95% interval is no more than their range.
MAX_PARTICLES = 1_000_000
_VAGUE = 2  # An interval for the reported share that spans more than this factor says little.
_NO_DELAY = (
    "Cases are taken to be reported on the day that they happen. If reports lag, every change of R is shown late by as "
    "much: give fit.delay, as in { mean = 4, shape = 2 }."
)
_ENDINGS = ("_low95", "_low50", "", "_high50", "_high95")  # In the order of the filter's quantiles.


class Track(Output):
    """The answer of `track`: the reproduction number on each day.

    Attributes
    ----------
    effective_r
        By ``day`` (and ``date``): the medians ``effective_r``, ``basic_r`` (with nobody immune) and ``contact_factor``,
        each with ``_low50``, ``_high50``, ``_low95`` and ``_high95``; the ``lag``, or how many later days the row uses;
        the ``sample_size`` after the day's reports; the ``distinct_particles`` behind the row; and whether the row is
        ``reliable``.
    reports
        Each ``reported`` count by ``series`` and ``day``, and the ``forecast`` of it from the earlier days.
    log_likelihood
        The log likelihood of the reports. It is a random estimate, so compare it over a few seeds.

    Examples
    --------
    >>> import experiments
    >>> cases = pd.DataFrame({"day": [1, 2, 3], "new": [6, 9, 13]})
    >>> found = experiments.track("campus", cases, changes={"fit": {"observe": {"new": "new I"}}}, particles=200)
    >>> found.reports["reported"].tolist()
    [6, 9, 13]
    """

    command = "track"

    def __init__(
        self, scenario: Scenario, observations: Observations, found: Filtered, method: dict[str, Any], notes: list[str]
    ) -> None:
        super().__init__(scenario)
        self._observations, self._method, self._notes = observations, method, notes
        self.log_likelihood = found.log_likelihood
        self.effective_r = _dated(_r_table(found, method["lag"]), observations.start_date)
        self.reports = _dated(_report_table(found), observations.start_date)

    def _findings(self) -> dict[str, Any]:
        r, reports = self.effective_r, self.reports
        lag = self._method["lag"]
        shortened = int((r["lag"] < np.minimum(lag, len(r) - 1 - r["day"])).sum())
        outside = ~reports["reported"].between(reports["forecast_low95"], reports["forecast_high95"])
        shaky = r["day"][~r["reliable"]].tolist()
        warnings = [warning.text for warning in self._observations.warnings]
        warnings += [_degenerate(r, shaky, self._method)] if shaky else []
        delay = max(np.average(range(len(one.delay)), weights=one.delay) for one in self._observations.series)
        if blind := int((r["lag"] < np.minimum(delay, len(r) - 1 - r["day"])).sum()):
            warnings.append(
                f"On {words.counted(blind, 'day')}, too few particles were left to wait for the delayed reports, so a "
                "change of R there is shown late: see the column lag. Use several times as many particles."
            )
        if (share := self._method).get("reporting_high", 0) > _VAGUE * share.get("reporting_low", 1):
            warnings.append(
                "The reported share cannot be told from the contact rate and the start: any from "
                f"{share['reporting_low']:.2g} to {share['reporting_high']:.2g} fits. R's intervals allow for that."
            )
        if stats.binom.sf(outside.sum() - 1, len(outside), 0.05) < 0.01:
            warnings.append(_misfit(int(outside.sum()), len(outside)))
        return {
            **self._method,
            "log_likelihood": self.log_likelihood,
            "smallest_sample_size": r["sample_size"].min(),
            "unreliable_days": shaky,
            "reports": len(reports),
            "reports_outside_95": int(outside.sum()),
            "first": r[r["day"] == reports["day"].min()].to_dict("records")[0],
            "last": r.tail(1).to_dict("records")[0],
            "warnings": warnings,
            "data": self._observations.hashes,
            "notes": [
                *self._scenario.notes,
                *self._scenario.variants[BASELINE].notes,
                *self._observations.notes,
                *self._notes,
                *_shortened(shortened, lag),
            ],
        }

    def _setting(self) -> str:
        reports, particles = words.counted(len(self.reports), "report"), self._method["particles"]
        return f"{reports} to day {len(self.effective_r) - 1:,}, {particles:,} particles, seed {self._scenario.seed}"

    def _lines(self) -> list[str]:
        from experiments.questions.tracking import tracking_page

        return [*tracking_page.sentences(self.summary), "", *tracking_page.r_table(self.effective_r).lines()]

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {"effective_r.csv": self.effective_r, "reports.csv": self.reports}

    def _draw(self, ax: "Axes") -> "Axes":
        from experiments.questions.tracking.tracking_page import draw_r

        return draw_r(ax, self.effective_r, self.summary)

    def _sections(self) -> "list[Section]":
        from experiments.questions.tracking.tracking_page import tracking_sections

        return tracking_sections(self._scenario.variants[BASELINE], self.effective_r, self.reports, self.summary)


def track_scenario(
    scenario: Scenario,
    observations: Observations,
    *,
    particles: int = 2000,
    progress: Callable[[int, int], None] | None = None,
) -> Track:
    plan, settings = scenario.variants[BASELINE].plan, observations.settings
    particles = whole(particles, "particles", least=100, most=MAX_PARTICLES)
    # A change in contacts takes days to show in the reports, so each day waits for a week of them, or for two.
    late = max(int(np.searchsorted(np.cumsum(one.delay), 0.9)) for one in observations.series)
    method: dict[str, Any] = {"particles": particles, "spread": SPREAD, "lag": max(7, 2 * observations.interval) + late}
    notes, report = list(plan.notes), ExecutionOptions(progress=progress).progress
    unknown_share = REPORTING in settings.free
    if settings.delay is None and any(one.counts_entries for one in observations.series):
        notes.append(_NO_DELAY)
    if unknown_share and "reporting" in settings.model_fields_set:
        notes.append(f"{REPORTING} is free, so its value is not used: any share from 0 to 1 is as likely at first.")
    with prefixed(f"{scenario.name}: "):
        with prefixed("fit."):
            method["drift"] = number(settings.drift, "drift", least=0, most=1)
            noise = Noise(settings.noise, settings.reporting, settings.noise_k)
        check_extent(observations)
        series = [reports_of(one, plan.model, observations.lengths(one), noise.law) for one in observations.series]
        if not (last := max(max(one.counts) for one in series)):
            raise InputError("The data has no reports after day 0 to follow. Check the dates, and fit.start_date.")
        _check_room(plan, particles, min(method["lag"], last))
        how: dict[str, Any] = {
            "measure": partial(_reproduction, in_the_ode(plan), _basic_r(plan, notes)),
            "progress": report,
        }
        found = run_filter(plan, series, noise, seed=scenario.seed, unknown_share=unknown_share, **how, **method)
    method |= {"noise": noise.law, "reporting": noise.reporting, "noise_k": noise.k}
    if unknown_share:
        low, _, median, _, high = found.quantiles.pop("reporting")[-1]
        method |= {"reporting": median, "reporting_low": low, "reporting_high": high}
    return Track(scenario, observations, found, method, notes)


def _check_room(plan: Plan, particles: int, lag: int) -> None:
    """A particle has several copies of its counts and rates, a next-generation matrix, and its days within the lag."""
    model, groups = plan.model, len(plan.population.groups.names) if plan.population.groups else 1
    numbers = 6 * groups * len(model.compartments) + 3 * (groups * len(model.infected)) ** 2 + 9 * (lag + 1)
    check_memory(8 * particles * numbers, f"{particles:,} particles", "Use fewer.")


def _basic_r(plan: Plan, notes: list[str]) -> float | None:
    try:
        return mean_field_r0(plan)
    except Undefined as reason:
        notes.append(f"Only the effective R is given. {reason}")
        return None


def _reproduction(
    setting: Setting, basic: float | None, counts: NDArray[np.float64], factors: NDArray[np.float64]
) -> dict[str, NDArray[np.float64]]:
    """The next-generation matrix is linear in the contact rates, so both numbers scale with the factor."""
    model, size, _ = setting
    strata = size if isinstance(size, Strata) else None
    effective = reproduction_among(model, counts if strata or counts.ndim == 2 else counts.sum(axis=1), strata)
    unhindered = {} if basic is None else {"basic_r": basic * factors}
    return {"effective_r": effective * factors, **unhindered, "contact_factor": factors}


def _bands(name: str, quantiles: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    return {name + _ENDINGS[i]: quantiles[:, i] for i in (2, 1, 3, 0, 4)}


def _r_table(found: Filtered, lag: int) -> pd.DataFrame:
    columns: dict[str, Any] = {"day": np.arange(len(found.support))}
    for name, quantiles in found.quantiles.items():
        columns |= _bands(name, quantiles)
    # A collapse spoils the days after it too, until the particles have spread out and found the data again.
    recovering = pd.Series(found.sample_sizes < FEWEST).rolling(lag + 1, min_periods=1).max().to_numpy() > 0
    reliable = (found.support >= FEWEST) & ~recovering
    columns |= {"lag": found.lags, "sample_size": found.sample_sizes, "distinct_particles": found.support}
    return pd.DataFrame(columns | {"reliable": reliable})


def _report_table(found: Filtered) -> pd.DataFrame:
    table = pd.DataFrame([one[:3] for one in found.forecasts], columns=["series", "day", "reported"])
    return table.assign(**_bands("forecast", np.array([one.quantiles for one in found.forecasts])))


def _dated(table: pd.DataFrame, start: datetime.date | None) -> pd.DataFrame:
    if start is not None:
        dates = [start + datetime.timedelta(days=day) for day in table["day"]]
        table.insert(table.columns.get_loc("day") + 1, "date", dates)
    return table


def _degenerate(r: pd.DataFrame, days: list[int], method: dict[str, Any]) -> str:
    stretches = np.split(np.array(days), np.flatnonzero(np.diff(days) > 1) + 1)
    spans = [f"{one[0]:,}" + f" to {one[-1]:,}" * (len(one) > 1) for one in stretches]
    fewest = min(r["sample_size"].min(), r["distinct_particles"].min())
    looser = (
        "lower fit.noise_k" if method["noise_k"] else 'set fit.noise = "negative_binomial" with a fit.noise_k near 10'
    )
    return (
        f"The filter has degenerated: its {method['particles']:,} particles come down to as few as {fewest:.0f} in "
        f"effect. Do not quote the log likelihood, or R on {'days' if days[1:] else 'day'} {', '.join(spans[:6])}"
        f"{' and others' * (len(spans) > 6)}. Use more particles. If the reports are erratic, {looser}; if R changes "
        "abruptly, raise fit.drift; if it fails at the start, check population.initial."
    )


def _shortened(days: int, lag: int) -> list[str]:
    note = (
        f"On {words.counted(days, 'day')} too few particles were left to use the reports of the next {lag} days, so R "
        "rests on fewer: see the column lag. More particles would let it use them all."
    )
    return [note] * bool(days)


def _misfit(outside: int, reports: int) -> str:
    return (
        f"The model does not fit: {outside:,} of the {reports:,} reports lie outside its 95% forecasts, so the "
        "intervals for R are not to be trusted. Allow more noise (fit.noise, fit.noise_k) or more fit.drift, and "
        "check fit.reporting and population.initial."
    )
