"""The function `fit`, and its options."""

from typing import TYPE_CHECKING, Annotated

from experiments.questions import options
from experiments.questions.options import Option, question, with_options
from odes.model.errors import flag, prefixed

if TYPE_CHECKING:
    from experiments.questions.fitting.fit import Fit


@question
def fit(
    scenario: options.Scenario,
    data: options.CaseData,
    *,
    where: options.Where = None,
    posterior: Annotated[bool, Option("Also sample the posterior by MCMC, which needs emcee.", None, bool)] = False,
    seed: options.Seed = None,
    changes: options.Changes = None,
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
    from experiments.observations.series import load_observations
    from experiments.questions.fitting.fitting import fit_scenario
    from experiments.scenario.loading import load_scenario

    loaded = load_scenario(scenario, with_options(changes, None, seed), baseline_only=True)
    with prefixed(f"{loaded.name}: "):
        return fit_scenario(loaded, load_observations(loaded, data, where), flag(posterior, "posterior"), progress)
