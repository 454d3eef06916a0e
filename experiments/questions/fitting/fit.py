"""What `fit` found."""

import datetime
import math
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.runtime.protocol import Inexpressible
from experiments.meanfield.r0_notes import equilibrium_notes
from experiments.meanfield.reproduction import needs_agents
from experiments.questions.answer import Output
from experiments.questions.fitting import findings, fit_words
from experiments.questions.fitting.predictions import Predictor
from experiments.questions.fitting.scenario import as_toml, fitted_scenario
from experiments.questions.fitting.unknowns import is_date, key_of
from experiments.report.text import visible
from experiments.scenario.loading import Scenario
from experiments.scenario.variants import BASELINE
from odes.model.errors import Undefined
from odes.solving.stages import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from experiments.report.page import Picture, Section

DRAWS = 1000


class Fit(Output):
    """The answer of `fit`: the estimates, and the curves that they give.

    Attributes
    ----------
    estimates
        A row for each unknown: ``estimate, se, t, p, low, high, state``.
    fitted
        A row for each series and day: the data, its ``use``, the ``fit`` and its bands, and the scaled ``residual``.
    ode
        The fitted ODE: ``variant, day`` and the compartments.
    scenario
        The scenario with the estimates put in, ready for `run`, `compare` and `check`.
    draws
        Plausible values of the unknowns, by their keys in the scenario, for its ``uncertainty`` table.
    posterior
        If asked for, samples of the unknowns and of ``r0``.

    Examples
    --------
    >>> import experiments
    >>> cases = pd.DataFrame({"day": [0, 5, 10, 15, 20, 30], "ill": [10, 65, 350, 850, 830, 290]})
    >>> found = experiments.fit("campus", cases, changes={"fit": {"free": ["beta"], "observe": {"ill": "I"}}})
    >>> len(experiments.run(found.scenario, runs=10).runs)
    10
    """

    command = "fit"

    def __init__(
        self,
        scenario: Scenario,
        predictor: Predictor,
        engine: str,
        parameters: dict[str, Any],
        fitted: pd.DataFrame,
        draws: Floats,
        posterior: Floats | None,
    ) -> None:
        super().__init__(scenario)
        self._predictor, self._engine, self._parameters = predictor, engine, parameters
        self.estimates = pd.DataFrame.from_dict(parameters, orient="index").drop(columns="fraction").rename_axis("name")
        self.fitted = fitted
        self.ode = self._ode()
        self.scenario = fitted_scenario(scenario, self.estimates["estimate"].to_dict())
        self.draws = pd.DataFrame(draws[predictor.in_order(draws)], columns=[*map(key_of, parameters)])
        self.posterior = None if posterior is None else self._with_r0(posterior)

    def _ode(self) -> pd.DataFrame:
        """It has no rows if no ODE can express the scenario."""
        predictor, names = self._predictor, self._predictor.model.compartments
        try:
            counts = predictor.paths(self.estimates["estimate"].to_numpy()[None], predictor.last_shown).counts[0]
        except Inexpressible:
            counts = np.empty((0, len(names)))
        table = pd.DataFrame(counts.clip(0), columns=names).rename_axis("day").reset_index()
        table.insert(0, "variant", BASELINE)
        return table

    def _with_r0(self, rows: Floats) -> pd.DataFrame:
        table = pd.DataFrame(rows, columns=list(self._parameters))
        if self._engine != "ode" and needs_agents(self._predictor.plan):
            return table  # Each row's would have to be measured.
        try:
            return table.assign(r0=findings.r0_of(self._predictor, rows))
        except Undefined:
            return table

    def _findings(self) -> dict[str, Any]:
        found = {
            "engine": self._engine,
            "parameters": self._parameters,
            **self._own_findings(),
            "forecast": findings.forecast_findings(self.fitted),
            "outlook": findings.outlook_findings(self.fitted, self._predictor),
        }
        plan, observations = self._predictor.plan, self._predictor.observations
        notes = [*self._scenario.notes, *plan.general_notes, *observations.notes]
        variant = self._scenario.variants[BASELINE]
        found["calibrated"] = {name: one for name, one in variant.calibrated.items() if name not in self._parameters}
        for name in variant.calibrated:
            fitted = f"parameters.{name} is fitted, which overrides [calibrate]: that gave only the starting guess."
            held = f"The fit holds {name} at that value, so the estimates need not meet the target."
            notes += [fitted] if name in self._parameters else [*variant.notes, held]
        if not found["outlook"] and variant.days > self._predictor.last_shown:
            notes.append("The fitted curves end with the data. To carry them on for two weeks, set fit.forecast = 14.")
        if plan.interventions:
            notes.append("R0 and the mean stays are those with no interventions.")
        if start := observations.start_date:
            for name in filter(is_date, self._parameters):
                date = start + datetime.timedelta(math.floor(self._parameters[name]["estimate"]) + 1)
                notes.append(f"{name} is in days from day 0. Its estimate falls on {date}.")
        notes += self._own_notes()
        notes += equilibrium_notes(plan, found["r_on_day_0"] and found["r_on_day_0"]["estimate"])
        if as_toml(self.scenario) is None:
            notes.append("The scenario holds Python objects, such as a graph, so no fitted.toml can be written of it.")
        warnings = [{"kind": kind, "about": about, "text": text} for kind, about, text in self._warnings(found)]
        return found | {"posterior": self._posterior_findings(), "warnings": warnings, "notes": notes}

    def _posterior_findings(self) -> dict[str, Any] | None:
        if self.posterior is None:
            return None
        quantiles = self.posterior.quantile([0.5, 0.025, 0.975]).set_axis(["median", "low", "high"]).to_dict()
        return {"r0": quantiles.pop("r0", None), "parameters": quantiles, **self._diagnostics()}

    def _own_findings(self) -> dict[str, Any]:
        raise NotImplementedError

    def _own_notes(self) -> list[str]:
        raise NotImplementedError

    def _warnings(self, found: dict[str, Any]) -> Iterable[tuple[str, list[str], str]]:
        """Each one's kind, the unknowns or series that it is about, and its text."""
        raise NotImplementedError

    def _diagnostics(self) -> dict[str, Any]:
        """Of the posterior."""
        raise NotImplementedError

    def _doubt_pictures(self) -> "list[Picture]":
        raise NotImplementedError

    def _setting(self) -> str:
        return fit_words.setting(self.summary)

    def _lines(self) -> list[str]:
        warnings = fit_words.warnings(self.summary)
        table = fit_words.estimate_table(self.summary).lines()
        return [*warnings, *[""] * bool(warnings), *table, "", *fit_words.sentences(self.summary)]

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {
            "estimates.csv": self.estimates,
            "fitted.csv": self.fitted,
            "ode.csv": self.ode,
            "draws.csv": self.draws,
            "posterior.csv": self.posterior,
        }

    def _texts(self, folder: Path) -> dict[str, str]:
        text = as_toml(fitted_scenario(self._scenario, self.estimates["estimate"].to_dict(), folder))
        if text is None:
            return {}
        warnings = [textwrap.fill(f"Warning: {visible(one['text'])}", 100) for one in self.summary["warnings"]]
        return {"fitted.toml": "".join(textwrap.indent(one, "# ") + "\n\n" for one in warnings) + text}

    def _draw(self, ax: "Axes") -> "Axes":
        from experiments.questions.fitting.fit_figures import draw_fit

        return draw_fit(ax, self.fitted, self.summary)

    def _sections(self) -> "list[Section]":
        from experiments.questions.fitting.fit_page import fit_sections

        return fit_sections(self._doubt_pictures(), self._predictor, self.fitted, self.posterior, self.summary)
