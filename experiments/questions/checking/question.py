"""The function `check`, and its options."""

from typing import TYPE_CHECKING, Annotated

from experiments.questions import options
from experiments.questions.options import Option, question, with_options
from odes.model.errors import choice, flag

if TYPE_CHECKING:
    from experiments.questions.checking.check import Check


@question
def check(
    scenario: options.Scenario,
    *,
    tolerance: Annotated[
        float,
        Option(
            "How far the mean of the runs may be from the classic ODE, as a share of the ODE's value. The peak day is "
            "always allowed a day. Default: 0.05.",
            "SHARE",
            float,
        ),
    ] = 0.05,
    runs: options.Runs = None,
    seed: options.Seed = None,
    engine: Annotated[
        str | None, Option("fast, mesa or counts. Default: the quickest for each step.", "NAME", str)
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    changes: options.Changes = None,
    contacts: options.Contacts = None,
    infections: options.Infections = False,
    progress: options.OnProgress = None,
) -> "Check":
    """Can I trust the ODE here? If not, which assumption fails?

    Returns
    -------
    Check
        The verdict, its main cause, and the outcomes as each assumption of the ODE is dropped in turn.

    Examples
    --------
    >>> found = check("campus", changes={"population.initial.I": 1})
    >>> found.verdict, found.main_cause
    ('fails', 'chance')
    """
    from abm.runtime.checks import ENGINES
    from experiments.execution.feasibility import vetting
    from experiments.execution.tasks import ExecutionOptions
    from experiments.questions.checking.steps import run_steps
    from experiments.scenario.loading import load_scenario

    execution, infections = ExecutionOptions(workers, scheduler, progress), flag(infections, "infections")
    # Only a scenario with a graph is vetted, and its last step then needs agents.
    last = "fast" if engine is None else choice(engine, "engine", (*ENGINES, "ode"))
    vet = vetting(last, infections, execution)
    loaded = load_scenario(scenario, with_options(changes, runs, seed), contacts, baseline_only=True, vet=vet)
    return run_steps(loaded, tolerance, engine=engine, infections=infections, execution=execution)
