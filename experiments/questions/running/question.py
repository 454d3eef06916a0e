"""The function `run`, and its options."""

from typing import TYPE_CHECKING

from experiments.questions import options
from experiments.questions.options import question, with_options

if TYPE_CHECKING:
    from experiments.questions.running.results import Results


@question
def run(
    scenario: options.Scenario,
    *,
    runs: options.Runs = None,
    seed: options.Seed = None,
    engine: options.Engine = "fast",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    changes: options.Changes = None,
    contacts: options.Contacts = None,
    infections: options.Infections = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    report: options.Report = True,
    progress: options.OnProgress = None,
) -> "Results":
    """What happens?

    Run a scenario's baseline many times, and solve its ODE.

    Returns
    -------
    Results
        The tables of runs and curves, the ODE, and a summary of the findings.

    Examples
    --------
    >>> results = run("campus", runs=100, changes={"parameters.epsilon": 0.1})
    >>> list(results.runs.columns)[:6]
    ['variant', 'run', 'final_size', 'peak', 'peak_day', 'end_day']
    """
    from experiments.execution.feasibility import vetting
    from experiments.execution.tasks import ExecutionOptions
    from experiments.questions.running.results import Results, produce_results
    from experiments.scenario.drawing import load_drawn

    execution = ExecutionOptions(workers, scheduler, progress)
    vet = vetting(engine, infections, execution)
    loaded = load_drawn(scenario, with_options(changes, runs, seed), contacts, baseline_only=True, vet=vet)
    return produce_results(Results, loaded, engine, infections, execution, out=out, overwrite=overwrite, report=report)
