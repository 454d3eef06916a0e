"""The function `track`, and its options."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from experiments.questions import options
from experiments.questions.options import Option, question, with_options
from odes.model.errors import prefixed

if TYPE_CHECKING:
    from experiments.questions.tracking.track import Track


@question
def track(
    scenario: options.Scenario,
    data: options.CaseData = None,
    *,
    where: options.Where = None,
    particles: Annotated[int, Option("How many copies of the epidemic to follow. Default: 2000.", "N", int)] = 2000,
    seed: options.Seed = None,
    changes: options.Changes = None,
    progress: options.OnProgress = None,
) -> "Track":
    """How has R changed over time?

    A particle filter follows a drifting contact rate through the data.

    Returns
    -------
    Track
        The reproduction number on each day, with its interval.

    References
    ----------
    Gordon, Salmond and Smith, IEE Proceedings F 140:107 (1993), for the bootstrap filter.

    Examples
    --------
    >>> import pandas as pd
    >>> cases = pd.DataFrame({"day": [1, 2, 3, 4, 5], "new": [6, 9, 13, 20, 29]})
    >>> found = track("campus", cases, changes={"fit": {"observe": {"new": "new I"}}}, particles=200)
    >>> len(found.effective_r)
    6
    """
    from experiments.observations.series import load_observations
    from experiments.questions.tracking.track import track_scenario
    from experiments.scenario.loading import load_scenario

    loaded = load_scenario(scenario, with_options(changes, None, seed), baseline_only=True)
    with prefixed(f"{loaded.name}: "):
        observations = load_observations(loaded, data, where, "track")
    loaded = replace(loaded, hashes=loaded.hashes | observations.hashes)
    return track_scenario(loaded, observations, particles=particles, progress=progress)
