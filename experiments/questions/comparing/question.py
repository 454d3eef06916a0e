"""The function `compare`, and its options."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from experiments.questions import options
from experiments.questions.options import Option, question, with_options
from odes.model.errors import InputError

if TYPE_CHECKING:
    from experiments.questions.comparing.comparison import Comparison


@question
def compare(
    scenario: options.Scenario,
    *,
    variants: Annotated[
        Mapping[str, Mapping[str, Any]] | None,
        Option(
            "In place of the scenario's own: for each name, changes with dotted keys. An `abm.Intervention` may stand "
            "for an intervention's table."
        ),
    ] = None,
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
) -> "Comparison":
    """Which variant is better, by how much, and how surely?

    All run on the same random streams, and are ranked by the scenario's objective.

    Returns
    -------
    Comparison
        Each variant's results, and their paired differences with 95% intervals.

    Examples
    --------
    >>> found = compare("campus", runs=50, variants={"masks": {"parameters.beta": 0.3}})
    >>> bool(found.differences.set_index("measure").loc["final_size", "high"] < 0)
    True
    """
    from experiments.execution.feasibility import vetting
    from experiments.execution.tasks import ExecutionOptions
    from experiments.questions.comparing.comparison import Comparison
    from experiments.questions.running.results import produce_results
    from experiments.scenario.drawing import load_drawn

    execution = ExecutionOptions(workers, scheduler, progress)
    vet = vetting(engine, infections, execution)
    loaded = load_drawn(scenario, with_options(changes, runs, seed), contacts, variants, vet=vet)
    if len(loaded.variants) < 2:
        raise InputError(
            f"{loaded.name}: there are no variants to compare. Add a table such as [variants.masks], with "
            "parameters.beta = 0.3 under it."
        )
    return produce_results(
        Comparison, loaded, engine, infections, execution, out=out, overwrite=overwrite, report=report
    )
