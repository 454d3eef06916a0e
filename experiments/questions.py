"""The questions that can be put to a scenario."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from abm.engines import ENGINES
from experiments.comparison import Comparison
from experiments.execution import Effort, Progress
from experiments.feasibility import vetting
from experiments.results import Results, produce_results
from experiments.scenario.loading import load_scenario
from experiments.scenario.source import ScenarioLike
from odes.model import InputError
from odes.model.errors import by_name, choice, flag, number, prefixed

if TYPE_CHECKING:
    from experiments.checking.check import Check
    from experiments.description import Description
    from experiments.fitting.fit import Fit
    from experiments.fitting.observations import Data
    from experiments.tracking import Track


def run(
    scenario: ScenarioLike,
    *,
    runs: int | None = None,
    seed: int | None = None,
    engine: str = "fast",
    workers: int | None = None,
    scheduler: str | None = None,
    changes: Mapping[str, Any] | None = None,
    contacts: Any = None,
    infections: bool = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    report: bool = True,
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
    scheduler
        The address of a Dask scheduler, whose workers then do the runs in place of this machine's cores.
    changes
        Values for dotted keys, as in ``{"parameters.beta": 0.3}``. None removes a key.
    contacts
        A contact file or a networkx graph that gives the people and their only layer.
    infections
        Also record who infected whom.
    out
        A folder for the results. Runs are saved there as they finish, so the same call carries on after an
        interruption, and reads the results back once they are complete.
    overwrite, report
        With `out`: replace other results in that folder, and write the report.
    progress
        Called now and then with the number of runs done and the number in all.

    Examples
    --------
    >>> results = run("campus", runs=100, changes={"parameters.epsilon": 0.1})
    >>> list(results.runs.columns)[:6]
    ['variant', 'run', 'final_size', 'peak', 'peak_day', 'end_day']
    """
    effort = Effort(workers, scheduler, progress)
    vet = vetting(engine, infections, effort)
    loaded = load_scenario(scenario, with_options(changes, runs, seed), contacts, baseline_only=True, vet=vet)
    return produce_results(Results, loaded, engine, infections, effort, out=out, overwrite=overwrite, report=report)


