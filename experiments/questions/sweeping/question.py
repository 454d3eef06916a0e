"""The function `sweep`, and its options."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from experiments.questions import options
from experiments.questions.options import Option, question, with_options
from experiments.scenario.overlay import pairs
from experiments.scenario.variants import BASELINE
from odes.model.errors import InputError, flag, prefixed

if TYPE_CHECKING:
    from experiments.questions.sweeping.result import Sweep


def _varied(texts: list[str] | None) -> dict[str, str]:
    form = "key=values, as in --vary parameters.beta=0.1:0.5:9"
    varied = {key: values.strip() for key, values in pairs(texts, "--vary", form).items()}
    for key in (key for key, values in varied.items() if not values):
        raise InputError(f'--vary "{key}=" needs the form {form}.')
    return varied


Vary = Annotated[
    Mapping[str, Any],
    Option(
        'For each dotted key in a grid: a sequence of values, or ``"start:stop:count"``. In a sample: a pair '
        '``(low, high)``, or ``"low:high"``. Either text may end in ``:log``.',
        "KEY=VALUES",
        list[str],
        "--vary",
        _varied,
        "A key and its values, as in parameters.beta=0.1:0.5:9. Give start:stop:count or a,b,c for a grid, "
        "and low:high for lhs and sobol. A range may end in :log. Repeatable.",
    ),
]


@question
def sweep(
    scenario: options.Scenario,
    vary: Vary,
    *,
    method: Annotated[
        str,
        Option(
            "grid for every combination, lhs for a Latin hypercube and partial rank correlations, or sobol for "
            "Sobol's indices. The last two need SALib. Default: grid.",
            "NAME",
            str,
        ),
    ] = "grid",
    samples: Annotated[
        int | None,
        Option(
            "The size of the sample, for lhs and sobol. Sobol's method takes a power of 2, and runs keys + 2 points "
            "for each. Default: 256.",
            "N",
            int,
        ),
    ] = None,
    variant: Annotated[str, Option("Sweep this variant, in place of the baseline.", "NAME", str)] = BASELINE,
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
) -> "Sweep":
    """How does the outcome depend on this?

    Run a scenario at many values of some keys, on the same random streams.

    Returns
    -------
    Sweep
        The outcomes at each point, and any threshold or sensitivity indices.

    References
    ----------
    Marino, Hogue, Ray and Kirschner, J Theor Biol 254:178 (2008), for the indices of sensitivity.

    Examples
    --------
    >>> found = sweep("campus", {"parameters.epsilon": "0:0.5:6"}, runs=20)
    >>> found.summary["threshold"]
    0.382
    """
    from experiments.execution.tasks import ExecutionOptions
    from experiments.questions.sweeping.design import make_design
    from experiments.questions.sweeping.start import produce_sweep
    from experiments.scenario.family import Family

    if flag(infections, "infections") and not out:
        raise InputError("A sweep writes its infections to a file, so it needs a folder. Add out=.")
    changes = with_options(changes, runs, seed)
    execution = ExecutionOptions(workers, scheduler, progress)
    family = Family(scenario, changes, contacts, variant)
    with prefixed(f"{family.name}: "):
        design = make_design(vary, method, samples, changes, family)
    return produce_sweep(family, design, engine, infections, execution, out=out, overwrite=overwrite, report=report)
