"""The function `fit`, and its options."""

import os
from typing import TYPE_CHECKING, Annotated

from experiments.questions import options
from experiments.questions.options import Option, question, with_options
from odes.model.errors import choice, flag, prefixed

if TYPE_CHECKING:
    from experiments.questions.fitting.fit import Fit


@question
def fit(
    scenario: options.Scenario,
    data: options.CaseData = None,
    *,
    engine: Annotated[
        str,
        Option(
            "ode; counts for the stochastic chain, whose intervals allow for chance in the epidemic; or fast to fit "
            "any scenario by simulation. Default: ode.",
            "NAME",
            str,
        ),
    ] = "ode",
    where: options.Where = None,
    posterior: Annotated[
        bool, Option("Also write the posterior. For the ODE that takes MCMC, which needs emcee.", None, bool)
    ] = False,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    changes: options.Changes = None,
    out: Annotated[
        str | os.PathLike[str] | None,
        Option("A folder for the results. With counts or fast, the same call carries on there after an interruption."),
    ] = None,
    overwrite: options.Overwrite = False,
    report: options.Report = True,
    progress: options.OnProgress = None,
) -> "Fit":
    """Which parameters explain my data?

    The scenario's ``fit`` table says what is free, and what is observed.

    Returns
    -------
    Fit
        The estimates with their intervals, the fitted curves, and any warnings.

    References
    ----------
    Raue and others, Bioinformatics 25:1923 (2009), for the profile likelihood.

    Examples
    --------
    >>> import pandas as pd
    >>> cases = pd.DataFrame({"day": [0, 5, 10, 15, 20, 30], "ill": [10, 65, 350, 850, 830, 290]})
    >>> found = fit("campus", cases, changes={"fit": {"free": ["beta", "gamma"], "observe": {"ill": "I"}}})
    >>> found.estimates["estimate"].round(1).to_dict()
    {'beta': 0.5, 'gamma': 0.1}
    """
    from experiments.execution.tasks import ExecutionOptions
    from experiments.observations.series import load_observations
    from experiments.questions.fitting.start import produce_fit
    from experiments.scenario.loading import load_scenario

    engine, execution = (
        choice(engine, "engine", ("ode", "counts", "fast")),
        ExecutionOptions(workers, scheduler, progress),
    )
    loaded = load_scenario(scenario, with_options(changes, None, seed), baseline_only=True)
    with prefixed(f"{loaded.name}: "):
        observations, posterior = load_observations(loaded, data, where, engine), flag(posterior, "posterior")
    return produce_fit(loaded, observations, engine, posterior, execution, out=out, overwrite=overwrite, report=report)


fit.can_resume = lambda options: options["engine"] != "ode"  # type: ignore[attr-defined]
