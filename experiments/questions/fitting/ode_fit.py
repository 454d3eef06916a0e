"""A fit of the ODE."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from experiments.questions.fitting import findings
from experiments.questions.fitting.fit import DRAWS, Fit
from experiments.questions.fitting.predictions import Predictor
from experiments.questions.fitting.warnings import ode_warnings
from experiments.scenario.loading import Scenario
from odes.fitting.estimation import Estimation
from odes.fitting.noise import Noise
from odes.fitting.posterior import Posterior
from odes.solving.stages import Floats

if TYPE_CHECKING:
    from experiments.report.page import Picture

_R0_SAMPLES = 2000


class OdeFit(Fit):
    def __init__(
        self, scenario: Scenario, predictor: Predictor, estimation: Estimation, noise: Noise, chain: Posterior | None
    ) -> None:
        self._estimation, self._noise, self._chain = estimation, noise, chain
        rng, samples = np.random.default_rng(scenario.seed), None
        if chain:
            samples = chain.samples[np.unique(np.linspace(0, len(chain.samples) - 1, _R0_SAMPLES).astype(int))]
        draws = _normal_draws(estimation, rng) if samples is None else rng.permutation(samples)[:DRAWS]
        tables = findings.parameter_findings(estimation), findings.fitted_table(estimation, predictor)
        super().__init__(scenario, predictor, "ode", *tables, draws, samples)

    def _own_findings(self) -> dict[str, Any]:
        return {
            **findings.goodness(self._estimation),
            **findings.derived_findings(self._estimation, self._predictor),
            "noise": findings.noise_findings(self._noise, self._predictor),
            "errors_from": "data" if self._estimation.sandwich else "loss",
            "sampling": None,
        }

    def _own_notes(self) -> list[str]:
        notes, predictor = [], self._predictor
        if (loss := predictor.observations.settings.loss) != self._estimation.problem.loss:
            notes.append(f'No ODE meets the data exactly, so in place of loss = "{loss}" this fit uses least squares.')
        if predictor.plan.population.has_individuals:
            notes.append("The fit gives everyone their group's mean susceptibility and infectiousness.")
        if predictor.plan.population.gatherings:
            notes.append("The fit treats gatherings as well mixed.")
        if predictor.plan.interventions:
            notes += predictor.courses.notes(predictor.values(findings.best_values(self._estimation)))
        return notes

    def _warnings(self, found: dict[str, Any]) -> Any:
        return ode_warnings(self._estimation, self._noise, self._predictor, found, self.fitted)

    def _diagnostics(self) -> dict[str, Any]:
        assert self._chain
        found = {key: value for key, value in dataclasses.asdict(self._chain).items() if key != "samples"}
        return found | {"converged": self._chain.converged}

    def _doubt_pictures(self) -> "list[Picture]":
        from experiments.questions.fitting.fit_page import profile_pictures

        return profile_pictures(self._estimation, self._predictor, self.fitted, self.summary)


def _normal_draws(estimation: Estimation, rng: np.random.Generator) -> Floats:
    """On the scale of the search, with the fit's covariance, widened as its intervals are."""
    problem, point = estimation.problem, estimation.best.point
    steps = rng.multivariate_normal(0 * point, estimation.covariance, DRAWS, "ignore", method="eigh")
    return problem.natural(np.clip(point + steps * estimation.reaches / special.ndtri(0.975), *problem.limits))
