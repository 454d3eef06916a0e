"""What [uncertainty] adds to the summary."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from experiments.questions.running.ensembles import Outcome
from experiments.scenario.uncertainty import Uncertainty
from experiments.statistics.doubt import Doubt
from experiments.statistics.estimates import Estimate, Floats
from experiments.statistics.rare_fates import Sample


def uncertainty_findings(uncertainty: Uncertainty | None) -> dict[str, Any]:
    """What was drawn. A scenario without draws has no such key."""
    if uncertainty is None:
        return {}
    ends = uncertainty.by_run.quantile([0.025, 0.5, 0.975]).set_axis(["low", "median", "high"])
    keys = {key: {"source": source, **ends[key].to_dict()} for key, source in uncertainty.sources.items()}
    return {
        "uncertainty": {"keys": keys, "rows": len(uncertainty.rows) or None, "draws": len(uncertainty.runs_of_draw)}
    }


class Spreads:
    """Adds the figures of `Doubt` to the estimates of the variants' outcomes, and of their differences."""

    def __init__(self, uncertainty: Uncertainty, outcomes: Mapping[str, Outcome], fates: Mapping[str, Sample]) -> None:
        self._outcomes, self._fates = outcomes, fates
        groups, draws = uncertainty.runs_of_draw, uncertainty.draw_of_run
        if any(one.replicates is not None for one in outcomes.values()):
            draws = np.append(draws, [draw for draw, runs in enumerate(groups) if len(runs) == 1])
        values = uncertainty.by_run.to_numpy()[[runs[0] for runs in groups]]
        self._doubt = Doubt(values, draws, len(uncertainty.by_run))

    def add_to(self, found: dict[str, Any], name: str, against: str | None = None) -> dict[str, Any]:
        """A variant that sets every drawn key has no doubt in it, and gains nothing."""
        both = [self._outcomes[one] for one in (name, against or name)]
        if not any(one.values is not None and one.values.nunique().max() > 1 for one in both):
            return found
        measures = dict.fromkeys(key for one in both for key in one.ensemble.runs)
        return found | {key: self._of(found[key], key, name, against) for key in measures if key in found}

    def _of(self, mean: Estimate, measure: str, name: str, against: str | None) -> Estimate:
        outcomes = self._values(name, measure) - (0 if against is None else self._values(against, measure))
        return mean | self._doubt.of(outcomes, mean)

    def _values(self, name: str, measure: str) -> Floats:
        """Of the runs, and then of the replicates. A cost that is never paid is 0."""
        values, more = self._fates[name].values(measure), self._outcomes[name].replicates
        return values if more is None else np.append(values, more.get(measure, np.zeros(len(more))))