def compare(
    scenario: ScenarioLike,
    *,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    runs: int | None = None,
    seed: int | None = None,
    engine: str = "fast",
    workers: int | None = None,
    scheduler: str | None = None,
    changes: Mapping[str, Any] | None = None,
    contacts: Any = None,
    infections: bool = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Comparison:
    """Which variant is better, by how much, and how surely? All run on the same random streams.

    Parameters
    ----------
    variants
        In place of the scenario's own: for each name, changes with dotted keys. An `abm.Intervention` may
        stand for an intervention's table. The other parameters are those of `run`.

    Examples
    --------
    >>> found = compare("campus", runs=50, variants={"masks": {"parameters.beta": 0.3}})
    >>> bool(found.differences.set_index("measure").loc["final_size", "high"] < 0)
    True
    """
    effort = Effort(workers, scheduler, progress)
    vet = vetting(engine, infections, effort)
    loaded = load_scenario(scenario, with_options(changes, runs, seed), contacts, variants, vet=vet)
    if len(loaded.variants) < 2:
        raise InputError(
            f"{loaded.name}: there are no variants to compare. Add a table such as [variants.masks], with "
            "parameters.beta = 0.3 under it."
        )
    return produce_results(Comparison, loaded, engine, infections, effort, out=out, overwrite=overwrite, report=report)


def check(
    scenario: ScenarioLike,
    *,
    tolerance: float = 0.05,
    runs: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    changes: Mapping[str, Any] | None = None,
    contacts: Any = None,
    infections: bool = False,
    progress: Progress | None = None,
) -> "Check":
    """Can I trust the ODE here? If not, which assumption fails?

    Parameters
    ----------
    tolerance
        How far the mean of the runs may be from the classic ODE, as a share of the ODE's value. The peak day is
        always allowed a day.
    engine
        By default ``"counts"`` for the steps that it can run, and ``"fast"`` for the others. The other parameters
        are those of `run`.

    Examples
    --------
    >>> found = check("campus", changes={"population.initial.I": 1})
    >>> found.verdict, found.main_cause
    ('fails', 'chance')
    """
    from experiments.checking.climbing import climb

    effort, infections = Effort(workers, scheduler, progress), flag(infections, "infections")
    # Only a scenario with a graph is vetted, and its last step then needs agents.
    last = "fast" if engine is None else choice(engine, "engine", (*ENGINES, "ode"))
    vet = vetting(last, infections, effort)
    loaded = load_scenario(scenario, with_options(changes, runs, seed), contacts, baseline_only=True, vet=vet)
    return climb(loaded, tolerance, engine=engine, infections=infections, effort=effort)


def describe(
    scenario: ScenarioLike,
    *,
    observed_growth: float | None = None,
    seed: int | None = None,
    changes: Mapping[str, Any] | None = None,
    contacts: Any = None,
) -> "Description":
    """The equations, the diagram and what theory says. Where theory has no R0, it is measured.

    Parameters
    ----------
    observed_growth
        A growth rate a day, for which to give the R0 that the model's stays imply.
    seed
        It decides any generated graph, and a measured R0. The other parameters are those of `run`.

    Examples
    --------
    >>> round(describe("campus").summary["r0"], 3)
    3.616
    """
    from experiments.description import Description

    loaded = load_scenario(scenario, with_options(changes, None, seed), contacts, baseline_only=True)
    return Description(loaded, None if observed_growth is None else number(observed_growth, "observed_growth"))


def fit(
    scenario: ScenarioLike,
    data: "Data",
    *,
    where: Mapping[str, str] | None = None,
    posterior: bool = False,
    seed: int | None = None,
    changes: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> "Fit":
    """Which parameters explain my data? The scenario's ``fit`` table says what is free, and what is observed.

    Parameters
    ----------
    data
        A case file; several, in a list or by series name; or a DataFrame with a ``day`` or ``date``.
    where
        Keep only the rows in which each of these columns has its value.
    posterior
        Also sample the posterior, which needs emcee. The other parameters are those of `run`.

    Examples
    --------
    >>> import pandas as pd
    >>> cases = pd.DataFrame({"day": [0, 5, 10, 15, 20, 30], "ill": [10, 65, 350, 850, 830, 290]})
    >>> found = fit("campus", cases, changes={"fit": {"free": ["beta", "gamma"], "observe": {"ill": "I"}}})
    >>> found.estimates["estimate"].round(1).to_dict()
    {'beta': 0.5, 'gamma': 0.1}
    """
    from experiments.fitting.fitting import fit_scenario
    from experiments.fitting.observations import load_observations

    loaded = load_scenario(scenario, with_options(changes, None, seed), baseline_only=True)
    with prefixed(f"{loaded.name}: "):
        return fit_scenario(loaded, load_observations(loaded, data, where), flag(posterior, "posterior"), progress)


def track(
    scenario: ScenarioLike,
    data: "Data",
    *,
    where: Mapping[str, str] | None = None,
    particles: int = 2000,
    seed: int | None = None,
    changes: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> "Track":
    """How has R changed over time? A particle filter follows a drifting contact rate through the data.

    Parameters
    ----------
    particles
        How many copies of the epidemic to follow. The other parameters are those of `fit`.

    Examples
    --------
    >>> import pandas as pd
    >>> cases = pd.DataFrame({"day": [1, 2, 3, 4, 5], "new": [6, 9, 13, 20, 29]})
    >>> found = track("campus", cases, changes={"fit": {"observe": {"new": "new I"}}}, particles=200)
    >>> len(found.effective_r)
    6
    """
    from experiments.fitting.observations import load_observations
    from experiments.tracking import track_scenario

    loaded = load_scenario(scenario, with_options(changes, None, seed), baseline_only=True)
    with prefixed(f"{loaded.name}: "):
        observations = load_observations(loaded, data, where, "track")
    loaded = replace(loaded, hashes=loaded.hashes | observations.hashes)
    return track_scenario(loaded, observations, particles=particles, progress=progress)


def with_options(changes: Mapping[str, Any] | None, runs: int | None, seed: int | None) -> dict[str, Any]:
    given = {key: value for key, value in {"runs": runs, "seed": seed}.items() if value is not None}
    changes = by_name(changes, "changes", '{"parameters.beta": 0.3}')
    if twice := given.keys() & changes.keys():
        raise InputError(f"{min(twice)} is given both as an option and as a change. Give it once.")
    return changes | given
