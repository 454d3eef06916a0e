"""A fit by the engine counts or fast."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from experiments.questions.fitting import findings, sampled_findings
from experiments.questions.fitting.fit import DRAWS, Fit
from experiments.questions.fitting.predictions import Predictor
from experiments.questions.fitting.sampled import Sampled
from experiments.questions.fitting.sampled_warnings import sampled_warnings
from experiments.scenario.loading import Scenario

if TYPE_CHECKING:
    from experiments.report.page import Picture


class SampledFit(Fit):
    def __init__(self, scenario: Scenario, predictor: Predictor, sampled: Sampled, with_posterior: bool) -> None:
        self._sampled, cloud, bands = sampled, sampled.cloud, sampled.bands
        draws = sampled.space.values(cloud.points[cloud.picked(DRAWS, np.random.default_rng(scenario.seed))])
        table = findings.data_table(predictor).assign(**bands._asdict())
        table["residual"] = (table["observed"] - bands.fit) / table.pop("deviation")
        parameters = sampled_findings.parameter_findings(sampled)
        super().__init__(
            scenario, predictor, sampled.space.engine, parameters, table, draws, draws if with_posterior else None
        )

    def _own_findings(self) -> dict[str, Any]:
        derived = sampled_findings.derived_findings(
            self._sampled, self._predictor, self.draws.to_numpy(), self._scenario.seed
        )
        return sampled_findings.goodness(self._sampled, self.fitted) | derived

    def _own_notes(self) -> list[str]:
        notes = []
        if "loss" not in self._predictor.observations.settings.model_fields_set:
            notes.append('The reports are taken to have Poisson noise. If they have none, set fit.loss = "exact".')
        if self._sampled.method["method"] == "particles":
            notes.append("The bands and the number of infections are by the linear noise approximation.")
        return notes

    def _warnings(self, found: dict[str, Any]) -> Any:
        return sampled_warnings(self._sampled, self._predictor, found, self.fitted)

    def _diagnostics(self) -> dict[str, Any]:
        return {"effective_size": self._sampled.effective_size, "converged": self._sampled.converged}

    def _doubt_pictures(self) -> "list[Picture]":
        from experiments.questions.fitting.fit_page import draws_pictures

        return draws_pictures(pd.DataFrame(self.draws.to_numpy(), columns=self.estimates.index), self.summary)
