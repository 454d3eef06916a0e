"""The questions that can be put to a scenario."""

from collections.abc import Mapping
from typing import Any

from experiments.results import Results
from experiments.running import Progress, run_scenario
from experiments.scenario.loading import load_scenario
from experiments.scenario.source import ScenarioLike


def run(
    scenario: ScenarioLike,
    *,
    runs: int | None = None,
    seed: int | None = None,
    engine: str = "fast",
    workers: int | None = None,
    changes: Mapping[str, Any] | None = None,
    contacts: Any = None,
    infections: bool = False,
    progress: Progress | None = None,
) -> Results:
    """What happens? Run a scenario's baseline many times, and solve its ODE.

    Parameters
    ----------
    scenario
        The name of a bundled scenario, the path of a scenario file, or the same tables as a dictionary.
    runs, seed
        In place of the scenario's own, which are 200 and 1 unless it says otherwise.
    engine
        ``"fast"``, ``"mesa"``, ``"counts"`` or ``"ode"``.
    workers
        How many cores to use; all by default. The results do not depend on it.
    changes
        Values for dotted keys, as in ``{"parameters.beta": 0.3}``. None removes a key.
    contacts
        A contact file or a networkx graph that gives the people and their only layer, named ``contacts``.
    infections
        Also record who infected whom.
    progress
        Called now and then with the number of runs done and the number in all.

    Examples
    --------
    >>> results = run("campus", runs=100, changes={"parameters.epsilon": 0.1})
    >>> list(results.runs.columns)[:6]
    ['variant', 'run', 'final_size', 'peak', 'peak_day', 'end_day']
    """
    given = {key: value for key, value in {"runs": runs, "seed": seed}.items() if value is not None}
    loaded = load_scenario(scenario, {**(changes or {}), **given}, contacts)
    outcomes = run_scenario(loaded, engine=engine, workers=workers, infections=infections, progress=progress)
    return Results(loaded, engine, outcomes)
