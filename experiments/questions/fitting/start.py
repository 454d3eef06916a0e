"""Begin a fit, or carry on the one that a folder holds."""

import os
from dataclasses import replace

from experiments.execution import ExecutionOptions, claim, identity_of
from experiments.execution.fingerprint import fingerprint
from experiments.observations.series import Observations
from experiments.questions.fitting.fit import Fit
from experiments.questions.fitting.fitting import fit_ode, fit_stochastic
from experiments.scenario.loading import Scenario
from experiments.storage.folder import REPLACE, check_folder, out_folder
from odes.model.errors import InputError, flag, prefixed


def produce_fit(
    scenario: Scenario,
    observations: Observations,
    engine: str,
    posterior: bool,
    execution: ExecutionOptions,
    *,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    report: bool,
) -> Fit:
    scenario = replace(scenario, hashes=scenario.hashes | observations.hashes)
    overwrite, report, named = flag(overwrite, "overwrite"), flag(report, "report"), f"{scenario.name}: "
    folder = None if out is None else out_folder(out, "out")
    if engine == "ode" or not folder:
        if folder:
            check_folder(folder, overwrite)
        with prefixed(named):
            given = scenario, observations
            found = (
                fit_ode(*given, posterior, execution)
                if engine == "ode"
                else fit_stochastic(*given, engine, posterior, execution, None)
            )
        if folder:
            found.save(folder, report=report, overwrite=overwrite)
        return found
    data = fingerprint(
        [(one.days.tolist(), one.values.tolist(), observations.lengths(one).tolist()) for one in observations.series]
    )
    with claim(
        folder, identity_of(scenario, "fit", engine=engine, data={"sha256": data}), overwrite=overwrite
    ) as journal:
        if journal.finished:
            raise InputError(f"{folder} already holds this fit, finished. {REPLACE}")
        with prefixed(named):
            found = fit_stochastic(scenario, observations, engine, posterior, execution, journal)
        found.save(folder, report=report)
    return found
